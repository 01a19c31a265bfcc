"""Summaries as readable tables: for the terminal, Markdown and LaTeX."""

import math
import re
from dataclasses import dataclass

import pandas as pd

from simstudy.metrics import METRIC_LABELS
from simstudy.results import Results
from simstudy.scenario.grid import shown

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


def summary_as_table(results: Results, rows: pd.DataFrame | None = None) -> Table:
    """One row per cell, procedure and level, and a column per metric."""
    labels, width = cell_labels(results), len(results.cells.columns)
    wide: dict[tuple, dict[str, str]] = {}
    for row in (main_rows(results) if rows is None else rows).to_numpy().tolist():
        cell, (procedure, level, metric, estimate, se, _) = tuple(row[:width]), row[width:]
        if (key := (cell, procedure, level)) not in wide:
            wide[key] = labels[cell] | {"procedure": procedure, "level": f"{level:g}"}
        wide[key][column_label(metric)] = with_se(estimate, se)
    return Table.of(
        f"{results.name}: estimates, with Monte Carlo standard errors in brackets", list(wide.values())
    )


def metric_by_procedure(results: Results, metric: str, level: float) -> Table:
    """One row per cell, and a column per procedure."""
    labels, width = cell_labels(results), len(results.cells.columns)
    rows = results.summary[(results.summary["metric"] == metric) & (results.summary["level"] == level)]
    wide: dict[tuple, dict[str, str]] = {}
    for row in rows.to_numpy().tolist():
        cell, (procedure, _, _, estimate, _, _) = tuple(row[:width]), row[width:]
        wide.setdefault(cell, dict(labels[cell]))[procedure] = (
            "" if math.isnan(estimate) else f"{estimate:.3f}"
        )
    bound = f" (standard errors up to {rows['se'].max():.3f})" if rows["se"].notna().any() else ""
    return Table.of(f"{results.name}: {column_label(metric)} at level {level:g}{bound}", list(wide.values()))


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

    return (
        "% Needs \\usepackage{booktabs,longtable}; a wide table fits best in landscape.\n"
        f"{{\\scriptsize\\setlength{{\\tabcolsep}}{{3pt}}\n\\begin{{longtable}}{{{'l' * len(table.header)}}}\n"
        f"\\caption{{{table.caption.translate(escapes)}}} \\\\\n\\toprule\n{line(table.header)}\\midrule\n\\endfirsthead\n"
        f"\\toprule\n{line(table.header)}\\midrule\n\\endhead\n"
        + "".join(map(line, table.rows))
        + "\\bottomrule\n\\end{longtable}}\n"
    )
