"""Holding a folder for one run at a time."""

import errno
import os
import sys
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path

from simstudy.errors import RunError, input_error, warn
from simstudy.files.writing import remove_partial_files

_UNSUPPORTED = (errno.ENOSYS, errno.ENOLCK, errno.EOPNOTSUPP, errno.ENOTSUP)

if sys.platform == "win32":
    from filelock import FileLock, Timeout

    @contextmanager
    def _locked(path: Path) -> Iterator[None]:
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
    def _locked(path: Path) -> Iterator[None]:
        descriptor = os.open(path, os.O_RDWR | os.O_CREAT, 0o666)
        try:
            fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
            yield
        finally:
            os.close(descriptor)


@contextmanager
def exclusive(folder: Path) -> Iterator[None]:
    """The operating system frees the lock however the process ends."""
    lock = folder / ".lock"
    with ExitStack() as held:
        try:
            folder.mkdir(parents=True, exist_ok=True)
            held.enter_context(_locked(lock))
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
            remove_partial_files(folder)
        yield
