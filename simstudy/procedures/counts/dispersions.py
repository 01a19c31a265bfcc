"""Each gene's dispersion: its own estimate, shrunk towards a trend (Love, Huber and Anders 2014)."""

from dataclasses import dataclass
from functools import cache

import numpy as np
from scipy import special

from simstudy.procedures.counts.binned_regression import LocalRegression
from simstudy.procedures.counts.gene_slices import gene_slices
from simstudy.procedures.counts.quantile import quantile
from simstudy.procedures.counts.regression import LEAST_MEAN, Regression
from simstudy.procedures.design import Design
from simstudy.procedures.least_squares import fitted_values, leverage_sum

# All are the paper's.
_LEAST_VARIANCE = 0.25
_OUTLYING_SDS = 2
_TRUSTED_RATIOS = (1e-4, 15)  # of a gene's estimate to the trend
_FEW_DF = 3

_LOCAL_SPAN, _GENES_FOR_A_LOCAL_TREND = 0.7, 30
_RESIDUAL_EDGES = np.linspace(-10, 10, 41)
_CANDIDATE_VARIANCES = np.linspace(_LEAST_VARIANCE, 8, 311)
_LEAST = 1e-6  # an estimate this low only says that the gene varies no more than Poisson counts do
_TOLERANCE = {np.dtype(np.float32): 3e-2, np.dtype(np.float64): 1e-5}  # of the last step, as a share
_MOST_STEPS = 40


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


def shrunken_dispersions(model: Regression) -> tuple[np.ndarray, np.ndarray]:
    """The dispersions, and the log rates that they were estimated about."""
    abundance, initial, log_rates = _moment_estimates(model)
    if not model.design.cell_means:
        log_rates = model.initial_log_rates()
        model.refine(log_rates, initial)
    means = model.means(log_rates)
    genewise = _maximise(model, means, initial, np.flatnonzero(initial > _LEAST))
    informative = genewise > _LEAST
    if not informative.any():
        return genewise, log_rates
    prior = dispersion_prior(genewise, abundance, informative, model.design.df)
    shrunk = np.flatnonzero(np.log(genewise) - prior.centre <= prior.outlying)
    start = genewise.copy()
    start[shrunk] = _approximate_mode(model.design, genewise, abundance, prior)[shrunk]
    return _maximise(model, means, start, shrunk, prior), log_rates


def _largest_dispersion(design: Design) -> float:
    return max(10, design.samples)


def _moment_estimates(model: Regression) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Each gene's mean normalised count, a first dispersion, and the log rates of a linear fit."""
    design, inverse_sizes = model.design, 1 / model.size_factors
    (abundance, initial), log_rates = np.empty_like(model.counts[:2]), np.empty_like(model.counts)
    for part, counts in gene_slices(design, model.counts):
        normalised = counts * inverse_sizes
        fitted = fitted_values(design, normalised)
        log_rates[:, part] = np.log(np.maximum(fitted, LEAST_MEAN * inverse_sizes.min()))
        abundance[part] = mean = np.maximum(normalised.mean(axis=0), 1e-8)
        inverse = np.reciprocal(np.maximum(fitted, 1, out=fitted), out=fitted)
        about_fit = (np.square(normalised * inverse - 1) - inverse).sum(axis=0) / design.df
        normalised -= mean
        variance = np.einsum("sg,sg->g", normalised, normalised) / (design.samples - 1)
        initial[part] = np.minimum(about_fit, (variance / mean - inverse_sizes.mean()) / mean)
    return abundance, np.clip(initial, _LEAST, _largest_dispersion(design)), log_rates


def _approximate_mode(
    design: Design, genewise: np.ndarray, abundance: np.ndarray, prior: DispersionPrior
) -> np.ndarray:
    """Near the posterior mode, if all of a gene's samples had the same mean."""
    estimate, noise = np.exp(prior.centre), 1 / abundance
    for _ in range(3):
        share = estimate / (estimate + noise)
        slope = design.df / 2 * share * (genewise - estimate) / (estimate + noise)
        slope -= (np.log(estimate) - prior.centre) / prior.variance
        curvature = design.df / 2 * share * share * np.maximum((genewise + noise) / (estimate + noise), 0.5)
        estimate = estimate * np.exp(np.clip(slope / (curvature + 1 / prior.variance), -1, 1))
    return np.clip(estimate, _LEAST, _largest_dispersion(design))


def _maximise(
    model: Regression,
    means: np.ndarray,
    start: np.ndarray,
    genes: np.ndarray,
    prior: DispersionPrior | None = None,
) -> np.ndarray:
    """Where the adjusted likelihood, times any prior, is highest: scoring steps, corrected as secants."""
    design, estimates = model.design, start.copy()
    low, high = np.full((2, len(genes)), [[_LEAST / 2], [2 * _largest_dispersion(design)]], start.dtype)
    last: tuple[np.ndarray, np.ndarray] | None = None
    scores, informations = np.empty_like(model.counts[:2])
    for _ in range(_MOST_STEPS):
        # Picking out most of the genes costs more than doing them all.
        only = genes if len(genes) < 0.8 * len(start) else None
        for part, *arrays in gene_slices(design, model.counts, means, estimates, only=only):
            scores[part], informations[part] = _score(design, *arrays)
        now, score, information = estimates[genes], scores[genes], informations[genes]
        if prior:
            score -= (np.log(now) - prior.centre[genes]) / prior.variance
            information += 1 / prior.variance
        step = scoring_step = now * score / information
        if last:
            step = step / np.clip((last[1] - step) / (now - last[0]), 0.2, 5)
        low, high = np.where(score > 0, now, low), np.where(score > 0, high, now)
        proposed = np.maximum(now + step, now / 20)
        proposed = np.where((low <= proposed) & (proposed <= high), proposed, np.sqrt(low * high))
        estimates[genes] = proposed = np.clip(proposed, _LEAST, _largest_dispersion(design))
        moving = np.flatnonzero(np.abs(proposed - now) > _TOLERANCE[start.dtype] * now)
        if not len(moving):
            break
        genes, low, high, last = genes[moving], low[moving], high[moving], (now[moving], scoring_step[moving])
    return estimates


def _score(
    design: Design, counts: np.ndarray, means: np.ndarray, dispersions: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The slope of Cox and Reid's (1987) adjusted log likelihood in log dispersion; its rough variance."""
    shape = 1 / dispersions
    inverse = np.reciprocal(means + shape)
    residuals = counts - means
    residuals *= inverse
    terms = _digamma_less_log(counts + shape, residuals, inverse)
    terms -= residuals
    at_zero = _digamma_less_log(shape, np.zeros_like(shape), dispersions)
    score = shape * (design.samples * at_zero - terms.sum(axis=0))
    biological = np.multiply(means, inverse, out=inverse)  # this share of the variance; also the weights
    score += leverage_sum(design.cell_means or design, biological, biological) / 2
    return score, np.einsum("sg,sg->g", biological, biological) * (design.df / design.samples / 2)


def _digamma_less_log(x: np.ndarray, excess: np.ndarray, inverse: np.ndarray) -> np.ndarray:
    """ψ(x) - log m, given also x/m - 1 and 1/m, without which single precision would lose it."""
    if x.dtype == np.float64:
        return special.digamma(x) + np.log(inverse)
    # exp ψ(x + 1) is close to x + 1/2 + 1/(24x + c), and c = 14.2 makes that exact at x = 1.
    terms = np.divide(1 / 24, x + 14.2 / 24)
    terms += 0.5
    terms *= inverse
    terms += excess
    np.log1p(np.maximum(terms, -1 + 1e-7, out=terms), out=terms)
    terms -= 1 / x
    return terms
