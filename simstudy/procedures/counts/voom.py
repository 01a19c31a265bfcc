"""The moderated t on log counts, each weighted by the precision expected of it (Law et al. 2014)."""

from dataclasses import dataclass, replace

import numpy as np

from simstudy.procedures.data_sets import DataSets
from simstudy.procedures.least_squares import solve
from simstudy.procedures.tests.t_statistics import TStatistic, for_any_genes, moderated
from simstudy.procedures.tests.variance_prior import variance_prior

_SPAN = 0.5


@dataclass(frozen=True)
class MeanVariance:
    """Each gene's mean log2 count and the root of its residual sd, and the curve through them."""

    mean_log_count: np.ndarray
    root_sd: np.ndarray
    curve_x: np.ndarray  # increasing
    curve_y: np.ndarray


def _log_counts(data: DataSets) -> tuple[np.ndarray, np.ndarray]:
    assert data.reads is not None
    offsets = np.log2(data.reads.library_sizes + 1)
    offsets = (offsets - offsets.mean())[:, None]
    return np.log2(data.reads.counts + 0.5) - offsets, offsets


def mean_variance(data: DataSets) -> MeanVariance:
    """The trend from which Voom takes its weights."""
    from statsmodels.nonparametric.smoothers_lowess import lowess

    values, _ = _log_counts(data)
    x, y = values.mean(axis=0), (solve(data.design, values).fit.residual / data.design.df) ** 0.25
    if data.genes < 8:
        return MeanVariance(x, y, x[:1], np.ones(1))
    return MeanVariance(x, y, *lowess(y, x, frac=_SPAN, it=3, delta=0.01 * np.ptp(x)).T)


def voom(data: DataSets) -> TStatistic:
    trend, (values, offsets) = mean_variance(data), _log_counts(data)
    fitted = values - solve(data.design, values).residuals + offsets
    solution = solve(data.design, values, np.interp(fitted, trend.curve_x, trend.curve_y) ** -4)
    fit = solution.fit[None]
    statistic = moderated(fit, fit, *variance_prior(fit.residual / fit.df, fit.df))
    return replace(for_any_genes(statistic), difference=solution.difference[None])
