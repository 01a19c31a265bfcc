"""Normalisation by the trimmed mean of M values (Robinson and Oshlack 2010)."""

import itertools

import numpy as np

from simstudy.procedures.counts.quantile import quantile

_RATIO_TRIM, _ABUNDANCE_TRIM = 0.3, 0.05  # from each end
_VALUES = 65_000  # at a time, so that temporaries stay in the processor's cache


def tmm_factors(counts: np.ndarray, totals: np.ndarray) -> np.ndarray:
    """What each library's total is multiplied by. Their product is 1."""
    if not counts.size:
        return np.ones(len(counts))
    chosen = _reference_sample(counts, totals)
    with np.errstate(divide="ignore", invalid="ignore"):
        reference = _Reference(counts[chosen], float(totals[chosen]))
        step = max(_VALUES // counts.shape[1], 1)
        slices = (slice(start, start + step) for start in range(0, len(counts), step))
        logs = np.concatenate([reference.log_ratios(counts[part], totals[part]) for part in slices])
    return np.exp2(logs - logs.mean())


def _reference_sample(counts: np.ndarray, totals: np.ndarray) -> int:
    """The one whose upper quartile is most typical; of very sparse data, the one with the fullest genes."""
    quartiles = np.array([quantile(sample, 0.75) for sample in counts]) / totals
    if quantile(quartiles, 0.5) == 0:
        return int(np.sqrt(counts).sum(axis=1).argmax())
    return int(np.abs(quartiles - quartiles.mean()).argmin())


class _Reference:
    def __init__(self, counts: np.ndarray, total: float) -> None:
        self.counts, self.total = counts, total
        self.divisors = np.where(counts > 0, counts, np.inf)
        self.inverses = 1 / self.divisors

    def log_ratios(self, counts: np.ndarray, totals: np.ndarray) -> np.ndarray:
        """Each sample's mean log2 ratio of the genes that trimming leaves, weighted by binomial precision."""
        untrimmed = self.untrimmed(counts, totals[:, None])
        inside, sizes = np.flatnonzero(untrimmed), np.count_nonzero(untrimmed, axis=1)
        ends = np.append(0, sizes.cumsum())
        inverse = self.inverses.take(inside - np.repeat(np.arange(len(counts)) * counts.shape[1], sizes))
        counts = counts.take(inside)
        shared, scales = (
            np.repeat(each.astype(counts.dtype), sizes)
            for each in (1 / totals + 1 / self.total, self.total / totals)
        )
        weights, logs = 1 / (inverse + 1 / counts - shared), np.log2(counts * inverse * scales)
        parts = itertools.starmap(slice, itertools.pairwise(ends.tolist()))
        means = np.array([weights[part] @ logs[part] / weights[part].sum() for part in parts], float)
        return np.where(np.isfinite(means), means, 0.0)

    def untrimmed(self, counts: np.ndarray, totals: np.ndarray) -> np.ndarray:
        if counts.dtype == np.float32:  # the same order as M and A, but for how rounding splits ties
            ratios, abundances, absent = counts / self.divisors, counts * self.counts, 0.0
        else:
            shares, reference = counts / totals, self.counts / self.total
            ratios = np.log2(np.where(reference > 0, shares / reference, 0))
            abundances, absent = np.log2(shares) + np.log2(reference), -np.inf
        return _central(ratios, _RATIO_TRIM, absent) & _central(abundances, _ABUNDANCE_TRIM, absent)


def _central(values: np.ndarray, trim: float, absent: float) -> np.ndarray:
    """Which of each row's values above `absent` are left by trimming. Ties go together, by mean rank."""
    bounds, nothing = np.full((2, len(values), 1), np.nan, values.dtype), values.dtype.type(absent)
    for row, ordered in enumerate(np.sort(values)):
        if ordered[0] <= nothing:
            ordered = ordered[ordered.searchsorted(nothing, "right") :]
        if not len(ordered):
            continue
        first = int(len(ordered) * trim)
        last = len(ordered) - 1 - first
        low, high = ordered[first], ordered[last]
        if ordered[first - 1] == low and _mean_rank(ordered, low) < first:
            low = np.nextafter(low, np.inf)
        if ordered[-first] == high and _mean_rank(ordered, high) > last:
            high = np.nextafter(high, -np.inf)
        bounds[0, row, 0], bounds[1, row, 0] = low, high
    return (values >= bounds[0]) & (values <= bounds[1])


def _mean_rank(ordered: np.ndarray, value: np.floating) -> float:
    return int(ordered.searchsorted(value) + ordered.searchsorted(value, "right") - 1) / 2
