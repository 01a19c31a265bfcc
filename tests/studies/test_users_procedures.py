"""Procedures that take the level, annotations and options, return decisions or estimates, or fail."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import simstudy

STUDY = {
    "genes": 50,
    "percent_differential": 20,
    "effect": 2,
    "variance": 1,
    "n_per_group": 5,
    "levels": [0.05, 0.3],
    "replicates": 30,
}


def run(*procedures, **changes):
    return simstudy.run(STUDY | {"procedures": list(procedures)} | changes, out=None, jobs=1)


def values(results, metric="discoveries"):
    return results.per_replicate().pivot(index=["level", "replicate"], columns="procedure")[metric]


def t_test(control, treatment):
    return stats.ttest_ind(treatment, control).pvalue


@pytest.fixture
def annotated():
    @simstudy.register_model("annotated")
    def model(rng, design, effect):
        age = rng.normal(size=len(design.group))
        noise = rng.normal(size=(len(age), len(effect)))
        data = np.outer(design.group, effect) + noise + 5 * age[:, None]
        return simstudy.Data(data, covariate=1 + 9 * (effect != 0), samples={"age": age})


def test_an_adjustment_that_takes_the_level_returns_decisions():
    simstudy.register_adjustment("Cut")(lambda p, level: p <= level / len(p))
    found = values(run("TT-Cut", "TT-Bonf"))
    assert found["TT-Cut"].equals(found["TT-Bonf"])
    assert found["TT-Cut"][0.3].sum() > found["TT-Cut"][0.05].sum() > 0


def test_decisions_without_a_level_are_refused_with_what_to_return():
    simstudy.register_adjustment("Cut")(lambda p: p <= 0.05)
    with pytest.raises(simstudy.RunError, match=r"returns adjusted values.*`level`"):
        run("TT-Cut", on_failure="count")


def test_an_oracle_sees_the_truth_in_the_order_of_its_p_values():
    simstudy.register_adjustment("Oracle")(lambda p, differential: 1.0 - differential)
    results = run("TT-Oracle")
    assert (values(results, "power") == 1).all(axis=None)
    assert not values(results, "fdr").any(axis=None)
    with pytest.raises(simstudy.InputError, match="differential"):
        simstudy.adjust([0.1, 0.2], "Oracle")


def test_a_test_is_given_the_samples_and_an_adjustment_the_covariate(annotated):
    @simstudy.register_test("LessAge")
    def less_age(values, design, samples):
        return t_test(*np.split(values - 5 * samples["age"][:, None], 2))

    @simstudy.register_adjustment("Weighted")
    def weighted(p, covariate):
        return stats.false_discovery_control(np.minimum(p * covariate.mean() / covariate, 1))

    study = {key: value for key, value in STUDY.items() if key != "variance"} | {"model": "annotated"}
    names = ["TT-BH", "LessAge-BH", "LessAge-WBH", "LessAge-Weighted"]
    power = values(simstudy.run(study | {"procedures": names}, out=None, jobs=1), "power").loc[0.05]
    assert power["LessAge-WBH"].equals(power["LessAge-Weighted"])
    assert power["TT-BH"].mean() + 0.2 < power["LessAge-BH"].mean() < power["LessAge-WBH"].mean() - 0.2


def test_a_covariate_that_the_model_lacks_is_refused_before_the_run():
    with pytest.raises(simstudy.InputError, match="TT-WBH needs a covariate"):
        simstudy.check(STUDY | {"procedures": "TT-WBH"})


def test_one_procedure_appears_twice_with_different_options():
    both = run("TT-Storey", {"name": "TT-Storey", "storey_lambda": 0.1, "label": "Low"})
    assert values(both)["TT-Storey"].equals(values(run("TT-Storey"))["TT-Storey"])
    assert values(both)["Low"].equals(values(run("TT-Storey", storey_lambda=0.1))["TT-Storey"])
    assert not values(both)["Low"].equals(values(both)["TT-Storey"])


def test_a_list_of_an_options_values_gives_a_procedure_for_each():
    simstudy.register_adjustment("Times")(lambda p, factor=1: np.minimum(p * factor, 1))
    found = values(run("TT", "TT-Bonf", {"name": "TT-Times", "factor": [1, 50]}))
    assert found["TT-Times(factor=1)"].equals(found["TT"])
    assert found["TT-Times(factor=50)"].equals(found["TT-Bonf"])


@pytest.mark.parametrize(
    ("entry", "cause"),
    [
        ({"name": "TT-Storey", "storey_lamda": 0.8}, "storey_lambda"),
        ({"name": "TT-Storey", "storey_lambda": 3}, "storey_lambda"),
        ({"name": "TT-BH", "k": 3}, '"k"'),
        ({"name": "TT-Holm", "label": "TT"}, "TT"),
        ({"label": "Mine"}, "name"),
    ],
)
def test_a_wrong_option_or_label_is_refused(entry, cause):
    with pytest.raises(simstudy.InputError, match=cause):
        run("TT", entry)


def test_estimates_with_standard_errors_are_tested_and_judged_as_the_built_in_ones():
    @simstudy.register_test("Wald")
    def wald(control, treatment):
        se = np.sqrt((control.var(0, ddof=1) + treatment.var(0, ddof=1)) / len(control))
        return simstudy.Estimates(estimate=treatment.mean(0) - control.mean(0), se=se, df=8)

    results = run("TT-BH", "Wald-BH", metrics=["coverage", "bias"])
    for metric in ("discoveries", "coverage", "bias"):
        np.testing.assert_allclose(*values(results, metric).to_numpy().T, atol=1e-5)


def test_a_score_alone_is_ranked_and_makes_no_discoveries():
    simstudy.register_test("Rank")(
        lambda control, treatment: simstudy.Estimates(score=-t_test(control, treatment))
    )
    results = run("TT", "Rank", metrics="auc")
    np.testing.assert_allclose(*values(results, "auc").to_numpy().T)
    assert values(results, "power")["Rank"].isna().all()
    with pytest.raises(simstudy.SimstudyError, match="no p-values"):
        run("Rank-BH")


def test_genes_without_a_p_value_are_not_among_the_tests():
    @simstudy.register_test("Some")
    def some(control, treatment):
        return simstudy.Estimates(p=np.where(np.arange(50) < 5, 0.009, np.nan))

    assert (values(run("Some-Bonf"))["Some-Bonf"] == 5).all()


@pytest.mark.parametrize("name", ["Fragile-BH", "TT-Brittle"])
def test_counted_failures_are_left_out_with_their_messages(name):
    def checked(p):
        if p.min() > 1e-3:
            raise ArithmeticError("no convergence")
        return p

    simstudy.register_test("Fragile")(lambda control, treatment: checked(t_test(control, treatment)))
    simstudy.register_adjustment("Brittle")(lambda p: stats.false_discovery_control(checked(p)))
    with pytest.raises(simstudy.RunError, match="no convergence"):
        run(name)
    with pytest.warns(simstudy.SimstudyWarning, match=name):
        results = run(name, "TT-BH", on_failure="count", metrics="auc")
    failed = values(results, "failures")[name] == 1
    count = failed[0.05].sum()
    assert 0 < count < 30
    for metric in ("power", "auc"):
        found = values(results, metric)
        np.testing.assert_allclose(found[name], found["TT-BH"].mask(failed))
    summary = results.summary.query("level == 0.05").set_index(["procedure", "metric"])
    assert summary.loc[(name, "power"), "replicates"] == 30 - count
    assert summary.loc[(name, "failures"), "estimate"] == pytest.approx(count / 30)
    assert summary.loc[("TT-BH", "failures"), "estimate"] == 0
    (row,) = results.failures.itertuples()
    assert (row.procedure, row.replicates) == (name, count)
    assert "ArithmeticError: no convergence" in row.message


def test_failures_are_stored():
    simstudy.register_test("Never")(lambda control, treatment: 1 / 0)
    with pytest.warns(simstudy.SimstudyWarning):
        results = simstudy.run(STUDY | {"procedures": ["Never-BH", "TT"], "on_failure": "count"}, jobs=1)
    assert results.failures["replicates"].tolist() == [30]
    pd.testing.assert_frame_equal(simstudy.load_results(results.folder).failures, results.failures)


def test_without_the_filter_low_counts_have_the_power_that_ssizerna_prints():
    """Section 2.1 of the vignette of ssizeRNA 1.3.3: 0.864, from 10 replicates."""
    counts = {"abundance": {"distribution": "lognormal", "log_sd": 0}, "bcv": 0.1**0.5, "depth_cv": 0}
    study = {
        "genes": 10_000,
        "percent_differential": 20,
        "effect": {"fold_change": 2, "direction": "both"},
        "counts": counts | {"depth": 100_000, "filter": [True, False]},
        "n_per_group": 14,
        "procedures": "Voom-BH",
        "levels": 0.05,
        "replicates": 10,
    }
    with pytest.warns(simstudy.SimstudyWarning, match=r"filter.*\d\d%"):
        filtered, whole = (
            simstudy.run(study, out=None, jobs=1).summary.query("metric == 'power'").itertuples()
        )
    assert filtered.estimate < 0.5
    assert abs(whole.estimate - 0.864) < 4 * np.sqrt(2) * whole.se
