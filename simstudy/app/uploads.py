"""Each browser tab's files, in a temporary folder that must not outlive the app for long."""

import filecmp
import re
import shutil
import tempfile
from collections.abc import AsyncIterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from simstudy.errors import InputError
from simstudy.files.locking import is_abandoned, sign_of_life
from simstudy.files.names import portable_name

MAX_BYTES = 200 * 2**20
# Plans are made in this folder, so nothing in it may pass for a module or a library's settings.
_DATA_SUFFIXES = (".csv", ".tsv", ".txt", ".tab", ".gz", ".xlsx", ".xlsm", ".xls", ".gct", ".cls", ".h5ad")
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


def own_name(sent: str) -> str:
    """A file's name, whatever folders came with it."""
    name = re.split(r"[/\\]", sent)[-1]
    return "".join(letter if letter.isprintable() else "_" for letter in name[:255]) or "upload"


def stored_name(name: str) -> str:
    stored = re.sub(r"^[~.\s]", "_", portable_name(name))
    return stored if stored.casefold().endswith(_DATA_SUFFIXES) else f"{stored}.txt"


class Uploads:
    def __init__(self, root: Path) -> None:
        self.folder = Path(tempfile.mkdtemp(dir=root))
        self.names: dict[str, str] = {}  # field -> the file's own name
        self._receiving: set[str] = set()

    async def receive(self, field: str, sent_name: str, chunks: AsyncIterable[bytes]) -> None:
        """Replace the field's file. After a failure it has none."""
        if field in self._receiving:
            raise InputError("Another file is still on its way.")
        self.discard(field)
        name, partial, size = own_name(sent_name), self.folder / f"{field}.partial", 0
        self._receiving.add(field)
        try:
            with partial.open("wb") as file:
                async for chunk in chunks:
                    if (size := size + len(chunk)) > MAX_BYTES:
                        raise InputError(f"{name} is larger than the limit of {MAX_BYTES >> 20} MB.")
                    file.write(chunk)
            place = self.folder / stored_name(name)
            if place.exists() and not filecmp.cmp(place, partial, shallow=False):
                raise InputError(f"The matrix and the sheet are both called {name}. Rename one.")
            partial.replace(place)
            self.names[field] = name
        finally:
            self._receiving.remove(field)
            partial.unlink(missing_ok=True)

    def discard(self, field: str) -> None:
        if (name := self.names.pop(field, None)) is not None:
            place = self.folder / stored_name(name)
            if not any(place.samefile(self.folder / stored_name(other)) for other in self.names.values()):
                place.unlink()

    def remove(self) -> None:
        shutil.rmtree(self.folder, ignore_errors=True)
