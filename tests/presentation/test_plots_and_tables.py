"""`Results.plot` and `Results.table`, and the same in a scenario."""

import re
import shutil
import subprocess
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import simstudy
from simstudy.presentation.paper_table import with_common_digits

STUDY = {
    "model": {"name": "z_scores", "rho": [0, 0.5]},
    "genes": [16, 32],
    "percent_differential": 25,
    "effect": 2.5,
    "procedures": ["Z-BH", "Z-Bonf"],
    "metrics": ["auc"],
    "replicates": 100,
}
ONE_CELL = {"genes": 16, "model.rho": 0.5}
ODD = r"_a$\x{ & <b>50%|"
SCENARIO = "genes: [20, 40]\npercent_differential: 10\nn_per_group: [3, 5]\nprocedures: TT-BH\nlevels: 0.05\n"


@pytest.fixture(scope="module")
def results():
    return simstudy.run(STUDY, out=None, jobs=1)


def rows_of(results, query):
    return results.summary.rename(columns={"model.rho": "rho"}).query(query)


def legend(figure):
    return [text.get_text() for text in figure.legends[0].get_texts()]


def guides(axes):
    return [line for line in axes.lines if line.get_linewidth() > 2]


def half_lengths(bars, coordinate):
    return [np.ptp(segment[:, coordinate]) / 2 for segment in bars.get_segments()]


def test_a_plot_has_the_summarys_numbers_with_bars_and_the_nominal_level(results):
    figure = results.plot("fdr", x="model.rho", col="genes", level=0.1)
    assert [axes.get_title() for axes in figure.axes] == ["16 genes", "32 genes"]
    assert legend(figure) == ["Z-BH", "Z-Bonf", "Nominal"]
    assert (figure.axes[0].get_xlabel(), figure.axes[0].get_ylabel()) == ("ρ", "FDR at level 0.1")
    line, _, (bars,) = figure.axes[1].containers[1]
    expected = rows_of(results, "genes == 32 and procedure == 'Z-Bonf' and metric == 'fdr' and level == 0.1")
    np.testing.assert_allclose(line.get_xydata(), expected[["rho", "estimate"]])
    np.testing.assert_allclose(half_lengths(bars, 1), 2 * expected["se"])
    assert [line.get_ydata()[0] for line in guides(figure.axes[1])] == [0.1]
    assert 0.1 < figure.axes[1].get_ylim()[1] < 0.2


def test_power_against_the_achieved_fdr_is_joined_over_the_levels(results):
    figure = results.plot("power", x="fdr", where=ONE_CELL)
    (axes,) = figure.axes
    line, _, (x_bars, y_bars) = axes.containers[0]
    own = rows_of(results, "genes == 16 and rho == 0.5 and procedure == 'Z-BH'").set_index("metric")
    np.testing.assert_allclose(line.get_xydata().T, [own["estimate"]["fdr"], own["estimate"]["power"]])
    np.testing.assert_allclose(half_lengths(x_bars, 0), 2 * own["se"]["fdr"])
    np.testing.assert_allclose(half_lengths(y_bars, 1), 2 * own["se"]["power"])
    assert [line.get_xdata()[0] for line in guides(axes)] == [0.01, 0.05, 0.1]
    assert (axes.get_xlabel(), figure.get_figwidth()) == ("Achieved FDR", 3.4)
    first, second = (container[0] for container in axes.containers)
    assert first.get_marker() != second.get_marker()
    assert first.get_linestyle() != second.get_linestyle()
    figure.savefig("figure.pdf")
    assert b"/Type3" not in Path("figure.pdf").read_bytes()  # which journals refuse
    assert figure._repr_png_()[0].startswith(b"\x89PNG")


def test_the_level_words_and_several_metrics_can_be_shown(results):
    fdr, power = results.plot(["fdr", "power"], x="level", where=ONE_CELL).axes
    np.testing.assert_allclose(*guides(fdr)[0].get_data())
    assert (guides(power), power.get_ylabel()) == ([], "Power")
    where = {"genes": 16, "procedure": ["z-bonf", "Z-BH"]}
    figure = results.plot("auc", x="procedure", color="model.rho", where=where)
    assert [label.get_text() for label in figure.axes[0].get_xticklabels()] == ["Z-Bonf", "Z-BH"]
    assert (legend(figure), figure.axes[0].get_ylabel()) == (["ρ = 0", "ρ = 0.5"], "AUC")


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({}, "genes (16, 32) varies too, and estimates are never averaged. Give it in row or col, or choose"),
        ({"color": "genes"}, 'in where, as in {"procedure": "Z-BH"}'),
        ({"x": "fdr", "col": "genes"}, "model.rho (0, 0.5) varies"),
        ({"x": "rho"}, 'Did you mean "model.rho"?'),
        ({"x": "n_per_group"}, 'no axis "n_per_group"'),
        ({"metric": "powr"}, 'Did you mean "power"?'),
        ({"col": "genes", "level": 0.2}, "Choose from: 0.01, 0.05, 0.1."),
        ({"where": {"genes": 17}}, "Choose from: 16, 32."),
        ({"where": "genes"}, "where must be a block"),
        ({"col": ["genes", "level"]}, "col must be a single value"),
    ],
)
def test_a_plot_that_cannot_be_drawn_says_what_to_give(results, keys, words):
    with pytest.raises(simstudy.InputError, match=re.escape(words)):
        results.plot(**{"metric": "power", "x": "model.rho"} | keys)


def test_nothing_is_left_out_in_silence(results):
    with pytest.warns(simstudy.SimstudyWarning, match="shows level 0.05, and not 0.01 and 0.1"):
        assert "at level 0.05" in results.table("fdr", rows=["genes", "model.rho"]).attrs["caption"]
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        results.table("auc", rows=["genes", "model.rho"])  # the same at every level
        results.table("fdr", rows="level", where=ONE_CELL | {"model.structure": "equal"})
    grids = [{"genes": 20, "n_per_group": 3}, {"genes": 40, "n_control": 5, "n_treatment": 10}]
    joined = simstudy.run(
        {"percent_differential": 10, "procedures": "TT", "grids": grids}, out=None, replicates=5, jobs=1
    )
    with pytest.warns(simstudy.SimstudyWarning, match="genes varies along with"):
        assert list(joined.table("power", rows="n_total", level=0.05).index) == [6, 15]
    with pytest.raises(simstudy.InputError, match="procedure is in both rows and columns"):
        results.table("fdr", rows="procedure", where=ONE_CELL)


def test_a_table_has_the_summarys_numbers(results):
    table = results.table(["fdr", "power"], rows=["genes", "model.rho"], level=0.05)
    assert isinstance(table, pd.DataFrame)
    assert table.shape == (4, 4)
    for row in rows_of(results, "metric in ['fdr', 'power'] and level == 0.05").itertuples():
        text = table.loc[(row.genes, row.rho), (row.procedure, {"fdr": "FDR", "power": "Power"}[row.metric])]
        decimals = len(text.split()[0].partition(".")[2])
        assert text == f"{row.estimate:.{decimals}f} ({row.se:.{decimals}f})"
    assert "| Genes | ρ | Z-BH, FDR | Z-BH, Power | Z-Bonf, FDR |" in table.to_markdown()
    assert r"\multicolumn{2}{c}{Z-Bonf}" in table.to_latex()
    assert "| 32 | 0.5 |" in table.tail(1).to_markdown()


@pytest.mark.parametrize(
    ("estimates", "texts"),
    [
        ([(0.2314, 0.0041), (0.5, 0.006)], ["0.231 (0.004)", "0.500 (0.006)"]),
        ([(0.2314, 0.012)], ["0.231 (0.012)"]),
        ([(1234.5, 31), (np.nan, np.nan)], ["1234 (31)", "–"]),
        ([(0.5, 0.03), (0.6, 0.03), (0.9996, 0.0002)], ["0.50 (0.03)", "0.60 (0.03)", "0.9996 (0.0002)"]),
        ([(-0.0001, 0.03), (1, 0)], ["0.00 (0.03)", "1.00 (0.00)"]),
        ([(0.25, np.nan)], ["0.250"]),
    ],
)
def test_digits_suit_the_standard_errors(estimates, texts):
    assert with_common_digits(estimates) == texts


@pytest.fixture(scope="module")
def odd():
    procedures = [{"name": "Z-BH", "label": ODD}, "Z-Bonf"]
    study = STUDY | {"name": "<i>", "model": "z_scores", "procedures": procedures, "levels": 0.05}
    return simstudy.run(study, out=None, jobs=1, replicates=5)


def test_users_text_stays_text(odd):
    figure = odd.plot("power", x="genes")
    figure.savefig("figure.png")
    assert legend(figure)[0] == ODD
    table = odd.table("power", rows="genes")
    assert list(table.columns) == [ODD, "Z-Bonf"]
    assert r"\_a\$\\x{ \& \<b\>50%\|" in table.to_markdown()
    for text in (table.to_latex(), table.to_latex(column_format="lcc")):
        assert r"\_a\$\textbackslash{}x\{ \& \textless{}b\textgreater{}50\%" in text
    page = odd._repr_html_()
    assert "&lt;b&gt;50%" in page
    assert "&lt;i&gt;: 2 cells of 5 replicates" in page
    assert table.iloc[0, 0] in page


@pytest.mark.slow
@pytest.mark.skipif(not shutil.which("pdflatex"), reason="pdflatex is not on the PATH")
def test_tables_compile(results, odd):
    tables = [
        results.table(["fdr", "auc"], rows=["genes", "level"], columns=["model.rho", "procedure"]).to_latex(),
        odd.table("power", rows="procedure", columns="genes").to_latex(label="odd"),
        odd.table("power", rows="genes").to_latex(column_format="lcc"),
    ]
    start = r"\documentclass{article}\usepackage{booktabs}\begin{document}"
    Path("paper.tex").write_text("\n".join([start, *tables, r"\end{document}"]))
    done = subprocess.run(["pdflatex", "-interaction=nonstopmode", "paper"], capture_output=True, text=True)
    assert done.returncode == 0, done.stdout


def test_a_plan_shows_itself_in_a_notebook(rough):
    plan = simstudy.plan(genes=200, at=6, out=None, jobs=1)
    page = plan._repr_html_()
    assert plan.conclusions[0][:20] in page
    assert page.count("<tr>") == len(plan.curve) + 1


def test_a_scenarios_plots_and_tables_are_written_shown_and_redrawn(cli):
    Path("s.yaml").write_text(
        SCENARIO + "figures: {style: power_curves, plots: [{metric: power, x: n_per_group, col: genes}]}\n"
        "tables: [{metric: fdr, rows: n_per_group, where: {genes: 40}, name: ../a b}]\n"
    )
    results = simstudy.run("s.yaml", replicates=20, jobs=1)
    assert Path("figures/s/plot-1.pdf").read_bytes().startswith(b"%PDF")
    table = results.table("fdr", rows="n_per_group", where={"genes": 40})
    markdown, latex = (Path(f"results/s/table-.._a_b.{kind}") for kind in ("md", "tex"))
    assert markdown.read_text("utf-8") == table.to_markdown()
    assert r"\caption{FDR at level 0.05, for 40 genes." in latex.read_text()
    page = Path("results/s/report.html").read_text("utf-8")
    assert 'alt="plot-1: Power at level 0.05. Bars are two' in page
    assert table.iloc[1, 0] in page.partition("<h2>Plots and tables")[2].partition("</section>")[0]

    latex.write_text("edited")
    status, _, err = cli("report", "results/s", "--no-figures")
    assert status == 0
    assert "table-.._a_b.edited-1.tex" in err
    assert markdown.read_text("utf-8") == table.to_markdown()
    assert "toprule" in latex.read_text()


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (
            "tables:\n- {metric: fdr, rows: [genes, n_per_group]}\n- {metric: fdr, rows: genes}",
            "8: table-2: n_per",
        ),
        ("figures: {plots: [{metric: auc, x: genes}]}", '6: plot-1: the study has no metric "auc"'),
        ("figures: {plots: {metric: fdr, x: genes, colour: level}}", '6: unknown key "colour". Did you mean'),
        ("tables: [{metric: fdr}]", '6: tables: the key "rows" is missing'),
        (
            "tables:\n- &a {metric: fdr, rows: [genes, n_total]}\n- {<<: *a, name: 1}",
            "8: two entries would be written as table-1",
        ),
    ],
)
def test_a_scenarios_plots_and_tables_are_checked_before_the_run(cli, text, words):
    Path("s.yaml").write_text(SCENARIO + text)
    status, _, err = cli("run", "s.yaml")
    assert status == 2
    assert f"s.yaml, line {words}" in " ".join(err.split())
    assert not Path("results").exists()


@pytest.mark.parametrize(("name", "metric"), [("two_sample", "rejection_rate"), ("selection", "coverage")])
def test_other_studies_stored_by_a_release_can_be_drawn(name, metric):
    stored = simstudy.load_results(Path(__file__).parents[1] / "fixtures/format_1/results" / name)
    where = stored.cells.iloc[0].to_dict()
    (axes,) = stored.plot(metric, x="level", where=where).axes
    assert guides(axes)[0].get_ydata()[0] == pytest.approx(stored._scenario.cells[0].levels[0])
    assert "<table>" in stored._repr_html_()
