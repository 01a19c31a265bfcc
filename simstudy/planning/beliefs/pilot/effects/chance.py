"""How a pilot's genes move together, and so how much of the spread of its statistics is chance.

Correlated genes make all statistics wider or narrower at once, and more genes do not average that out. But
most of that luck runs along the directions that the pilot's residuals take too. So the mean of z² is split
into the part along those directions and the part across them, of which the second is much steadier.
"""

import math
from dataclasses import dataclass

import numpy as np
from scipy import special

from simstudy.planning.beliefs.pilot.noise.doubt import mean_square_correlation

# Real differences lean on the residuals' directions about as noise does. This is the sd of the log odds ratio
# between the two, chosen by the score of benchmarks/calibration.py on its development data.
_LEANING = 1.5
_POINTS = (np.arange(12) + 0.5) / 12  # at which an unknown is averaged over


@dataclass(frozen=True)
class Noise:
    mean_square_correlation: float
    df: int
    genes: int
    explained: float  # the share of a further sample's variance that runs along the residuals
    directions: float  # how many equally strong ones that share amounts to
    chance: float  # what `across` would be with no effects
    across_error: float  # the sd of the log of that, from one sample to another
    along: float  # the two parts of the mean of z²
    across: float

    def likelihood(self, signal: np.ndarray) -> np.ndarray:
        """Of `along` and `across`, for each amount that true effects may add to the mean of z²."""
        shares = special.expit(special.logit(self.explained) + _LEANING * special.ndtri(_POINTS))
        signal = signal[:, None]
        return (self._along(signal * shares) * self._across(signal * (1 - shares))).mean(axis=1)

    def _along(self, signal: np.ndarray) -> np.ndarray:
        """A noncentral chi-square, whose scale is known as well as any variance from so few samples."""
        scale = self.explained / self.directions * self.df / special.chdtri(self.df, _POINTS)
        root, centre = np.sqrt(self.along / scale), np.sqrt((signal[..., None] + 1e-9) / scale)
        order = self.directions / 2 - 1
        with np.errstate(divide="ignore"):
            logs = np.log(special.ive(order, root * centre)) + order * np.log(root / centre)
        return (np.exp(logs - np.square(root - centre) / 2) / scale).mean(axis=-1)

    def _across(self, signal: np.ndarray) -> np.ndarray:
        """Student's t on the log scale, since its error is estimated too."""
        chance, mean = self.chance, self.chance + signal
        # Chance also runs along the signal, all variances are misjudged together, and genes are finite.
        variance = (
            chance + 2 * signal
        ) * chance * self.across_error**2 + 2 * signal**2 * self.mean_square_correlation / self.df
        variance = variance / mean**2 + 2 / self.genes
        misfit = np.log(self.across / mean) ** 2 / variance
        return (1 + misfit / self.df) ** (-(self.df + 1) / 2) / np.sqrt(variance)


def measure_noise(residuals: np.ndarray, z: np.ndarray, df: int) -> Noise:
    """From residuals of shape (samples, genes), and the signed z of each tested contrast as rows."""
    genes, contrasts = residuals.shape[1], max(len(z), 1)
    unit = residuals / np.linalg.norm(residuals, axis=0)
    is_wide = len(unit) <= genes
    strengths, vectors = np.linalg.eigh(unit @ unit.T if is_wide else unit.T @ unit)

    # With nearly as many samples as genes, the weaker directions are left to be what lies across.
    count = min(df, genes // 2, np.count_nonzero(strengths > 1e-9 * strengths[-1]))
    strengths, vectors = strengths[-count:], vectors[:, -count:]
    projected = z @ unit.T @ vectors / np.sqrt(strengths) if is_wide else z @ vectors
    along = np.square(projected).sum(axis=0) / genes / contrasts
    strengths = strengths * df / genes
    # What the others leave unexplained of one sample is the harmonic mean of the eigenvalues.
    left = 1 / np.mean(1 / strengths) if count == df else 1 - strengths.sum() / df
    explained = float(np.clip(1 - left, count / genes, 0.99))
    chance = (1 - explained) ** (1 + 1 / df)  # measured with one direction fewer
    if count == df and len(z):
        chance *= _leak(along, strengths)
    shared = np.square(strengths - strengths[0]) / strengths + 1e-12
    return Noise(
        mean_square_correlation(unit, df),
        df,
        genes,
        explained=explained,
        directions=min(contrasts * shared.sum() ** 2 / np.square(shared).sum(), 30),  # beyond, ive underflows
        chance=chance,
        across_error=math.sqrt(2 / (df + 2) / contrasts) * np.std(1 / strengths) / np.mean(1 / strengths),
        along=max(along.sum(), 1e-9),
        across=max(np.square(z).sum() / genes / contrasts - along.sum(), 1e-9),
    )


def _leak(along: np.ndarray, strengths: np.ndarray) -> float:
    """How many times its usual size the part across is, given the part along each direction.

    The directions are estimated from noisy samples, so a share of whatever runs along the true ones shows
    across them. As in any regression on noisy predictors, the residual variance grows by one plus the sum of
    the squared coefficients. The divisor is that term for one of the pilot's own samples.
    """
    return float((1 + np.sum(along / strengths)) * np.mean(1 / strengths) ** 2 / np.mean(strengths**-2))
