"""Fitting the noise of the counts model to an experiment: depths, abundances and dispersions.

No gene's dispersion is estimated. Each gives its likelihood, adjusted for its fitted means (Cox and Reid
1987), and the trend and the scatter are those under which all genes together are most likely. Estimates
for single genes would scatter too much, and shrunken ones too little.
"""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy import interpolate, optimize, special

from simstudy.errors import InputError
from simstudy.model.counts.fitted import SHARES
from simstudy.procedures.counts.tmm import tmm_factors
from simstudy.procedures.design import Design
from simstudy.procedures.least_squares import solve

FEWEST_GENES = 50
LEAST_MEAN = 1.0  # reads a sample. A rarer gene needs ten times the depth to pass the filter
_INFORMATIVE_MEAN = 5.0  # below it, counting noise hides the dispersion and biases the adjustment
_MOST_VALUES, _ENOUGH_GENES = 60_000, 3000  # more add time, and little beside the error of few samples
_GENES_A_KNOT, _MOST_KNOTS, _BINS = 400, 6, 50
_MEAN_STEPS = 6
# Log BCVs. The likelihood is computed at the first and interpolated to the second.
_COARSE, _FINE = (np.linspace(np.log(0.005), np.log(5), points) for points in (20, 140))
_LEAST_SCATTER, _MOST_SCATTER = 0.03, 1.5  # the fine grid resolves no less
_MOST_CORRELATION = 0.95


def fit_count_noise(design: Design, counts: np.ndarray) -> dict[str, Any]:
    """Scenario keys, from counts of shape (samples, genes). The design may have a single group.

    `genes` is the number that average at least one read a sample. The BCV is what the design's groups,
    batches and covariates leave. It includes the variation between pairs, whose share is the `correlation`.
    """
    counts = np.asarray(counts, float)
    counts = counts[:, counts.mean(axis=0) >= LEAST_MEAN]
    informative = counts.mean(axis=0) >= _INFORMATIVE_MEAN
    _check(design, counts[:, informative])
    totals = counts[:, informative].sum(axis=1)
    sizes = totals * tmm_factors(counts[:, informative], totals)
    sizes /= sizes.mean()
    means = (counts / sizes[:, None]).mean(axis=0)
    abundance = means / means.mean()

    chosen = _spread_over(abundance, informative, max(_MOST_VALUES // design.samples, _ENOUGH_GENES))
    sample, levels = counts[:, chosen], np.log(abundance[chosen])
    likelihood = _log_likelihood(design, sample, sizes)
    trend, pairs = _fit_trend(likelihood(_FINE), levels), {}
    if design.pair is not None:
        unpaired = _log_likelihood(replace(design, pair=None), sample, sizes)(_FINE)
        rho = 0.0
        for _ in range(3):  # correlated groups tell less than independent ones (Satterthwaite 1946)
            rho = _pair_share(trend, _fit_trend(unpaired / (1 + (len(design.sizes) - 1) * rho**2), levels))
        within = np.log(np.expm1((1 - rho) * np.log1p(np.exp(2 * _FINE)))) / 2
        trend = _fit_trend(likelihood(np.maximum(within, _COARSE[0])), levels)
        pairs = {"design": {"kind": "paired", "correlation": round(rho, 3)}}

    quantiles = _rounded(np.quantile(abundance, SHARES))
    return {
        "genes": len(means),
        "counts": {
            "depth": _rounded(means.sum()),
            "depth_cv": min(round(float(sizes.std(ddof=1)), 3), 2.0),
            "abundance": {"distribution": "quantiles", "quantiles": quantiles, "shares": list(SHARES)},
            "bcv": {
                "distribution": "trend",
                "at": _rounded(np.exp(trend.knots)),
                "median": _rounded(np.exp(trend.heights)),
                "log_sd": round(trend.scatter, 3),
            },
        },
    } | pairs


def _check(design: Design, informative: np.ndarray) -> None:
    if design.df < 2:
        raise InputError(
            f"a pilot needs 2 residual degrees of freedom, as from 3 samples in one group, 2 in each of two, "
            f"or 3 pairs; this has {max(design.df, 0)}. Plan from assumptions instead."
        )
    if informative.shape[1] < FEWEST_GENES:
        raise InputError(
            f"a pilot needs at least {FEWEST_GENES} genes that average {_INFORMATIVE_MEAN:g} reads a sample; "
            f"this has {informative.shape[1]}. Plan from assumptions instead."
        )
    if not informative.any(axis=1).all():
        raise InputError("a sample of the pilot has no reads in the genes that the others express.")


def _rounded(values: np.ndarray) -> Any:
    return np.vectorize(lambda value: float(f"{value:.3g}"))(values).tolist()


def _spread_over(abundance: np.ndarray, allowed: np.ndarray, most: int) -> np.ndarray:
    """Genes at evenly spaced ranks of abundance, as many as fill the bins equally."""
    order = np.flatnonzero(allowed)[np.argsort(abundance[allowed], kind="stable")]
    count = min(len(order), most) // _BINS * _BINS
    return order[np.linspace(0, len(order) - 1, count).round().astype(int)]


def _fitted_means(design: Design, counts: np.ndarray, sizes: np.ndarray) -> np.ndarray:
    """By Fisher scoring, at a moment estimate of each gene's dispersion, on which they depend little."""
    offsets = np.log(sizes)[:, None]
    logs = np.log(counts / sizes[:, None] + 0.5)
    logs -= solve(design, logs).residuals
    for _ in range(_MEAN_STEPS):
        means = np.exp(logs + offsets)
        relative = counts / means - 1
        excess = np.square(relative).sum(axis=0) / design.df - (1 / means).mean(axis=0)
        working = logs + np.minimum(relative, 3)
        logs = working - solve(design, working, means / (1 + excess.clip(0.01, 4) * means)).residuals
    return np.exp(logs + offsets)


def _log_likelihood(design: Design, counts: np.ndarray, sizes: np.ndarray) -> interpolate.CubicSpline:
    """A function from log BCVs to an array of (genes, BCVs)."""
    means, columns = _fitted_means(design, counts, sizes), []
    distinct, which = np.unique(counts, return_inverse=True)  # far fewer than the counts, and gammaln is dear
    for shape in np.exp(-2 * _COARSE):
        terms = (special.gammaln(distinct + shape) - special.gammaln(shape) - distinct * np.log(shape))[which]
        terms -= (counts + shape) * np.log1p(means / shape)
        columns.append(terms.sum(axis=0) - _log_information(design, means / (1 + means / shape)) / 2)
    return interpolate.CubicSpline(_COARSE, np.array(columns).T, axis=1)


def _log_information(design: Design, weights: np.ndarray) -> np.ndarray:
    """Each gene's log determinant of XᵀWX."""
    blocks, columns = design.blocks, design.columns
    totals = blocks.sums(weights)
    if not columns.size:
        return np.log(totals).sum(axis=0)
    sums = np.array([blocks.sums(weights * column[:, None]) for column in columns.T])
    gram = np.tensordot(weights, columns[:, :, None] * columns[:, None], (0, 0))
    gram -= np.einsum("abg,cbg->gac", sums / totals, sums)
    return np.log(totals).sum(axis=0) + np.linalg.slogdet(gram)[1]


@dataclass(frozen=True)
class _Trend:
    """Log BCVs are normal about `heights` at `knots`, which are log abundances."""

    knots: np.ndarray
    heights: np.ndarray
    scatter: float
    medians: np.ndarray  # the dispersion in each of equal bins of the genes


def _fit_trend(log_likelihood: np.ndarray, levels: np.ndarray) -> _Trend:
    """The genes are in order of `levels`. Those of one bin share a prior."""
    likelihood = np.exp(log_likelihood - log_likelihood.max(axis=1, keepdims=True))
    likelihood = likelihood.reshape(_BINS, -1, len(_FINE))
    centres = levels.reshape(_BINS, -1).mean(axis=1)
    knots = _knots(levels)
    basis = np.array([np.interp(centres, knots, unit) for unit in np.eye(len(knots))]).T

    def cost(parameters: np.ndarray) -> tuple[float, np.ndarray]:
        scatter = parameters[-1]
        z = (_FINE - (basis @ parameters[:-1])[:, None]) / scatter
        prior = special.softmax(-z * z / 2, axis=1)
        marginal = likelihood @ prior[:, :, None] + 1e-30  # no one wild gene may decide
        posterior = prior * ((1 / marginal).swapaxes(1, 2) @ likelihood)[:, 0]
        surplus = (posterior - prior * posterior.sum(axis=1, keepdims=True)) * z / scatter
        gradient = np.append(surplus.sum(axis=1) @ basis, (surplus * z).sum())
        return -np.log(marginal).mean(), -gradient / len(levels)

    start = [np.median(_FINE[log_likelihood.argmax(axis=1)])] * len(knots) + [0.5]
    bounds = [(_FINE[0], _FINE[-1])] * len(knots) + [(_LEAST_SCATTER, _MOST_SCATTER)]
    best = optimize.minimize(cost, start, jac=True, method="L-BFGS-B", bounds=bounds).x
    return _Trend(knots, best[:-1], float(best[-1]), np.exp(2 * basis @ best[:-1]))


def _knots(levels: np.ndarray) -> np.ndarray:
    """Evenly spaced over all but the extreme genes, and at least a factor of e apart."""
    low, high = np.quantile(levels, [0.02, 0.98])
    count = min(len(levels) // _GENES_A_KNOT + 1, _MOST_KNOTS, int(high - low) + 1)
    return np.linspace(low, high, count) if count > 1 else np.array([np.median(levels)])


def _pair_share(within: _Trend, total: _Trend) -> float:
    """The likelihood sees the mean of minus the log of the biological factor, in which the parts add up.

    That is log k - ψ(k) for a gamma variable of shape k, and half the variance for a lognormal one.
    """

    def deficit(dispersion: np.ndarray) -> np.ndarray:
        return -np.log(dispersion) - special.digamma(1 / dispersion)

    between = np.maximum(2 * (deficit(total.medians) - deficit(within.medians)), 0)
    return min(float(np.median(between / (between + np.log1p(within.medians)))), _MOST_CORRELATION)
