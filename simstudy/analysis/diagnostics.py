"""What a data set says about the model behind a simulation: its errors, variances and null."""

from dataclasses import dataclass

import numpy as np

from simstudy.analysis.p_values import testable_genes
from simstudy.procedures.evidence import Evidence
from simstudy.procedures.groups import Options, TwoGroups, moments
from simstudy.procedures.local_fdr import truncated_null
from simstudy.procedures.registry import TESTS
from simstudy.procedures.statistics import log_variance_moments


@dataclass(frozen=True)
class Lognormal:
    log_mean: float
    log_sd: float


@dataclass(frozen=True)
class Diagnostics:
    residuals: np.ndarray  # each divided by its gene's sd
    normal_residuals: np.ndarray  # the same of normal data with the same missing values
    means: np.ndarray
    variances: np.ndarray
    observed: Lognormal  # fitted to the sample variances as they are
    denoised: Lognormal  # of the true variances
    z: np.ndarray  # empty if there is one group
    null_mean: float  # NaN if the fit failed
    null_sd: float
    null_share: float


def varying_genes(groups: list[np.ndarray]) -> np.ndarray:
    return testable_genes(groups[0], groups[-1], 1 if len(groups) > 1 else 2)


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
    groups = TwoGroups.from_arrays(control[None], treatment[None], lambda *_: np.random.default_rng(0))
    return Evidence(TESTS["tt"], groups, Options()).signed_z[0]


def diagnose(control: np.ndarray, treatment: np.ndarray, rng: np.random.Generator) -> Diagnostics:
    groups = [group for group in (control, treatment) if len(group)]
    usable = varying_genes(groups)
    groups = [group[:, usable] for group in groups]
    residuals, variances, df = pooled_residuals(groups)
    normal, normal_variances, _ = pooled_residuals(
        [0 * group + rng.standard_normal(group.shape) for group in groups]
    )
    present, logs = ~np.isnan(residuals), np.log(variances)
    z, null = np.empty(0), (np.nan, np.nan, np.nan)
    if len(groups) == 2:
        z = signed_z(*groups)
        if not (fit := truncated_null(np.sort(z)[None])).failed[0]:
            null = fit.mean[0], fit.sd[0], fit.share[0]
    return Diagnostics(
        (residuals / np.sqrt(variances))[present],
        (normal / np.sqrt(normal_variances))[present],
        np.nanmean(np.concatenate(groups), axis=0),
        variances,
        Lognormal(float(logs.mean()), float(logs.std())),
        true_variances(variances, df),
        z,
        *map(float, null),
    )
