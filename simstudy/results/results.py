"""`Results`: a study's estimates and per-replicate values. A cell here is a cell of its grid."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from simstudy.errors import InputError, RunError, quoted, suggestion
from simstudy.execution.machine import Machine
from simstudy.execution.runner import ChunkKeys
from simstudy.execution.store import Store
from simstudy.studies.cell import Estimate, averages
from simstudy.studies.loading import Scenario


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

    def __repr__(self) -> str:
        return f"<Results of {self.name}: {len(self._cells)} cells, {len(self.summary)} estimates>"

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
