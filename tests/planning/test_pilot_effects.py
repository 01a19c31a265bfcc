import numpy as np
import pandas as pd
import pytest
from pilots import FACTORS, MODEL, fit, forecast, pilot, typical
from scipy import stats

import simstudy
from simstudy.model.streams import Streams
from simstudy.planning import planner
from simstudy.planning.assumptions.pilot.effects.deconvolution import EDGES, Statistics
from simstudy.planning.assumptions.pilot.effects.null_spread import measure_null_spread
from simstudy.planning.assumptions.pilot.effects.subsamples import Subsamples
from simstudy.planning.assumptions.uncertainty import Draw
from simstudy.planning.search.simulator import Simulation

pytestmark = pytest.mark.usefixtures("few_experiments", "one_search")


@pytest.mark.parametrize("rho", [0, 0.3])
def test_the_luck_that_residuals_show_is_that_between_pilots(rho):
    rng, rows = np.random.default_rng(1), []
    for _ in range(300):
        shared = np.repeat(rng.standard_normal((9, 4)), 100, axis=1)
        values = np.sqrt(rho) * shared + np.sqrt(1 - rho) * rng.standard_normal((9, 400))
        z = stats.norm.ppf(stats.t.cdf(values.mean(axis=0) / values.std(axis=0, ddof=1) * 3, 8))
        residuals = values - values.mean(axis=0)
        null_spread = measure_null_spread(residuals / np.linalg.norm(residuals, axis=0), z[None], 8)
        rows.append(vars(null_spread) | {"square": np.mean(z**2)})
    table = pd.DataFrame(rows)
    across = table["square"] * table["across"] / table["unexplained"]
    assert table["variance"].mean() == pytest.approx(2 * (rho**2 * 99 + 1) / 400, rel=0.15)
    assert table["variance"].mean() == pytest.approx(table["square"].var(), rel=0.3)
    assert across.mean() == pytest.approx(1, abs=0.04)
    assert not rho or across.std() < 0.75 * table["square"].std()


@pytest.mark.parametrize("tested", [1, 3])
def test_statistics_give_back_their_effects_and_their_noise(tested):
    rng, genes = np.random.default_rng(1), 20_000
    null = np.sqrt(stats.f.rvs(tested, 12, size=genes, random_state=rng))
    wide = Statistics(1.2 * null, 12, tested, 3)
    assert wide.spread == pytest.approx(1.44, rel=0.02)
    assert 0.9 * wide.spread < wide.widest_noise() <= wide.spread
    assert wide.standing_out < 1

    effects = rng.gamma(5, 0.3, genes // 5)
    sizes = np.append(
        null[len(effects) :], stats.ncf.rvs(tested, 12, 9 * effects**2, random_state=rng) ** 0.5
    )
    above = np.mean([Statistics(sizes, 12, tested, 3).effects(1, 1, rng) for _ in range(5)], axis=0)
    for size in (1, 2):
        assert np.interp(size, EDGES, above) == pytest.approx(np.sum(effects > size) / genes, rel=0.15)


def test_what_a_narrower_noise_leaves_over_is_a_normal_effect():
    null = stats.t.isf((np.arange(50_000) + 0.5) / 100_000, 10)
    above = Statistics(null, 10, 1, 2).effects(1, 0.36, np.random.default_rng(1))
    np.testing.assert_allclose(above, 2 * stats.norm.sf(EDGES / (0.8 / 2)), atol=0.02)


def test_effects_along_a_factor_that_also_varies_within_groups_are_not_taken_for_luck():
    def experiment(n):
        severity = rng.standard_normal(2 * n) + 2.5 * (np.arange(2 * n) >= n)
        return np.outer(0.5 * loadings, severity) + rng.standard_normal((1000, 2 * n))

    def discoveries(values):
        return np.sum(stats.false_discovery_control(stats.ttest_ind(*np.split(values.T, 2)).pvalue) <= 0.05)

    rng = np.random.default_rng(1)
    loadings, columns = rng.standard_normal(1000), [f"{group}{index}" for group in "ct" for index in range(5)]
    real = np.median([discoveries(experiment(16)) for _ in range(30)])
    pilots = [pd.DataFrame(experiment(5) + 8, [f"g{i}" for i in range(1000)], columns) for _ in range(5)]
    forecasts = [forecast(matrix, 16)["discoveries"] for matrix in pilots]
    assert np.median(forecasts) == pytest.approx(real, rel=0.3)


@pytest.mark.parametrize("percent", [0, 60])
def test_what_an_experiment_finds_is_true_and_targeted_even_when_moved_to_subsamples(percent):
    fitted = fit(pilot(12, genes=400, percent_differential=percent, effect={"value": 2}, **FACTORS))
    planned = typical(fitted).sized(6)
    simulation = Simulation(planned, 30, uncertainty=fitted.effects.uncertainty)
    (values,) = simulation.simulate(Streams(1, "0" * 32), 30, ["it"]).values()
    subsamples = (Subsamples(fitted.experiment, 1, None, {6: [seen] * 30}) for seen in (0, 300))
    for each in (values, *(each.adjusted(planned, values) for each in subsamples)):
        assert (each["found"] <= np.minimum(each["true"], each["targeted"])).all()
        assert (each["false"] >= 0).all()
    assert not percent or values["found"].sum() > 0.9 * values["true"].sum() > 0


def test_no_draws_statistics_fall_as_n_grows_whatever_its_sampling_error():
    fitted = fit(pilot(3, percent_differential=30, **FACTORS))
    uncertainty, design = fitted.effects.uncertainty, typical(fitted)
    for error in (-3, 0, 3):
        means = [
            uncertainty.effect_sizes(design.sized(n), Draw(0.8, error)).mean() * n**0.5 for n in range(2, 12)
        ]
        assert (np.diff(means) > 0).all()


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
