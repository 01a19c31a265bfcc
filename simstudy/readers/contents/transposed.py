"""A table whose rows are samples, turned so that its rows are genes."""

from collections.abc import Collection
from dataclasses import replace

import numpy as np

from simstudy.errors import quoted
from simstudy.readers.names import columns_called, ignoring, is_identifier, listing
from simstudy.readers.reading import Reading
from simstudy.readers.tables.columns import Listed
from simstudy.readers.tables.numbers import read_numbers
from simstudy.readers.tables.rows import Expected
from simstudy.readers.tables.table import Table, one_per_line


def transposed(
    table: Table, is_named: Expected, named: Collection[str], reading: Reading
) -> tuple[Table, Table]:
    """The matrix, and a sample sheet of the columns of text and of those that options have `named`."""
    header, every = table.header, range(len(table.header))
    described = {at for name in named for at in columns_called(name, header)}
    described |= {at for at in table.text_columns if table.preview(at) and not table.holds_numbers(at)}
    described |= {0} if table.holds_row_numbers(0) or is_identifier(header[0]) else set()
    names = {at: set(table.texts(at)) for at in sorted(described) + [0] * table.holds_whole_numbers(0)}
    names_at = max(
        names,
        key=lambda at: (sum(map(is_named, names[at])), len(names[at]), at in table.text_columns),
        default=None,
    )
    genes = [at for at in every if at not in described and at != names_at]
    if names_at is None or not genes:
        raise table.error("--transpose needs a column of the samples' names, and columns of numbers.")
    reading.note(f"The table was transposed. Its column {quoted(header[names_at])} names the samples.")
    if others := sorted(described - {names_at}):
        reading.note(f"Taken to describe the samples: {listing((header[at] for at in others), 8)}.")
    values = read_numbers(table, genes, reading)
    is_whole = ~(values % 1 > 0).any(axis=1) & (values > 0).any(axis=1)
    if not reading.counts and 0 < is_whole.sum() < min(len(genes) / 2, 20):
        whole = [header[genes[at]] for at in np.flatnonzero(is_whole)]
        assumed = (
            f"the whole numbers in {listing(whole)} were taken as genes, like the fractions beside them."
        )
        reading.doubt(table.source, assumed, f"If they describe the samples, give {ignoring(whole)}.")
    columns = Listed([one_per_line([header[at] for at in genes]), *values.T])
    places = [at + 1 for at in genes]
    matrix = replace(
        table, header=["gene", *table.texts(names_at)], columns=columns, lines=places, unit="column"
    )
    sheet = table.with_only([names_at, *others])
    return matrix, replace(sheet, header=[sheet.header[0] or "sample", *sheet.header[1:]])
