import numpy as np
import pytest
from pilots import MODEL, fit, pilot, plan
from scipy import stats

import simstudy

pytestmark = pytest.mark.usefixtures("few_experiments")


def test_each_groups_variances_are_recovered_without_their_noise():
    variance = {"log_mean": -2, "log_sd": 0.5, "ratio": 2, "redraw": "none"}
    fitted = fit(pilot(4, genes=3000, variance=variance)).noise.settings()["variance"]
    assert [fitted["log_mean"], fitted["log_sd"], np.log(fitted["ratio"])] == pytest.approx(
        [-2, 0.5, np.log(2)], abs=0.09
    )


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
    assert "30% of values missing" in answer.methods


def test_too_small_a_pilot_is_refused():
    with pytest.raises(simstudy.InputError, match="at least 50 genes"):
        plan(pilot(4).head(10))
