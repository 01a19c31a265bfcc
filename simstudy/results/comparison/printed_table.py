"""The table that a scenario names as ``published``: a row for each printed number."""

import math
import re
from collections import defaultdict
from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

from simstudy.errors import InputError, input_error, quoted, suggestion
from simstudy.readers.reading import Reading
from simstudy.readers.tables.cell_text import is_missing
from simstudy.readers.tables.file_forms import read_table
from simstudy.readers.tables.table import Table
from simstudy.results.comparison.verdicts import WITHIN, Comparison, Printed
from simstudy.results.results import Results
from simstudy.scenario.fields import POSITIVE, PROBABILITY, Choice, Kind, Number, kind_of, plain
from simstudy.scenario.grid import phrase, shown
from simstudy.studies.cell import Estimate
from simstudy.studies.loading import Scenario

_VALUE = Number(-1e15, 1e15, percent="share")
_ABOUT_THE_NUMBER: dict[str, Kind] = {
    "published": _VALUE,
    "published_se": Number(0, 1e15, percent="share"),
    "replicates": Number(1, 1e15, whole=True),
    "within": POSITIVE,
    "relation": Choice("about", "at_most"),
}
_OWN_COLUMNS = ("procedure", "level", "metric", *_ABOUT_THE_NUMBER, "source", "quantity", "note")
_DECIMAL_COMMA = re.compile(r"(?<=\d),(?=\d+([eE][-+]?\d+| ?%)?$)")
_MOST_LINES = 6


class _Place(NamedTuple):
    """Of an estimate in the summary."""

    cell: int
    procedure: str
    level: float
    metric: str


@dataclass(frozen=True)
class PrintedTable:
    numbers: list[tuple[_Place, Printed]] = field(default_factory=list)
    cautions: list[str] = field(default_factory=list)

    def compare(self, results: Results) -> Iterator[Comparison]:
        cells = (index for index, cell in enumerate(results._cells) for _ in range(cell.rows))
        rows = map(Estimate._make, results.summary[list(Estimate._fields)].itertuples(index=False))
        ours = {(cell, *row[:3]): row for cell, row in zip(cells, rows, strict=True)}
        for place, printed in self.numbers:
            undefined = Estimate(*place[1:], math.nan, math.nan, 0)
            yield printed.compare(ours.get(place, undefined), results._cells[place.cell].replicates)


def read_printed_table(scenario: Scenario) -> PrintedTable:
    """A row that the scenario does not simulate is only warned of, so that a changed copy still runs."""
    if not scenario.header.published:
        return PrintedTable()
    path = scenario.folder / Path(scenario.header.published).expanduser()
    table = read_table(path, lambda cell: cell.casefold() in _OWN_COLUMNS, Reading(), label="published")
    grid, numbers, left_out = _Grid(scenario), [], []
    first_rows: dict[tuple[_Place, str], int] = {}
    for row, texts in enumerate(_rows(table, grid)):
        try:
            printed, place = _printed(texts, path.stem), grid.find(texts)
        except InputError as error:
            raise table.error(str(error), row) from None
        if place is None:
            left_out.append(str(table.lines[row]))
        elif (first := first_rows.setdefault((place, printed.source), row)) != row:
            cause = f"this is about the same estimate as {table.place(first)}. Give each its own `source`."
            raise table.error(cause, row)
        else:
            numbers.append((place, printed))
    caution = (
        f"{path}: the comparison leaves out {len(left_out):,} of {len(table):,} printed numbers, whose cell, "
        f"procedure or level the scenario does not simulate: {table.unit}{'s' * (len(left_out) > 1)} "
        f"{', '.join(left_out[:_MOST_LINES])}{', ...' if len(left_out) > _MOST_LINES else '.'}"
    )
    return PrintedTable(numbers, [caution] if left_out else [])


def _rows(table: Table, grid: "_Grid") -> list[dict[str, str]]:
    """Each row's cells by column, without the empty ones."""
    known = {name.casefold(): name for name in (*_OWN_COLUMNS, *grid.scenario.columns[0], *grid.settings)}
    columns: dict[str, list[str]] = {}
    for position, heading in enumerate(table.header):
        if position == 0 and table.holds_row_numbers(0):
            continue
        if (name := known.get(heading.casefold().replace(" ", "_"))) is None:
            is_value = heading.casefold() in ("estimate", "value", "printed", "se")
            hint = "Call the printed value `published`, and its standard error `published_se`."
            cause = f"the column {quoted(heading)} is not a setting of the scenario. "
            raise table.error(cause + (hint if is_value else suggestion(heading, known.values())))
        columns[name] = table.texts(table.find(heading))
        if table.delimiter == ";" and table.holds_numbers(position):
            columns[name] = [_DECIMAL_COMMA.sub(".", text) for text in columns[name]]
    for name in ("metric", "published"):
        if name not in columns:
            raise input_error(f"a printed table needs a column called {quoted(name)}.", table.source)
    return [
        {name: text for name, text in zip(columns, texts, strict=True) if _is_given(name, text)}
        for texts in zip(*columns.values(), strict=True)
    ]


def _is_given(column: str, text: str) -> bool:
    return not is_missing(text) if column in _ABOUT_THE_NUMBER else bool(text)


def _printed(texts: Mapping[str, str], source: str) -> Printed:
    for name in ("metric", "published"):
        if name not in texts:
            raise InputError(f"{name} has no value.")
    read = {
        name: kind.argument(texts[name], name) for name, kind in _ABOUT_THE_NUMBER.items() if name in texts
    }
    at_most = read.get("relation") == "at_most"
    words = [" ".join(texts[name] for name in ("procedure", "metric") if name in texts)]
    words += [f"{name} {text}" for name, text in texts.items() if name == "level" or name not in _OWN_COLUMNS]
    return Printed(
        texts.get("source", source),
        texts.get("quantity", ", ".join(words + ["at most"] * at_most)),
        read["published"],
        _rounding(texts["published"]),
        read.get("published_se"),
        read.get("replicates", math.inf),
        read.get("within", WITHIN),
        at_most,
    )


def _rounding(text: str) -> float:
    """Half a unit of the last digit."""
    digits, _, exponent = re.sub("[−–]", "-", text.lower()).removesuffix("%").partition("e")
    decimals = len(digits.strip().partition(".")[2]) + 2 * text.endswith("%")
    return float(f"0.5e{int(exponent or 0) - decimals}")


class _Grid:
    """Finds the estimate that a row is about. Any setting may choose cells, even one that does not vary."""

    def __init__(self, scenario: Scenario) -> None:
        self.scenario = scenario
        self.settings: dict[str, dict[Any, set[int]]] = defaultdict(lambda: defaultdict(set))
        for index, (cell, columns) in enumerate(zip(scenario.cells, scenario.columns, strict=True)):
            values = dict(_flattened(plain(cell))) | columns
            for shorthand, keys in cell.shorthands.items():
                alike = {values[key] for key in keys}
                values[shorthand] = alike.pop() if len(alike) == 1 else None
            for name, value in values.items():
                self.settings[name][_comparable(shown(phrase(value)))].add(index)

    def find(self, texts: Mapping[str, str]) -> _Place | None:
        scenario, metric = self.scenario, self._metric(texts["metric"])
        procedure = self._procedure(texts["procedure"]) if "procedure" in texts else None
        level = PROBABILITY.argument(texts["level"], "level") if "level" in texts else None
        cells = set(range(len(scenario.cells)))
        for name in texts:
            if name not in _OWN_COLUMNS:
                cells &= self._cells_with(name, texts[name])
        places = [
            _Place(index, str(name), each, metric)
            for index in sorted(cells)
            for name in scenario.cells[index].procedures
            for each in scenario.cells[index].levels
            if procedure in (None, name.casefold()) and (level is None or math.isclose(level, each))
        ]
        if len(places) > 1:
            rows = [scenario.columns[place.cell] | place._asdict() | {"cell": None} for place in places]
            differing = [name for name in rows[0] if any(row[name] != rows[0][name] for row in rows)]
            raise InputError(
                f"this row fits {len(places):,} estimates. Choose one by {', '.join(differing)}."
            )
        return places[0] if places else None

    def _cells_with(self, name: str, text: str) -> set[int]:
        cells, value = self.settings[name], _comparable(text)
        if isinstance(value, str) and value != "none" and not any(isinstance(each, str) for each in cells):
            raise InputError(f"{name} must be a number; got {quoted(text)}.")
        return cells.get(value, set())

    def _metric(self, text: str) -> str:
        known = self.scenario.metric_names
        if not (found := [name for name in known if name.casefold() == text.casefold()]):
            raise InputError(f"the study has no metric {quoted(text)}. {suggestion(text, known)}")
        return found[0]

    def _procedure(self, text: str) -> str:
        """In lower case. It is a label of the scenario's, or else a procedure that it could name."""
        cells = self.scenario.cells
        known = {name.casefold(): str(name) for cell in cells for name in cell.procedures}
        if text.casefold() in known:
            return text.casefold()
        if kind := kind_of(type(cells[0]), "procedures"):
            with suppress(InputError):
                return kind.argument([text], "procedure")[0].casefold()
        raise InputError(f"the study has no procedure {quoted(text)}. {suggestion(text, known.values())}")


def _flattened(block: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    for key, value in block.items():
        if key not in ("procedures", "levels", "metrics"):
            yield prefix + key, value
        if isinstance(value, dict):
            yield from _flattened(value, f"{prefix}{key}.")


def _comparable(text: str) -> float | str:
    """So that 0.50 is 0.5, and true is yes."""
    with suppress(InputError):
        return _VALUE.argument(text, "value")
    return {"true": "yes", "false": "no"}.get(text.casefold(), text.casefold())
