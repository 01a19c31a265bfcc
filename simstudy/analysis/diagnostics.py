"""What a data set says about the model behind a simulation: its errors, variances and null."""

from dataclasses import dataclass

import numpy as np

from simstudy.analysis import data_set
from simstudy.procedures.adjustments.local_fdr import truncated_null
from simstudy.procedures.data_sets import DataSets
from simstudy.procedures.design import Design
from simstudy.procedures.evidence import Evidence
from simstudy.procedures.least_squares import fit_genes, moments
from simstudy.procedures.options import Options
from simstudy.procedures.registry import TESTS
from simstudy.procedures.tests.variance_prior import log_variance_moments


@dataclass(frozen=True)
class Lognormal:
    log_mean: float
    log_sd: float


@dataclass(frozen=True)
class Diagnostics:
    groups: list[np.ndarray]  # of the genes that vary
    variances: np.ndarray
    observed: Lognormal  # fitted to the sample variances as they are
    denoised: Lognormal  # of the true variances
    z: np.ndarray  # empty if there is one group
    null_mean: float  # NaN if the fit failed
    null_sd: float
    null_share: float

    def standardised_residuals(self, *, of_normal_data: bool = False) -> np.ndarray:
        """Each over its gene's sd. The normal data has the same size and the same missing values."""
        groups, rng = self.groups, np.random.default_rng(0)
        if of_normal_data:
            groups = [0 * group + rng.standard_normal(group.shape) for group in groups]
        residuals, variances, _ = pooled_residuals(groups)
        return (residuals / np.sqrt(variances))[~np.isnan(residuals)]


def varying_genes(groups: list[np.ndarray]) -> np.ndarray:
    values = np.concatenate([groups[0], groups[-1]])
    fit = fit_genes(Design.of_groups(len(groups[0]), len(groups[-1])), values)
    return data_set.varying_genes(fit, values) & ~np.isnan(fit.estimate)


def pooled_residuals(groups: list[np.ndarray]) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Residuals about the group means, (arrays, genes); each gene's variance; and its df."""
    summaries = [moments(group) for group in groups]
    residuals = np.concatenate([group - mean for group, (_, mean, _) in zip(groups, summaries, strict=True)])
    df = np.broadcast_to(sum(count - 1 for count, _, _ in summaries), residuals.shape[1])
    return residuals, sum(squares for _, _, squares in summaries) / df, df


def true_variances(variances: np.ndarray, df: np.ndarray) -> Lognormal:
    """The lognormal of the genes' variances, without the sampling noise of their estimates."""
    if len(variances) < 2:
        return Lognormal(float(np.log(variances[0])), 0.0)
    mean, excess = log_variance_moments(np.maximum(variances, 1e-5 * np.median(variances)), df)
    return Lognormal(mean.item(), max(excess.item(), 0.0) ** 0.5)


def signed_z(control: np.ndarray, treatment: np.ndarray) -> np.ndarray:
    groups = DataSets.of(
        Design.of_groups(len(control), len(treatment)),
        np.concatenate([control, treatment])[None],
        lambda *_: np.random.default_rng(0),
    )
    return Evidence(TESTS["tt"], groups, Options()).signed_z[0]


def diagnose(control: np.ndarray, treatment: np.ndarray) -> Diagnostics:
    groups = [group for group in (control, treatment) if len(group)]
    usable = varying_genes(groups)
    groups = [group[:, usable] for group in groups]
    _, variances, df = pooled_residuals(groups)
    logs = np.log(variances)
    z, null = np.empty(0), (np.nan, np.nan, np.nan)
    if len(groups) == 2:
        z = signed_z(*groups)
        if not (fit := truncated_null(np.sort(z)[None])).failed[0]:
            null = fit.mean[0], fit.sd[0], fit.share[0]
    return Diagnostics(
        groups,
        variances,
        Lognormal(float(logs.mean()), float(logs.std())),
        true_variances(variances, df),
        z,
        *map(float, null),
    )
