"""A table whose rows are samples, turned so that its rows are genes."""

from collections.abc import Collection
from dataclasses import replace

from simstudy.errors import quoted
from simstudy.readers.names import columns_called, is_identifier, listing
from simstudy.readers.reading import Reading
from simstudy.readers.tables.columns import Listed
from simstudy.readers.tables.numbers import read_numbers
from simstudy.readers.tables.rows import Expected
from simstudy.readers.tables.table import Table, one_per_line


def transposed(
    table: Table, is_named: Expected, named: Collection[str], reading: Reading
) -> tuple[Table, Table]:
    """The matrix, and a sample sheet of the columns of text and of those that options have `named`."""
    every = range(len(table.header))
    described = {at for name in named for at in columns_called(name, table.header)}
    described |= {at for at in every if not table.holds_numbers(at) and table.preview(at)}
    if not described or table.holds_row_numbers(0) or is_identifier(table.header[0]):
        described.add(0)

    def fitness(column: int) -> tuple[int, int, bool]:
        names = set(table.texts(column))
        return sum(map(is_named, names)), len(names), not table.holds_numbers(column)

    names_at = max(sorted(described), key=fitness)
    if not (genes := [at for at in every if at not in described]):
        raise table.error("--transpose was given, but no column holds numbers.")
    others = sorted(described - {names_at})
    reading.note(f"The table was transposed. Its column {quoted(table.header[names_at])} names the samples.")
    if others:
        reading.note(f"Taken to describe the samples: {listing((table.header[at] for at in others), 8)}.")
    names = one_per_line([table.header[at] for at in genes])
    columns = Listed([names, *read_numbers(table, genes, reading).T])
    header, places = ["gene", *table.texts(names_at)], [at + 1 for at in genes]
    matrix = replace(table, header=header, columns=columns, lines=places, unit="column")
    sheet = table.with_only([names_at, *others])
    return matrix, replace(sheet, header=[sheet.header[0] or "sample", *sheet.header[1:]])
