import numpy as np
import pandas as pd
import pytest
from pilots import FACTORS, MODEL, fit, forecast, pilot, typical
from scipy import stats

import simstudy
from simstudy.planning import planner
from simstudy.planning.beliefs.pilot.effects.chance import measure_noise
from simstudy.planning.beliefs.pilot.effects.deconvolution import EDGES

pytestmark = pytest.mark.usefixtures("few_experiments")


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


def test_a_dozen_experiments_show_the_range_that_many_random_ones_do():
    fitted = fit(pilot(5, percent_differential=30, effect={"mean": 0.4}, **FACTORS))
    uncertainty, design = fitted.effects.doubt, typical(fitted).sized(20)
    rng, many = np.random.default_rng(1), []
    for draw in rng.integers(len(uncertainty.effects), size=4000):  # the plain way: everything at random
        error = np.sqrt(uncertainty._effect_error) * rng.standard_t(8)
        shares = -np.diff(uncertainty.effects[draw])
        many.append(shares @ ((EDGES[1:-1] + EDGES[2:]) / 2) ** 2 * np.exp(2 * error))
    ranks = (np.arange(12) + 0.5) / 12
    few = [np.sum(uncertainty.effect_sizes(design, rank, 0) ** 2) / design.genes for rank in ranks]
    reached = np.searchsorted(np.sort(many) * uncertainty.typical_scale**2, few) / len(many)
    np.testing.assert_allclose(reached, ranks, atol=0.04)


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


def test_missing_and_constant_values_in_a_pilot():
    matrix = pilot(6)
    whole = forecast(matrix, 20)["discoveries"]
    matrix = matrix.mask(np.random.default_rng(1).random(matrix.shape) < 0.05)
    matrix.iloc[-20:] = 3.0
    assert fit(matrix).noise.genes == 1480
    assert forecast(matrix, 20)["discoveries"] == pytest.approx(whole, rel=0.2)
