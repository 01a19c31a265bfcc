"""Checks of the model on real data: residuals, the distribution of the variances, and the empirical null."""

from dataclasses import dataclass

import numpy as np

from simstudy.analysis.data_set import varying_genes
from simstudy.procedures.adjustments.local_fdr import truncated_null
from simstudy.procedures.design import Design
from simstudy.procedures.least_squares import Fit, Size, fit_genes, solve, solve_present
from simstudy.procedures.tests.probit_table import exact_probit
from simstudy.procedures.tests.t_statistics import pooled_formula, t_p_values
from simstudy.procedures.tests.variance_prior import log_variance_moments


@dataclass(frozen=True)
class Lognormal:
    log_mean: float
    log_sd: float


@dataclass(frozen=True)
class Diagnostics:
    design: Design
    values: np.ndarray  # of the genes that vary
    variances: np.ndarray
    observed: Lognormal  # fitted to the sample variances as they are
    denoised: Lognormal  # of the true variances
    z: np.ndarray  # empty if there is one group
    null_mean: float  # NaN if the fit failed
    null_sd: float
    null_share: float

    def standardised_residuals(self, *, of_normal_data: bool = False) -> np.ndarray:
        """Each over its gene's sd. The normal data has the same design and the same missing values."""
        values = self.values
        if of_normal_data:
            values = 0 * values + np.random.default_rng(0).standard_normal(values.shape)
        left, fit = residuals(self.design, values)
        return (left / np.sqrt(fit.residual / fit.df))[~np.isnan(left)]

    def numbers(self) -> dict[str, float]:
        return {
            "sample_variance_log_mean": self.observed.log_mean,
            "sample_variance_log_sd": self.observed.log_sd,
            "variance_log_mean": self.denoised.log_mean,
            "variance_log_sd": self.denoised.log_sd,
            "null_mean": self.null_mean,
            "null_sd": self.null_sd,
        }


def usable_genes(design: Design, values: np.ndarray) -> tuple[np.ndarray, Fit]:
    """The values and the fit of the genes that vary and, if there are groups to compare, can be tested."""
    fit = fit_genes(design, values)
    usable = varying_genes(fit, values) & ~(np.isnan(fit.estimate) & bool(design.tested))
    return (values, fit) if usable.all() else (values[:, usable], fit[usable])


def residuals(design: Design, values: np.ndarray) -> tuple[np.ndarray, Fit]:
    solution = (solve_present if np.isnan(values).any() else solve)(design, values)
    return solution.residuals, solution.fit


def true_variances(variances: np.ndarray, df: Size) -> Lognormal:
    """The lognormal of the genes' variances, without the sampling noise of their estimates."""
    if len(variances) < 2:
        return Lognormal(float(np.log(variances[0])), 0.0)
    mean, excess = log_variance_moments(np.maximum(variances, 1e-5 * np.median(variances)), df)
    return Lognormal(mean.item(), max(excess.item(), 0.0) ** 0.5)


def signed_z(fit: Fit) -> np.ndarray:
    """The normal deviate with the same upper tail as each gene's t or F."""
    t, df = pooled_formula(fit)
    if np.max(fit.tested) > 1:
        return -exact_probit(t_p_values(t, df, "two_sided", fit.tested))
    return -np.sign(t) * exact_probit(t_p_values(t, df, "two_sided") / 2)


def diagnose(design: Design, values: np.ndarray) -> Diagnostics:
    values, fit = usable_genes(design, values)
    variances = fit.residual / fit.df
    logs = np.log(variances)
    z, null = np.empty(0), (np.nan, np.nan, np.nan)
    if design.tested:
        z = signed_z(fit)
        if not (found := truncated_null(np.sort(z)[None])).failed[0]:
            null = found.mean[0], found.sd[0], found.share[0]
    observed = Lognormal(float(logs.mean()), float(logs.std()))
    return Diagnostics(
        design, values, variances, observed, true_variances(variances, fit.df), z, *map(float, null)
    )
