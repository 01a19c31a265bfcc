"""What a pilot's statistics say about the effects, with no gene's observed effect taken at face value.

An effect has two parts. What stands out from the widest plausible noise is the mixture that best explains the
statistics' histogram. What a narrower noise leaves over is normal, for its shape cannot be told from that of
sampling error: a fit would take that error's short tails for those of the effects, and lose the genes that
are found first.
"""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import scipy  # loads optimize, which is slow to import, when it is first used
from scipy import special

_SIZES = np.append(0, np.geomspace(0.1, 30, 60))  # of effects, in sds. One nearest to 0 counts as none
EDGES = np.append((_SIZES[1:] + _SIZES[:-1]) / 2, _SIZES[-1])  # the upper end of each
# What is mixed: no effect, and gamma distributions with this shape and these means. Each row has the share
# of each size.
_SHAPE, _MEANS = 4, np.geomspace(0.15, 15, 17)
_BELOW = special.gammainc(_SHAPE, EDGES[:-1] * _SHAPE / _MEANS[:, None])
_PARTS = np.vstack([_SIZES == 0, np.diff(_BELOW, prepend=0, append=1)])
_BIN = 0.15  # in the inverse sinh of a statistic: even near zero, and proportional far out
_BULK_Z = 3  # a gene beyond this adds no more to the spread, so a few large effects are not taken for many
LARGEST_Z = 6
_NARROWINGS = 8
_SHARES = (np.arange(400) + 0.5) / 400


@dataclass(frozen=True)
class Statistics:
    sizes: np.ndarray  # each gene's |t|, or the root of its F
    df: int
    tested: int  # coefficients
    root_n: float  # the root of the noncentrality that an effect of one sd gives

    @cached_property
    def spread(self) -> float:
        """How many times the theoretical variance the bulk of the statistics has."""
        sizes = np.quantile(self.sizes, _SHARES)
        usual = np.square(special.ndtri(_SHARES / 2).clip(-_BULK_Z)).mean()

        def excess(log_variance: float) -> float:
            return np.square(self._z(sizes, math.exp(log_variance)).clip(max=_BULK_Z)).mean() - usual

        return math.exp(scipy.optimize.brentq(excess, -5, 500, xtol=1e-4) if excess(-5) > 0 else -5)

    def widest_noise(self) -> float:
        """Effects only lower the histogram's peak, so the noise is narrowed until the fit reaches that."""
        noise = self.spread
        for _ in range(_NARROWINGS):
            counts = self._histogram(noise)
            peak = counts.cumsum() - counts < len(self.sizes) / 2
            reached = self._weights(counts) @ self._bins[:, peak].sum(axis=1) * len(self.sizes)
            noise *= min(reached / counts[peak].sum(), 1) ** 2
        return max(noise, 1e-3)

    @property
    def kurtosis(self) -> float:
        """In excess of the normal's."""
        z = self._z(self.sizes, self.spread)
        return float(np.mean(z**4) / max(np.mean(z**2), 1e-9) ** 2 - 3)

    @property
    def standing_out(self) -> float:
        """The Bayes factor for one gene beyond the bulk, against none. It holds under dependence."""
        ratios = self._bins[1:].mean(axis=0) / np.maximum(self._bins[0], 1e-100)
        return float(self._histogram(max(self.spread, 1)) @ ratios / len(self.sizes))

    def effects(self, widest: float, noise: float, rng: np.random.Generator) -> np.ndarray:
        """The share of the genes beyond each of `EDGES`, in sds of the widest noise. Both are variances.

        The histogram is first jittered as another set of genes would change it.
        """
        counts = self._histogram(widest)
        weights = self._weights(counts + np.sqrt(counts) * rng.standard_normal(len(counts)))
        common = max(math.sqrt((1 - noise / widest) * self.tested) / self.root_n, 1e-9)
        above = sum(special.ndtr((sign * _SIZES[:, None] - EDGES) / common) for sign in (-1, 1))
        return (weights @ _PARTS @ above).clip(0, 1).round(9)

    def _weights(self, counts: np.ndarray) -> np.ndarray:
        """Of the parts, by non-negative least squares that are reweighted towards Poisson's likelihood."""
        genes, expected = len(self.sizes), counts.clip(0)
        total = np.full(len(_PARTS), genes)  # a row so heavy that the weights add up to 1
        for _ in range(3):
            errors = np.sqrt(expected + 0.25)
            system = np.vstack([genes * self._bins.T / errors[:, None], total])
            weights = scipy.optimize.nnls(system, np.append(counts / errors, genes), maxiter=1000)[0]
            expected = genes * weights @ self._bins
        return weights / weights.sum()

    def _z(self, sizes: np.ndarray, variance: float) -> np.ndarray:
        p = special.fdtrc(self.tested, self.df, np.square(sizes) / variance)
        return np.minimum(-special.ndtri(p / 2), LARGEST_Z)

    @cached_property
    def _bin_edges(self) -> np.ndarray:
        return np.sinh(np.arange(0, math.asinh(_MEANS[-1] * self.root_n), _BIN))

    def _histogram(self, variance: float) -> np.ndarray:
        return np.histogram(self.sizes, np.append(self._bin_edges * variance**0.5, np.inf))[0]

    @cached_property
    def _bins(self) -> np.ndarray:
        """The chance of each bin, for each of the parts."""
        limits = np.square(self._bin_edges)
        below = special.ncfdtr(self.tested, self.df, np.square(_SIZES[1:, None] * self.root_n), limits)
        above = np.vstack([special.fdtrc(self.tested, self.df, limits), 1 - np.nan_to_num(below)])
        return _PARTS @ (-np.diff(above, append=0)).clip(0)
