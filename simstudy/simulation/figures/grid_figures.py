"""Figures of a multiple-testing study: error bars, power curves, and an overview of the whole grid."""

from collections.abc import Iterator
from functools import cache
from itertools import groupby, pairwise
from operator import itemgetter
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from simstudy.model.tally import USUAL_N
from simstudy.presentation.style import GUIDE_COLOUR, find_fonts, procedure_styles, wrapped
from simstudy.results.findings import with_cell_numbers
from simstudy.results.labels import column_label, column_words, marked, metric_label, setting_phrase
from simstudy.results.pairing import further_metrics
from simstudy.results.plots import plot
from simstudy.results.results import Results
from simstudy.results.selection import nominal
from simstudy.simulation.figures.drawing import Drawing, cell_rows, drawing, group_sizes
from simstudy.simulation.figures.error_bars import ErrorBarFigure, root_scale
from simstudy.simulation.figures.names import curves
from simstudy.simulation.tables import cell_labels, cell_units
from simstudy.studies.layout import Layout, Point, headline_level

_MOST_PANELS = 6
_LETTERS_ACROSS = 100  # that fit under the overview


def drawings(results: Results) -> Iterator[Drawing]:
    yield drawing(_overview(results))
    yield from (_power_curves if results._scenario.header.figures.style == "power_curves" else _error_bars)(
        results
    )


def _describe(results: Results, index: int, columns: dict[str, str], *, with_n: bool = True) -> str:
    cell: Any = results._scenario.cells[index]
    parts = [cell.tally.nouns.feature.counted(cell.genes)]
    if cell.model and not {"model", "model.name"} & set(columns):
        parts.append(f"model {cell.model.name}")
    if "effect" not in cell.unused_keys:
        parts.append(f"{cell.percent_differential:g}% differential")
    if with_n and "n_control" not in cell.unused_keys:
        parts.append(group_sizes(cell) + f" {cell.tally.n_unit}" * (cell.tally.n_unit != USUAL_N))
    others = {key: value for key, value in columns.items() if key not in (*cell.leading_columns, "label")}
    if cell.correlation or "correlation" in others:
        parts.append("correlated" if cell.correlation else "independent")
        if len({other.correlation for other in results._scenario.cells} - {None}) == 1:  # type: ignore[attr-defined]
            others.pop("correlation", None)
    return ", ".join(parts + [setting_phrase(column_label(key), value) for key, value in others.items()])


def _error_bars(results: Results) -> Iterator[Drawing]:
    template, prefix, number = cache(ErrorBarFigure), results._scenario.header.figures.prefix, 0
    words = column_words(results._scenario)
    for index, rows in cell_rows(results):
        cell = results._scenario.cells[index]
        further = further_metrics(cell.metric_names)  # for procedures that make no decisions
        estimates = rows[["level", "procedure", "metric", "estimate", "se"]].to_numpy().tolist()
        for level in cell.levels:
            number += 1
            values = {
                (marked(name, results._procedures), metric): (estimate, se)
                for at, name, metric, estimate, se in estimates
                if at == level
            }
            name = f"Figure {prefix.removeprefix('figure-')}{number}"
            title = (
                f"{name}. {cell.label + ': ' if cell.label else ''}"
                f"{_describe(results, index, words[index])}, level {level:g}"
            )
            if further and all(
                np.isnan(value) for (_, metric), (value, _) in values.items() if metric == "fdr"
            ):
                points = [
                    point for point in results._scenario.grid.points(further, [index]) if point.level == level
                ]
                yield drawing(_titled_plot(results, title, points, "procedure", "metric"))
                continue
            figure = template(tuple(marked(name, results._procedures) for name in cell.procedures))
            figure.show(title, level, values)
            yield figure.render


def _power_curves(results: Results) -> Iterator[Drawing]:
    words = column_words(results._scenario)
    for cells in curves(results._scenario):
        first: Any = results._scenario.cells[cells[0]]
        title = f"{first.label}. " * bool(first.label) + _describe(
            results, cells[0], words[cells[0]], with_n=False
        )
        points = results._scenario.grid.points(["power"], cells)
        is_balanced = all(words[index]["n_control"] == words[index]["n_treatment"] for index in cells)
        title += ". Bars are two standard errors."
        figure = _titled_plot(results, title, points, "n_per_group" if is_balanced else "n_total", "level")
        for axes in figure.axes:
            axes.axhline(0.8, color=GUIDE_COLOUR, linestyle=":", linewidth=0.9)
            axes.set_ylim(0, 1.02)
        yield drawing(figure)


def _titled_plot(results: Results, title: str, points: list[Point], x: str, col: str) -> Figure:
    roles = {"x": (x,), "color": ("procedure",), "row": (), "col": (col,)}
    figure = plot(results._selection(Layout(points, roles)))
    figure.set_size_inches(max(figure.get_figwidth(), 5.5), figure.get_figheight() + 1.2)
    find_fonts(figure.suptitle(wrapped(title, 65)))
    return figure


def _overview(results: Results) -> Figure:
    """A nested-loop plot: the grid cells side by side, with their settings underneath."""
    summary = with_cell_numbers(results)
    level = headline_level(summary["level"])
    rows = summary[summary["level"] == level]
    cells = rows.drop_duplicates("cell")
    words = cell_labels(results)
    labels = [words[tuple(values)] for values in cells[results.cells.columns].to_numpy(object).tolist()]
    names = sorted(labels[0], key=lambda name: len(list(groupby(label[name] for label in labels))))
    # Lines join cells only while the fastest axis alone is changing.
    starts_run = [0] + [any(a[name] != b[name] for name in names[:-1]) for a, b in pairwise(labels)]
    runs = np.cumsum(starts_run)
    x = np.arange(len(labels)) + 0.7 * runs
    codes, key = _shorten(labels)

    styles = procedure_styles(list(results._procedures))
    defined = set(rows.dropna(subset="estimate")["metric"])
    wanted = ("power", "fdr", "fwer", *further_metrics(results._scenario.metric_names))
    metrics = [metric for metric in wanted if metric in defined][:_MOST_PANELS] or ["power"]
    key_height = 0.15 * len(key)
    height = 1.7 + 1.9 * len(metrics) + key_height
    figure = Figure(figsize=(min(16, max(7.5, 2.5 + 0.25 * len(x))), height), layout="constrained")
    *panels, strip = figure.subplots(
        len(metrics) + 1,
        1,
        sharex=True,
        height_ratios=[*[2] * len(metrics), 0.2 * len(names) + key_height + 0.1],
    )
    place = pd.DataFrame({"x": x, "run": runs}, index=cells["cell"])
    lines = {}
    for axes, metric in zip(panels, metrics, strict=True):
        is_rate, is_share = metric in ("fdr", "fwer"), metric in ("power", "fdr", "fwer")
        power, ends = 0.5 if is_rate else 1, (0, 1) if is_share else (-np.inf, np.inf)
        for name, points in (
            rows[rows["metric"] == metric].join(place, on="cell").groupby("procedure", sort=False)
        ):
            breaks = np.flatnonzero(np.diff(points["run"])) + 1
            at, estimate, se = (
                np.insert(points[column].to_numpy(float), breaks, np.nan)
                for column in ("x", "estimate", "se")
            )
            axes.vlines(
                at,
                *np.clip([estimate - 2 * se, estimate + 2 * se], *ends) ** power,
                colors=styles[name]["color"],
                linewidth=0.6,
            )
            (lines[marked(name, results._procedures)],) = axes.plot(
                at, estimate**power, linewidth=1, markersize=3.2, **styles[name]
            )
        axes.set(ylabel=wrapped(metric_label(metric) + " (square-root scale)" * is_rate, 28), xticks=[])
        if is_share:
            axes.set_ylim(-0.03, 1.03)
        if is_rate:
            root_scale(axes, "y")
        if target := nominal(results._scenario, metric, level):
            axes.axhline(target**power, color=GUIDE_COLOUR, linestyle="--", linewidth=0.9)
    _settings_strip(strip, x, codes, names, key)
    figure.legend(list(lines.values()), list(lines), loc="outside lower center", ncols=min(len(lines), 6))
    units = " or ".join(dict.fromkeys(cell_units(results).values()))
    title = (
        f"{results.name} at level {level:g}{' (dashed)' * ('fdr' in metrics)}; bars are two standard errors"
    )
    title += f"; n counts {units}" * ("n_control" in results.cells)
    figure.suptitle(wrapped(title, 95))
    return figure


def _shorten(labels: list[dict[str, str]]) -> tuple[list[dict[str, str]], list[str]]:
    """Long settings become letters, explained in a key."""
    letters: dict[tuple[str, str], str] = {}
    room = {
        name: max(12, _LETTERS_ACROSS // len(list(groupby(label[name] for label in labels))))
        for name in labels[0]
    }
    short = [
        {
            name: value
            if len(value) <= room[name]
            else letters.setdefault((name, value), chr(65 + len(letters) % 26))
            for name, value in label.items()
        }
        for label in labels
    ]
    return short, [f"{letter}: {value[:110]}" for (_, value), letter in letters.items()][:26]


def _settings_strip(
    strip: Any, x: np.ndarray, labels: list[dict[str, str]], names: list[str], key: list[str]
) -> None:
    strip.set_yticks(range(len(names)), names[::-1])
    strip.set_ylim(len(names) + 0.75 * len(key) - 0.5, -0.5)
    strip.grid(False)
    strip.tick_params(length=0)
    strip.spines[:].set_visible(False)
    for row, name in enumerate(names[::-1]):
        column = groupby(zip(x, (label[name] for label in labels), strict=True), itemgetter(1))
        stretches = [(value, [place for place, _ in group]) for value, group in column]
        if len(stretches) <= 80:
            for value, places in stretches:
                strip.text(
                    (places[0] + places[-1]) / 2,
                    row,
                    value,
                    ha="center",
                    va="center",
                    size=7,
                    in_layout=False,
                )
        strip.hlines(
            [row - 0.48] * len(stretches),
            [places[0] - 0.4 for _, places in stretches],
            [places[-1] + 0.4 for _, places in stretches],
            colors="#AAAAAA",
            linewidth=0.6,
        )
    for row, line in enumerate(key):
        strip.text(
            x[0] - 0.4,
            len(names) + 0.75 * row,
            line,
            va="center",
            size=7,
            color=GUIDE_COLOUR,
            in_layout=False,
        )
