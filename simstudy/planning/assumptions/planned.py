"""The planned experiment, at any size: its model, its analysis, and the genes that count."""

import bisect
import itertools
import math
from dataclasses import dataclass, replace
from typing import Any, Self

from simstudy.errors import InputError, blaming
from simstudy.model.base import DataModel
from simstudy.model.designs.settings import Slope
from simstudy.model.expression import MAX_GROUP, ExpressionModel
from simstudy.model.registry import data_model
from simstudy.model.tally import Tally
from simstudy.procedures.options import Options
from simstudy.procedures.registry import Procedure
from simstudy.procedures.smallest_p import unreachable_levels
from simstudy.scenario.question import Question
from simstudy.studies.multiple_testing import tail_cautions

_MOST_BYTES, _BYTES_PER_VALUE = 2.5e9, 40  # for one replicate, so that a plan runs in 4 GB


class _PlanSettings(ExpressionModel):
    quick_errors = True


def planning_model(settings: ExpressionModel) -> DataModel:
    """It may draw in quicker ways, which would change a scenario's numbers."""
    keys = {key: getattr(settings, key) for key in ExpressionModel.model_fields}
    return data_model(_PlanSettings.model_construct(**keys))


@dataclass(frozen=True)
class PlannedExperiment:
    model: DataModel
    method: Procedure
    level: float
    options: Options
    allocation: float = 1.0  # treatment samples for each control sample
    smallest_effect: float = 0.0  # the genes that the target is about have at least this, on the log2 scale
    smallest_size: float = 0.0  # and at least this, in sds
    smallest_cpm: float = 0.0  # and at least so many reads in a million

    @property
    def settings(self) -> ExpressionModel:
        return self.model.settings

    def under(self, model: DataModel | None) -> Self:
        """With another model, if there is one."""
        return replace(self, model=model or self.model)

    def changed(self, **keys: Any) -> Self:
        return self.under(self.model.changed(**keys))

    @property
    def is_costly(self) -> bool:
        """Whether every value must be drawn."""
        return self.method.uses_values or not self.model.draws_summaries

    @property
    def is_one_test(self) -> bool:
        """An experiment then finds all or nothing, and its error rate shows only without a change."""
        return self.settings.genes == 1

    @property
    def states_effects(self) -> bool:
        """Otherwise the model itself chooses the differential genes."""
        return "effect" not in self.model.unused_keys

    @property
    def fewest_reads(self) -> float:
        """In a control sample, of a gene that counts."""
        return self.smallest_cpm * (self.model.depth or 0) / 1e6

    def treatment_size(self, n_control: int) -> int:
        return max(2, math.ceil(n_control * self.allocation - 1e-9))

    def sized(self, n_control: int) -> Self:
        return self.changed(n_control=n_control, n_treatment=self.treatment_size(n_control))

    def enrolled(self, n_control: int, question: Question) -> Self:
        """Each group allows for its own dropout."""
        treated = question.enrolled(self.treatment_size(n_control))
        return self.changed(n_control=question.enrolled(n_control), n_treatment=treated)

    def tally(self, n_control: int) -> Tally:
        return self.sized(n_control).model.tally

    def total(self, n_control: int) -> int:
        """All the samples at that size."""
        return self.sized(n_control).settings.samples

    @property
    def unit(self) -> str:
        """What n counts."""
        return self.model.tally.n_unit if self.allocation == 1 else self.model.tally.n_of_controls

    def describe_size(self, n: int) -> str:
        return self.tally(n).size

    def describe_counted(self) -> str:
        """The genes that the target is about, if those are not all the differential ones."""
        change, named = "", self.settings.genes_of_interest
        if self.smallest_effect:
            change = f"change at least {2**self.smallest_effect:g}-fold"
        elif self.smallest_size:
            change = f"change by at least {self.smallest_size:g} standard deviations"
        genes = self.model.nouns.feature.many + " of interest" * bool(named)
        if named and not (change or self.smallest_cpm):
            return genes
        if not self.smallest_cpm:
            return change and f"{genes} that {change}"
        level = f"at least {self.smallest_cpm:g} {self.model.reads_word} in a million"
        return f"{genes} that have {level} and {change or 'change'}"

    @property
    def largest_fold_change(self) -> float:
        """That is worth trying. A model may limit increases, but not decreases."""
        return 1000 if self.options.alternative == "less" else self.model.largest_fold_change

    def cautions(self) -> list[str]:
        settings, method = self.settings, self.method
        reach = unreachable_levels(method, settings.sample_design, settings.genes, self.options, [self.level])
        return [
            *self.model.cautions(),
            *tail_cautions(self.model, [method], self.level),
            *filter(None, [reach]),
        ]

    def smallest_n(self) -> int:
        """Rounding deals a few samples unevenly into batches, so the next sizes must be sound too."""
        if not (self.settings.batches or isinstance(self.settings.design, Slope)):
            return 2
        return next(
            n
            for n in itertools.count(2)
            if not any(self.sized(n + more).settings.layout_fault() for more in range(4))
        )

    def largest_n(self) -> int:
        """If every value must be drawn, they must fit in memory, and a real matrix must supply them."""
        if not self.is_costly:
            return MAX_GROUP
        per_sample = _BYTES_PER_VALUE * (self.settings.genes + self.options.resamples * self.method.resamples)
        samples = min(_MOST_BYTES / per_sample, self.model.available_samples)
        return max(2, bisect.bisect_right(range(MAX_GROUP + 1), samples, key=self.total) - 1)

    @blaming("at")
    def require_size(self, n: int) -> None:
        if fault := self.sized(n).model.layout_fault():
            raise InputError(fault)
        if n > (limit := self.largest_n()):
            raise InputError(
                f"this plan must draw every value, and with {self.settings.genes:,} genes the limit for n is "
                f"{limit:,}, not {n:,}. Ask about a smaller n, or fewer genes."
            )
