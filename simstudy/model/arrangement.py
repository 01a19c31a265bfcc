"""A scenario's ``design`` and ``batches``, and the samples that they lay out."""

from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from typing import Annotated, ClassVar, TypeVar

import numpy as np

from simstudy.procedures.design import Design
from simstudy.scenario.fields import BELOW_ONE, SHARE, Choice, Flag, Maybe, Number, Settings

Sizes = TypeVar("Sizes", int, np.ndarray)


class Arrangement(Settings):
    """Two independent groups. Each other kind of design overrides what differs."""

    kind: str

    unit: ClassVar[str] = "samples per group"  # what n counts

    def doses(self) -> np.ndarray:
        """The share of a gene's effect in each cell, as (groups, levels of a crossed factor)."""
        return np.array([[0.0], [1.0]])

    @property
    def pair_correlation(self) -> float | None:
        return None

    def total(self, n_control: Sizes, n_treatment: Sizes) -> Sizes:
        groups, levels = self.doses().shape
        return levels * (n_control + (groups - 1) * n_treatment)

    def describe(self) -> str:
        return "two independent groups"


class Paired(Arrangement):
    correlation: Annotated[float, BELOW_ONE] = 0.5

    unit = "pairs"

    @property
    def pair_correlation(self) -> float:
        return self.correlation

    def describe(self) -> str:
        return (
            f"pairs of a control and a treatment sample, with correlation {self.correlation:g} within a pair"
        )


class SeveralGroups(Arrangement):
    count: Annotated[int, Number(2, 20, whole=True)] = 3
    pattern: Annotated[str, Choice("one", "spread")] = "one"

    def doses(self) -> np.ndarray:
        spread = np.linspace(0, 1, self.count)[:, None]
        return spread if self.pattern == "spread" else np.floor(spread)

    def describe(self) -> str:
        means = (
            "one of which has the effect" if self.pattern == "one" else "spread evenly from 0 to the effect"
        )
        return f"{self.count} groups, {means}"


class Interaction(Arrangement):
    unit = "samples per cell"

    def doses(self) -> np.ndarray:
        return np.array([[0.0, 0.0], [0.0, 1.0]])

    def describe(self) -> str:
        return "two groups crossed with a factor of two levels, where the effect is their interaction"


DESIGNS: dict[str, type[Settings]] = {
    "two_groups": Arrangement,
    "paired": Paired,
    "groups": SeveralGroups,
    "interaction": Interaction,
}
TWO_GROUPS = Arrangement.model_construct(kind="two_groups")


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

    def describe(self) -> str:
        balance = f"imbalance {self.imbalance:g}" if self.imbalance else "the groups spread evenly over them"
        use = "adjusted for" if self.adjust else "ignored"
        return (
            f"{self.count} batches with {self.variance_share:.0%} of the variance and {balance}, {use} in "
            "the analysis"
        )


@dataclass(frozen=True, eq=False)
class Layout:
    """The samples, in order of group, crossed level and batch. The tests are told `design`."""

    design: Design
    dose: np.ndarray  # the share of a gene's effect that each sample has
    batch: np.ndarray  # all 0 if there are no batches

    @cached_property
    def group_doses(self) -> list[float]:
        """A group with any dose has the treatment's variance, and that share of any confounding."""
        return [part.max().item() for part in self.design.split(self.dose[:, None])]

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
            "batch": self.batch if self.batch.any() else None,
        }
        return {name: column.copy() for name, column in columns.items() if column is not None}


@lru_cache(maxsize=64)
def lay_out(arrangement: Arrangement, batches: Batches | None, n_control: int, n_treatment: int) -> Layout:
    doses = arrangement.doses()
    cells = [(group, level, n_treatment if group else n_control) for group, level in np.ndindex(doses.shape)]
    group, level, _ = np.repeat(cells, [size for _, _, size in cells], axis=0).T.copy()
    design = Design(group, crossed=level if doses.shape[1] > 1 else None)
    batch = np.zeros_like(group)
    if batches:
        dealt = np.concatenate([batches.deal(index, len(doses), size) for index, _, size in cells])
        batch = np.unique(dealt, return_inverse=True)[1]
    if arrangement.pair_correlation is not None:  # a pair shares its batch, and so accounts for it
        design = replace(design, pair=np.tile(np.arange(n_control), 2))
    elif batches and batches.adjust and batch.any():
        design = replace(design, factors=(batch,))
    return Layout(design, doses[group, level], batch)
