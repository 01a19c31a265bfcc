"""When a simulated number agrees with a printed one."""

import math
from dataclasses import dataclass
from typing import Any, NamedTuple

import pandas as pd

from simstudy.studies.cell import Estimate

WITHIN = 4.0  # among hundreds of numbers, some pass three standard errors by chance


class Comparison(NamedTuple):
    source: str
    quantity: str
    published: float
    estimate: float
    se: float
    verdict: str
    combined_se: float = math.nan  # of the difference, with the source's own Monte Carlo error


def verdict(agrees: bool, se: float = 0.0) -> str:
    return "undecided" if math.isnan(se) else "agrees" if agrees else "differs"


@dataclass(frozen=True)
class Printed:
    """A printed number, with what is known of its error. With nothing known, it counts as exact."""

    source: str
    quantity: str
    value: float
    rounding: float = 0.0  # half a unit of its last digit
    se: float | None = None
    replicates: float = math.inf
    within: float = WITHIN
    at_most: bool = False

    def compare(self, ours: Estimate, simulated: int) -> Comparison:
        """Agrees if the gap, less the rounding, is `within` so many combined standard errors."""
        combined = self._combined_se(ours, simulated)
        gap = ours.estimate - self.value if self.at_most else abs(ours.estimate - self.value)
        agrees = gap - self.rounding <= self.within * combined + 1e-12
        return Comparison(
            self.source,
            self.quantity,
            self.value,
            ours.estimate,
            ours.se,
            verdict(agrees, combined),
            combined,
        )

    def _combined_se(self, ours: Estimate, simulated: int) -> float:
        """A share's error is taken at a value that print bears on, so that a share of 0 still has one."""
        is_share = _is_share(ours) and 0 <= self.value <= 1
        if self.se is not None:
            own = math.sqrt(self.value * (1 - self.value) / ours.replicates) if is_share else ours.se
            return math.hypot(own, self.se)
        # A metric that is undefined in some of our replicates was so in as large a share of theirs.
        ratio = simulated / self.replicates
        if not is_share:
            return ours.se * math.sqrt(1 + ratio)
        share = (ours.estimate * ratio + self.value) / (ratio + 1)
        return math.sqrt(share * (1 - share) * (1 + ratio) / ours.replicates)


def _is_share(row: Estimate) -> bool:
    """Whether it has the variance of replicates that are each 0 or 1."""
    variance = row.se**2 * (row.replicates - 1) if row.replicates > 1 else 0.0
    return math.isclose(variance, row.estimate * (1 - row.estimate), rel_tol=1e-6)


def rows_where(summary: pd.DataFrame, **wanted: Any) -> pd.DataFrame:
    """The rows whose columns have these values, or one of them where a list is given."""
    for column, value in wanted.items():
        summary = summary[summary[column].isin(value if isinstance(value, list) else [value])]
    return summary


def only_row(summary: pd.DataFrame, **wanted: Any) -> Any:
    (row,) = rows_where(summary, **wanted).itertuples()
    return row
