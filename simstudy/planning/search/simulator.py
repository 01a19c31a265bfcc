"""Running designs, and keeping their replicates."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from simstudy.execution.tasks import Executor, Task
from simstudy.model.streams import Streams, digest
from simstudy.planning.beliefs.futures import Futures
from simstudy.planning.beliefs.pilot.effects.subsamples import Subsamples
from simstudy.planning.beliefs.proposal import Proposal


@dataclass
class Simulator:
    """Keeps every design's replicates, so that asking again for more only adds to them."""

    seed: int
    executor: Executor
    chunks_run: int = 0
    _chunks: dict[str, list[np.ndarray]] = field(default_factory=dict)

    def values(self, design: Proposal, chunks: int = 1) -> np.ndarray:
        """At least so many chunks' replicates. More than a glance takes the design's patience too."""
        return self.each([design], round(chunks * design.patience) if chunks > 3 else chunks)[0]

    def each(self, designs: Sequence[Proposal], chunks: int = 1) -> list[np.ndarray]:
        keys = [
            digest(["plan", design.data_identity(), design.chunk_size(), design.label]) for design in designs
        ]
        tasks = [
            Task(
                design,
                Streams(self.seed, key, chunk),
                design.chunk_size(),
                design.procedures,
                f"n {design.n_control}",
            )
            for key, design in dict(zip(keys, designs, strict=True)).items()
            for chunk in range(len(self._chunks.setdefault(key, [])), chunks)
        ]
        if tasks:
            for position, values in sorted(self.executor(tasks), key=lambda finished: finished[0]):
                self._chunks[tasks[position].streams.content] += values.values()
            self.chunks_run += len(tasks)
        return [np.concatenate(self._chunks[key]) for key in keys]


@dataclass
class AnchoredSimulator(Simulator):
    """Where a pilot is large enough to hold the design, its own subsamples have a say."""

    subsamples: Subsamples | None = None
    depth: float | None = None  # the pilot's
    _seen: dict[int, list[int]] = field(default_factory=dict)

    def anchors(self, design: Proposal) -> bool:
        return bool(self.subsamples and design.depth == self.depth and self.subsamples.weight(design))

    def each(self, designs: Sequence[Proposal], chunks: int = 1) -> list[np.ndarray]:
        results = super().each(designs, chunks)
        for place, (design, values) in enumerate(zip(designs, results, strict=True)):
            if self.subsamples and isinstance(design, Futures) and self.anchors(design):
                seen = self._seen.setdefault(design.n_control, [])
                seen += [
                    self.subsamples.discoveries(design, index) for index in range(len(seen), len(values))
                ]
                results[place] = self.subsamples.moved(design, values, seen[: len(values)])
        return results
