"""A table with a header, before anything is known about what it holds."""

import re
from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass, field, replace
from itertools import compress, islice
from pathlib import Path
from typing import TypeAlias

import numpy as np
import pandas as pd

from simstudy.errors import InputError, input_error, quoted, suggestion
from simstudy.readers.names import tidy, words
from simstudy.readers.tables.cell_text import is_missing, looks_numeric

TableSource: TypeAlias = str | Path | pd.DataFrame


@dataclass(frozen=True)
class Table:
    source: str
    header: list[str]
    # Text with one cell on each line, or a data frame's floats. One string is searched far faster than many.
    columns: Sequence[str | np.ndarray]
    lines: Sequence[int]  # where each row stands in the source
    delimiter: str | None = None
    titles: dict[str, str] = field(default_factory=dict)  # of a GEO file's samples, by accession
    remarks: list[list[str]] = field(default_factory=list)  # the rows above the header, and comments
    unit: str = "line"  # what `lines` counts; a data frame has rows
    header_was_short: bool = False  # by one cell, so the first column was taken for R's row names

    def __len__(self) -> int:
        return len(self.lines)

    def place(self, row: int) -> str:
        return f"{self.unit} {self.lines[row]}"

    def error(self, cause: str, row: int | None = None) -> InputError:
        return input_error(cause, self.source if row is None else f"{self.source}, {self.place(row)}")

    def _cells(self, column: int) -> Iterable[str]:
        cells = self.columns[column]
        return cells.split("\n") if isinstance(cells, str) else map(_frame_text, cells)

    def texts(self, column: int) -> list[str]:
        return [tidy(cell) for cell in self._cells(column)]

    def rows_matching(self, pattern: str) -> list[int]:
        """The rows in which some cell starts with a match."""
        anywhere, in_cell = re.compile(f"\n *(?:{pattern})", re.MULTILINE), re.compile(pattern)
        # Columns that start and end with a number hold measurements, and are most of the text.
        named = (
            column
            for column, cells in enumerate(self.columns)
            if isinstance(cells, str) and not _is_bounded_by_numbers(cells) and anywhere.search(f"\n{cells}")
        )
        return sorted({row for at in named for row, cell in enumerate(self.texts(at)) if in_cell.match(cell)})

    def without_rows(self, rows: Collection[int]) -> "Table":
        if not rows:
            return self
        kept = np.ones(len(self), bool)
        kept[list(rows)] = False
        if not kept.any():
            raise self.error("no row holds a gene.")
        flags = kept.tolist()
        columns = [
            "\n".join(compress(cells.split("\n"), flags)) if isinstance(cells, str) else cells[kept]
            for cells in self.columns
        ]
        return replace(self, columns=columns, lines=list(compress(self.lines, flags)))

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


def _is_bounded_by_numbers(cells: str) -> bool:
    return all(map(looks_numeric, (cells[:40].partition("\n")[0], cells[-40:].rpartition("\n")[2])))


def one_per_line(cells: Sequence[str]) -> str:
    text = "\n".join(cells)
    return text if text.count("\n") < len(cells) else "\n".join(cell.replace("\n", " ") for cell in cells)


def from_frame(frame: pd.DataFrame, label: str) -> Table:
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
        else one_per_line([_frame_text(value) for value in values])
        for values in series
    ]
    return Table(label, header, columns, range(1, len(frame) + 1), unit="row")


def _frame_text(value: object) -> str:
    if pd.isna(value) is True:
        return ""
    return str(int(value)) if isinstance(value, float) and value.is_integer() else str(value)
