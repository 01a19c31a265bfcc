"""What a pilot leaves open about the effects, as a range of truths from the least to the most favourable."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import special

from simstudy.planning.beliefs.futures import Chance, Doubt, evenly
from simstudy.planning.beliefs.pilot.effects.deconvolution import EDGES
from simstudy.planning.beliefs.pilot.effects.given_genes import GivenGenes, with_effects
from simstudy.planning.beliefs.pilot.noise.doubt import FEWEST_DF, Level
from simstudy.planning.beliefs.proposal import Proposal

# In sds. A pilot cannot count smaller effects, and a power that included them would hang on that count.
NEGLIGIBLE_SIZE = 0.5
# Pilots misjudge the size of their effects more than their residuals suggest, which lack the factors that
# they did not meet. That variance is multiplied by 1 + this/df, as chosen on the development data of the
# calibration with pilots of 3, 5 and 12 a group.
_UNMET = 24
_TRUTHS = 2000


def _mean_squares(effects: np.ndarray) -> np.ndarray:
    """Of each draw's effects. A little too low, which does not matter to their order and ratios."""
    return effects @ np.diff(EDGES**2)


@dataclass(frozen=True)
class EffectDoubt(Doubt):
    effects: np.ndarray  # as `Posterior.above`
    in_sds: float  # turns them from sds of the residuals into those of a scenario
    level: Level
    scatter: float  # the variance of the log of a factor by which the pilot misjudges its leading genes
    pilot_size: float  # samples in all

    median = True  # the effects are so uncertain that the mean would be that of the few strongest truths

    @property
    def _df(self) -> int:
        return max(self.level.df, FEWEST_DF)

    @property
    def _effect_error(self) -> float:
        """The variance of the log of a factor by which the pilot misjudges all effects."""
        return (self.level.error / 4 + self.scatter) * (1 + _UNMET / self._df)

    @property
    def typical_scale(self) -> float:
        """The median factor from the posterior's effects to a scenario's.

        The pilot's error may spread the effects, but not add to their mean square. And its variances are
        means, which its noisiest samples lift above those of a typical sample.
        """
        return self.in_sds * math.exp(self.level.scatter / 4 - self._effect_error)

    @property
    def log_sd_of_n(self) -> float:
        """Roughly. n goes against the mean square effect."""
        low, high = np.quantile(_mean_squares(self.effects), special.ndtr([-1, 1]))
        return math.log(high / max(low, high / 10)) / 2 if high else 0.0

    @cached_property
    def _truths(self) -> list[tuple[int, float]]:
        """Draws of the posterior, each with an error of the pilot's, in order of their mean square effect."""
        index = np.arange(_TRUTHS)
        draws = index * len(self.effects) // _TRUTHS
        factors = np.exp(math.sqrt(self._effect_error) * special.stdtrit(self._df, evenly(index)))
        order = np.argsort(_mean_squares(self.effects)[draws] * factors**2, kind="stable")
        return list(zip(draws[order].tolist(), factors[order].tolist(), strict=True))

    def effect_sizes(self, design: Proposal, rank: float, luck: float) -> np.ndarray:
        """Evenly spaced quantiles, since the real genes are one fixed set and not a new random sample."""
        draw, misjudged = self._truths[int(rank * _TRUTHS)]
        variance = self.level.luck(design) / 4 + self.scatter * self.pilot_size / design.samples
        above = self.effects[draw] * design.genes
        sizes = np.interp(np.arange(0.5, above[0]), above[::-1], EDGES[:0:-1])
        return sizes * (self.typical_scale * misjudged * math.exp(math.sqrt(variance) * luck))

    def truths(self, design: Proposal, chances: Sequence[Chance]) -> list[Proposal]:
        """Summaries are drawn for many replicates at once, and counts for one at a time."""
        effects = [self.effect_sizes(design, *chance) for chance in chances]
        step = 1 if design.counts else len(effects)
        return [GivenGenes.holding(design, effects[i : i + step]) for i in range(0, len(effects), step)]

    def typical(self, design: Proposal) -> Proposal:
        """With the median effects. Every other size is enough for a scenario that people read."""
        return with_some(design, EDGES[1::2] * self.typical_scale, np.median(self.effects, axis=0)[::2])


def with_some(design: Proposal, sizes: np.ndarray, above: np.ndarray) -> Proposal:
    """At least one gene is differential, so that there is a power to speak of."""
    if len(sizes) < 2 or above[0] * design.genes < 1:
        sizes, above = NEGLIGIBLE_SIZE * np.array([1, 2]), np.array([1 / design.genes, 0])
    return with_effects(design, sizes, above)
