"""Lines into cells, where a quotation mark may enclose a cell or be a stray part of its text.

`csv` cannot tell the two apart: it takes all the rows between two stray marks for one cell.
"""

import csv
import re
from collections import deque
from collections.abc import Iterable, Iterator
from functools import cache

from simstudy.readers.tables.cell_text import is_missing, looks_numeric
from simstudy.readers.tables.rows import JOINT, Row

_MOST_LINES_IN_A_ROW = 200


def split_rows(lines: Iterable[str], delimiter: str, usual_width: int) -> Iterator[Row]:
    """Each row, with the position of its first line."""
    source, ahead = iter(lines), deque[str]()
    position, previous = 0, ""
    while (line := ahead.popleft() if ahead else next(source, None)) is not None:
        if delimiter != " " and (row := _packed(line, delimiter)) is not None:
            yield position, row
            position, previous = position + 1, row
            continue
        cells, is_open = split_line(line, delimiter)
        length, width = 1, previous.count(JOINT) + 1
        if is_open and (joined := _join(line, ahead, source, delimiter, max(width, usual_width))):
            cells, length = joined
            for _ in range(length - 1):
                ahead.popleft()
        position, previous = position + length, JOINT.join(cells).replace("\n", " ")
        yield position - length, previous


def _packed(line: str, delimiter: str) -> str | None:
    """The row, with no string made for each cell. None unless its quotation marks end early, as R's do."""
    line = line.strip(" ")
    if (last := line.rfind('"')) < 0:
        return line.replace(delimiter, JOINT)
    if line[last + 1 : last + 2] != delimiter:
        return None
    cells, is_open = split_line(line[: last + 1], delimiter)
    rest = line[last + 1 :]
    return None if is_open or " " in rest else JOINT.join(cells) + rest.replace(delimiter, JOINT)


def split_line(line: str, delimiter: str) -> tuple[list[str], bool]:
    """The cells, with stray marks kept as text, and whether a mark is still open at the end."""
    line = line.strip(" ")
    if '"' not in line:
        cells = line.split(delimiter)
        return list(filter(None, cells)) if delimiter == " " else cells, False
    try:
        return next(csv.reader([line], delimiter=delimiter, skipinitialspace=True, strict=True)), False
    except csv.Error:
        cells, is_open, _ = _scan(line, delimiter)
        return cells, is_open


def _join(
    line: str, ahead: deque[str], source: Iterator[str], delimiter: str, width: int
) -> tuple[list[str], int] | None:
    """The row and its number of lines, if the open mark starts a cell with line breaks."""
    span = [line]
    while len(span) < _MOST_LINES_IN_A_ROW:
        if len(ahead) < len(span):
            if (following := next(source, None)) is None:
                return None
            ahead.append(following)
        span.append(ahead[len(span) - 1])
        if '"' not in span[-1]:
            continue
        cells, is_open, has_bare_break = _scan("\n".join(span).strip(" "), delimiter)
        if is_open and not has_bare_break:
            continue
        # Lines that are whole rows by themselves are not pieces of one.
        whole = sum(len(split_line(each, delimiter)[0]) >= min(width, len(cells)) for each in span)
        is_stray = has_bare_break or whole >= 2 or any(_swallows_values(cell, delimiter) for cell in cells)
        return None if is_stray else (cells, len(span))
    return None


def _swallows_values(cell: str, delimiter: str) -> bool:
    lines = cell.split("\n") if "\n" in cell else []
    parts = (filter(str.strip, line.split(delimiter)) for line in lines)
    return any(sum(looks_numeric(part) or is_missing(part) for part in line) >= 2 for line in parts)


def _scan(text: str, delimiter: str) -> tuple[list[str], bool, bool]:
    """The cells; whether a mark is left open; and whether a line break before it is outside marks."""
    closed, escaped, unclosed, bare = _patterns(delimiter)
    cells: list[str] = []
    position, is_open, has_bare_break = 0, False, False
    while position <= len(text):
        if match := closed.match(text, position):
            cells.append(match[1].replace('""', '"'))
        else:
            is_open = is_open or bool(unclosed.match(text, position))
            match = escaped.match(text, position) or bare.match(text, position)
            assert match
            has_bare_break = has_bare_break or (not is_open and "\n" in match[1])
            cells.append(match[1].replace('\\"', '"'))
        position = match.end() + 1
    return cells, is_open, has_bare_break


@cache
def _patterns(delimiter: str) -> list[re.Pattern[str]]:
    mark = re.escape(delimiter)
    end = rf" *?(?={mark}|\Z)"
    inside = r'(?:[^"]++|"")*+'
    as_in_r = r'(?:[^"\\\n]++|\\.)*+'  # write.table puts a backslash before a mark, in place of a second mark
    patterns = (f' *"({inside})"{end}', f' *"({as_in_r})"{end}', rf' *"{inside}\Z', f" *([^{mark}]*)")
    return list(map(re.compile, patterns))
