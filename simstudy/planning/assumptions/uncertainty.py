"""Parameter uncertainty: the other models that the assumptions allow, ranked from the least favourable."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import ClassVar, NamedTuple

import numpy as np

from simstudy.model.library.next_study import NextStudy
from simstudy.planning.assumptions.planned import PlannedExperiment

INTERVAL = (0.1, 0.9)  # the ranks between which every interval of a plan lies


def evenly(index: np.ndarray) -> np.ndarray:
    """Steps of the golden ratio fill (0, 1) more evenly than random points do, however many are taken."""
    return (0.5 + index * (5**0.5 - 1) / 2) % 1


class Draw(NamedTuple):
    rank: float  # of the parameters, from 0 for the least favourable to 1
    error: float = 0.0  # the experiment's own sampling error beyond what its model draws, as a z score


class Uncertainty:
    """In this base class every draw is the typical model. It goes to workers, so it holds no matrix."""

    median: ClassVar[bool] = False  # whether the typical experiment is the median one, and not the mean
    source: ClassVar[str] = "what the pilot leaves uncertain"

    @property
    def log_sd_of_n(self) -> float:
        """Roughly, between the draws. It tells a search where to start."""
        return 0.0

    def at(self, planned: PlannedExperiment, draw: Draw) -> PlannedExperiment:
        return planned

    def batches(
        self, planned: PlannedExperiment, draws: Sequence[Draw]
    ) -> list[tuple[PlannedExperiment, int]]:
        """Models, each with its number of replicates, that together have one for each draw, in order."""
        return [(self.at(planned, draw), 1) for draw in draws]

    def limit(self, outcomes: np.ndarray, planned: PlannedExperiment) -> None:
        """Hold simulated outcomes, in place, to what the assumptions can support."""


@dataclass(frozen=True)
class StudyUncertainty(Uncertainty):
    """Without a pilot, the planned experiment is the next study of a kind."""

    next_study: NextStudy

    median = True  # a plan is for the typical study, and the mean would follow the few noisiest
    source = "how such studies differ"

    @property
    def log_sd_of_n(self) -> float:
        return 2 * self.next_study.log_sd

    def at(self, planned: PlannedExperiment, draw: Draw) -> PlannedExperiment:
        return planned.under(planned.model.in_study(*self.next_study.at(draw.rank)))


@dataclass(frozen=True)
class SpreadUncertainty(Uncertainty):
    """The sd is known to within two factors, those at the ends of `INTERVAL`."""

    low: float
    high: float

    source = "how cell types differ in their spread"

    def at(self, planned: PlannedExperiment, draw: Draw) -> PlannedExperiment:
        factor = np.interp(draw.rank, (INTERVAL[0], 0.5, INTERVAL[1]), (self.high, 1, self.low))
        return planned.under(planned.model.with_variances_times(float(factor) ** 2))
