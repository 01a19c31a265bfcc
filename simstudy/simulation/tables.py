"""A study's summary as readable tables."""

import math
from collections.abc import Iterator

import pandas as pd

from simstudy.presentation.tables import Table, latex, markdown, significant, with_se
from simstudy.results.results import Results
from simstudy.scenario.grid import shown
from simstudy.studies.cell import Estimate
from simstudy.studies.metrics import METRIC_LABELS

_COLUMN_LABELS = {
    "percent_differential": "% differential",
    "n_control": "n control",
    "n_treatment": "n treatment",
}


def column_label(name: str) -> str:
    return METRIC_LABELS.get(name) or _COLUMN_LABELS.get(name) or name.replace("_", " ")


def cell_labels(results: Results) -> dict[tuple, dict[str, str]]:
    """For each cell's column values, the fewest words that tell it from the others."""
    columns = results._scenario.columns
    names = [
        name for name in columns[0] if len({cell[name] for cell in columns}) > 1 or name.startswith("n_")
    ]
    if "label" in names and len({cell["label"] for cell in columns}) == len(columns):
        names = ["label"]
    balanced = all(cell["n_control"] == cell["n_treatment"] for cell in columns)
    labels = {name: "n" if balanced and name.startswith("n_") else column_label(name) for name in names}
    return {
        tuple(cell.values()): {label: shown(cell[name]) for name, label in labels.items()} for cell in columns
    }


def main_rows(results: Results) -> pd.DataFrame:
    """The summary without the points of curves and histograms."""
    return results.summary[results.summary["metric"].isin(results._scenario.cells[0].metrics)]


def records(results: Results, rows: pd.DataFrame) -> Iterator[tuple[tuple, Estimate]]:
    """Each row of a summary as its cell's column values and its estimate."""
    width = len(results.cells.columns)
    return ((tuple(row[:width]), Estimate(*row[width:])) for row in rows.to_numpy().tolist())


def _brief(row: Estimate) -> str:
    return "" if math.isnan(row.estimate) else f"{row.estimate:.3f}"


def _largest_se(rows: pd.DataFrame) -> str:
    return f" (standard errors up to {rows['se'].max():.2g})" if rows["se"].notna().any() else ""


def summary_as_table(results: Results, *, brief: bool = False) -> Table:
    """One row per cell, procedure and level, and a column per metric. A brief one fits a terminal."""
    labels, rows = cell_labels(results), main_rows(results)
    # Few columns fit with their standard errors; many make do with the largest.
    brief = brief and rows["metric"].nunique() > 4
    rows = rows[~rows["metric"].isin(["pfer", "discoveries"])] if brief else rows
    wide: dict[tuple, dict[str, str]] = {}
    for cell, row in records(results, rows):
        if (key := (cell, row.procedure, row.level)) not in wide:
            wide[key] = labels[cell] | {"procedure": row.procedure, "level": f"{row.level:g}"}
        wide[key][column_label(row.metric)] = _brief(row) if brief else with_se(row.estimate, row.se)
    note = _largest_se(rows) if brief else ", with Monte Carlo standard errors in brackets"
    return Table.of(f"{results.name}: estimates{note}", list(wide.values()))


def tables_to_paste(results: Results) -> dict[str, str]:
    """By file name."""
    table = summary_as_table(results)
    texts = {"summary.md": markdown(table), "summary.tex": latex(table)}
    if results.comparison is not None:
        texts["comparison.md"] = markdown(comparison_as_table(results.comparison))
    return texts


def metric_by_procedure(results: Results, metric: str, level: float) -> Table:
    """One row per cell, and a column per procedure."""
    labels = cell_labels(results)
    rows = results.summary[(results.summary["metric"] == metric) & (results.summary["level"] == level)]
    wide: dict[tuple, dict[str, str]] = {}
    for cell, row in records(results, rows):
        wide.setdefault(cell, dict(labels[cell]))[row.procedure] = _brief(row)
    caption = f"{results.name}: {column_label(metric)} at level {level:g}{_largest_se(rows)}"
    return Table.of(caption, list(wide.values()))


def comparison_as_table(comparison: pd.DataFrame, *, longest: int | None = None) -> Table:
    """If there are more rows than `longest`, only those that do not agree."""
    agreeing = comparison["verdict"] == "agrees"
    caption = f"Comparison with print: {agreeing.sum()} of {len(comparison)} agree"
    if longest is not None and len(comparison) > longest:
        comparison, caption = comparison[~agreeing], caption + ("" if agreeing.all() else "; these do not")
    rows = [
        [
            row.source,
            row.quantity,
            significant(row.published),
            with_se(row.estimate, row.se) if abs(row.estimate) < 5 else significant(row.estimate),
            row.verdict,
        ]
        for row in comparison.itertuples()
    ]
    return Table(caption, ["source", "quantity", "published", "ours (se)", "verdict"], rows)
