"""Fitting the effects of a pilot, given its noise."""

import math
from dataclasses import dataclass

import numpy as np
from scipy import special

from simstudy.planning.assumptions.pilot.effects.deconvolution import EDGES, LARGEST_Z, Statistics
from simstudy.planning.assumptions.pilot.effects.null_spread import measure_null_spread
from simstudy.planning.assumptions.pilot.effects.uncertainty import (
    NEGLIGIBLE_SIZE,
    EffectUncertainty,
    strengths,
)
from simstudy.planning.assumptions.pilot.influence import leading
from simstudy.planning.assumptions.pilot.noise.fit import PilotNoise
from simstudy.planning.assumptions.pilot.noise.uncertainty import FEWEST_DF
from simstudy.planning.assumptions.uncertainty import evenly
from simstudy.procedures.design import Design
from simstudy.procedures.least_squares import Fit, fit_genes, solve_present
from simstudy.procedures.tests.t_statistics import pooled_formula

SIGNAL_ODDS = 3  # the Bayes factor below which evidence is barely worth a mention (Kass and Raftery 1995)
# A pilot misjudges the size of its effects by so many times the sd that its residuals suggest. They lack the
# factors that it did not meet. Chosen for the coverage of the calibration's development data.
_UNMET = 2
_SIGNS = 0.8, 0.1, 0.1  # the prior chances that signal shows as a wide bulk, as long tails or as one gene
_ODDS_OF_NONE = 1 / 9  # the prior odds of no signal, and of none in the bulk
_PLAUSIBLE = 0.98  # the quantile of the noise's width from which an effect must stand out
_DRAWS = 360


@dataclass(frozen=True)
class PilotEffects:
    uncertainty: EffectUncertainty
    bayes_factor: float  # for any signal against none
    t: np.ndarray  # (contrasts, genes)
    z: np.ndarray
    genes: int  # that are planned for

    @property
    def has_signal(self) -> bool:
        return self.bayes_factor >= SIGNAL_ODDS

    def draws(self) -> dict[str, np.ndarray]:
        """Equally likely values of what a plan reports of the effects."""
        above = self.uncertainty.effects
        return {
            "percent_differential": 100 * above[:, 0],
            "mean_effect_in_sds": EDGES[0] + np.trapezoid(above, EDGES) / np.maximum(above[:, 0], 1e-12),
            "genes_with_half_sd": self.genes
            * np.array([np.interp(NEGLIGIBLE_SIZE, EDGES, a) for a in above]),
        }


def fit_effects(noise: PilotNoise) -> PilotEffects:
    design, residuals = noise.experiment.design, np.nan_to_num(noise.residuals)
    unit = residuals / np.linalg.norm(residuals, axis=0)
    t, root_n = _contrasts(design, noise.values, noise.fit, noise.scales)
    z = np.sign(t) * np.minimum(-special.ndtri(special.stdtr(noise.fit.df, -np.abs(t))), LARGEST_Z)
    statistics = Statistics(_sizes(design, noise.fit, t), design.df, design.tested, root_n)
    null_spread = measure_null_spread(unit, z, design.df)
    ends, evidence = null_spread.weigh(statistics.spread, root_n**2 / design.tested)
    signs = evidence.sum(), null_spread.long_tails(statistics.kurtosis), statistics.standing_out
    bayes_factor = float(np.dot(_SIGNS, signs))

    # The leading genes move together, so one experiment finds all of them stronger or weaker.
    scatter = min(float(np.square(leading(z) @ unit.T).sum() / (np.sum(leading(z) * z) ** 2 + 1e-9)), 1)
    errors = special.stdtrit(max(design.df, FEWEST_DF), evenly(np.arange(_DRAWS))) * _UNMET * scatter**0.5
    effects = _effect_draws(statistics, ends, evidence, noise.in_sds * np.exp(errors))
    effects[: int(_DRAWS * _ODDS_OF_NONE / (_ODDS_OF_NONE + bayes_factor))] = 0
    return PilotEffects(EffectUncertainty(effects, scatter * design.samples), bayes_factor, t, z, noise.genes)


def _effect_draws(
    statistics: Statistics, ends: np.ndarray, evidence: np.ndarray, scales: np.ndarray
) -> np.ndarray:
    """From weak to strong. Each has a quantile of the noise's width, and one of the `scales`."""
    below, rng = np.append(0, evidence.cumsum()), np.random.default_rng(0)
    widest = min(np.interp(_PLAUSIBLE * below[-1], below, ends), statistics.widest_noise())
    ranks = (np.arange(len(scales)) + 0.5) / len(scales) * (below[-1] + _ODDS_OF_NONE)
    effects = np.array(
        [
            np.interp(EDGES / (scale * widest**0.5), EDGES, statistics.effects(widest, noise, rng))
            for noise, scale in zip(np.interp(ranks, below, ends).clip(max=widest), scales, strict=True)
        ]
    )
    effects[:, -1] = 0
    return effects[np.argsort(strengths(effects), kind="stable")]


def _sizes(design: Design, fit: Fit, t: np.ndarray) -> np.ndarray:
    """|t|, or the root of F, as if every gene had all its samples."""
    p = special.fdtrc(design.tested, fit.df, np.square(t).mean(axis=0)).clip(1e-100)
    return special.fdtri(design.df, design.tested, p) ** -0.5


def _contrasts(design: Design, values: np.ndarray, fit: Fit, scales: np.ndarray) -> tuple[np.ndarray, float]:
    """t of uncorrelated contrasts, as rows, and the mean of t for an effect of one sd in the last cell.

    A slope's effect is per sd of its predictor. The mean is for complete data, so an effect is as large as it
    appears through the missing values.
    """
    dose = (design.group == design.group.max()) * (1.0 if design.crossed is None else design.crossed)
    if design.predictor is not None:
        dose = design.predictor / design.predictor.std()
    unit = fit_genes(design, dose[:, None].astype(float))
    root_n = (unit.estimate / np.sqrt(unit.unscaled)).item()
    t = pooled_formula(fit)[0]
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
    return np.atleast_2d(t), root_n
