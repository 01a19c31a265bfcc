"""When a simulated number agrees with a printed one."""

import math
from typing import Any, NamedTuple

import pandas as pd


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


def against_number(
    source: str,
    quantity: str,
    published: float,
    row: Any,
    *,
    their_replicates: int,
    rounding: float,
    allowed_se: float,
    is_share: bool = False,
    at_most: bool = False,
) -> Comparison:
    """Agrees if the gap, less the printed rounding, is within `allowed_se` combined standard errors."""
    ours = row.replicates
    if is_share:  # pooled, so that a share of 0 in a short run still has an error
        share = (row.estimate * ours + published * their_replicates) / (ours + their_replicates)
        combined = math.sqrt(share * (1 - share) * (1 / ours + 1 / their_replicates))
    else:
        combined = row.se * math.sqrt(1 + ours / their_replicates)
    gap = row.estimate - published if at_most else abs(row.estimate - published)
    agrees = gap - rounding <= allowed_se * combined
    return Comparison(source, quantity, published, row.estimate, row.se, verdict(agrees, combined), combined)


def rows_where(summary: pd.DataFrame, **wanted: Any) -> pd.DataFrame:
    """The rows whose columns have these values, or one of them where a list is given."""
    for column, value in wanted.items():
        summary = summary[summary[column].isin(value if isinstance(value, list) else [value])]
    return summary


def only_row(summary: pd.DataFrame, **wanted: Any) -> Any:
    (row,) = rows_where(summary, **wanted).itertuples()
    return row
