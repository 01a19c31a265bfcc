"""Columns that mark the rows as of several kinds, such as genes, control probes and antibodies."""

import re
from collections import Counter
from collections.abc import Collection, Sequence

from simstudy.errors import quoted
from simstudy.readers.names import argument, columns_called, counted, ignoring, is_annotation, listing
from simstudy.readers.reading import Reading
from simstudy.readers.tables.cell_text import is_missing, looks_numeric
from simstudy.readers.tables.conditions import Condition, rows_meeting
from simstudy.readers.tables.table import Table

# Beside these kinds, of nCounter and of Cell Ranger, the others are surely no genes.
_GENES = re.compile(r"(endogenous\d*|gene expression)|housekeeping", re.IGNORECASE)
_FEWEST_ROWS, _MOST_KINDS = 10, 50
_USUAL_SHARE = 0.6  # of the rows. No strand or chromosome has as many


def chosen_genes(table: Table, conditions: Sequence[Condition], ignored: set[int], reading: Reading) -> Table:
    named = {at for condition in conditions for at in columns_called(condition.column, table.header)}
    return of_one_kind(rows_meeting(table, conditions, reading), ignored | named, reading)


def of_one_kind(table: Table, settled: Collection[int], reading: Reading) -> Table:
    """Without the rows that are surely no genes. The user has spoken of the columns that are `settled`."""
    for column in [at for at in table.text_columns if at not in settled and table.header[at]]:
        heading, kinds = table.header[column], _kinds(table, column)
        genes = list(filter(None, map(_GENES.fullmatch, kinds)))
        others = [kind for kind in kinds if not _GENES.fullmatch(kind)]
        if others and any(match[1] for match in genes):
            rows = [row for row, kind in enumerate(table.texts(column)) if kind in others]
            what = f"{counted(len(rows), 'row')} that {quoted(heading)} marks as no genes: {listing(others)}"
            condition = argument(f"{heading}={','.join(match[0] for match in genes)}")
            reading.leave_out(table.source, what, f"--gene-where {condition} confirms this.")
            table = table.without_rows(rows)
        elif len(others) > 1 and kinds[others[0]] > _USUAL_SHARE * len(table) and not is_annotation(heading):
            named = listing((f"{size:,} {quoted(kind)}" for kind, size in kinds.items()), 4, str)
            condition = argument(f"{heading}={others[0]}")
            reading.doubt(
                table.source,
                f"the column {quoted(heading)} marks several kinds of row ({named}), and all were kept.",
                f"--gene-where {condition} keeps one, and {ignoring([heading])} confirms all.",
            )
    return table


def _kinds(table: Table, column: int) -> dict[str, int]:
    """The commonest first. True and False are no kinds: they record a filter, such as of variable genes."""
    start = {cell.casefold() for cell in table.preview(column)}
    if len(table) < _FEWEST_ROWS or len(start) > _MOST_KINDS or start <= {"true", "false"}:
        return {}
    sizes = Counter(table.texts(column)).most_common()
    return {kind: size for kind, size in sizes if not (is_missing(kind) or looks_numeric(kind))}
