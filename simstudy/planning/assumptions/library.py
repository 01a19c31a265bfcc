"""Without a pilot: the planned experiment is the next study of a kind."""

from collections.abc import Sequence
from dataclasses import dataclass

from simstudy.model.library.next_study import NextStudy
from simstudy.planning.assumptions.planned import PlannedExperiment
from simstudy.planning.assumptions.uncertainty import Chance, Uncertainty


@dataclass(frozen=True)
class LibraryUncertainty(Uncertainty):
    """For designs with `like`: ``LibraryUncertainty(design.next_study)``."""

    next_study: NextStudy

    median = True  # a plan is for the typical study, and the mean would follow the few noisiest

    @property
    def log_sd_of_n(self) -> float:
        return 2 * self.next_study.log_sd

    def truths(self, design: PlannedExperiment, chances: Sequence[Chance]) -> list[PlannedExperiment]:
        one = design.changed(batch=1)
        return [one.in_study(*self.next_study.at(chance.rank)) for chance in chances]
