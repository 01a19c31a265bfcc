"""Paired differences between all of a cell's procedures, and their means over cells."""

import math
from collections.abc import Iterable, Mapping
from typing import NamedTuple

import numpy as np

from simstudy.presentation.paper_table import with_common_digits
from simstudy.studies.cell import Cell, Values
from simstudy.studies.metrics import METRICS, ratio

_VALUES_AT_ONCE = 200_000
_ROUNDING = 1e-12

# For each metric, an array of shape (2, levels, procedures, procedures): the differences, and their errors.
CellDifferences = Mapping[str, np.ndarray]


class Difference(NamedTuple):
    """A mean over cells."""

    estimate: float
    se: float
    paired: bool = True  # or else the chunks are gone, and the procedures' own errors were combined

    def __str__(self) -> str:
        """Such as ``0.0098 ± 0.0008``."""
        return with_common_digits([self[:2]])[0].replace("(", "± ").removesuffix(")")

    @property
    def sign(self) -> int:
        """0 within two standard errors."""
        return int(np.sign(self.estimate)) if abs(self.estimate) > 2 * self.se else 0


def further_metrics(names: Iterable[str]) -> list[str]:
    return [name for name in names if name not in (*METRICS, "failures")]


def compared_metrics(names: Iterable[str]) -> list[str]:
    return ["power", "fdr", *further_metrics(names)]


def all_differences(cell: Cell, values: Values) -> CellDifferences:
    """Each is over the replicates that define it for both. Sums of products give all pairs at once."""
    sums = dict.fromkeys(compared_metrics(cell.metric_names), np.zeros(()))
    columns, step = [values[name] for name in cell.procedures], max(1, _VALUES_AT_ONCE // len(cell.levels))
    for start in range(0, len(columns[0]), step):
        metrics = [cell.replicate_metrics(column[start : start + step]) for column in columns]
        for name in sums:
            x = np.stack([each[name].T for each in metrics], axis=1).astype(float)
            present, x = 1.0 * ~np.isnan(x), np.nan_to_num(x)
            products = [present @ present.mT, x @ present.mT, x * x @ present.mT, x @ x.mT]
            sums[name] = sums[name] + np.stack(products)
    found = {}
    for name, (count, total, squares, cross) in sums.items():
        mean = ratio(total - total.mT, count)
        spread = squares + squares.mT - 2 * cross - count * mean**2
        # Where two procedures always agree, only rounding is left.
        spread[spread <= _ROUNDING * (squares + squares.mT)] = 0
        mean[np.abs(total - total.mT) <= _ROUNDING * np.abs(total)] *= 0
        found[name] = np.stack([mean, np.sqrt(ratio(spread, count * (count - 1)))])
    return found


def mean_difference(differences: Iterable[tuple[str, Difference]]) -> Difference | None:
    """Each comes with its cell's data. Cells with the same data are taken to err together."""
    errors: dict[str, float] = {}
    found = []
    for data, difference in differences:
        errors[data] = errors.get(data, 0) + difference.se
        found.append(difference)
    if not found:
        return None
    return Difference(
        sum(each.estimate for each in found) / len(found),
        math.hypot(*errors.values()) / len(found),
        all(each.paired for each in found),
    )
