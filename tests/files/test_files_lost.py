"""Slips that could cost a user a file."""

import gzip
import os
import stat
import tempfile
from pathlib import Path

import openpyxl
import pandas as pd
import pytest
from users_files import ANALYZE, NORMALIZE, PLAN, REPRODUCE, RUN, STUDY, put, snapshot, write_inputs

import simstudy
from simstudy.files.outputs import Outputs

pytestmark = pytest.mark.usefixtures("blank_figures", "rough")
posix_only = pytest.mark.skipif(os.name != "posix", reason="needs links, pipes and modes")
TABLES = [f"{line} --no-figures --output" for line in (ANALYZE, NORMALIZE)]


def refused(command, line, *words):
    before = snapshot()
    err = command(line, status=2).err
    assert snapshot() == before
    assert all(word in err for word in words), err


def test_forgetting_the_name_of_normalizes_output(command):
    refused(command, "normalize --output slide_1.csv slide_2.csv", "slide_1.csv", "--force")


@pytest.mark.parametrize("line", TABLES)
def test_another_table_is_replaced_only_by_force(command, line):
    other = put("other.csv", "gene,a\ng1,1\n")
    refused(command, f"{line} other.csv", "other.csv", "--force")
    command(f"{line} other.csv --force")
    assert len(pd.read_csv(other)) == 60
    assert command(f"{line} other.csv").err == ""
    other.write_text(other.read_text() + "a note\n")
    refused(command, f"{line} other.csv", "other.csv", "edited", "--force")


def test_one_commands_table_is_not_anothers_to_replace(command):
    command(f"{TABLES[1]} ratios.csv")
    refused(command, f"{TABLES[0]} ratios.csv", "ratios.csv", "--force")


@posix_only
@pytest.mark.parametrize("line", TABLES)
def test_write_protected_files_and_pipes(command, line):
    command(f"{line} out.csv")
    Path("out.csv").chmod(0o444)
    refused(command, f"{line} out.csv", "out.csv", "write-protected", "--force")
    command(f"{line} out.csv --force")
    os.mkfifo("pipe.csv")
    refused(command, f"{line} pipe.csv --force", "pipe.csv", "a pipe")
    assert Path("pipe.csv").is_fifo()


@posix_only
@pytest.mark.parametrize("output", ["new/../matrix.csv", "soft.csv", "hard.csv", "here/matrix.csv"])
def test_an_input_is_never_replaced(command, output):
    Path("soft.csv").symlink_to("matrix.csv")
    Path("hard.csv").hardlink_to("matrix.csv")
    Path("here").symlink_to(".")
    refused(command, f"{ANALYZE} --output {output} --force", output, "an input")
    assert not Path("new").exists()


def test_a_scenarios_files_are_inputs(command):
    put("results/liver/summary.csv", "1\n2\n")
    put("liver.yaml", STUDY + "effect: {path: results/liver/summary.csv}\n")
    refused(command, f"{RUN} --force", "summary.csv", "an input")
    put("results/plan/scenario.yaml", STUDY + "name: plan\n")
    refused(command, "plan results/plan/scenario.yaml --force", "scenario.yaml", "an input")


@posix_only
def test_a_link_to_an_empty_file_is_written_through(command):
    Path("link.csv").symlink_to(put("elsewhere/target.csv", "").resolve())
    for _ in range(2):
        command(f"{TABLES[0]} link.csv")
    assert Path("link.csv").is_symlink()
    assert len(pd.read_csv("elsewhere/target.csv")) == 60


@pytest.mark.parametrize("line", TABLES)
def test_an_empty_temporary_file_needs_no_flag(command, line):
    descriptor, name = tempfile.mkstemp(prefix="tmp.", dir=".")
    os.close(descriptor)
    path = Path(Path(name).name)
    mode = stat.S_IMODE(path.stat().st_mode)
    for _ in range(2):
        assert command(f"{line} {path}").err == ""
    assert len(pd.read_csv(path)) == 60
    assert stat.S_IMODE(path.stat().st_mode) == mode


def test_a_users_tables_in_a_studys_folder(command):
    put("results/liver/summary.csv", "mine\n")
    comparison = put("results/liver/comparison.csv", "also,mine\n1,2\n")
    assert "kept as summary.earlier-1.csv" in command(f"{RUN} --no-figures").err
    assert Path("results/liver/summary.earlier-1.csv").read_text() == "mine\n"
    assert "leaves it out" in command("report results/liver --no-figures").err
    assert comparison.read_text() == "also,mine\n1,2\n"


def test_a_users_file_under_the_ledgers_name(command):
    put("results/liver/.simstudy-run", "mine")
    refused(command, RUN, ".simstudy-run", "--force")


def test_every_study_is_checked_before_the_first_is_run(command):
    put("figures/appendix_g/G-2.png", "mine").chmod(0o444)
    refused(command, "reproduce appendix_a appendix_g --replicates 2", "G-2.png", "--force")


def test_an_edited_file_in_a_plans_folder_is_kept(command):
    command(f"{PLAN} --no-figures")
    for number in (1, 2):
        put("results/plan/methods.txt", f"my words {number}")
        assert f"kept as methods.edited-{number}.txt" in command(f"{PLAN} --no-figures").err
    assert Path("results/plan/methods.edited-1.txt").read_text() == "my words 1"
    assert Path("results/plan/methods.txt").read_text() != "my words 2"


@pytest.mark.parametrize(("first", "second"), [("plan", "run"), ("run", "plan")])
def test_a_plan_and_a_run_keep_their_own_reports(command, first, second):
    put("plan.yaml", STUDY + "plan: {at: 3}\n")
    command(f"{first} plan.yaml --jobs 1 --no-figures")
    before = snapshot()
    for name in (second, first):
        finished = command(f"{name} plan.yaml --jobs 1 --no-figures --force")
        assert before.items() <= snapshot().items()
        assert (f"{second}_report.html" in finished.out) == (name == second)
    assert len(list(Path("results/plan").glob("*.html"))) == 2


def figures(folder):
    return {path.suffix for path in Path(folder).iterdir()} & {".png", ".svg", ".pdf"}


@pytest.mark.parametrize(("line", "folder"), [(ANALYZE, "analysis_report"), (PLAN, "figures/plan")])
def test_figures_of_other_results_do_not_stay(command, line, folder):
    command(line)
    command(f"{line} --format pdf")
    assert figures(folder) == {".png", ".pdf"}
    command(f"{line} --level 0.1 --format svg")
    assert figures(folder) == {".svg"}
    command(f"{line} --level 0.2 --no-figures")
    assert figures(folder) == set()


@pytest.mark.parametrize(
    ("line", "figure"), [(RUN, "overview.png"), (f"{NORMALIZE} --output out.csv", "out_MA_slide_1.png")]
)
def test_stale_figures_that_stay_are_named(command, line, figure):
    command(line)
    assert "stale" not in command(f"{line} --no-figures").err
    write_inputs(seed=2)
    for _ in range(2):
        err = command(f"{line} --no-figures").err
        assert "stale" in err
        assert figure in err
    assert "stale" not in command(line).err


@pytest.mark.parametrize("line", TABLES)
def test_an_extension_is_honoured_or_refused(command, line):
    for name in ("out.csv", "out.tsv", "out.csv.gz", "out.TSV.GZ", "out.xlsx"):
        command(f"{line} {name}")
    expected = pd.read_csv("out.csv")
    assert gzip.decompress(Path("out.csv.gz").read_bytes()) == Path("out.csv").read_bytes()
    assert gzip.decompress(Path("out.TSV.GZ").read_bytes()) == Path("out.tsv").read_bytes()
    for found in (pd.read_csv("out.tsv", sep="\t"), pd.read_excel("out.xlsx")):
        pd.testing.assert_frame_equal(found, expected)
    for name in ("out.xls", "out.parquet", "out.csv.zip", "out.xlsx.gz", "out.html"):
        refused(command, f"{line} {name}", name, ".tsv")


def test_names_stay_text_in_a_workbook():
    genes = ["=1+1", "#N/A", "007", "SEPT2", "-x"]
    matrix = pd.DataFrame([[1, 2, 4, 8]] * 4 + [[1, 1, 1, 1]], index=genes, columns=list("abcd"))
    simstudy.analyze(matrix, {"control": ["a", "b"], "x": ["c", "d"]}, output="out.xlsx", figures=False)
    sheet = openpyxl.load_workbook("out.xlsx").active
    assert [(cell.value, cell.data_type) for cell in sheet["A"][1:]] == [(gene, "s") for gene in genes]
    assert (sheet["B2"].value, sheet["C6"].value) == (4.5, None)


def test_a_trial_over_a_longer_run_says_so(command):
    put("liver.yaml", STUDY)
    assert command(f"{RUN} --no-figures --replicates 1000").err == ""
    assert "1,000 replicates" in command(f"{RUN} --no-figures").err
    command(f"{REPRODUCE} 3")
    assert "only 2" in command(f"{REPRODUCE} 2").err


def test_new_replaces_only_by_force(command):
    refused(command, "new liver.yaml", "liver.yaml", "--force")
    command("new liver.yaml --force")
    assert Path("liver.yaml").read_text().startswith("#")
    assert not list(Path().glob(".*"))


def test_a_file_that_appears_during_the_work_is_kept():
    outputs = Outputs("test", beside=Path("out.csv"))
    outputs.claim([Path("out.csv")])
    put("out.csv", "mine")
    with pytest.warns(simstudy.SimstudyWarning, match="kept as"):
        outputs.write({Path("out.csv"): "new"}, "1")
    assert (Path("out.csv").read_text(), Path("out.earlier-1.csv").read_text()) == ("new", "mine")


@pytest.mark.parametrize("renames", range(1, 5))
def test_a_run_stopped_between_two_files_disowns_neither(command, monkeypatch, renames):
    command(f"{RUN} --no-figures")
    command(f"{RUN} --no-figures --seed 5 --out other")
    for path, content in snapshot(Path("other")).items():
        if path.suffix == ".npz":
            put(path, content)
    replace, left = Path.replace, iter(range(renames))

    def stopping(path, target):
        if next(left, None) is None:
            raise OSError(5, "stopped")
        return replace(path, target)

    with monkeypatch.context() as patch:
        patch.setattr(Path, "replace", stopping)
        command(f"{RUN} --no-figures --seed 5", status=1)
    assert command(f"{RUN} --no-figures --seed 6").err == ""
