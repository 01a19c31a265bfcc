"""What a study's report says of differences, failures, oracles and the study itself."""

import html
import re
import shutil
from itertools import permutations
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import simstudy
from simstudy.results.pairing import Difference, mean_difference
from simstudy.simulation.brief import brief
from simstudy.simulation.figures.names import figure_stems
from simstudy.simulation.report import study_report
from simstudy.studies.loading import load_scenario

STUDY = {
    "model": "z_scores",
    "genes": 16,
    "percent_differential": 25,
    "effect": 2.5,
    "alternative": "greater",
    "levels": 0.05,
    "replicates": 1500,
}


def run(**keys):
    return simstudy.run(STUDY | keys, out=None, jobs=1)


def words(page):
    visible = re.sub(r"<(script|style).*?</\1>", "", page, flags=re.DOTALL)
    return " ".join(html.unescape(re.sub(r"<.*?>", " ", visible)).split())


def report(results):
    return words(study_report(results, {}))


@pytest.fixture
def users_procedures():
    @simstudy.register_adjustment("Knowing", controls="fdr")
    def knowing(p, differential):
        return np.where(differential, 0.0, 1.0)

    @simstudy.register_adjustment("Fragile", controls="fdr")
    def fragile(p):
        if p.min() > 0.001:
            raise ValueError("no <fit>")
        return stats.false_discovery_control(p)


def test_a_small_difference_is_judged_by_its_paired_standard_error():
    results = simstudy.run(STUDY | {"procedures": ["Z-BH", "Z-BKY"]}, figures=False, jobs=1)
    power = results.summary.query("metric == 'power'")
    paired = results.paired_difference("Z-BKY", "Z-BH").set_index("metric").loc["power"]
    assert 3 * paired["se"] < paired["estimate"] < 2 * np.hypot(*power["se"])
    page = words((results.folder / "report.html").read_text("utf-8"))
    margin = str(Difference(paired["estimate"], paired["se"]))
    assert "Z-BKY has the most power" in page
    assert f"{margin} above Z-BH" in page
    assert f"Z-BH 0 / 0 / 1 -{margin.replace('± ', '(')})" in page
    assert f"Paired difference in that power, Z-BKY minus Z-BH: {margin}." in brief(results)[0]

    shutil.rmtree(results.folder / "chunks")
    page = report(simstudy.load_results(results.folder))
    assert "Z-BKY is level with Z-BH" in page
    assert "these standard errors ignore the pairing" in page


def test_procedures_that_always_agree_are_level():
    results = run(procedures=["Z-BH", {"name": "Z-BH", "label": "Twin"}], metrics="auc", replicates=200)
    assert "Z-BH is level with Twin" in report(results)
    assert results._difference("Twin", "Z-BH", "auc", 0.05, [0]) == (0, 0, True)


def test_all_differences_at_once_are_the_plain_ones(users_procedures, monkeypatch):
    monkeypatch.setattr("simstudy.results.pairing._VALUES_AT_ONCE", 64)
    names = ["Z-BH", "Z-Holm", "Z-Fragile"]
    results = run(procedures=names, metrics="fnr", on_failure="count", levels=[0.05, 0.2], replicates=100)
    for pair in permutations(names, 2):
        for row in results.paired_difference(*pair).query("metric in ['power', 'fdr', 'fnr']").itertuples():
            quick = results._difference(*pair, row.metric, row.level, [0])
            assert quick[:2] == pytest.approx((row.estimate, row.se), abs=1e-12)


def test_cells_with_the_same_data_do_not_shrink_the_standard_error():
    same = Difference(0.1, 0.02)
    assert mean_difference([("a", same), ("a", same)]).se == pytest.approx(0.02)
    assert mean_difference([("a", same), ("b", same)]).se == pytest.approx(0.02 / 2**0.5)


def test_neither_an_oracle_nor_failing_on_hard_data_wins(users_procedures):
    results = run(procedures=["Z-Knowing", "Z-Fragile", "Z-BKY"], on_failure="count", metrics="auc")
    power = results.summary.query("metric == 'power'").set_index("procedure")["estimate"]
    assert power["Z-Knowing"] > power["Z-Fragile"] > power["Z-BKY"]
    page, (failure,) = report(results), results.failures.itertuples()
    assert "Z-BKY has the most power" in page
    assert "held by Z-Knowing (oracle), Z-Fragile" in page
    assert "no <fit>" in failure.message
    assert f"Z-Fragile {failure.message} {failure.replicates} of 1,500" in page
    assert "AUC the chance that a differential gene outranks a null one" in page
    _, table = brief(results)
    assert table.header[-2:] == ["AUC", "failures"]
    assert table.rows[0][1] == "Z-Knowing (oracle)"
    caption = results.table("power", rows="genes").attrs["caption"]
    assert "Z-Knowing is an oracle" in caption
    assert f"Z-Fragile failed in up to {failure.replicates / 15:.3g}%" in caption


def test_a_study_in_which_everything_fails_still_has_a_report(users_procedures):
    procedures = ["Z-Fragile", {"name": "Z-Fragile", "label": "Twin"}]
    keys = {"procedures": procedures, "effect": -5, "percent_differential": 100, "on_failure": "count"}
    results = simstudy.run(STUDY | keys, replicates=3, jobs=1)
    assert "No estimate is defined" in brief(results)[0]
    assert report(results).count("3 of 3 ") >= 2


def test_the_study_is_stated_also_when_it_is_reopened():
    keys = {"model": {"name": "z_scores", "rho": [0, 0.5]}, "procedures": "Z-BH", "description": "To test."}
    results = simstudy.run(STUDY | keys, replicates=10, figures=False, jobs=1)
    stated = report(results).rpartition("The study Aim")[2].partition("How to rerun")[0]
    for part in ("To test.", "Targets: each gene's null", "2 cells of 10 replicates", "rho = 0 or 0.5"):
        assert part in stated
    assert "sample" not in stated
    assert stated in report(simstudy.load_results(results.folder))


def test_a_study_of_real_noise_is_stated_without_its_matrix():
    pd.DataFrame(np.random.default_rng(0).normal(8, 1, (50, 8))).add_prefix("s").rename("g{}".format).to_csv(
        "m.csv"
    )
    study = {"genes": 50, "percent_differential": 10, "n_per_group": 3, "procedures": "TT"}
    results = simstudy.run(study | {"noise_from": {"path": "m.csv"}}, replicates=2, figures=False, jobs=1)
    Path("m.csv").unlink()
    assert "the noise of the samples of m.csv" in report(simstudy.load_results(results.folder))


def test_the_share_that_the_filter_dropped_is_given():
    study = {"genes": 300, "percent_differential": 10, "n_per_group": 3, "procedures": "Voom-BH"}
    results = simstudy.run(study | {"counts": {"depth": 20_000}}, out=None, replicates=3, jobs=1)
    assert f"Filter dropped {results._cells[0].share_filtered:.0%} of the null genes" in report(results)


def test_a_study_with_no_decisions_is_summed_up_and_drawn_by_its_own_metrics():
    @simstudy.register_test("Gap")
    def gap(control, treatment):
        difference = treatment.mean(axis=0) - control.mean(axis=0)
        return simstudy.Estimates(score=abs(difference), estimate=difference)

    @simstudy.register_test("Blind")
    def blind(control, treatment):
        return simstudy.Estimates(score=control[0])

    study = {"genes": 40, "percent_differential": 20, "n_per_group": 4, "effect": 2, "levels": 0.05}
    study |= {"procedures": ["Blind", "Gap"], "metrics": ["auc", "bias"], "replicates": 20}
    results = simstudy.run(study, jobs=1)
    assert re.match(r"study: AUC is highest for Gap: 0\.9\d+, [\d.]+ ± [\d.]+ above Blind", brief(results)[0])
    assert "it gave no decisions" in report(results)
    assert [path.stem for path in results.figures] == ["overview", "figure-1"]
    with pytest.warns(simstudy.SimstudyWarning, match="bias is not defined for Blind"):
        assert len(results.plot("bias", x="n_per_group").axes[0].containers) == 1
    assert results.table("bias", rows="genes").loc[40, "Blind"] == "–"


def test_a_changed_copy_of_appendix_f_runs_under_figure_names_of_its_own():
    assert figure_stems(load_scenario("appendix_f"))[2] == "F-2"
    simstudy.new("appendix_f.yaml", template="appendix_f")
    copy = Path("appendix_f.yaml")
    copy.write_text(copy.read_text().replace("[200, 2000, 20000]", "300").replace("[3, 5, 15, 100]", "4"))
    with pytest.warns(simstudy.SimstudyWarning, match="matches no cell of the grid, so it adds maxT-P, "):
        results = simstudy.run(copy, out=None, replicates=2, jobs=1)
    assert "maxT-P" not in set(results.summary["procedure"])
    assert figure_stems(results._scenario)[2] == "figure-2"
