"""Locking a study's folder, so that only one run uses it at a time."""

import errno
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path

from simstudy.errors import RunError, input_error, warn
from simstudy.files.file_lock import locked
from simstudy.files.writing import remove_partial_files

_UNSUPPORTED = (errno.ENOSYS, errno.ENOLCK, errno.EOPNOTSUPP, errno.ENOTSUP)


@contextmanager
def exclusive(folder: Path) -> Iterator[None]:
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
