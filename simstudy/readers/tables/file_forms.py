"""A table from a file of any supported form, or from a data frame. Content decides: extensions mislead."""

import gzip
import io
import zlib
from pathlib import Path

import pandas as pd

from simstudy.errors import blaming, input_error, warn
from simstudy.files.text import decode_as, read_at_most, read_bytes
from simstudy.readers import limits
from simstudy.readers.reading import Reading
from simstudy.readers.tables.delimited import split_text
from simstudy.readers.tables.rows import Expected, Grid
from simstudy.readers.tables.rows_to_table import tabulate
from simstudy.readers.tables.table import Table, TableSource, from_frame
from simstudy.readers.tables.unread import refuse_unread
from simstudy.readers.tables.workbook import read_workbook

GZIP = b"\x1f\x8b"
HDF5 = b"\x89HDF"


def read_table(
    origin: TableSource, expected: Expected, reading: Reading, *, label: str, worksheet: str | None = None
) -> Table:
    """Read a table whose header is found by its `expected` headings. `label` names a data frame."""
    if isinstance(origin, pd.DataFrame):
        return from_frame(origin, label)
    path = as_path(origin, label)
    return tabulate(to_grid(read_content(path, reading), str(path), expected, reading, worksheet), expected)


def as_path(origin: object, label: str) -> Path:
    if not isinstance(origin, str | Path):
        raise input_error(f"expected a path or a DataFrame, not {type(origin).__name__}.", label)
    return Path(origin)


def read_content(path: Path, reading: Reading) -> str | bytes:
    """A file's text, or the bytes of a workbook."""
    source = str(path)
    content = read_bytes(path, limit=limits.MAX_BYTES)
    reading.inputs.append(path)
    if content.startswith(GZIP):
        try:
            content = read_at_most(gzip.GzipFile(fileobj=io.BytesIO(content)), limits.MAX_BYTES + 1)
        except (EOFError, OSError, zlib.error):
            raise input_error("the gzip file is damaged or cut short.", source) from None
        limits.check_bytes(len(content), source)
    if content.startswith(b"PK\x03\x04"):
        return content
    refuse_unread(content, path)
    decoded = decode_as(content, source, reading.encoding)
    if decoded.doubt:
        confirm = f" --encoding {decoded.code_page} confirms it." if decoded.code_page else ""
        warn(
            f"{source}: {decoded.doubt} If that is wrong, name it with --encoding, or save as UTF-8.{confirm}"
        )
    if decoded.code_page:
        reading.note(f"{path.name} was read as {decoded.code_page}.")
    return decoded.text


def to_grid(
    content: str | bytes,
    source: str,
    expected: Expected,
    reading: Reading,
    worksheet: str | None = None,
    *,
    delimiter: str | None = None,
) -> Grid:
    if isinstance(content, bytes):
        return read_workbook(content, source, expected, reading, worksheet)
    if worksheet is not None:
        with blaming("worksheet"):
            raise input_error("--worksheet was given, but this is not a workbook.", source)
    return split_text(content, source, expected, reading, delimiter)
