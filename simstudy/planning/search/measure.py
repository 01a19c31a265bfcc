"""A target's measure, from the replicates of a design."""

import math
from dataclasses import dataclass
from typing import Final

import numpy as np
from scipy import special

from simstudy.planning.question import Target
from simstudy.planning.search.estimators import raw_power
from simstudy.studies.metrics import mean_and_se

EVENLY_SPACED: Final = "hazen"  # the quantiles that are exact for the middles of equal steps
_WINDOW = 0.175  # of ranks, on each side of a quantile


def power_of(values: np.ndarray) -> np.ndarray:
    """Values with the same mean as `raw_power`, and less spread if there is a control variate."""
    return _steadier(raw_power(values), values["power_control"])


def _steadier(outcomes: np.ndarray, control: np.ndarray) -> np.ndarray:
    if not control.any() or np.isnan(outcomes).all():
        return outcomes
    return min(outcomes, outcomes - control, key=np.nanvar)


def mean_and_error(outcomes: np.ndarray, ranks: np.ndarray | None) -> tuple[float, float]:
    """Parameters drawn at even `ranks` leave only sampling error, which the neighbours' steps show."""
    mean, se, count = mean_and_se(outcomes)
    if ranks is None or count < 2:
        return float(mean), float(se)
    ordered = outcomes[np.argsort(ranks)]
    steps = np.diff(ordered[~np.isnan(ordered)])
    return float(mean), math.sqrt(np.mean(steps * steps) / 2 / count)


def quantile_and_error(outcomes: np.ndarray, ranks: np.ndarray, share: float) -> tuple[float, float]:
    """Of experiments under uncertainty."""
    if not len(present := outcomes[~np.isnan(outcomes)]):
        return math.nan, math.nan
    width = min(_WINDOW, share / 2, (1 - share) / 2)
    around = np.quantile(present, share + width * np.linspace(-1, 1, 15), method=EVENLY_SPACED)
    if share != 0.5:
        error_of_rank = mean_and_error(np.sign(outcomes - around[7]) / 2, ranks)[1]
        return float(around[7]), error_of_rank * np.ptp(around) / (2 * width)
    # The mean of the quantiles around a median is steadier, and on these scales has next to no bias.
    se = mean_and_error(outcomes.clip(around[0], around[-1]), ranks)[1] / (2 * width)
    if present.max() <= 1:
        middle = special.ndtr(special.ndtri(around.clip(1e-4, 1 - 1e-4)).mean())
    else:
        middle = np.expm1(np.log1p(around).mean())
    return float(np.clip(middle, around[5], around[9])), se


@dataclass(frozen=True)
class Measure:
    """The mean outcome or the chance of the goal; or, with `shortfall`, what all but that share attain."""

    target: Target
    shortfall: float | None = None
    ranked: bool = False  # experiments with none of the genes that count then rank last, with a power of 0
    under_uncertainty: bool = False

    def outcomes(self, values: np.ndarray) -> np.ndarray:
        if not self.target.power:
            return values["found"].astype(float)
        return np.nan_to_num(raw_power(values)) if self.ranked else raw_power(values)

    def __call__(self, values: np.ndarray) -> tuple[float, float]:
        """The estimate and its standard error."""
        target, attained = self.target, self.outcomes(values)
        if not target.assurance:
            attained = _steadier(attained, values["power_control" if target.power else "found_control"])
        if (count := np.count_nonzero(~np.isnan(attained))) < 2:
            return 0.0, 0.0
        if self.shortfall:
            return quantile_and_error(attained, values["rank"], self.shortfall)
        if chance := target.assurance:  # the error is taken at the threshold, so a run of successes has one
            return float(np.sum(attained >= target.goal - 1e-9) / count), math.sqrt(
                chance * (1 - chance) / count
            )
        return mean_and_error(attained, values["rank"] if self.under_uncertainty else None)
