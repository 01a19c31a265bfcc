"""The first view of a study's report: its metric, level and x axis, and the grid cells that it shows."""

import math
from collections import defaultdict
from dataclasses import dataclass

from simstudy.results.findings import Finding, findings, headline_level
from simstudy.results.results import Results
from simstudy.simulation.tables import cell_labels, cell_units, main_rows, records, setting_phrase

_MAIN_METRICS = ("power", "fdr", "rejection_rate", "coverage", "mean", "tail_share")
_SIZES = ("n", "n control", "n treatment")


@dataclass(frozen=True)
class Row:
    """One grid cell, procedure and level."""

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
        rows, (metric, level) = _rows(results), _main_measure(results)
        across = _across(rows, metric)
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
        found = findings(results) if results._scenario.header.study == "multiple_testing" else []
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
    rows: dict[tuple, Row] = {}
    for cell, (procedure, level, metric, estimate, se, _) in records(results, main_rows(results)):
        if (key := (cell, procedure, level)) not in rows:
            rows[key] = Row(labels[cell] | {"procedure": procedure, "level": f"{level:g}"}, units[cell], {})
        if math.isfinite(estimate):
            rows[key].values[metric] = estimate, se
    return list(rows.values())


def _main_measure(results: Results) -> tuple[str, float]:
    rows = main_rows(results)
    present = set(rows.dropna(subset="estimate")["metric"])
    metric = next((name for name in _MAIN_METRICS if name in present), rows["metric"].iloc[0])
    levels = rows.loc[rows["metric"] == metric, "level"]
    return metric, float(levels.max()) if metric == "coverage" else headline_level(levels)


def _across(rows: list[Row], metric: str) -> str:
    counts = {name: len({row.settings[name] for row in rows}) for name in rows[0].settings}
    cells = sorted(list(counts)[:-2], key=lambda name: (name not in _SIZES, -counts[name]))
    # Intervals and p-values are judged by how they follow their level.
    order = ["level", *cells] if metric in ("coverage", "mean") else cells
    return next((name for name in order if counts[name] > 1), "procedure")


def followers(rows: list[Row], across: str) -> list[str]:
    """The grid's settings that `across` determines, so that choosing one would leave a single point."""
    places = len({row.settings[across] for row in rows})
    return [
        name
        for name in list(rows[0].settings)[:-2]
        if name != across and len({(row.settings[across], row.settings[name]) for row in rows}) == places
    ]
