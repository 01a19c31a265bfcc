"""A study's summary as readable tables. A cell here is a cell of the study's grid."""

import math
import re
from collections.abc import Iterator
from typing import Any

import pandas as pd

from simstudy.model.tally import USUAL_N
from simstudy.presentation.tables import Table, latex, markdown, significant, with_se
from simstudy.results.results import Results
from simstudy.scenario.fields import plain
from simstudy.scenario.grid import phrase, shown
from simstudy.studies.cell import Estimate
from simstudy.studies.metrics import METRIC_LABELS

_COLUMN_LABELS = {
    "percent_differential": "% differential",
    "n_control": "n control",
    "n_treatment": "n treatment",
    "design.correlation": "pair correlation",
    "design.count": "groups",
    "batches.count": "batches",
    "batches.adjust": "adjusted for batches",
    "counts.depth": "depth",
    "units.samples": "samples per unit",
    "units.correlation": "unit correlation",
    "units.merge": "units merged",
}
# Blocks too long to spell out, and the keys that are named even where they do not vary.
_LONG_BLOCKS = {
    "design": ("correlation", "count"),
    "batches": ("count",),
    "units": ("samples",),
    "counts": ("depth",),
    "noise_from": ("path",),
}


def column_label(name: str) -> str:
    spaced = name.replace(".", " ") if name.partition(".")[0] in _LONG_BLOCKS else name
    return METRIC_LABELS.get(name) or _COLUMN_LABELS.get(name) or spaced.replace("_", " ")


def setting_phrase(label: str, value: str) -> str:
    """A column's label and value as words, such as ``2,000 genes``."""
    if label == "genes":
        return f"{int(value):,} gene{'s' * (value != '1')}"
    if label == "label":
        return value
    if value == "none":
        return f"no {label}"
    if label.replace(" ", "_") in _LONG_BLOCKS and not value.isdigit():
        return f"{label}: {value}"
    if "=" in value:  # a block
        return f"{label} with " + re.sub(r"(\w+)=", lambda key: f"{column_label(key[1])} ", value)
    return {"% differential": f"{value}% differential", "n": f"n = {value}"}.get(label, f"{label} {value}")


def _value_words(key: str, value: Any) -> str:
    return f"{value / 1e6:.10g}M" if key.rpartition(".")[2] == "depth" else shown(phrase(value))


def _block_words(name: str, blocks: list[dict[str, Any] | None]) -> list[str]:
    """Each block by its kind and by what tells it from the others of that kind."""
    kinds: dict[str | None, dict[str, set[str]]] = {}
    for block in filter(None, blocks):
        for key, value in block.items():
            kinds.setdefault(block.get("kind"), {}).setdefault(key, set()).add(repr(value))

    def words(block: dict[str, Any]) -> str:
        seen = kinds[kind := block.get("kind")]
        details = [
            f"{column_label(key)} {_value_words(key, value)}"
            for key, value in block.items()
            if value is not None and (len(seen[key]) > 1 or key in _LONG_BLOCKS[name])
        ]
        return ", ".join([column_label(kind), *details] if kind else details)

    return [words(block) if block else "none" for block in blocks]


def column_words(results: Results) -> list[dict[str, str]]:
    """Each cell's columns, as a reader is shown them."""
    scenario = results._scenario
    words = {
        name: _block_words(name, [plain(getattr(cell, name)) for cell in scenario.cells])
        if name in _LONG_BLOCKS
        else [_value_words(name, cell[name]) for cell in scenario.columns]
        for name in scenario.columns[0]
    }
    return [dict(zip(words, row, strict=True)) for row in zip(*words.values(), strict=True)]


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
        for cell, words in zip(columns, column_words(results), strict=True)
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


def metric_by_procedure(results: Results, metric: str, level: float) -> Table:
    """One row per cell, and a column per procedure."""
    labels = cell_labels(results)
    rows = results.summary[(results.summary["metric"] == metric) & (results.summary["level"] == level)]
    wide: dict[tuple, dict[str, str]] = {}
    for cell, row in records(results, rows):
        wide.setdefault(cell, dict(labels[cell]))[row.procedure] = (
            "" if math.isnan(row.estimate) else f"{row.estimate:.3f}"
        )
    errors = f" (standard errors up to {rows['se'].max():.2g})" if rows["se"].notna().any() else ""
    caption = f"{results.name}: {column_label(metric)} at level {level:g}{errors}{_unit_note(results)}"
    return Table.of(caption, list(wide.values()))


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
