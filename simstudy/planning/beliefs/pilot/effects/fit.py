"""Fitting the effects of a pilot, given its noise."""

import math
from dataclasses import dataclass

import numpy as np
from scipy import special

from simstudy.planning.beliefs.pilot.effects.chance import measure_noise
from simstudy.planning.beliefs.pilot.effects.deconvolution import EDGES, LARGEST_Z, deconvolve
from simstudy.planning.beliefs.pilot.effects.doubt import NEGLIGIBLE_SIZE, EffectDoubt
from simstudy.planning.beliefs.pilot.influence import leading
from simstudy.planning.beliefs.pilot.noise.fit import PilotNoise
from simstudy.procedures.design import Design
from simstudy.procedures.least_squares import Fit, fit_genes, solve_present
from simstudy.procedures.tests.probit_table import exact_probit
from simstudy.procedures.tests.t_statistics import pooled_formula, t_p_values

SIGNAL_ODDS = 3  # the Bayes factor below which evidence is barely worth a mention (Kass and Raftery 1995)


@dataclass(frozen=True)
class PilotEffects:
    doubt: EffectDoubt
    bayes_factor: float  # for any signal against none
    t: np.ndarray  # (contrasts, genes)
    z: np.ndarray

    @property
    def has_signal(self) -> bool:
        return self.bayes_factor >= SIGNAL_ODDS

    def draws(self) -> dict[str, np.ndarray]:
        """Equally likely values of what a plan reports of the effects."""
        sizes, above = EDGES[1:] * self.doubt.in_sds, self.doubt.effects
        return {
            "percent_differential": 100 * above[:, 0],
            "mean_effect_in_sds": sizes[0] + np.trapezoid(above, sizes) / np.maximum(above[:, 0], 1e-12),
            "genes_with_half_sd": np.array(
                [self.z.shape[1] * np.interp(NEGLIGIBLE_SIZE, sizes, draw) for draw in above]
            ),
        }


def fit_effects(noise: PilotNoise) -> PilotEffects:
    design, residuals = noise.experiment.design, np.nan_to_num(noise.residuals)
    t, z, root_n = _statistics(design, noise.values, noise.fit, noise.scales)
    size = np.abs(z[0])
    if design.tested > 1:
        size = -exact_probit(t_p_values(*pooled_formula(noise.fit), "two_sided", noise.fit.tested) / 2)
    posterior = deconvolve(size, root_n, measure_noise(residuals, z, design.df), design.tested)
    unit, weights = residuals / np.linalg.norm(residuals, axis=0), leading(z)
    scatter = float(np.square(weights @ unit.T).sum() / np.sum(weights * z) ** 2) if z.any() else 0.0
    doubt = EffectDoubt(posterior.above, noise.in_sds, noise.level, scatter, design.samples)
    return PilotEffects(doubt, posterior.bayes_factor, t, z)


def _statistics(
    design: Design, values: np.ndarray, fit: Fit, scales: np.ndarray
) -> tuple[np.ndarray, np.ndarray, float]:
    """t and z of uncorrelated contrasts, as rows, and the mean of t for an effect of one sd in the last cell.

    That mean is for complete data, so an effect is as large as it appears through the missing values.
    """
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
