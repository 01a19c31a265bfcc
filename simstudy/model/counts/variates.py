"""Gamma and Poisson variates in float32, with parameters that differ from gene to gene.

The usual case is a whole-array operation on a fixed number of random bits. The rest are NumPy's own draws
from a `spare` generator, so that how many of those there are never shifts the main stream.
"""

import numpy as np

from simstudy.model import variates

EXACT_BELOW = 10  # the Poisson mean from which the expansion is used
POISSON_ERROR = 5e-5  # its largest error in a cumulative probability, at that mean; it falls as 1/mean²
_LARGEST_SHAPE = 1e6  # a BCV of 0.001; beyond it float32 cannot tell a proposal from its bound


class UnitGamma:
    """Mean 1 and a given variance for each gene, by Marsaglia and Tsang (2000)."""

    def __init__(self, variance: np.ndarray) -> None:
        shape = 1 / np.maximum(variance, 1 / _LARGEST_SHAPE, dtype=np.float32)
        # A shape below 1 is drawn as the shape plus 1, times a power of a uniform.
        self.skewed = np.flatnonzero(shape < 1)
        self.powers = 1 / shape[self.skewed]
        self.shape = shape + (shape < 1)
        self.centre = self.shape - np.float32(1 / 3)
        self.step, self.scale = 1 / np.sqrt(9 * self.centre), self.centre / shape

    def draw(self, rng: np.random.Generator, spare: np.random.Generator, rows: int) -> np.ndarray:
        genes = len(self.shape)
        root = variates.normal(rng, (rows, genes))
        bound = root * root
        bound *= 0.5
        root *= self.step
        root += 1
        cube = root * root
        cube *= root
        with np.errstate(invalid="ignore", divide="ignore"):  # a cube at or below zero fails the test
            penalty = np.log(cube, out=root)
        penalty += 1 - cube
        penalty *= self.centre
        bound += penalty
        chance = variates.uniform(rng, cube.size)
        rejected = np.flatnonzero(~(np.log(chance, out=chance) < bound.ravel()))
        columns = rejected % genes
        cube.ravel()[rejected] = spare.standard_gamma(self.shape[columns]) / self.centre[columns]
        cube *= self.scale
        if len(self.skewed):
            cube[:, self.skewed] *= spare.random((rows, len(self.skewed))) ** self.powers
        return cube


def poisson(rng: np.random.Generator, spare: np.random.Generator, means: np.ndarray, out: np.ndarray) -> None:
    """Both arrays are contiguous."""
    means, out = means.ravel(), out.ravel()
    with np.errstate(all="ignore"):  # at means near zero, which are drawn again
        poisson_quantile(means, variates.normal(rng, means.shape), out)
    small = np.flatnonzero(means < EXACT_BELOW)
    out[small] = spare.poisson(means[small])


def poisson_quantile(means: np.ndarray, z: np.ndarray, out: np.ndarray) -> np.ndarray:
    """The count at a normal deviate, by a Cornish-Fisher expansion to order 1/mean (Giles 2016)."""
    sd, square = np.sqrt(means), z * z
    total = square * (1 / 270)
    total += 7 / 810
    total *= square
    total -= 8 / 405
    total /= sd
    term = square * (1 / 72)
    term += 1 / 36
    term *= z
    total -= term
    total /= sd
    square *= 1 / 6
    total += square
    total += 1 / 3
    sd *= z
    total += sd
    total += means
    return np.floor(total.clip(0, np.inf, out=total), out=out)
