import math
import re
from pathlib import Path

import pytest
import yaml

import simstudy
from simstudy.results.comparison.printed_table import read_printed_table
from simstudy.results.comparison.verdicts import Printed
from simstudy.studies.cell import Estimate
from simstudy.studies.loading import load_scenario

STUDY = {
    "name": "mine",
    "published": "table.csv",
    "replicates": 400,
    "model": {"name": "z_scores", "rho": [0, 0.5]},
    "genes": 16,
    "percent_differential": 25,
    "effect": 2.5,
    "procedures": ["Z-BH", {"name": "Z-Bonf", "label": "Strict"}],
    "levels": [0.05, 0.1],
}
HEADER = "model.rho,procedure,level,metric,published"


def read(text):
    Path("table.csv").write_text(text, "utf-8")
    return read_printed_table(load_scenario(STUDY))


def test_the_comparison_is_written_shown_and_reopened(cli):
    Path("study").mkdir()
    Path("study/mine.yaml").write_text(yaml.safe_dump(STUDY))
    # With independent tests, the FDR of BH is the level times the share of null genes.
    table = f"{HEADER},source\n0,Z-BH,0.1,fdr,0.0750,theory\n0.5,strict,0.05,power,0.99,<b>\n"
    Path("study/table.csv").write_text(table)
    status, out, _ = cli("run", "study/mine.yaml", "--jobs", 1, "--no-figures")
    assert status == 0
    assert "1 of 2 agree" in out
    assert "At level 0.05" in out

    Path("study/table.csv").unlink()
    results = simstudy.report("results/mine", figures=False)
    ours = results.summary.set_index(["model.rho", "procedure", "level", "metric"])["estimate"]
    assert results.comparison[["source", "quantity", "estimate", "verdict"]].to_numpy().tolist() == [
        ["theory", "Z-BH fdr, model.rho 0, level 0.1", pytest.approx(ours[0, "Z-BH", 0.1, "fdr"]), "agrees"],
        [
            "<b>",
            "strict power, model.rho 0.5, level 0.05",
            pytest.approx(ours[0.5, "Strict", 0.05, "power"]),
            "differs",
        ],
    ]
    page = Path("results/mine/report.html").read_text("utf-8")
    assert "1 of 2 agree" in page
    assert "&lt;b&gt;" in page
    assert "simstudy run study" in page


def test_an_edited_table_is_compared_anew():
    for printed, verdict in (("0.0750", "agrees"), ("0.7500", "differs"), ("0.0750", "agrees")):
        read(f"{HEADER}\n0,Z-BH,0.1,fdr,{printed}\n")
        simstudy.run(STUDY, jobs=1, figures=False)
        assert simstudy.load_results("results/mine").comparison["verdict"].tolist() == [verdict]


@pytest.mark.parametrize(
    ("text", "value", "rounding"),
    [
        ("0.040", 0.04, 5e-4),
        ("4.0%", 0.04, 5e-4),
        ("4.0e-2", 0.04, 5e-4),
        ("−.5", -0.5, 0.05),
        ("12", 12, 0.5),
    ],
)
def test_the_last_digit_gives_the_rounding(text, value, rounding):
    ((_, printed),) = read(f"{HEADER}\n0,Z-BH,0.1,fdr,{text}\n").numbers
    assert (printed.value, printed.rounding) == pytest.approx((value, rounding))


@pytest.mark.parametrize(
    "text",
    [
        "model.rho;procedure;level;metric;published;published_se\n0,5;Z-BH;0,1;fdr;0,070;0,002\n",
        "# A source\nModel.rho,Procedure,Level,Metric,Published,Published SE\n.50,z-bh,10%,FDR,0.070,2e-3\n",
        f"genes,effect.value,{HEADER},published_se,replicates,note\n16,2.5,0.5,Z-BH,0.1,fdr,0.070,0.002,NA,x\n",
        f",{HEADER},published_se\n0,0.5,Z-BH,0.1,fdr,0.070,0.002\n",
    ],
)
def test_tables_as_people_save_them(text):
    ((place, printed),) = read(text).numbers
    assert place == (1, "Z-BH", 0.1, "fdr")
    assert (printed.value, printed.rounding, printed.se) == pytest.approx((0.07, 0.0005, 0.002))


@pytest.mark.parametrize(
    ("row", "cause"),
    [
        ("0,Z-BH,0.1,powr,0.5", 'no metric "powr". Did you mean "power"?'),
        ("0,Stric,0.1,power,0.5", 'no procedure "Stric". Did you mean "Strict"?'),
        ("0,Z-BH,0.1,power,high", 'published must be a number; got "high"'),
        ("0,Z-BH,0.1,power,", "published has no value"),
        ("0,Z-BH,5,power,0.5", "level must be"),
        ("low,Z-BH,0.1,power,0.5", "model.rho must be a number"),
        (",Z-BH,,power,0.5", "fits 4 estimates. Choose one by model.rho, level"),
        ("0.0,Z-BH,0.10,fdr,0.5", "the same estimate as line 2"),
    ],
)
def test_a_bad_row_is_refused_before_the_simulation(row, cause):
    Path("table.csv").write_text(f"{HEADER}\n0,Z-BH,0.1,fdr,0.07\n{row}\n")
    for call in (simstudy.run, simstudy.check):
        with pytest.raises(simstudy.InputError, match=rf"table.csv, line 3: .*{re.escape(cause)}"):
            call(STUDY)
    assert not Path("results").exists()


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("modelrho,metric,published\n0,fdr,0.1\n", 'Did you mean "model.rho"'),
        ("metric,estimate\nfdr,0.1\n", "Call the printed value `published`"),
        ("level,metric\n0.1,fdr\n", 'needs a column called "published"'),
        ("metric,published,published\nfdr,0.1,0.2\n", "2 columns are called"),
        (f"{HEADER},published_se\n0,Z-BH,0.1,fdr,0.1,-1\n", "line 2: published_se must be"),
        (f"{HEADER},replicates\n0,Z-BH,0.1,fdr,0.1,0\n", "line 2: replicates must be"),
    ],
)
def test_a_bad_table_is_refused(text, cause):
    with pytest.raises(simstudy.InputError, match=rf"table.csv.*{cause}"):
        read(text)


def test_rows_that_are_not_simulated_are_left_out_with_a_warning():
    read(f"{HEADER}\n0,Z-BH,0.1,fdr,0.07\n0.9,Z-BH,0.1,fdr,0.1\n0,Z-Holm,0.1,fdr,0.1\n0,Z-BH,0.2,fdr,0.1\n")
    with pytest.warns(simstudy.SimstudyWarning, match="leaves out 3 of 4 .* lines 3, 4, 5"):
        results = simstudy.run(STUDY, out=None, jobs=1)
    assert len(results.comparison) == len(results.warnings) == 1


@pytest.mark.parametrize(
    ("known", "ours", "combined"),
    [
        ({}, (0.4, 0.003, 100), 0.003),
        ({"se": 0.004, "replicates": 7}, (0.4, 0.003, 100), 0.005),
        ({"replicates": 25}, (0.4, 0.003, 100), 0.003 * math.sqrt(5)),
        ({"replicates": 25}, (0.4, 0.003, 50), 0.003 * math.sqrt(5)),  # defined in half of each study
        ({}, (0, 0, 100), math.sqrt(0.2 * 0.8 / 100)),
        ({"se": 0.03}, (0, 0, 100), 0.05),
        ({"replicates": 100}, (0, 0, 100), math.sqrt(0.1 * 0.9 * 2 / 100)),
    ],
)
def test_the_combined_standard_error(known, ours, combined):
    comparison = Printed("", "", 0.2, **known).compare(Estimate("TT", 0.05, "pfdr", *ours), 100)
    assert comparison.combined_se == pytest.approx(combined)


def test_an_estimate_that_is_undefined_is_undecided():
    read(f"{HEADER}\n0,Z-BH,0.1,power,0.5\n")
    results = simstudy.run(STUDY | {"percent_differential": 0}, out=None, jobs=1, replicates=5)
    assert results.comparison["verdict"].tolist() == ["undecided"]


def test_a_changed_copy_of_the_dissertation_runs_without_its_conclusions():
    path = simstudy.new("appendix_g.yaml", template="appendix_g")
    path.write_text(path.read_text().replace("0.30, 0.50", "0.30").replace("[3, 5, 15, 100]", "3"))
    with pytest.warns(simstudy.SimstudyWarning, match="leaves out 1 of 2"):
        comparison = simstudy.run(path, out=None, jobs=1, replicates=2).comparison
    assert comparison["source"].tolist() == ["G-2"]
