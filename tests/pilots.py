"""Simulated pilots, and plans from them."""

import pandas as pd

import simstudy
from simstudy.planning import planner
from simstudy.planning.assumptions.pilot.fit import fit_pilot
from simstudy.planning.request import Request
from simstudy.planning.search.answer import answer
from simstudy.planning.search.effort import USUAL, Effort
from simstudy.readers import load_experiment

MODEL = {"genes": 1500, "percent_differential": 10, "procedures": "TT-BH", "levels": 0.05}
GROUPS = ["control=c*", "drug=t*"]
FEW_EXPERIMENTS = Effort(experiments=(36, 36))
FACTORS = {"hidden_factors": {"count": 3, "variance_share": 0.4}}


def pilot(n, replicate=0, **model):
    data = simstudy.replay(MODEL | {"n_per_group": n} | model, replicate)
    columns = [f"{group}{index}" for group in "ct" for index in range(n)]
    return pd.DataFrame(data.values.T + 8, [f"g{index}" for index in range(data.values.shape[1])], columns)


def plan(matrix, groups=GROUPS, **options):
    return simstudy.plan(pilot=matrix, groups=groups, **{"out": None, "jobs": 1} | options)


def forecast(matrix, n, effort=FEW_EXPERIMENTS, **options):
    return planner.forecast(pilot=matrix, groups=GROUPS, at=n, jobs=1, effort=effort, **options).iloc[0]


def fit(matrix):
    return fit_pilot(load_experiment(matrix, None, groups=GROUPS))


def typical(fitted, scenario=None, **options):
    return Request.of(scenario, None, None, None, options).assume(fitted).typical


def answered(pilot=None, effort=USUAL, **options):
    """Without the curve and the sensitivity, which take most of the time."""
    return answer(
        Request.of(None, pilot, None, None, options).evaluation(None, 1, None, effort), lambda *_: None
    )
