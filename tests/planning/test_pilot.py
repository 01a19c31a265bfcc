from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import simstudy
from simstudy.analysis.diagnostics import residuals
from simstudy.planning import planner
from simstudy.planning.assumptions import gather
from simstudy.planning.pilot import evaluation
from simstudy.planning.pilot.deconvolution import EDGES
from simstudy.planning.pilot.fit import fit_pilot
from simstudy.planning.pilot.influence import needed_without
from simstudy.planning.pilot.noise import measure_noise
from simstudy.procedures.design import Design
from simstudy.readers import load_experiment

MODEL = {"genes": 1500, "percent_differential": 10, "procedures": "TT-BH", "levels": 0.05}
GROUPS = ["control=c*", "drug=t*"]
FACTORS = {"hidden_factors": {"count": 3, "variance_share": 0.4}}


@pytest.fixture(autouse=True)
def few_experiments(monkeypatch):
    monkeypatch.setattr(evaluation, "_EXPERIMENTS", (36, 36))


def pilot(n, replicate=0, **model):
    data = simstudy.replay(MODEL | {"n_per_group": n} | model, replicate)
    columns = [f"{group}{index}" for group in "ct" for index in range(n)]
    return pd.DataFrame(data.values.T + 8, [f"g{index}" for index in range(data.values.shape[1])], columns)


def plan(matrix, groups=GROUPS, **options):
    return simstudy.plan(pilot=matrix, groups=groups, **{"out": None, "jobs": 1} | options)


def forecast(matrix, n, **options):
    return planner.forecast(pilot=matrix, groups=GROUPS, at=n, jobs=1, **options).iloc[0]


def fit(matrix):
    return fit_pilot(load_experiment(matrix, None, groups=GROUPS))


def test_each_groups_variances_are_recovered_without_their_noise():
    variance = {"log_mean": -2, "log_sd": 0.5, "ratio": 2, "redraw": "none"}
    fitted = fit(pilot(4, genes=3000, variance=variance)).settings()["variance"]
    assert [fitted["log_mean"], fitted["log_sd"], np.log(fitted["ratio"])] == pytest.approx(
        [-2, 0.5, np.log(2)], abs=0.09
    )


@pytest.mark.parametrize("rho", [0, 0.3])
def test_dependence_and_the_luck_that_it_explains_are_measured_without_bias(rho):
    rng, noises = np.random.default_rng(1), []
    for _ in range(300):
        shared = np.repeat(rng.standard_normal((9, 4)), 100, axis=1)
        values = np.sqrt(rho) * shared + np.sqrt(1 - rho) * rng.standard_normal((9, 400))
        z = stats.norm.ppf(stats.t.cdf(values.mean(axis=0) / values.std(axis=0, ddof=1) * 3, 8))
        noises.append(measure_noise(values - values.mean(axis=0), z[None], 8))
    table = pd.DataFrame(noises)
    assert table["mean_square_correlation"].mean() == pytest.approx(rho**2 * 99 / 399, abs=0.002)
    assert table["along"].mean() == pytest.approx(table["explained"].mean(), abs=0.025)
    if rho:
        assert table["across"].std() < 0.75 * (table["along"] + table["across"]).std()


def test_luck_along_a_factor_is_not_taken_for_effects_across_it():
    rng, noises = np.random.default_rng(1), []
    for _ in range(300):
        loadings = rng.standard_normal((2, 1000))
        values = rng.standard_normal((9, 2)) @ loadings * 0.6 + rng.standard_normal((9, 1000))
        z = stats.norm.ppf(stats.t.cdf(values.mean(axis=0) / values.std(axis=0, ddof=1) * 3, 8))
        noises.append(measure_noise(values - values.mean(axis=0), z[None], 8))
    table = pd.DataFrame(noises)
    plain, excess = (
        np.log(table["across"] / (1 - table["explained"])),
        np.log(table["across"] / table["chance"]),
    )
    unlucky = table["along"] > table["along"].quantile(0.9)
    assert plain[unlucky].mean() > 0.15
    assert abs(excess[unlucky].mean()) < plain[unlucky].mean() / 2
    assert excess.std() < 0.6 * plain.std()


def test_there_is_one_answer_which_covers_the_truth_and_whose_scenario_runs():
    matrix = pilot(8, correlation={})
    truth = simstudy.plan(MODEL, power=0.7, at=25, out=None)
    answer = plan(matrix, power=0.7, at=25, out=".", figures=False)
    rows, n = answer.forecast.set_index("n_per_group"), answer.n_per_group
    low, high = rows.loc[25, ["discoveries_low", "discoveries_high"]]
    assert low < truth.forecast.set_index("n_per_group").loc[25, "discoveries"] < high < 2 * low
    assert answer.n_interval[0] <= truth.n_per_group <= answer.n_interval[1]

    pd.testing.assert_frame_equal(answer.curve.set_index("n_per_group").loc[rows.index, rows.columns], rows)
    pd.testing.assert_series_equal(
        forecast(matrix, 25, power=0.7), answer.forecast.iloc[-1 if n < 25 else 0], check_names=False
    )
    rates = answer.error_rates.set_index("metric")["estimate"]
    assert 0.7 <= answer.power == rows.loc[n, "power"] == answer.sensitivity["power"][0] == rates["power"]
    assert f"median power was {answer.power:.2f}" in answer.methods
    assert "at least 0.5 sd" in answer.methods
    assert np.isnan(rates["fdr"])
    assert "achieved FDR" not in answer.methods
    assert "Error rates achieved" not in Path("results/plan/report.html").read_text()

    rerun = simstudy.run("results/plan/scenario.yaml", out=None, replicates=50, seed=7, jobs=1).summary
    power = rerun.query("metric == 'power' and n_control == @n")["estimate"].item()
    assert power == pytest.approx(answer.power, abs=0.04)


def test_a_dozen_experiments_show_the_range_that_many_random_ones_do():
    fitted = fit(pilot(5, percent_differential=30, effect={"mean": 0.4}, **FACTORS))
    assumptions = gather(None, {"at": 20}, {}, fitted)
    uncertainty, design = assumptions.uncertainty, assumptions.design.sized(20)
    rng, many = np.random.default_rng(1), []
    for draw in rng.integers(len(uncertainty.effects), size=4000):  # the plain way: everything at random
        error = np.sqrt(uncertainty._effect_error) * rng.standard_t(8)
        shares = -np.diff(uncertainty.effects[draw])
        many.append(shares @ ((EDGES[1:-1] + EDGES[2:]) / 2) ** 2 * np.exp(2 * error))
    ranks = (np.arange(12) + 0.5) / 12
    few = [np.sum(uncertainty.effect_sizes(design, rank, 0) ** 2) / design.genes for rank in ranks]
    reached = np.searchsorted(np.sort(many) * uncertainty.typical_scale**2, few) / len(many)
    np.testing.assert_allclose(reached, ranks, atol=0.04)


def test_an_assurance_holds_over_the_pilots_uncertainty():
    matrix = pilot(5, percent_differential=30, effect={"mean": 0.4}, **FACTORS)
    answer = plan(matrix, discoveries=60, assurance=0.9)
    row = answer.forecast.iloc[0]
    assert answer.assurance >= 0.9
    assert row["true_discoveries_low"] == pytest.approx(60, rel=0.25)
    assert row["true_discoveries"] > 2 * 60
    assert answer.n_per_group == pytest.approx(answer.n_interval[1], rel=0.25)


def test_uncertainty_comes_from_few_arrays_not_few_genes():
    def width(n, **model):
        row = forecast(pilot(n, percent_differential=30, effect={"mean": 0.4}, **model), 30)
        return (row["discoveries_high"] - row["discoveries_low"]) / row["discoveries"]

    assert width(5, **FACTORS) > 1.3 * max(width(5), width(20, **FACTORS))


def test_a_few_large_effects_among_dependent_genes_are_not_taken_for_many():
    matrix = pilot(12, percent_differential=1, effect={"value": 4, "scale": "sd"}, **FACTORS)
    row = forecast(matrix, 20)
    assert row["discoveries_low"] <= 16 <= row["discoveries_high"]
    assert row["discoveries"] < 25


@pytest.mark.parametrize("paired", [False, True])
def test_a_large_pilot_shows_a_smaller_experiment_that_no_normal_model_would(paired):
    model = {"errors": {"distribution": "t", "df": 2.5}, "percent_differential": 30, "genes": 600}
    model |= {"effect": {"value": 1, "scale": "sd"}, "variance": 1}
    model |= {"design": {"kind": "paired", "correlation": 0.2}} if paired else {}
    matrix = pilot(40, **model)
    sheet = pd.DataFrame(
        {"sample": matrix.columns, "group": matrix.columns.str[0], "pair": matrix.columns.str[1:]}
    )
    options = {
        "pilot": matrix,
        "samples": sheet,
        "control": "c",
        "pair": "pair" if paired else None,
        "jobs": 1,
    }
    truth = simstudy.run(MODEL | model | {"n_per_group": 8}, out=None, replicates=60, jobs=1).summary
    expected = truth.set_index("metric")["estimate"]["discoveries"]
    assert planner.forecast(at=8, **options)["discoveries"][0] == pytest.approx(expected, rel=0.15)
    # With another number of genes it is no longer the pilot's experiment, and the model is on its own.
    assert planner.forecast(at=8, genes=601, **options)["discoveries"][0] < 0.85 * expected


@pytest.mark.parametrize("model", [{}, FACTORS])
def test_a_pilot_without_signal_says_so(model):
    with pytest.warns(simstudy.SimstudyWarning, match="no signal"):
        answer = plan(pilot(5, percent_differential=0, **model), power=0.8, at=25)
    assert answer.n_per_group is None
    assert answer.forecast["discoveries_low"][0] == 0


def test_a_pilot_of_controls_needs_stated_effects():
    controls = pilot(6).filter(like="c")
    with pytest.raises(simstudy.InputError, match="controls only"):
        plan(controls, None)
    answer = plan(controls, None, fold_change=2, out=".")
    assert "controls only" in answer.assumptions[-1]
    truth = simstudy.plan(MODEL | {"variance": {"redraw": "none"}}, fold_change=2, out=None)
    assert answer.n_interval[0] <= truth.n_per_group <= answer.n_interval[1] < 1.5 * truth.n_per_group
    assert "The achieved FDR" in answer.methods


@pytest.mark.parametrize("fault", ["noisy", "mislabelled"])
def test_one_sample_that_drives_the_answer_is_named(fault):
    matrix = pilot(6, percent_differential=30, effect={"mean": 2})
    assert fit(matrix).driving == {False: {}, True: {}}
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


def test_missing_and_constant_values_in_a_pilot():
    matrix = pilot(6)
    whole = forecast(matrix, 20)["discoveries"]
    matrix = matrix.mask(np.random.default_rng(1).random(matrix.shape) < 0.05)
    matrix.iloc[-20:] = 3.0
    assert fit(matrix).genes == 1480
    assert forecast(matrix, 20)["discoveries"] == pytest.approx(whole, rel=0.2)


def test_stated_effects_are_planned_for_as_many_missing_values_as_the_pilot_has():
    model = {"variance": 0.25, "effect": {"fold_change": 2, "direction": "up"}}
    rng = np.random.default_rng(1)
    controls, planned = pilot(16, **model).filter(like="c"), pilot(10, 1, **model)
    controls, planned = (matrix.mask(rng.random(matrix.shape) < 0.3) for matrix in (controls, planned))
    p = stats.ttest_ind(planned.filter(like="c"), planned.filter(like="t"), axis=1, nan_policy="omit").pvalue
    differential = simstudy.replay(MODEL | model | {"n_per_group": 10}, 1).effect != 0
    found = np.mean(stats.false_discovery_control(np.nan_to_num(p, nan=1))[differential] <= 0.05)
    answer = plan(controls, None, fold_change=2, at=10)
    assert answer.forecast["power"][0] == pytest.approx(found, abs=0.15)
    assert (
        plan(pilot(16, **model).filter(like="c"), None, fold_change=2, at=10).forecast["power"][0]
        > found + 0.25
    )
    assert "30% of the pilot's values are missing" in " ".join(answer.assumptions)


def test_too_small_a_pilot_is_refused():
    with pytest.raises(simstudy.InputError, match="at least 50 genes"):
        plan(pilot(4).head(10))


def test_a_file_in_the_way_is_found_before_the_pilot_is_read():
    Path("results/plan").mkdir(parents=True)
    Path("results/plan/methods.txt").write_text("mine")
    with pytest.raises(simstudy.InputError, match=r"methods\.txt"):
        plan("absent.csv", out=".")
