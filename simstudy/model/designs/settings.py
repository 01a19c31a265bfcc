"""A scenario's ``design``, ``batches`` and ``units``."""

from typing import Annotated, TypeVar

import numpy as np
from scipy import special

from simstudy.phrases import listed
from simstudy.scenario.fields import BELOW_ONE, SHARE, Choice, Flag, ListOf, Maybe, Number, Settings
from simstudy.scenario.tree import ScenarioError

MOST_IN_A_UNIT = 1000
Sizes = TypeVar("Sizes", int, np.ndarray)


class DesignSettings(Settings):
    """Two independent groups. Each other kind of design overrides what differs."""

    kind: str

    @property
    def per(self) -> str:
        """What follows the noun that n counts."""
        return "" if self.occasions else "per group"

    @property
    def occasions(self) -> str:
        """When a subject is measured, if more than once."""
        return ""

    def effect_span(self, predictor: str) -> str:
        """What follows the size of an effect, unless that is a difference between groups."""
        return ""

    def effect_shares(self) -> np.ndarray:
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
        groups, levels = self.effect_shares().shape
        return levels * (n_control + (groups - 1) * n_treatment)

    def describe(self) -> str:
        return "two independent groups"


class Paired(DesignSettings):
    correlation: Annotated[float, BELOW_ONE] = 0.5

    @property
    def occasions(self) -> str:
        return "in both conditions"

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
    def occasions(self) -> str:
        return "" if self.correlation is None else "in every condition"

    @property
    def pair_correlation(self) -> float | None:
        return self.correlation

    def effect_shares(self) -> np.ndarray:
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
    def per(self) -> str:
        return "per arm" if self.subjects_in_arms else "per cell"

    @property
    def occasions(self) -> str:
        return "before and after" * self.subjects_in_arms

    @property
    def pair_correlation(self) -> float | None:
        return self.correlation

    @property
    def subjects_in_arms(self) -> bool:
        return self.correlation is not None

    def effect_shares(self) -> np.ndarray:
        return np.array([[0.0, 0.0], [0.0, 1.0]])

    def describe(self) -> str:
        if self.subjects_in_arms:
            return (
                f"two arms of subjects measured before and after, with correlation {self.correlation:g} "
                "within a subject, where the effect is the difference between the arms' changes"
            )
        return "two groups crossed with a factor of two levels, where the effect is their interaction"


class Slope(DesignSettings):
    """One group, in which a sample's share of the effect is its value of the predictor."""

    doses: Annotated[tuple[float, ...] | None, Maybe(ListOf(Number(-1e12, 1e12), 50, distinct=False))] = None

    def check(self) -> None:
        if self.doses and not 2 <= len(set(self.doses)) == len(self.doses):
            raise ScenarioError("a slope needs two or more doses, each given once.", key="doses")

    @property
    def per(self) -> str:
        return "per dose" if self.doses else "in all"

    @property
    def has_one_size(self) -> bool:
        return True

    def effect_shares(self) -> np.ndarray:
        return np.ones((1, 1))

    def total(self, n_control: Sizes, n_treatment: Sizes) -> Sizes:
        return n_control * (len(self.doses) if self.doses else 1)

    def predictor(self, n: int) -> np.ndarray:
        """In order: the doses scaled from 0 to 1, or evenly spaced normal scores whose mean square is 1."""
        if self.doses:
            return np.repeat((np.sort(self.doses) - min(self.doses)) / np.ptp(self.doses), n)
        scores = special.ndtri((np.arange(n) + 0.5) / n)
        return scores / scores.std()

    def effect_span(self, predictor: str) -> str:
        return (
            " from the lowest dose to the highest"
            if self.doses
            else f" per standard deviation of {predictor}"
        )

    def describe_doses(self) -> str:
        return "the doses " + listed(f"{dose:g}" for dose in sorted(self.doses or ()))

    def describe(self) -> str:
        if self.doses:
            return (
                f"a slope over {self.describe_doses()}, where the effect is the change{self.effect_span('')}"
            )
        return "a slope on a normally distributed predictor, where the effect is the change for one sd of it"


class Cohort(Slope):
    """One group, whose outcome a user's model draws. It is laid out as a slope, which no test may use."""

    def check(self) -> None:
        if self.doses:
            raise ScenarioError("a cohort has no doses. Use kind: slope.", key="doses")

    def effect_span(self, predictor: str) -> str:
        return ""

    def describe(self) -> str:
        return "one cohort, whose outcome the model draws"


DESIGNS: dict[str, type[Settings]] = {
    "two_groups": DesignSettings,
    "paired": Paired,
    "groups": SeveralGroups,
    "interaction": Interaction,
    "slope": Slope,
    "cohort": Cohort,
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
