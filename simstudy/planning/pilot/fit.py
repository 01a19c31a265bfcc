"""Fitting the simulation's model to a pilot experiment."""

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy import special

from simstudy.analysis.data_set import DataSet
from simstudy.analysis.diagnostics import Lognormal, residuals, true_variances, usable_genes
from simstudy.errors import InputError, input_error
from simstudy.planning.pilot.arrangement import fit_arrangement
from simstudy.planning.pilot.counts import CountPilot, fit_counts
from simstudy.planning.pilot.deconvolution import LARGEST_Z, Posterior, deconvolve
from simstudy.planning.pilot.influence import Scatter, driving_samples, measure_scatter, needed_without
from simstudy.planning.pilot.noise import Noise, measure_noise
from simstudy.procedures.design import Design
from simstudy.procedures.least_squares import Fit, fit_genes, solve_present
from simstudy.procedures.options import Options
from simstudy.procedures.tests.probit_table import exact_probit
from simstudy.procedures.tests.t_statistics import pooled_formula, t_p_values
from simstudy.readers import Experiment

FEWEST_GENES = 50
SIGNAL_ODDS = 3  # the Bayes factor below which evidence is barely worth a mention (Kass and Raftery 1995)
_FACTORS = 3  # hidden ones stand for all dependence; each more costs time
_LEAST_FACTOR_SHARE = 0.05  # a smaller one changes no forecast


@dataclass(frozen=True)
class Pilot:
    """`posterior` is None if the pilot has controls only."""

    experiment: Experiment
    genes: int
    missing: float  # the share of their values
    arrangement: dict[str, Any]  # the scenario keys of its design
    counts: CountPilot | None
    variances: list[Lognormal]  # of one sample: in each of two independent groups, or in all
    noise: Noise
    scatter: Scatter
    posterior: Posterior | None
    in_sds: float  # turns its effects from sds of the residuals into those of a scenario
    # Samples without which n would change much, with the factor; by whether the effects are the pilot's.
    driving: dict[bool, dict[str, float]]

    @property
    def has_signal(self) -> bool:
        return self.posterior is not None and self.posterior.bayes_factor >= SIGNAL_ODDS

    @property
    def depth(self) -> float | None:
        return self.counts.settings["depth"] if self.counts else None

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
        factors = {"count": _FACTORS, "variance_share": share} if share >= _LEAST_FACTOR_SHARE else None
        noise = {"counts": self.counts.settings} if self.counts else {"variance": variance}
        return {"genes": self.genes, "hidden_factors": factors} | noise | self.arrangement


def fit_pilot(experiment: Experiment) -> Pilot:
    design = experiment.design
    rng = np.random.default_rng(0)  # nothing here draws from it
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
    missing = float(np.isnan(values).mean())
    if missing:  # the simulated data are complete, so a gene that loses samples is as much noisier
        values = values * np.sqrt((design.df + 1) / (fit.df + 1))
        fit = fit_genes(design, values)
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
    left = left / scales[:, None]
    t, z, root_n = _statistics(design, values, fit, scales)
    noise, posterior = measure_noise(np.nan_to_num(left), z, design.df), None
    if design.tested:
        size = np.abs(z[0])
        if design.tested > 1:
            size = -exact_probit(t_p_values(*pooled_formula(fit), "two_sided", fit.tested) / 2)
        posterior = deconvolve(size, root_n, noise, design.tested)
    none = np.zeros(len(pooled))
    driving = {
        own: driving_samples(
            needed_without(design, left, *((t[0], z[0]) if own and design.tested == 1 else (none, none))),
            experiment.samples,
        )
        for own in (False, True)
    }
    scatter = measure_scatter(left, z)
    return Pilot(
        experiment,
        len(pooled),
        missing,
        arrangement,
        counts,
        variances,
        noise,
        scatter,
        posterior,
        in_sds,
        driving,
    )


def _statistics(
    design: Design, values: np.ndarray, fit: Fit, scales: np.ndarray
) -> tuple[np.ndarray, np.ndarray, float]:
    """t and z of uncorrelated contrasts, as rows, and the mean of t for an effect of one sd in the last cell.

    That mean is for complete data, so an effect is as large as it appears through the missing values.
    """
    if not design.tested:
        return np.empty((0, values.shape[1])), np.empty((0, values.shape[1])), 0.0
    dose = (design.group == design.tested) * (1.0 if design.crossed is None else design.crossed)
    unit = fit_genes(design, dose[:, None].astype(float))
    root_n = (unit.estimate / np.sqrt(unit.unscaled)).item()
    t, df = pooled_formula(fit)
    if design.tested > 1:
        coefficients = np.nan_to_num(solve_present(design, values).coefficients)
        contrasts = np.linalg.solve(np.linalg.cholesky(design.covariance), coefficients)
        t = contrasts / (np.linalg.norm(contrasts, axis=0) + 1e-300) * np.abs(fit.estimate)
        t /= np.sqrt(fit.residual / fit.df)
    elif not design.features:  # unequal groups with unequal variances make the pooled t too wide or narrow
        sizes, variances = np.array(design.sizes), scales[[0, -1]] ** 2
        actual = np.sum(variances / sizes)
        t = t * np.sqrt(variances @ (sizes - 1) / design.df * np.sum(1 / sizes) / actual)
        root_n = math.sqrt(variances.mean() / actual)
    t = np.atleast_2d(t)
    z = np.sign(t) * np.minimum(-special.ndtri(special.stdtr(df, -np.abs(t))), LARGEST_Z)
    return t, z, root_n


def _group_variances(values: np.ndarray, source: str) -> Lognormal:
    varying, fit = usable_genes(Design.of_groups(len(values)), values)
    if not varying.size:
        raise input_error("in one group no gene varies. Are its samples copies of each other?", source)
    return true_variances(fit.residual / fit.df, fit.df)


def _factor_share(mean_square_correlation: float) -> float:
    """The variance_share at which the model's hidden factors give this dependence."""
    shares = np.linspace(0, 0.95, 96)
    squared_loadings = (
        special.chdtri(_FACTORS, (np.arange(200) + 0.5) / 200)[:, None] / _FACTORS * shares / (1 - shares)
    )
    implied = (squared_loadings / (1 + squared_loadings)).mean(axis=0) ** 2 / _FACTORS
    return round(float(np.interp(mean_square_correlation, implied, shares)), 3)
