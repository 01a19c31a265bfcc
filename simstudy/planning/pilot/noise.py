"""How wide the bulk of a pilot's t statistics may be, by chance and for good.

Genes move together along a few hidden factors. In one small experiment the groups differ on those
factors by chance, which widens or narrows the t statistics of all genes at once. Real groups often
differ on them lastingly as well, which gives most genes a small true effect. One pilot cannot tell the
two apart, so their prior is simulated jointly.
"""

import math
from dataclasses import dataclass

import numpy as np

_SAMPLES = 100_000
_FACTOR_COUNTS = (1, 3, 10)
_DEPENDENCE_ERROR = 0.5  # sd of the log of the true over the measured mean square correlation
_ALIGNMENT_ERROR = 0.3  # real factors are not all equally strong
# The sd of the groups' lasting difference on a factor, in its own sds, and how likely each value is.
_LASTING, _LASTING_PRIOR = (0, 0.4, 0.9, 1.8), (0.25, 0.2, 0.3, 0.25)


@dataclass(frozen=True)
class Noise:
    """How the genes move together, as measured in the residuals."""

    mean_square_correlation: float
    along_t: float  # the variance of the residuals' mean product with z
    df: int


def measure_noise(residuals: np.ndarray, z: np.ndarray, df: int) -> Noise:
    genes = residuals.shape[1]
    unit = residuals / np.linalg.norm(residuals, axis=0)
    products = unit @ unit.T if len(unit) <= genes else unit.T @ unit  # their squares add up alike
    sample = (np.square(products).sum() - genes) / (genes * (genes - 1))
    # With df degrees of freedom, a squared sample correlation averages 1/df + ρ²·(df - 1)/(df + 2).
    mean_square = (sample - 1 / df) * (df + 2) / (df - 1)
    return Noise(float(np.clip(mean_square, 0, 0.5)), float(np.square(unit @ z / genes).sum()), df)


@dataclass(frozen=True)
class Bulk:
    """Draws given the residuals, in order of width."""

    width: np.ndarray  # the sd of the t statistics' numerators across genes with no effect of their own
    lasting: np.ndarray  # the sd of the true effects, in sds, that the factors give to all genes

    def prior(self, widths: np.ndarray, *, by_chance_alone: bool = False) -> np.ndarray:
        """The chance of being nearest to each of `widths`."""
        drawn = self.width[self.lasting == 0] if by_chance_alone else self.width
        counts = (
            np.bincount(np.searchsorted(np.sqrt(widths[1:] * widths[:-1]), drawn), minlength=len(widths))
            + 0.1
        )
        return counts / counts.sum()

    def lasting_given(self, widths: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        near = np.searchsorted(self.width, widths) + rng.integers(-100, 100, len(widths))
        return self.lasting[np.clip(near, 0, len(self.width) - 1)]


def draw_bulk(noise: Noise, root_n: float, genes: int, rng: np.random.Generator) -> Bulk:
    factors = rng.choice(_FACTOR_COUNTS, _SAMPLES)
    dependence = noise.mean_square_correlation * rng.lognormal(0, _DEPENDENCE_ERROR, _SAMPLES)
    share = np.minimum(np.sqrt(dependence * factors), 0.85)  # of the variance, for that dependence
    lasting = np.square(rng.choice(_LASTING, _SAMPLES, p=_LASTING_PRIOR)) * rng.chisquare(factors)
    observed = rng.noncentral_chisquare(factors, lasting * root_n**2)
    # The genes' estimated sds are all off together too, and a finite number of genes blurs the width.
    blur = math.sqrt(noise.mean_square_correlation / noise.df / 2 + 1 / genes + 0.01**2)
    width = np.sqrt(1 - share + share * observed / factors) * rng.lognormal(0, blur, _SAMPLES)

    # A large difference on a factor shows: the t statistics then run along the residuals' own directions.
    floor = 2 / genes
    misfit = np.log((noise.along_t + floor) / (dependence * observed / factors + 1.5 * floor))
    weights = (1 + misfit**2 / (2 / noise.df + _ALIGNMENT_ERROR**2) / 4) ** -2.5  # a t with 4 df
    kept = rng.choice(_SAMPLES, _SAMPLES // 2, p=weights / weights.sum())
    order = kept[np.argsort(width[kept])]
    return Bulk(width[order], np.sqrt(share * lasting / factors)[order])
