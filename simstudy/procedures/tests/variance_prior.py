"""The prior of the genes' variances that moderated tests shrink towards (Smyth 2004)."""

import numpy as np
from scipy import special

from simstudy.procedures.least_squares import Size

_GENES_FOR_A_TERM = (3, 6, 30)  # with fewer genes limma's trend has fewer terms


def variance_prior(variances: np.ndarray, df: Size) -> tuple[np.ndarray, np.ndarray]:
    """Prior df and variance, each of shape (replicates, 1), from the moments of the log variances."""
    if variances.shape[-1] == 1:
        return np.zeros_like(variances), variances
    variances = _floored(variances)
    mean, excess = log_variance_moments(variances, df)
    half_df = _inverse_trigamma(np.where(excess > 0, excess, 1.0))
    finite = np.exp(mean + special.digamma(half_df) - np.log(half_df))
    return (
        np.where(excess > 0, 2 * half_df, np.inf).astype(variances.dtype),
        np.where(excess > 0, finite, variances.mean(axis=-1, keepdims=True)).astype(variances.dtype),
    )


def trended_prior(variances: np.ndarray, df: Size, means: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The same with a prior variance for each gene, whose log is a natural cubic spline in its mean."""
    genes = variances.shape[-1]
    terms = 1 + sum(genes >= needed for needed in _GENES_FOR_A_TERM)
    if terms == 1:
        prior_df, prior_variance = variance_prior(variances, df)
        return prior_df, np.broadcast_to(prior_variance, variances.shape)
    logs, noise = _unbiased_logs(_floored(variances), df)
    trend, excess = np.empty_like(logs), np.empty((len(logs), 1))
    for row, (x, y) in enumerate(zip(means, logs, strict=True)):
        basis = _natural_spline(x.astype(float), terms)
        coefficients, _, rank, _ = np.linalg.lstsq(basis @ basis.T, basis @ y, rcond=1e-12)
        trend[row] = coefficients @ basis
        excess[row] = np.square(y - trend[row]).sum() / (genes - rank) - noise
    half_df = _inverse_trigamma(np.where(excess > 0, excess, 1.0))
    trend += np.where(excess > 0, special.digamma(half_df) - np.log(half_df), 0)
    return np.where(excess > 0, 2 * half_df, np.inf).astype(variances.dtype), np.exp(trend).astype(
        variances.dtype
    )


def _natural_spline(x: np.ndarray, terms: int) -> np.ndarray:
    """A basis, (terms, genes), with knots at evenly spaced quantiles (Hastie et al. 2009, section 5.2.1)."""
    x = (x - x.mean()) / (np.ptp(x) or 1)
    knots = np.unique(np.interp(np.linspace(0, len(x) - 1, terms), np.arange(len(x)), np.sort(x)))
    beyond = np.maximum(x - knots[:-1, None], 0)
    cubes = beyond * beyond * beyond / (knots[-1] - knots[:-1, None])
    return np.vstack([np.ones_like(x), x, cubes[:-1] - cubes[-1:]])


def _floored(variances: np.ndarray) -> np.ndarray:
    """As in limma, a variance near zero must not rule the logs."""
    if (variances.min(axis=-1) > 2e-5 * variances.mean(axis=-1)).all():  # a median is at most twice the mean
        return variances
    median = np.median(variances, axis=-1, keepdims=True)
    return np.maximum(variances, 1e-5 * np.where(median > 0, median, 1))


def _unbiased_logs(variances: np.ndarray, df: Size) -> tuple[np.ndarray, np.ndarray]:
    """Estimates of the true log variances, and their mean sampling variance."""
    logs = np.log(variances) - (special.digamma(df / 2) - np.log(df / 2))
    return logs, np.mean(special.polygamma(1, df / 2))


def log_variance_moments(variances: np.ndarray, df: Size) -> tuple[np.ndarray, np.ndarray]:
    """Mean and variance of the true log variances: those of log s², less its sampling noise."""
    logs, noise = _unbiased_logs(variances, df)
    return logs.mean(axis=-1, keepdims=True), logs.var(axis=-1, ddof=1, keepdims=True) - noise


def _inverse_trigamma(target: np.ndarray) -> np.ndarray:
    # Newton's method on 1/trigamma, which is almost a straight line.
    root = (0.5 + 1 / target).astype(float)
    for _ in range(15):
        previous = root
        for _ in range(2):  # rounding can leave it alternating between two neighbours
            trigamma, slope = special.zeta(2, root), -2 * special.zeta(3, root)
            root = root + trigamma * (1 - trigamma / target) / slope
        if (root == previous).all():
            break
    return root
