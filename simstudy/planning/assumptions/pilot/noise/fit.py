"""Fitting the simulation's noise to a pilot experiment."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from simstudy.analysis.data_set import DataSet
from simstudy.analysis.diagnostics import Lognormal, residuals, true_variances, usable_genes
from simstudy.errors import InputError, input_error
from simstudy.model.fitting.borrowing import Borrowed, borrow, scale_variation
from simstudy.model.fitting.cells import fit_donors, with_spreads
from simstudy.model.fitting.profile import FEWEST_GENES, biological_share, fit_profile, profile_of
from simstudy.model.fitting.samples import hidden_factors
from simstudy.model.library.profiles import SINGLE_CELLS, Profile
from simstudy.planning.assumptions.pilot.noise.design import fit_design, fit_units
from simstudy.planning.assumptions.pilot.noise.uncertainty import Level, NoiseUncertainty
from simstudy.procedures.design import Design
from simstudy.procedures.least_squares import Fit
from simstudy.procedures.options import Options
from simstudy.readers import Experiment

_LEAST_FACTOR_SHARE = 0.05  # a smaller one changes no forecast


@dataclass(frozen=True)
class PilotNoise:
    """The arrays are of the genes that the pilot's own filter keeps, and the profile of those planned for."""

    experiment: Experiment
    values: np.ndarray  # on the log scale
    fit: Fit
    residuals: np.ndarray  # each sample's, over its scale
    scales: np.ndarray
    design_keys: dict[str, Any]  # the scenario keys of its design
    variances: list[Lognormal]  # of one sample: in each of two independent groups, or in all
    level: Level
    in_sds: float  # turns effects from sds of the residuals into those of a scenario
    profile: Profile  # of one sample: with the variation of subjects or batches, and with what was borrowed
    borrowed: Borrowed | None  # None for complete log-scale values, unless a kind is named

    @property
    def genes(self) -> int:
        return self.profile.genes

    @property
    def depth(self) -> float | None:
        return self.profile.keys["counts"]["depth"] if self.profile.counts else None

    @property
    def variation(self) -> float:
        return self.profile.variation

    @property
    def missing(self) -> float:
        """The share of the planned genes' values."""
        return self.profile.missing

    @property
    def uncertainty(self) -> NoiseUncertainty:
        """With stated effects."""
        return NoiseUncertainty(self.level, self.borrowed.level if self.borrowed else 0.0)

    def settings(self) -> dict[str, Any]:
        """The scenario keys for all but the effects."""
        keys = self.profile.settings()
        if cells := self.experiment.cells:
            del keys["counts"]["depth"], keys["counts"]["depth_cv"]
            keys["cells"] = with_spreads(keys["cells"], cells.of_type)
        if (
            not self.borrowed
        ):  # summaries are then drawn directly, and noisy samples are an experiment's sampling error
            del keys["errors"]
            keys["hidden_factors"] = hidden_factors(self.level.mean_square_correlation)
        if keys["hidden_factors"]["variance_share"] < _LEAST_FACTOR_SHARE:
            keys["hidden_factors"] = None
        if "variance" in keys and len(self.variances) == 2:  # the profile has their pooled variance
            ratio = math.exp(self.variances[1].log_mean - self.variances[0].log_mean)
            pooled = np.average([1, ratio], weights=np.subtract(self.experiment.design.sizes, 1))
            scale_variation(keys, pooled**-0.5)
            keys["variance"]["ratio"] = float(f"{ratio:.4g}")
        return keys | self.design_keys


def fit_noise(experiment: Experiment, like: str | None = None) -> PilotNoise:
    """`like` is the kind, or the study, from which to borrow."""
    design = experiment.design
    values, fit = _usable_values(experiment)
    if design.features:
        variances, scales = [true_variances(fit.residual / fit.df, fit.df)], np.ones(1)
    else:
        variances = [_group_variances(group, experiment.source) for group in design.split(values)]
        # A group that is noisier throughout is not dependence, so each is put on its own scale first.
        scales = np.repeat([math.exp(group.log_mean / 2) for group in variances], design.sizes)
    left = residuals(design, values)[0] / scales[:, None]
    level = Level.of(left, design.df)

    try:
        if cells := experiment.cells:
            within, like = fit_donors(design, experiment.values, cells), like or SINGLE_CELLS
        else:
            within = fit_profile(design, experiment.values, counts=experiment.counts)
    except InputError as error:
        raise input_error(str(error), experiment.source) from None
    biological, keys = biological_share(within), within.keys
    units, present = fit_units(experiment, within), 1 - within.missing
    design_keys, unexplained = fit_design(design, values, fit, biological, units.averaged if units else 1)
    if units:
        design_keys |= units.keys()
        units.as_of_one_sample(keys)
    scale_variation(keys, unexplained**-0.5)
    profile, borrowed = profile_of(within.genes, keys, design.samples, design.df), None
    if like or profile.counts or profile.missing:
        profile, borrowed = borrow(profile, like, level.inflated_error / 4)
    variances = [Lognormal(each.log_mean - math.log(unexplained), each.log_sd) for each in variances]
    # An effect is fitted as it shows through counting and missing values, which the simulation adds again.
    in_sds = math.sqrt(unexplained / biological / present)
    return PilotNoise(
        experiment, values, fit, left, scales, design_keys, variances, level, in_sds, profile, borrowed
    )


def log_values(experiment: Experiment) -> np.ndarray:
    """As the tests get them."""
    rng = np.random.default_rng(0)  # nothing here draws from it
    data = DataSet.of(
        experiment.design, experiment.values, Options(), lambda *_: rng, counts=experiment.counts
    )
    return data.data.values(0)


def _usable_values(experiment: Experiment) -> tuple[np.ndarray, Fit]:
    design = experiment.design
    values, fit = usable_genes(design, log_values(experiment))
    if experiment.cells and values.shape[1] < FEWEST_GENES and design.df >= 2:
        raise input_error(
            "the donors have too few cells of this type for a pilot: "
            f"{values.shape[1]:,} genes pass the filter, "
            f"and it takes {FEWEST_GENES}. Take a commoner type, or plan with --cells and no pilot.",
            experiment.source,
        )
    if values.shape[1] < FEWEST_GENES or design.df < 2:
        raise input_error(
            f"a pilot needs at least {FEWEST_GENES} genes that vary, and 2 residual degrees of freedom, "
            f"as from 3 samples in one group, 2 in each of two, or 3 pairs; this has {values.shape[1]:,} "
            f"and {design.df}. Plan from assumptions instead.",
            experiment.source,
        )
    return values, fit


def _group_variances(values: np.ndarray, source: str) -> Lognormal:
    varying, fit = usable_genes(Design.of_groups(len(values)), values)
    if not varying.size:
        raise input_error("in one group no gene varies. Are its samples copies of each other?", source)
    return true_variances(fit.residual / fit.df, fit.df)
