"""Excel workbooks."""

import datetime
import io
import itertools
import warnings
import zipfile
from typing import Any

from simstudy.errors import InputError, input_error, quoted, suggestion
from simstudy.readers import limits
from simstudy.readers.grid import Expected, Grid, best_header
from simstudy.readers.names import listing

_PREVIEWED_ROWS = 200


def read_workbook(content: bytes, source: str, expected: Expected, worksheet: str | None) -> Grid:
    import openpyxl  # slow to import, and most files are text

    try:
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            if "[Content_Types].xml" not in archive.namelist():
                raise input_error("this is a zip archive. Unpack it, or save the table as xlsx.", source)
            limits.check_bytes(sum(member.file_size for member in archive.infolist()), source)
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", module="openpyxl")  # about styles, which play no part
            book = openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=True)
            return _grid(_chosen_sheet(book.worksheets, source, expected, worksheet), source)
    except (InputError, MemoryError):
        raise
    except Exception as error:  # openpyxl has no error of its own for a damaged file
        raise input_error("the workbook is damaged or cut short. Save it again as xlsx.", source) from error


def _chosen_sheet(sheets: list[Any], source: str, expected: Expected, worksheet: str | None) -> Any:
    if worksheet is not None:
        named = {sheet.title: sheet for sheet in sheets}
        if worksheet not in named:
            raise input_error(f"no worksheet {quoted(worksheet)}. {suggestion(worksheet, named)}", source)
        return named[worksheet]
    visible = [sheet for sheet in sheets if sheet.sheet_state == "visible"]
    previews = {sheet: _grid(sheet, source, _PREVIEWED_ROWS).rows for sheet in visible}
    tables = [sheet for sheet, rows in previews.items() if len(rows) > 1 and len(rows[0]) > 1]
    candidates = [sheet for sheet in tables if best_header(previews[sheet], expected)[1]] or tables
    if len(candidates) > 1:
        raise input_error(
            f"the worksheets {listing(sheet.title for sheet in candidates)} could each be the table. "
            "Save the right one as a file of its own or, for a matrix, name it with --worksheet.",
            source,
        )
    return (candidates or sheets)[0]


def _grid(sheet: Any, source: str, most_rows: int | None = None) -> Grid:
    sheet.reset_dimensions()  # some programs record a wrong size
    rows, lines, width = [], [], 0
    for line, values in enumerate(itertools.islice(sheet.iter_rows(values_only=True), most_rows), start=1):
        row = [_cell_text(value) for value in values]
        while row and not row[-1].strip():
            row.pop()
        if row:
            rows.append(row)
            lines.append(line)
            width = max(width, len(row))
            limits.check_cells(width * len(rows), source)
    return Grid(source, [row + [""] * (width - len(row)) for row in rows], lines)


def _cell_text(value: object) -> str:
    if isinstance(value, datetime.datetime):
        return value.date().isoformat()
    return "" if value is None else str(value)
