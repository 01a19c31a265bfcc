"""Rows of text cells before anything is known about them, and the search for their header."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass

from simstudy.readers.tables.cell_text import looks_numeric

# Tells whether a cell is one of the headings that the caller is looking for.
Expected = Callable[[str], bool]
JOINT = "\0"  # between a row's cells; neither text nor XML can hold it
Row = tuple[int, str]  # the number of its line, and its cells in one string

_SEARCHED_ROWS = 1000
_SEARCHED_CELLS = 20_000


@dataclass(frozen=True)
class Grid:
    source: str
    rows: Iterator[Row]  # none is empty
    delimiter: str | None = None
    preamble: str = ""  # the lines of a GEO file above its table


def cells_of(rows: Iterable[Row]) -> list[list[str]]:
    return [row.split(JOINT) for _, row in rows]


def filled(row: Sequence[str]) -> int:
    return sum(1 for cell in row if cell.strip())


def opening(rows: Iterable[Row]) -> list[Row]:
    """Takes the first rows: those among which a header may stand."""
    taken, cells = [], 0
    for row in rows:
        taken.append(row)
        cells += row[1].count(JOINT) + 1
        if len(taken) == _SEARCHED_ROWS or (cells > _SEARCHED_CELLS and len(taken) >= 20):
            break
    return taken


def best_header(rows: list[list[str]], expected: Expected) -> tuple[int, int]:
    """The first row with the most expected headings, and their number. One alone may be chance."""
    hits = [sum(map(expected, set(row[:2000]))) for row in rows]
    most = max(hits, default=0)
    if most < 2 or _is_among_data(rows, hits, expected):
        return 0, 0
    return hits.index(most), most


def _is_among_data(rows: list[list[str]], hits: list[int], expected: Expected) -> bool:
    """Counts may equal the numbers of samples, and each row of a long table names its sample."""
    most = max(hits)
    position = hits.index(most)
    if all(looks_numeric(cell) for cell in rows[position] if expected(cell)):
        above = rows[position - 1] if position else []
        return len(above) == len(rows[position]) and all(map(looks_numeric, above[1:]))
    alike = {tuple(row) for row, count in zip(rows, hits, strict=True) if count == most}
    return sum(any(map(looks_numeric, row)) for row in alike) >= 3


def header_position(rows: list[list[str]], expected: Expected) -> int:
    position, hits = best_header(rows, expected)
    if hits:
        return position
    # Titles and notes fill fewer cells than the table below them.
    counts = [0 if row[0].startswith(("# ", "##", "!")) else filled(row) for row in rows]
    widest = max(counts)
    return next(position for position, count in enumerate(counts) if count > widest / 2 or not widest)
