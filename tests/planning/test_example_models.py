"""The examples of planning with a user's model."""

import runpy

import numpy as np
import pytest
from scipy import special, stats

import simstudy

ONE_FEATURE = {"genes": 1, "percent_differential": 100, "out": None, "jobs": 1}


def copied(name):
    return simstudy.new(f"{name}.yaml", template=name)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "sizes", "unit"),
    [("methylation", {17}, "samples per group"), ("survival", {83, 84}, "patients in all")],
)
def test_one_feature_needs_the_size_that_was_found_independently(rough_details, name, sizes, unit):
    plan = simstudy.plan(copied(name), **ONE_FEATURE)
    assert sizes & set(range(plan.n_range[0], plan.n_range[1] + 1))
    assert plan.n_unit == unit


@pytest.mark.parametrize(
    ("name", "n", "words"),
    [
        ("methylation", 4, ["sites", "β of 0.05"]),
        ("survival", 20, ["20 patients", "hazard ratio of 1.5"]),
        ("pooled_libraries", 3, ["3 libraries per group", "animals"]),
    ],
)
def test_the_paragraph_has_the_models_nouns(rough, name, n, words):
    study = copied(name)
    study.write_text(study.read_text("utf-8").replace("power: 0.8", f"at: {n}"), "utf-8")
    paragraph = simstudy.plan(study, genes=40, out=None, jobs=1).methods
    assert all(word in paragraph for word in words)
    assert "slope" not in paragraph and "correlation" not in paragraph


def test_beta_values_have_the_stated_mean_and_sd():
    data = simstudy.replay(copied("methylation"), 0, n_per_group=40)
    beta = special.expit(data.treatment * np.log(2))
    for genes, mean in ((data.differential, 0.25), (~data.differential, 0.2)):
        assert (beta[:, genes].mean(), beta[:, genes].std()) == pytest.approx((mean, 0.05), abs=0.005)


def test_the_stated_share_have_an_event_and_the_score_test_is_the_log_rank_test():
    study = copied("survival")
    samples = [simstudy.replay(study, index, n_per_group=300).samples for index in range(5)]
    assert np.mean([each["event"] for each in samples]) == pytest.approx(0.6, abs=0.04)
    time, event, marker = samples[0]["time"], samples[0]["event"], np.arange(300) % 2
    groups = [
        stats.CensoredData.right_censored(time[marker == side], ~event[marker == side]) for side in (0, 1)
    ]
    ours = runpy.run_path("survival.py")["cox_score"](marker[:, None] * 1.0, None, samples[0])
    assert ours.item() == pytest.approx(stats.logrank(*groups).pvalue)


@pytest.mark.parametrize("animals", [1, 4])
@pytest.mark.parametrize("reads", [5, 5000])
def test_pooling_divides_the_biological_variance_and_not_the_counting_noise(animals, reads):
    copied("pooled_libraries")
    study = {
        "plugins": "pooled_libraries.py",
        "model": {"name": "pooled", "reads": reads},
        "procedures": "Voom",
    }
    study |= {"genes": 300, "percent_differential": 0, "n_per_group": 100, "units": {"samples": animals}}
    counts = simstudy.replay(study, 0).values
    mean = counts.mean(axis=0)
    assert np.mean(counts.var(axis=0, ddof=1) / (mean + 0.16 / animals * mean**2)) == pytest.approx(
        1, abs=0.03
    )
    assert np.median(mean) == pytest.approx(reads, rel=0.25)


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"procedures": "TT-BH"}, "nothing to compare"),
        ({"model": None}, "needs a model of your own"),
        ({"design": {"kind": "cohort", "doses": [0, 1]}}, "no doses"),
    ],
)
def test_a_cohort_needs_a_model_and_a_test_of_the_users_own(changes, cause):
    copied("survival")
    study = {"plugins": "survival.py", "model": "survival", "design": "cohort", "procedures": "Cox-BH"}
    with pytest.raises(simstudy.InputError, match=cause):
        simstudy.check(study | {"genes": 10, "percent_differential": 10, "n_per_group": 10} | changes)
