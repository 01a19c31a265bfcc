"""From rows of cells to a table: its header, and its rows without the comments and notes among them."""

import re
from collections.abc import Iterable, Iterator
from itertools import chain

from simstudy.errors import InputError, input_error, quoted, warn
from simstudy.readers import limits
from simstudy.readers.names import counted, is_identifier, is_total, tidy
from simstudy.readers.tables import preambles
from simstudy.readers.tables.cell_text import looks_numeric
from simstudy.readers.tables.columns import Columns, Listed, Packed
from simstudy.readers.tables.rows import (
    JOINT,
    Expected,
    Grid,
    Row,
    cells_of,
    filled,
    header_position,
    opening,
)
from simstudy.readers.tables.table import Aside, Table

_COMMENT = re.compile(r"!|#(?!\d|N/A)")  # a sample may be called #1, and a gene #N/A
_FRACTION = re.compile(r"-?\d+[.,]\d+")
_MOST_CLOSING_NOTES = 100
_MOST_REMARKS = 2000


def tabulate(grid: Grid, expected: Expected, *, allow_short_rows: bool = False) -> Table:
    first_rows = opening(grid.rows)
    if not first_rows:
        raise input_error("the file is empty.", grid.source)
    cells = cells_of(first_rows)
    skipped = preambles.gct_preamble_length(cells)
    start = skipped + header_position(cells[skipped:], expected)
    aside = Aside(remarks=cells[:start], preamble=grid.preamble)
    body = _body(chain(first_rows[start + 1 :], grid.rows), first_rows[start][1], aside, grid.source)
    if not (sample := opening(body)):
        raise input_error("there are no rows below the header.", grid.source, first_rows[start][0])
    header = [tidy(cell) for cell in cells[start]]
    header[0] = header[0].removeprefix("# ")
    if was_short := _lacks_row_name_heading(header, cells_of(sample), expected):
        header.insert(0, "")
    rows, lines = _even_rows(chain(sample, body), header, grid, allow_short_rows)
    header, columns = _without_empty_columns(header, Packed(rows, len(header)))
    return Table(grid.source, header, columns, lines, grid.delimiter, aside, header_was_short=was_short)


def _even_rows(
    rows: Iterator[Row], header: list[str], grid: Grid, allow_short_rows: bool
) -> tuple[list[str], list[int]]:
    width = max((column + 1 for column, name in enumerate(header) if name), default=1)
    even, lines, most_rows = [], [], limits.MAX_CELLS // len(header)
    for line, row in rows:
        if spare := row.count(JOINT) + 1 - len(header):
            kept, *beyond = row.rsplit(JOINT, max(spare, 0))
            if (len(header) + spare < width and not allow_short_rows) or filled(beyond):
                raise _ragged(line, row.split(JOINT), width, grid, is_last=next(rows, None) is None)
            row = kept + JOINT * -spare
        even.append(row)
        lines.append(line)
        if len(lines) > most_rows:  # short rows count as filled up
            limits.check_cells(len(lines) * len(header), grid.source)
    return even, lines


def _without_empty_columns(header: list[str], columns: Packed) -> tuple[list[str], Columns]:
    unnamed = [at for at, name in enumerate(header) if not name and not columns.start(at).strip()]
    empty = {at for at, text in zip(unnamed, columns.whole(unnamed), strict=True) if not str(text).strip()}
    used = [at for at in range(len(header)) if at not in empty]
    if not empty:
        return header, columns
    if used[-1] == len(used) - 1:  # as from a delimiter at the end of each line
        return header[: len(used)], Packed(
            [row.rsplit(JOINT, len(empty))[0] for row in columns.rows], len(used)
        )
    return [header[at] for at in used], Listed(columns.whole(used))


def _ragged(line: int, row: list[str], width: int, grid: Grid, *, is_last: bool) -> InputError:
    if len(row) > width:
        hint = f"Put quotation marks around a cell that holds {grid.delimiter!r}."
    elif grid.delimiter and (joined := [cell for cell in row if grid.delimiter in cell]):
        hint = f"Check the quotation marks around {quoted(joined[0])}, and write NA for a missing value."
    else:
        hint = "The file may be cut short." if is_last else "Write NA for a missing value."
    return input_error(f"{counted(len(row), 'cell')}, but the header has {width}. {hint}", grid.source, line)


def _body(rows: Iterable[Row], header: str, aside: Aside, source: str) -> Iterator[Row]:
    """The rows without comments, repeats of the header and closing notes, which go to `aside`."""
    notes: list[Row] = []  # unless a proper row follows
    previous_line = 0
    for line, row in rows:
        if _COMMENT.match(row) and _is_comment(cells := row.split(JOINT)):
            if len(aside.remarks) < _MOST_REMARKS:
                aside.remarks.append(cells)
        elif row == header:
            aside.repeated_headers.append(line)
        else:
            if previous_line and _is_closing_note(row, header, after_gap=line > previous_line + 1):
                notes.append((line, row))
            else:
                yield from notes
                notes.clear()
                yield line, row
            if len(notes) > _MOST_CLOSING_NOTES:
                yield notes.pop(0)
            previous_line = line
    for line, row in notes:
        aside.closing_notes.append(label := row.partition(JOINT)[0])
        warn(f"{source}, line {line}: left out {quoted(label)} as a note or total below the table.")


def _is_comment(row: list[str]) -> bool:
    return preambles.is_perseus_annotation(row) or not any(map(looks_numeric, row[1:]))


def _is_closing_note(row: str, header: str, *, after_gap: bool) -> bool:
    label, _, rest = row.partition(JOINT)
    if is_total(label):
        return True
    if " " not in label.strip() or rest.replace(JOINT, "").strip():
        return False
    return after_gap or row.count(JOINT) < header.count(JOINT)


def _lacks_row_name_heading(header: list[str], rows: list[list[str]], expected: Expected) -> bool:
    """R's write.table gives its row names no heading, and a spreadsheet pads that header on the right."""
    if is_identifier(header[0]) and any(_FRACTION.fullmatch(row[1]) for row in rows[:100] if row[1:]):
        return False  # moving the header would put "gene" above measurements
    if header[-1]:
        longer = [row for row in rows if len(row) == len(header) + 1 and row[-1].strip()]
        return bool(longer) and sum(len(row) > len(header) for row in rows) > len(rows) / 2
    last_is_filled = any(filled(row[len(header) - 1 :]) for row in rows)
    return last_is_filled and expected(header[0]) and not is_identifier(header[0])
