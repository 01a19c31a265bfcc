"""Running planned experiments, and keeping their replicates."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np
from scipy import special

from simstudy.execution.tasks import Executor, Task
from simstudy.model.streams import Streams, digest
from simstudy.planning.assumptions.pilot.effects.subsamples import Subsamples
from simstudy.planning.assumptions.planned import PlannedExperiment
from simstudy.planning.assumptions.uncertainty import Draw, Uncertainty, evenly
from simstudy.planning.search.effort import USUAL, Effort
from simstudy.planning.search.estimators import ControlVariate, Estimator
from simstudy.planning.search.rescaling import Rescaled
from simstudy.studies.cell import Values
from simstudy.studies.rejections import seconds_per_replicate

# Common random numbers, so that sizes, studies and variants are compared with much the same sampling error.
_STREAMS = digest("plan")
# Each chunk draws its parameters at evenly spaced ranks, and starts this far into the first step. So one
# chunk, the first two, and all together each spread evenly, and a few experiments show the whole range.
_STARTS = np.array([3, 9, 1, 7, 5, 11]) / 12
CHUNKS = len(_STARTS)
_REPLICATE_OVERHEAD = 3000  # genes that cost as much as handling a replicate by itself does
_USUAL_CHUNK = 10  # replicates


@dataclass(frozen=True)
class Simulation:
    """What a worker runs. Under uncertainty each replicate has parameters of its own, the same at every n."""

    planned: PlannedExperiment
    size: int  # replicates in a chunk
    estimator: Estimator = field(default_factory=Estimator)
    uncertainty: Uncertainty | None = None
    multiple: float = 1.0  # of the usual number of chunks, where these are small

    def chunk_size(self) -> int:
        return self.size

    def seconds_per_replicate(self, procedures: Sequence[str]) -> float:
        drawn = self.estimator.drawn(self.planned)
        return seconds_per_replicate(drawn.model, [drawn.method], drawn.options)

    def simulate(self, streams: Streams, count: int, procedures: Sequence[str]) -> Values:
        """Always a whole chunk."""
        if not self.uncertainty:
            return {procedures[0]: self.estimator.run(self.planned, streams, self.size)}
        index, places = streams.chunk * self.size, np.arange(self.size)
        ranks = (places + _STARTS[streams.chunk % CHUNKS]) / self.size
        draws, batches = list(map(Draw, ranks, special.ndtri(evenly(index + places)))), []
        for planned, size in self.uncertainty.batches(self.planned, draws):
            batches.append(self.estimator.run(planned, replace(streams, chunk=index), size))
            index += size
        records = np.concatenate(batches)
        records["rank"] = ranks
        self.uncertainty.limit(records, self.planned)
        return {procedures[0]: records}


@dataclass
class Simulator:
    """Keeps every simulation's replicates, so that asking again for more only adds to them."""

    seed: int
    executor: Executor
    effort: Effort = USUAL
    fixed_chunk: int | None = None  # replicates, for a chance, which a control variate cannot steady
    subsamples: Subsamples | None = None  # of a pilot, which have a say where it is large enough
    comparing: bool = False  # its models are only compared with one another, by their means
    rescaling: Rescaled | None = None  # for all its models, which then have the same random numbers
    chunks_run: int = 0
    _asked: dict[str, dict[int, int]] = field(default_factory=dict)  # chunks, by model and size
    _chunks: dict[tuple[str, int], list[np.ndarray]] = field(default_factory=dict)

    def anew(self) -> "Simulator":
        """It gives the numbers of a new plan, whatever was asked before, and simulates nothing twice."""
        return replace(self, _asked={})

    def seeking_chance(self, planned: PlannedExperiment) -> "Simulator":
        """A chance needs more replicates than a mean does."""
        return (
            replace(self, fixed_chunk=max(_USUAL_CHUNK, self.chunk_size(planned)))
            if planned.is_costly
            else self
        )

    def chunk_size(self, planned: PlannedExperiment) -> int:
        """The step by which replicates are added: about as much work whatever the number of genes."""
        model, genes, adjustment = planned.model, planned.settings.genes, planned.method.adjustment
        if self.fixed_chunk:
            return self.fixed_chunk
        if self.effort.chunk_sizes:
            return self.effort.chunk_sizes[planned.is_costly]
        if own := model.replicates_at_once(uses_values=planned.method.uses_values):
            return own
        if model.filters_genes:
            return max(40_000 // (genes + _REPLICATE_OVERHEAD), 2)
        if planned.is_costly:
            return min(max(20_000 // genes, 4), 250)
        return min(max(500_000 // genes, 5), 50_000 if adjustment.region and not adjustment.failure else 1000)

    def in_full(self, planned: PlannedExperiment) -> Simulation:
        """Of one model, with no rescaling."""
        model, size = planned.model, self.chunk_size(planned)
        if planned.is_costly and model.draws_summaries and not self.fixed_chunk:
            return Simulation(planned, size, ControlVariate())
        is_small = planned.is_costly and not (model.filters_genes or self.effort.chunk_sizes)
        return Simulation(planned, size, multiple=max(1.0, _USUAL_CHUNK / size) if is_small else 1.0)

    def values(self, simulation: Simulation, chunks: int = 1) -> np.ndarray:
        """The outcomes of at least so many chunks."""
        return self.each([simulation], round(chunks * simulation.multiple) if chunks > 3 else chunks)[0]

    def each(self, simulations: Sequence[Simulation], chunks: int = 1) -> list[np.ndarray]:
        runs = [self._run_for(simulation) for simulation in simulations]
        tasks, stores = [], []
        for (model, n), run in dict(runs).items():
            kept, asked = self._chunks.setdefault((model, n), []), self._asked[model]
            self.chunks_run += max(chunks - asked[n], 0)
            asked[n] = max(asked[n], chunks)
            for chunk in range(len(kept), chunks):
                streams = Streams(self.seed, _STREAMS, chunk)
                tasks.append(Task(run, streams, run.size, (run.planned.method.name,), f"n {n}"))
                stores.append(kept)
        if tasks:
            for position, values in sorted(self.executor(tasks), key=lambda finished: finished[0]):
                stores[position] += values.values()
        results = []
        for wanted, ((model, n), run) in zip(simulations, runs, strict=True):
            records = np.concatenate(self._chunks[model, n][: self._asked[model][n]])
            outcomes = run.estimator.outcomes(records, wanted.planned, n)
            if self.subsamples and wanted.uncertainty and self.subsamples.apply_to(wanted.planned):
                outcomes = self.subsamples.adjusted(wanted.planned, outcomes)
            results.append(outcomes)
        return results

    def _run_for(self, simulation: Simulation) -> tuple[tuple[str, int], Simulation]:
        """The key of its chunks, and what is simulated in its place."""
        planned, estimator = simulation.planned, simulation.estimator
        keys = {key: value for key, value in planned.model.identity().items() if key[:2] != "n_"}
        kind = type(simulation.uncertainty).__name__, estimator.key, planned.method.name
        model = digest([keys, simulation.size, kind, planned.allocation])
        n = estimator.size_to_run(planned, sizes := self._asked.setdefault(model, {}))
        sizes.setdefault(n, 0)
        return (model, n), replace(simulation, planned=planned.sized(n))
