"""The app's temporary folder, which holds users' uploads and so must not outlive it for long."""

import shutil
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from simstudy.files.file_lock import is_abandoned, sign_of_life

_PREFIX = "simstudy-app-"
_LOCK = ".lock"
_PROOF = ".made-by-simstudy"  # written once the lock is held


@contextmanager
def scratch_folder() -> Iterator[Path]:
    """An app that is killed cannot tidy up, nor one whose console Windows closes. The next start does."""
    with tempfile.TemporaryDirectory(prefix=_PREFIX, ignore_cleanup_errors=True) as name:
        folder = Path(name).absolute()
        with sign_of_life(folder / _LOCK):
            (folder / _PROOF).touch()
            for other in folder.parent.glob(f"{_PREFIX}*"):
                with suppress(OSError):  # another user's
                    if other != folder and _is_left_over(other, folder):
                        shutil.rmtree(other, ignore_errors=True)
            yield folder


def _is_left_over(other: Path, own: Path) -> bool:
    is_ours = other.lstat().st_uid == own.stat().st_uid and not other.is_symlink()
    return is_ours and (other / _PROOF).is_file() and is_abandoned(other / _LOCK)
