"""The key ``counts``: how it is typed, refused, stored and run."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import yaml

import simstudy
from simstudy.model.counts.fitted import FITTED
from simstudy.studies.loading import load_scenario

BASE = {"genes": 200, "percent_differential": 10, "n_per_group": 4, "procedures": "Voom-BH", "levels": 0.1}
ONE_FILE = {
    "abundance": {"path": "genes.csv", "column": "mean"},
    "bcv": {"path": "genes.csv", "column": "bcv"},
}


def counts_of(given):
    return load_scenario(BASE | {"counts": given}).cells[0].counts


def drawn(given, genes=20_000):
    return counts_of(given).draw_genes(np.random.default_rng(0), genes)


def run(out=None, **changes):
    return simstudy.run(BASE | {"counts": {}, "replicates": 3} | changes, out=out, jobs=1, figures=False)


@pytest.fixture
def genes_file():
    rows = "".join(f"g{mean},{mean},{(mean * 37 % 100 + 1) / 100}\n" for mean in range(100, 0, -1))
    Path("genes.csv").write_text(f"gene,mean,bcv\nx,,0.5\n{rows}y,7,NA\n")


def test_a_named_setting_fills_in_what_is_left_out():
    assert counts_of({}) == counts_of(True) == counts_of("human tissue") == counts_of({"depth": "20M"})
    assert counts_of("cultured") == counts_of({"setting": "inbred"})
    changed = counts_of({"setting": "inbred", "bcv": 0.3, "depth": "10 million"})
    assert (changed.depth, changed.depth_cv, changed.typical_bcv) == pytest.approx(
        (1e7, FITTED["inbred"].depth_cv, 0.3)
    )
    assert changed.abundance == counts_of("inbred").abundance
    doubled = counts_of({"setting": "inbred", "bcv": {"multiplier": 2}})
    assert doubled.typical_bcv == pytest.approx(2 * counts_of("inbred").typical_bcv)


def test_the_phrases_credit_only_the_data_that_are_used():
    assert "Schurch" in counts_of("inbred").describe_source()
    own = counts_of({"depth": 5e6, "depth_cv": 0, "bcv": 0.4, "abundance": "lognormal"})
    assert own.describe() == (
        "5 million reads in genes per sample; a biological coefficient of variation (BCV) of 0.4 for all "
        "genes; abundances lognormal with log sd 2"
    )
    assert "median biological coefficient of variation (BCV) of 0.32, varying" in counts_of({}).describe()


def test_lists_are_axes_but_a_trend_and_quantiles_are_not():
    given = {
        "depth": ["1M", "2M"],
        "abundance": {"quantiles": [1, 10, 1000]},
        "bcv": [0.2, {"at": [0.1, 1], "median": [0.5, 0.3], "log_sd": [0, 0.4]}],
    }
    scenario = load_scenario(BASE | {"counts": ["inbred", given]})
    assert len(set(scenario.contents)) == len(scenario.cells) == 7


def test_quantiles_and_a_trend_give_what_they_say():
    trend = {"at": [0.1, 1], "median": [0.6, 0.15]}
    abundance, bcv = drawn({"abundance": {"quantiles": [1, 10, 1000], "shares": [0, 0.8, 1]}, "bcv": trend})
    assert abundance.sum() == pytest.approx(1)
    assert np.quantile(abundance, [0.4, 0.8, 0.9]) / abundance.min() == pytest.approx(
        [10**0.5, 10, 100], rel=0.01
    )
    relative = np.clip(abundance * len(abundance), 0.1, 1)
    assert bcv == pytest.approx(0.15 * 4 ** -np.log10(relative), rel=0.01)
    _, scattered = drawn({"bcv": {"median": 0.3, "log_sd": 0.5}})
    assert (np.median(scattered), np.log(scattered).std()) == pytest.approx((0.3, 0.5), rel=0.02)


def test_a_genes_bcv_does_not_depend_on_the_depth():
    assert np.array_equal(drawn({"depth": "1M"}), drawn({"depth": "100M"}))


@pytest.mark.parametrize("genes", [100, 250])
def test_two_columns_of_one_file_stay_together(genes_file, genes):
    abundance, bcv = drawn(ONE_FILE, genes)
    means = np.round(abundance / abundance.min())
    assert set(means) == set(range(1, 101))
    assert bcv == pytest.approx((means * 37 % 100 + 1) / 100)


def test_files_of_their_own_are_drawn_from_independently(genes_file):
    Path("bcv.txt").write_text("0.1\n0.9\n")
    abundance, bcv = drawn(ONE_FILE | {"bcv": {"path": "bcv.txt"}})
    assert np.unique(bcv) == pytest.approx([0.1, 0.9]) and abs(np.corrcoef(abundance, bcv)[0, 1]) < 0.03


@pytest.mark.parametrize(
    ("lines", "message"),
    [
        ("counts: {}\nvariance: 1", "line 7.*variance is for log-scale values"),
        ("counts: {}\nvariance: lognormal", "variance is for log-scale values"),
        ("counts: {}\nerrors: normal", "errors is for log-scale values"),
        ("counts: none", "Voom-BH makes no sense: it models read counts"),
        ("counts: imbred", 'line 6.*unknown setting "imbred".*inbred'),
        ("counts: {depth: 20}", "depth must be a number from 1,000"),
        ("counts: {bcv: 40}", "from 0 to 10"),
        ("counts: {bcv: {median: [0.2, 0.4]}}", "at and median must be lists of one length"),
        ("counts: {bcv: {median: [0.2, 0.4], at: [1, 1]}}", "each value of at must be above"),
        ("counts: {abundance: {quantiles: [3, 2]}}", "from the least upwards"),
        ("counts: {abundance: {quantiles: [2, 3], shares: [0, 0.9]}}", "start at 0 and end at 1"),
        ("counts: {abundance: {path: zeros.txt}}", "every abundance in zeros.txt is zero"),
        ("counts: {abundance: {path: negative.txt}}", "negative.txt holds -1"),
        ("counts: {abundance: {path: zeros.txt}, bcv: {path: zeros.txt}}", "name a different `column`"),
    ],
)
def test_bad_counts_are_refused_with_the_cause(lines, message):
    Path("zeros.txt").write_text("0\n0\n")
    Path("negative.txt").write_text("-1\n2\n")
    Path("study.yaml").write_text(yaml.safe_dump(BASE) + lines)
    with pytest.raises(simstudy.InputError, match=f"study.yaml.*{message}"):
        load_scenario("study.yaml")


def test_a_result_reopens_without_its_files_and_its_record_runs_again(genes_file):
    first = run(".", counts=["inbred", ONE_FILE])
    record = json.loads(Path("results/study/run.json").read_text("utf-8"))["scenario"]
    pd.testing.assert_frame_equal(simstudy.run(record, out=None, jobs=1).summary, first.summary)
    Path("genes.csv").unlink()
    reopened = simstudy.load_results("results/study")
    for where in ({"counts.setting": "inbred"}, {"counts.setting": "none"}):
        assert np.array_equal(
            simstudy.replay(reopened, 2, where).values, simstudy.replay(first, 2, where).values
        )


def test_a_plugin_sees_the_replayed_counts_and_dropped_genes_count_as_missed():
    seen = []

    @simstudy.register_test("All", counts=True)
    def reject_all(control, treatment):
        seen.append(np.vstack([control, treatment]))
        return np.zeros(control.shape[1])

    results = run(procedures="All", replicates=1, counts={"depth": 10_000, "depth_cv": 0})
    counts = simstudy.replay(results, 0).values
    assert counts.shape == (8, 200) and counts.dtype == np.int64
    kept = np.array([(seen[-1] == column[:, None]).all(axis=0).any() for column in counts.T])
    assert 20 < kept.sum() == seen[-1].shape[1] < 180
    estimates = results.summary.set_index("metric")["estimate"]
    assert estimates[["power", "pcer", "discoveries"]].tolist() == [kept[:20].mean(), 1, kept.sum()]


def test_a_depth_at_which_no_gene_is_kept_finds_nothing():
    given = {"depth": 1000, "abundance": {"log_sd": 0}}
    summary = run(genes=5000, counts=given, procedures=["Voom-BH", "NB-BH", "RT"]).summary
    assert summary.query("metric == 'discoveries'")["estimate"].tolist() == [0, 0, 0]


def test_resuming_workers_and_precision_give_the_numbers_of_one_run():
    given = BASE | {"counts": {}, "procedures": ["TT-BH", "PT"], "resamples": 19}
    whole = simstudy.run(given, out=None, jobs=1, replicates=55).summary
    simstudy.run(given, jobs=1, replicates=7, figures=False)
    pd.testing.assert_frame_equal(simstudy.run(given, jobs=2, replicates=55, figures=False).summary, whole)
    precise = given | {"replicates": 7, "precision": {"se": 1e-6, "max_replicates": 55}}
    with pytest.warns(match="55"):
        pd.testing.assert_frame_equal(simstudy.run(precise, out=None, jobs=1).summary, whole)
