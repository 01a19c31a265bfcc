"""Running designs, and keeping their replicates."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from simstudy.execution.tasks import Executor, Task
from simstudy.model.streams import Streams, digest
from simstudy.planning.assumptions.pilot.effects.subsamples import Subsamples
from simstudy.planning.assumptions.planned import PlannedExperiment
from simstudy.planning.assumptions.uncertainty import Futures
from simstudy.planning.search.rescaling import Sketched

# The same for every design, so that sizes, studies and variants are compared under much the same luck.
_STREAMS = digest("plan")
_ALWAYS_SKETCHED = 24  # up to this size, sketching a smaller one saves too little


@dataclass
class Simulator:
    """Keeps every design's replicates, so that asking again for more only adds to them."""

    seed: int
    executor: Executor
    chunks_run: int = 0
    rough: bool = False  # its designs are only compared with one another, by their means
    _chunks: dict[str, dict[int, list[np.ndarray]]] = field(default_factory=dict)  # by model and size

    def values(self, design: PlannedExperiment, chunks: int = 1) -> np.ndarray:
        """At least so many chunks' replicates. More than a glance takes the design's patience too."""
        return self.each([design], round(chunks * design.patience) if chunks > 3 else chunks)[0]

    def each(self, designs: Sequence[PlannedExperiment], chunks: int = 1) -> list[np.ndarray]:
        runs = [self._run_for(design) for design in designs]
        tasks, stores = [], []
        for run, kept in {id(kept): (run, kept) for run, kept in runs}.values():
            for chunk in range(len(kept), chunks):
                streams = Streams(self.seed, _STREAMS, chunk)
                tasks.append(Task(run, streams, run.chunk_size(), run.procedures, f"n {run.n_control}"))
                stores.append(kept)
        if tasks:
            for position, values in sorted(self.executor(tasks), key=lambda finished: finished[0]):
                stores[position] += values.values()
            self.chunks_run += len(tasks)
        results = []
        for design, (run, kept) in zip(designs, runs, strict=True):
            joined = np.concatenate(kept)
            results.append(design.outcomes(joined, run) if isinstance(design, Sketched) else joined)
        return results

    def _run_for(self, design: PlannedExperiment) -> tuple[PlannedExperiment, list[np.ndarray]]:
        """What is simulated to judge a design, and its chunks so far."""
        model = {key: value for key, value in design.data_identity().items() if key[:2] != "n_"}
        sizes = self._chunks.setdefault(
            digest([model, design.chunk_size(), design.label, design.allocation]), {}
        )
        if isinstance(design, Sketched):
            design = design.sized(_size_to_sketch(design, {size: len(kept) for size, kept in sizes.items()}))
        return design, sizes.setdefault(design.n_control, [])


def _size_to_sketch(design: Sketched, chunks: dict[int, int]) -> int:
    """The one within reach that has most chunks already, or else a new one that leaves room for a search."""
    n, shortcut = design.n_control, design.shortcut
    if near := [size for size in chunks if shortcut.distance(n, size) <= shortcut.reach]:
        return max(near, key=lambda size: (chunks[size], -shortcut.distance(n, size)))
    smaller = (
        size for size in range(_ALWAYS_SKETCHED, n) if shortcut.distance(n, size) <= shortcut.reach / 2
    )
    return next((size for size in smaller if not design.sized(size).layout_fault()), n)


@dataclass
class AnchoredSimulator(Simulator):
    """Where a pilot is large enough to hold the design, its own subsamples have a say."""

    subsamples: Subsamples | None = None
    depth: float | None = None  # the pilot's
    _seen: dict[int, list[int]] = field(default_factory=dict)

    def anchors(self, design: PlannedExperiment) -> bool:
        return bool(self.subsamples and design.depth == self.depth and self.subsamples.weight(design))

    def each(self, designs: Sequence[PlannedExperiment], chunks: int = 1) -> list[np.ndarray]:
        results = super().each(designs, chunks)
        for place, (design, values) in enumerate(zip(designs, results, strict=True)):
            if self.subsamples and isinstance(design, Futures) and self.anchors(design):
                seen = self._seen.setdefault(design.n_control, [])
                seen += [
                    self.subsamples.discoveries(design, index) for index in range(len(seen), len(values))
                ]
                results[place] = self.subsamples.moved(design, values, seen[: len(values)])
        return results
