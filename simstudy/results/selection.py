"""The estimates of a plot or a table, with the words that go with them."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from functools import cached_property

import pandas as pd

from simstudy.phrases import listed
from simstudy.presentation.paper_table import UNDEFINED, PaperTable, with_common_digits
from simstudy.results.labels import (
    axis_title,
    column_label,
    column_words,
    marked,
    metric_label,
    metric_words,
    setting_phrase,
    value_words,
)
from simstudy.studies.cell import Cell
from simstudy.studies.layout import Grid, Layout, Point
from simstudy.studies.loading import Scenario

_AT_THE_LEVEL = (
    "pcer",
    "fwer",
    "fdr",
    "pfdr",
    "fcr",
    "k_fwer",
    "fdx",
    "rejection_rate",
    "mean",
    "tail_share",
)
_NAMED_BY_VALUE = ("procedure", "metric", "label")
_HEADINGS = dict.fromkeys(_NAMED_BY_VALUE, "{value}") | {
    "genes": "{value} genes",
    "percent_differential": "{value}% differential",
    "level": "Level {value}",
}


def nominal(scenario: Scenario, metric: str, level: float) -> float | None:
    """The value that a metric should keep to, if it has one."""
    if scenario.header.study == "selection_bias":
        return {"coverage": level, "truth_below": (1 - level) / 2, "truth_above": (1 - level) / 2}.get(metric)
    if scenario.header.study == "multiple_testing":
        entries = (entry for cell in scenario.cells for entry in getattr(cell, "metrics", ()))
        metric = next((entry.name for entry in entries if entry == metric), metric)  # it may have a label
        if metric in ("mean", "rejection_rate", "tail_share"):  # here those are a user's
            return None
    return 1 - level if metric == "coverage" else level if metric in _AT_THE_LEVEL else None


@dataclass(frozen=True)
class Selection:
    scenario: Scenario
    layout: Layout
    estimates: Mapping[Point, tuple[float, float]]  # all of the study's, with their standard errors
    procedures: Mapping[str, Mapping[str, str | None]]

    @property
    def grid(self) -> Grid:
        return self.scenario.grid

    def estimate(self, point: Point) -> tuple[float, float]:
        return self.estimates.get(point, (math.nan, math.nan))

    def is_defined(self, point: Point) -> bool:
        metrics = {point.metric, self.layout.x_metric or point.metric}
        return not any(math.isnan(self.estimate(point._replace(metric=metric))[0]) for metric in metrics)

    def nominal(self, metric: str, level: float) -> float | None:
        return None if (at := self._nominal.get(metric)) is None else at.get(level)

    @cached_property
    def _nominal(self) -> dict[str, dict[float, float | None]]:
        metrics = filter(None, [*self._distinct("metric"), self.layout.x_metric])
        levels = self._distinct("level")
        return {name: {level: nominal(self.scenario, name, level) for level in levels} for name in metrics}

    def _distinct(self, axis: str) -> list:
        return self.grid.distinct(self.layout.points, axis)

    def groups(self, points: Iterable[Point], role: str) -> dict[tuple, list[Point]]:
        found: dict[tuple, list[Point]] = {}
        for point in points:
            key = tuple(self.grid.value(point, axis) for axis in self.layout.roles[role])
            found.setdefault(key, []).append(point)
        return found

    # Words

    @cached_property
    def _column_words(self) -> list[dict[str, str]]:
        return column_words(self.scenario)

    def words(self, point: Point, axis: str) -> str:
        if axis == "metric":
            return metric_label(point.metric)
        return f"{self.grid.value(point, axis):,}" if axis == "genes" else self._raw_words(point, axis)

    def _raw_words(self, point: Point, axis: str) -> str:
        value = self.grid.value(point, axis)
        return self._column_words[point.cell].get(axis) or value_words(axis, value)

    def marked_words(self, point: Point, axis: str) -> str:
        return marked(point.procedure, self.procedures) if axis == "procedure" else self.words(point, axis)

    def heading(self, point: Point, role: str) -> str:
        """Of a panel or a line, such as ``ρ = 0.5``."""
        return ", ".join(
            _HEADINGS.get(axis, "{title} = {value}").format(
                title=self._short_title(axis), value=self.marked_words(point, axis)
            )
            for axis in self.layout.roles[role]
        )

    def _short_title(self, axis: str) -> str:
        return "n" if axis == "n_per_group" else self.axis_title(axis)

    @cached_property
    def _cells(self) -> list[Cell]:
        return [
            self.scenario.cells[index] for index in dict.fromkeys(point.cell for point in self.layout.points)
        ]

    def axis_title(self, axis: str) -> str:
        return axis_title(axis, self._cells)

    @cached_property
    def _follows_level(self) -> set[str]:
        """The metrics whose estimates may differ at another level. The AUC's do not."""
        return {
            point.metric
            for point in self.layout.points
            for levels in [self.scenario.cells[point.cell].levels]
            if len({repr(self.estimate(point._replace(level=level))) for level in levels}) > 1
            or (len(levels) == 1 and point.metric not in ("auc", "bias", "failures"))
        }

    def _at_level(self, metrics: Iterable[str]) -> str:
        levels = self._distinct("level")
        is_said = len(levels) > 1 or any(
            "level" in axes for role, axes in self.layout.roles.items() if role != "x"
        )
        return "" if is_said or not self._follows_level & set(metrics) else f" at level {levels[0]:g}"

    def metric_title(self, metric: str, *, achieved: bool = False) -> str:
        if achieved:
            return (
                f"Achieved {metric_words(metric)}"
                if any(self._nominal[metric].values())
                else metric_label(metric)
            )
        return metric_label(metric) + self._at_level([metric])

    def caption(self, errors: str) -> str:
        """`errors` says how the standard errors are shown."""
        metrics, points = self._distinct("metric"), self.layout.points
        placed = {axis for axes in self.layout.roles.values() for axis in axes}
        others = [*self.grid.varying(self.grid.points(metrics)), *["procedure"] * (len(self.procedures) > 1)]
        fixed = [
            setting_phrase(
                "n" if axis == "n_per_group" else column_label(axis), self._raw_words(points[0], axis)
            )
            for axis in others
            if axis not in placed and len(self._distinct(axis)) == 1
        ]
        what = listed([metric_label(metrics[0]), *map(metric_words, metrics[1:])]) + self._at_level(metrics)
        what += f" against {metric_words(self.layout.x_metric)}" if self.layout.x_metric else ""
        notes = [f"{what}{', for ' + listed(fixed) if fixed else ''}.", errors]
        notes += [
            f"{name} is an oracle: {why}."
            for name in self._distinct("procedure")
            if (why := self.procedures[name].get("oracle"))
        ]
        failed: dict[str, float] = {}
        for point in points if metrics != ["failures"] else ():
            if (share := self.estimate(point._replace(metric="failures"))[0]) > 0:
                failed[point.procedure] = max(share, failed.get(point.procedure, 0))
        notes += [
            f"{name} failed in up to {100 * share:.3g}% of the replicates, which its estimates leave out."
            for name, share in failed.items()
        ]
        return " ".join(notes)

    def cautions(self, *, is_plot: bool) -> list[str]:
        """What it leaves out that was not asked to be."""
        layout, found = self.layout, []
        if layout.other_levels and self._follows_level:
            others = listed(f"{level:g}" for level in layout.other_levels)
            found.append(
                f"this shows level {layout.points[0].level:g}, and not {others}. Give level to choose one, "
                f"or give it as {'row or col' if is_plot else 'one of the rows'}."
            )
        if layout.unshown:
            found.append(
                f"{listed(layout.unshown)} {'vary' if layout.unshown[1:] else 'varies'} along with the axes "
                f"that are shown. Give {'a label for each cell, and show that' if is_plot else 'more rows'}, "
                "or choose one value in where."
            )
        drawn = {(point.procedure, point.metric) for point in layout.points if self.is_defined(point)}
        for metric in self._distinct("metric") if is_plot else ():
            if absent := [name for name in self._distinct("procedure") if (name, metric) not in drawn]:
                against = f" against {layout.x_metric}" * bool(layout.x_metric)
                found.append(f"{metric}{against} is not defined for {listed(absent)}, and so is not drawn.")
        return found

    def table(self) -> PaperTable:
        points, texts = self.layout.points, dict[Point, str]()
        for metric in self._distinct("metric"):
            own = [point for point in points if point.metric == metric]
            texts |= zip(own, with_common_digits([self.estimate(point) for point in own]), strict=True)
        (rows, index), (columns, header) = self._side("rows"), self._side("columns")
        content = [[UNDEFINED] * len(header) for _ in index]
        for point, text in texts.items():
            content[rows[point]][columns[point]] = text
        table = PaperTable(content, index=index, columns=header)
        table.attrs["caption"] = self.caption("Monte Carlo standard errors are in brackets.")
        return table

    def _side(self, role: str) -> tuple[dict[Point, int], pd.Index]:
        """Each point's row or column, and their labels."""
        axes, points = self.layout.roles[role], self.layout.points
        if not axes:
            return dict.fromkeys(points, 0), pd.Index([listed(map(metric_label, self._distinct("metric")))])
        ranks = [{value: rank for rank, value in enumerate(self._distinct(axis))} for axis in axes]
        groups = self.groups(points, role)
        keys = sorted(groups, key=lambda key: [rank[value] for rank, value in zip(ranks, key, strict=True)])
        levels = [
            # Numbers stay numbers, for .loc; as objects, a whole one is not turned into 1.0.
            pd.Index(
                [_label(key[place], self.words(groups[key][0], axis)) for key in keys],
                dtype=object,
                name=None if role == "columns" and axis in _NAMED_BY_VALUE else self._short_title(axis),
            )
            for place, axis in enumerate(axes)
        ]
        places = {point: place for place, key in enumerate(keys) for point in groups[key]}
        return places, levels[0] if len(levels) == 1 else pd.MultiIndex.from_arrays(levels)


def _label(value: object, words: str) -> object:
    if not isinstance(value, int | float):
        return words
    return int(value) if value == int(value) else value
