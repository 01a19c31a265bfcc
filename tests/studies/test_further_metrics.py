"""The metrics that a scenario chooses, built in and registered."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import simstudy

STUDY = {
    "genes": 40,
    "percent_differential": 25,
    "effect": {"distribution": "normal", "sd": 1},
    "variance": 1,
    "n_per_group": 4,
    "procedures": "TT-BH",
    "levels": [0.05, 0.5],
    "replicates": 12,
}
BUILT_IN = ["auc", "fdx", "k_fwer", "fnr", "sign_errors", "exaggeration", "bias", "coverage", "fcr"]


def run(study=STUDY, **changes):
    return simstudy.run(study | changes, out=None, jobs=1)


def row(results, metric, **where):
    rows = results.summary.query("metric == @metric")
    (found,) = rows[(rows[list(where)] == pd.Series(where)).all(axis=1)].itertuples()
    return found


def plain_metrics(data, level):
    test = stats.ttest_ind(data.treatment.astype(float), data.control.astype(float))
    estimate, (low, high) = data.treatment.mean(0) - data.control.mean(0), test.confidence_interval(1 - level)
    rejected, true, effect = (
        stats.false_discovery_control(test.pvalue) <= level,
        data.differential,
        data.effect,
    )
    false, found, missed = np.sum(rejected & ~true), rejected & true, (effect < low) | (effect > high)
    return {
        "auc": np.mean(test.pvalue[true][:, None] < test.pvalue[~true]),
        "fdx": float(false / max(rejected.sum(), 1) > 0.1),
        "k_fwer": float(false >= 2),
        "fnr": true[~rejected].mean() if not rejected.all() else 0,
        "sign_errors": np.mean(estimate[found] * effect[found] < 0) if found.any() else np.nan,
        "exaggeration": abs(estimate[found]).mean() / abs(effect[found]).mean() if found.any() else np.nan,
        "bias": np.mean((estimate - effect)[true]),
        "coverage": 1 - missed.mean(),
        "fcr": missed[rejected].mean() if rejected.any() else 0,
    }


@pytest.mark.parametrize("changes", [{}, {"variance": "lognormal"}, {"errors": "t"}])
def test_each_equals_a_plain_version_on_the_replayed_data(changes):
    results = run(metrics=BUILT_IN, **changes)
    for ours in results.per_replicate().to_dict("records"):
        expected = plain_metrics(simstudy.replay(results, ours["replicate"]), ours["level"])
        assert {name: ours[name] for name in BUILT_IN} == pytest.approx(expected, abs=1e-4, nan_ok=True)


def test_they_agree_with_theory():
    size, genes, null, level = 1.0, 20, 15, 0.1
    results = run(
        {"model": "z_scores", "genes": genes, "percent_differential": 25, "effect": size},
        procedures="Z",
        levels=level,
        metrics=["auc", {"name": "k_fwer", "k": 3}, "sign_errors", "exaggeration", "bias", "coverage"],
        replicates=6000,
    )
    z, critical = stats.norm(size), stats.norm.isf(level / 2)
    power = z.sf(critical) + z.cdf(-critical)
    tails = z.expect(abs, lb=critical) + z.expect(abs, ub=-critical)
    expected = {
        "auc": z.expect(lambda value: 2 * stats.norm.cdf(abs(value)) - 1),
        "k_fwer": stats.binom.sf(2, null, level),
        "sign_errors": z.cdf(-critical) / power,
        "exaggeration": tails / power / size,
        "bias": 0,
        "coverage": 1 - level,
    }
    for (name, value), ours in zip(expected.items(), results.summary.iloc[7:].itertuples(), strict=True):
        assert ours.metric.startswith(name)
        assert abs(ours.estimate - value) < 4 * ours.se, name


def test_ties_count_half_and_untested_genes_rank_last():
    @simstudy.register_model("known", gives="p")
    def known(genes):
        return simstudy.Data(np.array([0.1, 0.3, 0.3, 0.01]), differential=[True, True, False, False])

    simstudy.register_test("Last")(lambda control, treatment: simstudy.Estimates(p=[np.nan] * 40))
    assert (
        row(run({"model": "known", "genes": 4}, procedures="P", levels=0.05, metrics="auc"), "auc").estimate
        == 1.5 / 4
    )
    assert row(run(procedures="Last", metrics="auc"), "auc", level=0.05).estimate == 0.5


def test_asking_for_metrics_changes_none_of_the_seven():
    seven, more = run().summary, run(metrics=BUILT_IN).summary
    pd.testing.assert_frame_equal(more[~more["metric"].isin(BUILT_IN)].reset_index(drop=True), seven)


def test_a_users_metric_is_given_what_it_asks_for_and_has_options():
    @simstudy.register_metric("found")
    def found(rejected, differential, times=1):
        return times * rejected[differential].mean()

    @simstudy.register_metric("recomputed")
    def recomputed(adjusted, p, level, estimate, se, df, score):
        np.testing.assert_allclose(2 * stats.t.sf(abs(estimate / se), df), p, rtol=1e-3)
        assert score.argmax() == p.argmin()
        return np.sum(adjusted <= level) - np.sum(stats.false_discovery_control(p) <= level)

    values = run(
        metrics=["found", {"name": "found", "times": 2, "label": "twice"}, "recomputed"]
    ).per_replicate()
    np.testing.assert_allclose(values["found"], values["power"])
    np.testing.assert_allclose(values["twice"], 2 * values["power"])
    assert not values["recomputed"].any()


def test_undefined_values_are_left_out_and_the_replicates_show_it():
    simstudy.register_metric("if_any")(lambda rejected: 1 if rejected.any() else np.nan)
    results = run(metrics="if_any", replicates=40)
    with_any = (results.per_replicate().query("level == 0.05")["discoveries"] > 0).sum()
    assert 0 < with_any < 40
    assert row(results, "if_any", level=0.05).replicates == with_any


def test_metrics_are_stored_resumed_and_paired():
    plugin = Path("mine.py")
    plugin.write_text("import simstudy\nsimstudy.register_metric('least')(lambda p: p.min())\n")
    study = STUDY | {"name": "mine", "plugins": "mine.py", "metrics": ["least", "auc"]}
    study |= {"procedures": ["TT", "MT"]}
    simstudy.run(study, jobs=1, figures=False)
    longer = simstudy.run(study | {"replicates": 30}, jobs=1, figures=False)
    pd.testing.assert_frame_equal(longer.summary, run(study, replicates=30).summary)
    plugin.write_text(plugin.read_text().replace("min", "max"))
    assert row(simstudy.run(study, jobs=1, figures=False), "least", procedure="TT", level=0.5).estimate > 0.9
    plugin.unlink()
    stored = simstudy.load_results(longer.folder)
    values = stored.per_replicate().query("level == 0.5").pivot(index="replicate", columns="procedure")["auc"]
    paired = stored.paired_difference("MT", "TT").query("metric == 'auc' and level == 0.5")
    assert paired["se"].item() == pytest.approx(stats.sem(values["MT"] - values["TT"]))


def test_precision_may_name_a_metric():
    results = run(metrics="auc", precision={"se": 0.003, "metrics": "auc"})
    assert 0.001 < row(results, "auc", level=0.05).se <= 0.003


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"metrics": "covrage"}, 'unknown metric "covrage".*coverage'),
        ({"metrics": [{"name": "fdx", "abov": 0.2}]}, "above"),
        ({"metrics": [{"name": "fdx", "above": 2}]}, "above"),
        ({"metrics": [{"name": "auc", "label": "power"}]}, "another metric"),
        ({"precision": {"se": 0.01, "metrics": "auc"}}, "auc"),
    ],
)
def test_a_wrong_choice_of_metrics_is_refused(changes, cause):
    with pytest.raises(simstudy.InputError, match=cause):
        run(**changes)


@pytest.mark.parametrize(
    "function", [lambda p: p, lambda p: 1 / 0, lambda p: np.inf, lambda p: "many", lambda p: None]
)
def test_a_failing_metric_is_named_with_its_replicate(function):
    simstudy.register_metric("broken")(function)
    with pytest.raises(simstudy.RunError, match=r"replicate 0: for TT-BH, the metric broken"):
        run(metrics="broken", on_failure="count")
