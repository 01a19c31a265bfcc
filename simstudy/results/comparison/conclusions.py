"""The dissertation's six conclusions, each turned into claims that a run can contradict, and its table 1.

`published` holds the bound that a claim is judged by. Where the source gives words only ("far too",
"about", "hardly"), the bound is our reading of them, and the quantity states it.
"""

import math
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import pandas as pd

from simstudy.procedures.evidence import Scheme
from simstudy.procedures.resampling.resamples import SCHEME_NAMES, distinct_resamples
from simstudy.results.comparison.verdicts import Comparison, only_row, rows_where, verdict
from simstudy.results.findings import critical_z, excess_in_se
from simstudy.results.results import Results
from simstudy.studies.metrics import METRIC_LABELS

_SIMILAR_POWER = 0.05
_SLIGHT_EXCESS = 0.10


def _claim(number: int, claim: str, bound: float, estimate: float, se: float, agrees: bool) -> Comparison:
    return Comparison(f"Conclusion {number}", claim, bound, estimate, se, verdict(agrees, se))


def _place(row: Any) -> str:
    return f"{row.genes} genes, {row.percent_differential:g}%, n = {row.n_control}"


def _holds(number: int, summary: pd.DataFrame, procedure: str, metric: str, scope: str = "") -> Comparison:
    rows = rows_where(summary, procedure=procedure, metric=metric).dropna(subset="estimate")
    claim = f"{procedure} holds the {METRIC_LABELS[metric]}{scope}"
    if rows.empty:
        return _claim(number, claim, math.nan, math.nan, math.nan, False)
    excess = excess_in_se(rows)
    worst = rows.loc[excess.idxmax()]
    agrees = excess.max() <= critical_z(len(rows))
    return _claim(
        number,
        f"{claim} (worst of {len(rows)}: {_place(worst)})",
        worst.level,
        worst.estimate,
        worst.se,
        agrees,
    )


def _exceeds(number: int, claim: str, row: Any) -> Comparison:
    return _claim(number, claim, row.level, row.estimate, row.se, row.estimate - 2 * row.se > row.level)


def _gap(first: Any, second: Any) -> tuple[float, float]:
    return first.estimate - second.estimate, math.hypot(first.se, second.se)


def error_rates(results: Results) -> Iterator[Comparison]:
    for procedure in ("TT", "WT"):
        yield _holds(1, results.summary, procedure, "pcer")
    for procedure in ("TT-Bonf", "WT-Bonf", "maxT-P", "maxT-W"):
        yield _holds(2, results.summary, procedure, "fwer")


def max_t(results: Results) -> Iterator[Comparison]:
    liberal = rows_where(results.summary, procedure="maxT-A", metric="fwer", level=[0.3, 0.5])
    for row in liberal.itertuples():
        yield _exceeds(2, f"maxT-A exceeds the FWER at {row.level:g} (n = {row.n_control})", row)
    worst = liberal.loc[(liberal["estimate"] - liberal["level"]).idxmax()]
    excess = worst.estimate - worst.level
    claim = (
        f"maxT-A's excess is slight, read as at most {_SLIGHT_EXCESS:g} (largest: "
        f"n = {worst.n_control}, level {worst.level:g})"
    )
    yield _claim(2, claim, _SLIGHT_EXCESS, excess, worst.se, excess - 2 * worst.se <= _SLIGHT_EXCESS)

    conservative = rows_where(results.summary, procedure="maxT-W", metric="fwer", n_control=5)
    worst = conservative.loc[(conservative["estimate"] / conservative["level"]).idxmax()]
    claim = (
        "maxT-W is far too conservative at n = 5, "
        f"read as a FWER under half the level (highest: {worst.level:g})"
    )
    yield _claim(
        3, claim, worst.level / 2, worst.estimate, worst.se, worst.estimate - 2 * worst.se <= worst.level / 2
    )

    gains = rows_where(results.paired_difference("maxT-P", "TT-Bonf"), metric="power")
    worst = gains.loc[gains["estimate"].abs().idxmax()]
    claim = (
        f"maxT-P has about the power of TT-Bonf, read as within {_SIMILAR_POWER:g} "
        f"(largest gap: n = {worst.n_control}, level {worst.level:g})"
    )
    yield _claim(
        3,
        claim,
        _SIMILAR_POWER,
        worst.estimate,
        worst.se,
        abs(worst.estimate) - 2 * worst.se <= _SIMILAR_POWER,
    )


def fdr_procedures(results: Results) -> Iterator[Comparison]:
    summary = rows_where(results.summary, genes=200)
    for metric in ("fdr", "pfdr"):  # the dissertation plots the second under the name of the first
        yield _holds(4, summary, "TT-BH", metric, " in G-1 to G-10")
    for rival in ("WT-BH", "TT-Efron", "WT-Efron"):
        leads = rows_where(results.paired_difference("TT-BH", rival, genes=200), metric="power")
        worst = leads.loc[leads["estimate"].idxmin()]
        claim = (
            f"TT-BH has more power than {rival} in G-1 to G-10 (least lead: "
            f"n = {worst.n_control}, level {worst.level:g})"
        )
        yield _claim(4, claim, 0, worst.estimate, worst.se, worst.estimate + 2 * worst.se >= 0)
    for figure, level in (("G-1", 0.01), ("G-2", 0.05)):
        for procedure in ("TT-Efron", "WT-Efron"):
            row = only_row(summary, procedure=procedure, metric="pfdr", n_control=5, level=level)
            yield _exceeds(4, f"{procedure} exceeds the level in {figure} (pFDR, as plotted there)", row)


def number_of_genes(results: Results) -> Iterator[Comparison]:
    curves = rows_where(results.summary, label=["Figure 13", "Figure 14", "Figure 15"], metric="power")

    def falls(procedure: str) -> dict[int, tuple[float, float]]:
        return {
            n: _gap(only_row(rows, genes=200), only_row(rows, genes=20000))
            for n, rows in rows_where(curves, procedure=procedure).groupby("n_control")
        }

    n, (fall, se) = max(falls("WT-BH").items(), key=lambda item: abs(item[1][0]))
    claim = (
        "WT-BH's power hardly depends on the genes, "
        f"read as 200 within {_SIMILAR_POWER:g} of 20,000 (largest gap: n = {n})"
    )
    yield _claim(5, claim, _SIMILAR_POWER, fall, se, abs(fall) - 2 * se <= _SIMILAR_POWER)
    n, (fall, se) = min(falls("WT-Bonf").items(), key=lambda item: item[1][0])
    yield _claim(
        5,
        f"WT-Bonf's power falls from 200 to 20,000 genes (least fall: n = {n})",
        0,
        fall,
        se,
        fall - 2 * se > 0,
    )


def sample_sizes(results: Results) -> Iterator[Comparison]:
    power = rows_where(results.summary, label="Conclusion 6", metric="power")
    for level, n, reached in ((0.1, 20, True), (0.01, 24, False), (0.01, 30, True)):
        row = only_row(power, level=level, n_control=n)
        claim = (
            f"TT-BH at FDR {level:g} {'has reached' if reached else 'is still short of'} "
            f"power 0.80 at n = {n}"
        )
        margin = row.estimate - 0.8 if reached else 0.8 - row.estimate
        yield _claim(6, claim, 0.8, row.estimate, row.se, margin + 2 * row.se >= 0)


def resample_counts(results: Results) -> Iterator[Comparison]:
    """Table 1 of Hintze (2005) is counted and not simulated, so it is in no summary."""
    columns: dict[Scheme, str] = {"P": "permutation", "W": "bootstrap_within", "A": "bootstrap_across"}
    for row in pd.read_csv(Path(__file__).with_name("resample_counts.csv")).itertuples():
        for scheme, column in columns.items():
            printed = getattr(row, column)
            count = distinct_resamples(scheme, row.n_per_group, row.n_per_group)
            quantity = f"distinct resamples by {SCHEME_NAMES[scheme]}, n = {row.n_per_group}"
            yield Comparison("Table 1", quantity, printed, count, 0.0, verdict(count == printed), 0.0)


CLAIMS: dict[str, tuple[Callable[[Results], Iterator[Comparison]], ...]] = {
    "appendix_f": (error_rates, max_t),
    "appendix_g": (error_rates, max_t, fdr_procedures),
    "power_curves": (number_of_genes, sample_sizes),
    "appendix_a": (resample_counts,),
}
