"""How much of the spread of a pilot's statistics is sampling error.

Correlated genes make all statistics wider or narrower at once, and more genes do not average that out. Many
small effects widen them too. Most of that error runs along the directions that the pilot's residuals take, so
the spread across those is a steadier sign of effects. Its absence is no sign of none: where a disease varies
between patients too, as in blood, the effects run along the residuals.
"""

import math
from dataclasses import dataclass

import numpy as np
from scipy import special

from simstudy.planning.assumptions.pilot.noise.uncertainty import mean_square_correlation

# The residuals show their directions only through noise, so the error leaks across them, as this power,
# which is the slope in real pilots whose groups hardly differ.
_LEAK = 0.5
_STEPS = 400


@dataclass(frozen=True)
class NullSpread:
    """Of a mean square of z scores. Variances are between pilots with no effects, where it averages 1."""

    df: int
    variance: float
    unexplained: float  # the share of a further sample's variance that lies across the residuals
    across: float  # the share of the pilot's mean square that does
    across_variance: float
    kurtosis_variance: float

    def weigh(self, spread: float, per_effect: float) -> tuple[np.ndarray, np.ndarray]:
        """Narrow ranges for the noise's part of `spread`: their ends, and their parts of the Bayes factor.

        The rest of it is `per_effect` times the mean square effect, whose root has a half-Cauchy prior with a
        scale of 1 sd. Any share of that rest may lie across the residuals.
        """
        ends = min(spread, 1 + 20 * self.variance**0.5) * (1 - np.linspace(0.99, 0, _STEPS) ** 2)
        prior = -np.diff(np.arctan(np.sqrt((spread - ends) / per_effect))) * 2 / math.pi
        noise, seen = (ends[1:] + ends[:-1]) / 2, spread * self.across
        signal, usual = spread - noise, self.unexplained * noise**_LEAK
        least, most = (self._above(part / usual, self.across_variance) for part in (seen - signal, seen))
        likelihood = self._density(noise, self.variance) * (least - most) / signal
        usual = self.unexplained * spread**_LEAK
        null = (
            self._density(spread, self.variance) * self._density(seen / usual, self.across_variance) / usual
        )
        return ends, prior * likelihood / max(null, 1e-200) + 1e-300

    def long_tails(self, kurtosis: float) -> float:
        """The Bayes factor for an excess, which is half-Cauchy on the scale of three standard errors."""
        score = min(kurtosis / math.sqrt(self.kurtosis_variance), 30)
        return math.sqrt(8 / math.pi) * 3 / (9 + score**2) * math.exp(score**2 / 2) if score > 0 else 0.0

    def _above(self, mean_square: np.ndarray, variance: float) -> np.ndarray:
        return special.stdtr(self.df, -_score(mean_square, variance))

    def _density(self, mean_square: np.ndarray | float, variance: float) -> np.ndarray:
        """Student's t, since the variance is estimated too."""
        density = (1 + _score(mean_square, variance) ** 2 / self.df) ** (-(self.df + 1) / 2)
        return (
            density / special.beta(0.5, self.df / 2) / (self.df * variance) ** 0.5 / np.cbrt(mean_square) ** 2
        )


def _score(mean_square: np.ndarray | float, variance: float) -> np.ndarray:
    """The cube root of a chi-square is nearly normal (Wilson and Hilferty 1931)."""
    return (np.cbrt(mean_square) - 1 + variance / 9) / math.sqrt(variance / 9)


def measure_null_spread(unit: np.ndarray, z: np.ndarray, df: int) -> NullSpread:
    """From residuals of shape (samples, genes), each gene's of length 1, and each contrast's z as a row."""
    contrasts, genes = z.shape
    if len(unit) > genes:  # the same directions from fewer rows
        unit = np.asarray(np.linalg.qr(unit, mode="r"))
    squares, vectors = np.linalg.eigh(unit @ unit.T)
    # With nearly as many samples as genes, the weaker directions are left to be what lies across.
    count = min(df, genes // 2, np.count_nonzero(squares > 1e-9 * squares[-1]))
    strengths = squares[-count:] * df / genes
    # What the others leave unexplained of one sample is the harmonic mean of the eigenvalues.
    unexplained = 1 / np.mean(1 / strengths) if count == df else 1 - strengths.sum() / df
    along = np.sum((z @ unit.T @ vectors[:, -count:]) ** 2 / squares[-count:]) / max(np.square(z).sum(), 1e-9)
    unevenness = np.var(1 / strengths) / np.mean(1 / strengths) ** 2
    correlation = mean_square_correlation(unit, df)
    return NullSpread(
        df,
        variance=2 * (correlation + 1 / genes) / contrasts,
        unexplained=float(np.clip(unexplained, 0.01, 1 - count / genes)),
        across=max(1 - along, 1e-9),
        across_variance=2 * (unevenness / (df + 2) + 1 / genes) / contrasts,
        kurtosis_variance=24 * (3 * correlation**2 + 1 / genes),  # by Mehler's expansion
    )
