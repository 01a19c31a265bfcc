import signal
import sys
import warnings
from collections import namedtuple
from pathlib import Path

import pytest
from hypothesis import settings

settings.register_profile("quick", derandomize=True, max_examples=40, deadline=None, database=None)
settings.load_profile("quick")
Finished = namedtuple("Finished", "status out err")


def pytest_make_parametrize_id(val, argname):
    """Packed files hold the time, and parallel workers must agree on the tests' names."""
    return argname if isinstance(val, bytes) else None


@pytest.fixture(scope="session")
def shared():
    folder = Path(__file__).resolve().parents[2] / "shared"
    if not (folder / "data").is_dir():
        pytest.skip("the Golub and swirl data are not in ../shared")
    return folder


@pytest.fixture(autouse=True)
def in_scratch_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture(autouse=True)
def built_in_procedures_only():
    from simstudy.procedures.registry import ADJUSTMENTS, TESTS

    saved = [(table, dict(table)) for table in (TESTS, ADJUSTMENTS)]
    yield
    for table, content in saved:
        table.clear()
        table.update(content)


@pytest.fixture
def cli(monkeypatch, capsys):
    """Runs the command line in this process, and gives its exit status and output."""
    from simstudy.commands.main import main

    def call(*arguments):
        monkeypatch.setattr(sys, "argv", ["simstudy", *map(str, arguments)])
        monkeypatch.setattr(signal, "signal", lambda *_: None)
        with warnings.catch_warnings(), pytest.raises(SystemExit) as stop:
            main()
        return Finished(stop.value.code or 0, *capsys.readouterr())

    return call
