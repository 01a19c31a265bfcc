import tracemalloc

import numpy as np
import pandas as pd
import pytest
import yaml
from pilots import typical
from scipy import stats

import simstudy
from simstudy.planning.assumptions.pilot.fit import fit_pilot
from simstudy.procedures.design import Design
from simstudy.readers import Experiment, load_experiment
from simstudy.readers.experiments.terms import Terms

pytestmark = pytest.mark.usefixtures("rough_details")
ONE_GENE = {"genes": 1, "procedure": "TT", "out": None, "jobs": 1}


@pytest.mark.parametrize(
    ("options", "n", "unit", "total"),
    [
        ({"paired": 0.5, "effect_size": 0.5}, 34, "pairs", 2),
        ({"group_count": 4, "effect_size": 1}, 16, "samples per group", 4),
        ({"design": "interaction", "effect_size": 1}, 32, "samples per cell", 4),
        ({"design": "interaction", "paired": 0.5, "effect_size": 1}, 17, "subjects per arm", 4),
        ({"group_count": 3, "paired": 0.5, "effect_size": 1}, 9, "subjects", 3),
        ({"per_unit": 3, "unit_correlation": 0.4, "effect_size": 1}, 11, "units per group", 6),
        ({"design": "slope", "effect_size": 0.4}, 52, "samples in all", 1),
        ({"doses": "0, 1, 2, 3", "effect_size": 1}, 15, "samples per dose", 4),
        ({"group_count": 4, "contrast": True, "effect_size": 2}, 5, "samples per group", 4),
    ],
)
def test_the_classic_sample_sizes(options, n, unit, total):
    answer = simstudy.plan(sd=1, **options, **ONE_GENE)
    assert abs(answer.n_per_group - n) <= 1
    assert (answer.n_unit, answer.n_total) == (unit, total * answer.n_per_group)
    assert f"{answer.n_per_group} {unit}" in answer.conclusions[0]
    assert f"{answer.n_per_group} {unit}" in answer.methods
    assert answer.n_unpaired == (pytest.approx(64, abs=1) if unit == "pairs" else None)


def test_adjusted_batches_cost_only_their_degrees_of_freedom():
    answer = simstudy.plan(sd=1, effect=0.8, batches=3, batch_share=0.5, at=12, **ONE_GENE)
    exact = stats.ncf.sf(stats.f.isf(0.05, 1, 20), 1, 20, 0.8**2 * 6)
    assert answer.forecast["power"][0] == pytest.approx(exact, abs=4 * answer.forecast["power_se"][0])


def pilot(n=10, **model):
    study = {"genes": 800, "percent_differential": 20, "n_per_group": n, "procedures": "TT"}
    study |= {"effect": {"direction": "both"}, "variance": {"redraw": "none"}} | model
    data = simstudy.replay(study, 0)
    sheet = pd.DataFrame(
        {name: [f"{name}{level}" for level in levels] for name, levels in data.samples.items()}
    )
    sheet.insert(0, "sample", [f"s{number}" for number in range(len(sheet))])
    matrix = pd.DataFrame(data.values.T + 8, [f"g{number}" for number in range(800)], sheet["sample"])
    return study, {"pilot": matrix, "samples": sheet, "control": "group0", "out": None, "jobs": 1}


@pytest.mark.parametrize(
    ("model", "options"),
    [
        ({"design": {"kind": "paired", "correlation": 0.7}}, {"pair": "pair"}),
        ({"batches": {"count": 3, "variance_share": 0.5}}, {"adjust_for": "batch"}),
        ({"design": {"kind": "groups", "count": 3}}, {"all_groups": True}),
        ({"design": {"kind": "interaction"}}, {"interaction": "factor"}),
    ],
    ids=["pairs", "batches", "groups", "interaction"],
)
def test_a_pilot_gives_its_design_and_forecasts_it(model, options):
    study, given = pilot(**model)
    answer = simstudy.plan(at=20, **given, **options)
    fitted = yaml.safe_load(answer.scenario)
    ((key, block),) = model.items()
    assert {name: fitted[key][name] for name in block} == pytest.approx(block, abs=0.03)
    assert fitted["variance"]["log_mean"] == pytest.approx(-1.365, abs=0.1)
    truth = simstudy.run(
        study | {"n_per_group": 20, "procedures": "TT-BH", "levels": 0.05}, out=None, replicates=100
    )
    expected = truth.summary.set_index("metric")["estimate"]["discoveries"]
    assert answer.forecast["discoveries"][0] == pytest.approx(expected, rel=0.25)
    assert answer.read[0] == "Read 800 genes from matrix."


def test_an_option_replaces_the_pilots_design():
    _, given = pilot(design={"kind": "paired", "correlation": 0.7})
    experiment = load_experiment(given["pilot"], given["samples"], control="group0", pair="pair")
    fitted = fit_pilot(experiment)
    same, other, independent = (
        typical(fitted, **options).settings
        for options in ({"design": "paired"}, {"paired": 0.3}, {"design": "unpaired"})
    )
    assert same.design.pair_correlation == pytest.approx(0.7, abs=0.03)
    assert (other.design.pair_correlation, independent.design.pair_correlation) == (0.3, None)
    assert same.variance == other.variance == independent.variance


def test_a_pilot_of_many_samples_needs_no_matrix_of_samples_by_samples():
    values, terms = (
        np.random.default_rng(1).standard_normal((20_000, 50)),
        Terms(Design.of_groups(10_000, 10_000)),
    )
    tracemalloc.start()
    fit_pilot(Experiment([], values, [f"s{i}" for i in range(20_000)], ["a", "b"], terms, "pilot"))
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 20 * values.nbytes


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"design": "interaction", "group_count": 3}, "two designs"),
        ({"design": "slope", "paired": 0.5}, "two designs"),
        ({"doses": [0, 1], "group_count": 3}, "two designs"),
        ({"doses": [0, 1, 1]}, "each given once"),
        ({"doses": 5}, "two or more doses"),
        ({"contrast": True}, "needs --group-count"),
        ({"counts": True, "depth": ["1M", "2M"], "per_unit": [2, 3]}, "not both"),
        ({"genes_of_interest": ["a"]}, "needs a --pilot"),
        ({"paired": 1}, "paired must be a number of at least 0 and below 1"),
        ({"paired": 0.5, "procedure": "WT-BH"}, "Welch's test compares independent groups"),
        ({"at": 50_000, "procedure": "PT-BH"}, "the limit for n is"),
    ],
)
def test_impossible_plans_are_refused(options, message):
    with pytest.raises(simstudy.InputError, match=message):
        simstudy.plan(out=None, **options)


def test_a_fold_change_beyond_the_search_is_not_called_unreachable():
    answer = simstudy.plan(sd=1, at=3, level=0.001, power=0.99, detectable=True, **ONE_GENE)
    assert "no change up to 1,000-fold" in answer.conclusions[0]


def test_one_sided_is_answered_with_the_directions_and_then_needs_fewer():
    with pytest.raises(simstudy.InputError, match=r"greater.*less"):
        simstudy.plan(effect_size=0.5, alternative="one-sided", **ONE_GENE)
    assert abs(simstudy.plan(effect_size=0.5, alternative="greater", **ONE_GENE).n_per_group - 51) <= 1
