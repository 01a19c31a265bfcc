import itertools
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


@pytest.fixture
def rough(monkeypatch):
    """Few replicates, for tests of what is said and not of how precisely."""
    from simstudy.planning.beliefs.proposal import Proposal
    from simstudy.planning.search import experiments
    from simstudy.planning.search.search import Effort

    monkeypatch.setattr(
        Proposal, "chunk_size", lambda design: design.batch or (2 if design.is_costly else 20)
    )
    monkeypatch.setattr(experiments, "_EXPERIMENTS", (18, 18))
    monkeypatch.setattr(experiments, "_COSTLY_EXPERIMENTS", (18, 18))
    monkeypatch.setattr(experiments, "_ROUGH_REPLICATES", 2)
    monkeypatch.setattr(Proposal, "patience", 1)
    monkeypatch.setattr(experiments, "_MOST_REPORTING_CHUNKS", 0)
    monkeypatch.setattr(experiments.Experiments, "effort", lambda *_: Effort(2, 4, 12, 2, 12))


def _render_only(monkeypatch, wanted):
    """Other figures are built but saved blank, and no two of those are alike."""
    from matplotlib.figure import Figure
    from PIL import Image

    numbers, usual = itertools.count(1), Figure.savefig

    def save(figure, buffer, **options):
        if wanted(number := next(numbers)):
            usual(figure, buffer, **options)
        else:
            Image.new("L", (number, 1)).save(buffer, "png")

    monkeypatch.setattr(Figure, "savefig", save)


@pytest.fixture
def blank_figures(monkeypatch):
    """Where only the files' fate matters."""
    _render_only(monkeypatch, lambda number: False)


@pytest.fixture
def few_figures(monkeypatch):
    """Where many figures are of one kind."""
    _render_only(monkeypatch, lambda number: number % 10 == 1)
