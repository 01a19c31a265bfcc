"""Stored values never outlive an edit of a file that a user's function reads, and else they are reused."""

import inspect
import os
import pickle
import shutil
import subprocess
import sys
import warnings
from pathlib import Path

import pytest

import simstudy
from simstudy.execution.runner import ChunkKeys
from simstudy.procedures.plugins.code import UserCode
from simstudy.studies.loading import load_scenario
from simstudy.studies.multiple_testing import MultipleTestingCell

STUDY = {
    "genes": 20,
    "percent_differential": 0,
    "n_per_group": 3,
    "replicates": 4,
    "levels": 0.5,
    "procedures": ["TT-Mine", "TT"],
    "plugins": "mine.py",
}
HEAD = """\
import ctypes, functools, os, pathlib, subprocess, sys, tempfile
import numpy as np
import simstudy

def read():
    return float(pathlib.Path("my value.txt").read_text())

LIBC = os.name == "posix" and ctypes.CDLL(None)

def read_in_c():
    content = ctypes.create_string_buffer(9)
    LIBC.read(descriptor := LIBC.open(b"my value.txt", 0), content, 8)
    LIBC.close(descriptor)
    return float(content.value)
"""
posix_only = pytest.mark.skipif(os.name != "posix", reason="needs POSIX commands and its C library")


def plugin(value, before=""):
    """It gives every gene that value."""
    Path("my value.txt").write_text("0.9")
    register = "@simstudy.register_adjustment('Mine')\ndef mine(p):\n"
    Path("mine.py").write_text(f"{HEAD}{before}\n{register}    return 0 * p + ({value})\n")


def edit(path="my value.txt"):
    Path(path).write_text(Path(path).read_text().replace("0.9", "0.1"))


def rejected(jobs=1, out=".", **keys):
    summary = simstudy.run(STUDY | keys, jobs=jobs, out=out, figures=False).summary
    return list(summary.query("metric == 'pcer' and procedure == 'TT-Mine'")["estimate"])


@pytest.fixture
def computed(monkeypatch):
    """(replicates, procedures) of all that is simulated in this process."""
    calls, simulate = [], MultipleTestingCell.simulate

    def recording(cell, streams, count, procedures):
        calls.append((count, *procedures))
        return simulate(cell, streams, count, procedures)

    monkeypatch.setattr(MultipleTestingCell, "simulate", recording)
    return calls


@pytest.mark.parametrize("jobs", [1, 2])
@pytest.mark.parametrize(
    ("value", "before"),
    [("VALUE", "VALUE = read()"), ("read()", ""), ("cached()", "cached = functools.cache(read)")],
    ids=["loaded", "called", "cached"],
)
def test_an_edited_data_file_gives_new_numbers(value, before, jobs):
    plugin(value, before)
    assert rejected(jobs) == [0]
    edit()
    assert rejected(jobs) == [1]


@pytest.mark.parametrize(
    "reading",
    [
        "read()",
        "np.loadtxt(os.path.abspath('my value.txt'))",
        pytest.param("float(subprocess.check_output(['cat', 'my value.txt']))", marks=posix_only),
        pytest.param("float(subprocess.getoutput('cat \"my value.txt\" | cat'))", marks=posix_only),
        pytest.param(
            "float(subprocess.check_output(['cat', '../my value.txt'], cwd='results'))", marks=posix_only
        ),
    ],
)
def test_a_file_that_the_first_replicate_does_not_read_is_watched_too(reading):
    plugin(f"{reading} if next(CALLS) == 3 else 0.9", "import itertools\nCALLS = itertools.count()")
    assert rejected() == [0]
    edit()
    assert rejected() == [0.25]


def test_a_file_is_watched_when_a_worker_reads_it_for_a_later_replicate():
    plugin("read() if p.min() < 0.01 else 0.9")
    assert rejected(2, replicates=30) == [0]
    edit()
    with warnings.catch_warnings():
        warnings.simplefilter("error")  # the first replicate's values are as they were
        assert rejected(2, replicates=30) == rejected(replicates=30, out=None) != [0]


@pytest.mark.skipif(not shutil.which("Rscript"), reason="R is not installed")
def test_an_edited_r_script_gives_new_numbers():
    Path("value.R").write_text("cat(0.9)")
    plugin("float(subprocess.check_output(['Rscript', 'value.R']))")
    assert rejected(replicates=1) == [0]
    edit("value.R")
    with warnings.catch_warnings():
        warnings.filterwarnings("error", ".*no longer gives")  # the file itself shows the edit
        assert rejected(replicates=1) == [1]


@posix_only
def test_a_reading_that_python_cannot_see_shows_in_the_values_though_not_in_the_counts():
    plugin("read_in_c() if p.min() < 0.01 else 0.9 + read_in_c() / 10")
    assert rejected(2, replicates=30) == [0]
    edit()
    with pytest.warns(simstudy.SimstudyWarning, match="TT-Mine no longer gives what it gave"):
        assert rejected(replicates=30) == rejected(replicates=30, out=None) != [0]


@pytest.mark.parametrize("reading", ["read()", pytest.param("read_in_c()", marks=posix_only)])
def test_stale_values_are_not_used_in_other_cells_or_for_later_replicates(reading):
    plugin(reading)
    assert rejected(n_per_group=[3, 4], replicates=260) == [0, 0]
    edit()
    assert rejected(n_per_group=3) == [1]
    assert rejected(n_per_group=[3, 4], replicates=260) == [1, 1]


@pytest.mark.parametrize(
    ("value", "before"),
    [
        ("read()", ""),
        ("logged()", "def logged():\n    with open('log', 'a') as log: log.write('x')\n    return 0.9"),
        (
            "round_trip(p)",
            "def round_trip(p):\n    with tempfile.TemporaryDirectory() as folder:\n"
            "        np.save(folder + '/p', p); np.load(folder + '/p.npy')\n"
            "    np.save('p', p); return np.load('p.npy')",
        ),
    ],
    ids=["reads", "logs", "writes and reads"],
)
def test_with_no_edit_only_one_replicate_is_computed_again(computed, value, before):
    plugin(value, before)
    first = rejected(2)
    assert rejected() == first
    assert computed == [(1, "TT-Mine")]


def test_built_in_procedures_keep_their_values(computed):
    plugin("read()")
    rejected()
    edit()
    computed.clear()
    rejected()
    assert computed == [(1, "TT-Mine"), (4, "TT-Mine")]


def test_an_unchanged_plugin_resumes_in_a_new_process(computed):
    plugin("read() * SCALE['a'] * ('a' in KEYS)", "SCALE = {'a': np.ones(1)}\nKEYS = set('abcdef')")
    subprocess.run(
        [sys.executable, "-c", f"import simstudy; simstudy.run({STUDY}, figures=False)"], check=True
    )
    assert rejected() == [0]
    assert computed == [(1, "TT-Mine")]


def test_a_copied_project_depends_on_its_own_files(monkeypatch):
    Path("first").mkdir()
    monkeypatch.chdir("first")
    plugin("read() if p.min() < 0.01 else 0.9")
    assert rejected(2, replicates=30) == [0]
    monkeypatch.chdir(shutil.copytree(".", "../second"))
    edit()
    assert rejected(2, replicates=30) != [0]


def test_an_edit_during_a_run_is_pointed_out_and_never_kept():
    plugin("read()")
    with pytest.warns(
        simstudy.SimstudyWarning, match=r"my value\.txt, which your code reads, changed during"
    ):
        simstudy.run(STUDY, replicates=260, jobs=1, figures=False, progress=lambda _, done: done and edit())
    plugin("read()")
    assert rejected(replicates=260) == [0]


@pytest.mark.parametrize("content", [None, "{", "[]"])
def test_without_its_record_nothing_is_reused(content):
    plugin("read()")
    rejected()
    edit()
    record = Path("results/study/chunks/user_code.json")
    record.write_text(content) if content else record.unlink()
    assert rejected() == [1]
    assert len(simstudy.load_results("results/study").per_replicate()) == 8


class Scripted:
    __signature__ = inspect.signature(lambda p, level=0.05: None)
    files = (Path("my value.txt"),)

    def __call__(self, *arguments, **options):
        return arguments, options


def test_a_callable_object_works_as_a_function_does_and_may_name_files():
    Path("my value.txt").write_text("0.9")
    code = UserCode("Mine", Scripted())
    before = code.snapshot()
    received = pickle.loads(pickle.dumps(before))
    assert inspect.signature(before) == inspect.signature(received) == Scripted.__signature__
    assert received(1, level=2) == ((1,), {"level": 2})
    assert received.digest == before.digest == code.snapshot().digest
    edit()
    assert code.snapshot().digest != before.digest


def test_code_that_draws_the_data_is_checked_and_keys_the_chunks_but_not_the_streams(monkeypatch, computed):
    study = STUDY | {"procedures": "TT", "plugins": []}
    plain = load_scenario(study)
    keys = ChunkKeys.of(plain, 0)
    Path("my value.txt").write_text("0.9")
    model, simulate = (
        UserCode("model", lambda: len(Path("my value.txt").read_text())).snapshot(),
        MultipleTestingCell.simulate,
    )
    monkeypatch.setattr(MultipleTestingCell, "simulate", lambda *arguments: model() and simulate(*arguments))
    monkeypatch.setattr(MultipleTestingCell, "runs_users_code", lambda *_: True)
    monkeypatch.setattr(MultipleTestingCell, "code_identity", lambda _: model.digest)
    assert ChunkKeys.of(load_scenario(study), 0).key != keys.key
    assert load_scenario(study).streams(0, 0) == plain.streams(0, 0)

    for step in (lambda: None, lambda: None, edit):
        step()
        simstudy.run(study, jobs=1, figures=False)
    assert [count for count, _ in computed] == [1, 4, 1, 1, 4]
