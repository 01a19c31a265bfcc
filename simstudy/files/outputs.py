"""Writing a command's outputs. A file is replaced or deleted only if the ledger lists its content.

    outputs = Outputs("plan", folders=[folder], inputs=[pilot], force=force)
    outputs.claim(paths)             # before the work; this is the only step that refuses
    outputs.write(contents, edition)
    outputs.clear_stale(edition)

An edition is any text that changes when the results do, such as the main table. Files of one edition
belong together, and those of another are stale.
"""

import os
import re
import stat
from collections.abc import Iterable, Mapping
from enum import Enum, auto
from pathlib import Path

from simstudy.errors import InputError, input_error, warn
from simstudy.files.ledger import Ledger, file_sha256, sha256
from simstudy.files.locking import remove_partial_files, writing_in
from simstudy.files.names import portable_name
from simstudy.files.writing import CLOSE_IT, set_aside, write_files

_MOST_NAMED = 6
_KEPT = re.compile(r"\.(edited|earlier)-\d+$")
_NO_DIGEST = "none"  # in a ledger, for a file whose original content is not known


class State(Enum):
    FREE = auto()  # absent or empty
    OURS = auto()
    EDITED = auto()
    PRESUMED = auto()  # it looks like an earlier output, but no digest confirms that
    UNKNOWN = auto()


_REPLACEABLE = (State.FREE, State.OURS)


class Outputs:
    """The files that one command writes, and those that it wrote in the same place before.

    `folders` are the command's own: there an edited or unknown file is set aside, and stale files are
    removed. `beside` is a file that the user named, in a folder of theirs, where such a file is refused.
    Those `inputs` that are paths are never touched.
    """

    def __init__(
        self,
        command: str,
        *,
        folders: Iterable[Path] = (),
        beside: Path | None = None,
        inputs: Iterable[object] = (),
        force: bool = False,
    ) -> None:
        self.force = force
        named = [_real(Path(path)) for path in inputs if isinstance(path, str | os.PathLike)]
        self._inputs = list(filter(os.path.exists, named))
        self._shown = {_real(folder): folder for folder in folders}
        self._own = set(self._shown)
        self._ledgers = {folder: Ledger(folder / f".simstudy-{command}") for folder in self._own}
        if beside is not None:
            folder = _real(beside.parent)
            self._shown[folder] = beside.parent
            self._ledgers[folder] = Ledger(folder / f".simstudy-{command}-{portable_name(beside.stem)}")
        self._claimed: set[Path] = set()
        self._found_unknown = False

    def adopt(self, path: Path, edition_sha256: str) -> None:
        """List a file that a checksum proves to be an unedited output, as in a clone."""
        if self.state(path) not in _REPLACEABLE:
            self._ledger(path).add(path.name, file_sha256(_located(path)), edition_sha256)

    def presume(self, path: Path, edition_sha256: str = "") -> None:
        """List a file that only looks like an earlier output. It is set aside, never refused or replaced."""
        if self.state(path) is State.UNKNOWN:
            self._ledger(path).add(path.name, _NO_DIGEST, edition_sha256)

    def state(self, path: Path) -> State:
        path = _located(path)
        if not path.exists() or (path.is_file() and not path.stat().st_size):
            return State.FREE
        ledger = self._ledger(path)
        if path == ledger.path and ledger.found:
            return State.OURS
        if path.name not in ledger.files:
            return State.UNKNOWN
        if file_sha256(path) in ledger.files[path.name]:
            return State.OURS
        return State.PRESUMED if list(ledger.files[path.name]) == [_NO_DIGEST] else State.EDITED

    def claim(self, paths: Iterable[Path]) -> None:
        """Raise `InputError` unless every one of these may be written."""
        paths = list(paths)
        ledgers = dict.fromkeys(path.parent / self._ledger(path).path.name for path in paths)
        objections = []
        for path in (*paths, *ledgers):
            self._require_writable(path)
            if not self.force and (cause := self._objection(path)):
                objections.append((path, cause))
        if objections:
            (path, cause), others = objections[0], [path for path, _ in objections[1:]]
            also = f" Also in the way: {_listing(others)}." if others else ""
            raise input_error(
                f"{cause}, so it is left as it is.{also} Write somewhere else, or give --force to replace "
                f"{'them' if others else 'it'}.",
                path,
            )
        self._claimed.update(map(_located, paths))
        for folder in self._ledgers:
            remove_partial_files(folder)

    def write(self, contents: Mapping[Path, bytes | str], edition: str | None) -> None:
        """Write claimed files, all or none. With no edition there is no ledger: the files are the user's."""
        files: dict[Path, bytes] = {}
        edition_sha256 = sha256(edition or "")
        for path, given in contents.items():
            place, content = _located(path), given.encode() if isinstance(given, str) else given
            assert place in self._claimed, f"{path} was not claimed before the work"
            state, digest = self.state(path), sha256(content)
            if state in _REPLACEABLE:
                place = _real(place)  # through a link
            elif not self.force and file_sha256(place) != digest:
                self._set_aside(path, state)  # also what has appeared since the claim
            files[place] = content
            if ".." in path.parts:  # so that the path opens as the user spelled it
                path.parent.mkdir(parents=True, exist_ok=True)
            self._ledger(path).add(path.name, digest, edition_sha256)
        ledgers = [self._ledger(path) for path in contents if edition is not None]
        # Ledgers go first, so that a process killed in between leaves no file unaccounted for.
        _write({ledger.path: ledger.content() for ledger in dict.fromkeys(ledgers)} | files)
        for ledger in ledgers:
            ledger.found = True

    def stale(self, edition: str) -> list[Path]:
        """The files that are left from other editions."""
        current, found = sha256(edition), []
        for folder, ledger in self._ledgers.items():
            for name, editions in ledger.files.items():
                if (digest := file_sha256(folder / name)) and current != editions.get(
                    digest, next(reversed(editions.values()), "")
                ):
                    found.append(self._shown[folder] / name)
        return sorted(found)

    def clear_stale(self, edition: str, *, spare: Iterable[Path] = (), remedy: str = "") -> None:
        """Remove stale files from the command's own folders, and warn of any that stay."""
        spared, left, changed = set(spare), [], set()
        for path in self.stale(edition):
            place = _located(path)
            if path in spared or place.parent not in self._own or self._is_input(place) or _protected(place):
                left.append(path)
                continue
            if (state := self.state(path)) is State.OURS:
                try:
                    place.unlink()
                except PermissionError:  # it is open in another program
                    left.append(path)
                    continue
            elif state is not State.FREE:
                self._set_aside(path, state, "is of an earlier run and ")
            del self._ledger(path).files[path.name]
            changed.add(self._ledger(path))
        changed.update(map(self._ledger, left))  # what was adopted must still be known next time
        _write(
            {ledger.path: ledger.content() for ledger in changed if self.state(ledger.path) in _REPLACEABLE}
        )
        if left:
            verb = "is" if len(left) == 1 else "are"
            warn(f"{_listing(left)} {verb} stale: of an earlier run, not of these results. {remedy}".strip())
        if self._found_unknown and (others := self._unknown_figures()):
            warn(f"{_listing(others)} may be stale: not drawn by this run, nor listed by an earlier one.")

    def _unknown_figures(self) -> list[Path]:
        """The first release kept no ledger, so its figures cannot be told from the user's."""
        paths = sorted(path for folder in self._own for path in self._shown[folder].glob("*.*"))
        figures = [path for path in paths if path.suffix in (".png", ".svg", ".pdf")]
        return [path for path in figures if self.state(path) is State.UNKNOWN and not _KEPT.search(path.stem)]

    def _ledger(self, path: Path) -> Ledger:
        return self._ledgers[_real(path.parent)]

    def _is_input(self, path: Path) -> bool:
        return path.exists() and any(map(path.samefile, self._inputs))

    def _require_writable(self, path: Path) -> None:
        """What --force does not change."""
        place = _located(path)
        if place.is_dir():
            raise input_error("this is a folder, where a file is to be written. Write somewhere else.", path)
        if self._is_input(place):
            raise input_error(
                "this is an input file, and simstudy will not overwrite an input, even with --force. "
                "Write somewhere else.",
                path,
            )
        if place.exists() and not place.is_file():
            raise input_error(
                "this is a pipe or a device, which not even --force replaces. Name an ordinary file.", path
            )
        if _is_held_open(place):
            raise input_error(f"this file cannot be replaced now. {CLOSE_IT}", path)
        folder = next(parent for parent in place.parents if parent.exists())
        if not folder.is_dir():
            raise InputError(f"{path}: cannot be written, because {folder} is not a folder.")
        if not os.access(folder, os.W_OK | os.X_OK):
            raise InputError(f"{path}: cannot be written, because the folder {folder} is write-protected.")

    def _objection(self, path: Path) -> str | None:
        place, state = _located(path), self.state(path)
        if _protected(place):
            return "this file is write-protected"
        if place.parent in self._own and place != self._ledger(path).path:
            return None
        if state is State.UNKNOWN:
            return "this file exists already and is not an earlier output of this command"
        if state is State.EDITED:
            return "this file has been edited since simstudy wrote it"
        return None

    def _set_aside(self, path: Path, state: State, also: str = "") -> None:
        label, cause = "edited", "had been edited"
        if state is not State.EDITED:
            label, cause = "earlier", "is not known to be an unedited output"
            self._found_unknown = True
        warn(f"{path} {also}{cause}; that version is kept as {set_aside(_located(path), label).name}.")


def _write(files: Mapping[Path, bytes]) -> None:
    with writing_in(path.parent for path in files):
        write_files(files)


def _is_held_open(path: Path) -> bool:
    """Windows lets no one write a file that Excel has open."""
    try:
        if path.is_file() and not _protected(path):
            path.open("r+b").close()
    except OSError as error:
        return isinstance(error, PermissionError)
    return False


def _real(path: Path) -> Path:
    return Path(os.path.realpath(path))


def _located(path: Path) -> Path:
    """One spelling for each entry of a folder. The entry itself may be a link."""
    return _real(path.parent) / path.name


def _protected(path: Path) -> bool:
    """The mode is asked too, because an administrator may write anything."""
    return path.exists() and not (path.stat().st_mode & stat.S_IWUSR and os.access(path, os.W_OK))


def _listing(paths: list[Path]) -> str:
    more = f" and {len(paths) - _MOST_NAMED:,} more" if len(paths) > _MOST_NAMED else ""
    return ", ".join(map(str, paths[:_MOST_NAMED])) + more
