"""The spot intensities of one two-colour array."""

import re
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

from simstudy.errors import warn
from simstudy.readers.cells import is_missing
from simstudy.readers.names import listing, words
from simstudy.readers.numbers import read_numbers
from simstudy.readers.scale import LARGEST_LOG
from simstudy.readers.table import Table, read_table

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
    spots: str | Path | pd.DataFrame, *, decimal: str | None = None, label: str = "spots"
) -> Spots:
    """Read a table with the columns ``spot, block, red, green``.

    Parameters
    ----------
    spots : path or DataFrame
        Other columns are ignored.
    decimal : {".", ","}, optional
        The decimal mark, for a file whose numbers do not show it.
    label : str
        What messages call a data frame.

    Returns
    -------
    Spots
    """
    known = {heading for headings in _HEADINGS.values() for heading in headings}
    table = read_table(spots, lambda cell: words(cell) in known, label=label)
    spot_at, block_at, red_at, green_at = (_column(table, role) for role in _HEADINGS)
    names, blocks = _labels(table, spot_at), _labels(table, block_at)
    for row, (name, block) in enumerate(zip(names, blocks, strict=True)):
        if not name or is_missing(block):
            raise table.error("the spot has no block." if name else "the spot has no name.", row)
    intensities = read_numbers(table, [red_at, green_at], decimal)
    if 0 < (largest := np.nanmax(intensities, initial=0)) < LARGEST_LOG:
        warn(f"{table.source}: intensities of at most {largest:g} look logged. Give them as scanned.")
    return Spots(names, np.array(blocks, dtype=object), intensities[0], intensities[1], table.source)


def _labels(table: Table, column: int) -> list[str]:
    """Spot 12.0 of one file is spot 12 of another."""
    return [re.sub(r"^(\d+)[.,]0+$", r"\1", label) for label in table.texts(column)]


def _column(table: Table, role: str) -> int:
    present = [words(heading) for heading in table.header]
    for heading in _HEADINGS[role]:
        if heading in present:
            return table.find(heading)
    raise table.error(
        f'no column is called "{role}". A spot file needs spot, block, red and green; '
        f"this one has {listing(table.header, most=8)}."
    )
