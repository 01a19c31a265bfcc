"""The moderated t on log counts, each weighted by the precision expected of it (Law et al. 2014)."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from simstudy.procedures.counts.binned_regression import LocalRegression
from simstudy.procedures.counts.gene_slices import concatenated_fits, gene_slices
from simstudy.procedures.data_sets import DataSets, Reads
from simstudy.procedures.design import Design
from simstudy.procedures.least_squares import fitted_values, solve
from simstudy.procedures.lowess import lowess
from simstudy.procedures.tests.t_statistics import TStatistic, for_any_genes, moderated
from simstudy.procedures.tests.variance_prior import variance_prior

_SPAN, _ROBUST_ROUNDS = 0.5, 3
_DELTA = 0.01  # of the range: R's lowess interpolates between points this close
_GENES_FOR_BINS = 100
_TABLE_STEPS = 2048
_LEAST_ROOT_SD = 1e-3  # a curve through a handful of genes can reach zero


@dataclass(frozen=True)
class MeanVariance:
    """Each gene's mean log2 count and the root of its residual sd, and the curve through them."""

    mean_log_count: np.ndarray
    root_sd: np.ndarray
    curve_x: np.ndarray  # increasing
    curve_y: np.ndarray


def voom(data: DataSets) -> TStatistic:
    assert data.reads is not None
    design = data.design
    slices, trend = _unweighted_fit(design, data.reads)
    weights = (_tabulated_weights if data.reads.fast else _weights)(trend)
    fit, difference = concatenated_fits(solve(design, values, weights(fitted)) for values, fitted in slices)
    fit = fit[None]
    statistic = moderated(fit, fit, *variance_prior(fit.residual / fit.df, fit.df))
    return replace(for_any_genes(statistic), difference=difference[None])


def mean_variance(data: DataSets) -> MeanVariance:
    """The trend from which Voom takes its weights."""
    assert data.reads is not None
    return _unweighted_fit(data.design, data.reads)[1]


def _unweighted_fit(design: Design, reads: Reads) -> tuple[list[tuple[np.ndarray, np.ndarray]], MeanVariance]:
    """For each slice of genes, the normalised log2 counts and the fitted log2 counts; and the trend."""
    logs = np.log2(reads.library_sizes + 1)
    offsets = (logs - logs.mean()).astype(reads.counts.dtype)[:, None]
    slices, (means, squares) = [], np.empty_like(reads.counts[:2])
    for part, counts in gene_slices(design, reads.counts):
        values = counts + 0.5
        np.log2(values, out=values)
        values -= offsets
        fitted = fitted_values(design, values)
        residuals = values - fitted
        means[part], squares[part] = values.mean(axis=0), np.einsum("sg,sg->g", residuals, residuals)
        slices.append((values, np.add(fitted, offsets, out=fitted)))
    root_sd = np.sqrt(np.sqrt(squares / design.df))
    x, y = _lowess(means, root_sd, binned=reads.fast and len(means) >= _GENES_FOR_BINS)
    return slices, MeanVariance(means, root_sd, x, np.maximum(y, _LEAST_ROOT_SD))


def _lowess(x: np.ndarray, y: np.ndarray, *, binned: bool) -> tuple[np.ndarray, np.ndarray]:
    if not len(x) or x.min() == x.max():
        return x[:1], y.mean(keepdims=True) if len(x) else y
    if binned:
        smoother = LocalRegression(x, _SPAN, degree=1)
        return smoother.grid, smoother.robust_curve(y, _ROBUST_ROUNDS)
    order = np.argsort(x)
    x, y = x[order].astype(float), y[order].astype(float)
    return x, lowess(x, y, _SPAN, _ROBUST_ROUNDS, _DELTA * float(np.ptp(x)))


def _weights(trend: MeanVariance) -> Callable[[np.ndarray], np.ndarray]:
    """The precision of a log count, as a function of its fitted value."""
    return lambda fitted: np.square(np.square(1 / np.interp(fitted, trend.curve_x, trend.curve_y)))


def _tabulated_weights(trend: MeanVariance) -> Callable[[np.ndarray], np.ndarray]:
    low = float(trend.curve_x[0])
    step = (float(trend.curve_x[-1]) - low) / _TABLE_STEPS or 1.0
    table = _weights(trend)(low + step * (np.arange(_TABLE_STEPS) + 0.5)).astype(np.float32)

    def weights(fitted: np.ndarray) -> np.ndarray:
        fitted -= low
        fitted *= 1 / step
        return table.take(fitted.astype(np.intp), mode="clip")

    return weights
