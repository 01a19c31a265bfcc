"""Numbers from text cells, with either decimal mark."""

import contextlib
import re
import warnings
from collections.abc import Callable, Collection, Sequence
from functools import partial

import numpy as np

from simstudy.errors import InputError, quoted
from simstudy.readers.names import counted, listing
from simstudy.readers.reading import Reading
from simstudy.readers.tables.cell_text import MISSING, is_missing, looks_numeric
from simstudy.readers.tables.columns import Packed
from simstudy.readers.tables.rows import JOINT
from simstudy.readers.tables.table import Table

_USUAL_MISSING = MISSING | {spelling.upper() for spelling in MISSING}
# What instruments' software writes for a value that it did not measure. In a sheet, these may name a group.
_UNMEASURED = frozenset({"filtered", "missing", "not found", "not quantified", "n. def.", "<null>"})
LARGEST = 1e100  # sums of squares of anything larger may overflow

_WITH_THOUSANDS_POINTS = (";", "\t")  # the delimiters of those who write 1.234 for 1234
_OTHER_MARK = {".": ",", ",": "."}
# A mark that cannot separate thousands: not before exactly three digits, or not after one to three.
_DECIMAL_USE = {
    mark: re.compile(
        rf"\{mark}(?:\d\d? *$|\d{{4}}|\d+[eE]|(?<=\d{{4}}.)\d|(?<!\d.)\d|(?<=(?<!\d)0.)\d"
        rf"|(?<=[{other}'’ \xa0\u202f]\d{{3}}.)\d)",
        re.MULTILINE,
    )
    for mark, other in _OTHER_MARK.items()
}
_THOUSANDS_USE = {mark: re.compile(rf"\{mark}\d{{3}}\{mark}\d{{3}}") for mark in _OTHER_MARK}
_GROUPED = {
    mark: re.compile(rf"[-+]?[1-9]\d{{0,2}}([{other}'’\s]\d{{3}})+([{mark}]\d*)?")
    for mark, other in _OTHER_MARK.items()
}

_BLOCK_CELLS = 250_000
_COMMON_GAPS = ("", "NA", "null")


def read_numbers(table: Table, columns: Sequence[int], reading: Reading) -> np.ndarray:
    """The columns as an array of shape (columns, rows), in which NaN is a missing value."""
    met: set[str] = set()
    values = _at_once(table, columns, reading)
    if values is None:
        values = _cell_by_cell(table, columns, reading, met)
    reading.report("numbers", table.source, 1)
    for code in filter(looks_numeric, reading.missing):  # such as -999, which may be written -999.0
        with contextlib.suppress(ValueError):
            if (coded := values == float(code.replace(",", "."))).any():
                values[coded] = np.nan
                met.add(code)
    if met:
        reading.note(f"Taken as missing: {listing(sorted(met))}.")
    if not max(np.fmax.reduce(values, axis=None), -np.fmin.reduce(values, axis=None)) > LARGEST:
        return values
    infinite = np.isinf(values)
    if infinite.any():
        position, row = np.argwhere(infinite)[0]
        reading.doubt(
            table.source,
            f"there {'is' if infinite.sum() == 1 else 'are'} {counted(infinite.sum(), 'infinite value')} "
            f"taken as missing, the first in {table.place(row)}, column "
            f"{quoted(table.header[columns[position]])}: {quoted(table.texts(columns[position])[row])}.",
        )
        values[infinite] = np.nan
    huge = np.abs(values) > LARGEST
    if huge.any():
        position, row = np.argwhere(huge)[0]
        heading = quoted(table.header[columns[position]])
        raise table.error(f"{values[position, row]:g} in column {heading} is too large to analyse.", row)
    return values


def _at_once(table: Table, columns: Sequence[int], reading: Reading) -> np.ndarray | None:
    """The quick way. None unless every cell is a plain number, with the mark that the first rows show."""
    if not isinstance(table.columns, Packed):
        return None
    mark = reading.decimal or _shown_mark([table.columns.start(column) for column in columns])
    if mark is None and table.delimiter not in _WITH_THOUSANDS_POINTS:
        mark = "."
    rows = table.columns.rows
    values = np.empty((len(columns), len(rows)))
    step = max(_BLOCK_CELLS // (rows[0].count(JOINT) + 1), 16)
    # Where no decimal mark is known, only whole numbers are taken.
    readers: list[Callable[..., np.ndarray]] = [partial(_parsed, kind=np.int64)]
    readers += [_parsed, _with_gaps] if mark else []
    for first in range(0, len(rows), step):
        reading.report("numbers", table.source, first / len(rows))
        block = rows[first : first + step]
        if mark == ",":  # a point among such numbers must fail
            block = [row.replace(".", "?").replace(",", ".") for row in block]
        while True:
            try:
                values[:, first : first + step] = readers[0](block, columns).T
                break
            except (ValueError, Warning):
                del readers[0]  # the next block would fail in the same way
                if not readers:
                    return None
    return values


def _with_gaps(block: list[str], columns: Sequence[int]) -> np.ndarray:
    rows = [f"{JOINT}{row}{JOINT}" for row in block]
    for gap in _COMMON_GAPS:
        old, new = f"{JOINT}{gap}{JOINT}", f"{JOINT}nan{JOINT}"
        # Twice, since neighbouring gaps share a joint.
        rows = [row.replace(old, new).replace(old, new) if old in row else row for row in rows]
    return _parsed(rows, [column + 1 for column in columns])


def _parsed(block: list[str], columns: Sequence[int], kind: type = np.float64) -> np.ndarray:
    with warnings.catch_warnings(action="error"):  # an older NumPy only warns as it cuts 1.5 to 1
        return np.loadtxt(block, kind, comments=None, delimiter=JOINT, usecols=columns, ndmin=2)


def _cell_by_cell(table: Table, columns: Sequence[int], reading: Reading, met: set[str]) -> np.ndarray:
    stored = table.columns.whole(columns)
    texts = {column: text for column, text in zip(columns, stored, strict=True) if isinstance(text, str)}
    mark = reading.decimal or _decimal_mark(table, texts)
    values = np.empty((len(columns), len(table)))
    for position, (column, cells) in enumerate(zip(columns, stored, strict=True)):
        reading.report("numbers", table.source, position / len(columns))
        values[position] = _parse_column(table, column, mark, reading, met) if column in texts else cells
    return values


def _shown_mark(texts: Collection[str]) -> str | None:
    votes = {
        mark: sum(
            bool(_DECIMAL_USE[mark].search(text) or _THOUSANDS_USE[other].search(text)) for text in texts
        )
        for mark, other in _OTHER_MARK.items()
    }
    return max(votes, key=votes.__getitem__) if any(votes.values()) else None


def _decimal_mark(table: Table, texts: dict[int, str]) -> str:
    """One mark for the whole table, since a single column may hold nothing that tells."""
    if shown := _shown_mark(texts.values()):
        return shown
    # Every mark stands before three digits. Beside short whole numbers, it may separate thousands.
    whole = any(re.search(r"\n *-?\d{2,3} *\n", f"\n{text}\n") for text in texts.values())
    if comma := _first_with(",", table, texts):
        if table.delimiter == ";" and not whole and not _first_with(".", table, texts):
            return ","
        raise _ambiguity(table, *comma)
    if whole and table.delimiter in _WITH_THOUSANDS_POINTS and (point := _first_with(".", table, texts)):
        raise _ambiguity(table, *point)
    return "."


def _first_with(mark: str, table: Table, texts: dict[int, str]) -> tuple[int, str] | None:
    cells = (pair for column in texts if mark in texts[column] for pair in enumerate(table.texts(column)))
    return next(((row, cell) for row, cell in cells if mark in cell and looks_numeric(cell)), None)


def _ambiguity(table: Table, row: int, cell: str) -> InputError:
    return table.error(
        f"the mark in {quoted(cell)} may separate decimals or thousands. "
        'Name the decimal mark with --decimal "." or --decimal ",".',
        row,
    )


def _parse_column(table: Table, column: int, mark: str, reading: Reading, met: set[str]) -> np.ndarray:
    """Adds to `met` the unusual words that it takes as missing."""
    text = str(table.columns.whole([column])[0])
    if _OTHER_MARK[mark] not in text and "_" not in text:  # float() would read 1_2 as 12
        plain = text.replace(mark, ".").split("\n")
        with contextlib.suppress(ValueError):
            return np.array([np.nan if cell in _USUAL_MISSING else float(cell) for cell in plain])
    cells = text.split("\n")
    absent = _UNMEASURED | {word.casefold() for word in reading.missing}
    values = np.empty(len(cells))
    for row, cell in enumerate(cells):
        try:
            values[row] = _parse_cell(cell, mark)
        except ValueError:
            if cell.strip().casefold() not in absent:
                raise table.error(
                    _complaint(cell, table.header[column], mark, reading.is_matrix), row
                ) from None
            values[row] = np.nan
            met.add(cell.strip())
    return values


def _parse_cell(cell: str, mark: str) -> float:
    if is_missing(cell):
        return np.nan
    cell = cell.strip().replace("−", "-")
    if _GROUPED[mark].fullmatch(cell):
        cell = re.sub(rf"[^-\d{mark}]", "", cell)
    if _OTHER_MARK[mark] in cell or "_" in cell:
        raise ValueError(cell)
    return float(cell.replace(",", "."))


def _complaint(cell: str, heading: str, mark: str, has_options: bool) -> str:
    where = f"{quoted(cell.strip())} in column {quoted(heading)}"
    if looks_numeric(cell) and _OTHER_MARK[mark] in cell:
        return f'{where} is not a number with the decimal mark "{mark}". Use one mark throughout.'
    if has_options:
        return f"{where} is text among the numbers. Correct it, or give it to --missing if it means no value."
    return f"{where} is text among the numbers. Correct it, or write NA for a missing value."
