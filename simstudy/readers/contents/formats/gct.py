"""GCT: a version line, a line of sizes, then the table. Version 1.3 describes samples in its first rows."""

from simstudy.errors import warn
from simstudy.readers.contents.formats.format import Format
from simstudy.readers.tables.table import Table

_SIZES = {"#1.2": 2, "#1.3": 4}


def _sizes(rows: list[list[str]]) -> list[int] | None:
    """Genes, samples, columns that describe genes, and rows that describe samples."""
    if len(rows) < 2:
        return None
    sizes = " ".join(rows[1]).split()
    if len(sizes) != _SIZES.get(rows[0][0].strip()) or not all(map(str.isdecimal, sizes)):
        return None
    return [*map(int, sizes), 1, 0][:4]


def preamble_length(rows: list[list[str]]) -> int:
    """In version 1.3, the line of sizes is wide enough to pass for a header."""
    return 2 if _sizes(rows) and len(rows) > 2 else 0


def recognise(table: Table) -> Format | None:
    if not (sizes := _sizes(table.remarks)):
        return None
    genes, samples, gene_columns, sample_rows = sizes
    found = len(table) - sample_rows, len(table.header) - 1 - gene_columns
    if found != (genes, samples):
        warn(
            f"{table.source}: its second line promises {genes:,} genes and {samples:,} samples, but there "
            f"are {found[0]:,} and {found[1]:,}. The file may be edited or cut short."
        )
    return Format(
        f"GCT {table.remarks[0][0].strip('# ')}",
        other_rows={"GCT's description of the samples": range(min(sample_rows, len(table)))},
        other_columns=table.header[: 1 + gene_columns],
        gene_column=table.header[0],
    )
