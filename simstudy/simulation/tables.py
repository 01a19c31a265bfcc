"""A study's summary as readable tables. A cell here is a cell of the study's grid."""

from collections.abc import Iterator

import pandas as pd

from simstudy.model.tally import USUAL_N
from simstudy.presentation.tables import Table, latex, markdown, significant, with_se
from simstudy.results.labels import column_label, column_words
from simstudy.results.results import Results
from simstudy.studies.cell import Estimate


def cell_units(results: Results) -> dict[tuple, str]:
    """For each cell's column values, what its n counts."""
    return {
        tuple(columns.values()): cell.tally.n_unit if hasattr(cell, "tally") else USUAL_N
        for cell, columns in zip(results._scenario.cells, results._scenario.columns, strict=True)
    }


def cell_labels(results: Results) -> dict[tuple, dict[str, str]]:
    """For each cell's column values, the fewest words that tell it from the others."""
    columns = results._scenario.columns
    names = [
        name for name in columns[0] if len({cell[name] for cell in columns}) > 1 or name.startswith("n_")
    ]
    names = names or list(columns[0])[:1]  # a lone cell with no samples
    if "label" in names and len({cell["label"] for cell in columns}) == len(columns):
        names = ["label"]
    balanced = all(cell.get("n_control") == cell.get("n_treatment") for cell in columns)
    labels = {name: "n" if balanced and name.startswith("n_") else column_label(name) for name in names}
    return {
        tuple(cell.values()): {label: words[name] for name, label in labels.items()}
        for cell, words in zip(columns, column_words(results._scenario), strict=True)
    }


def main_rows(results: Results) -> pd.DataFrame:
    """The summary without the points of curves and histograms."""
    return results.summary[results.summary["metric"].isin(results._scenario.metric_names)]


def records(results: Results, rows: pd.DataFrame) -> Iterator[tuple[tuple, Estimate]]:
    """Each row of a summary as its cell's column values and its estimate."""
    width = len(results.cells.columns)
    return ((tuple(row[:width]), Estimate(*row[width:])) for row in rows.to_numpy().tolist())


def _unit_note(results: Results) -> str:
    units = list(dict.fromkeys(cell_units(results).values()))
    return "" if units == [USUAL_N] else f"; n counts {' or '.join(units)}"


def summary_as_table(results: Results) -> Table:
    """One row per cell, procedure and level, and a column per metric."""
    labels = cell_labels(results)
    wide: dict[tuple, dict[str, str]] = {}
    for cell, row in records(results, main_rows(results)):
        if (key := (cell, row.procedure, row.level)) not in wide:
            wide[key] = labels[cell] | {"procedure": row.procedure, "level": f"{row.level:g}"}
        wide[key][column_label(row.metric)] = with_se(row.estimate, row.se)
    caption = f"{results.name}: estimates, with Monte Carlo standard errors in brackets{_unit_note(results)}"
    return Table.of(caption, list(wide.values()))


def tables_to_paste(results: Results) -> dict[str, str]:
    """By file name."""
    table = summary_as_table(results)
    texts = {"summary.md": markdown(table), "summary.tex": latex(table)}
    if results.comparison is not None:
        texts["comparison.md"] = markdown(comparison_as_table(results.comparison))
    return texts


def comparison_verdict(comparison: pd.DataFrame) -> str:
    return f"Comparison with print: {(comparison['verdict'] == 'agrees').sum()} of {len(comparison)} agree"


def comparison_as_table(comparison: pd.DataFrame) -> Table:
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
    return Table(
        comparison_verdict(comparison), ["source", "quantity", "published", "ours (se)", "verdict"], rows
    )
