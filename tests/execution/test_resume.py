import errno
import os
import signal
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import psutil
import pytest

import simstudy
from simstudy.files.locking import exclusive
from simstudy.studies.multiple_testing import MultipleTestingCell

STUDY = """\
name: study
replicates: 1000
genes: [300, 10000]
percent_differential: 10
n_per_group: [4, 6]
levels: [0.05, 0.3]
procedures: [TT-BH, WT-Efron]
"""
SMALL = {
    "genes": 100,
    "percent_differential": 10,
    "n_per_group": 5,
    "procedures": ["TT-BH"],
    "replicates": 600,
}
CHUNKS = 28
SUMMARY = Path("results/study/summary.csv")
posix_only = pytest.mark.skipif(os.name != "posix", reason="needs POSIX signals")


@pytest.fixture(scope="module")
def uninterrupted(tmp_path_factory):
    folder = tmp_path_factory.mktemp("whole")
    (folder / "study.yaml").write_text(STUDY)
    simstudy.run(folder / "study.yaml", out=folder, jobs=1, figures=False)
    return (folder / SUMMARY).read_bytes()


@pytest.fixture
def computed(monkeypatch):
    """(n, chunk, replicates, procedures) of every chunk that is simulated in this process."""
    calls, simulate = [], MultipleTestingCell.simulate

    def recording(cell, streams, count, procedures):
        calls.append((cell.n_control, streams.chunk, count, *procedures))
        return simulate(cell, streams, count, procedures)

    monkeypatch.setattr(MultipleTestingCell, "simulate", recording)
    return calls


def run(study=SMALL, **options):
    return simstudy.run(study, **{"figures": False, "jobs": 1} | options)


def fresh_summary(study):
    return (run(study, out="fresh").folder / "summary.csv").read_bytes()


def chunks():
    return sorted(Path("results").rglob("*.npz"))


def start(jobs):
    Path("study.yaml").write_text(STUDY)
    command = [sys.executable, "-m", "simstudy", "run", "study.yaml", "--no-figures", "--jobs", str(jobs)]
    return subprocess.Popen(
        command, stdout=subprocess.DEVNULL, stderr=subprocess.PIPE, text=True, start_new_session=True
    )


def wait_for_chunks(process, count):
    deadline = time.monotonic() + 120
    while len(chunks()) < count and process.poll() is None:
        assert time.monotonic() < deadline
        time.sleep(0.01)


@posix_only
@pytest.mark.parametrize("seed", range(2))
@pytest.mark.slow
def test_a_run_killed_five_times_resumes_to_the_same_bytes(uninterrupted, computed, seed):
    rng = np.random.default_rng(seed)
    for count in np.sort(rng.choice(np.arange(1, CHUNKS - 10, 3), 5, replace=False)):
        process = start(jobs=1 + (seed == 0))
        wait_for_chunks(process, count)
        time.sleep(rng.uniform(0, 0.05))
        process.kill()
        process.communicate(timeout=60)  # returns only once the workers, which share the pipe, have gone too
        assert process.returncode == -signal.SIGKILL
    stored = len(chunks())
    run("study.yaml")
    assert len(computed) == CHUNKS - stored
    assert SUMMARY.read_bytes() == uninterrupted
    assert not list(Path("results").rglob("*.partial"))


@posix_only
@pytest.mark.parametrize("jobs", [1, 2])
def test_ctrl_c_stops_without_a_traceback(uninterrupted, jobs):
    process = start(jobs)
    wait_for_chunks(process, 8)
    os.killpg(process.pid, signal.SIGINT)
    err = process.communicate(timeout=60)[1]
    assert process.returncode == 1
    assert "carries on" in err
    assert "Traceback" not in err
    run("study.yaml")
    assert SUMMARY.read_bytes() == uninterrupted


def test_two_workers_give_the_same_bytes(uninterrupted):
    Path("study.yaml").write_text(STUDY)
    run("study.yaml", jobs=2)
    assert SUMMARY.read_bytes() == uninterrupted


@posix_only
@pytest.mark.slow
def test_two_workers_give_the_same_bytes_even_if_one_is_killed(uninterrupted):
    process = start(jobs=2)
    wait_for_chunks(process, 5)
    workers = [
        child
        for child in psutil.Process(process.pid).children()
        if "resource_tracker" not in " ".join(child.cmdline())
    ]
    workers[0].kill()
    err = process.communicate(timeout=120)[1]
    assert process.returncode == 0, err
    assert SUMMARY.read_bytes() == uninterrupted


@pytest.mark.parametrize("damage", ["truncated", "empty", "flipped", "swapped"])
def test_a_damaged_chunk_is_computed_again(computed, damage):
    run()
    whole, (first, second, _) = SUMMARY.read_bytes(), chunks()
    content = bytearray(first.read_bytes())
    content[len(content) // 2] ^= 1
    first.write_bytes(
        {"truncated": content[:-9], "empty": b"", "flipped": content, "swapped": second.read_bytes()}[damage]
    )
    computed.clear()
    run()
    assert computed == [(5, 0, 250, "TT-BH")]
    assert SUMMARY.read_bytes() == whole


@pytest.mark.parametrize("writes_left", range(8))
def test_a_full_disk_leaves_earlier_results_whole(monkeypatch, writes_left):
    run()
    earlier = {path: path.read_bytes() for path in SUMMARY.parent.glob("*.*")}
    edited, write_bytes, left = (
        SMALL | {"procedures": ["TT-BH", "WT"]},
        Path.write_bytes,
        iter(range(writes_left)),
    )

    def filling(path, content):
        if next(left, None) is None:
            write_bytes(path, content[: len(content) // 2])
            raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))
        return write_bytes(path, content)

    with monkeypatch.context() as patch, pytest.raises(simstudy.RunError, match="No space left"):
        patch.setattr(Path, "write_bytes", filling)
        run(edited)
    assert {path: path.read_bytes() for path in SUMMARY.parent.glob("*.*")} == earlier
    assert len(simstudy.load_results(SUMMARY.parent).per_replicate()) == 600 * 3
    run(edited)
    assert SUMMARY.read_bytes() == fresh_summary(edited)


@pytest.mark.parametrize(
    ("edit", "expected"),
    [
        ({"description": "words only"}, []),
        ({"replicates": 300}, []),
        ({"storey_lambda": 0.4, "resamples": 9}, []),
        ({"replicates": 800}, [(5, 2, 250, "TT-BH"), (5, 3, 50, "TT-BH")]),
        ({"n_per_group": [5, 4]}, [(4, 0, 250, "TT-BH"), (4, 1, 250, "TT-BH"), (4, 2, 100, "TT-BH")]),
        ({"procedures": ["WT", "TT-BH"], "replicates": 250}, [(5, 0, 250, "WT")]),
        *(
            (edit | {"replicates": 250}, [(5, 0, 250, "TT-BH")])
            for edit in ({"seed": 1}, {"effect": 2}, {"levels": 0.2}, {"alternative": "less"})
        ),
    ],
)
def test_only_what_changed_is_computed_again(computed, edit, expected):
    run()
    computed.clear()
    run(SMALL | edit)
    assert computed == expected
    assert SUMMARY.read_bytes() == fresh_summary(SMALL | edit)


def test_an_edited_file_of_effects_is_noticed():
    study = SMALL | {"effect": {"path": "effects.csv"}}
    Path("effects.csv").write_text("1\n")
    before = run(study).summary
    Path("effects.csv").write_text("2\n")
    assert not run(study).summary.equals(before)
    Path("effects.csv").unlink()
    assert set(simstudy.replay(simstudy.load_results(SUMMARY.parent), 0).effect) == {0, 2}


@pytest.mark.parametrize(
    "study",
    [
        SMALL | {"procedures": ["TT-Efron", "MT-locfdr", "maxT-W", "RT"], "resamples": 19, "correlation": {}},
        SMALL | {"errors": "t", "hidden_factors": {}},
        {
            "study": "two_sample",
            "n_per_group": 5,
            "procedures": ["PT", "BW", "TT"],
            "treatment": "chi_square",
        },
        {"study": "selection_bias", "genes": 8, "n_per_group": 6, "resamples": 20, "inner_resamples": 10},
    ],
)
def test_a_replicate_does_not_depend_on_how_many_follow(study):
    few, many = (run(study, out=None, replicates=count).per_replicate() for count in (7, 60))
    assert few.equals(many[many["replicate"] < 7].reset_index(drop=True))


def test_a_second_run_into_the_same_folder_is_turned_away():
    with exclusive(SUMMARY.parent):
        process = start(jobs=1)
        assert "another run is using this folder" in process.communicate(timeout=60)[1]
    assert process.returncode == 1
    assert not chunks()


def test_precision_is_reached_whatever_the_workers_and_the_store():
    study = {key: SMALL[key] for key in SMALL if key != "replicates"}
    study |= {"n_per_group": [3, 8], "precision": {"se": 0.003, "metrics": "power"}}
    power = run(study).summary.query("metric == 'power'")
    assert (power["se"] <= 0.003).all()
    assert power["replicates"].nunique() == 2
    assert (power.groupby("n_control")["se"].max() > 0.002).all()
    first = SUMMARY.read_bytes()
    run(study, out="other", replicates=5000)
    assert (run(study, out="other", jobs=2).folder / "summary.csv").read_bytes() == first


def test_precision_stops_at_its_cap_and_says_so():
    with pytest.warns(simstudy.SimstudyWarning, match="stopped at max_replicates"):
        results = run(SMALL | {"precision": {"se": 1e-5, "max_replicates": 1100}}, out=None)
    assert results.summary["replicates"].max() == 1100
