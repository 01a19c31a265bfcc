"""The spot intensities of one two-colour array."""

import re
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

from simstudy.errors import warn
from simstudy.readers.contents.counts import LARGEST_LOG
from simstudy.readers.contents.formats import scanners
from simstudy.readers.contents.formats.scanners import SpotColumns
from simstudy.readers.names import counted, listing, words
from simstudy.readers.reading import Reading
from simstudy.readers.tables.cell_text import is_missing
from simstudy.readers.tables.file_forms import read_table
from simstudy.readers.tables.numbers import read_numbers
from simstudy.readers.tables.table import Table

_HEADINGS = {
    "spot": ("spot", "spot id", "id"),
    "block": ("block", "print tip"),
    "red": ("red", "cy5", "r"),
    "green": ("green", "cy3", "g"),
}


@dataclass(frozen=True)
class Spots:
    """One array's spots in the file's order. NaN marks a missing intensity."""

    names: list[str]
    blocks: np.ndarray
    red: np.ndarray
    green: np.ndarray
    source: str


def read_spots(
    spots: str | Path | pd.DataFrame,
    *,
    decimal: str | None = None,
    encoding: str | None = None,
    label: str = "spots",
) -> Spots:
    """Read a table with the columns ``spot, block, red, green``, or a file of GenePix or Spot.

    Parameters
    ----------
    spots : path or DataFrame
        Other columns are ignored. Spots that GenePix or Spot flagged as bad are missing.
    decimal : {".", ","}, optional
        The decimal mark, for a file whose numbers do not show it.
    encoding : str, optional
        The code page of a file that is not Unicode.
    label : str
        What messages call a data frame.

    Returns
    -------
    Spots
    """
    known = {*scanners.HEADINGS, *(heading for headings in _HEADINGS.values() for heading in headings)}
    reading = Reading(decimal=decimal, encoding=encoding)
    table = read_table(spots, lambda cell: words(cell) in known, reading, label=label)
    columns = scanners.recognise(table) or _plain_columns(table)
    blocks = _joined(table, columns.block)
    # Scanners leave the names of empty spots blank.
    places = _joined(table, [*columns.block, *columns.place]) if columns.place else [""] * len(table)
    given = places if columns.name is None else _labels(table, columns.name)
    names = [name or place for name, place in zip(given, places, strict=True)]
    for row, (name, block) in enumerate(zip(names, blocks, strict=True)):
        if not name or is_missing(block):
            raise table.error("the spot has no block." if name else "the spot has no name.", row)
    intensities = read_numbers(table, [columns.red, columns.green], reading)
    if columns.flag is not None:
        flagged = columns.is_bad(read_numbers(table, [columns.flag], reading)[0])
        intensities[:, flagged] = np.nan
        if flagged.any():
            warn(f"{table.source}: {counted(flagged.sum(), 'flagged spot')} taken as missing.")
    if 0 < (largest := np.nanmax(intensities, initial=0)) < LARGEST_LOG:
        warn(f"{table.source}: intensities of at most {largest:g} look logged. Give them as scanned.")
    return Spots(names, np.array(blocks, dtype=object), intensities[0], intensities[1], table.source)


def _labels(table: Table, column: int) -> list[str]:
    """Spot 12.0 of one file is spot 12 of another."""
    return [re.sub(r"^(\d+)[.,]0+$", r"\1", label) for label in table.texts(column)]


def _joined(table: Table, columns: list[int]) -> list[str]:
    parts = zip(*(_labels(table, column) for column in columns), strict=True)
    return ["" if any(map(is_missing, labels)) else "-".join(labels) for labels in parts]


def _plain_columns(table: Table) -> SpotColumns:
    name, block, red, green = (_column(table, role) for role in _HEADINGS)
    return SpotColumns(name, [block], red, green)


def _column(table: Table, role: str) -> int:
    present = [words(heading) for heading in table.header]
    for heading in _HEADINGS[role]:
        if heading in present:
            return table.find(heading)
    raise table.error(
        f'no column is called "{role}". A spot file needs spot, block, red and green; '
        f"this one has {listing(table.header, most=8)}."
    )
