"""What the residuals show beside their size: noisy samples, stray values, and genes that move together.

Noisy samples change only the diagonal of the samples' covariance over the genes, and shared factors change
every entry alike. So an analysis of variance of its entries tells the two apart. The tails are those at
which simulated residuals, with the same noisy samples, are as concentrated in a few values as the real ones.
"""

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy import special

from simstudy.model.distributions import UnevenErrors
from simstudy.procedures.design import Design
from simstudy.procedures.least_squares import solve, solve_present

_FACTORS = 3  # hidden ones stand for all dependence; each more costs time
_SHARES = np.linspace(0, 0.9, 91)
_MOST_LOG_SD = 0.8
_VALUE_LOG_SDS = np.sqrt(np.linspace(0, _MOST_LOG_SD**2, 9))
_FEWEST_DF_FOR_TAILS = 6  # fewer residuals have much the same shape whatever the tails
_MOST_SAMPLES = 200  # their covariance grows with the square
_SIMULATED_VALUES = 100_000
_DFS = np.geomspace(1e4, 0.3, 200)


@dataclass(frozen=True)
class SampleNoise:
    """All but the last two are of the biological part of the variance."""

    sample_log_sd: float
    value_log_sd: float
    mean_square_correlation: float
    # Beside normal errors, a gene's variance is less certain, and its log is lower on average.
    added_to_inverse_df: float
    log_shift: float

    def keys(self) -> dict[str, Any]:
        spread = {"sample_log_sd": round(self.sample_log_sd, 3), "value_log_sd": round(self.value_log_sd, 3)}
        return {
            "errors": {"distribution": "uneven"} | spread,
            "hidden_factors": hidden_factors(self.mean_square_correlation),
        }

    def likelihood(self, ratio: np.ndarray, df: np.ndarray | int, weight: np.ndarray | float) -> np.ndarray:
        """(genes, grid), from each gene's variance over those that it may have, as a scaled chi-square.

        `weight` is the part of these tails that the gene has.
        """
        half_df = 0.5 / (1 / df + weight * self.added_to_inverse_df)
        logs = np.log(ratio) - weight * self.log_shift
        logs = half_df * (logs + np.log(half_df) - np.exp(logs)) - special.gammaln(half_df)
        return np.exp(logs - logs.max(axis=1, keepdims=True))


def fit_samples(design: Design, residuals: np.ndarray, biological: float = 1.0) -> SampleNoise:
    """From residuals, (samples, genes), with few gaps. That share of their variance is `biological`."""
    if design.samples > _MOST_SAMPLES:
        return _fit_some(design, residuals, biological)
    projection = solve(design, np.eye(design.samples)).residuals
    unit, missing = _unit(residuals), np.isnan(residuals)
    excess, unevenness, mean_square_correlation = _split_covariance(unit, projection, design.df)

    scales = np.sqrt(np.maximum(1 + excess * math.sqrt(unevenness / max(excess.var(), 1e-12)), 0.1))
    scales /= np.sqrt(np.square(scales) @ np.diag(projection) / design.df)
    tried = _VALUE_LOG_SDS if design.df >= _FEWEST_DF_FOR_TAILS else _VALUE_LOG_SDS[:1]
    concentration, means, variances = np.array([_simulated(design, scales, missing, sd) for sd in tried]).T
    place = _concentration(unit), np.maximum.accumulate(concentration)
    tails = math.sqrt(np.interp(*place, tried**2))
    df = min(np.interp(np.interp(*place, variances), special.polygamma(1, _DFS / 2), _DFS), design.df)
    shift = np.interp(*place, means) - math.log(design.df) - (special.digamma(df / 2) - math.log(df / 2))

    weight = biological**2
    sample_log_sd = min(math.sqrt(math.log1p(unevenness / weight)) / 2, _MOST_LOG_SD)
    value_log_sd = min(math.sqrt(math.log1p(math.expm1(4 * tails**2) / weight)) / 2, _MOST_LOG_SD)
    # Values with scales of their own correlate less than the errors under them.
    under = mean_square_correlation / weight * math.exp(2 * value_log_sd**2)
    return SampleNoise(sample_log_sd, value_log_sd, under, (1 / df - 1 / design.df) / weight, shift / weight)


def _fit_some(design: Design, residuals: np.ndarray, biological: float) -> SampleNoise:
    """Among so many samples the residuals are nearly independent, but for those of one pair."""
    available = np.arange(design.samples) if design.pair is None else np.sort(design.by_pair[0])
    some = Design.of_groups(min(len(available), _MOST_SAMPLES))
    rows = available[np.linspace(0, len(available) - 1, some.samples).round().astype(int)]
    noise, share = (
        fit_samples(some, solve_present(some, residuals[rows]).residuals, biological),
        some.df / design.df,
    )
    return replace(
        noise, added_to_inverse_df=noise.added_to_inverse_df * share, log_shift=noise.log_shift * share
    )


def _split_covariance(unit: np.ndarray, projection: np.ndarray, df: int) -> tuple[np.ndarray, float, float]:
    """Each sample's excess of variance, the true variance of that, and the mean square correlation."""
    genes, overlap = unit.shape[1], np.square(projection)
    # Scaling each gene to length 1 shrinks the departures by df / (df + 2).
    departure = (unit @ unit.T / genes - projection / df) * (df + 2)
    excess, _, rank, _ = np.linalg.lstsq(overlap, np.diag(departure), rcond=1e-8)
    total, on_diagonal = np.square(departure).sum(), excess @ np.diag(departure)
    # Where nothing tells them apart, as among three samples, all is put down to the factors.
    others = df * (df + 1) // 2 - rank
    per_entry = (total - on_diagonal) / others if others else total / (rank - 1)
    unevenness = (on_diagonal - (rank - 1) * per_entry) / (np.trace(overlap) * (1 - 1 / df))
    return excess, max(float(unevenness), 0), max(float(per_entry) / 2 - (1 + 2 / df) / genes, 0)


def _unit(residuals: np.ndarray) -> np.ndarray:
    """The genes that vary, each scaled to length 1, with 0 for a missing value."""
    lengths = np.linalg.norm(residuals := np.nan_to_num(residuals), axis=0)
    return residuals[:, lengths > 0] / lengths[lengths > 0]


def _concentration(unit: np.ndarray) -> float:
    return -float(np.abs(unit).mean())


def _simulated(
    design: Design, scales: np.ndarray, missing: np.ndarray, value_log_sd: float
) -> tuple[float, float, float]:
    """The residuals' concentration with those gaps; and the mean and variance of their log sum of squares."""
    rng, genes = np.random.default_rng(0), max(_SIMULATED_VALUES // design.samples, 1000)
    errors = UnevenErrors.model_construct(distribution="uneven", value_log_sd=value_log_sd)
    values = errors.rescale(errors.draw(rng, (design.samples, genes)), rng) * scales[:, None]
    residuals = solve(design, values).residuals
    logs = np.log(np.square(residuals).sum(axis=0))
    if missing.any():
        values[missing[:, rng.integers(missing.shape[1], size=genes)]] = np.nan
        residuals = solve_present(design, values).residuals
    return _concentration(_unit(residuals)), logs.mean(), logs.var()


def hidden_factors(mean_square_correlation: float) -> dict[str, Any]:
    """The scenario's block that gives this dependence between genes."""
    squares = special.chdtri(_FACTORS, (np.arange(200) + 0.5) / 200)[:, None] / _FACTORS
    loadings = squares * _SHARES / (1 - _SHARES)
    implied = (loadings / (1 + loadings)).mean(axis=0) ** 2 / _FACTORS
    share = float(np.interp(mean_square_correlation, implied, _SHARES))
    return {"count": _FACTORS, "variance_share": round(share, 3)}
