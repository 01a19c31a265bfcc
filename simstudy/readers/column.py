"""One column of numbers: a bare list, or a column of any table."""

import re
from pathlib import Path

import numpy as np

from simstudy.errors import InputError, input_error
from simstudy.files.text import decode, read_bytes
from simstudy.readers import limits
from simstudy.readers.cells import is_missing, looks_numeric
from simstudy.readers.names import listing, words
from simstudy.readers.numbers import read_numbers
from simstudy.readers.table import Table, read_table


def read_column(path: Path, column: str | None) -> list[float]:
    """The values that are not missing."""
    table = _bare_list(path) or read_table(
        path, lambda cell: words(cell) == words(column or "?"), label="values"
    )
    position = table.find(column) if column is not None else _only_numeric_column(table)
    values = read_numbers(table, [position])[0]
    if np.isnan(values).all():
        raise input_error("the file holds no numbers.", path)
    return values[~np.isnan(values)].tolist()


def _bare_list(path: Path) -> Table | None:
    """One value a line, under a heading or not. As a table, it would lose its first value to the header."""
    content = read_bytes(path, limit=limits.MAX_BYTES)
    try:
        text = decode(content, path)
    except InputError:  # compressed, or a workbook
        return None
    numbered = [(number, line.strip(' "')) for number, line in enumerate(text.split("\n"), 1) if line.strip()]
    if (
        not numbered
        or re.search(r"[,;\t]", numbered[0][1])
        or not all(is_missing(line) or looks_numeric(line) for _, line in numbered[1:2])
    ):
        return None
    has_heading = not (looks_numeric(numbered[0][1]) or is_missing(numbered[0][1]))
    heading, body = numbered[0][1] if has_heading else "values", numbered[has_heading:]
    cells = "\n".join(line for _, line in body)
    return Table(str(path), [heading], [cells], [number for number, _ in body], None, {})


def _only_numeric_column(table: Table) -> int:
    if any(map(looks_numeric, table.header)):
        raise table.error("a file with several columns, or with decimal commas, needs a header line.")
    if len(table.header) == 1:
        return 0
    columns = range(len(table.header))
    numeric = [
        column for column in columns if table.holds_numbers(column) and not table.holds_row_numbers(column)
    ]
    if len(numeric) != 1:
        raise table.error(
            f"say which column to use with `column`; there are {listing(table.header, most=8)}."
        )
    return numeric[0]
