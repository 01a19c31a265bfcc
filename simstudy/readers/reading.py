"""One act of reading: what the user said about the files, and what the user is to be told."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from pathlib import Path

from simstudy.errors import InputError, quoted, suggestion, warn
from simstudy.files.text import check_encoding
from simstudy.readers.names import columns_called

STRANDS = ("unstranded", "forward", "reverse")
_UNNAMED = {"matrix": "the matrix", "samples": "the sample sheet", "--group": "the groups given"}


@dataclass(frozen=True)
class Reading:
    counts: bool = False
    log2: bool = False
    zeros: str | None = None
    missing: tuple[str, ...] = ()
    decimal: str | None = None
    encoding: str | None = None
    strand: str | None = None
    layer: str | None = None
    tx2gene: Path | None = None
    ignore: tuple[str, ...] = ()
    headings_met: list[str] = field(default_factory=list)  # no option: what `ignore` was compared with
    is_matrix: bool = False  # the commands that read other tables have no --missing
    progress: Callable[[str, float], None] | None = None
    notes: list[str] = field(default_factory=list)
    cautions: list[str] = field(default_factory=list)
    inputs: list[Path] = field(default_factory=list)

    def __post_init__(self) -> None:
        if self.decimal not in (None, ".", ","):
            raise InputError(f'--decimal must be "." or ",", not {quoted(self.decimal)}.')
        if self.zeros not in (None, "missing", "real"):
            raise InputError(f"--zeros must be missing or real, not {quoted(self.zeros)}.")
        if self.strand not in (None, *STRANDS):
            raise InputError(f"--strand must be unstranded, forward or reverse, not {quoted(self.strand)}.")
        if self.counts and self.log2:
            raise InputError("--counts takes raw counts and does its own scaling. Leave out --log2.")
        if self.counts and self.zeros == "missing":
            raise InputError("With --counts, a zero is a count. Leave out --zeros missing.")
        if self.tx2gene and not (self.counts or self.log2):
            raise InputError(
                "--tx2gene sums transcripts, and logarithms cannot be summed. Add --counts or --log2."
            )
        if self.encoding is not None:
            check_encoding(self.encoding)

    def ignored(self, headings: Sequence[str]) -> set[int]:
        """The positions of the headings that --ignore names."""
        self.headings_met.extend(headings)
        return {at for name in self.ignore for at in columns_called(name, headings)}

    def check_ignored(self) -> None:
        """To be called when the headings of every table have been through `ignored`."""
        for name in self.ignore:
            if not columns_called(name, self.headings_met):
                hint = suggestion(name, dict.fromkeys(self.headings_met))
                raise InputError(f"--ignore: no column is called {quoted(name)}. {hint}", option="ignore")

    def note(self, sentence: str) -> None:
        if sentence not in self.notes:
            self.notes.append(sentence)

    def doubt(self, source: str, assumed: str, remedy: str = "") -> None:
        """Warn of something that bears on the result. `assumed` is one clause, with its full stop."""
        self._warn(source, assumed, remedy, f"In {_file_name(source)}, {assumed}")

    def leave_out(self, source: str, what: str, remedy: str = "") -> None:
        self._warn(source, f"left out {what}.", remedy, f"In {_file_name(source)}, simstudy left out {what}.")

    def _warn(self, source: str, said: str, remedy: str, sentence: str) -> None:
        if (caution := f"{sentence} {remedy}".rstrip()) not in self.cautions:
            warn(f"{source}: {said} {remedy}".rstrip())
            self.note(said[0].upper() + said[1:])
            self.cautions.append(caution)

    def report(self, what: str, source: str, share: float) -> None:
        if self.progress:
            self.progress(f"{Path(source).name}: {what}", share)


def _file_name(source: str) -> str:
    """A caution may be copied into a proposal, where this machine's folders mean nothing."""
    return _UNNAMED.get(source) or Path(source.removesuffix(", obs")).name or source
