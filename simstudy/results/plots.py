"""A figure of chosen estimates, of a size for a paper."""

import math
import textwrap
from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import MaxNLocator

from simstudy.presentation.style import (
    StyledFigure,
    figure_style,
    find_fonts,
    sample_size_axis,
    styles_for_grey,
)
from simstudy.results.selection import Selection
from simstudy.studies.layout import Point

_COLUMN_INCHES, _PAGE_INCHES = 3.4, 7.0
_LETTERS_AN_INCH = 14
_MOST_ACROSS = 4  # panels, before those of `col` alone are put on several rows
_MOST_TICKS = 9  # before they are round numbers, and not the simulated values
_NOMINAL: dict[str, Any] = {"color": "#CFCFCF", "linewidth": 2.4, "zorder": 1}  # in grey too, like no series


@figure_style()
def plot(chosen: Selection) -> Figure:
    points = [point for point in chosen.layout.points if chosen.is_defined(point)]
    panels, across = _panels(chosen)
    down, series = math.ceil(len(panels) / across), chosen.groups(points, "color")
    width = min(_PAGE_INCHES, _COLUMN_INCHES + 1.9 * (across - 1))
    figure = StyledFigure(layout="constrained")
    styles = _styles(chosen, series)
    x_axis = _XAxis(chosen, points, (width - 0.6) / across)
    by_metric: dict[str, Axes] = {}
    has_nominal = False
    for place, (title, own) in enumerate(panels):
        metrics = list(dict.fromkeys(point.metric for point in own))
        y_label = " or ".join(map(chosen.metric_title, metrics))
        first = figure.axes[0] if figure.axes else None
        axes = figure.add_subplot(down, across, place + 1, sharex=first, sharey=by_metric.get(y_label))
        by_metric.setdefault(y_label, axes)
        own = [point for point in own if chosen.is_defined(point)]
        for name, line in chosen.groups(own, "color").items():
            x_axis.draw(axes, line, styles[name], (list(series).index(name) + 0.5) / len(series) - 0.5)
        has_nominal |= _draw_nominal(axes, chosen, own, x_axis)
        lines = [", ".join(title)] if len(", ".join(title)) <= x_axis.letters else title
        axes.set_title("\n".join(textwrap.fill(line, x_axis.letters) for line in lines), size=8.5)
        if place % across and axes.get_shared_y_axes().joined(axes, figure.axes[place - 1]):
            axes.tick_params(labelleft=False)
        else:
            axes.set_ylabel(textwrap.fill(y_label, 28))
        axes.yaxis.set_major_locator(MaxNLocator(6, steps=[1, 2, 5, 10]))
        axes.ticklabel_format(axis="y", useOffset=False)
        x_axis.label(axes, at_bottom=place + across >= len(panels))
    if not points:
        figure.axes[0].text(0.5, 0.5, "not defined", ha="center", transform=figure.axes[0].transAxes)
    keys = {
        chosen.heading(line[0], "color"): Line2D([], [], **styles[name] | x_axis.joining)
        for name, line in series.items()
        if chosen.layout.roles["color"] not in ((), chosen.layout.roles["x"]) or chosen.layout.x_metric
    }
    keys.pop("", None)
    legend_rows = _legend(
        figure, keys | ({"Nominal": Line2D([], [], **_NOMINAL)} if has_nominal else {}), width
    )
    panel_height = 2.1 if across == down == 1 else 1.85
    figure.set_size_inches(width, 0.45 + panel_height * down + 0.18 * legend_rows + x_axis.further_height)
    find_fonts(figure)
    return figure


def _panels(chosen: Selection) -> tuple[list[tuple[list[str], list[Point]]], int]:
    """Each one's headings and points, row by row, and how many are in a row."""
    rows, cols = (chosen.groups(chosen.layout.points, role) for role in ("row", "col"))
    panels = []
    for row in rows.values():
        present = chosen.groups(row, "col")
        for name, col in cols.items():
            parts = (
                chosen.heading(group[0], role)
                for role, group in (("row", row), ("col", col))
                if chosen.layout.roles[role] != ("metric",)  # the y axis names it
            )
            panels.append((list(filter(None, parts)), present.get(name, [])))
    return panels, 3 if len(rows) == 1 and len(cols) > _MOST_ACROSS else len(cols)


def _styles(chosen: Selection, series: dict[tuple, list[Point]]) -> dict[tuple, dict]:
    """A procedure looks the same in every plot of its study."""
    by_procedure = chosen.layout.roles["color"] == ("procedure",)
    names = [(name,) for name in chosen.procedures] if by_procedure else list(series)
    return dict(zip(names, styles_for_grey(len(names)), strict=True))


class _XAxis:
    """A metric, numbers, or words side by side."""

    def __init__(self, chosen: Selection, points: list[Point], inches: float) -> None:
        self.chosen, self.metric, (self.axis,) = chosen, chosen.layout.x_metric, chosen.layout.roles["x"]
        self.words = {self.value(point): chosen.marked_words(point, self.axis) for point in points}
        self.is_numeric = all(isinstance(value, int | float) for value in self.words)
        self.letters = int(inches * _LETTERS_AN_INCH)
        longest = max(map(len, self.words.values()), default=0)
        self.is_slanted = not self.is_numeric and (longest + 1) * len(self.words) > self.letters
        self.further_height = 0.04 * min(longest, 24) * self.is_slanted
        self.joining: dict[str, Any] = {} if self.is_numeric else {"linestyle": "none"}

    def value(self, point: Point) -> Any:
        return self.chosen.grid.value(point, self.axis)

    def draw(self, axes: Axes, line: list[Point], style: dict, shift: float) -> None:
        """`shift`, from -0.5 to 0.5, sets the series apart where the axis has words."""
        line = sorted(line, key=self.value) if self.is_numeric else line
        y, y_se = np.array([self.chosen.estimate(point) for point in line]).T
        x, x_bars = np.array([self.value(point) for point in line]), None
        if self.metric:
            x, x_se = np.array([self.chosen.estimate(point._replace(metric=self.metric)) for point in line]).T
            x_bars = 2 * np.nan_to_num(x_se)
        elif not self.is_numeric:
            apart = self.chosen.layout.roles["color"] != (self.axis,)
            x = np.array([list(self.words).index(self.value(point)) + 0.6 * shift * apart for point in line])
        axes.errorbar(x, y, 2 * np.nan_to_num(y_se), x_bars, elinewidth=0.7, **style | self.joining)

    def label(self, axes: Axes, *, at_bottom: bool) -> None:
        values = list(self.words)
        if not self.is_numeric:
            slant: dict[str, Any] = {"rotation": 35, "ha": "right", "rotation_mode": "anchor"}
            texts = [textwrap.fill(text, 24) for text in self.words.values()]
            axes.set_xticks(range(len(values)), texts, **slant if self.is_slanted else {})
            axes.set_xlim(-0.5, len(values) - 0.5)
            axes.grid(False, axis="x")
        elif self.metric or not values or (len(values) > _MOST_TICKS and isinstance(values[0], float)):
            axes.xaxis.set_major_locator(MaxNLocator(max(3, self.letters // 8), steps=[1, 2, 5, 10]))
        else:
            widest = max(map(len, self.words.values()))
            sample_size_axis(axes, values, self.words, room=self.letters / (widest + 1))
        if not at_bottom:
            axes.tick_params(labelbottom=False)
        elif self.metric:
            axes.set_xlabel(self.chosen.metric_title(self.metric, achieved=True))
        elif self.axis not in ("procedure", "label", "metric"):
            axes.set_xlabel(textwrap.fill(self.chosen.axis_title(self.axis), self.letters))


def _draw_nominal(axes: Axes, chosen: Selection, points: Sequence[Point], x_axis: _XAxis) -> bool:
    """Whether either axis has a value that it should keep to."""
    targets = {point.level: y for point in points if (y := chosen.nominal(point.metric, point.level))}
    if x_axis.axis == "level" and not x_axis.metric and len(targets) > 1:
        levels, values = np.array(sorted(targets.items())).T
        dense = np.geomspace(levels[0], levels[-1], 50)  # the axis may be logarithmic
        axes.plot(dense, np.interp(dense, levels, values), **_NOMINAL)
    else:
        for y in targets.values():
            axes.axhline(y, **_NOMINAL)
    levels_across = sorted({point.level for point in points}) if x_axis.metric else []
    upright = [x for level in levels_across if (x := chosen.nominal(str(x_axis.metric), level))]
    for x in upright:
        axes.axvline(x, **_NOMINAL)
    return bool(targets or upright)


def _legend(figure: Figure, keys: dict[str, Line2D], width: float) -> int:
    """Below the panels, in as many columns as fit. Returns its number of lines."""
    if not keys:
        return 0
    letters = int(width * _LETTERS_AN_INCH)
    texts = [textwrap.fill(text, letters - 8) for text in keys]
    rows = math.ceil(len(keys) / max(1, (letters + 3) // (max(map(len, keys)) + 7)))
    spacing: dict[str, Any] = {"handlelength": 2.8, "columnspacing": 1.0, "handletextpad": 0.5, "fontsize": 8}
    legend = figure.legend(
        list(keys.values()), ["key"] * len(keys), loc="outside lower center",
        ncols=math.ceil(len(keys) / rows), **spacing,
    )  # fmt: skip
    for entry, text in zip(legend.get_texts(), texts, strict=True):
        entry.set_text(text)  # given directly, a label that starts with _ would be left out
    return rows + sum(text.count("\n") for text in texts)
