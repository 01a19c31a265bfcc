import dataclasses
import functools
import gc
import itertools
import os
import signal
import sys
import warnings
from collections import namedtuple
from pathlib import Path
from types import SimpleNamespace

import pytest
from hypothesis import settings

# OpenBLAS keeps its threads, but idle ones sleep at once and do not spin on the core of another test.
os.environ.setdefault("OPENBLAS_THREAD_TIMEOUT", "4")
gc.set_threshold(100_000)  # as the command line does

settings.register_profile("quick", derandomize=True, max_examples=40, deadline=None, database=None)
settings.load_profile("quick")
Finished = namedtuple("Finished", "status out err")
# Those with long tests, or with a costly fixture that a second worker would have to make again.
LONG_FILES = [
    "files/test_without_ledger.py",
    "execution/test_resume.py",
    "execution/test_cluster.py",
    "app/test_guards.py",
    "app/test_in_browser.py",
    "presentation/test_in_browser.py",
    "studies/test_reproduce.py",
    "test_docs.py",
]


def pytest_make_parametrize_id(val, argname):
    """Packed files hold the time, and parallel workers must agree on the tests' names."""
    return argname if isinstance(val, bytes) else None


def pytest_collection_modifyitems(items):
    """Idle workers take tests from the end, so the first files stay whole and no long test is last."""
    places = {Path(__file__).parent / name: place for place, name in enumerate(LONG_FILES)}
    items.sort(key=lambda item: places.get(item.path, len(places)))


def pytest_collection_finish():
    gc.freeze()  # the libraries and the tests stay to the end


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
def nothing_stays_registered():
    import simstudy.studies.loading  # noqa: F401  (fills the tables)
    from simstudy.procedures.plugins.code import REGISTRIES

    saved = [(table, dict(table)) for table in REGISTRIES]
    yield
    for table, content in saved:
        table.clear()
        table.update(content)


@pytest.fixture(scope="session")
def parser_once():
    """Typer builds every command's parser anew for each call, which takes longer than many a command."""
    import typer.main

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(typer.main, "get_command", functools.cache(typer.main.get_command))
        yield


@pytest.fixture
def cli(monkeypatch, capsys, parser_once):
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
def effort(monkeypatch):
    """Sets the effort that this test's plans get as an argument, also from the command and the app."""
    from simstudy.planning import planner
    from simstudy.planning.search.effort import USUAL

    plan = planner.plan

    def change(base=None, **changes):
        change.current = dataclasses.replace(base or change.current, **changes)

    @functools.wraps(plan)
    def with_effort(*arguments, **options):
        usual = change.current
        details = usual.details and dataclasses.replace(
            usual.details, sizes_of_variants=usual.sizes_of_variants
        )
        return plan(*arguments, **{"_effort": dataclasses.replace(usual, details=details)} | options)

    change.current = USUAL
    monkeypatch.setattr(planner, "plan", with_effort)
    return change


@pytest.fixture
def rough(effort):
    """Few replicates, for tests of what is said and not of how precisely."""
    from simstudy.planning.search.effort import ROUGH

    effort(ROUGH, sizes_of_variants=effort.current.sizes_of_variants)


@pytest.fixture
def rough_details(effort):
    """The size, the forecasts and `n_unpaired` as ever. The curve and the other tables get few replicates."""
    from simstudy.planning.search.effort import ROUGH

    effort(details=ROUGH)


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


@pytest.fixture
def few_encodings(monkeypatch):
    """Every figure of error bars is drawn, but nine in ten get the last one's bytes, so sizes stay true."""
    from PIL import Image

    from simstudy.simulation.figures import error_bars

    numbers, encoded = itertools.count(), []

    class Picture:
        def __init__(self, pixels):
            self.pixels = pixels

        def convert(self, mode):
            self.mode = mode
            return self

        def save(self, buffer, *arguments, **options):
            if next(numbers) % 10:
                buffer.write(encoded[-1])
            else:
                Image.fromarray(self.pixels).convert(self.mode).save(buffer, *arguments, **options)
                encoded.append(buffer.getvalue())

    monkeypatch.setattr(error_bars, "Image", SimpleNamespace(fromarray=Picture))
