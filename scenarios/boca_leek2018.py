"""The FDR with a covariate that predicts which tests are null, after Boca and Leek (2018)."""

import numpy as np
from scipy import interpolate, optimize, special, stats

import simstudy

CUTS = np.arange(1, 20) / 20


@simstudy.register_model("null_by_covariate", gives="z")
def null_by_covariate(rng, genes, scenario="I"):
    x = np.linspace(0, 1, genes)
    c = np.clip(x, 0.5, 0.7)
    curve = (c + 0.2) * (1.2 - c) / 0.49 - 2.5 * np.maximum(x - 0.7, 0) ** 2
    curve -= 0.12 * (np.clip(x, 0.1, 0.7) - 0.1) ** 2
    differential = rng.random(genes) > {"I": 0.9, "II": curve, "V": x}[scenario]
    effect = differential * rng.normal(3, 1, genes) * np.where(x < 0.5, 1, -1)
    return simstudy.Data(rng.normal(effect), effect=effect, covariate=x)


def smoother(penalty):
    """The matrix that takes values at CUTS to those of their smoothing spline."""
    splines = [interpolate.make_smoothing_spline(CUTS, unit, lam=penalty) for unit in np.eye(len(CUTS))]
    return np.transpose([spline(CUTS) for spline in splines])


# The weights that give the value at the last cut of a spline with 3 degrees of freedom.
WEIGHTS = smoother(optimize.brentq(lambda penalty: smoother(penalty).trace() - 3, 0.001, 1))[-1]


def logistic_fit(x, y):
    """The fitted probabilities, by Newton's method."""
    design, slopes = np.column_stack([np.ones_like(x), x]), np.zeros(2)
    for _ in range(8):
        fitted = special.expit(design @ slopes)
        slopes += np.linalg.solve(design.T * (fitted * (1 - fitted)) @ design, design.T @ (y - fitted))
    return special.expit(design @ slopes)


@simstudy.register_adjustment("StoreySmooth", controls="fdr")
def storey_smooth(p):
    null_share = [np.mean(p > cut) / (1 - cut) for cut in CUTS]
    return np.clip(WEIGHTS @ null_share, 0, 1) * stats.false_discovery_control(p)


@simstudy.register_adjustment("BocaLeek", controls="fdr")
def boca_leek(p, covariate):
    null_chance = [np.minimum(logistic_fit(covariate, p > cut) / (1 - cut), 1) for cut in CUTS]
    return np.clip(WEIGHTS @ null_chance, 0, 1) * stats.false_discovery_control(p)
