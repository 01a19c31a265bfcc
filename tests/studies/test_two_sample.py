import numpy as np
import pytest
from scipy import stats

import simstudy

STUDY = {"study": "two_sample", "n_per_group": 5, "replicates": 4000, "levels": [0.05]}


def rows(metric, **settings):
    summary = simstudy.run(STUDY | settings, out=None, jobs=1).summary
    return summary[summary["metric"] == metric].set_index("procedure")


def test_size_and_power_agree_with_theory():
    size = rows(
        "rejection_rate", procedures=["TT", "PT"], exact=True, control="uniform", treatment="uniform"
    ).loc["PT"]
    assert abs(size.estimate - 12 / 252) < 4 * size.se
    power = rows("rejection_rate", procedures="TT", treatment={"mean": 2.02443934}).loc["TT"]
    assert abs(power.estimate - 0.8) < 4 * power.se


@pytest.mark.parametrize(
    ("add_one", "count_ties"), [(True, True), (True, False), (False, True), (False, False)]
)
def test_the_four_definitions_of_a_resampled_p(add_one, count_ties):
    # At 3 against 3 the observed is equally likely to have any rank among 10 mirrored pairs.
    reached = (np.arange(10) + count_ties) / 10
    expected = stats.binom.cdf(int(0.15 * (20 + add_one)) - add_one, 20, reached).mean()
    rate = rows(
        "rejection_rate",
        procedures="PT",
        n_per_group=3,
        resamples=20,
        levels=0.15,
        add_one=add_one,
        count_ties=count_ties,
        replicates=20000,
    )
    assert abs(rate.estimate["PT"] - expected) < 4 * rate.se["PT"]


def test_unequal_groups_against_scipy_on_the_replayed_data():
    study = {
        "study": "two_sample",
        "n_control": 4,
        "n_treatment": 9,
        "procedures": "WT",
        "levels": 0.3,
        "replicates": 40,
    }
    results = simstudy.run(study | {"treatment": {"distribution": "chi_square", "df": 1, "sd": 3}}, out=None)
    data = [simstudy.replay(results, index) for index in range(40)]
    expected = [
        stats.ttest_ind(pair.control, pair.treatment, equal_var=False).pvalue[0] <= 0.3 for pair in data
    ]
    assert results.per_replicate()["rejection_rate"].tolist() == expected


def test_the_curve_passes_through_the_rates():
    rate, curve = (
        rows(metric, procedures="BA", replicates=500) for metric in ("rejection_rate", "rejection_curve")
    )
    np.testing.assert_allclose(curve.query("level == 0.05")[["estimate", "se"]], rate[["estimate", "se"]])


def test_correctness_statistics_are_those_of_the_p_values():
    results = simstudy.run(
        STUDY | {"measure": "correctness", "procedures": "PT", "replicates": 1000}, out=None
    )
    p, summary = results.per_replicate()["mean"], results.summary.set_index("metric")
    expected = {
        "mean": p.mean(),
        "mse": ((p - 0.05) ** 2).mean(),
        "trimmed_mean": stats.trim_mean(p, 0.1),
        "sd": p.std(),
    }
    assert summary["estimate"].to_dict() == pytest.approx(expected)
    assert summary.se["trimmed_mean"] == pytest.approx(stats.mstats.trimmed_stde(p.to_numpy(), (0.1, 0.1)))
    # Under normal errors a relabelled t is itself Student's, so only the added one moves the mean.
    assert abs(p.mean() - (1 + 999 * 0.05) / 1000) < 4 * summary.se["mean"]


def test_the_true_null_distribution_of_normal_data_is_students():
    bins = rows("density", measure="null_distribution", procedures="TT", pairs=2000, replicates=100)
    edges = np.r_[-np.inf, np.linspace(-7, 7, 58)[1:-1], np.inf]
    assert (
        stats.chisquare(bins["estimate"] * 14 / 57 * 200_000, np.diff(stats.t.cdf(edges, 8)) * 200_000).pvalue
        > 0.001
    )


def test_the_permutation_distribution_of_given_samples():
    samples = {"control": [0.4, 1.1, -0.5, 0.4, 2.0], "treatment": [1.8, -0.4, 0.6, 5.0, -0.3]}
    t = stats.permutation_test(
        list(samples.values()), lambda a, b, axis: stats.ttest_ind(a, b, axis=axis).statistic
    ).null_distribution
    tail = rows(
        "tail_share",
        measure="null_distribution",
        procedures="PT",
        samples=samples,
        label="given",
        exact=True,
        replicates=3,
        levels=0.2,
    )
    assert tail.estimate["PT"] == pytest.approx(np.mean(np.abs(t) >= stats.t.isf(0.1, 8)))


@pytest.mark.parametrize(
    ("settings", "cause"),
    [
        ({"procedures": "TT-BH"}, "nothing to adjust"),
        ({"procedures": "TT", "measure": "correctness"}, "Use PT, BW or BA"),
        (
            {
                "procedures": "PT",
                "measure": "null_distribution",
                "label": "given",
                "samples": {"control": [1, 2], "treatment": [3, 4]},
            },
            "groups have 5",
        ),
    ],
)
def test_refusals(settings, cause):
    with pytest.raises(simstudy.InputError, match=cause):
        simstudy.check(STUDY | settings)
