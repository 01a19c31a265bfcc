"""Locks, which tell a running process's files from those that a killed one left.

The operating system frees a lock however its process ends.
"""

import errno
import os
import re
import sys
import time
import uuid
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

from simstudy.errors import RunError, input_error, warn

_SECONDS_WITHOUT_LOCKS = 7 * 86400  # where a disk has no locks, only its age shows that a file is abandoned
_UNSUPPORTED = (errno.ENOSYS, errno.ENOLCK, errno.EOPNOTSUPP, errno.ENOTSUP)
_PARTIAL_NAME = re.compile(r"\.[0-9a-f]{12}4[0-9a-f]{19}\.partial")  # a random UUID

if sys.platform == "win32":
    from filelock import FileLock, Timeout

    @contextmanager
    def locked(path: Path) -> Iterator[None]:
        try:
            held = FileLock(path, timeout=0).acquire()
        except Timeout:
            raise BlockingIOError from None
        with held:
            yield

else:
    import fcntl

    # Not filelock: here it empties the file, and without flock it mistakes any such file for a live run.
    @contextmanager
    def locked(path: Path) -> Iterator[None]:
        descriptor = os.open(path, os.O_RDWR | os.O_CREAT, 0o666)
        try:
            fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
            yield
        finally:
            os.close(descriptor)


@contextmanager
def sign_of_life(path: Path) -> Iterator[None]:
    """Lock the file if the disk can, so that `is_abandoned` is false of it meanwhile."""
    with ExitStack() as held:
        with suppress(OSError):
            held.enter_context(locked(path))
        yield


def is_abandoned(path: Path) -> bool:
    """Whether no running process has locked the file."""
    try:
        age = time.time() - path.stat().st_mtime
    except OSError:
        return True
    try:
        with locked(path):
            return True
    except (BlockingIOError, PermissionError):
        return False
    except OSError:
        return age > _SECONDS_WITHOUT_LOCKS


@contextmanager
def exclusive(folder: Path) -> Iterator[None]:
    """Only one run uses a study's folder at a time."""
    lock = folder / ".lock"
    with ExitStack() as held:
        try:
            folder.mkdir(parents=True, exist_ok=True)
            held.enter_context(locked(lock))
        except BlockingIOError:
            raise RunError(
                f"{folder}: another run is using this folder. Wait for it, or choose another --out. "
                f"If none is running, as after a crash on a network disk, delete {lock}."
            ) from None
        except (NotADirectoryError, FileExistsError, IsADirectoryError, PermissionError) as error:
            cause = f"cannot be used for a study's results ({error.strerror})."
            raise input_error(cause, error.filename or folder) from None
        except OSError as error:
            if error.errno not in _UNSUPPORTED:
                raise RunError(f"{lock}: cannot be written ({error.strerror}).") from None
            warn(
                f"{lock}: this disk cannot lock files ({error.strerror}). The work goes on; "
                "do not start a second run into the same folder."
            )
        else:
            for inner in {path.parent for path in folder.rglob(".*.partial")}:
                remove_partial_files(inner)
        yield


def partial_in(folder: Path) -> Path:
    return folder / f".{uuid.uuid4().hex}.partial"


@contextmanager
def writing_in(folders: Iterable[Path]) -> Iterator[None]:
    """Keeps another process's `remove_partial_files` from what this one is writing."""
    with ExitStack() as held:
        for folder in set(folders):
            with suppress(OSError):  # the writing will tell of it
                folder.mkdir(parents=True, exist_ok=True)
            held.callback(remove_quietly, lock := partial_in(folder))
            held.enter_context(sign_of_life(lock))
        yield


def remove_partial_files(folder: Path) -> None:
    """Clear away what a process left that was killed while writing, unless one is writing there now."""
    partials = [path for path in folder.glob(".*.partial") if _PARTIAL_NAME.fullmatch(path.name)]
    # A writer's lock is an empty file. Others are not opened, as they may be links to an earlier output.
    if all(is_abandoned(path) for path in partials if _is_empty(path)):
        for path in partials:
            remove_quietly(path)


def _is_empty(path: Path) -> bool:
    try:
        return not path.lstat().st_size
    except OSError:
        return False


def remove_quietly(path: Path) -> None:
    with suppress(OSError):
        path.unlink()
