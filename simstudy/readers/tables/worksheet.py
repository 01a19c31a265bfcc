"""The cells of one xlsx worksheet.

openpyxl gives a formula or its result but not both, and fills each row up to its last empty cell, which
may be the 16,384th. So it reads the rest of the workbook, and the cells are read here.
"""

import datetime
import re
import zipfile
from collections.abc import Callable, Collection, Iterator, Sequence
from dataclasses import dataclass
from functools import cache
from xml.parsers import expat

from simstudy.readers.tables.rows import JOINT, Row

_PIECE_BYTES = 2**14  # each cell of a piece may open a row of 16,384


@dataclass(frozen=True)
class Book:
    archive: zipfile.ZipFile
    strings: Sequence[str]
    date_styles: Collection[int]
    epoch: datetime.datetime
    awaits_calculation: bool  # its writer cannot calculate, and stored 0 for each formula


@dataclass
class Worksheet:
    book: Book
    part: str
    title: str
    is_visible: bool
    uncalculated: str | None = None  # the first cell read so far whose formula has no result

    def size(self) -> tuple[int, int]:
        """The numbers of cells, empty or not, and of rows; found without parsing."""
        xml = self.book.archive.read(self.part)
        prefix = found[1] if (found := re.search(rb"<(\w+:|)sheetData", xml)) else b""
        cells, rows = (
            sum(xml.count(b"<" + prefix + tag + end) for end in (b" ", b">", b"/")) for tag in (b"c", b"row")
        )
        return cells, rows

    def rows(self, report: Callable[[float], None] = lambda _: None) -> Iterator[Row]:
        """The rows that are not empty, each up to its last value."""
        cells = _CellParser(self)
        size = self.book.archive.getinfo(self.part).file_size
        with self.book.archive.open(self.part) as stream:
            for count, piece in enumerate(iter(lambda: stream.read(_PIECE_BYTES), b"")):
                if count % 64 == 0:
                    report(count * _PIECE_BYTES / size)
                cells.parser.Parse(piece, False)
                yield from cells.finished
                cells.finished.clear()
        cells.parser.Parse(b"", True)
        yield from cells.finished
        report(1)


class _CellParser:
    def __init__(self, sheet: Worksheet) -> None:
        self.sheet = sheet
        self.finished: list[Row] = []
        self.line = self.column = 0
        self.row: list[str] = []
        self.cell: dict[str, str] = {}
        self.text: list[str] = []
        self.has_formula = self.is_phonetic = False
        self.parser = expat.ParserCreate()
        self.parser.buffer_text = True
        self.parser.StartElementHandler = self._start
        self.parser.EndElementHandler = self._end

    def _start(self, name: str, attributes: dict[str, str]) -> None:
        tag = name.rpartition(":")[2]
        if tag == "c":
            self.cell, self.text, self.has_formula = attributes, [], False
            letters = attributes.get("r", "").rstrip("0123456789")
            self.column = _column_number(letters) if letters else self.column + 1
        elif tag == "v" or (tag == "t" and not self.is_phonetic):
            self.parser.CharacterDataHandler = self.text.append
        elif tag == "f":
            self.has_formula = True
        elif tag == "row":
            self.line, self.column, self.row = int(float(attributes.get("r", self.line + 1))), 0, []
        elif tag == "rPh":
            self.is_phonetic = True

    def _end(self, name: str) -> None:
        tag = name.rpartition(":")[2]
        if tag in ("v", "t"):
            self.parser.CharacterDataHandler = None
        elif tag == "c":
            if (value := self._value()).strip():
                self.row += [""] * (self.column - len(self.row))
                self.row[self.column - 1] = value
        elif tag == "row" and self.row:
            self.finished.append((self.line, JOINT.join(self.row).replace("\n", " ")))
        elif tag == "rPh":
            self.is_phonetic = False

    def _value(self) -> str:
        book, text, kind = self.sheet.book, "".join(self.text), self.cell.get("t", "n")
        if self.has_formula and ((not text and kind != "str") or (text == "0" and book.awaits_calculation)):
            self.sheet.uncalculated = self.sheet.uncalculated or f"{column_letters(self.column)}{self.line}"
        if not text:
            return ""
        if kind == "s":
            return str(book.strings[int(text)])
        if kind == "b":
            return str(text == "1")
        if kind == "d":
            return text.partition("T")[0]
        if kind != "n":
            return text
        if book.date_styles and int(self.cell.get("s") or 0) in book.date_styles:
            return _date(float(text), book.epoch)
        # Excel stores 8.2 as 8.1999999999999993, which would not do for a name.
        return repr(float(text)) if len(text) > 15 and "." in text else text


def _date(serial: float, epoch: datetime.datetime) -> str:
    from openpyxl.utils.datetime import from_excel

    try:
        moment = from_excel(serial, epoch)
    except (OverflowError, ValueError):
        return "#VALUE!"
    return moment.date().isoformat() if isinstance(moment, datetime.datetime) else str(moment)


@cache
def _column_number(letters: str) -> int:
    from openpyxl.utils import column_index_from_string

    return column_index_from_string(letters)


def column_letters(number: int) -> str:
    from openpyxl.utils import get_column_letter

    return get_column_letter(number)
