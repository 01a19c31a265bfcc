"""One two-colour array's foreground intensities, from a plain table, GenePix (.gpr) or Spot (.spot)."""

import re
from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
import pandas as pd

from simstudy.errors import warn
from simstudy.readers.contents.counts import LARGEST_LOG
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

_SCANNER_HEADINGS = {
    *("column", "row", "flags"),  # GenePix
    *("indexs", "grid r", "grid c", "spot r", "spot c", "rmean", "gmean"),  # Spot
}


@dataclass(frozen=True)
class Spots:
    """One array's spots in the file's order. NaN marks a missing intensity."""

    names: list[str]
    blocks: np.ndarray
    red: np.ndarray
    green: np.ndarray
    source: str


@dataclass(frozen=True)
class _Columns:
    name: int | None
    block: list[int]
    red: int
    green: int
    place: list[int] = field(default_factory=list)  # within the block
    flag: int | None = None
    is_bad: Callable[[np.ndarray], np.ndarray] = lambda flags: flags > 0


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
    known = {*_SCANNER_HEADINGS, *(heading for headings in _HEADINGS.values() for heading in headings)}
    reading = Reading(decimal=decimal, encoding=encoding)
    table = read_table(spots, lambda cell: words(cell) in known, reading, label=label)
    at = {name: column for column, name in enumerate(table.header_words)}
    columns = _genepix(table, at) or _spot(at) or _plain_columns(table)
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


def _plain_columns(table: Table) -> _Columns:
    name, block, red, green = (_column(table, role) for role in _HEADINGS)
    return _Columns(name, [block], red, green)


def _column(table: Table, role: str) -> int:
    for heading in _HEADINGS[role]:
        if heading in table.header_words:
            return table.find(heading)
    raise table.error(
        f'no column is called "{role}". A spot file needs spot, block, red and green; '
        f"this one has {listing(table.header, most=8)}."
    )


def _genepix(table: Table, at: dict[str, int]) -> _Columns | None:
    for summary in ("median", "mean"):
        lasers = {
            int(match[1]): at[name] for name in at if (match := re.fullmatch(rf"f(\d\d\d) {summary}", name))
        }
        if not lasers or "block" not in at:
            continue
        if len(lasers) != 2 and not {635, 532} <= lasers.keys():
            found = ", ".join(f"{laser} nm" for laser in lasers)
            raise table.error(
                f"this GenePix file has the channels {found}; a red and a green one are needed."
            )
        red, green = (max(lasers), min(lasers)) if len(lasers) == 2 else (635, 532)
        name, place = at.get("id", at.get("name")), [at[name] for name in ("row", "column") if name in at]
        # Bad is -100, absent -75 and not found -50; good is 100.
        return _Columns(
            name, [at["block"]], lasers[red], lasers[green], place, at.get("flags"), lambda flags: flags < 0
        )
    return None


def _spot(at: dict[str, int]) -> _Columns | None:
    if not {"grid r", "grid c", "rmean", "gmean"} <= at.keys():
        return None
    block, place = [at["grid r"], at["grid c"]], [at[name] for name in ("spot r", "spot c") if name in at]
    return _Columns(at.get("indexs"), block, at["rmean"], at["gmean"], place, at.get("badspot"))
