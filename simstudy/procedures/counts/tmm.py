"""Normalisation by the trimmed mean of M values (Robinson and Oshlack 2010)."""

import numpy as np

from simstudy.procedures.counts.quantile import quantile

_RATIO_TRIM, _ABUNDANCE_TRIM = 0.3, 0.05  # from each end


def tmm_factors(counts: np.ndarray, totals: np.ndarray) -> np.ndarray:
    """What each library's total is multiplied by. Their product is 1."""
    if not counts.size:
        return np.ones(len(counts))
    chosen = _reference_sample(counts, totals)
    with np.errstate(divide="ignore", invalid="ignore"):
        reference = _Reference(counts[chosen], float(totals[chosen]))
        logs = np.array(
            [reference.log_ratio(*sample) for sample in zip(counts, totals.tolist(), strict=True)]
        )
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

    def log_ratio(self, counts: np.ndarray, total: float) -> float:
        """The mean log2 ratio of the genes that trimming leaves, weighted by their binomial precision."""
        inside = np.flatnonzero(self._untrimmed(counts, total))
        counts, inverse = counts.take(inside), 1 / self.divisors.take(inside)
        weights = 1 / (inverse + 1 / counts - (1 / total + 1 / self.total))
        mean = float(weights @ np.log2(counts * inverse * (self.total / total)) / weights.sum())
        return mean if np.isfinite(mean) else 0.0

    def _untrimmed(self, counts: np.ndarray, total: float) -> np.ndarray:
        if counts.dtype == np.float32:  # the same order as M and A, but for how rounding splits ties
            ratios, abundances, absent = counts / self.divisors, counts * self.counts, 0.0
        else:
            shares, reference = counts / total, self.counts / self.total
            ratios = np.log2(np.where(reference > 0, shares / reference, 0))
            abundances, absent = np.log2(shares) + np.log2(reference), -np.inf
        return _central(ratios, _RATIO_TRIM, absent) & _central(abundances, _ABUNDANCE_TRIM, absent)


def _central(values: np.ndarray, trim: float, absent: float) -> np.ndarray:
    """Which of the values above `absent` are left by trimming. Ties stay or go together, by mean rank."""
    ordered = np.sort(values)
    ordered = ordered[ordered.searchsorted(values.dtype.type(absent), "right") :]
    if not len(ordered):
        return np.zeros(len(values), bool)
    cut = int(len(ordered) * trim)
    low, high = ordered[cut], ordered[-1 - cut]

    def mean_rank(value: np.floating) -> float:
        return int(ordered.searchsorted(value) + ordered.searchsorted(value, "right") - 1) / 2

    above = values >= low if mean_rank(low) >= cut else values > low
    return above & (values <= high if mean_rank(high) <= len(ordered) - 1 - cut else values < high)
