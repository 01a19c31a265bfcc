"""Rerunning over outputs that no ledger lists: the first release's, a clone's and a pull's."""

import io
import json
import os
import shutil
import subprocess
import sys
import tarfile
from pathlib import Path

import pytest
from PIL import Image
from users_files import ANALYZE, NORMALIZE, PLAN, REPRODUCE, RUN, put, snapshot, write_inputs

from simstudy.files.ledger import sha256
from simstudy.simulation.checksums import record_text, with_checksum

pytestmark = [pytest.mark.slow, pytest.mark.usefixtures("rough")]
REPOSITORY = Path(__file__).parents[2]
RELEASE = "6a66066"
LINES = {
    "analyze": f"{ANALYZE} --top 2 --interval naive --format png,svg,pdf",
    "normalize": f"{NORMALIZE} --output out.csv.gz",
    "plan": PLAN,
    "run": f"{RUN} --format png,svg",
    "reproduce": f"{REPRODUCE} 1",
}
RUN_LINES = """
import sys
from simstudy.commands.main import app
for line in sys.argv[1:]:
    app(line.split(), standalone_mode=False)
"""


def git(*arguments, cwd=REPOSITORY):
    if not shutil.which("git"):
        pytest.skip("git is not installed")
    return subprocess.run(["git", *arguments], cwd=cwd, capture_output=True)


@pytest.fixture(scope="module")
def release(tmp_path_factory):
    """A folder in which the first release's commands have run."""
    if (archive := git("archive", RELEASE, "simstudy", "scenarios")).returncode:
        pytest.skip(f"the history does not reach back to {RELEASE}")
    code, work = tmp_path_factory.mktemp("release"), tmp_path_factory.mktemp("its_outputs")
    with tarfile.open(fileobj=io.BytesIO(archive.stdout)) as files:
        for member in filter(tarfile.TarInfo.isfile, files):
            put(code / member.name, files.extractfile(member).read())
    write_inputs(work)
    environment = os.environ | {"PYTHONPATH": str(code)}
    subprocess.run([sys.executable, "-c", RUN_LINES, *LINES.values()], cwd=work, env=environment, check=True)
    assert not list(work.rglob(".simstudy*"))
    return work


@pytest.fixture
def its_outputs(release, command):
    shutil.copytree(release, ".", dirs_exist_ok=True)


def kept():
    return {path.name for path in snapshot() if ".edited-" in path.name or ".earlier-" in path.name}


def test_the_releases_outputs_need_no_flag_and_are_kept(its_outputs, command, blank_figures):
    write_inputs(seed=2)
    before = snapshot()
    lines = [
        line + {"plan": " --level 0.1", "reproduce": " --seed 1"}.get(name, "")
        for name, line in LINES.items()
    ]
    err = "".join(command(line).err for line in lines)
    after = set(snapshot().values())
    replaced = {path.name for path, content in before.items() if content not in after}
    assert replaced == {"summary.csv", "run.json"}  # only these have a checksum
    assert {"analysis.earlier-1.csv", "out.earlier-1.csv.gz", "plan.earlier-1.json"} <= (once := kept())
    assert all(name in err for name in once)
    for line in lines:
        assert "kept as" not in command(line).err
    assert kept() == once


def test_a_file_that_would_be_written_as_it_is_leaves_no_copy(command):
    lines = [f"{line} --no-figures" for line in (ANALYZE, f"{NORMALIZE} --output out.csv", PLAN, RUN)]
    for line in lines:
        command(line)
    for ledger in list(Path().rglob(".simstudy-*")):
        ledger.unlink()
    for line in lines:
        command(line)
    assert kept() == set()


def test_the_releases_stale_figures_are_named(its_outputs, command):
    write_inputs(seed=2)
    assert "diagnostics.png" in command(f"{ANALYZE} --no-figures").err
    assert "power_curve.png" in command(f"{PLAN} --level 0.1 --no-figures").err
    assert "overview.png" in command(f"{RUN} --no-figures").err
    assert "out_MA_slide_1.png" in command(f"{LINES['normalize']} --no-figures").err


def test_the_releases_comparison_does_not_stay_beside_other_estimates(its_outputs, command):
    command("new appendix_a.yaml --from appendix_a")  # which is compared with nothing
    command("run appendix_a.yaml --jobs 1 --no-figures --replicates 1 --seed 1")
    assert not Path("results/appendix_a/comparison.csv").exists()
    assert "comparison.earlier-1.csv" in kept()


def test_edits_to_the_releases_outputs_are_not_lost(its_outputs, command, blank_figures):
    inputs = {"matrix.csv", "slide_1.csv", "slide_2.csv", "liver.yaml"}
    edited = {
        path: put(path, content + f"{path}\n".encode()).read_bytes()
        for path, content in snapshot().items()
        if path.name not in inputs and not path.name.startswith(".") and path.suffix != ".npz"
    }
    for line in LINES.values():
        command(line)
    after = set(snapshot().values())
    assert [path for path, content in edited.items() if content not in after] == []


def test_an_edit_to_run_json_that_only_its_time_shows(its_outputs, command):
    record = Path("results/liver/run.json")
    edited = put(record, record.read_bytes().replace(b'"liver"', b'"mine"')).read_bytes()
    os.utime(record, (later := record.stat().st_mtime + 60, later))
    command(f"{RUN} --no-figures")
    assert Path("results/liver/run.earlier-1.json").read_bytes() == edited


@pytest.mark.parametrize("line_end", [b"\n", b"\r\n"])
def test_a_fresh_clone_needs_no_flag_and_leaves_no_copies(command, line_end):
    """One replicate gives other numbers, figures and run.json, as another processor may."""
    put("clone/figures/appendix_g/G-2.png", (REPOSITORY / "figures/appendix_g/G-2.png").read_bytes())
    for name in ("summary.csv", "comparison.csv", "run.json"):
        text = (REPOSITORY / "results/appendix_g" / name).read_text(encoding="utf-8")
        put(f"clone/results/appendix_g/{name}", text.encode().replace(b"\n", line_end))
    shutil.copy(REPOSITORY / ".gitignore", "clone")
    git("init", cwd="clone")
    git("add", ".", cwd="clone")
    err = command("reproduce appendix_g --replicates 1 --jobs 1 --out clone --no-figures").err
    assert "G-2.png is stale" in err
    assert kept() == set()
    assert git("ls-files", "--others", "--exclude-standard", cwd="clone").stdout == b""


def test_every_committed_output_has_its_checksum():
    paths = git("ls-files", "results", "figures").stdout.decode().split()
    if not paths:
        pytest.skip("this is not a clone")
    for path in map(Path, paths):
        content = git("show", f":{path.as_posix()}").stdout  # a run in this clone may have replaced it
        record = json.loads(git("show", f":results/{path.parent.name}/run.json").stdout)
        if path.suffix == ".png":
            picture = content.rpartition(b"tEXtsimstudy")[0][:-4] + content[-12:]
            assert with_checksum(picture, record["summary_sha256"]) == content, path
        elif path.suffix == ".csv":
            assert sha256(content) == record[f"{path.stem}_sha256"], path
        else:
            assert record_text(record).encode() == content, path


def test_results_pulled_from_elsewhere_are_recognised(command, blank_figures):
    pulled = ["results/liver/summary.csv", "results/liver/run.json", "figures/liver/overview.png"]
    pulled += [f"results/appendix_a/{name}" for name in ("summary.csv", "run.json", "comparison.csv")]
    for line in (RUN, f"{REPRODUCE} 1"):
        command(line)
        command(f"{line} --seed 7 --out upstream")
    for path in pulled:
        shutil.copy(Path("upstream", path), path)
    Image.open(pulled[2]).verify()
    for line in (RUN, f"{REPRODUCE} 1"):
        command(line)
    assert kept() == set()
