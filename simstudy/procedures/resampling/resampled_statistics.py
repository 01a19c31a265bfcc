"""Statistics of resampled data, as matrix products, on a scale where larger is more significant.

The scale is t/√(t² + df), which for the pooled t is the correlation with the group label. It is bounded,
so an infinite t is simply 1, and one absolute tolerance decides ties.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from simstudy.procedures.options import Options
from simstudy.procedures.tests.t_statistics import Df

# The mirror image of a relabelling ties with it only up to rounding.
TIE_TOLERANCE = {np.dtype(np.float32): 2e-6, np.dtype(np.float64): 1e-9}
# A resample's sum of squares below this share of the data's is rounding error.
NO_VARIANCE = {np.dtype(np.float32): 1e-6, np.dtype(np.float64): 1e-12}
Genes = slice | np.ndarray
Progress = Callable[[float], None] | None
Significance = Callable[[np.ndarray, Df], np.ndarray]  # from t and its df to the order wanted


@dataclass(frozen=True)
class Scores:
    """`resampled(genes)` has shape (genes, resamples). A resample counts if it reaches `threshold`."""

    threshold: np.ndarray
    resampled: Callable[[Genes], np.ndarray]
    resamples: int
    samples: int
    screening: "Screening | None" = None


@dataclass(frozen=True)
class Screening:
    """The same scores in float32, which are within `error` of the exact ones; and those of some resamples."""

    rough: Callable[[], Scores]
    error: float
    only: Callable[[np.ndarray], Scores]


def tie_threshold(observed: np.ndarray, dtype: np.dtype, options: Options) -> np.ndarray:
    tolerance = TIE_TOLERANCE[dtype]
    return (observed + (-tolerance if options.count_ties else tolerance)).astype(dtype)


def bounded(significance: np.ndarray, samples: int) -> np.ndarray:
    value = significance.astype(float)
    return value / np.sqrt(value * value + samples)


def ranked_scores(scores: Scores, exhaustive: bool, options: Options) -> Scores:
    """Minus each resample's own resampled p-value, as a count, among the same resamples (Ge et al. 2003)."""
    tolerance = TIE_TOLERANCE[scores.threshold.dtype]

    def resampled(genes: Genes) -> np.ndarray:
        block = scores.resampled(genes)
        order = np.argsort(block, axis=1)
        ordered = np.take_along_axis(block, order, axis=1)
        starts_tie = np.diff(ordered, axis=1, prepend=-np.inf) > tolerance
        below = np.maximum.accumulate(starts_tie * np.arange(scores.resamples, dtype=np.int32), axis=1)
        ranks = np.empty(block.shape, np.float32)
        np.put_along_axis(ranks, order, below - scores.resamples, axis=1)
        if not exhaustive:  # the observed data is one more member of the set
            observed = scores.threshold[genes] + (tolerance if options.count_ties else -tolerance)
            ranks -= observed[:, None] >= block - tolerance
        return ranks

    observed_rank = -(marginal_counts(scores) + (not exhaustive))
    threshold = observed_rank + (-0.5 if options.count_ties else 0.5)
    return Scores(threshold.astype(np.float32), resampled, scores.resamples, scores.samples)


def blocks(scores: Scores, progress: Progress = None) -> Iterator[slice]:
    """Slices of genes whose resampled scores fit the processor's cache together."""
    size = max(4, 2**19 // (scores.resamples * scores.threshold.itemsize))
    if scores.samples > 50:  # the products then cost the most, and they are quicker in larger blocks
        size *= 6
    for start in range(0, len(scores.threshold), size):
        if progress and start:
            progress(start / len(scores.threshold))
        yield slice(start, start + size)


def marginal_counts(scores: Scores, progress: Progress = None) -> np.ndarray:
    """For each gene, the number of its own resamples that reach it."""
    return np.concatenate(
        [
            (scores.resampled(genes) >= scores.threshold[genes, None]).sum(axis=1)
            for genes in blocks(scores, progress)
        ]
    )
