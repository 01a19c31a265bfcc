"""Columns of numbers that a scenario names, such as effects or variances from an earlier study."""

import csv
import math
import re
from dataclasses import dataclass, field
from pathlib import Path

from simstudy.errors import input_error, quoted, suggestion
from simstudy.files import decode, read_bytes

MAX_FILE_BYTES = 64 * 2**20
_MISSING = ("", "na", "nan", "null", "n/a", "#n/a")


@dataclass
class ValueFiles:
    """Reads each file once. A result stores `columns`, so that it can be reopened without the files."""

    folder: Path
    columns: dict[str, list[float]] = field(default_factory=dict)

    def values(self, path: str, column: str | None) -> list[float]:
        key = path if column is None else f"{path}: {column}"
        if key not in self.columns:
            self.columns[key] = read_column(self.folder / Path(path).expanduser(), column)
        return self.columns[key]


def read_column(path: Path, column: str | None) -> list[float]:
    text = decode(read_bytes(path, limit=MAX_FILE_BYTES), path)
    lines = [
        (number, line)
        for number, line in enumerate(text.split("\n"), 1)
        if line.strip(" \t,;") and not line.lstrip().startswith("#") | line.startswith("sep=")
    ]
    if not lines:
        raise input_error("the file is empty.", path)
    delimiter = next((mark for mark in "\t;," if mark in lines[0][1]), ";")
    try:
        rows = [
            (number, [cell.strip() for cell in next(csv.reader([line], delimiter=delimiter))])
            for number, line in lines
        ]
    except csv.Error as error:
        raise input_error(f"this is not a table ({error}).", path) from None
    first_line, header = rows[0]
    width = len(header)
    has_header = column is not None or (header[-1].casefold() not in _MISSING and _number(header[-1]) is None)
    if column is None and (width > 2 or (width == 2 and _number(rows[-1][1][0]) is not None)):
        raise input_error(
            "there are several columns of numbers, or decimal commas with no header. "
            "Add a header line and name the one to use with `column`.",
            path,
            first_line,
        )
    if column is not None and column not in header:
        raise input_error(
            f"there is no column {quoted(column)}. {suggestion(column, header)}", path, first_line
        )
    position = header.index(column) if column is not None else width - 1
    rows = rows[has_header:]
    if rows and all(len(cells) == width + 1 for _, cells in rows) and _number(rows[0][1][0]) is None:
        position, width = position + 1, width + 1  # R leaves the column of row names out of the header
    values = []
    for line, cells in rows:
        if len(cells) != width:
            raise input_error(f"this line has {len(cells)} fields, but the first has {width}.", path, line)
        if cells[position].casefold() not in _MISSING:
            if (value := _number(cells[position])) is None:
                raise input_error(f"{quoted(cells[position])} is not a plain number.", path, line)
            values.append(value)
    if not values:
        raise input_error("the file holds no numbers.", path)
    return values


def _number(text: str) -> float | None:
    if re.fullmatch(r"[+-]?[1-9]\d{0,2},\d{3}", text):  # a thousand and more, or one and a bit?
        return None
    try:
        value = float(text.replace(",", ".").replace("−", "-"))
    except ValueError:
        return None
    return value if math.isfinite(value) else None
