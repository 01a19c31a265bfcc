"""Atomic writing of one or several files. `outputs` decides whether they may be written."""

import errno
import itertools
import os
import shutil
import stat
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path

from simstudy.errors import RunError
from simstudy.files.locking import partial_in, remove_quietly

CLOSE_IT = "If it is open in another program, such as Excel, close it there and run this again."


def write_files(contents: Mapping[Path, bytes | str]) -> None:
    """All or none. Each is written in full before any replaces its predecessor, and those can be put back."""
    staged: dict[Path, Path] = {}
    earlier: dict[Path, Path] = {}
    replaced: list[Path] = []
    try:
        for path, content in contents.items():
            path.parent.mkdir(parents=True, exist_ok=True)
            staged[path] = partial_in(path.parent)
            staged[path].write_bytes(content.encode() if isinstance(content, str) else content)
            with suppress(OSError):  # a private file stays private
                staged[path].chmod(stat.S_IMODE(path.stat().st_mode) | stat.S_IWUSR)
        for path in list(filter(os.path.lexists, contents)) if len(contents) > 1 else ():
            earlier[path] = partial_in(path.parent)
            _duplicate(path, earlier[path])
        for path, partial in staged.items():
            partial.replace(path)
            replaced.append(path)
    except BaseException as error:  # Ctrl-C too
        for done in reversed(replaced) if len(contents) > 1 else ():
            with suppress(OSError):
                if done in earlier:
                    earlier[done].replace(done)
                else:
                    done.unlink()
        if isinstance(error, OSError):
            raise RunError(f"{path}: cannot be written ({error.strerror}).{_remedy(error, path)}") from error
        raise
    finally:
        for partial in (*staged.values(), *earlier.values()):
            remove_quietly(partial)


def _duplicate(path: Path, copy: Path) -> None:
    try:
        os.link(path, copy, follow_symlinks=False)
    except (OSError, NotImplementedError):  # Windows, and disks without links
        shutil.copy2(path, copy, follow_symlinks=False)


def _remedy(error: OSError, path: Path) -> str:
    is_held = isinstance(error, PermissionError) or error.errno in (errno.EBUSY, errno.ETXTBSY)
    return f" {CLOSE_IT} No file was changed." if is_held and os.path.lexists(path) else ""


def set_aside(path: Path, label: str) -> Path:
    """Rename ``notes.txt`` to the first free ``notes.LABEL-1.txt``."""
    extension = "".join(path.suffixes[-2:]) if path.suffix == ".gz" else path.suffix
    names = (f"{path.name.removesuffix(extension)}.{label}-{n}{extension}" for n in itertools.count(1))
    kept = next(free for free in map(path.with_name, names) if not os.path.lexists(free))
    try:
        return path.rename(kept)
    except OSError as error:
        raise RunError(f"{path}: cannot be kept as {kept.name} ({error.strerror}). {CLOSE_IT}") from error
