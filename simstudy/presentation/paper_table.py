"""A DataFrame of text that sets itself in LaTeX and Markdown."""

import math
import re
from collections.abc import Sequence
from itertools import groupby
from statistics import median
from typing import Any

import pandas as pd
from pandas.io.common import get_handle

from simstudy.presentation.latex_text import latex_text
from simstudy.presentation.tables import Table, latex_row, markdown, with_unset_note

UNDEFINED = "–"
_MOST_DECIMALS = 12


def with_common_digits(estimates: Sequence[tuple[float, float]]) -> list[str]:
    """Estimates with their standard errors, rounded to the first digit of the median one, or two if it is 1.

    A standard error that would be rounded to 0 gets more decimals.
    """
    # To the digits of summary.csv first, so that a reopened study rounds a tie in the same way.
    estimates = [(float(f"{estimate:.10g}"), float(f"{se:.10g}")) for estimate, se in estimates]
    errors = [se for _, se in estimates if se > 10**-_MOST_DECIMALS]
    usual = max(0, -math.floor(math.log10(median(errors) / 2))) if errors else 3

    def text(estimate: float, se: float) -> str:
        if math.isnan(estimate):
            return UNDEFINED
        decimals = usual
        while se > 10**-_MOST_DECIMALS and not round(se, decimals):
            decimals += 1
        return f"{estimate:z.{decimals}f}" + ("" if math.isnan(se) else f" ({se:.{decimals}f})")

    return [text(*pair) for pair in estimates]


class PaperTable(pd.DataFrame):
    """A DataFrame whose `to_latex` escapes its text, and whose `to_markdown` needs no other package.

    ``attrs["caption"]`` says what it shows.
    """

    @property
    def _constructor(self) -> type["PaperTable"]:
        return PaperTable

    def _headings(self) -> list[list[str]]:
        """A row for each level of the columns. A value is preceded by its level's name, if that has one."""
        return [
            [f"{name} = {value}" if name else str(value) for value in self.columns.get_level_values(level)]
            for level, name in enumerate(self.columns.names)
        ]

    def as_table(self) -> Table:
        names = ["" if name is None else str(name) for name in self.index.names]
        header = [", ".join(parts) for parts in zip(*self._headings(), strict=True)]
        labels = self.index.to_frame().to_numpy(object).tolist()
        rows = [
            list(map(str, label + row))
            for label, row in zip(labels, self.to_numpy(object).tolist(), strict=True)
        ]
        return Table(self.attrs.get("caption", ""), names + header, rows)

    def to_markdown(self, buf: Any = None, **options: Any) -> str | None:
        """With the caption above it. Any option hands the work to pandas, which needs tabulate."""
        if options:
            return pd.DataFrame(self).to_markdown(buf=buf, **options)
        return _deliver(markdown(self.as_table()), buf)

    def to_latex(
        self, buf: Any = None, *, caption: str | None = None, label: str | None = None, **options: Any
    ) -> str | None:
        """A tabular for booktabs; with a `caption` or a `label`, both in LaTeX, a floating table.

        Any other option hands the work to pandas, with the text escaped already.
        """
        if options:
            options |= {"caption": caption, "label": label, "escape": False}
            return self._escaped().to_latex(buf, **options)
        about = latex_text(self.attrs.get("caption", ""))
        text = self._tabular()
        if caption or label:
            labelled = f"\\label{{{label}}}\n" if label else ""
            heading = f"\\centering\n\\caption{{{caption or about}}}\n{labelled}\\smallskip\n"
            text = f"\\begin{{table}}\n{heading}{text}\\end{{table}}\n"
        elif about:
            text = f"% {about}\n{text}"
        return _deliver(with_unset_note(f"% Needs \\usepackage{{booktabs}}.\n{text}"), buf)

    def _escaped(self) -> pd.DataFrame:
        def escape(value: Any) -> Any:
            return latex_text(value) if isinstance(value, str) else value

        frame = pd.DataFrame(self).map(escape).rename(index=escape, columns=escape)
        frame.index.names, frame.columns.names = (list(map(escape, axis.names)) for axis in self.axes)
        return frame

    def _tabular(self) -> str:
        table, left, headings = self.as_table(), self.index.nlevels, self._headings()
        lines = [f"\\begin{{tabular}}{{{'l' * left}{'r' * len(self.columns)}}}\n\\toprule\n"]
        for depth in range(1, len(headings)):
            spans, rules, start = [""] * left, "", left + 1
            for parts, group in groupby(zip(*headings[:depth], strict=True)):
                width = len(list(group))
                spans.append(f"\\multicolumn{{{width}}}{{c}}{{{latex_text(parts[-1])}}}")
                rules += f"\\cmidrule(lr){{{start}-{start + width - 1}}}"
                start += width
            lines.append(f"{' & '.join(spans)} \\\\\n{rules}\n")
        lines += [latex_row(table.header[:left] + headings[-1]), "\\midrule\n"]
        above: list[str] = []
        for row in table.rows:
            repeated = next((place for place in range(left) if row[: place + 1] != above[: place + 1]), 0)
            lines += ["\\addlinespace\n"] * bool(above and left > 1 and not repeated)
            signed = [re.sub(r"^-(?=[\d.]+( |$))", "−", text) for text in row[repeated:]]
            lines.append(latex_row([""] * repeated + signed))
            above = row
        return "".join(lines) + "\\bottomrule\n\\end{tabular}\n"


def _deliver(text: str, target: Any) -> str | None:
    """As pandas does: into a path or an open file, or else as the value."""
    if target is None:
        return text
    with get_handle(target, "w", encoding="utf-8") as opened:
        opened.handle.write(text)
    return None
