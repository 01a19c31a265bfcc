"""The pooled, Welch and moderated t statistics."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import special

from simstudy.procedures.groups import Alternative, Size, TwoGroups

Df = float | np.ndarray
# (difference, ss_control, ss_treatment, n_control, n_treatment) -> (t, degrees of freedom)
Formula = Callable[[np.ndarray, np.ndarray, np.ndarray, Size, Size], tuple[np.ndarray, Df]]


@dataclass(frozen=True)
class TStatistic:
    t: np.ndarray
    df: Df
    df_range: tuple[float, float]  # known from the design alone, so that tables can be cached
    formula: Callable[[int], Formula]  # for resamples of one replicate, on the data's scale


def pooled_formula(
    difference: np.ndarray, ss_control: np.ndarray, ss_treatment: np.ndarray, n1: Size, n2: Size
) -> tuple[np.ndarray, Df]:
    df = n1 + n2 - 2
    variance = ss_control + ss_treatment
    variance *= (1 / n1 + 1 / n2) / df
    return np.divide(difference, np.sqrt(variance, out=variance), out=variance), df


def welch_formula(
    difference: np.ndarray, ss_control: np.ndarray, ss_treatment: np.ndarray, n1: Size, n2: Size
) -> tuple[np.ndarray, Df]:
    share = ss_control * (1 / (n1 * (n1 - 1)))
    variance = ss_treatment * (1 / (n2 * (n2 - 1)))
    variance += share
    share /= variance
    # Satterthwaite's 1/df = share²/df1 + (1 - share)²/df2, with the square completed to work in place.
    df1, df2 = n1 - 1, n2 - 1
    share -= df1 / (df1 + df2)
    share *= share
    share *= 1 / df1 + 1 / df2
    share += 1 / (df1 + df2)
    t = np.divide(difference, np.sqrt(variance, out=variance), out=variance)
    return t, np.divide(1, share, out=share)


def _apply(formula: Formula, groups: TwoGroups) -> tuple[np.ndarray, Df]:
    return formula(
        groups.difference, groups.ss_control, groups.ss_treatment, groups.n_control, groups.n_treatment
    )


def pooled_t(groups: TwoGroups) -> TStatistic:
    t, df = _apply(pooled_formula, groups)
    return TStatistic(t, df, (float(np.min(df)), float(np.max(df))), lambda _: pooled_formula)


def welch_t(groups: TwoGroups) -> TStatistic:
    lowest = np.min(np.minimum(groups.n_control, groups.n_treatment)) - 1
    highest = np.max(groups.n_control + groups.n_treatment) - 2
    return TStatistic(
        *_apply(welch_formula, groups), (float(lowest), float(highest)), lambda _: welch_formula
    )


def moderated_t(groups: TwoGroups) -> TStatistic:
    """Smyth (2004): each gene's variance is shrunk towards a prior fitted to all of them."""
    n1, n2 = groups.n_control, groups.n_treatment
    df = n1 + n2 - 2
    unit = groups.unit_variance()
    ss_control, ss_treatment = groups.ss_control * unit, groups.ss_treatment * unit
    prior_df, prior_variance = variance_prior((ss_control + ss_treatment) / df, df)
    pooled_df = float(np.broadcast_to(df, groups.difference.shape)[0].sum())

    def formula(rows: int | slice) -> Formula:
        d0, s0 = prior_df[rows], prior_variance[rows]

        def moderated(
            difference: np.ndarray, ss1: np.ndarray, ss2: np.ndarray, n1: Size, n2: Size
        ) -> tuple[np.ndarray, Df]:
            df = n1 + n2 - 2
            weight = df / (df + d0)
            variance = (ss1 + ss2) * (weight / df) + s0 * (1 - weight)
            return difference / np.sqrt(variance * (1 / n1 + 1 / n2)), np.minimum(df + d0, pooled_df)

        return moderated

    t, total_df = formula(slice(None))(groups.difference * unit**0.5, ss_control, ss_treatment, n1, n2)
    return TStatistic(t, total_df, (float(np.min(df)), pooled_df), formula)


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


def t_p_values(t: np.ndarray, df: Df, alternative: Alternative) -> np.ndarray:
    tail = special.stdtr(np.asarray(df, dtype=float), -extremeness(t.astype(float), alternative))
    return np.minimum(2 * tail, 1) if alternative == "two_sided" else tail


def extremeness(statistic: np.ndarray, alternative: Alternative, *, in_place: bool = False) -> np.ndarray:
    """The statistic turned so that larger is more significant."""
    if alternative == "greater":
        return statistic
    turn = np.abs if alternative == "two_sided" else np.negative
    return turn(statistic, out=statistic if in_place else None)
