"""Fitting the simulation's model to a pilot experiment."""

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy import special

from simstudy.analysis.data_set import DataSet
from simstudy.analysis.diagnostics import Lognormal, residuals, signed_z, true_variances, usable_genes
from simstudy.errors import InputError, input_error
from simstudy.planning.pilot.arrangement import fit_arrangement
from simstudy.planning.pilot.counts import CountPilot, fit_counts
from simstudy.planning.pilot.deconvolution import Posterior, deconvolve
from simstudy.planning.pilot.noise import Noise, measure_noise
from simstudy.procedures.design import Design
from simstudy.procedures.least_squares import fit_genes
from simstudy.procedures.options import Options
from simstudy.procedures.tests.probit_table import exact_probit
from simstudy.procedures.tests.t_statistics import pooled_formula, t_p_values
from simstudy.readers import Experiment

DRAWS = 240
FEWEST_GENES = 50
SIGNAL_ODDS = 3  # the Bayes factor below which a pilot is said to show no signal
_FACTORS = 3


@dataclass(frozen=True)
class Pilot:
    """`posterior` is None if the pilot has controls only."""

    genes: int
    sizes: tuple[int, ...]
    arrangement: dict[str, Any]  # the scenario keys of its design
    counts: CountPilot | None
    variances: list[Lognormal]  # of one sample: in each of two independent groups, or in all
    variance_errors: np.ndarray  # equally likely factors by which all variances are misjudged
    noise: Noise
    posterior: Posterior | None

    @property
    def has_signal(self) -> bool:
        return self.posterior is not None and self.posterior.bayes_factor >= SIGNAL_ODDS

    def settings(self) -> dict[str, Any]:
        """The scenario keys for all but the effects."""
        control, treatment = self.variances[0], self.variances[-1]
        variance = {
            "distribution": "lognormal",
            "log_mean": round(control.log_mean, 4),
            "log_sd": round(math.sqrt((control.log_sd**2 + treatment.log_sd**2) / 2), 4),
            "ratio": float(f"{math.exp(treatment.log_mean - control.log_mean):.4g}"),
            "redraw": "none",
        }
        biological = self.counts.biological_share if self.counts else 1.0
        share = _factor_share(self.noise.mean_square_correlation / biological**2)
        factors = {"count": _FACTORS, "variance_share": share} if share >= 0.05 else None
        noise = {"counts": self.counts.settings} if self.counts else {"variance": variance}
        return {"genes": self.genes, "hidden_factors": factors} | noise | self.arrangement


def fit_pilot(experiment: Experiment, rng: np.random.Generator) -> Pilot:
    design = experiment.design
    data = DataSet.of(design, experiment.values, Options(), lambda *_: rng, counts=experiment.counts)
    values, fit = usable_genes(design, data.data.values(0))
    if values.shape[1] < FEWEST_GENES or design.df < 2:
        raise input_error(
            f"a pilot needs at least {FEWEST_GENES} genes that vary, and 2 residual degrees of freedom, "
            "as from "
            f"3 samples in one group, 2 in each of two, or 3 pairs; this has {values.shape[1]:,} and "
            f"{design.df}. "
            "Plan from assumptions instead.",
            experiment.source,
        )
    if design.pair is not None and (design.tested > 1 or design.crossed is not None):
        raise InputError(
            "a plan can have pairs, several groups or an interaction, but only one of them. "
            "Plan for the comparison of two groups that matters most, with --pair, --control and --treatment."
        )
    left, pooled = residuals(design, values)[0], fit.residual / fit.df
    arrangement, unexplained = fit_arrangement(design, values, fit)
    counts, in_sds = None, unexplained**0.5
    if data.data.reads:
        counts = fit_counts(design, data.data.reads.counts, arrangement)
        arrangement, in_sds = counts.arrangement, (counts.unexplained / counts.biological_share) ** 0.5
    if design.features:
        common = true_variances(pooled, fit.df)
        variances, scales = [replace(common, log_mean=common.log_mean - math.log(unexplained))], np.ones(1)
    else:
        variances = [_group_variances(group, experiment.source) for group in design.split(values)]
        # A group that is noisier throughout is not dependence, so each is put on its own scale first.
        scales = np.repeat([math.exp(group.log_mean / 2) for group in variances], design.sizes)
    z = np.zeros(len(pooled))
    if design.tested:  # a signed statistic, which of several groups is the last against the rest
        last = Design.of_groups(design.samples - design.sizes[-1], design.sizes[-1])
        z = np.nan_to_num(signed_z(fit if design.tested == 1 else fit_genes(last, values)))
    noise = measure_noise(np.nan_to_num(left) / scales[:, None], z, design.df)
    posterior = None
    if design.tested:
        t, df = pooled_formula(fit)
        z = exact_probit(t_p_values(t, df, "two_sided", fit.tested) / 2)
        posterior = deconvolve(z, _root_n(design, values), noise, rng, DRAWS, design.tested)
        posterior = replace(posterior, mean_effect=posterior.mean_effect * in_sds)

    # The samples, not the genes, are the independent units: their mean squares scatter about the true level.
    sample_levels = (
        np.nanmean(np.square(left) / pooled, axis=1) if not np.isnan(left).all(axis=1).any() else np.ones(2)
    )
    between_samples = sample_levels.var(ddof=1) / sample_levels.mean() ** 2 / noise.df
    log_sd = math.sqrt(
        max(between_samples, 2 * noise.mean_square_correlation / noise.df) + 2 / noise.df / len(z)
    )
    errors = np.exp(log_sd * special.stdtrit(max(noise.df, 3), (np.arange(DRAWS) + 0.5) / DRAWS))
    return Pilot(len(pooled), design.sizes, arrangement, counts, variances, errors, noise, posterior)


def _group_variances(values: np.ndarray, source: str) -> Lognormal:
    varying, fit = usable_genes(Design.of_groups(len(values)), values)
    if not varying.size:
        raise input_error("in one group no gene varies. Are its samples copies of each other?", source)
    return true_variances(fit.residual / fit.df, fit.df)


def _root_n(design: Design, values: np.ndarray) -> float:
    """The mean of t for an effect of one residual sd in the last cell, given the samples that genes have."""
    dose = (design.group == design.tested) * (1.0 if design.crossed is None else design.crossed)
    fit = fit_genes(design, dose[:, None] + 0 * values)
    return float(np.sqrt(np.nanmean(fit.estimate**2 / fit.unscaled)))


def _factor_share(mean_square_correlation: float) -> float:
    """The variance_share at which the model's hidden factors give this dependence."""
    shares = np.linspace(0, 0.95, 96)
    squared_loadings = (
        special.chdtri(_FACTORS, (np.arange(200) + 0.5) / 200)[:, None] / _FACTORS * shares / (1 - shares)
    )
    implied = (squared_loadings / (1 + squared_loadings)).mean(axis=0) ** 2 / _FACTORS
    return round(float(np.interp(mean_square_correlation, implied, shares)), 3)
