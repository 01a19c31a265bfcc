"""A table with a header, before anything is known about what it holds."""

import re
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import compress, islice
from pathlib import Path
from typing import TypeAlias

import numpy as np
import pandas as pd

from simstudy.errors import InputError, input_error, quoted, suggestion
from simstudy.readers.names import columns_called, tidy, words
from simstudy.readers.tables.cell_text import is_missing, looks_numeric
from simstudy.readers.tables.columns import STARTING_ROWS, Column, Columns, Listed
from simstudy.readers.tables.preambles import geo_titles, is_perseus_annotation

TableSource: TypeAlias = str | Path | pd.DataFrame

_FEWEST_TO_JUDGE = 20
_WORD = re.compile(r"[^-+.,\d\seE]")


@dataclass(frozen=True)
class Aside:
    """The lines of a file that are not rows of its table."""

    remarks: list[list[str]] = field(default_factory=list)  # those above the header, and comments
    repeated_headers: list[int] = field(default_factory=list)
    closing_notes: list[str] = field(default_factory=list)
    preamble: str = ""  # of a GEO file


@dataclass(frozen=True)
class Table:
    source: str
    header: list[str]
    columns: Columns
    lines: Sequence[int]  # where each row stands in the source
    delimiter: str | None = None
    aside: Aside = field(default_factory=Aside)
    unit: str = "line"  # what `lines` counts; a data frame has rows
    header_was_short: bool = False  # by one cell, so the first column was taken for R's row names

    def __len__(self) -> int:
        return len(self.lines)

    def place(self, row: int) -> str:
        return f"{self.unit} {self.lines[row]}"

    def error(self, cause: str, row: int | None = None) -> InputError:
        return input_error(cause, self.source if row is None else f"{self.source}, {self.place(row)}")

    @cached_property
    def header_words(self) -> list[str]:
        return [words(heading) for heading in self.header]

    @cached_property
    def titles(self) -> dict[str, str]:
        """Of a GEO file's samples, by accession."""
        return geo_titles(self.aside.preamble, self.delimiter) if self.delimiter else {}

    def texts(self, column: int) -> list[str]:
        return [tidy(cell) for cell in _cells(self.columns.whole([column])[0])]

    @cached_property
    def text_columns(self) -> dict[int, str]:
        """Those with words at their start or end. The others hold measurements, and are most of the text."""

        def has_words(column: int) -> bool:
            if not isinstance(start := self.columns.start(column), str):
                return False
            ends = f"{start}\n{self.columns.last_text(column)}"
            if not start.strip():
                return True
            return bool(_WORD.search(ends)) and not all(
                looks_numeric(cell) or is_missing(cell) for cell in set(ends.split("\n"))
            )

        columns = list(filter(has_words, range(len(self.header))))
        return {column: str(text) for column, text in zip(columns, self.columns.whole(columns), strict=True)}

    def matches(self, pattern: str) -> Iterator[dict[int, str]]:
        """For each column in which cells start with a match: those cells, by row."""
        anywhere, in_cell = re.compile(f"\n *(?:{pattern})", re.MULTILINE), re.compile(pattern)
        for column, text in self.text_columns.items():
            if anywhere.search(f"\n{text}"):
                yield {row: cell for row, cell in enumerate(self.texts(column)) if in_cell.match(cell)}

    def rows_matching(self, pattern: str) -> list[int]:
        return sorted({row for found in self.matches(pattern) for row in found})

    def without_rows(self, rows: Collection[int]) -> "Table":
        if not rows:
            return self
        kept = np.ones(len(self), bool)
        kept[list(rows)] = False
        if not kept.any():
            raise self.error("no row holds a gene.")
        return replace(self, columns=self.columns.only(kept), lines=list(compress(self.lines, kept.tolist())))

    def with_only(self, columns: Sequence[int]) -> "Table":
        if not columns:
            raise self.error("no column is left.")
        if list(columns) == list(range(len(self.header))):
            return self
        return replace(self, header=[self.header[at] for at in columns], columns=self.columns.picked(columns))

    def with_columns(self, added: Mapping[str, Column]) -> "Table":
        if not added:
            return self
        columns = Listed([*self.columns.whole(range(len(self.header))), *added.values()])
        return replace(self, header=[*self.header, *added], columns=columns)

    def find(self, heading: str) -> int:
        """The position of a column that the user named."""
        found = columns_called(heading, self.header)
        if len(found) > 1:
            raise self.error(f"{len(found)} columns are called {quoted(heading)}.")
        if not found:
            raise self.error(f"no column is called {quoted(heading)}. {suggestion(heading, self.header)}")
        return found[0]

    def preview(self, column: int) -> list[str]:
        """The first cells that are not missing: enough to tell what a column holds."""
        present = _present(self.columns.start(column))
        if len(present) < _FEWEST_TO_JUDGE and len(self) > STARTING_ROWS:
            return _present(self.columns.whole([column])[0])
        return present

    def holds_numbers(self, column: int) -> bool:
        if not isinstance(start := self.columns.start(column), str) and np.isfinite(start).all():
            return True
        present = self.preview(column)
        return sum(map(looks_numeric, present)) > len(present) / 2

    def holds_whole_numbers(self, column: int) -> bool:
        present = self.preview(column)
        return bool(present) and all(cell.isdecimal() for cell in present)

    def holds_row_numbers(self, column: int) -> bool:
        """Whether this is the unnamed index that R and pandas write in front of a table."""
        return self.header[column] in ("", "Unnamed: 0", "X") and self.holds_whole_numbers(column)


def _cells(column: Column) -> Iterable[str]:
    return column.split("\n") if isinstance(column, str) else map(frame_text, column)


def _present(column: Column) -> list[str]:
    return list(
        islice((cell for cell in map(str.strip, _cells(column)) if not is_missing(cell)), STARTING_ROWS)
    )


def one_per_line(cells: Sequence[str]) -> str:
    text = "\n".join(cells)
    return text if text.count("\n") < len(cells) else "\n".join(cell.replace("\n", " ") for cell in cells)


def from_frame(frame: pd.DataFrame, label: str) -> Table:
    if frame.empty:
        raise input_error("the data frame is empty.", label)
    if frame.columns.nlevels > 1:
        raise input_error("the columns have several levels. Keep the one that names them.", label)
    header = [tidy(frame_text(name)) for name in frame.columns]
    series = [frame.iloc[:, column] for column in range(frame.shape[1])]
    if frame.index.name is not None or not frame.index.equals(pd.RangeIndex(len(frame))):
        levels = [level for level, name in enumerate(frame.index.names) if name is None or name not in header]
        header[:0] = [frame_text(frame.index.names[level]) for level in levels]
        series[:0] = [frame.index.get_level_values(level) for level in levels]
    columns = [
        values.to_numpy(np.float64, na_value=np.nan)
        if values.dtype.kind == "f" or (values.dtype.kind in "iu" and not (abs(values) > 2**53).any())
        else one_per_line([frame_text(value) for value in values])
        for values in series
    ]
    table = Table(label, header, Listed(columns), range(1, len(frame) + 1), unit="row")
    return _without_remarks(table) if isinstance(columns[0], str) and "#!{" in columns[0] else table


def _without_remarks(table: Table) -> Table:
    """pandas reads the rows of annotation in Perseus's files as data."""
    rows = [row for row, cell in enumerate(table.texts(0)) if is_perseus_annotation([cell])]
    columns = [table.texts(at) for at in range(len(table.header))]
    return replace(table.without_rows(rows), aside=Aside([[cells[row] for cells in columns] for row in rows]))


def frame_text(value: object) -> str:
    if not isinstance(value, str) and pd.isna(value) is True:
        return ""
    return str(int(value)) if isinstance(value, float) and value.is_integer() else str(value)
