"""Prognostic genes: exponential survival times, and Cox's score test of each gene alone.

The hazard ratio is a gene's coefficient in the model of all the genes. With several prognostic genes, the
marginal ratio that the test sees is nearer to 1, so the cohort must be larger than for one gene.
"""

from functools import cache

import numpy as np
from scipy import optimize, special

import simstudy


@cache
def follow_up(events, risk_sd):
    """The time by which that share of the patients have had an event."""
    risks, weights = special.roots_hermitenorm(60)

    def excess(log_time):
        return np.average(-np.expm1(-np.exp(log_time + risk_sd * risks)), weights=weights) - events

    return np.exp(optimize.brentq(excess, -100, 100))


@simstudy.register_model(
    "survival",
    sample="patient",
    effect=lambda log2: (
        f"a hazard ratio of {2**log2:.3g} per standard deviation with the other genes held fixed"
    ),
)
def survival(rng, design, effect, events=0.6):
    """Expression is standard normal, and exponential times are censored when this share have had an event."""
    expression, log_ratios = rng.standard_normal((len(design.group), len(effect))), effect * np.log(2)
    time = rng.exponential(np.exp(-expression @ log_ratios))
    end = follow_up(events, round(np.linalg.norm(log_ratios), 3))
    return simstudy.Data(expression, samples={"time": np.minimum(time, end), "event": time < end})


@simstudy.register_test("Cox")
def cox_score(values, design, samples):
    """With the longest times first, each patient's risk set is those up to there. Events have no ties."""
    order = np.argsort(-samples["time"])
    values, event = values[order], samples["event"][order]
    at_risk = np.arange(1, len(values) + 1)[event, None]
    mean, mean_square = (np.cumsum(each, axis=0)[event] / at_risk for each in (values, values**2))
    score, information = (values[event] - mean).sum(axis=0), (mean_square - mean**2).sum(axis=0)
    return special.chdtrc(1, score**2 / np.maximum(information, 1e-12))
