"""Excel workbooks: which worksheet holds the table, and whether its cells can be trusted.

openpyxl gives a formula or its result but not both, and fills each row up to its last empty cell, which
may be the 16,384th. So it reads the rest of the workbook, and the worksheet's cells are read here.
"""

import datetime
import io
import re
import warnings
import zipfile
from collections.abc import Callable, Collection, Iterator, Sequence
from dataclasses import dataclass
from functools import cache
from itertools import islice
from typing import Any
from xml.parsers import expat

from simstudy.errors import InputError, blaming, input_error, quoted, suggestion
from simstudy.readers import limits
from simstudy.readers.names import listing
from simstudy.readers.reading import Reading
from simstudy.readers.tables.rows import JOINT, Expected, Grid, Row, best_header, cells_of, opening

_PREVIEWED_ROWS = 200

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


def read_workbook(
    content: bytes, source: str, expected: Expected, reading: Reading, worksheet: str | None
) -> Grid:
    try:
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            if "[Content_Types].xml" not in archive.namelist():
                raise input_error("this is a zip archive. Unpack it, or save the table as xlsx.", source)
            limits.check_bytes(sum(member.file_size for member in archive.infolist()), source)
            _check_parts(archive, source)
        sheets = _worksheets(content)
        sheet = _chosen_sheet(sheets, source, expected, worksheet)
        if len(sheets) > 1:
            reading.note(f"The worksheet {quoted(sheet.title)} was read.")
        return Grid(source, _even_rows(sheet, source, reading))
    except (InputError, MemoryError):
        raise
    except Exception as error:  # openpyxl has no error of its own for a damaged file
        raise input_error("the workbook is damaged or cut short. Save it again as xlsx.", source) from error


def _check_parts(archive: zipfile.ZipFile, source: str) -> None:
    for member in archive.infolist():
        if re.search(r"(styles|workbook|Content_Types\])\.xml$|\.rels$", member.filename):
            limits.check_part(member.file_size, source)
        elif member.filename.lower().endswith("sharedstrings.xml"):
            limits.check_lines(archive.read(member).count(b"<si"), source)


def _worksheets(content: bytes) -> list[Worksheet]:
    # Slow to import, and most files are text.
    from openpyxl.reader.excel import ExcelReader
    from openpyxl.styles.stylesheet import apply_stylesheet

    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", module="openpyxl")  # about styles, which play no part
        reader: Any = ExcelReader(io.BytesIO(content), read_only=True, keep_links=False)
        reader.read_manifest()
        reader.read_strings()
        reader.read_workbook()
        apply_stylesheet(reader.archive, reader.wb)
        found = list(reader.parser.find_sheets())
    # openpyxl reports this flag as set when it is absent.
    is_stale = re.search(rb'fullCalcOnLoad="(1|true)"', reader.archive.read(reader.parser.workbook_part_name))
    book = Book(
        reader.archive, reader.shared_strings, reader.wb._date_formats, reader.wb.epoch, bool(is_stale)
    )
    return [
        Worksheet(book, part.target, sheet.name, sheet.state == "visible")
        for sheet, part in found
        if "chartsheet" not in part.Type
    ]


def _chosen_sheet(sheets: list[Worksheet], source: str, expected: Expected, title: str | None) -> Worksheet:
    if title is not None:
        named = {sheet.title: sheet for sheet in sheets}
        if title not in named:
            with blaming("worksheet"):
                raise input_error(f"no worksheet {quoted(title)}. {suggestion(title, named)}", source)
        return named[title]
    if len(sheets) == 1:
        return sheets[0]
    tables, candidates = [], []
    for sheet in sheets:
        rows = cells_of(opening(islice(sheet.rows(), _PREVIEWED_ROWS))) if sheet.is_visible else []
        if len(rows) > 1 and max(map(len, rows)) > 1:
            tables.append(sheet)
            if best_header(rows, expected)[1]:
                candidates.append(sheet)
    if len(candidates := candidates or tables) > 1:
        raise input_error(
            f"the worksheets {listing(sheet.title for sheet in candidates)} could each be the table. "
            "Save the right one as a file of its own or, for a matrix, name it with --worksheet.",
            source,
        )
    return (candidates or sheets)[0]


def _even_rows(sheet: Worksheet, source: str, reading: Reading) -> Iterator[Row]:
    """Rows of one width."""
    cells, rows = sheet.size()
    limits.check_cells(cells, source)
    limits.check_lines(rows, source)
    packed, width, hint = [], 0, ""
    for line, row in sheet.rows(lambda share: reading.report("rows", source, share)):
        if sheet.uncalculated:
            break
        if (length := row.count(JOINT) + 1) > width:
            limits.check_columns(length, source)
            width, hint = length, f" It reaches to the cell {_column_letters(length)}{line}."
        packed.append((line, row, length))
        limits.check_cells(width * len(packed), source, hint)
    if sheet.uncalculated:
        raise input_error(
            f"the formula in cell {sheet.uncalculated} of {quoted(sheet.title)} has no stored result. "
            "Open the workbook in a spreadsheet program, recalculate and save it.",
            source,
        )
    return ((line, row + JOINT * (width - length)) for line, row, length in packed)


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
            self.sheet.uncalculated = self.sheet.uncalculated or f"{_column_letters(self.column)}{self.line}"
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


def _column_letters(number: int) -> str:
    from openpyxl.utils import get_column_letter

    return get_column_letter(number)
