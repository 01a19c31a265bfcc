"""Summaries as readable tables: for the terminal, Markdown and LaTeX."""

import math
import re
from collections.abc import Iterator
from dataclasses import dataclass

import pandas as pd

from simstudy.metrics import METRIC_LABELS
from simstudy.results import Results
from simstudy.scenario.grid import shown
from simstudy.studies.cell import Estimate

_COLUMN_LABELS = {
    "percent_differential": "% differential",
    "n_control": "n control",
    "n_treatment": "n treatment",
}
_LATEX = {
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    "[": "{[}",
    "*": "{*}",
} | {letter: "\\" + letter for letter in "&%$#_{}"}


@dataclass(frozen=True)
class Table:
    """Text, ready to be set."""

    caption: str
    header: list[str]
    rows: list[list[str]]

    @classmethod
    def of(cls, caption: str, rows: list[dict[str, str]]) -> "Table":
        header = list(dict.fromkeys(key for row in rows for key in row))
        return cls(caption, header, [[row.get(key, "") for key in header] for row in rows])


def column_label(name: str) -> str:
    return METRIC_LABELS.get(name) or _COLUMN_LABELS.get(name) or name.replace("_", " ")


def with_se(estimate: float, se: float) -> str:
    """``0.231 (0.004)``, with more decimals where three would hide the value."""
    if math.isnan(estimate):
        return ""
    size = abs(estimate)
    decimals = (
        1
        if size >= 100
        else 2
        if size >= 10
        else 3
        if size >= 0.1 or size == 0
        else min(7, 2 - math.floor(math.log10(size)))
    )
    if se > 0:  # and enough for the standard error's first digit
        decimals = max(decimals, min(7, -math.floor(math.log10(se))))
    return f"{estimate:.{decimals}f}" + ("" if math.isnan(se) else f" ({se:.{decimals}f})")


def significant(value: float) -> str:
    if math.isnan(value):
        return ""
    return f"{value:,.0f}" if abs(value) >= 1000 else f"{value:.4g}"


def frame_as_table(caption: str, frame: pd.DataFrame) -> Table:
    rows = [
        [significant(value) if isinstance(value, float) else str(value) for value in row]
        for row in frame.itertuples(index=False)
    ]
    return Table(caption, [str(name) for name in frame.columns], rows)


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


def markdown(table: Table) -> str:
    def text(value: str) -> str:
        return re.sub(r"([\\`*_\[\]<>|&$~#])", r"\\\1", value)

    lines = [
        list(map(text, table.header)),
        ["---"] * len(table.header),
        *(map(text, row) for row in table.rows),
    ]
    return f"{text(table.caption)}\n\n" + "".join(f"| {' | '.join(line)} |\n" for line in lines)


def latex(table: Table) -> str:
    escapes = str.maketrans(_LATEX)

    def line(values: list[str]) -> str:
        return " & ".join(value.translate(escapes) for value in values) + " \\\\\n"

    heading = f"\\toprule\n{line(table.header)}\\midrule\n"
    return (
        "% Needs \\usepackage{booktabs,longtable}; a wide table fits best in landscape.\n"
        "{\\scriptsize\\setlength{\\tabcolsep}{3pt}\n"
        f"\\begin{{longtable}}{{{'l' * len(table.header)}}}\n"
        f"\\caption{{{table.caption.translate(escapes)}}} \\\\\n"
        f"{heading}\\endfirsthead\n{heading}\\endhead\n"
        + "".join(map(line, table.rows))
        + "\\bottomrule\n\\end{longtable}}\n"
    )
