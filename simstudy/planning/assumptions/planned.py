"""A proposed experiment, at any size."""

import bisect
import itertools
import math
import re
from typing import Any, Self, TypeVar

from simstudy.errors import InputError
from simstudy.model.counts.distributions import Bcv
from simstudy.model.distributions import Effect, Variance
from simstudy.model.expression import MAX_GROUP
from simstudy.planning.assumptions.outcomes import Simulated
from simstudy.studies.multiple_testing import MultipleTestingCell

_MOST_BYTES, _BYTES_PER_VALUE = 2.5e9, 40  # for one replicate, so that a plan runs in 4 GB
_LARGEST_FOLD_CHANGE = 1000
_EACH = re.compile(" per (group|arm|combination)")
Scalable = TypeVar("Scalable", Effect, Variance, Bcv)


class PlannedExperiment(Simulated):
    """A cell with one procedure and one level, which also counts the genes above a fold change."""

    allocation: float = 1.0  # treatment samples for each control sample

    @classmethod
    def of(cls, cell: MultipleTestingCell, **extra: Any) -> "PlannedExperiment":
        design = cls.model_construct(**dict(cell), **extra)
        design._resolved = cell._resolved
        return design

    def treatment_size(self, n_control: int) -> int:
        return max(2, math.ceil(n_control * self.allocation - 1e-9))

    def sized(self, n_control: int) -> Self:
        return self.changed(n_control=n_control, n_treatment=self.treatment_size(n_control))

    def at_depth(self, depth: float) -> Self:
        assert self.counts is not None
        return self.changed(counts=self.counts.model_copy(update={"depth": depth}))

    def with_cells(self, **settings: Any) -> Self:
        assert self.cells is not None
        return self.changed(cells=self.cells.model_copy(update=settings))

    def with_variances_times(self, factor: float) -> Self:
        """Of counts, the biological ones."""
        if self.cells and self.tests_share:
            return self.with_cells(share_cv=self.cells.share_cv * factor**0.5)
        if not self.counts:
            return self.changed(variance=times(self.variance, factor))
        return self.changed(
            counts=self.counts.model_copy(update={"bcv": times(self.counts.bcv, factor**0.5)})
        )

    def total(self, n_control: int) -> int:
        """All the samples of the design of that size."""
        return self.design.total(n_control, self.treatment_size(n_control)) * (
            self.units.samples if self.units else 1
        )

    def replicates(self, n_control: int) -> int:
        """Its units, or its subjects, or else its samples."""
        total = self.design.total(n_control, self.treatment_size(n_control))
        groups, levels = self.design.doses().shape
        return total if self.design.pair_correlation is None else total // (levels if levels > 1 else groups)

    @property
    def unit(self) -> str:
        """What n counts."""
        return self.n_unit if self.allocation == 1 else f"control {_EACH.sub('', self.n_unit)}"

    @property
    def reads_word(self) -> str:
        return "UMIs" if self.cells else "reads"

    def describe_size(self, n: int) -> str:
        if (treated := self.treatment_size(n)) == n:
            return f"{n:,} {self.n_unit}"
        things = _EACH.sub("", self.n_unit)
        if len(self.design.doses()) > 2:
            return f"{n:,} control {things} and {treated:,} in each other group"
        return f"{n:,} control and {treated:,} treatment {things}"

    def describe_counted(self) -> str:
        """The genes that the target is about, if those are not all the differential ones."""
        change = ""
        if self.smallest_effect:
            change = f"change at least {2**self.smallest_effect:g}-fold"
        elif self.smallest_size:
            change = f"change by at least {self.smallest_size:g} standard deviations"
        if self.genes_of_interest and not (change or self.smallest_cpm):
            return "genes of interest"
        genes = "genes of interest" if self.genes_of_interest else "genes"
        if not self.smallest_cpm:
            return change and f"{genes} that {change}"
        level = f"at least {self.smallest_cpm:g} {self.reads_word} in a million"
        return f"{genes} that have {level} and {change or 'change'}"

    @property
    def largest_fold_change(self) -> float:
        """That is worth trying, or that the type's share leaves room for."""
        if self.cells and self.tests_share and self.alternative != "less":
            return min(
                max(round(self.cells.largest_share / self.cells.share - 0.01, 2), 1.02), _LARGEST_FOLD_CHANGE
            )
        return _LARGEST_FOLD_CHANGE

    def smallest_n(self) -> int:
        """Rounding deals a few samples unevenly into batches, so the next sizes must be sound too."""
        sound = (
            n for n in itertools.count(2) if not any(self.sized(n + more).layout_fault() for more in range(4))
        )
        return next(sound) if self.batches or self.design.kind == "slope" else 2

    def largest_n(self) -> int:
        """If every value must be drawn, they must fit in memory, and a real matrix must supply them."""
        if not self.is_costly:
            return MAX_GROUP
        per_sample = _BYTES_PER_VALUE * (self.genes + self.resamples * self.method.resamples)
        samples = min(_MOST_BYTES / per_sample, self.available_samples)
        return max(2, bisect.bisect_right(range(MAX_GROUP + 1), samples, key=self.total) - 1)

    def require_size(self, n: int) -> None:
        if fault := self.sized(n).layout_fault():
            raise InputError(fault)
        if n > (limit := self.largest_n()):
            raise InputError(
                f"this plan must draw every value, and with {self.genes:,} genes the limit for n is "
                f"{limit:,}, "
                f"not {n:,}. Ask about a smaller n, or fewer genes."
            )


def times(distribution: Scalable, factor: float) -> Scalable:
    return distribution.model_copy(update={"multiplier": distribution.multiplier * factor})
