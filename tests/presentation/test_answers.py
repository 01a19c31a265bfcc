"""What reports and the terminal say first."""

import json
import re
import shlex
import shutil
import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import typer

import simstudy
from simstudy.analysis.result import Analysis
from simstudy.analysis.volcano import LISTED_GENES, Volcano, volcano_data
from simstudy.commands.main import app
from simstudy.execution.store import MemoryStore
from simstudy.planning.reporting import output
from simstudy.planning.reporting.report import slider_sizes
from simstudy.presentation.style import figure_style
from simstudy.presentation.tables import percent
from simstudy.simulation.figures.grid_figures import drawings
from simstudy.simulation.opening import Opening
from simstudy.simulation.sentence import sentence
from simstudy.simulation.tables import summary_as_table

STUDY = {"genes": 50, "percent_differential": 10, "n_per_group": [4, 8], "levels": 0.05, "replicates": 10}


def run(**keys):
    return simstudy.run(STUDY | {"procedures": "TT-BH"} | keys, out=None, jobs=1)


def said(results):
    return sentence(results, Opening.of(results))


@pytest.mark.parametrize(
    ("power", "fdr", "expected"),
    [
        (
            0.3,
            0.04,
            "MT-BH has the most power: it finds 30% of the differential genes with 4 samples per group",
        ),
        (0.21, 0.04, "MT-BH is level with TT-BH for the most power"),
        (0.3, 0.5, "TT-BH holds the false discovery rate at 0.05, and finds 20%"),
    ],
)
def test_the_sentence_credits_only_power_that_is_clear_and_keeps_its_promise(power, fdr, expected):
    results = run(procedures=["TT", "TT-BH", "MT-BH"])
    summary = results.summary.assign(estimate=0.04, se=0.01)
    for procedure, metric, value in (
        ("TT", "power", 0.9),
        ("TT-BH", "power", 0.2),
        ("MT-BH", "power", power),
        ("MT-BH", "fdr", fdr),
    ):
        summary.loc[(summary["procedure"] == procedure) & (summary["metric"] == metric), "estimate"] = value
    assert expected in said(replace(results, summary=summary, _store=MemoryStore()))  # judged unpaired


@pytest.mark.parametrize(
    ("keys", "across", "words"),
    [
        ({"percent_differential": 0}, "n", "A false discovery rate of 0.05 is held by TT-BH."),
        ({"n_per_group": 5}, "procedure", "of the differential genes."),
        ({"n_per_group": 5, "effect": [1, 3]}, "effect.value", "depending on effect"),
        ({"design": "interaction"}, "n", "with 4 samples per cell"),
    ],
)
def test_every_grid_has_an_opening(keys, across, words):
    results = run(**keys)
    assert Opening.of(results).across == across
    assert words in said(results)
    assert said(results).endswith("With only 10 replicates, this is a rough guide.")


def test_a_share_is_not_rounded_to_none_or_all():
    assert [percent(share) for share in (0, 0.001, 0.5, 0.999, 1)] == [
        "0%",
        "under 1%",
        "50%",
        "over 99%",
        "100%",
    ]


def test_tables_and_figures_name_designs_and_their_units():
    designs = ["two_groups", "paired", {"kind": "groups", "count": 4}]
    table = summary_as_table(run(design=designs, batches=[None, {"count": 2}]))
    assert "n counts samples per group or pairs" in table.caption
    assert {row[1] for row in table.rows} == {"two groups", "paired, correlation 0.5", "groups, count 4"}
    assert {row[2] for row in table.rows} == {"none", "count 2"}
    with figure_style():
        _, curve = drawings(run(design="paired", figures={"style": "power_curves"}))
        assert curve.args[0].axes[0].get_xlabel() == "Pairs"


def test_the_volcano_stays_light_and_leaves_no_gene_uncovered():
    rng, genes = np.random.default_rng(0), 60_000
    difference, p = rng.standard_normal(genes), rng.random(genes) ** 2
    names = [f"ENSG{gene:011}" for gene in range(genes)]
    volcano = Volcano(names, difference, p, p < 1e-3, True, "TT", "TT-BH at 0.05", "b minus a")
    analysis = Analysis(
        pd.DataFrame({"TT-BH": p}), pd.DataFrame({"procedure": ["TT-BH"]}), 0.05, None, {}, []
    )
    data = volcano_data(analysis, volcano, "genes.csv")
    assert len(json.dumps(data)) < 1e6
    drawn = np.array([int(row[1][4:]) for row in data["genes"]])
    assert drawn[:LISTED_GENES].tolist() == np.argsort(p)[:LISTED_GENES].tolist()
    places = np.column_stack([difference, volcano.height])
    places /= np.ptp(places, axis=0)
    assert max(np.abs(places[drawn] - place).max(axis=1).min() for place in places[::200]) < 1 / 200


def test_the_sliders_interpolation_is_close_to_the_simulation_that_it_skips(monkeypatch):
    seen = []
    monkeypatch.setattr(output, "plan_report", lambda _, answer, __: seen.append(answer) or "")
    plan = simstudy.plan(at=[6, 20], allocation=2, cost_per_sample=10, figures=False, jobs=1)
    skipped = plan.curve[~plan.curve["n_per_group"].isin([6, 20])].iloc[2:-1:2]
    sizes = slider_sizes(replace(plan, curve=plan.curve.drop(skipped.index)), seen[0])
    between = sizes.set_index("n_per_group").loc[skipped["n_per_group"]]
    assert len(between) > 1
    assert not between["simulated"].any()
    np.testing.assert_allclose(between["power"], skipped["power"], atol=0.02)
    assert (sizes["cost"] == 30 * sizes["n_per_group"]).all()


@pytest.mark.parametrize("name", ["appendix_f", "appendix_b", "hidden_covariates", "selection_bias"])
def test_the_terminal_shows_a_study_on_one_short_screen(cli, name):
    folder = Path(shutil.copytree(Path(__file__).parents[2] / "results" / name, f"results/{name}"))
    status, out, _ = cli("report", folder, "--no-figures")
    lines, words = out.splitlines(), " ".join(out.split())
    assert status == 0
    assert len(lines) <= 24
    assert max(map(len, lines)) <= 100
    assert lines[0].startswith(f"{name}: ")
    assert f"The rest is in {folder / 'report.html'}" in words
    if (folder / "comparison.csv").exists():
        verdicts = pd.read_csv(folder / "comparison.csv")["verdict"]
        assert f"{(verdicts == 'agrees').sum()} of {len(verdicts)} agree" in words
        assert out.count("differs") == min(6, (verdicts == "differs").sum())
        assert "agrees" not in out


@pytest.mark.parametrize("name", ["plan", "analyze"])
def test_help_lists_every_option_under_a_topic_with_examples_that_parse(cli, name):
    command, out = typer.main.get_command(app).commands[name], cli(name, "--help").out
    assert "\nReading the data:\n" in out
    assert "--pair COLUMN" in out.partition("\nThe design:\n")[2].partition("\n\n")[0]
    assert all(option in out for parameter in command.params for option in parameter.opts if "--" in option)
    examples = re.findall(rf"^  simstudy {name} (.*)", out.replace("\\\n", ""), re.M)
    assert len(examples) >= 3
    for example in examples:
        command.make_context(name, shlex.split(example))


def test_help_imports_no_numerical_library():
    code = (  # newer typers import pydantic themselves once they parse
        "import sys; from simstudy.commands.main import app; print('pydantic' in sys.modules); "
        "app(['plan', '--help'], standalone_mode=False); print({'numpy', 'pandas'} & set(sys.modules))"
    )
    out = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True).stdout
    assert out.startswith("False\nUsage:")
    assert out.endswith("\nset()\n")
