"""The lognormal prior of the genes' dispersions, about a trend in their means (Love et al. 2014)."""

from dataclasses import dataclass
from functools import cache

import numpy as np
from scipy import special

from simstudy.procedures.counts.binned_regression import LocalRegression
from simstudy.procedures.counts.quantile import quantile

# All are the paper's.
_LEAST_VARIANCE = 0.25
_OUTLYING_SDS = 2
_TRUSTED_RATIOS = (1e-4, 15)  # of a gene's estimate to the trend
_FEW_DF = 3

_LOCAL_SPAN, _GENES_FOR_A_LOCAL_TREND = 0.7, 30
_RESIDUAL_EDGES = np.linspace(-10, 10, 41)
_CANDIDATE_VARIANCES = np.linspace(_LEAST_VARIANCE, 8, 311)


@dataclass(frozen=True)
class DispersionPrior:
    """On the scale of natural logs."""

    centre: np.ndarray  # of each gene
    variance: float
    outlying: float  # a gene whose own estimate is further above its centre keeps that estimate


def dispersion_prior(
    own: np.ndarray, abundance: np.ndarray, informative: np.ndarray, df: int
) -> DispersionPrior:
    """From the genes' `own` estimates and mean normalised counts."""
    own, means = own[informative], abundance[informative]
    if coefficients := _parametric_trend(own, means):
        centre = np.log(coefficients[0] + coefficients[1] / abundance)
    else:
        centre = _local_trend(np.log(own), means, abundance)
    residuals = np.log(own) - centre[informative]
    sd = quantile(np.abs(residuals - quantile(residuals, 0.5)), 0.5) / float(special.ndtri(0.75))
    variance = sd**2 - special.polygamma(1, df / 2) if df > _FEW_DF else _matching_variance(residuals, df)
    return DispersionPrior(centre, max(float(variance), _LEAST_VARIANCE), _OUTLYING_SDS * sd)


def _parametric_trend(own: np.ndarray, means: np.ndarray) -> tuple[float, float] | None:
    """The a and b of a gamma regression on a + b/mean without the outlying genes, if both are positive."""
    terms = np.stack([np.ones_like(means), 1 / means])
    coefficients = np.array([0.1, 1.0])
    for _ in range(50):
        trend = coefficients.astype(own.dtype) @ terms
        if trend.min() <= 0:
            return None
        ratios = own / trend
        weighted = terms * (((ratios > _TRUSTED_RATIOS[0]) & (ratios < _TRUSTED_RATIOS[1])) / (trend * trend))
        previous, (coefficients, _, rank, _) = (
            coefficients,
            np.linalg.lstsq(weighted @ terms.T, weighted @ own),
        )
        if rank < 2:
            return None
        if np.allclose(coefficients, previous, rtol=1e-3, atol=0):
            break
    return tuple(coefficients.tolist()) if coefficients.min() > 0 else None


def _local_trend(logs: np.ndarray, means: np.ndarray, abundance: np.ndarray) -> np.ndarray:
    if len(logs) < _GENES_FOR_A_LOCAL_TREND or means.min() == means.max():
        return np.full_like(abundance, np.median(logs))
    smoother = LocalRegression(np.log(means), _LOCAL_SPAN, degree=2)
    return np.interp(np.log(abundance), smoother.grid, smoother.curve(logs, means)).astype(abundance.dtype)


def _matching_variance(residuals: np.ndarray, df: int) -> float:
    """The one whose expected residuals are nearest to these, by the divergence of Kullback and Leibler."""
    observed = np.histogram(residuals, _RESIDUAL_EDGES)[0]
    return _CANDIDATE_VARIANCES[np.argmax(_log_shares_of_bins(df) @ observed)]


@cache
def _log_shares_of_bins(df: int) -> np.ndarray:
    """Of log(χ²/df) plus a normal deviate of each candidate variance. DESeq2 simulates these."""
    deviates, weights = special.roots_hermitenorm(40)
    shifts = np.sqrt(_CANDIDATE_VARIANCES)[:, None, None] * deviates
    shares = np.diff(special.chdtr(df, df * np.exp(_RESIDUAL_EDGES[:, None] - shifts)) @ weights, axis=1)
    return np.log(shares / shares.sum(axis=1, keepdims=True) + 1e-5)
