"""Resampled statistics of two independent groups, by permutation or by either bootstrap."""

import numpy as np

from simstudy.procedures.evidence import Scheme
from simstudy.procedures.least_squares import Fit, moments
from simstudy.procedures.options import Options
from simstudy.procedures.resampling.resampled_statistics import (
    NO_VARIANCE,
    Genes,
    Scores,
    Screening,
    Significance,
    bounded,
    tie_threshold,
)
from simstudy.procedures.resampling.resamples import Resamples
from simstudy.procedures.tests.t_statistics import Formula, extremeness


def standardise(
    control: np.ndarray, treatment: np.ndarray, scheme: Scheme, dtype: np.dtype
) -> tuple[np.ndarray, np.ndarray]:
    """What the scheme resamples, (genes, samples) with unit sum of squares, and the observed correlation."""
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
    first, second = (weights.T.astype(dtype) for weights in resamples.weights)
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
    significance: Significance,
    smallest_group: int,
) -> Scores:
    """Any t statistic, with or without missing values."""
    (n1, mean1, ss1), (n2, mean2, ss2) = moments(control.astype(float)), moments(treatment.astype(float))
    if resamples.scheme == "P":
        data = np.concatenate([control - mean1, treatment - mean1]).T
    else:
        data = np.concatenate([control - mean1, treatment - mean2]).T
    present = ~np.isnan(data)
    complete, data = present.all(), np.where(present, data, 0)
    weights = [group.T.astype(float) for group in resamples.weights]
    dtype, samples = np.dtype(float), data.shape[1]

    def score(fit: Fit) -> np.ndarray:
        return bounded(significance(*formula(fit)), samples)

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
        return np.where(
            testable, score(Fit.of_two_groups(means[1] - means[0], (first, second), *sizes)), -1.0
        )

    observed = score(Fit.of_two_groups(mean2 - mean1, (ss1, ss2), n1, n2))
    return Scores(tie_threshold(observed, dtype, options), resampled, len(resamples), samples)
