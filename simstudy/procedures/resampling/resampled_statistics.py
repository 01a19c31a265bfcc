"""Statistics of resampled data, as matrix products, on a scale where larger is more significant.

The scale is t/√(t² + df), which for the pooled t is the correlation with the group label. It is bounded,
so an infinite t is simply 1, and one absolute tolerance decides ties.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from simstudy.procedures.evidence import Scheme
from simstudy.procedures.groups import Options, moments
from simstudy.procedures.resampling.resamples import Resamples
from simstudy.procedures.tests.t_statistics import Df, Formula, extremeness

# The mirror image of a relabelling ties with it only up to rounding.
TIE_TOLERANCE = {np.dtype(np.float32): 2e-6, np.dtype(np.float64): 1e-9}
# A resample's sum of squares below this share of the data's is rounding error.
NO_VARIANCE = {np.dtype(np.float32): 1e-6, np.dtype(np.float64): 1e-12}
Genes = slice | np.ndarray


@dataclass(frozen=True)
class Scores:
    """`resampled(genes)` has shape (genes, resamples). A resample counts if it reaches `threshold`."""

    threshold: np.ndarray
    resampled: Callable[[Genes], np.ndarray]
    resamples: int
    arrays: int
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


def standardise(
    control: np.ndarray, treatment: np.ndarray, scheme: Scheme, dtype: np.dtype
) -> tuple[np.ndarray, np.ndarray]:
    """What the scheme resamples, (genes, arrays) with unit sum of squares, and the observed correlation."""
    n1, n2 = len(control), len(treatment)
    values = np.concatenate([control, treatment], dtype=float)
    mean1, mean2 = values[:n1].mean(axis=0), values[n1:].mean(axis=0)
    between = (mean2 - mean1) * np.sqrt(n1 * n2 / (n1 + n2))
    if scheme == "P":
        values -= (n1 * mean1 + n2 * mean2) / (n1 + n2)
    else:
        values[:n1] -= mean1
        values[n1:] -= mean2
    squares = np.maximum(np.einsum("ag,ag->g", values, values), np.finfo(float).tiny)
    values *= squares**-0.5
    observed = between / np.sqrt(squares if scheme == "P" else squares + between**2)
    return values.astype(dtype, copy=False).T, observed


def pooled_scores(
    control: np.ndarray, treatment: np.ndarray, resamples: Resamples, options: Options, dtype: np.dtype
) -> Scores:
    """The pooled t of complete data: one matrix product for permutations, three for a bootstrap."""
    n1, n2 = len(control), len(treatment)
    data, observed = standardise(control, treatment, resamples.scheme, dtype)
    first, second = resamples.control.T.astype(dtype), resamples.treatment.T.astype(dtype)
    contrast = np.ascontiguousarray((second / n2 - first / n1) * (n1 * n2 / (n1 + n2)) ** 0.5)
    drawn = np.ascontiguousarray(first + second)
    grand_mean = drawn / (n1 + n2) ** 0.5

    def resampled(genes: Genes) -> np.ndarray:
        block = np.ascontiguousarray(data[genes])
        correlation = block @ contrast
        if resamples.scheme != "P":
            squares, centre = (block * block) @ drawn, block @ grand_mean
            centre *= centre
            squares -= centre
            if squares.min() < NO_VARIANCE[dtype]:
                np.maximum(squares, NO_VARIANCE[dtype], out=squares)
            correlation /= np.sqrt(squares, out=squares)
        return extremeness(correlation, options.alternative, in_place=True)

    threshold = tie_threshold(extremeness(observed, options.alternative), dtype, options)
    if resamples.scheme != "P" or dtype == np.float32:
        return Scores(threshold, resampled, len(resamples), n1 + n2)

    def with_contrasts(columns: np.ndarray) -> Scores:
        values = data.astype(columns.dtype, copy=False)

        def correlations(genes: Genes) -> np.ndarray:
            return extremeness(values[genes] @ columns, options.alternative, in_place=True)

        return Scores(threshold.astype(columns.dtype), correlations, columns.shape[1], n1 + n2)

    # A product of two unit vectors is off by at most one rounding for each term and each factor.
    error = (n1 + n2 + 2) * float(np.finfo(np.float32).eps)
    screening = Screening(
        lambda: with_contrasts(contrast.astype(np.float32)),
        error,
        lambda chosen: with_contrasts(contrast[:, chosen]),
    )
    return Scores(threshold, resampled, len(resamples), n1 + n2, screening)


def general_scores(
    control: np.ndarray,
    treatment: np.ndarray,
    resamples: Resamples,
    options: Options,
    formula: Formula,
    significance: Callable[[np.ndarray, Df], np.ndarray],
    smallest_group: int,
) -> Scores:
    """Any t statistic, with or without missing values. `significance` maps (t, df) to the order wanted."""
    (n1, mean1, ss1), (n2, mean2, ss2) = moments(control.astype(float)), moments(treatment.astype(float))
    if resamples.scheme == "P":
        data = np.concatenate([control - mean1, treatment - mean1]).T
    else:
        data = np.concatenate([control - mean1, treatment - mean2]).T
    present = ~np.isnan(data)
    complete, data = present.all(), np.where(present, data, 0)
    weights = [group.T.astype(float) for group in (resamples.control, resamples.treatment)]
    dtype, arrays = np.dtype(float), data.shape[1]

    def score(t: np.ndarray, df: Df) -> np.ndarray:
        value = significance(t, df).astype(float)
        return value / np.sqrt(value * value + arrays)

    def resampled(genes: Genes) -> np.ndarray:
        block = data[genes]
        scale = np.square(block).sum(axis=1, keepdims=True)
        sizes = [len(control), len(treatment)] if complete else [present[genes] @ group for group in weights]
        testable = (np.minimum(sizes[0], sizes[1]) >= smallest_group) & (sizes[0] + sizes[1] > 2)
        sizes = [size if complete else np.where(testable, size, 2) for size in sizes]
        means = [block @ group / size for group, size in zip(weights, sizes, strict=True)]
        # The floor makes t enormous if a resample with no variance has different means, and nil if not.
        first, second = (
            np.maximum(np.square(block) @ group - size * mean**2, NO_VARIANCE[dtype] * scale)
            for group, size, mean in zip(weights, sizes, means, strict=True)
        )
        return np.where(testable, score(*formula(means[1] - means[0], first, second, *sizes)), -1.0)

    observed = score(*formula(mean2 - mean1, ss1, ss2, n1, n2))
    return Scores(tie_threshold(observed, dtype, options), resampled, len(resamples), arrays)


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
    return Scores(threshold.astype(np.float32), resampled, scores.resamples, scores.arrays)


def blocks(scores: Scores) -> list[slice]:
    """Runs of genes whose resampled scores fit the processor's cache together."""
    size = max(4, 2**19 // (scores.resamples * scores.threshold.itemsize))
    if scores.arrays > 50:  # the products then cost the most, and they are quicker in larger blocks
        size *= 6
    return [slice(start, start + size) for start in range(0, len(scores.threshold), size)]


def marginal_counts(scores: Scores) -> np.ndarray:
    """For each gene, the number of its own resamples that reach it."""
    return np.concatenate(
        [(scores.resampled(genes) >= scores.threshold[genes, None]).sum(axis=1) for genes in blocks(scores)]
    )
