"""Disks that cannot lock, and names that Windows keeps."""

import errno
import os
from pathlib import Path

import pytest
from users_files import RUN, STUDY, put

from simstudy.files.locking import exclusive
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
