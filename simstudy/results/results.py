"""`Results`: a study's estimates and per-replicate values. A cell here is a cell of its grid."""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from simstudy.errors import InputError, RunError, quoted, suggestion, warn
from simstudy.execution.machine import Machine
from simstudy.execution.runner import ChunkKeys
from simstudy.execution.store import Store
from simstudy.presentation.page import fragment
from simstudy.results.pairing import CellDifferences, Difference, all_differences, mean_difference
from simstudy.results.selection import Selection
from simstudy.scenario.tree import ScenarioError, from_python
from simstudy.studies.cell import Estimate, averages
from simstudy.studies.layout import Display, Layout, PlotSettings, Point, TableSettings, headline_level
from simstudy.studies.loading import Scenario

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_MAIN_METRICS = {
    "multiple_testing": ("power", "fdr"),
    "two_sample": ("rejection_rate", "mean", "tail_share"),
    "selection_bias": ("coverage",),
}
_ROWS_IN_A_NOTEBOOK = 30


@dataclass(frozen=True)
class CellRecord:
    shelf: ChunkKeys
    rows: int  # in the summary
    replicates: int
    failed_fits: dict[str, int]
    machines: Sequence[Machine] = ()  # that computed it, if they may not be this one
    errors: dict[str, dict[str, int]] = field(default_factory=dict)  # by procedure and message
    share_filtered: float = 0.0  # of the null genes


@dataclass(frozen=True, repr=False)
class Results:
    """A finished study.

    Attributes
    ----------
    summary : DataFrame
        The content of summary.csv: one row per cell, procedure, level and metric.
    comparison : DataFrame or None
        With printed numbers to compare with, the content of comparison.csv.
    warnings : list of str
        What the run warned of, failed fits included.
    folder : Path or None
        Where the results are, if they were written.
    figures : list of Path
        The figures drawn.
    """

    summary: pd.DataFrame
    warnings: list[str]
    folder: Path | None
    _scenario: Scenario
    _cells: list[CellRecord]
    _procedures: dict[str, dict[str, str | None]]
    _store: Store
    comparison: pd.DataFrame | None = None
    figures: list[Path] = field(default_factory=list)
    _metrics: dict[str, str] = field(default_factory=dict)  # what each is the mean of
    _differences: dict[int, CellDifferences | None] = field(default_factory=dict)  # by cell, once computed

    def __repr__(self) -> str:
        return f"<Results of {self.name}: {len(self._cells)} cells, {len(self.summary)} estimates>"

    def _repr_html_(self) -> str:
        table = self._by_procedure(*self._main_measure).table().as_table()
        rest = len(table.rows) - _ROWS_IN_A_NOTEBOOK
        caption = table.caption + f" There are {rest:,} more rows." * (rest > 0)
        about = f"{self.name}: {self._describe_runs()} See .summary, .plot() and .table()."
        warnings = [f"Warning: {text}" for text in self.warnings]
        return fragment(
            [about, *warnings], replace(table, caption=caption, rows=table.rows[:_ROWS_IN_A_NOTEBOOK])
        )

    @property
    def name(self) -> str:
        return self._scenario.header.name

    @cached_property
    def cells(self) -> pd.DataFrame:
        """One row per cell, with the columns that identify it."""
        return pd.DataFrame(self._scenario.columns)

    @property
    def failures(self) -> pd.DataFrame:
        """With ``on_failure: count``, one row per cell, procedure and message, with its `replicates`."""
        rows = [
            columns | {"procedure": name, "message": message, "replicates": count}
            for columns, record in zip(self._scenario.columns, self._cells, strict=True)
            for name, messages in record.errors.items()
            for message, count in messages.items()
        ]
        return pd.DataFrame(rows, columns=[*self.cells.columns, "procedure", "message", "replicates"])

    def per_replicate(self, where: Mapping[str, Any] | None = None, **axes: Any) -> pd.DataFrame:
        """Each replicate's metrics, as one row per cell, procedure, level and replicate.

        Keywords choose cells by the columns of `cells`, or by ``n_per_group``. `where` does the
        same for columns whose names hold a dot.
        """
        frames = []
        for index in self._scenario.select({**(where or {}), **axes}):
            cell = self._scenario.cells[index]
            for name, values in self._values(index).items():
                metrics = cell.replicate_metrics(values)
                rows = {
                    "procedure": name,
                    "level": np.repeat(cell.levels, len(values)),
                    "replicate": np.tile(np.arange(len(values)), len(cell.levels)),
                }
                columns = {metric: array.T.ravel() for metric, array in metrics.items()}
                frames.append(pd.DataFrame(self._scenario.columns[index] | rows | columns))
        return pd.concat(frames, ignore_index=True)

    def paired_difference(
        self, first: str, second: str, where: Mapping[str, Any] | None = None, **axes: Any
    ) -> pd.DataFrame:
        """`first` minus `second` on the same data sets, for each cell that has both, level and metric.

        The standard error is that of the differences, which is usually far below what the two
        procedures' own standard errors suggest.
        """
        first, second = self._spelling(first), self._spelling(second)
        rows = []
        for index in self._scenario.select({**(where or {}), **axes}):
            cell = self._scenario.cells[index]
            if first in cell.procedures and second in cell.procedures:
                values = self._values(index)
                ours, theirs = cell.replicate_metrics(values[first]), cell.replicate_metrics(values[second])
                differences = {metric: ours[metric] - theirs[metric] for metric in ours}
                estimates = averages(f"{first} - {second}", cell.levels, differences)
                rows += [self._scenario.columns[index] | row._asdict() for row in estimates]
        if not rows:
            raise InputError(f"no chosen cell has both {first} and {second}.")
        return pd.DataFrame(rows)

    def plot(
        self,
        metric: str | Sequence[str],
        *,
        x: str,
        color: str | None = "procedure",
        row: str | None = None,
        col: str | None = None,
        level: float | Sequence[float] | None = None,
        where: Mapping[str, Any] | None = None,
    ) -> "Figure":
        """Draw estimates with bars of two standard errors, at a size for a paper. Save it with ``savefig``.

        Parameters
        ----------
        metric : str or list of str
            Several get a panel each.
        x : str
            An axis: a column of `cells`, ``n_per_group``, ``n_total``, ``procedure`` or ``level``. It may
            also be a metric, such as ``fdr``; the points are then joined over the levels.
        color, row, col : str, optional
            The axes that tell the lines, and the rows and columns of panels, apart.
        level : float or list of float, optional
            By default all if the level is an axis, and otherwise the nearest to 0.05, with a warning.
        where : dict, optional
            For any axis, the value or the list of values to keep.

        Raises
        ------
        InputError
            If an axis varies and is neither shown nor chosen in `where`. Nothing is averaged.
        """
        from simstudy.results.plots import plot  # matplotlib is slow to import

        keys = {"metric": metric, "x": x, "color": color, "row": row, "col": col}
        return plot(self._asked(PlotSettings, keys | {"level": level, "where": where}))

    def table(
        self,
        metric: str | Sequence[str],
        *,
        rows: str | Sequence[str],
        columns: str | Sequence[str] | None = "procedure",
        level: float | Sequence[float] | None = None,
        where: Mapping[str, Any] | None = None,
    ) -> pd.DataFrame:
        """Estimates as text, such as ``0.231 (0.004)``, for ``to_latex()`` and ``to_markdown()``.

        `rows` and `columns` each name an axis or several. The other arguments are those of `plot`.
        """
        keys = {"metric": metric, "rows": rows, "columns": columns, "level": level, "where": where}
        return self._asked(TableSettings, keys).table()

    def _asked(self, kind: type[Display], keys: dict[str, Any]) -> Selection:
        if isinstance(where := keys["where"], Mapping):  # such as the values of a column of `cells`
            lists = (pd.Series, pd.Index, set)
            keys["where"] = {axis: list(v) if isinstance(v, lists) else v for axis, v in where.items()}
        try:
            return self._display(kind.model_validate(from_python(keys)))
        except ScenarioError as error:
            raise InputError(error.cause) from None

    def _display(self, display: Display, name: str = "") -> Selection:
        """With a warning of whatever it leaves out."""
        chosen = self._selection(self._scenario.grid.lay_out(display))
        for caution in chosen.cautions(is_plot=isinstance(display, PlotSettings)):
            warn(f"{name}: {caution}" if name else caution)
        return chosen

    def _selection(self, layout: Layout) -> Selection:
        return Selection(self._scenario, layout, self._estimates, self._procedures)

    def _by_procedure(self, metric: str, level: float) -> Selection:
        """For a table with a row for each cell."""
        grid = self._scenario.grid
        points = [point for point in grid.points([metric]) if point.level == level]
        rows = tuple(grid.varying(points)) or ("metric",)
        return self._selection(Layout(points, {"rows": rows, "columns": ("procedure",)}))

    @cached_property
    def _estimates(self) -> dict[Point, tuple[float, float]]:
        cells = np.repeat(np.arange(len(self._cells)), [record.rows for record in self._cells]).tolist()
        names, levels, metrics, estimates, errors = (
            self.summary[key].tolist() for key in Estimate._fields[:5]
        )
        return dict(
            zip(map(Point, cells, names, levels, metrics), zip(estimates, errors, strict=True), strict=True)
        )

    @property
    def _main_measure(self) -> tuple[str, float]:
        """The metric and the level by which the study is summed up."""
        study, rows = self._scenario.header.study, self.summary
        present = set(rows.loc[rows["estimate"].notna(), "metric"])
        ordered = (*_MAIN_METRICS[study], *self._scenario.metric_names)
        metric = next((name for name in ordered if name in present), rows["metric"].iloc[0])
        levels = rows.loc[rows["metric"] == metric, "level"]
        return metric, float(levels.max()) if study == "selection_bias" else headline_level(levels)

    def _describe_runs(self) -> str:
        counts = sorted({cell.replicates for cell in self._cells})
        replicates = f"{counts[0]:,}" if len(counts) == 1 else f"{counts[0]:,} to {counts[-1]:,}"
        cells = f"{len(self._cells):,} cell{'s' * (len(self._cells) > 1)}"
        return f"{cells} of {replicates} replicates, seed {self._scenario.header.seed}."

    def _difference(
        self, first: str, second: str, metric: str, level: float, cells: Iterable[int]
    ) -> Difference | None:
        """The mean of `first` minus `second`, over those of the cells that define it for both."""
        found = ((index, self._difference_in(index, first, second, metric, level)) for index in cells)
        return mean_difference((self._scenario.contents[index], each) for index, each in found if each)

    def _difference_in(
        self, index: int, first: str, second: str, metric: str, level: float
    ) -> Difference | None:
        (ours, our_se), (theirs, their_se) = (
            self._estimates.get(Point(index, name, level, metric), (math.nan, math.nan))
            for name in (first, second)
        )
        if math.isnan(ours - theirs) or metric == "failures":
            return None
        cell = self._scenario.cells[index]
        if index not in self._differences:
            try:
                self._differences[index] = all_differences(cell, self._values(index))
            except RunError:  # the chunks may be deleted
                self._differences[index] = None
        if (paired := self._differences[index]) is None:
            return Difference(ours - theirs, math.hypot(our_se, their_se), paired=False)
        place = cell.levels.index(level), cell.procedures.index(first), cell.procedures.index(second)
        estimate, se = paired[metric][:, *place].tolist()
        return None if math.isnan(estimate) else Difference(estimate, se)

    def _spelling(self, name: str) -> str:
        known = {procedure.casefold(): procedure for procedure in self._procedures}
        key = name.casefold().replace("tt-maxt", "maxt")
        if key not in known:
            raise InputError(
                f"the study has no procedure {quoted(name)}. {suggestion(name, self._procedures)}"
            )
        return known[key]

    def _values(self, index: int) -> dict[str, np.ndarray]:
        record = self._cells[index]
        chunks = [found for _, _, found in record.shelf.chunks(self._store, record.replicates)]
        if any(len(found) < len(record.shelf.procedures) for found in chunks):
            raise RunError(
                f"{self.folder}: some chunks are missing or damaged. Run the study again to restore them."
            )
        return {name: np.concatenate([found[name] for found in chunks]) for name in record.shelf.procedures}


def summary_table(scenario: Scenario, estimates: list[list[Estimate]]) -> pd.DataFrame:
    cells = pd.DataFrame(scenario.columns)
    repeated = cells.loc[cells.index.repeat([len(rows) for rows in estimates])].reset_index(drop=True)
    return pd.concat([repeated, pd.DataFrame([row for rows in estimates for row in rows])], axis=1)
