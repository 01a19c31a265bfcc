import numpy as np
import pytest
from pilots import MODEL, fit, pilot, plan
from scipy import stats

import simstudy
from simstudy.model.library.next_study import NextStudy
from simstudy.planning import planner
from simstudy.planning.assumptions.pilot.noise.fit import fit_noise
from simstudy.procedures.design import Design
from simstudy.readers import Experiment
from simstudy.readers.experiments.terms import Terms
from simstudy.studies.loading import load_scenario

pytestmark = pytest.mark.usefixtures("few_experiments", "one_search")


def test_each_groups_variances_are_recovered_without_their_noise():
    variance = {"log_mean": -2, "log_sd": 0.5, "ratio": 2, "redraw": "none"}
    fitted = fit(pilot(4, genes=3000, variance=variance)).noise.settings()["variance"]
    assert [fitted["log_mean"], fitted["log_sd"], np.log(fitted["ratio"])] == pytest.approx(
        [-2, 0.5, np.log(2)], abs=0.09
    )


def test_stated_effects_are_planned_for_as_many_missing_values_as_the_pilot_has(rough_details, few_figures):
    model = {"variance": 0.25, "effect": {"fold_change": 2, "direction": "up"}}
    rng = np.random.default_rng(1)
    controls, planned = pilot(16, **model).filter(like="c"), pilot(10, 1, **model)
    controls, planned = (matrix.mask(rng.random(matrix.shape) < 0.3) for matrix in (controls, planned))
    p = stats.ttest_ind(planned.filter(like="c"), planned.filter(like="t"), axis=1, nan_policy="omit").pvalue
    differential = simstudy.replay(MODEL | model | {"n_per_group": 10}, 1).effect != 0
    found = np.mean(stats.false_discovery_control(np.nan_to_num(p, nan=1))[differential] <= 0.05)
    gappy, complete = (
        planner.forecast(pilot=matrix, fold_change=2, at=10, jobs=1)["power"][0]
        for matrix in (controls, pilot(16, **model).filter(like="c"))
    )
    assert gappy == pytest.approx(found, abs=0.15) and complete > found + 0.25
    answer = simstudy.plan(pilot=controls, fold_change=2, at=10, jobs=1)
    assert "missing values (30%)" in " ".join(answer.assumptions)


def test_too_small_a_pilot_is_refused():
    with pytest.raises(simstudy.InputError, match="at least 50 genes"):
        plan(pilot(4).head(10))


@pytest.mark.parametrize(
    ("n", "keys"),
    [
        (8, {"design": {"kind": "paired", "correlation": 0.7}}),
        (4, {"design": {"kind": "paired", "correlation": 0}}),
        (12, {"batches": {"count": 4, "variance_share": 0.5}}),
        (3, {"design": {"kind": "groups", "count": 4}}),
        (3, {"design": {"kind": "interaction"}}),
    ],
)
def test_a_count_pilots_design_and_whole_variation_are_recovered(n, keys):
    counts = {"depth": "200k", "abundance": {"log_sd": 1}, "bcv": {"median": 0.3, "log_sd": 0.3}}
    model = MODEL | keys | {"n_per_group": n, "counts": counts, "errors": "uneven"}
    design, values = load_scenario(model).cells[0].sample_design, simstudy.replay(model, 0).values
    names = [f"s{index}" for index in range(len(values))]
    noise = fit_noise(Experiment([], values, names, [], Terms(design), "pilot", counts=True))
    for key, block in keys.items():
        assert noise.settings()[key] == pytest.approx(block, abs=0.07)
    assert noise.variation == pytest.approx(0.3, rel=0.12)
    assert load_scenario(MODEL | noise.settings() | {"n_per_group": 12}).cells[0].genes == noise.genes


def test_a_named_kind_draws_a_small_pilot_towards_it_and_narrows_the_doubt():
    model = MODEL | {"n_per_group": 3, "like": "mouse_liver_gse132056", "counts": {"depth": "2M"}}
    values = simstudy.replay(model, 0).control
    experiment = Experiment([], values, list("abc"), ["a"], Terms(Design.of_groups(3)), "pilot", counts=True)
    alone, named = fit_noise(experiment), fit_noise(experiment, "tumour")
    assert alone.variation < named.variation < NextStudy.like("tumour").variation(0.5)
    assert named.uncertainty.log_sd_of_n < alone.uncertainty.log_sd_of_n
    assert (alone.borrowed.like, alone.borrowed.level, named.borrowed.like) == (None, 0, "tumour")
