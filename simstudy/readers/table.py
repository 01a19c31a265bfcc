"""A table with a header, from a file of any supported kind or from a data frame."""

import gzip
import io
import re
import zlib
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from itertools import islice
from pathlib import Path
from typing import TypeAlias

import numpy as np
import pandas as pd

from simstudy.errors import InputError, input_error, quoted, suggestion, warn
from simstudy.files.text import decode, read_bytes
from simstudy.readers import limits
from simstudy.readers.cells import is_missing, looks_numeric
from simstudy.readers.delimited import split_text
from simstudy.readers.grid import Expected, Grid, filled, header_position
from simstudy.readers.names import counted, is_identifier, tidy, words
from simstudy.readers.workbook import read_workbook

TableSource: TypeAlias = str | Path | pd.DataFrame

_UNSUPPORTED = {
    b"\xd0\xcf\x11\xe0": "an old (.xls) or password-protected workbook. Save it as xlsx or CSV",
    b"\xfd7zXZ": "compressed with xz. Unpack it, or use gzip",
    b"BZh91AY": "compressed with bzip2. Unpack it, or use gzip",
}
_COMMENT = re.compile(r"!|#(?!\d|N/A)")  # a sample may be called #1, and a gene #N/A
_FRACTION = re.compile(r"-?\d+[.,]\d+")
_SUMMARY_LABELS = {"total", "totals", "grand total", "sum", "mean", "average"}


@dataclass(frozen=True)
class Table:
    source: str
    header: list[str]
    # Text with one cell on each line, or a data frame's floats. One string is searched far faster than many.
    columns: Sequence[str | np.ndarray]
    lines: list[int] | None = None  # a data frame has none
    delimiter: str | None = None
    titles: dict[str, str] = field(default_factory=dict)

    def __len__(self) -> int:
        first = self.columns[0]
        return first.count("\n") + 1 if isinstance(first, str) else len(first)

    def place(self, row: int) -> str:
        return f"row {row + 1}" if self.lines is None else f"line {self.lines[row]}"

    def error(self, cause: str, row: int | None = None) -> InputError:
        return input_error(cause, self.source if row is None else f"{self.source}, {self.place(row)}")

    def _cells(self, column: int) -> Iterable[str]:
        cells = self.columns[column]
        return cells.split("\n") if isinstance(cells, str) else map(_frame_text, cells)

    def texts(self, column: int) -> list[str]:
        return [tidy(cell) for cell in self._cells(column)]

    def find(self, heading: str) -> int:
        """The position of a column that the user named."""
        found = [column for column, name in enumerate(self.header) if name == heading]
        found = found or [column for column, name in enumerate(self.header) if words(name) == words(heading)]
        if len(found) > 1:
            raise self.error(f"{len(found)} columns are called {quoted(heading)}.")
        if not found:
            raise self.error(f"no column is called {quoted(heading)}. {suggestion(heading, self.header)}")
        return found[0]

    def preview(self, column: int) -> list[str]:
        """The first cells that are not missing: enough to tell what a column holds."""
        cells = map(str.strip, self._cells(column))
        return list(islice((cell for cell in cells if not is_missing(cell)), 500))

    def holds_numbers(self, column: int) -> bool:
        present = self.preview(column)
        return sum(map(looks_numeric, present)) > len(present) / 2

    def holds_whole_numbers(self, column: int) -> bool:
        present = self.preview(column)
        return bool(present) and all(cell.isdecimal() for cell in present)

    def holds_row_numbers(self, column: int) -> bool:
        """Whether this is the unnamed index that R and pandas write in front of a table."""
        return self.header[column] in ("", "Unnamed: 0", "X") and self.holds_whole_numbers(column)


def read_table(
    origin: TableSource,
    expected: Expected,
    *,
    label: str,
    worksheet: str | None = None,
    allow_short_rows: bool = False,
) -> Table:
    """Read a table whose header is found by its `expected` headings. `label` names a data frame."""
    if isinstance(origin, pd.DataFrame):
        return _from_frame(origin, label)
    if not isinstance(origin, str | Path):
        raise input_error(f"expected a path or a DataFrame, not {type(origin).__name__}.", label)
    return _from_grid(_read_grid(Path(origin), expected, worksheet), expected, allow_short_rows)


def _read_grid(path: Path, expected: Expected, worksheet: str | None) -> Grid:
    """Content decides the kind of file: extensions are often wrong."""
    source = str(path)
    content = read_bytes(path, limit=limits.MAX_BYTES)
    if content.startswith(b"\x1f\x8b"):
        try:
            content = gzip.GzipFile(fileobj=io.BytesIO(content)).read(limits.MAX_BYTES + 1)
        except (EOFError, OSError, zlib.error):
            raise input_error("the gzip file is damaged or cut short.", source) from None
        limits.check_bytes(len(content), source)
    if content.startswith(b"PK\x03\x04"):
        return read_workbook(content, source, expected, worksheet)
    for signature, cause in _UNSUPPORTED.items():
        if content.startswith(signature):
            raise input_error(f"this file is {cause}.", source)
    if worksheet is not None:
        raise input_error("--worksheet was given, but this is not a workbook.", source)
    return split_text(decode(content, source), source, expected)


def _from_grid(grid: Grid, expected: Expected, allow_short_rows: bool) -> Table:
    if not grid.rows:
        raise input_error("the file is empty.", grid.source)
    start = header_position(grid.rows, expected)
    rows, lines = _body(grid, start)
    header = [tidy(cell) for cell in grid.rows[start]]
    header[0] = header[0].removeprefix("# ")
    if _lacks_row_name_heading(header, rows, expected):
        header.insert(0, "")
    width = max((column + 1 for column, name in enumerate(header) if name), default=1)
    for row, line in zip(rows, lines, strict=True):
        short = len(row) < width
        if (short and not allow_short_rows) or filled(row[len(header) :]):
            hint = "The file may be cut short." if short and line == lines[-1] else _ragged_hint(short, grid)
            cause = f"{counted(len(row), 'cell')}, but the header has {width}. {hint}"
            raise input_error(cause, grid.source, line)
        row += [""] * (len(header) - len(row))
    columns = _transposed(rows)
    used = [column for column, name in enumerate(header) if name or columns[column].strip()]
    return Table(
        grid.source,
        [header[column] for column in used],
        [columns[column] for column in used],
        lines,
        grid.delimiter,
        grid.titles,
    )


def _transposed(rows: list[list[str]]) -> list[str]:
    # Going down whole columns would miss the processor's cache at every cell.
    blocks = (rows[start : start + 100] for start in range(0, len(rows), 100))
    pieces = [[_one_per_line(cells) for cells in zip(*block, strict=False)] for block in blocks]
    return ["\n".join(column) for column in zip(*pieces, strict=False)]


def _one_per_line(cells: Sequence[str]) -> str:
    text = "\n".join(cells)
    return text if text.count("\n") < len(cells) else "\n".join(cell.replace("\n", " ") for cell in cells)


def _ragged_hint(short: bool, grid: Grid) -> str:
    if short:
        return "Write NA for a missing value."
    return f"Put quotation marks around a cell that holds {grid.delimiter!r}."


def _body(grid: Grid, start: int) -> tuple[list[list[str]], list[int]]:
    """The rows under the header, without comments, repeats of the header and closing notes."""
    header = grid.rows[start]
    below = zip(grid.rows[start + 1 :], grid.lines[start + 1 :], strict=True)
    kept = [(row, line) for row, line in below if row != header and not _is_comment(row)]
    notes = []
    while len(kept) > 1 and _is_closing_note(*kept[-1], previous_line=kept[-2][1], width=len(header)):
        notes.append(kept.pop())
    for row, line in reversed(notes):
        warn(f"{grid.source}, line {line}: left out {quoted(row[0])} as a note or total below the table.")
    if not kept:
        raise input_error("there are no rows below the header.", grid.source, grid.lines[start])
    return [row for row, _ in kept], [line for _, line in kept]


def _is_comment(row: list[str]) -> bool:
    return bool(_COMMENT.match(row[0])) and not any(map(looks_numeric, row[1:]))


def _is_closing_note(row: list[str], line: int, *, previous_line: int, width: int) -> bool:
    if words(row[0]) in _SUMMARY_LABELS:
        return True
    set_apart = len(row) < width or line > previous_line + 1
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


def _from_frame(frame: pd.DataFrame, label: str) -> Table:
    if frame.empty:
        raise input_error("the data frame is empty.", label)
    if frame.columns.nlevels > 1:
        raise input_error("the columns have several levels. Keep the one that names them.", label)
    header = [tidy(_frame_text(name)) for name in frame.columns]
    series = [frame.iloc[:, column] for column in range(frame.shape[1])]
    if frame.index.name is not None or not frame.index.equals(pd.RangeIndex(len(frame))):
        levels = [level for level, name in enumerate(frame.index.names) if name is None or name not in header]
        header[:0] = [_frame_text(frame.index.names[level]) for level in levels]
        series[:0] = [frame.index.get_level_values(level) for level in levels]
    columns = [
        values.to_numpy(np.float64, na_value=np.nan)
        if values.dtype.kind == "f" or (values.dtype.kind in "iu" and not (abs(values) > 2**53).any())
        else _one_per_line([_frame_text(value) for value in values])
        for values in series
    ]
    return Table(label, header, columns)


def _frame_text(value: object) -> str:
    if pd.isna(value) is True:
        return ""
    return str(int(value)) if isinstance(value, float) and value.is_integer() else str(value)
