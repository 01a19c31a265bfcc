"""Disks that cannot lock, files that another program holds, killed runs, and names that Windows keeps."""

import errno
import os
import subprocess
import sys
from pathlib import Path

import pytest
from users_files import ANALYZE, RUN, STUDY, put, snapshot, write_inputs

from simstudy.files.locking import exclusive, writing_in
from simstudy.files.names import file_stem, portable_name


@pytest.mark.parametrize("number", [errno.ENOSYS, errno.ENOLCK, errno.EOPNOTSUPP])
def test_a_disk_that_cannot_lock_is_a_warning(command, monkeypatch, number):
    def unsupported(*_):
        raise OSError(number, os.strerror(number))

    monkeypatch.setattr(pytest.importorskip("fcntl"), "flock", unsupported)
    put("results/liver/.lock", "12345\nanother-host\n")  # as a killed run once left it on such a disk
    for line in (RUN, "report results/liver"):
        assert "cannot lock" in command(f"{line} --no-figures").err
    assert Path("results/liver/summary.csv").is_file()


def test_a_held_lock_is_named(command):
    with exclusive(Path("results/liver")):
        assert str(Path("results/liver/.lock")) in command(RUN, status=1).err


@pytest.mark.parametrize(
    "name", ["Con", "PRN", "aux.b", "nul .txt", "COM1", "lpt9", "com¹", "CONIN$", "conout$"]
)
def test_names_of_devices_are_avoided(name):
    assert portable_name(name) == f"_{name}"
    assert portable_name(f"i{name}") == f"i{name}"


def test_a_figure_and_a_folder_called_con(command, blank_figures):
    long = "𠀀" * 60
    grids = f"grids: [{{label: Con}}, {{label: {long}, effect: 3}}]\n"
    put("liver.yaml", f"{STUDY}name: Aux\nfigures: {{style: power_curves}}\n{grids}")
    command(RUN)
    assert len(file_stem(long).encode()) <= 200
    assert {path.stem for path in Path("figures/_Aux").glob("*.png")} == {"overview", "_con", file_stem(long)}


@pytest.mark.parametrize("has_links", [True, False])
def test_an_output_that_is_open_in_excel_changes_nothing(command, monkeypatch, has_links):
    command(f"{ANALYZE} --no-figures")
    write_inputs(seed=2)
    before, rename = snapshot(), Path.replace

    def held(partial, target):
        if Path(target).name == "discoveries.csv":
            raise PermissionError(errno.EACCES, "Access is denied")
        return rename(partial, target)

    def no_links(*_, **__):
        raise NotImplementedError

    monkeypatch.setattr(Path, "replace", held)
    monkeypatch.setattr(os, "link", os.link if has_links else no_links)
    assert "close it" in command(f"{ANALYZE} --no-figures --top 1 --interval naive", status=1).err
    assert snapshot() == before


def test_an_output_that_windows_holds_is_refused_before_the_work(command, monkeypatch):
    command(f"{ANALYZE} --no-figures")
    opened = Path.open

    def held(path, mode="r", *arguments, **options):
        if (path.name, mode) == ("analysis.csv", "r+b"):
            raise PermissionError(errno.EACCES, "Permission denied")
        return opened(path, mode, *arguments, **options)

    monkeypatch.setattr(Path, "open", held)
    assert "close it" in command(f"{ANALYZE} --no-figures --force", status=2).err


def test_the_next_analysis_clears_what_a_killed_one_left(command):
    die = "import os, simstudy.commands.main as cli; os.replace = lambda *_: os._exit(9); cli.main()"
    subprocess.run([sys.executable, "-c", die, *ANALYZE.split(), "--no-figures"], check=False)
    mine = put(".notes.partial", "mine")
    assert len(list(Path().rglob("*.partial"))) > 3
    with writing_in([Path()]):  # another process at work in the folder
        command(f"{ANALYZE} --no-figures")
        assert len(list(Path().glob("*.partial"))) > 3 > len(list(Path().glob("*/*.partial")))
    command(f"{ANALYZE} --no-figures")
    assert list(Path().rglob("*.partial")) == [mine]
