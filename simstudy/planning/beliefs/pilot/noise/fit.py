"""Fitting the simulation's noise to a pilot experiment."""

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy import special

from simstudy.analysis.data_set import DataSet
from simstudy.analysis.diagnostics import Lognormal, residuals, true_variances, usable_genes
from simstudy.errors import InputError, input_error
from simstudy.planning.beliefs.pilot.noise.arrangement import fit_arrangement
from simstudy.planning.beliefs.pilot.noise.counts import CountPilot, fit_counts
from simstudy.planning.beliefs.pilot.noise.doubt import Level
from simstudy.procedures.design import Design
from simstudy.procedures.least_squares import Fit, fit_genes
from simstudy.procedures.options import Options
from simstudy.readers import Experiment

FEWEST_GENES = 50
_FACTORS = 3  # hidden ones stand for all dependence; each more costs time
_LEAST_FACTOR_SHARE = 0.05  # a smaller one changes no forecast


@dataclass(frozen=True)
class PilotNoise:
    experiment: Experiment
    values: np.ndarray  # on the log scale, of the genes that can be used
    fit: Fit
    residuals: np.ndarray  # each sample's, over its scale
    scales: np.ndarray
    missing: float  # the share of the values
    arrangement: dict[str, Any]  # the scenario keys of its design
    counts: CountPilot | None
    variances: list[Lognormal]  # of one sample: in each of two independent groups, or in all
    level: Level
    in_sds: float  # turns effects from sds of the residuals into those of a scenario

    @property
    def genes(self) -> int:
        return self.values.shape[1]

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
        share = _factor_share(self.level.mean_square_correlation / biological**2)
        factors = {"count": _FACTORS, "variance_share": share} if share >= _LEAST_FACTOR_SHARE else None
        noise = {"counts": self.counts.settings} if self.counts else {"variance": variance}
        return {"genes": self.genes, "hidden_factors": factors} | noise | self.arrangement


def fit_noise(experiment: Experiment) -> PilotNoise:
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
    level = Level.of(left, design.df)
    return PilotNoise(
        experiment, values, fit, left, scales, missing, arrangement, counts, variances, level, in_sds
    )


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
