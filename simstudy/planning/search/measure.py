"""A target's measure, from the replicates of a design."""

import math
from dataclasses import dataclass
from typing import Final

import numpy as np

from simstudy.planning.beliefs.outcomes import raw_power
from simstudy.planning.question.target import Target
from simstudy.studies.metrics import mean_and_se

EVENLY_SPACED: Final = "hazen"  # the quantiles that are exact for the middles of equal steps


def power_of(values: np.ndarray) -> np.ndarray:
    """Values with the same mean as `raw_power`, and less spread if there is a twin."""
    return _steadier(raw_power(values), values["power_luck"])


def _steadier(outcomes: np.ndarray, luck: np.ndarray) -> np.ndarray:
    if not luck.any() or np.isnan(outcomes).all():
        return outcomes
    return min(outcomes, outcomes - luck, key=np.nanvar)


@dataclass(frozen=True)
class Measure:
    """The mean outcome or the chance of the goal; or, with `shortfall`, what all but that share attain."""

    target: Target
    shortfall: float | None = None
    ranked: bool = False  # experiments with none of the genes that count then rank last, with a power of 0

    def outcomes(self, values: np.ndarray) -> np.ndarray:
        if not self.target.power:
            return values["found"].astype(float)
        return np.nan_to_num(raw_power(values)) if self.ranked else raw_power(values)

    def __call__(self, values: np.ndarray) -> tuple[float, float]:
        """The estimate and its standard error."""
        target, attained = self.target, self.outcomes(values)
        if not target.assurance:
            attained = _steadier(attained, values["power_luck" if target.power else "luck"])
        attained = attained[~np.isnan(attained)]
        if (count := len(attained)) < 2:
            return 0.0, 0.0
        if share := self.shortfall:
            step = math.sqrt(share * (1 - share) / count)  # the error of a quantile's rank
            shares = np.clip(share + np.array([-step, 0, step]), 0, 1)
            low, middle, high = np.quantile(attained, shares, method=EVENLY_SPACED)
            return middle, (high - low) / 2 if count * step > 1.5 else attained.std(ddof=1)
        if chance := target.assurance:  # the error is taken at the threshold, so a run of successes has one
            return float(np.mean(attained >= target.goal - 1e-9)), math.sqrt(chance * (1 - chance) / count)
        mean, se, _ = mean_and_se(attained)
        return float(mean), float(se)
