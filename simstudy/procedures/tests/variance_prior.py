"""The prior of the genes' variances that moderated tests shrink towards (Smyth 2004)."""

import numpy as np
from scipy import special

from simstudy.procedures.least_squares import Size


def variance_prior(variances: np.ndarray, df: Size) -> tuple[np.ndarray, np.ndarray]:
    """Prior df and variance, each of shape (replicates, 1), from the moments of the log variances."""
    if variances.shape[-1] == 1:
        return np.zeros_like(variances), variances
    floor = 1e-5 * np.median(variances, axis=-1, keepdims=True)  # as limma: a near-zero must not rule
    variances = np.maximum(variances, floor)
    mean, excess = log_variance_moments(variances, df)
    half_df = _inverse_trigamma(np.where(excess > 0, excess, 1.0))
    finite = np.exp(mean + special.digamma(half_df) - np.log(half_df))
    return (
        np.where(excess > 0, 2 * half_df, np.inf).astype(variances.dtype),
        np.where(excess > 0, finite, variances.mean(axis=-1, keepdims=True)).astype(variances.dtype),
    )


def log_variance_moments(variances: np.ndarray, df: Size) -> tuple[np.ndarray, np.ndarray]:
    """Mean and variance of the true log variances: those of log s², less its sampling noise."""
    logs = np.log(variances) - (special.digamma(df / 2) - np.log(df / 2))
    noise = np.mean(special.polygamma(1, df / 2))
    return logs.mean(axis=-1, keepdims=True), logs.var(axis=-1, ddof=1, keepdims=True) - noise


def _inverse_trigamma(target: np.ndarray) -> np.ndarray:
    # Newton's method on 1/trigamma, which is almost a straight line.
    root = 0.5 + 1 / target
    for _ in range(30):
        value = special.polygamma(1, root)
        root = root + value * (1 - value / target) / special.polygamma(2, root)
    return root
