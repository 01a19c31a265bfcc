from dataclasses import replace
from pathlib import Path

import pandas as pd
import pytest

import simstudy
from simstudy.results.comparison import Published
from simstudy.results.comparison.verdicts import Printed
from simstudy.studies.cell import Estimate
from simstudy.studies.loading import load_scenario

ROOT = Path(__file__).parents[2]
PRINTED_NUMBERS = {
    "appendix_a": 27,
    "appendix_b": 225,
    "appendix_c": 120,
    "appendix_d": 48,
    "selection_bias": 192,
}


@pytest.mark.slow
def test_reproduce_draws_every_published_figure(cli, few_figures, few_encodings):
    status, out, _ = cli("reproduce", "--replicates", 4, "--jobs", 1)
    assert status == 0
    drawn = {path.stem for path in Path("figures").rglob("*.png")}
    assert drawn >= {f"F-{n}" for n in range(1, 121)} | {f"G-{n}" for n in range(1, 31)} | {
        f"figure-{n}" for n in range(13, 17)
    }
    comparison = pd.concat(pd.read_csv(path) for path in Path("results").glob("*/comparison.csv"))
    assert list(comparison.columns[:6]) == ["source", "quantity", "published", "estimate", "se", "verdict"]
    assert set(comparison["source"]) == {
        "F-64",
        "F-69",
        "G-2",
        "G-5",
        *(f"Conclusion {n}" for n in range(1, 7)),
    }
    assert out.count("Comparison with print") == 3
    assert Path("results/appendix_f/report.html").stat().st_size < 5e6


@pytest.mark.parametrize(("name", "count"), PRINTED_NUMBERS.items())
def test_one_row_for_each_printed_number(few_figures, name, count):
    results = simstudy.reproduce(name, replicates=2, jobs=1)[name]
    assert len(results.comparison) == count
    assert results.comparison["estimate"].notna().all()
    assert len(results.figures) == len(results.cells)


def test_appendix_d_agrees_with_print():
    comparison = simstudy.reproduce("appendix_d", out=None, jobs=1)["appendix_d"].comparison
    assert (comparison["verdict"] == "agrees").mean() >= 0.9


def test_verdicts_follow_the_run():
    results = simstudy.reproduce("power_curves", out=None, replicates=20)["power_curves"]
    assert set(results.comparison["verdict"]) == {"agrees"}
    halved = replace(results, summary=results.summary.assign(estimate=results.summary["estimate"] / 2))
    comparison = Published.of(results._scenario, is_bundled=True).added_to(halved).comparison
    assert comparison.query("source == 'Conclusion 6'")["verdict"].tolist() == [
        "differs",
        "agrees",
        "differs",
    ]


@pytest.mark.parametrize(
    ("estimate", "at_most", "verdict"),
    [(0.544, False, "agrees"), (0.546, False, "differs"), (0.4, False, "differs"), (0.4, True, "agrees")],
)
def test_a_verdict_allows_for_both_errors_and_the_rounding(estimate, at_most, verdict):
    printed = Printed("", "", 0.5, rounding=0.005, replicates=1000, within=2, at_most=at_most)
    comparison = printed.compare(Estimate("TT", 0.05, "power", estimate, 0.01, 3000), 3000)
    assert (comparison.combined_se, comparison.verdict) == (pytest.approx(0.02), verdict)


@pytest.mark.parametrize("name", ["appendix_b", "appendix_c", "appendix_d", "appendix_f", "selection_bias"])
def test_the_printed_tables_give_the_committed_verdicts(name):
    stored = simstudy.load_results(ROOT / "results" / name)
    comparison = Published.of(load_scenario(name)).added_to(stored).comparison
    pd.testing.assert_frame_equal(comparison, stored.comparison[: len(comparison)], rtol=1e-7)


def test_the_committed_results_are_what_the_code_gives():
    stored = pd.read_csv(ROOT / "results/appendix_g/summary.csv")
    fresh = simstudy.run("appendix_g", out=None, jobs=1).summary
    # Another processor rounds a logarithm differently now and then, which can move a gene across a threshold.
    assert ((fresh["estimate"] - stored["estimate"]).abs() <= 4 * (fresh["se"] + stored["se"]) + 1e-9).all()


@pytest.mark.parametrize(
    "folder", sorted(path.parent for path in ROOT.glob("results/*/run.json")), ids=lambda path: path.name
)
def test_the_committed_results_open(folder):
    assert len(simstudy.load_results(folder).summary) == len(pd.read_csv(folder / "summary.csv"))
