"""What a table holds, by everything that the tools' modules know."""

from dataclasses import dataclass, field
from functools import cached_property

from simstudy.readers.contents.file_names import is_file_name, short_names
from simstudy.readers.contents.formats import (
    diann,
    featurecounts,
    gct,
    geo,
    htseq,
    maxquant,
    perseus,
    protein_search,
    salmon,
    spectronaut,
    star,
)
from simstudy.readers.contents.formats.format import Format, Kind
from simstudy.readers.names import counted, is_annotation, listing
from simstudy.readers.reading import Reading
from simstudy.readers.tables.table import Table

# Several may speak of one table: Perseus keeps MaxQuant's headings, and a GCT file may hold HTSeq's rows.
_TOOLS = (gct, geo, featurecounts, htseq, star, salmon, perseus, maxquant, diann, spectronaut, protein_search)


@dataclass(frozen=True)
class Matrix:
    """A table whose rows are all genes."""

    table: Table
    kind: Kind | None = None
    other_columns: frozenset[str] = frozenset()
    sample_names: dict[str, str] = field(default_factory=dict)  # by heading, where they are shorter
    gene_column: str | None = None

    @cached_property
    def names(self) -> list[str]:
        """What each column is called, if it is a sample."""
        return [self.sample_names.get(heading, heading) for heading in self.table.header]

    def is_annotation(self, column: int) -> bool:
        heading = self.table.header[column]
        return heading in self.other_columns or (heading not in self.sample_names and is_annotation(heading))


def is_tool_heading(cell: str) -> bool:
    """It marks the header, though the user calls its sample by a shorter name."""
    return maxquant.is_sample_heading(cell) or spectronaut.is_sample_heading(cell)


def recognise_contents(table: Table, reading: Reading) -> Matrix:
    formats = [found for tool in _TOOLS if (found := tool.recognise(table))]
    for found in formats:
        if found.name:
            reading.note(f"Recognised {found.name}.")
    files = list(filter(is_file_name, table.header))
    names = dict(zip(files, short_names(files), strict=True)) if len(files) > 1 else {}
    for found in formats:
        names.update(found.sample_names)
    return Matrix(
        _genes_only(table, formats, reading),
        next((found.kind for found in formats if found.kind), None),
        frozenset(heading for found in formats for heading in found.other_columns),
        names,
        next((found.gene_column for found in formats if found.gene_column), None),
    )


def _genes_only(table: Table, formats: list[Format], reading: Reading) -> Table:
    others = {what: rows for found in formats for what, rows in found.other_rows.items() if rows}
    if not others:
        return table
    column = next((at for at in range(len(table.header)) if not table.holds_numbers(at)), 0)
    labels = table.texts(column)
    for what, rows in others.items():
        named = listing((labels[row] for row in rows), most=3)
        reading.leave_out(table.source, f"{counted(len(rows), 'row')} of {what}: {named}")
    return table.without_rows({row for rows in others.values() for row in rows})
