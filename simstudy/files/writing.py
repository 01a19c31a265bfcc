"""Writing files so that they are never half there. `outputs` decides whether they may be written."""

import itertools
import os
import re
import stat
import uuid
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path

from simstudy.errors import RunError

_PARTIAL_NAME = re.compile(r"\.[0-9a-f]{12}4[0-9a-f]{19}\.partial")  # a random UUID


def write_files(contents: Mapping[Path, bytes | str]) -> None:
    """Write every file in full before any replaces its predecessor, so a full disk spoils none."""
    staged: dict[Path, Path] = {}
    try:
        for path, content in contents.items():
            path.parent.mkdir(parents=True, exist_ok=True)
            staged[path] = path.with_name(f".{uuid.uuid4().hex}.partial")
            staged[path].write_bytes(content.encode() if isinstance(content, str) else content)
            with suppress(OSError):  # a private file stays private
                staged[path].chmod(stat.S_IMODE(path.stat().st_mode) | stat.S_IWUSR)
        for path, partial in staged.items():
            partial.replace(path)
    except OSError as error:
        raise RunError(f"{path}: cannot be written ({error.strerror}).") from error
    finally:
        for partial in staged.values():
            if os.path.lexists(partial):
                partial.unlink()


def remove_partial_files(folder: Path) -> None:
    """Clear away what a process left that was killed while writing. Hold the folder's lock."""
    for path in folder.rglob(".*.partial"):
        if _PARTIAL_NAME.fullmatch(path.name):
            path.unlink()


def set_aside(path: Path, label: str) -> Path:
    """Rename ``notes.txt`` to the first free ``notes.LABEL-1.txt``."""
    extension = "".join(path.suffixes[-2:]) if path.suffix == ".gz" else path.suffix
    names = (f"{path.name.removesuffix(extension)}.{label}-{n}{extension}" for n in itertools.count(1))
    kept = next(free for free in map(path.with_name, names) if not os.path.lexists(free))
    try:
        return path.rename(kept)
    except OSError as error:
        raise RunError(f"{path}: cannot be kept as {kept.name} ({error.strerror}).") from error
