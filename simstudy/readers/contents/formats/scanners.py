"""The spot files of GenePix (.gpr) and of Spot (.spot). Only the foreground is taken."""

import re
from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from simstudy.readers.names import words
from simstudy.readers.tables.table import Table

HEADINGS = ("column", "row", "flags", "indexs", "grid r", "grid c", "spot r", "spot c", "rmean", "gmean")


@dataclass(frozen=True)
class SpotColumns:
    name: int | None
    block: list[int]
    red: int
    green: int
    place: list[int] = field(default_factory=list)  # within the block
    flag: int | None = None
    is_bad: Callable[[np.ndarray], np.ndarray] = lambda flags: flags > 0


def recognise(table: Table) -> SpotColumns | None:
    at = {words(heading): column for column, heading in enumerate(table.header)}
    return _genepix(table, at) or _spot(at)


def _genepix(table: Table, at: dict[str, int]) -> SpotColumns | None:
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
        return SpotColumns(
            name, [at["block"]], lasers[red], lasers[green], place, at.get("flags"), lambda flags: flags < 0
        )
    return None


def _spot(at: dict[str, int]) -> SpotColumns | None:
    if not {"grid r", "grid c", "rmean", "gmean"} <= at.keys():
        return None
    block, place = [at["grid r"], at["grid c"]], [at[name] for name in ("spot r", "spot c") if name in at]
    return SpotColumns(at.get("indexs"), block, at["rmean"], at["gmean"], place, at.get("badspot"))
