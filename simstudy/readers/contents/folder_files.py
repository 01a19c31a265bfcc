"""Which files of a folder hold samples' counts, and what each of the others is."""

import gzip
import os
import re
import zlib
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

from simstudy.errors import InputError, input_error, quoted
from simstudy.files.text import decode_as
from simstudy.readers import limits
from simstudy.readers.contents.file_names import short_name
from simstudy.readers.contents.formats.rna_seq import HTSEQ, SAMPLE_FILES, SampleFiles
from simstudy.readers.names import counted, listing, natural_order
from simstudy.readers.reading import Reading
from simstudy.readers.tables.file_forms import GZIP, read_content
from simstudy.readers.tables.quoting import split_line
from simstudy.readers.tables.rows import Expected
from simstudy.readers.tables.unread import TEN_X, with_paths

_SNIFFED_BYTES, _SNIFFED_LINES = 2**16, 30
_IF_NO_SAMPLE = "Make it again, or move it out of the folder to go on without that sample."


@dataclass(frozen=True)
class SampleFile:
    path: Path
    kind: SampleFiles
    delimiter: str


def input_files(*given: object) -> list[Path]:
    """The files that reading these may use, found without reading them in full. Only paths count."""
    files = []
    for path in (Path(each) for each in given if isinstance(each, str | os.PathLike)):
        files += [found.path for found in map(_sniff, _entries(path)) if found] if path.is_dir() else [path]
    return files


def sample_files(folder: Path, is_named: Expected, reading: Reading) -> list[SampleFile]:
    """Of one kind. Everything else is told of; `is_named` says whether the user has such a sample."""
    others_read = {os.path.realpath(path) for path in (*reading.inputs, reading.tx2gene) if path}
    entries = [path for path in _entries(folder) if os.path.realpath(path) not in others_read]
    found = list(filter(None, map(_sniff, entries)))
    if len(found) < 2 and (sparse := [path for path in entries if "matrix.mtx" in path.name]):
        raise input_error(f"this folder holds {with_paths(TEN_X, sparse[0])}", folder)
    files = _of_one_kind(found, folder, reading)
    limits.check_columns(len(files), str(folder))
    _Neighbours(folder, files, is_named, reading).account_for(entries)
    return files


def _entries(folder: Path) -> list[Path]:
    """Down to the files of subfolders."""

    def inside(parent: Path) -> Iterator[Path]:
        try:
            yield from (path for path in parent.iterdir() if not path.name.startswith("."))
        except OSError:
            return  # such a subfolder then counts as empty

    top = list(inside(folder))
    below = [path for parent in top if parent.is_dir() for path in inside(parent)]
    return sorted([*top, *below], key=lambda path: natural_order(str(path)))


def is_row(line: str) -> bool:
    return not line.lstrip('"').startswith(("sep=", "#"))


def _sniff(path: Path) -> SampleFile | None:
    try:
        if not path.is_file():
            return None
        with path.open("rb") as stream:
            is_packed = stream.peek(2).startswith(GZIP)
            start = (gzip.GzipFile(fileobj=stream) if is_packed else stream).read(_SNIFFED_BYTES)
        lines = decode_as(start, path, None).text.split("\n")
    except (OSError, EOFError, zlib.error, InputError):
        return None
    lines = (lines[:-1] if len(start) == _SNIFFED_BYTES else lines)[:_SNIFFED_LINES]
    for delimiter in "\t;,| ":
        split = (split_line(line.rstrip(f"{delimiter} "), delimiter)[0] for line in lines if is_row(line))
        rows = [[cell.strip() for cell in row] for row in split if any(map(str.strip, row))]
        for kind in SAMPLE_FILES if rows else ():
            if re.match(kind.file_name, path.name) and kind.matches(rows):
                return SampleFile(path, kind, delimiter)
    return None


def _of_one_kind(found: list[SampleFile], folder: Path, reading: Reading) -> list[SampleFile]:
    if len(lists := [file for file in found if file.kind is HTSEQ]) == 1 and len(found) > 1:
        found.remove(lists[0])  # any list of names and numbers looks like one
    examples = {file.kind.tool: file.path.name for file in reversed(found)}
    if not found:
        raise input_error(
            "this folder holds no files of HTSeq, STAR (ReadsPerGene.out.tab), featureCounts, Salmon "
            "(quant.sf), kallisto (abundance.tsv) or RSEM (.genes.results), nor do its subfolders. Give such "
            "a folder, or the file of a matrix.",
            folder,
        )
    if len(examples) > 1:
        both = " and ".join(f"{tool} ({quoted(name)})" for tool, name in examples.items())
        raise input_error(f"there are counts of {both}. Give a folder with one kind.", folder)
    genes, transcripts = (
        [file for file in found if bool(file.kind.lengths) == flag] for flag in (False, True)
    )
    if not genes or (transcripts and reading.tx2gene):
        return transcripts
    with_genes = {_label(file.path, folder) for file in genes}
    for file in transcripts:
        if _label(file.path, folder) not in with_genes:
            raise input_error(
                f"this sample has counts of transcripts, but no file of genes like {genes[0].path}. Make "
                "that file, or give --tx2gene to sum the transcripts of every sample.",
                file.path,
            )
    return genes


def _label(path: Path, folder: Path) -> str:
    """The sample that a file's name suggests."""
    return short_name(path.relative_to(folder).as_posix())


def _shape(name: str) -> str:
    """Alike for wt_1 and wt_12."""
    return re.sub(r"\d+", "0", name.casefold().removesuffix(".gz"))


def _extension(path: Path) -> str:
    return Path(path.name.casefold().removesuffix(".gz")).suffix


class _Neighbours:
    """What the samples' files have in common, by which one that cannot be read shows."""

    def __init__(self, folder: Path, files: list[SampleFile], is_named: Expected, reading: Reading) -> None:
        self.folder, self.is_named, self.reading = folder, is_named, reading
        self.example, self.paths = files[0], {file.path for file in files}
        self.homes = {path.parent for path in self.paths}
        self.has_subfolder_each = len(self.homes - {folder}) == len(self.paths)
        self.labels = {_label(path, folder) for path in self.paths}
        self.labels |= {home.name for home in self.homes if self.has_subfolder_each}
        self.label_shapes = set(map(_shape, self.labels))
        self.shapes = {_shape(self._name(path)) for path in self.paths}
        self.extensions = set(map(_extension, self.paths))

    def account_for(self, entries: list[Path]) -> None:
        others = [path for path in entries if path not in self.paths and path not in self.homes]
        if self.has_subfolder_each:
            doubtful = self._doubtful_subfolders(others, entries)
        else:
            doubtful = [path for path in others if self._is_doubtful(path)]
        tool = self.example.kind.tool
        if doubtful:
            named = listing(map(self._name, doubtful), 10)
            what = f"what may be a sample but holds no {tool} counts: {named}"
            self.reading.leave_out(str(self.folder), what)
        if rest := [self._name(path) for path in others if path not in doubtful]:
            self.reading.note(
                f"Passed over {counted(len(rest), 'other file')} without such counts: {listing(rest)}."
            )

    def _name(self, path: Path) -> str:
        return path.relative_to(self.folder).as_posix()

    def _is_like_a_sample(self, label: str) -> bool:
        return _shape(label) in self.label_shapes or self.is_named(label)

    def _doubtful_subfolders(self, others: list[Path], entries: list[Path]) -> list[Path]:
        """A job that fails leaves its subfolder empty, or with the logs that the others have too."""
        usual, doubtful = {path.name for path in entries if path.parent in self.homes}, []
        file_shapes = {_shape(path.name) for path in self.paths}
        for subfolder in (path for path in others if path.parent == self.folder and path.is_dir()):
            inside = [path for path in others if path.parent == subfolder]
            for path in inside:
                if _shape(path.name) in file_shapes or _shape(self._name(path)) in self.shapes:
                    raise self._unreadable(path)
            if self._is_like_a_sample(subfolder.name):
                cause = f"it looks like a sample's folder, but has no file like {self.example.path}."
                raise input_error(f"{cause} {_IF_NO_SAMPLE}", subfolder)
            if not inside or any(
                path.name in usual or _extension(path) in self.extensions for path in inside
            ):
                doubtful.append(subfolder)
        return doubtful

    def _is_doubtful(self, path: Path) -> bool:
        """Raises if it is surely a sample's file of counts."""
        if path.is_dir():
            return False
        if _shape(self._name(path)) in self.shapes:
            raise self._unreadable(path)
        starts = (path.name[: mark.start()] for mark in re.finditer(r"[._-]|(?<=\d)[A-Z]", path.name))
        label = _label(path, self.folder)
        if label in self.labels or any(start in self.labels for start in starts):
            return False  # a sample's log or alignments
        if _extension(path) not in self.extensions or path.parent not in self.homes:
            return self._is_like_a_sample(label)
        if self._is_like_a_sample(label) or not path.exists() or not path.stat().st_size:
            raise self._unreadable(path)
        return True

    def _unreadable(self, path: Path) -> InputError:
        content = read_content(path, self.reading)  # which tells of damage itself
        if isinstance(content, bytes):
            cause = "this is a workbook"
        elif not content.strip():
            cause = "the file is empty"
        else:
            cause = f"not all its lines are laid out as {self.example.kind.tool}'s counts"
        return input_error(f"{cause}, unlike {self.example.path}. {_IF_NO_SAMPLE}", path)
