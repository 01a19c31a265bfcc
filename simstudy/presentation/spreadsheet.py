"""Tables as files, in which a user's label can never be run as a formula."""

import csv
import gzip
import io
import math
import re
import zlib
from pathlib import Path

import pandas as pd

from simstudy.errors import input_error

_FORMULA_START = re.compile(r"\s*[=+@-]|[\t\r]")
_NUMBER = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?")
# Any other ending, such as a temporary file's, promises no format and gets CSV.
_OTHER_FORMATS = re.compile(
    r"\.(xls[bm]?|xlt[xm]?|xlsx(?=\.gz)|ods|numbers|docx?|odt|rtf|pdf|html?|xml|jsonl?|ya?ml|md|tex|png|svg|"
    r"jpe?g|tiff?|parquet|feather|arrow|orc|h5|h5ad|hdf5?|loom|mtx|gct|np[yz]|pkl|pickle|rds|rda|rdata|mat|"
    r"sav|dta|sas7bdat|db|sqlite3?|zip|bz2|bgz|xz|zst|lz4|7z|rar|tar|tgz|gz(?=\.gz)|py|r)(\.gz)?$"
)
_WORKSHEET_ROWS, _WORKSHEET_COLUMNS = 2**20, 2**14
_NOT_IN_XML = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")


def as_text(value: object) -> object:
    """Prefix an apostrophe, the spreadsheets' mark for text, where the value would be a formula."""
    if isinstance(value, str) and len(value) > 1 and _FORMULA_START.match(value):
        harmless = _NUMBER.fullmatch(value) or not value.strip("-")
        return value if harmless else "'" + value
    return value


def csv_text(table: pd.DataFrame, *, digits: int = 10, separator: str = ",") -> str:
    safe = table.copy()
    for position, dtype in enumerate(table.dtypes):
        if not pd.api.types.is_numeric_dtype(dtype):
            safe.isetitem(position, table.iloc[:, position].map(as_text))
    safe.columns = [as_text(name) for name in table.columns]
    return safe.to_csv(index=False, sep=separator, lineterminator="\n", float_format=f"%.{digits}g")


def require_table_name(path: Path) -> None:
    """Refuse an extension that `table_file` cannot honour."""
    if other := _OTHER_FORMATS.search(path.name.lower()):
        raise input_error(
            f"a table cannot be written as {other[0]}. "
            "End its name in .csv, .tsv, .csv.gz, .tsv.gz or .xlsx.",
            path,
        )


def table_file(table: pd.DataFrame, path: Path, *, digits: int = 10) -> bytes:
    """The table in the format that the path's extension names."""
    require_table_name(path)
    name = path.name.lower()
    if name.endswith(".xlsx"):
        return _workbook(table, path)
    separator = "\t" if name.removesuffix(".gz").endswith((".tsv", ".tab")) else ","
    content = csv_text(table, digits=digits, separator=separator).encode()
    return gzip.compress(content, mtime=0) if name.endswith(".gz") else content


def header_of(path: Path) -> list[str]:
    """The first row of a CSV file, which may be compressed. Empty if there is no such file."""
    try:
        if not path.is_file():
            return []
        with path.open("rb") as file:
            stream = gzip.open(file) if file.peek(2).startswith(b"\x1f\x8b") else file  # noqa: SIM115
            return next(csv.reader([stream.readline(2**20).decode()]))
    except (OSError, EOFError, ValueError, csv.Error, zlib.error):
        return []


def _workbook(table: pd.DataFrame, path: Path) -> bytes:
    from openpyxl import Workbook  # slow to import
    from openpyxl.cell import WriteOnlyCell

    if len(table) >= _WORKSHEET_ROWS or len(table.columns) > _WORKSHEET_COLUMNS:
        raise input_error("the table is larger than a worksheet. End its name in .csv or .csv.gz.", path)
    book = Workbook(write_only=True)
    sheet = book.create_sheet("simstudy")
    sheet.freeze_panes = "B2"

    def cell(value: object) -> object:
        if pd.isna(value):
            return None
        if isinstance(value, str) or value in (math.inf, -math.inf):
            text = WriteOnlyCell(sheet, _NOT_IN_XML.sub("\ufffd", str(value)))
            text.data_type, text.number_format = "s", "@"  # never a formula, nor a date once it is edited
            return text
        return value

    for row in (table.columns, *table.itertuples(index=False)):
        sheet.append([cell(value) for value in row])
    content = io.BytesIO()
    book.save(content)
    return content.getvalue()
