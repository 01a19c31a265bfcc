"""Recording the files that users' code reads, and what it returns."""

import hashlib
import os
import re
import sys
from collections.abc import Collection, Iterator, Mapping
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from dataclasses import dataclass, field
from functools import cache, lru_cache
from pathlib import Path
from typing import Any

Files = dict[str, str | None]  # the digest of each file's content
CHANGING = "changing"  # stands for the digest of a file that was read in two states
_EVENTS = frozenset({"open", "sqlite3.connect", "ctypes.dlopen", "subprocess.Popen", "os.system"})
_opened: dict[object, dict[Path, object]] = {}  # for each `files_read` under way, each file's first state


@dataclass
class Trace:
    """Users' functions add to the `current` one when they are called."""

    files: Files = field(default_factory=dict)
    outputs: list[str | None] | None = None  # a digest for each call, if they are wanted


current: ContextVar[Trace | None] = ContextVar("trace", default=None)
_is_watched: ContextVar[bool] = ContextVar("is_watched", default=True)


def add_files(files: Files, more: Mapping[str, str | None]) -> None:
    files |= {path: found if files.get(path, found) == found else CHANGING for path, found in more.items()}


def value_digest(value: Any) -> str | None:
    """None if it cannot be pickled."""
    from joblib import hash as hashed

    with suppress(Exception):
        return str(hashed(value))
    return None


def file_digest(path: str | Path) -> str | None:
    """None if there is no such file."""
    with suppress(OSError):
        if state := _state(Path(path)):
            return _content_digest(Path(path).absolute(), state)
    return None


@lru_cache(1024)
def _content_digest(path: Path, state: object) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def _state(path: Path) -> object:
    with suppress(OSError, ValueError):
        if path.is_file() and not path.is_relative_to("/proc") and not path.is_relative_to("/sys"):
            return (status := path.stat()).st_size, status.st_mtime_ns, status.st_ctime_ns
    return None


@contextmanager
def files_read() -> Iterator[Files]:
    """Filled at the end. A file that was written meanwhile is the code's own output, and is left out."""
    _add_hook()
    files: Files = {}
    opened = _opened[key := object()] = {}
    try:
        yield files
    finally:
        del _opened[key]
    for path, state in list(opened.items()):
        if state and state == _state(path):
            # Relative, so that a copy of a project depends on its own files.
            name = path.relative_to(Path.cwd()) if path.is_relative_to(Path.cwd()) else path
            files[str(name)] = file_digest(path)


def note_files(names: Collection[str | Path], *, is_written: bool = False) -> None:
    """Add to each `files_read` under way. Python's own files are noted unasked, but not another program's."""
    for opened in list(_opened.values()):
        for path in (Path(name).absolute() for name in names):
            opened.setdefault(path, None if is_written else _state(path))


@contextmanager
def unwatched() -> Iterator[None]:
    """For what simstudy itself opens or starts within a call of the user's code."""
    token = _is_watched.set(False)
    try:
        yield
    finally:
        _is_watched.reset(token)


@cache
def _add_hook() -> None:
    sys.addaudithook(_on_event)  # it can never be removed


def _on_event(event: str, arguments: tuple[Any, ...]) -> None:
    if not _opened or event not in _EVENTS or not _is_watched.get():
        return
    with suppress(OSError, TypeError, ValueError):  # such as a file descriptor in place of a name
        if event == "subprocess.Popen":
            names = [Path(arguments[2] or "", word) for word in _words(arguments[1])]
        elif event == "os.system":
            names = [Path(word) for word in _words(arguments[0])]
        elif sys._getframe(1).f_code.co_filename.startswith("<frozen importlib"):
            return  # modules are in the code's digest
        else:
            names = [Path(os.fsdecode(arguments[0]))]
        note_files(names, is_written=event == "open" and bool(arguments[2] & os.O_WRONLY))


def _words(command: Any) -> Iterator[str]:
    """What may name a file in a command, as in ``--file=a.R`` or ``-e "source('my b.R')"``."""
    for argument in map(os.fsdecode, command if isinstance(command, list | tuple) else [command]):
        yield from (argument, *re.split(r"""['"=]""", argument), *re.split(r"[\s=;<>|&]", argument))
