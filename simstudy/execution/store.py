"""Finished chunks on disk.

A chunk is an uncompressed ``.npz`` file, ``chunks/CELL/INDEX.npz``, with one array per procedure. CELL
is a digest of the seed and the data-generating settings; an array's name is a digest of the cell, the
index and all else that its values depend on. So a value can only ever be found by asking for exactly
what it is, and the archive's checksums catch damage.
"""

import io
import zipfile
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Protocol

import numpy as np

from simstudy.errors import warn
from simstudy.files.writing import set_aside, write_files
from simstudy.model.streams import digest

CHUNK_FORMAT = b"simstudy chunk 1"


class Store(Protocol):
    def read(self, cell: str, chunk: int, keys: Iterable[str]) -> dict[str, np.ndarray]:
        """Those of the arrays that are stored and sound."""

    def write(self, cell: str, chunk: int, arrays: Mapping[str, np.ndarray]) -> None:
        """Add arrays to a chunk. One that is there already is only ever replaced by a longer one."""


class MemoryStore:
    def __init__(self) -> None:
        self.arrays: dict[tuple[str, int, str], np.ndarray] = {}

    def read(self, cell: str, chunk: int, keys: Iterable[str]) -> dict[str, np.ndarray]:
        return {key: self.arrays[cell, chunk, key] for key in keys if (cell, chunk, key) in self.arrays}

    def write(self, cell: str, chunk: int, arrays: Mapping[str, np.ndarray]) -> None:
        for key, values in arrays.items():
            if len(values) > len(self.arrays.get((cell, chunk, key), ())):
                self.arrays[cell, chunk, key] = values


class DiskStore:
    def __init__(self, results: Path) -> None:
        self.folder = results / "chunks"
        self._reported: set[Path] = set()

    def _path(self, cell: str, chunk: int) -> Path:
        return self.folder / cell / f"{chunk}.npz"

    def _members(self, path: Path) -> dict[str, bytes]:
        try:
            with zipfile.ZipFile(io.BytesIO(path.read_bytes())) as archive:
                if archive.comment == CHUNK_FORMAT:
                    return {name: archive.read(name) for name in archive.namelist()}
        except (FileNotFoundError, NotADirectoryError):
            return {}
        except Exception:  # damage can surface as almost any of zipfile's errors
            pass
        if path not in self._reported:
            self._reported.add(path)
            warn(f"{path} is damaged; a run computes it again.")
        return {}

    def read(self, cell: str, chunk: int, keys: Iterable[str]) -> dict[str, np.ndarray]:
        members = self._members(self._path(cell, chunk))
        names = {key: _member_name(cell, chunk, key) for key in keys}
        return {key: _load(members[name]) for key, name in names.items() if name in members}

    def write(self, cell: str, chunk: int, arrays: Mapping[str, np.ndarray]) -> None:
        path = self._path(cell, chunk)
        members = self._members(path)
        if not members and path.exists() and path.stat().st_size:  # damage cannot be told from a user's file
            warn(f"{path} is not a sound chunk; it is kept as {set_aside(path, 'damaged').name}.")
        for key, values in arrays.items():
            name, content = _member_name(cell, chunk, key), io.BytesIO()
            if name not in members or len(values) > len(_load(members[name])):
                np.save(content, values, allow_pickle=False)
                members[name] = content.getvalue()
        content = io.BytesIO()
        with zipfile.ZipFile(content, "w") as archive:
            archive.comment = CHUNK_FORMAT
            for name in sorted(members):
                archive.writestr(zipfile.ZipInfo(name), members[name])
        write_files({path: content.getvalue()})


def _member_name(cell: str, chunk: int, key: str) -> str:
    return digest([cell, chunk, key]) + ".npy"


def _load(content: bytes) -> np.ndarray:
    return np.lib.format.read_array(io.BytesIO(content), allow_pickle=False)
