"""How many units and samples an experiment has, as numbers and in its own nouns."""

from dataclasses import dataclass

from simstudy.model.expression import ExpressionModel
from simstudy.model.nouns import PAIR, SUBJECT, UNIT, Noun, Nouns

USUAL_N = "samples per group"


@dataclass(frozen=True)
class Tally:
    """n counts the things that are independent of each other, which are called units here.

    A unit is a cage that gives several samples, a subject who is measured more than once, or both at once.
    Where there is neither, each sample is a unit.
    """

    settings: ExpressionModel
    nouns: Nouns

    @property
    def units(self) -> int:
        return self.settings.subjects

    @property
    def samples(self) -> int:
        return self.settings.samples

    @property
    def unit(self) -> Noun:
        design = self.settings.design
        if self.nouns.unit or self.settings.units:
            return self.nouns.unit or UNIT
        if design.pair_correlation is None:
            return self.nouns.sample
        return PAIR if design.kind == "paired" else SUBJECT

    @property
    def sample(self) -> Noun:
        """A unit that is simply measured once goes by its own name."""
        return self.nouns.sample if self.settings.units or self.settings.design.occasions else self.unit

    @property
    def n_unit(self) -> str:
        """What n counts, if the groups are of one size."""
        per = self.settings.design.per
        if self.nouns.unit:  # beside donors or mice, a cell would be taken for a living one
            per = per.replace("cell", "combination")
        return f"{self.unit.many} {per}".strip()

    @property
    def _in_a_group(self) -> str:
        """What n counts, after the name of a group."""
        design = self.settings.design
        return self.n_unit if design.kind == "interaction" and not design.subjects_in_arms else self.unit.many

    @property
    def n_of_controls(self) -> str:
        """What n counts, if the groups differ in size."""
        return f"control {self._in_a_group}"

    @property
    def size(self) -> str:
        """As in "8 cages per group"."""
        n, treated = self.settings.n_control, self.settings.n_treatment
        if treated == n:
            return f"{n:,} {self.n_unit}"
        if len(self.settings.design.effect_shares()) > 2:
            return f"{n:,} {self.n_of_controls} and {treated:,} in each other group"
        return f"{n:,} control and {treated:,} treatment {self._in_a_group}"

    @property
    def totals(self) -> str:
        """As in " (16 cages and 48 samples in all)"; nothing where n is the only total."""
        units = [self.unit.counted(self.units)] * (self.units != self.settings.n_control)
        if self.samples == self.units and not self.settings.units:
            return f" ({self.units:,} in all)" * len(units)
        return f" ({' and '.join([*units, self.sample.counted(self.samples)])} in all)"

    @property
    def with_totals(self) -> str:
        return (self.size.removesuffix(" in all") if self.totals else self.size) + self.totals

    @property
    def in_full(self) -> str:
        """With how a unit is sampled."""
        design, units, how = self.settings.design, self.settings.units, ""
        if design.occasions and self.unit != PAIR:
            how += f" measured {design.occasions}"
        if units:
            how += f" with {self.sample.counted(units.samples)} each{' time' * bool(design.occasions)}"
        return self.with_totals.removesuffix(self.totals) + how + self.totals
