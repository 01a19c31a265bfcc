import numpy as np
import pandas as pd
import pytest
import yaml

import simstudy
from simstudy.planning.pilot.noise import measure_noise

MODEL = {"genes": 3000, "percent_differential": 10, "procedures": "TT-BH", "levels": 0.05}
GROUPS = ["control=c*", "drug=t*"]


def pilot(n, replicate=0, **model):
    data = simstudy.replay(MODEL | {"n_per_group": n} | model, replicate)
    columns = [f"{group}{index}" for group in "ct" for index in range(n)]
    return pd.DataFrame(
        np.concatenate([data.control, data.treatment]).T + 8, [f"g{index}" for index in range(3000)], columns
    )


def plan(matrix, groups=GROUPS, **options):
    return simstudy.plan(pilot=matrix, groups=groups, **{"out": None} | options)


def test_each_groups_variances_are_recovered_without_their_noise():
    answer = plan(pilot(4, variance={"log_mean": -2, "log_sd": 0.5, "ratio": 2, "redraw": "none"}), at=5)
    fitted = yaml.safe_load(answer.scenario)["variance"]
    assert [fitted["log_mean"], fitted["log_sd"], np.log(fitted["ratio"])] == pytest.approx(
        [-2, 0.5, np.log(2)], abs=0.09
    )


@pytest.mark.parametrize("rho", [0, 0.3])
def test_dependence_is_measured_without_the_bias_of_few_arrays(rho):
    rng, estimates = np.random.default_rng(1), []
    for _ in range(300):
        shared = np.repeat(rng.standard_normal((9, 4)), 100, axis=1)
        values = np.sqrt(rho) * shared + np.sqrt(1 - rho) * rng.standard_normal((9, 400))
        estimates.append(
            measure_noise(values - values.mean(axis=0), np.zeros(400), 8).mean_square_correlation
        )
    assert np.mean(estimates) == pytest.approx(rho**2 * 99 / 399, abs=0.002)


def test_forecast_and_n_cover_the_truth_and_the_fitted_scenario_runs():
    truth = simstudy.plan(MODEL, power=0.7, at=25, out=None)
    answer = plan(pilot(8, correlation={}), power=0.7, at=25, assurance=0.8, out=".")
    forecast, real = (found.forecast.set_index("n_per_group").loc[25] for found in (answer, truth))
    assert (
        forecast["discoveries_low"]
        < real["discoveries"]
        < forecast["discoveries_high"]
        < 2 * forecast["discoveries_low"]
    )
    assert answer.n_interval[0] <= truth.n_per_group <= answer.n_interval[1]
    rerun = simstudy.run("results/plan/scenario.yaml", out=None, replicates=200, seed=7).summary
    row = rerun.query("metric == 'power' and n_control == @answer.n_per_group").iloc[0]
    assert abs(row["estimate"] - answer.power) < 4 * np.hypot(row["se"], answer.power_se)


def test_uncertainty_comes_from_few_arrays_not_few_genes():
    def width(n, **model):
        row = plan(pilot(n, percent_differential=30, effect={"mean": 0.4}, **model), at=20).forecast.iloc[0]
        return (row["discoveries_high"] - row["discoveries_low"]) / row["discoveries"]

    dependent = {"hidden_factors": {"count": 3, "variance_share": 0.4}}
    assert width(5, **dependent) > 1.5 * max(width(5), width(20, **dependent))


@pytest.mark.parametrize("model", [{}, {"hidden_factors": {"count": 3}}])
def test_a_pilot_without_signal_says_so_and_plans_from_stated_effects(model):
    matrix = pilot(5, percent_differential=0, **model)
    with pytest.warns(simstudy.SimstudyWarning, match="no signal"):
        answer = plan(matrix, power=0.8, at=25)
    assert answer.n_per_group is None
    assert answer.forecast["discoveries_low"][0] == 0
    stated = plan(matrix, fold_change=2)
    assert stated.n_interval[0] <= stated.n_per_group <= stated.n_interval[1]
    assert (
        abs(
            stated.n_per_group
            - simstudy.plan(MODEL | {"variance": {"redraw": "none"}}, fold_change=2, out=None).n_per_group
        )
        <= 3
    )


def test_a_pilot_of_controls_needs_stated_effects():
    controls = pilot(6).filter(like="c")
    with pytest.raises(simstudy.InputError, match="controls only"):
        plan(controls, None)
    answer = plan(controls, None, fold_change=2, out=".")
    assert "controls only" in answer.assumptions[-1]
    assert 8 <= answer.n_per_group <= 20


def test_missing_and_constant_values_in_a_pilot():
    matrix = pilot(6)
    whole = plan(matrix, at=20).forecast["discoveries"][0]
    matrix = matrix.mask(np.random.default_rng(1).random(matrix.shape) < 0.05)
    matrix.iloc[-20:] = 3.0
    answer = plan(matrix, at=20)
    assert answer.pilot["genes"] == 2980
    assert answer.forecast["discoveries"][0] == pytest.approx(whole, rel=0.2)


def test_too_small_a_pilot_is_refused():
    with pytest.raises(simstudy.InputError, match="at least 50 genes"):
        plan(pilot(4).head(10))


def test_a_plain_power_target_does_not_hang_on_effects_too_small_to_count():
    dependent = {"hidden_factors": {"count": 3}}
    truth, answer = simstudy.plan(MODEL | dependent, out=None), plan(pilot(8, **dependent))
    assert truth.n_per_group / 2 < answer.n_per_group < 3 * truth.n_per_group
    assert "at least 0.5 sd" in answer.methods
    assert answer.forecast["power"][0] == pytest.approx(0.8, abs=0.05)
