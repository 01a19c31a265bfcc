"""The options of an analysis, which every procedure is given."""

from dataclasses import dataclass
from typing import Any, Literal

Alternative = Literal["two_sided", "greater", "less"]


@dataclass(frozen=True)
class Options:
    alternative: Alternative = "two_sided"
    resamples: int = 999
    add_one: bool = True
    count_ties: bool = True
    exact: bool = False  # enumerate the relabellings if there are no more of them than `resamples`
    storey_lambda: float = 0.5
    efron_bins: int = 60
    efron_df: int = 7
    own: tuple[
        tuple[str, Any], ...
    ] = ()  # of one procedure alone, such as the parameters of a user's function
