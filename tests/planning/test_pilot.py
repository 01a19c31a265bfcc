from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from pilots import FACTORS, MODEL, fit, forecast, pilot, plan

import simstudy
from simstudy.analysis.diagnostics import residuals
from simstudy.planning.assumptions.pilot.influence import needed_without
from simstudy.procedures.design import Design

pytestmark = pytest.mark.usefixtures("few_experiments", "one_search")


def test_there_is_one_answer_which_covers_the_truth_and_whose_scenario_runs():
    matrix = pilot(8, correlation={})
    truth = simstudy.plan(MODEL, power=0.7, at=25, out=None)
    answer = plan(matrix, power=0.7, at=25, out=".", figures=False)
    rows, n = answer.forecast.set_index("n_per_group"), answer.n_per_group
    low, high = rows.loc[25, ["discoveries_low", "discoveries_high"]]
    assert low < truth.forecast.set_index("n_per_group").loc[25, "discoveries"] < high < 2 * low
    assert answer.n_interval[0] <= truth.n_per_group <= answer.n_interval[1]

    shared = rows.columns.intersection(answer.curve.columns)
    pd.testing.assert_frame_equal(answer.curve.set_index("n_per_group").loc[rows.index, shared], rows[shared])
    assert forecast(matrix, 25, power=0.7)[shared].tolist() == rows.loc[25, shared].tolist()
    rates = answer.error_rates.set_index("metric")["estimate"]
    assert 0.7 <= answer.power == rows.loc[n, "power"] == answer.sensitivity["power"][0] == rates["power"]
    assert f"median power of {answer.power:.2f}" in answer.methods
    assert "at least 0.5 standard deviations" in answer.methods
    assert rates["fdr"] == rows.loc[n, "error_rate"] == pytest.approx(0.045, abs=0.01)

    rerun = simstudy.run("results/plan/scenario.yaml", out=None, replicates=50, seed=7, jobs=1).summary
    power = rerun.query("metric == 'power' and n_control == @n")["estimate"].item()
    assert power == pytest.approx(answer.power, abs=0.04)


def test_an_assurance_holds_over_the_pilots_uncertainty():
    matrix = pilot(5, percent_differential=30, effect={"mean": 0.4}, **FACTORS)
    answer = plan(matrix, discoveries=60, assurance=0.9)
    row = answer.forecast.iloc[0]
    assert answer.assurance >= 0.9
    assert row["true_discoveries_low"] == pytest.approx(60, rel=0.25)
    assert row["true_discoveries"] > 1.5 * 60
    assert answer.n_per_group == pytest.approx(answer.n_interval[1], rel=0.25)


@pytest.mark.parametrize("model", [{}, FACTORS])
def test_a_pilot_without_signal_says_so(rough, model):
    with pytest.warns(simstudy.SimstudyWarning, match="no signal"):
        answer = plan(pilot(5, percent_differential=0, **model), power=0.8, at=25)
    assert answer.n_per_group is None
    assert answer.forecast["discoveries_low"][0] == 0


def test_a_pilot_of_controls_needs_stated_effects(few_figures):
    controls = pilot(6).filter(like="c")
    with pytest.raises(simstudy.InputError, match="controls only"):
        plan(controls, None)
    answer = plan(controls, None, fold_change=2, out=".")
    assert "controls only" in " ".join(answer.assumptions)
    truth = simstudy.plan(MODEL | {"variance": {"redraw": "none"}}, fold_change=2, out=None)
    assert answer.n_interval[0] <= truth.n_per_group <= answer.n_interval[1] < 1.5 * truth.n_per_group
    assert "In simulation, the false discovery rate was" in answer.methods


@pytest.mark.parametrize("fault", ["noisy", "mislabelled"])
def test_one_sample_that_drives_the_answer_is_named(rough, fault):
    matrix = pilot(6, percent_differential=30, effect={"mean": 2})
    assert fit(matrix).influential(own_effects=False) == fit(matrix).influential(own_effects=True) == {}
    noise = np.random.default_rng(1).standard_normal(len(matrix))
    matrix["t3"] = matrix["t3"] + 1.5 * noise if fault == "noisy" else matrix.pop("c5")
    with pytest.warns(simstudy.SimstudyWarning, match=r"without t3 it would ask for roughly \d+% fewer"):
        plan(matrix, at=10)


def test_leaving_a_sample_out_agrees_with_fitting_again():
    rng = np.random.default_rng(1)
    group, age, values = np.repeat([0, 1], 5), rng.standard_normal(10), rng.standard_normal((10, 60))
    again = [
        residuals(Design(np.delete(group, i), covariates=(np.delete(age, i),)), np.delete(values, i, 0))[1]
        for i in range(10)
    ]
    logs = np.array([np.log(each.residual).mean() for each in again])
    design, none = Design(group, covariates=(age,)), np.zeros(60)
    factors = needed_without(design, residuals(design, values)[0], none, none)
    np.testing.assert_allclose(np.log(factors), logs - np.median(logs), atol=0.02)


def test_an_unknown_file_in_the_way_is_kept(rough):
    Path("results/plan").mkdir(parents=True)
    Path("results/plan/methods.txt").write_text("mine")
    plan(pilot(3, genes=100), fold_change=2, at=4, out=".", figures=False)
    assert [path.read_text() for path in Path("results/plan").glob("methods.earlier*")] == ["mine"]
