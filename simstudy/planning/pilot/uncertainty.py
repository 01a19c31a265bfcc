"""What a pilot leaves open, as a range of truths from the least to the most favourable."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import special

from simstudy.planning.pilot.deconvolution import EDGES
from simstudy.planning.pilot.influence import Scatter
from simstudy.planning.pilot.noise import Noise
from simstudy.planning.proposal import Proposal

# Pilots misjudge the size of their effects more than their residuals suggest, which lack the factors that
# they did not meet. That variance is multiplied by 1 + this/df, as chosen on the development data of the
# calibration with pilots of 3, 5 and 12 a group.
_UNMET = 24
_FEWEST_DF = 3  # below which Student's t has no variance
_TRUTHS = 2000


def evenly(index: np.ndarray) -> np.ndarray:
    """Steps of the golden ratio fill (0, 1) more evenly than random points do, however many are taken."""
    return (0.5 + index * (5**0.5 - 1) / 2) % 1


def _mean_squares(effects: np.ndarray) -> np.ndarray:
    """Of each draw's effects. A little too low, which does not matter to their order and ratios."""
    return effects @ np.diff(EDGES**2)


@dataclass(frozen=True)
class Uncertainty:
    """Of that which a plan takes from the pilot. A truth has a rank from 0 to 1, and luck is a z score."""

    noise: Noise
    scatter: Scatter
    pilot_size: float  # samples in all
    effects: np.ndarray | None  # as `Posterior.above`
    in_sds: float
    variances: bool

    @property
    def _df(self) -> int:
        return max(self.noise.df, _FEWEST_DF)

    @property
    def _level_error(self) -> float:
        """The variance of the log of a factor by which the pilot misjudges all variances."""
        noise = self.noise
        return (max(self.scatter.level, 2 * noise.mean_square_correlation) + 2 / noise.genes) / noise.df

    def _level_luck(self, design: Proposal) -> float:
        """The same for an experiment, beyond what the simulated hidden factors give already."""
        return max(self.scatter.level - 2 * self.noise.mean_square_correlation, 0) / design.sample_design.df

    @property
    def _effect_error(self) -> float:
        """The variance of the log of a factor by which the pilot misjudges all effects."""
        return (self._level_error / 4 + self.scatter.signal) * (1 + _UNMET / self._df)

    @property
    def typical_scale(self) -> float:
        """The median factor from the posterior's effects to a scenario's.

        The pilot's error may spread the effects, but not add to their mean square. And its variances are
        means, which its noisiest samples lift above those of a typical sample.
        """
        return self.in_sds * math.exp(self.scatter.level / 4 - self._effect_error)

    @property
    def log_sd_of_n(self) -> float:
        """Roughly. n goes with the variances, and against the mean square effect."""
        if self.effects is None:
            return math.sqrt(self._level_error) * self.variances
        low, high = np.quantile(_mean_squares(self.effects), special.ndtr([-1, 1]))
        return math.log(high / max(low, high / 10)) / 2 if high else 0.0

    @cached_property
    def _truths(self) -> list[tuple[int, float]]:
        """Draws of the posterior, each with an error of the pilot's, in order of their mean square effect."""
        assert self.effects is not None
        index = np.arange(_TRUTHS)
        draws = index * len(self.effects) // _TRUTHS
        factors = np.exp(math.sqrt(self._effect_error) * special.stdtrit(self._df, evenly(index)))
        order = np.argsort(_mean_squares(self.effects)[draws] * factors**2, kind="stable")
        return list(zip(draws[order].tolist(), factors[order].tolist(), strict=True))

    def variance_factor(self, design: Proposal, rank: float, luck: float) -> float:
        misjudged = -math.sqrt(self._level_error) * special.stdtrit(self._df, rank)
        return math.exp(misjudged - math.sqrt(self._level_luck(design)) * luck) if self.variances else 1.0

    def effect_sizes(self, design: Proposal, rank: float, luck: float) -> np.ndarray:
        """Evenly spaced quantiles, since the real genes are one fixed set and not a new random sample."""
        assert self.effects is not None
        draw, misjudged = self._truths[int(rank * _TRUTHS)]
        variance = self._level_luck(design) / 4 + self.scatter.signal * self.pilot_size / design.samples
        above = self.effects[draw] * design.genes
        sizes = np.interp(np.arange(0.5, above[0]), above[::-1], EDGES[:0:-1])
        return sizes * (self.typical_scale * misjudged * math.exp(math.sqrt(variance) * luck))
