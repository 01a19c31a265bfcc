"""Normalisation by the trimmed mean of M values (Robinson and Oshlack 2010)."""

import math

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
        runs = (slice(start, start + step) for start in range(0, len(counts), step))
        untrimmed = (row for run in runs for row in reference.untrimmed(counts[run], totals[run, None]))
        samples = zip(counts, totals.tolist(), untrimmed, strict=True)
        logs = np.array([reference.log_ratio(*sample) for sample in samples])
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

    def log_ratio(self, counts: np.ndarray, total: float, untrimmed: np.ndarray) -> float:
        """The mean log2 ratio of the genes that trimming leaves, weighted by their binomial precision."""
        (inside,) = untrimmed.nonzero()
        counts, inverse = counts.take(inside), 1 / self.divisors.take(inside)
        weights = 1 / (inverse + 1 / counts - (1 / total + 1 / self.total))
        mean = float(weights @ np.log2(counts * inverse * (self.total / total)) / weights.sum())
        return mean if math.isfinite(mean) else 0.0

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
