"""Comparisons with the published tables: one row for each printed number."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import pandas as pd

from simstudy.procedures.evidence import Scheme
from simstudy.procedures.resampling.resamples import SCHEME_NAMES, distinct_resamples
from simstudy.results.comparison.verdicts import Comparison, against_number, only_row, verdict
from simstudy.results.results import Results

# Among hundreds of numbers some pass three standard errors by chance. Among six, two is the usual bar.
_TABLE_SE, _QUOTE_SE = 4, 2


def _printed(name: str) -> Iterator[Any]:
    return pd.read_csv(Path(__file__).parent / "printed" / f"{name}.csv").itertuples()


def _indexed(results: Results, *columns: str) -> dict[tuple, Any]:
    return {tuple(getattr(row, column) for column in columns): row for row in results.summary.itertuples()}


def quoted_powers(results: Results) -> Iterator[Comparison]:
    for quote in _printed("multiple_testing_power"):
        if quote.source.startswith(results._scenario.header.figures.prefix):
            cell = {
                "genes": quote.genes,
                "percent_differential": quote.percent_differential,
                "n_control": quote.n_per_group,
            }
            row = only_row(
                results.summary, **cell, procedure=quote.procedure, level=quote.level, metric="power"
            )
            at_most = quote.relation == "at_most"
            yield against_number(
                quote.source,
                f"{quote.procedure} power{', at most' if at_most else ''}",
                quote.power,
                row,
                their_replicates=1000,
                rounding=0.005,
                allowed_se=_QUOTE_SE,
                at_most=at_most,
            )


def resample_counts(results: Results) -> Iterator[Comparison]:
    columns: dict[Scheme, str] = {"P": "permutation", "W": "bootstrap_within", "A": "bootstrap_across"}
    for row in _printed("resample_counts"):
        for scheme, column in columns.items():
            printed, count = (
                getattr(row, column),
                distinct_resamples(scheme, row.n_per_group, row.n_per_group),
            )
            quantity = f"distinct resamples by {SCHEME_NAMES[scheme]}, n = {row.n_per_group}"
            yield Comparison("Table 1", quantity, printed, count, 0.0, verdict(count == printed), 0.0)


def rejection_rates(results: Results) -> Iterator[Comparison]:
    ours = _indexed(results, "label", "procedure", "level", "metric")
    for printed in _printed("two_sample_rejection_rates"):
        if row := ours.get((printed.table, printed.test, printed.level, "rejection_rate")):
            yield against_number(
                printed.table,
                f"{printed.test} rejection rate at level {printed.level:g}",
                printed.rate,
                row,
                their_replicates=20_000,
                rounding=0.000005,
                allowed_se=_TABLE_SE,
                is_share=True,
            )


def correctness(results: Results) -> Iterator[Comparison]:
    ours = _indexed(results, "procedure", "level", "metric")
    for printed in _printed("two_sample_correctness"):
        five_decimals = round(printed.value, 5) == printed.value  # the smallest are printed with six digits
        yield against_number(
            printed.table,
            f"{printed.test} {printed.statistic} at true p {printed.true_p:g}",
            printed.value,
            ours[printed.test, printed.true_p, printed.statistic],
            their_replicates=20_000,
            rounding=0.000005 if five_decimals else 0,
            allowed_se=_TABLE_SE,
        )


def selection_intervals(results: Results) -> Iterator[Comparison]:
    ours = _indexed(results, "label", "procedure", "level", "metric")
    for printed in _printed("selection_bias_intervals"):
        for metric in ("coverage", "mean_length", "truth_below", "truth_above"):
            yield against_number(
                f"Table {printed.table}",
                f"{printed.method} {metric} at confidence {printed.confidence:g}",
                getattr(printed, metric),
                ours[f"Table {printed.table}", printed.method, printed.confidence, metric],
                their_replicates=1000,
                rounding=0.005,
                allowed_se=_TABLE_SE,
                is_share=metric != "mean_length",
            )
