import numpy as np
import plain
import pytest
from scipy import stats

import simstudy
from simstudy.studies.metrics import mean_and_se, replicate_metrics

STUDY = {
    "genes": 200,
    "percent_differential": 10,
    "n_per_group": [4, 6],
    "procedures": ["TT-BH", "WT-BH"],
    "levels": 0.1,
}


def test_metrics_of_known_counts():
    metrics = replicate_metrics(np.array([0, 1, 3]), np.array([0, 3, 1]), null=10, differential=4)
    means = {name: mean_and_se(values)[0] for name, values in metrics.items()}
    assert means == pytest.approx(
        {
            "pcer": 4 / 30,
            "fwer": 2 / 3,
            "fdr": 1 / 3,
            "pfdr": 0.5,
            "power": 1 / 3,
            "pfer": 4 / 3,
            "discoveries": 8 / 3,
        }
    )
    assert mean_and_se(metrics["pfdr"])[1:] == pytest.approx((stats.sem([0.25, 0.75]), 2))


def test_estimates_agree_with_theory():
    study = STUDY | {
        "n_per_group": 6,
        "effect": 1.5,
        "variance": 1,
        "procedures": ["TT", "TT-Sidak", "TT-BH"],
    }
    summary = simstudy.run(study, out=None, replicates=5000).summary.set_index(["procedure", "metric"])
    critical, shift = stats.t.isf(0.05, 10), 1.5 * np.sqrt(3)
    theory = {
        ("TT", "pcer"): 0.1,
        ("TT", "power"): stats.nct.sf(critical, 10, shift) + stats.nct.sf(critical, 10, -shift),
        ("TT-Sidak", "fwer"): 1 - 0.9 ** (180 / 200),
        ("TT-BH", "fdr"): 0.9 * 0.1,
    }
    for key, value in theory.items():
        assert abs(summary.loc[key, "estimate"] - value) < 4 * summary.loc[key, "se"], key


def test_a_value_equal_to_the_level_is_rejected_whatever_the_rounding():
    simstudy.register_adjustment("Edge")(lambda p: np.full(len(p), 0.1 + 0.2))
    summary = simstudy.run(STUDY | {"procedures": "TT-Edge", "levels": 0.3}, out=None, replicates=2).summary
    assert (summary.query("metric == 'power'")["estimate"] == 1).all()


def test_replayed_data_gives_that_replicates_values():
    results = simstudy.run(STUDY | {"correlation": {}}, out=None, replicates=300)
    values = results.per_replicate(n_per_group=6).query("procedure == 'WT-BH'").set_index("replicate")
    for replicate in (0, 249, 250, 299):
        data = simstudy.replay(results, replicate, n_per_group=6)
        rejected = plain.adjusted("BH", plain.p_values("WT", data.control, data.treatment)) <= 0.1
        assert values.loc[replicate, ["discoveries", "pfer"]].tolist() == [
            rejected.sum(),
            rejected[~data.differential].sum(),
        ]
    with pytest.raises(simstudy.InputError, match="2 cells match"):
        simstudy.replay(results, 0)


def test_paired_differences():
    results = simstudy.run(STUDY, out=None, replicates=300)
    power = results.per_replicate(n_per_group=6).pivot(index="replicate", columns="procedure", values="power")
    (row,) = (
        results.paired_difference("tt-bh", "WT-BH", n_per_group=6).query("metric == 'power'").itertuples()
    )
    difference = power["TT-BH"] - power["WT-BH"]
    assert (row.estimate, row.se) == pytest.approx((difference.mean(), stats.sem(difference)))
    assert row.se < stats.sem(power["TT-BH"])
