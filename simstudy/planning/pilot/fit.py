"""Fitting the simulation's model to a pilot experiment."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import special

from simstudy.analysis.diagnostics import Lognormal, pooled_residuals, signed_z, true_variances, varying_genes
from simstudy.errors import input_error
from simstudy.planning.pilot.deconvolution import Posterior, deconvolve
from simstudy.planning.pilot.noise import Noise, measure_noise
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
    variances: list[Lognormal]  # of each group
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
        share = _factor_share(self.noise.mean_square_correlation)
        factors = {"count": _FACTORS, "variance_share": share} if share >= 0.05 else None
        return {"genes": self.genes, "variance": variance, "hidden_factors": factors}


def fit_pilot(experiment: Experiment, rng: np.random.Generator) -> Pilot:
    groups = [group for group in (experiment.control, experiment.treatment) if len(group)]
    usable = varying_genes(groups)
    groups = [group[:, usable] for group in groups]
    sizes = tuple(len(group) for group in groups)
    if usable.sum() < FEWEST_GENES or sum(sizes) - len(sizes) < 2:
        raise input_error(
            f"a pilot needs at least {FEWEST_GENES} genes that vary, "
            "and 3 arrays in one group or 2 in each of two; "
            f"this has {usable.sum():,} and {' + '.join(map(str, sizes))}. Plan from assumptions instead.",
            experiment.source,
        )
    variances = []
    for group in groups:
        if not (varying := varying_genes([group])).any():
            raise input_error(
                "in one group no gene varies. Are its arrays copies of each other?", experiment.source
            )
        variances.append(true_variances(*pooled_residuals([group[:, varying]])[1:]))
    residuals, pooled, _ = pooled_residuals(groups)
    z = signed_z(*groups) if len(groups) == 2 else np.zeros(len(pooled))

    # A group that is noisier throughout is not dependence, so each is put on its own scale first.
    scales = np.repeat([math.exp(fit.log_mean / 2) for fit in variances], sizes)
    noise = measure_noise(np.nan_to_num(residuals) / scales[:, None], z, sum(sizes) - len(sizes))
    posterior = None
    if len(groups) == 2:
        n1, n2 = ((~np.isnan(group)).sum(axis=0).mean() for group in groups)
        posterior = deconvolve(z, math.sqrt(n1 * n2 / (n1 + n2)), noise, rng, DRAWS)

    # The arrays, not the genes, are the independent units: their mean squares scatter about the true level.
    array_levels = (
        np.nanmean(np.square(residuals) / pooled, axis=1)
        if not np.isnan(residuals).all(axis=1).any()
        else np.ones(2)
    )
    between_arrays = array_levels.var(ddof=1) / array_levels.mean() ** 2 / noise.df
    log_sd = math.sqrt(
        max(between_arrays, 2 * noise.mean_square_correlation / noise.df) + 2 / noise.df / len(z)
    )
    errors = np.exp(log_sd * special.stdtrit(max(noise.df, 3), (np.arange(DRAWS) + 0.5) / DRAWS))
    return Pilot(len(pooled), sizes, variances, errors, noise, posterior)


def _factor_share(mean_square_correlation: float) -> float:
    """The variance_share at which the model's hidden factors give this dependence."""
    shares = np.linspace(0, 0.95, 96)
    squared_loadings = (
        special.chdtri(_FACTORS, (np.arange(200) + 0.5) / 200)[:, None] / _FACTORS * shares / (1 - shares)
    )
    implied = (squared_loadings / (1 + squared_loadings)).mean(axis=0) ** 2 / _FACTORS
    return round(float(np.interp(mean_square_correlation, implied, shares)), 3)
