"""The first view of a study's report: its metric, level and x axis, and the grid cells that it shows."""

import math
from collections import defaultdict
from dataclasses import dataclass

from simstudy.results.findings import Finding, findings
from simstudy.results.labels import setting_phrase
from simstudy.results.results import Results
from simstudy.simulation.tables import cell_labels, cell_units, main_rows, records

_SIZES = ("n", "n control", "n treatment")


@dataclass(frozen=True)
class Row:
    """One grid cell, procedure and level."""

    cell: int
    settings: dict[str, str]  # the cell's labels, then procedure and level
    unit: str
    values: dict[str, tuple[float, float]]  # each defined metric's estimate and standard error

    @property
    def procedure(self) -> str:
        return self.settings["procedure"]


@dataclass(frozen=True)
class Opening:
    rows: list[Row]
    metric: str
    level: float
    across: str  # the setting on the x axis
    chosen: dict[str, str]  # one value for each setting that is neither across nor a procedure
    findings: list[Finding]  # of a multiple-testing study

    @classmethod
    def of(cls, results: Results) -> "Opening":
        rows, (metric, level) = _rows(results), results._main_measure
        is_grid = results._scenario.header.study == "multiple_testing"
        across = _across(rows, follows_level=not is_grid and metric in ("coverage", "mean"))
        free = [
            name for name in rows[0].settings if name not in (across, "procedure", *followers(rows, across))
        ]
        views: dict[tuple[str, ...], set[str]] = defaultdict(set)
        for row in rows:
            if metric in row.values and (across == "level" or row.settings["level"] == f"{level:g}"):
                views[tuple(row.settings[name] for name in free)].add(row.settings[across])
        # Of the settings with the longest curves, the middle one is the likeliest to be typical.
        longest = max(map(len, views.values()), default=0)
        fullest = [view for view, places in views.items() if len(places) == longest]
        chosen = dict(zip(free, fullest[len(fullest) // 2], strict=True)) if fullest else {}
        found = findings(results) if is_grid else []
        return cls(rows, metric, level, across, chosen, found)

    @property
    def at_level(self) -> list[Row]:
        return [row for row in self.rows if row.settings["level"] == f"{self.level:g}"]

    @property
    def shown(self) -> list[Row]:
        return [row for row in self.at_level if self.chosen.items() <= row.settings.items()]

    def describe_chosen(self) -> str:
        return ", ".join(
            setting_phrase(name, value) for name, value in self.chosen.items() if name != "level"
        )


def _rows(results: Results) -> list[Row]:
    labels, units = cell_labels(results), cell_units(results)
    numbers = {
        (tuple(results._scenario.columns[point.cell].values()), point.procedure, point.level): point.cell
        for point in results._estimates
    }
    rows: dict[tuple, Row] = {}
    for cell, (procedure, level, metric, estimate, se, _) in records(results, main_rows(results)):
        if (key := (cell, procedure, level)) not in rows:
            settings = labels[cell] | {"procedure": procedure, "level": f"{level:g}"}
            rows[key] = Row(numbers[cell, procedure, level], settings, units[cell], {})
        if math.isfinite(estimate):
            rows[key].values[metric] = estimate, se
    return list(rows.values())


def _across(rows: list[Row], *, follows_level: bool) -> str:
    counts = {name: len({row.settings[name] for row in rows}) for name in rows[0].settings}
    cells = sorted(list(counts)[:-2], key=lambda name: (name not in _SIZES, -counts[name]))
    # Intervals and p-values are judged by how they follow their level.
    order = ["level", *cells] if follows_level else cells
    return next((name for name in order if counts[name] > 1), "procedure")


def followers(rows: list[Row], across: str) -> list[str]:
    """The grid's settings that `across` determines, so that choosing one would leave a single point."""
    places = len({row.settings[across] for row in rows})
    return [
        name
        for name in list(rows[0].settings)[:-2]
        if name != across and len({(row.settings[across], row.settings[name]) for row in rows}) == places
    ]
