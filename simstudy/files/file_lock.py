"""A lock on a file, which the operating system frees however the process ends."""

import os
import sys
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

_SECONDS_WITHOUT_LOCKS = 7 * 86400  # where a disk has no locks, only its age shows that a file is abandoned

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
