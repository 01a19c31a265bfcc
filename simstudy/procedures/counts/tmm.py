"""Normalisation by the trimmed mean of M values (Robinson and Oshlack 2010)."""

import numpy as np

_RATIO_TRIM, _ABUNDANCE_TRIM = 0.3, 0.05  # from each end


def tmm_factors(counts: np.ndarray, totals: np.ndarray) -> np.ndarray:
    """What each library's total is multiplied by. Their product is 1."""
    if not counts.size:
        return np.ones(len(counts))
    chosen = _reference(counts, totals)
    reference = counts[chosen] / counts.dtype.type(totals[chosen])
    logs = np.array(
        [
            _trimmed_mean(row, total, reference, totals[chosen])
            for row, total in zip(counts, totals, strict=True)
        ]
    )
    return np.exp2(logs - logs.mean())


def _reference(counts: np.ndarray, totals: np.ndarray) -> int:
    quartiles = np.quantile(counts, 0.75, axis=1) / totals
    if np.median(quartiles) == 0:
        return int(np.sqrt(counts).sum(axis=1).argmax())
    return int(np.abs(quartiles - quartiles.mean()).argmin())


def _trimmed_mean(counts: np.ndarray, total: float, reference: np.ndarray, reference_total: float) -> float:
    both = (counts > 0) & (reference > 0)
    if not both.any():
        return 0.0
    shares, reference = counts[both] / float(total), reference[both]
    ratios = np.log2(shares / reference)
    inside = _central(ratios, _RATIO_TRIM) & _central(np.log2(shares) + np.log2(reference), _ABUNDANCE_TRIM)
    variances = (1 / shares - 1) / total + (1 / reference - 1) / reference_total
    inside &= variances > 0
    weights = 1 / variances[inside]
    return float(weights @ ratios[inside] / weights.sum()) if inside.any() else 0.0


def _central(values: np.ndarray, trim: float) -> np.ndarray:
    """Which are left by trimming. Ties stay or go together, by their mean rank."""
    ordered, cut = np.sort(values), int(len(values) * trim)
    ends = ordered[[cut, -1 - cut]]
    low, high = ordered.searchsorted(ends, "left") + ordered.searchsorted(ends, "right") - 1
    above = values >= ends[0] if low >= 2 * cut else values > ends[0]
    return above & (values <= ends[1] if high <= 2 * (len(values) - 1 - cut) else values < ends[1])
