"""Excel workbooks: which worksheet holds the table, and whether its cells can be trusted."""

import io
import re
import warnings
import zipfile
from collections.abc import Iterator
from itertools import islice
from typing import Any

from simstudy.errors import InputError, input_error, quoted, suggestion
from simstudy.readers import limits
from simstudy.readers.names import listing
from simstudy.readers.reading import Reading
from simstudy.readers.tables.rows import JOINT, Expected, Grid, Row, best_header, cells_of, opening
from simstudy.readers.tables.worksheet import Book, Worksheet, column_letters

_PREVIEWED_ROWS = 200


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
            width, hint = length, f" It reaches to the cell {column_letters(length)}{line}."
        packed.append((line, row, length))
        limits.check_cells(width * len(packed), source, hint)
    if sheet.uncalculated:
        raise input_error(
            f"the formula in cell {sheet.uncalculated} of {quoted(sheet.title)} has no stored result. "
            "Open the workbook in a spreadsheet program, recalculate and save it.",
            source,
        )
    return ((line, row + JOINT * (width - length)) for line, row, length in packed)
