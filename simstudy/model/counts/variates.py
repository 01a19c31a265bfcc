"""Gamma and Poisson variates in float32, with parameters that differ from gene to gene.

Each value takes a fixed number of random bits. The few that need more have them from a `spare` generator,
so that how many of those there are never shifts the main stream.
"""

from functools import cache

import numpy as np
from scipy import special

from simstudy.model import variates

EXACT_BELOW = 16  # the Poisson mean from which the expansion is used
POISSON_ERROR = 2e-5  # its largest error in a cumulative probability, at that mean; it falls as 1/mean²
_MEAN_STEPS, _Z_STEPS = 64, 64  # of the table, in a unit; powers of 2, so that finding a cell rounds nothing
_Z_END, _LARGEST_SMALL_COUNT = 7, 60  # beyond the normal sampler's reach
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
        cube, bound = variates.gamma_proposals(root, self.step, self.centre)
        rejected = _rejected(bound.ravel(), rng, spare)
        columns = rejected % genes
        cube.ravel()[rejected] = spare.standard_gamma(self.shape[columns]) / self.centre[columns]
        cube *= self.scale
        if len(self.skewed):
            cube[:, self.skewed] *= spare.random((rows, len(self.skewed))) ** self.powers
        return cube


def _rejected(log_chance: np.ndarray, rng: np.random.Generator, spare: np.random.Generator) -> np.ndarray:
    """Where a uniform is below 1 - exp(log_chance). Its first byte nearly always shows that it is not."""
    first = variates.random_bytes(rng, len(log_chance))
    doubtful = np.flatnonzero(~(first >= -256 * log_chance))
    uniform = (first[doubtful] + spare.random(len(doubtful))) / 256
    return doubtful[~(uniform >= -np.expm1(log_chance[doubtful]))]


def poisson_quantile(means: np.ndarray, z: np.ndarray, out: np.ndarray) -> np.ndarray:
    """The counts that standard normal deviates stand for. The arrays are contiguous."""
    with np.errstate(all="ignore"):  # at means near zero, which are then done exactly
        _expansion(means, z, out)
    small = np.flatnonzero(means < EXACT_BELOW)
    out.ravel()[small] = _exact_quantile(means.take(small), z.take(small))
    return out


def _expansion(means: np.ndarray, z: np.ndarray, out: np.ndarray) -> None:
    """Of Cornish and Fisher, to order 1/mean (Giles 2016)."""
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
    np.floor(total.clip(0, np.inf, out=total), out=out)


def _exact_quantile(means: np.ndarray, z: np.ndarray) -> np.ndarray:
    """A table settles nineteen in twenty. The rest count upwards from the least that their cell allows."""
    cells = (means * _MEAN_STEPS).astype(np.int32) * (2 * _Z_END * _Z_STEPS)
    cells += np.floor(z * _Z_STEPS).astype(np.int32) + _Z_END * _Z_STEPS
    entries = _table().take(cells)
    counts, unsettled = entries >> 1, np.flatnonzero(entries & 1 == 1)
    means, tails = means[unsettled].astype(float), special.ndtr(-z[unsettled].astype(float))
    while len(unsettled):
        higher = special.pdtrc(counts[unsettled].astype(float), means) > tails
        unsettled, means, tails = unsettled[higher], means[higher], tails[higher]
        counts[unsettled] += 1
    return counts


@cache
def _table() -> np.ndarray:
    """For each cell of means and deviates, twice its least count, plus 1 if it has higher ones too."""
    means = np.arange(EXACT_BELOW * _MEAN_STEPS + 1)[:, None] / _MEAN_STEPS
    z = np.arange(-_Z_END * _Z_STEPS, _Z_END * _Z_STEPS + 1) / _Z_STEPS
    steps = -special.ndtri(special.pdtrc(np.arange(_LARGEST_SMALL_COUNT), means))
    corners = np.array([row.searchsorted(z) for row in steps], np.uint8)
    least, most = corners[:-1, :-1], corners[1:, 1:]
    return (2 * least + (most > least)).ravel()
