"""What a table holds, by everything that is known of the tools' formats."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import takewhile

import numpy as np

from simstudy.errors import quoted
from simstudy.readers.contents.file_names import is_file_name, short_names
from simstudy.readers.contents.formats import arrays, proteomics, rna_seq
from simstudy.readers.contents.formats.format import Format, Kind
from simstudy.readers.names import counted, is_annotation, is_identifier, is_total, listing
from simstudy.readers.reading import Reading
from simstudy.readers.tables.cell_text import looks_numeric
from simstudy.readers.tables.columns import Packed
from simstudy.readers.tables.numbers import read_numbers
from simstudy.readers.tables.rows import JOINT, Expected
from simstudy.readers.tables.table import Table

# Several may speak of one table: Perseus keeps MaxQuant's headings, and a GCT file may hold HTSeq's rows.
_FORMATS = (*arrays.FORMATS, *rna_seq.FORMATS, *proteomics.FORMATS)


@dataclass(frozen=True)
class Matrix:
    """A table whose rows are all genes."""

    table: Table
    kind: Kind | None = None
    other_columns: frozenset[str] = frozenset()
    sample_names: dict[str, str] = field(default_factory=dict)  # by heading, where they are shorter
    gene_column: str | None = None
    log_base: float | None = None
    of_transcripts: bool = False
    lengths: Mapping[str, np.ndarray] = field(default_factory=dict)
    own_sheet: Table | None = None  # an .h5ad or GEO file describes its samples; the first column names them

    @cached_property
    def names(self) -> list[str]:
        """What each column is called, if it is a sample."""
        return [self.sample_names.get(heading, heading) for heading in self.table.header]

    def lengths_of(self, columns: list[int]) -> np.ndarray | None:
        if not self.lengths:
            return None
        return np.array([self.lengths[self.table.header[at]] for at in columns])[
            :, np.subtract(self.table.lines, 1)
        ]

    def is_annotation(self, column: int) -> bool:
        heading = self.table.header[column]
        return heading in self.other_columns or (heading not in self.sample_names and is_annotation(heading))


def recognise_contents(table: Table, known: Format | None, is_named: Expected, reading: Reading) -> Matrix:
    """Every form of input passes through here. `known` is what a folder or an .h5ad file has told already."""
    _note_other_lines(table, reading)
    if _lacks_header(table, is_named):
        table = _with_numbered_samples(table, reading)
    formats = [found for found in (known, *(recognise(table) for recognise in _FORMATS)) if found]
    for found in formats:
        if found.name:
            reading.note(f"Recognised {found.name}.")
        if found.doubt:
            reading.doubt(table.source, found.doubt)
    files = list(filter(is_file_name, table.header))
    names = dict(zip(files, short_names(files), strict=True)) if len(files) > 1 else {}
    for found in formats:
        names.update(found.sample_names)
        table = table.with_columns(found.added_columns)
    table = _genes_only(table, formats, reading)
    for found in formats:
        table = _with_sums(table, found, reading)
    return Matrix(
        table,
        next((found.kind for found in formats if found.kind), None),
        frozenset(heading for found in formats for heading in found.other_columns),
        names,
        next((found.gene_column for found in formats if found.gene_column), None),
        next((found.log_base for found in formats if found.log_base), None),
        any(found.of_transcripts for found in formats),
        known.lengths if known else {},
    )


def _note_other_lines(table: Table, reading: Reading) -> None:
    aside = table.aside
    if aside.remarks:
        lines = counted(len(aside.remarks), "line")
        reading.note(
            f"Passed over {lines} of titles and comments, the first being {quoted(aside.remarks[0][0])}."
        )
    if aside.repeated_headers:
        reading.note(f"Passed over {counted(len(aside.repeated_headers), 'repeat')} of the header.")
    if aside.closing_notes:
        reading.note(f"Left out as notes or totals below the table: {listing(aside.closing_notes)}.")


def _lacks_header(table: Table, is_named: Expected) -> bool:
    """Whether the first row holds a gene's counts. Samples may be called by numbers too, but not so."""
    first, last = table.header[0], table.header[-1]
    if not isinstance(table.columns, Packed) or not first or is_identifier(first) or not looks_numeric(last):
        return False
    counts = [heading for at, heading in enumerate(table.header) if at and table.holds_numbers(at)]
    repeat = len(set(counts)) < len(counts)
    if not counts or not all(map(looks_numeric, counts)) or (not repeat and all(map(is_named, counts))):
        return False
    if rna_seq.star(table) or not all(map(str.isdecimal, counts)):  # STAR's file of one sample is refused
        return bool(rna_seq.htseq(table))
    shapes = {re.sub(r"\d+", "0", name) for name in table.preview(0)}
    is_like_a_gene = re.search(r"\d", first) and re.sub(r"\d+", "0", first) in shapes
    return bool(is_like_a_gene or repeat or rna_seq.htseq(table))


def _with_numbered_samples(table: Table, reading: Reading) -> Table:
    assert isinstance(table.columns, Packed)
    samples = [at for at in range(1, len(table.header)) if table.holds_numbers(at)]
    numbers = {at: str(number) for number, at in enumerate(samples, 1)}
    header = ["gene", *(numbers.get(at, f"attribute {at}") for at in range(1, len(table.header)))]
    reading.doubt(
        table.source,
        f"there is no header, so the samples were numbered from 1 to {len(samples):,}.",
        f"If the line of {quoted(table.header[0])} is one, start it with the word gene.",
    )
    columns = Packed([JOINT.join(table.header), *table.columns.rows], len(header))
    return replace(table, header=header, columns=columns, lines=[table.lines[0] - 1, *table.lines])


def _genes_only(table: Table, formats: list[Format], reading: Reading) -> Table:
    others = {what: rows for found in formats for what, rows in found.other_rows.items() if rows}
    if totals := _closing_totals(table):
        others["totals"] = totals
    if not others:
        return table
    texts = [table.texts(column) for column in list(table.text_columns)[:3]]
    labels = [next(filter(None, cells), "") for cells in zip(*texts, strict=True)] or table.texts(0)
    for what, rows in others.items():
        named = listing((labels[row] for row in rows), most=3)
        reading.leave_out(table.source, f"{counted(len(rows), 'row')} of {what}: {named}")
    return table.without_rows({row for rows in others.values() for row in rows})


def _closing_totals(table: Table) -> list[int]:
    """A text file has lost those of its first column already. Further up, such a word is an annotation."""
    column = next((at for at in table.text_columns if table.preview(at)), None)
    if column is None or not is_total(table.columns.last_text(column)):
        return []
    labels = table.texts(column)
    totals = sorted(takewhile(lambda row: is_total(labels[row]), range(len(table) - 1, 0, -1)))
    return [] if any(map(is_total, labels[: len(table) - len(totals)])) else totals


def _with_sums(table: Table, found: Format, reading: Reading) -> Table:
    if not found.summed_columns:
        return table
    parts = [table.find(part) for parts in found.summed_columns.values() for part in parts]
    starts = np.cumsum([0, *map(len, found.summed_columns.values())])[:-1]
    sums = np.add.reduceat(np.nan_to_num(read_numbers(table, parts, reading)), starts)
    example = listing(next(iter(found.summed_columns.values())))
    reading.note(f"Each sample is the sum of its columns, such as {example}.")
    return table.with_columns(dict(zip(found.summed_columns, sums, strict=True)))
