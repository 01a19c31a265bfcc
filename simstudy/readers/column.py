"""One column of numbers: a bare list, or a column of any table."""

import re
from itertools import takewhile
from pathlib import Path

import numpy as np

from simstudy.errors import input_error
from simstudy.readers import limits
from simstudy.readers.names import listing, words
from simstudy.readers.reading import Reading
from simstudy.readers.tables.cell_text import is_missing, looks_numeric
from simstudy.readers.tables.columns import Listed
from simstudy.readers.tables.file_forms import read_content, to_grid
from simstudy.readers.tables.numbers import read_numbers
from simstudy.readers.tables.rows import Expected
from simstudy.readers.tables.rows_to_table import tabulate
from simstudy.readers.tables.table import Table

_INFINITE = re.compile(r"[-+−]?inf(inity)?", re.IGNORECASE)


def read_column(path: Path, column: str | None) -> list[float]:
    """The values that are not missing."""

    def expected(cell: str) -> bool:
        return words(cell) == words(column or "?")

    reading = Reading()
    content = read_content(path, reading)
    table = _bare_list(content, str(path), expected) if isinstance(content, str) else None
    table = table or tabulate(to_grid(content, str(path), expected, reading), expected)
    position = table.find(column) if column is not None else _only_numeric_column(table)
    values = read_numbers(table, [position], reading)[0]
    if np.isnan(values).all():
        raise input_error("the file holds no numbers.", path)
    return values[~np.isnan(values)].tolist()


def _is_value(cell: str) -> bool:
    return looks_numeric(cell) or is_missing(cell) or bool(_INFINITE.fullmatch(cell))


def _bare_list(text: str, source: str, expected: Expected) -> Table | None:
    """One value a line, under a heading or not. As a table, it would lose its first value to the header."""
    limits.check_lines(text.count("\n"), source)
    start = _numbered(text[:10_000])[:20]
    if not start or re.search(r"[,;\t]", start[0][1]):
        return None
    texts = list(takewhile(lambda pair: not _is_value(pair[1]), start))
    if len(texts) > 1 and (len(texts) == len(start) or re.search(r"[,;|\t]", texts[-1][1])):
        return None
    # Text above the heading is a title if a blank line parts them. Otherwise it may be a faulty value.
    later = [
        position
        for position in range(1, len(texts))
        if expected(texts[position][1]) or texts[position][0] > texts[position - 1][0] + 1
    ]
    skipped = later[-1] + 1 if later else len(texts[:1])
    numbered = _numbered(text)
    limits.check_line_length(max(len(cell) for _, cell in numbered), source)
    if not (body := numbered[skipped:]):
        raise input_error("the file holds no numbers.", source)
    heading = numbered[skipped - 1][1] if skipped else "values"
    return Table(
        source, [heading], Listed(["\n".join(cell for _, cell in body)]), [number for number, _ in body]
    )


def _numbered(text: str) -> list[tuple[int, str]]:
    return [(number, cell) for number, line in enumerate(text.split("\n"), 1) if (cell := _cell(line))]


def _cell(line: str) -> str:
    """A line's one cell, without the padding that a spreadsheet adds. A comment has none."""
    return "" if line.startswith(("# ", "sep=")) else line.rstrip(",;\t ").strip(' "')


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
