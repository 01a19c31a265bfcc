"""Readable tables: for the terminal, Markdown and LaTeX."""

import math
import re
from dataclasses import dataclass

import pandas as pd

from simstudy.presentation.latex_text import UNSET, latex_text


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


def percent(share: float) -> str:
    """Never rounded to none or to all."""
    return "under 1%" if 0 < share < 0.005 else "over 99%" if 0.995 <= share < 1 else f"{share:.0%}"


def frame_as_table(caption: str, frame: pd.DataFrame) -> Table:
    rows = [
        [significant(value) if isinstance(value, float) else str(value) for value in row]
        for row in frame.itertuples(index=False)
    ]
    return Table(caption, [str(name) for name in frame.columns], rows)


def markdown(table: Table) -> str:
    def text(value: str) -> str:
        return re.sub(r"([\\`*_\[\]<>|&$~#])", r"\\\1", value)

    lines = [
        list(map(text, table.header)),
        ["---"] * len(table.header),
        *(map(text, row) for row in table.rows),
    ]
    return f"{text(table.caption)}\n\n" + "".join(f"| {' | '.join(line)} |\n" for line in lines)


def latex_row(values: list[str]) -> str:
    return " & ".join(map(latex_text, values)) + " \\\\\n"


def with_unset_note(text: str) -> str:
    return text + "% U+ and a number stand for a letter that pdflatex has no font for.\n" * (UNSET in text)


def latex(table: Table) -> str:
    heading = f"\\toprule\n{latex_row(table.header)}\\midrule\n"
    text = (
        "% Needs \\usepackage{booktabs,longtable}; a wide table fits best in landscape.\n"
        "{\\scriptsize\\setlength{\\tabcolsep}{3pt}\n"
        f"\\begin{{longtable}}{{{'l' * len(table.header)}}}\n"
        f"\\caption{{{latex_text(table.caption)}}} \\\\\n"
        f"{heading}\\endfirsthead\n{heading}\\endhead\n"
        + "".join(map(latex_row, table.rows))
        + "\\bottomrule\n\\end{longtable}}\n"
    )
    return with_unset_note(text)
