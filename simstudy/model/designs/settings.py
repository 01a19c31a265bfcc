"""A scenario's ``design``, ``batches`` and ``units``, and the samples that they lay out."""

from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from typing import Annotated, TypeVar

import numpy as np
from scipy import special

from simstudy.procedures.design import Design
from simstudy.scenario.fields import BELOW_ONE, SHARE, Choice, Flag, Maybe, Number, Settings

MOST_IN_A_UNIT = 1000
Sizes = TypeVar("Sizes", int, np.ndarray)


class DesignSettings(Settings):
    """Two independent groups. Each other kind of design overrides what differs."""

    kind: str

    @property
    def unit(self) -> str:
        """What n counts."""
        return "samples per group"

    def doses(self) -> np.ndarray:
        """The share of a gene's effect in each cell, as (groups, levels of a crossed factor)."""
        return np.array([[0.0], [1.0]])

    @property
    def pair_correlation(self) -> float | None:
        """Between a subject's samples, if subjects are measured more than once."""
        return None

    @property
    def subjects_in_arms(self) -> bool:
        """Whether each subject is measured twice within one group, and not once in each."""
        return False

    @property
    def has_one_size(self) -> bool:
        """Whether n is one number, so that the groups cannot differ in size."""
        return self.pair_correlation is not None and not self.subjects_in_arms

    def total(self, n_control: Sizes, n_treatment: Sizes) -> Sizes:
        groups, levels = self.doses().shape
        return levels * (n_control + (groups - 1) * n_treatment)

    def describe(self) -> str:
        return "two independent groups"


class Paired(DesignSettings):
    correlation: Annotated[float, BELOW_ONE] = 0.5

    @property
    def unit(self) -> str:
        return "pairs"

    @property
    def pair_correlation(self) -> float:
        return self.correlation

    def describe(self) -> str:
        return (
            f"pairs of a control and a treatment sample, with correlation {self.correlation:g} within a pair"
        )


class SeveralGroups(DesignSettings):
    count: Annotated[int, Number(2, 20, whole=True)] = 3
    pattern: Annotated[str, Choice("one", "spread")] = "one"
    correlation: Annotated[float | None, Maybe(BELOW_ONE)] = None  # each subject is then in every group
    contrast: Annotated[bool, Flag()] = False  # the test is of the last group against the control

    @property
    def unit(self) -> str:
        return super().unit if self.correlation is None else "subjects"

    @property
    def pair_correlation(self) -> float | None:
        return self.correlation

    def doses(self) -> np.ndarray:
        spread = np.linspace(0, 1, self.count)[:, None]
        return spread if self.pattern == "spread" else np.floor(spread)

    def describe(self) -> str:
        means = (
            "one of which has the effect" if self.pattern == "one" else "spread evenly from 0 to the effect"
        )
        parts = [f"{self.count} {'groups' if self.correlation is None else 'conditions'}, {means}"]
        if self.correlation is not None:
            parts.append(f"each subject under them all with correlation {self.correlation:g} within it")
        if self.contrast:
            parts.append("where the last is tested against the control in the model of them all")
        return ", ".join(parts)


class Interaction(DesignSettings):
    correlation: Annotated[float | None, Maybe(BELOW_ONE)] = None  # the levels are then a subject's two times

    @property
    def unit(self) -> str:
        return "subjects per arm" if self.subjects_in_arms else "samples per cell"

    @property
    def pair_correlation(self) -> float | None:
        return self.correlation

    @property
    def subjects_in_arms(self) -> bool:
        return self.correlation is not None

    def doses(self) -> np.ndarray:
        return np.array([[0.0, 0.0], [0.0, 1.0]])

    def describe(self) -> str:
        if self.subjects_in_arms:
            return (
                f"two arms of subjects measured before and after, with correlation {self.correlation:g} "
                "within a subject, where the effect is the difference between the arms' changes"
            )
        return "two groups crossed with a factor of two levels, where the effect is their interaction"


class Slope(DesignSettings):
    """One group, in which a sample's dose is its value of the predictor."""

    @property
    def unit(self) -> str:
        return "samples in all"

    @property
    def has_one_size(self) -> bool:
        return True

    def doses(self) -> np.ndarray:
        return np.ones((1, 1))

    @staticmethod
    def predictor(samples: int) -> np.ndarray:
        """Evenly spaced normal scores, in order, whose mean square is 1."""
        scores = special.ndtri((np.arange(samples) + 0.5) / samples)
        return scores / scores.std()

    def describe(self) -> str:
        return "a slope on a normally distributed predictor, where the effect is the change for one sd of it"


DESIGNS: dict[str, type[Settings]] = {
    "two_groups": DesignSettings,
    "paired": Paired,
    "groups": SeveralGroups,
    "interaction": Interaction,
    "slope": Slope,
}
TWO_GROUPS = DesignSettings.model_construct(kind="two_groups")


class Batches(Settings):
    """Each gene shifts at random in each batch, by the same amount in every group."""

    count: Annotated[int, Number(2, 50, whole=True)] = 2
    variance_share: Annotated[float, BELOW_ONE] = 0.3
    imbalance: Annotated[float, SHARE] = 0.0
    adjust: Annotated[bool, Flag()] = True
    # How much of the stated variance is the batches'. By default all of theirs is in it; at 0 they add to it.
    included_share: Annotated[float | None, Maybe(BELOW_ONE)] = None

    def deal(self, group: int, groups: int, samples: int) -> np.ndarray:
        """The batch of each of a group's samples. The share `imbalance` goes to the group's own batches."""
        batches = np.arange(self.count)
        if self.count >= groups:
            own = batches * groups // self.count == group
        else:
            own = batches == group * self.count // groups
        shares = (1 - self.imbalance) / self.count + self.imbalance * own / own.sum()
        return np.searchsorted(np.cumsum(shares) * samples + 1e-9, np.arange(samples) + 0.5)

    def deal_in_order(self, samples: int) -> np.ndarray:
        """Along a predictor, to and fro. The share `imbalance` goes to the batch of its own range."""
        own = np.diff(np.floor(np.arange(samples + 1) * self.imbalance + 0.5)) > 0
        turn = (np.cumsum(~own) - 1) % (2 * self.count)
        dealt = np.minimum(turn, 2 * self.count - 1 - turn)
        return np.where(own, np.arange(samples) * self.count // samples, dealt)

    def describe(self) -> str:
        balance = f"imbalance {self.imbalance:g}" if self.imbalance else "the groups spread evenly over them"
        use = "adjusted for" if self.adjust else "ignored"
        return (
            f"{self.count} batches with {self.variance_share:.0%} of the variance and {balance}, {use} in "
            "the analysis"
        )


class Units(Settings):
    """Each replicate is a cage, a litter or a donor, with several samples in one group and batch."""

    samples: Annotated[int, Number(1, MOST_IN_A_UNIT, whole=True)] = 3
    correlation: Annotated[float, SHARE] = 0.5  # their share of what batches and subjects leave
    merge: Annotated[bool, Flag()] = True  # otherwise the tests take each sample for a replicate

    @property
    def variance_of_mean(self) -> float:
        return self.correlation + (1 - self.correlation) / self.samples

    def describe(self) -> str:
        use = "merged into one replicate" if self.merge else "analysed as if independent"
        samples = "one sample" if self.samples == 1 else f"{self.samples:,} samples"
        return f"units of {samples} with correlation {self.correlation:g}, {use}"


@dataclass(frozen=True, eq=False)
class Layout:
    """The samples, in order of group, crossed level and batch. The tests are told `design`."""

    design: Design
    dose: np.ndarray  # the share of a gene's effect that each sample has
    batch: np.ndarray  # all 0 if there are no batches
    unit: np.ndarray | None = None  # if each unit's samples have rows of their own

    @cached_property
    def group_doses(self) -> list[float]:
        """A group with any dose has the treatment's variance, and that share of any confounding."""
        return [part.max().item() for part in self.design.split(self.dose[:, None])]

    @property
    def exposure(self) -> np.ndarray:
        """Each sample's share of any confounding."""
        return np.repeat(self.group_doses, self.design.sizes) if self.design.predictor is None else self.dose

    @cached_property
    def cell_starts(self) -> np.ndarray:
        """The first sample of each run that shares its group, its level and its batch."""
        design = self.design
        keys = np.column_stack(
            [design.group, self.batch, self.batch if design.crossed is None else design.crossed]
        )
        return np.flatnonzero(np.diff(keys, axis=0, prepend=-1).any(axis=1))

    @cached_property
    def cell_sizes(self) -> np.ndarray:
        return np.diff(self.cell_starts, append=self.design.samples)

    def sheet(self) -> dict[str, np.ndarray]:
        columns = {
            "group": self.design.group,
            "pair": self.design.pair,
            "factor": self.design.crossed,
            "predictor": self.design.predictor,
            "batch": self.batch if self.batch.any() else None,
            "unit": self.unit,
        }
        return {name: column.copy() for name, column in columns.items() if column is not None}


@lru_cache(maxsize=64)
def lay_out(arrangement: DesignSettings, batches: Batches | None, n_control: int, n_treatment: int) -> Layout:
    """With a row for each replicate: a sample, or a unit."""
    if isinstance(arrangement, Slope):
        design, dose, batch = _along_predictor(arrangement.predictor(n_control), batches)
    else:
        design, dose, batch = _in_cells(arrangement, batches, n_control, n_treatment)
    batch = np.unique(batch, return_inverse=True)[1]
    if batches and batches.adjust and batch.any() and design.pair is None:  # a subject accounts for its batch
        design = replace(design, factors=(batch,))
    return Layout(design, dose, batch)


def _along_predictor(predictor: np.ndarray, batches: Batches | None) -> tuple[Design, np.ndarray, np.ndarray]:
    batch = batches.deal_in_order(len(predictor)) if batches else np.zeros(len(predictor), int)
    order = np.argsort(batch, kind="stable")
    return Design(np.zeros_like(batch), predictor=predictor[order]), predictor[order], batch[order]


def _in_cells(
    arrangement: DesignSettings, batches: Batches | None, n_control: int, n_treatment: int
) -> tuple[Design, np.ndarray, np.ndarray]:
    doses = arrangement.doses()
    cells = [(group, level, n_treatment if group else n_control) for group, level in np.ndindex(doses.shape)]
    group, level, _ = np.repeat(cells, [size for _, _, size in cells], axis=0).T.copy()
    pair, batch = None, np.zeros_like(group)
    if arrangement.pair_correlation is not None:
        pair = np.concatenate([np.arange(size) for _, _, size in cells])
        pair += group * n_control * arrangement.subjects_in_arms
    if batches:
        batch = np.concatenate([batches.deal(index, len(doses), size) for index, _, size in cells])
    contrast = isinstance(arrangement, SeveralGroups) and arrangement.contrast and len(doses) > 2
    design = Design(group, pair, crossed=level if doses.shape[1] > 1 else None, contrast=contrast)
    return design, doses[group, level], batch


@lru_cache(maxsize=64)
def lay_out_samples(of_units: Layout, samples: int) -> Layout:
    """With a row for each of a unit's samples."""
    unit = np.repeat(np.arange(of_units.design.samples), samples)
    return Layout(of_units.design.of_samples(unit), of_units.dose[unit], of_units.batch[unit], unit)
