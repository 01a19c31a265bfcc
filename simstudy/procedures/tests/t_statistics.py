"""The least-squares, Welch and moderated t statistics, and their F forms for several coefficients."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from scipy import special

from simstudy.procedures.data_sets import DataSets
from simstudy.procedures.least_squares import Fit, Size, moments
from simstudy.procedures.options import Alternative
from simstudy.procedures.tests.variance_prior import trended_prior, variance_prior

Df = float | np.ndarray
Formula = Callable[[Fit], tuple[np.ndarray, Df]]  # gives t and its degrees of freedom
INFINITE_DF = 1e9  # stands for infinite degrees of freedom


@dataclass(frozen=True)
class TStatistic:
    """With several `tested` coefficients, t is the root of `tested` times F."""

    t: np.ndarray
    df: Df
    df_range: tuple[float, float]  # known from the design alone, so that tables can be cached
    formula: Callable[[int], Formula] | None = None  # for resamples of one replicate, on the data's scale
    tested: Size = 1
    difference: np.ndarray | None = None  # the test's own estimate, if it is not that of least squares
    standard_error: Callable[[], np.ndarray] | None = None  # of one tested coefficient; simulations need none


def standard_error(formula: Formula, fit: Fit) -> Callable[[], np.ndarray]:
    """From the t of an estimate of 1, since the estimate itself may be 0."""
    return lambda: 1 / formula(replace(fit, estimate=np.ones_like(fit.estimate)))[0]


def pooled_formula(fit: Fit) -> tuple[np.ndarray, Df]:
    variance = fit.residual
    variance *= fit.unscaled / fit.df
    return np.divide(fit.estimate, np.sqrt(variance, out=variance), out=variance), fit.df


def welch_formula(fit: Fit) -> tuple[np.ndarray, Df]:
    if len(fit.sizes) > 2:
        return _welch_one_way(fit)
    n1, n2 = fit.sizes
    share = fit.squares[0] * (1 / (n1 * (n1 - 1)))
    variance = fit.squares[1] * (1 / (n2 * (n2 - 1)))
    variance += share
    share /= variance
    # Satterthwaite's 1/df = share²/df1 + (1 - share)²/df2, with the square completed to work in place.
    df1, df2 = n1 - 1, n2 - 1
    share -= df1 / (df1 + df2)
    share *= share
    share *= 1 / df1 + 1 / df2
    share += 1 / (df1 + df2)
    t = np.divide(fit.estimate, np.sqrt(variance, out=variance), out=variance)
    return t, np.divide(1, share, out=share)


def _welch_one_way(fit: Fit) -> tuple[np.ndarray, Df]:
    """Welch (1951). A group in which a gene has no values gets no weight."""
    total, centre, between, imbalance = np.zeros((4, *fit.estimate.shape), fit.estimate.dtype)
    groups = []
    for n, mean, squares in zip(fit.sizes, fit.means, fit.squares, strict=True):
        if np.ndim(n):
            mean, squares = np.where(n > 0, mean, 0), np.where(n > 0, squares, 1)
        groups.append((n * (n - 1) / squares, mean, (n > 0) / (n - 1)))
        total += groups[-1][0]
        centre += groups[-1][0] * mean
    centre /= total
    for weight, mean, inverse_df in groups:
        between += weight * np.square(mean - centre)
        imbalance += np.square(1 - weight / total) * inverse_df
    imbalance *= 1 / (fit.tested * (fit.tested + 2))
    between /= 1 + 2 * (fit.tested - 1) * imbalance
    return np.sqrt(between, out=between), 1 / (3 * imbalance)


def pooled_t(data: DataSets) -> TStatistic:
    t, df = pooled_formula(data.fit)
    df_range, error = (float(np.min(df)), float(np.max(df))), standard_error(pooled_formula, data.fit)
    return TStatistic(t, df, df_range, lambda _: pooled_formula, data.fit.tested, standard_error=error)


def z_statistic(data: DataSets) -> TStatistic:
    """Of data that are z scores already."""
    return TStatistic(data.fit.estimate, INFINITE_DF, (INFINITE_DF, INFINITE_DF))


def welch_t(data: DataSets) -> TStatistic:
    fit, groups = data.fit_by_group, len(data.design.sizes)
    lowest = max(1, min(np.min(size) for size in fit.sizes) - 1) * (groups + 1) / 3
    highest = np.max(fit.df) * (groups + 1) / (3 * (groups - 1))
    df_range, error = (float(lowest), float(highest)), standard_error(welch_formula, fit)
    return TStatistic(
        *welch_formula(fit), df_range, lambda _: welch_formula, fit.tested, standard_error=error
    )


def moderated_t(data: DataSets) -> TStatistic:
    """Smyth (2004): each gene's variance is shrunk towards a prior fitted to all of them."""
    fit = data.fit.scaled(data.unit_variance())
    prior_fit = data.among[0].fit if data.among else fit
    statistic = moderated(fit, prior_fit, *variance_prior(prior_fit.residual / prior_fit.df, prior_fit.df))
    return for_any_genes(statistic) if data.reads or np.ndim(fit.df) else statistic


def trend_t(data: DataSets) -> TStatistic:
    """Law et al. (2014): the same, towards a prior variance that follows the gene's mean."""
    fit = data.fit.scaled(data.unit_variance())
    source, chosen = data.among or (data, slice(None))
    prior_fit = source.fit if data.among else fit
    means = np.array([moments(source.values(replicate))[1] for replicate in range(data.replicates)])
    prior_df, prior_variance = trended_prior(prior_fit.residual / prior_fit.df, prior_fit.df, means)
    return for_any_genes(moderated(fit, prior_fit, prior_df, prior_variance[:, chosen]))


def for_any_genes(statistic: TStatistic) -> TStatistic:
    """With a range of df that does not follow the number of genes, which a filter makes differ each time."""
    return replace(statistic, df_range=(statistic.df_range[0], INFINITE_DF))


def moderated(fit: Fit, prior_fit: Fit, prior_df: np.ndarray, prior_variance: np.ndarray) -> TStatistic:
    """The t of `fit`, under a prior that was fitted to the genes of `prior_fit`."""
    pooled_df = float(np.broadcast_to(prior_fit.df, prior_fit.estimate.shape)[0].sum())
    most_df = pooled_df if np.max(fit.tested) == 1 else INFINITE_DF  # limma bounds those of t, but not of F

    def formula(rows: int | slice) -> Formula:
        d0, s0 = prior_df[rows], prior_variance[rows]

        def shrunken(fit: Fit) -> tuple[np.ndarray, Df]:
            weight = fit.df / (fit.df + d0)
            variance = fit.residual * (weight / fit.df) + s0 * (1 - weight)
            estimate = fit.estimate if fit.nominal_estimate is None else fit.nominal_estimate
            return estimate / np.sqrt(variance * fit.unscaled), np.minimum(fit.df + d0, most_df)

        return shrunken

    of_all, df_range = formula(slice(None)), (float(np.min(fit.df)), most_df)
    return TStatistic(*of_all(fit), df_range, formula, fit.tested, standard_error=standard_error(of_all, fit))


def t_p_values(t: np.ndarray, df: Df, alternative: Alternative, tested: Size = 1) -> np.ndarray:
    t, df = t.astype(float), np.asarray(df, dtype=float)
    if np.max(tested) > 1:
        with np.errstate(over="ignore"):
            squared = t * t
        p = special.fdtrc(tested, df, squared / tested)
        return np.where(df < INFINITE_DF, p, special.chdtrc(tested, squared))
    tail = special.stdtr(df, -extremeness(t, alternative))
    return np.minimum(2 * tail, 1) if alternative == "two_sided" else tail


def extremeness(statistic: np.ndarray, alternative: Alternative, *, in_place: bool = False) -> np.ndarray:
    """The statistic turned so that larger is more significant."""
    if alternative == "greater":
        return statistic
    turn = np.abs if alternative == "two_sided" else np.negative
    return turn(statistic, out=statistic if in_place else None)
