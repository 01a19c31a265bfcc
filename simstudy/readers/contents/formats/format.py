"""What a tool's module can say about a table."""

from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Literal, NoReturn

from simstudy.readers.tables.columns import Column
from simstudy.readers.tables.table import Table

Kind = Literal["counts", "intensities"]


@dataclass(frozen=True)
class Format:
    name: str | None = None  # completes "Recognised ..."
    kind: Kind | None = None  # of the values; it settles what a zero means
    other_rows: Mapping[str, Sequence[int]] = field(default_factory=dict)  # not genes, by what they are
    other_columns: Collection[str] = ()  # the headings that are not samples, unless the user names them
    sample_names: Mapping[str, str] = field(default_factory=dict)  # by heading
    gene_column: str | None = None
    added_columns: Mapping[str, Column] = field(default_factory=dict)
    summed_columns: Mapping[str, Sequence[str]] = field(default_factory=dict)  # a new heading, and its parts
    doubt: str | None = None  # a clause for `Reading.doubt`
    log_base: float | None = None  # if the values are known to be logarithms
    of_transcripts: bool = False


@dataclass(frozen=True, eq=False)
class SampleFiles:
    """The files of a tool that writes one for each sample."""

    tool: str
    matches: Callable[[str, list[list[str]]], bool]  # by a file's name and its first rows
    names: str | None = None  # the heading above the genes, if they may not come first
    counts: Sequence[str] = ()  # those above the counts, if they are not simply the last column
    missing_header: Callable[[list[str]], list[str] | None] = lambda _: None  # for a file's first row
    of_transcripts: bool = False


def refuse_sample_file(table: Table, tool: str) -> NoReturn:
    raise table.error(f"this is {tool}'s file for one sample. Give the folder that holds all of them.")


def one_quantity(
    name: str, header: Sequence[str], samples: Mapping[str, str], genes: Sequence[str]
) -> Format:
    """A protein table, in which all but the `samples` is annotation. `genes` are headings, best first."""
    others = {heading for heading in header if heading not in samples} if samples else set()
    gene_column = next((heading for heading in genes if heading in header), None)
    return Format(name, "intensities", other_columns=others, sample_names=samples, gene_column=gene_column)
