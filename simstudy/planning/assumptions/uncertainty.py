"""The experiments that a belief allows: each has a truth of its own, and luck of its own."""

from collections.abc import Sequence
from typing import ClassVar, NamedTuple, Self

import numpy as np
from pydantic import PrivateAttr
from scipy import special

from simstudy.model.streams import Streams
from simstudy.planning.assumptions.planned import PlannedExperiment
from simstudy.studies.cell import Values

# Each chunk takes its truths at evenly spaced ranks, and starts this far into the first step. So one chunk,
# the first two, and all together each spread evenly, and a few experiments show the range that many would.
_STARTS = np.array([3, 9, 1, 7, 5, 11]) / 12
CHUNKS = len(_STARTS)
INTERVAL = (0.1, 0.9)  # the ranks between which every interval of a plan lies


def evenly(index: np.ndarray) -> np.ndarray:
    """Steps of the golden ratio fill (0, 1) more evenly than random points do, however many are taken."""
    return (0.5 + index * (5**0.5 - 1) / 2) % 1


class Chance(NamedTuple):
    rank: float  # of the truth, from 0 for the least favourable to 1
    luck: float  # of the experiment, as a z score


class Uncertainty:
    """What a belief leaves open. It travels to the workers, so it holds no matrix."""

    median: ClassVar[bool] = False  # whether the typical experiment is the median one, and not the mean

    @property
    def log_sd_of_n(self) -> float:
        """Roughly, between the truths. It tells a search where to start."""
        raise NotImplementedError

    def truths(self, design: PlannedExperiment, chances: Sequence[Chance]) -> list[PlannedExperiment]:
        """Models whose chunks together have one replicate for each chance, in order."""
        raise NotImplementedError


class NoUncertainty(Uncertainty):
    def truths(self, design: PlannedExperiment, chances: Sequence[Chance]) -> list[PlannedExperiment]:
        return [design.changed(batch=1)] * len(chances)


class Futures(PlannedExperiment):
    """A design whose every replicate is another of those experiments, the same one at every n."""

    _doubt: Uncertainty = PrivateAttr()

    @classmethod
    def around(cls, design: PlannedExperiment, uncertainty: Uncertainty, batch: int) -> Self:
        futures = cls.of(design).changed(batch=batch, label=type(uncertainty).__name__)
        assert isinstance(futures, cls)
        futures._doubt = uncertainty
        return futures

    @property
    def patience(self) -> float:
        return 1.0

    def simulate(self, streams: Streams, count: int, procedures: Sequence[str]) -> Values:
        index = streams.chunk * self.chunk_size()
        ranks = (np.arange(count) + _STARTS[streams.chunk % CHUNKS]) / self.chunk_size()
        chances = list(map(Chance, ranks, special.ndtri(evenly(index + np.arange(count)))))
        outcomes = []
        for truth in self.truths(chances):
            outcomes.append(self.run(truth, Streams(streams.seed, streams.content, index)))
            index += truth.chunk_size()
        values = np.concatenate(outcomes)
        values["rank"] = ranks
        return {self.method.name: values}

    def truths(self, chances: Sequence[Chance]) -> list[PlannedExperiment]:
        return self._doubt.truths(PlannedExperiment.of(self), chances)

    def run(self, truth: PlannedExperiment, streams: Streams) -> np.ndarray:
        return truth.simulate(streams, truth.chunk_size(), self.procedures)[self.method.name]
