"""From rows of cells to a table. Rows pass through in blocks, so that only their text is kept."""

import re
from collections.abc import Iterable, Iterator
from itertools import chain

from simstudy.errors import InputError, input_error, quoted, warn
from simstudy.readers import limits
from simstudy.readers.names import counted, is_identifier, tidy, words
from simstudy.readers.tables import preambles
from simstudy.readers.tables.cell_text import looks_numeric
from simstudy.readers.tables.rows import Expected, Grid, Row, filled, header_position, opening
from simstudy.readers.tables.table import Table, one_per_line

_COMMENT = re.compile(r"!|#(?!\d|N/A)")  # a sample may be called #1, and a gene #N/A
_FRACTION = re.compile(r"-?\d+[.,]\d+")
_SUMMARY_LABELS = {"total", "totals", "grand total", "sum", "mean", "average"}
_SUMMARY_STARTS = {label[:3] for label in _SUMMARY_LABELS}  # quick to check on every row
_BLOCK_ROWS = 100  # going down whole columns would miss the processor's cache at every cell
_MOST_REMARKS = 2000


def tabulate(grid: Grid, expected: Expected, *, allow_short_rows: bool = False) -> Table:
    first_rows = opening(grid.rows)
    if not first_rows:
        raise input_error("the file is empty.", grid.source)
    cells = [row for _, row in first_rows]
    skipped = preambles.gct_preamble_length(cells)
    start = skipped + header_position(cells[skipped:], expected)
    remarks = cells[:start]
    body = _body(chain(first_rows[start + 1 :], grid.rows), cells[start], remarks, grid.source)
    if not (sample := opening(body)):
        raise input_error("there are no rows below the header.", grid.source, first_rows[start][0])
    header = [tidy(cell) for cell in cells[start]]
    header[0] = header[0].removeprefix("# ")
    if was_short := _lacks_row_name_heading(header, [row for _, row in sample], expected):
        header.insert(0, "")
    columns, lines = _columns(chain(sample, body), header, grid, allow_short_rows)
    used = [column for column, name in enumerate(header) if name or columns[column].strip()]
    return Table(
        grid.source,
        [header[column] for column in used],
        [columns[column] for column in used],
        lines,
        grid.delimiter,
        grid.titles,
        remarks,
        header_was_short=was_short,
    )


def _columns(
    rows: Iterator[Row], header: list[str], grid: Grid, allow_short_rows: bool
) -> tuple[list[str], list[int]]:
    width = max((column + 1 for column, name in enumerate(header) if name), default=1)
    pieces: list[list[str]] = [[] for _ in header]
    block: list[list[str]] = []
    lines: list[int] = []

    def store_block() -> None:
        limits.check_cells(len(lines) * len(header), grid.source)  # short rows count as filled up
        for column, cells in zip(pieces, zip(*block, strict=False), strict=False):
            column.append(one_per_line(cells))
        block.clear()

    for line, row in rows:
        if len(row) != len(header):
            if (len(row) < width and not allow_short_rows) or filled(row[len(header) :]):
                raise _ragged(line, row, width, grid, is_last=next(rows, None) is None)
            row += [""] * (len(header) - len(row))
        block.append(row)
        lines.append(line)
        if len(block) == _BLOCK_ROWS:
            store_block()
    store_block()
    pieces.reverse()
    return ["\n".join(pieces.pop()) for _ in header], lines


def _ragged(line: int, row: list[str], width: int, grid: Grid, *, is_last: bool) -> InputError:
    if len(row) > width:
        hint = f"Put quotation marks around a cell that holds {grid.delimiter!r}."
    elif grid.delimiter and (joined := [cell for cell in row if grid.delimiter in cell]):
        hint = f"Check the quotation marks around {quoted(joined[0])}, and write NA for a missing value."
    else:
        hint = "The file may be cut short." if is_last else "Write NA for a missing value."
    return input_error(f"{counted(len(row), 'cell')}, but the header has {width}. {hint}", grid.source, line)


def _body(rows: Iterable[Row], header: list[str], remarks: list[list[str]], source: str) -> Iterator[Row]:
    """The rows without repeats of the header and closing notes. Comments are added to `remarks`."""
    notes: list[Row] = []  # unless a proper row follows
    previous_line = 0
    for line, row in rows:
        if _is_comment(row):
            if len(remarks) < _MOST_REMARKS:
                remarks.append(row)
        elif row != header:
            if previous_line and _is_closing_note(row, len(row) < len(header) or line > previous_line + 1):
                notes.append((line, row))
            else:
                yield from notes
                notes.clear()
                yield line, row
            if len(notes) > _BLOCK_ROWS:
                yield notes.pop(0)
            previous_line = line
    for line, row in notes:
        warn(f"{source}, line {line}: left out {quoted(row[0])} as a note or total below the table.")


def _is_comment(row: list[str]) -> bool:
    if not _COMMENT.match(row[0]):
        return False
    return preambles.is_perseus_annotation(row) or not any(map(looks_numeric, row[1:]))


def _is_closing_note(row: list[str], set_apart: bool) -> bool:
    if row[0].lstrip()[:3].casefold() in _SUMMARY_STARTS and words(row[0]) in _SUMMARY_LABELS:
        return True
    return set_apart and filled(row) == 1 and " " in row[0].strip()


def _lacks_row_name_heading(header: list[str], rows: list[list[str]], expected: Expected) -> bool:
    """R's write.table gives its row names no heading, and a spreadsheet pads that header on the right."""
    if is_identifier(header[0]) and any(_FRACTION.fullmatch(row[1]) for row in rows[:100] if row[1:]):
        return False  # moving the header would put "gene" above measurements
    if header[-1]:
        longer = [row for row in rows if len(row) == len(header) + 1 and row[-1].strip()]
        return bool(longer) and sum(len(row) > len(header) for row in rows) > len(rows) / 2
    last_is_filled = any(filled(row[len(header) - 1 :]) for row in rows)
    return last_is_filled and expected(header[0]) and not is_identifier(header[0])
