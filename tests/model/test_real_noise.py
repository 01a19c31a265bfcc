from pathlib import Path

import cloudpickle
import numpy as np
import pandas as pd
import pytest
from scipy import stats

import simstudy
from simstudy.studies.loading import load_scenario

NAMES = [f"s{number}" for number in range(20)]
NOISE = {"path": "matrix.csv", "samples": "sheet.csv", "group": "healthy"}


def write(values):
    pd.DataFrame(values, [f"g{number}" for number in range(len(values))], NAMES).to_csv("matrix.csv")
    groups = ["healthy"] * 14 + ["ill"] * 6
    pd.DataFrame({"sample": NAMES, "group": groups}).to_csv("sheet.csv", index=False)
    return values[:, :14]


@pytest.fixture
def logs():
    rng = np.random.default_rng(1)
    values = 8 + rng.standard_t(4, (200, 20)) * rng.lognormal(-1, 0.5, (200, 1)) + rng.normal(0, 0.2, 20)
    return write(values.round(3) + 5 * (np.arange(20) >= 14))


@pytest.fixture
def counts():
    rng = np.random.default_rng(2)
    return write(rng.poisson(rng.lognormal(6, 0.7, (200, 1)) * rng.gamma(20, 1 / 20, (200, 20))))


def study(**changes):
    given = {"noise_from": NOISE, "percent_differential": 20, "n_per_group": 5, "procedures": "TT-BH"}
    return given | {"effect": {"value": 1, "direction": "both"}, "levels": 0.1} | changes


def test_a_replicate_is_distinct_samples_of_the_group_plus_the_effects(logs):
    data = simstudy.replay(study(), 3)
    noise = np.concatenate([data.control, data.treatment - data.effect])
    matches = np.isclose(np.sort(noise, axis=1)[:, None], np.sort(logs.T, axis=1), atol=1e-5).all(axis=2)
    assert (matches.sum(axis=1) == 1).all()
    assert matches.sum(axis=0).max() == 1
    assert sorted(set(data.effect)) == [-1, 0, 1]


def test_power_and_fdr_agree_with_a_literal_spiking(logs):
    rng, rows = np.random.default_rng(3), []
    for _ in range(300):
        values, truth = rng.permutation(logs.T)[:10], rng.permutation(200) < 40
        p = stats.ttest_ind(values[:5], values[5:] + truth * rng.choice([-1, 1], 200)).pvalue
        found = stats.false_discovery_control(p) <= 0.1
        rows.append((found[truth].mean(), found[~truth].sum() / max(found.sum(), 1)))
    ours = simstudy.run(study(), out=None, replicates=300, jobs=1).summary.set_index("metric")
    for metric, values in zip(("power", "fdr"), np.array(rows).T, strict=True):
        assert abs(ours["estimate"][metric] - values.mean()) < 4 * np.hypot(
            ours["se"][metric], stats.sem(values)
        )


def test_thinning_takes_reads_from_the_group_that_is_to_be_lower(counts):
    given = study(noise_from=NOISE | {"counts": True}, n_per_group=7, procedures="Voom-BH")
    data, whole = simstudy.replay(given, 0), simstudy.replay(given | {"effect": 0}, 0)
    assert sorted(whole.values.sum(axis=0)) == sorted(counts.sum(axis=1))
    assert (data.values % 1 == 0).all()
    for sign in (-1, 0, 1):
        genes = data.effect == sign
        ratio = data.treatment[:, genes].mean(axis=0) / data.control[:, genes].mean(axis=0)
        assert np.log2(ratio).mean() == pytest.approx(sign, abs=0.12)
    assert data.values.sum() == pytest.approx(counts.sum() * (1 - 0.2 / 4), rel=0.02)
    assert simstudy.run(given, out=None, replicates=5).summary.set_index("metric")["estimate"]["power"] > 0.9


@pytest.mark.parametrize("design", ["two_groups", "groups", "interaction"])
def test_missing_values_leave_genes_untested_and_the_level_holds(logs, design):
    logs = np.where(np.random.default_rng(4).random(logs.shape) < 0.15, np.nan, logs)
    write(np.hstack([logs, logs[:, :6]]))
    given = study(percent_differential=0, procedures=["TT", "MT"], design=design, n_per_group=3)
    rates = simstudy.run(given, out=None, replicates=60, jobs=1).summary.query("metric == 'pcer'")
    assert (np.abs(rates["estimate"] - 0.1) < 0.02 + 3 * rates["se"]).all()


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"n_per_group": 8}, "The largest n that they supply is 7 samples per group"),
        ({"design": "interaction"}, "supply is 3 samples per cell"),
        ({"genes": 201}, "has 200 usable genes"),
        ({"errors": "t"}, "errors describes noise"),
        ({"design": "paired"}, "no pairs"),
        ({"procedures": "Voom"}, "it models read counts"),
        ({"noise_from": NOISE | {"group": "helthy"}}, 'Did you mean "healthy"'),
        ({"noise_from": NOISE | {"group": None}}, "name the group whose samples give the noise"),
        ({"noise_from": NOISE | {"path": "absent.csv"}}, "absent.csv: no such file"),
    ],
)
def test_what_the_matrix_cannot_supply_is_refused(logs, changes, message):
    with pytest.raises(simstudy.InputError, match=message):
        simstudy.check(study(**changes))


def test_an_edited_matrix_reuses_no_chunk_and_a_result_opens_without_it(logs):
    options = {"replicates": 10, "figures": False, "jobs": 1}
    first = simstudy.run(study(), **options)
    assert "conditional on those samples" in first.warnings[0]
    write(np.hstack([logs, logs[:, :6]]) * 2)
    second = simstudy.run(study(), **options)
    assert len([path for path in Path("results/study/chunks").iterdir() if path.is_dir()]) == 2
    assert not second.summary.equals(first.summary)
    scenario = load_scenario(study())
    task = cloudpickle.dumps(scenario.cells[0])
    Path("matrix.csv").unlink()
    assert len(cloudpickle.loads(task).simulate(scenario.streams(0, 0), 2, ["TT-BH"])["TT-BH"]) == 2
    stored = simstudy.load_results("results/study")
    pd.testing.assert_frame_equal(stored.per_replicate(), second.per_replicate())
    with pytest.raises(simstudy.InputError, match="does not hold the matrix"):
        simstudy.replay(stored, 0)


def test_a_plan_takes_real_noise_up_to_the_size_of_the_matrix(logs):
    given = {
        "noise_from": "matrix.csv",
        "samples": "sheet.csv",
        "control": "healthy",
        "figures": False,
        "jobs": 1,
    }
    answer = simstudy.plan(effect=2, power=0.7, **given)
    rerun = simstudy.run("results/plan/scenario.yaml", out=None, replicates=200).summary.query(
        "metric == 'power'"
    )
    assert abs(rerun["estimate"].item() - answer.power) < 4 * np.hypot(rerun["se"].item(), answer.power_se)
    assert "conditional on those samples" in answer.methods
    assert (
        "supplies no more than 7 samples per group"
        in simstudy.plan(effect=0.3, out=None, **given).unreachable
    )
    with pytest.raises(simstudy.InputError, match="supply is 7"):
        simstudy.plan(effect=1, at=9, **given)
