"""Which estimates a plot or a table shows, and where. This follows from the scenario alone."""

import math
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Annotated, Any, NamedTuple

from simstudy.errors import quoted, suggestion
from simstudy.phrases import listed
from simstudy.scenario.fields import Kind, ListOf, Maybe, Number, Settings, Words, plain
from simstudy.scenario.grid import phrase, shown
from simstudy.scenario.tree import ScenarioError
from simstudy.studies.cell import LEVELS, Cell

_NAMES = ListOf(Words())
_ANY_NUMBER = Number(-1e300, 1e300, large=True, suffixes=True)
_OF_A_POINT = ("procedure", "level", "metric")
_SIZES = ("n_control", "n_treatment")
_MOST_PANELS = 60
_MOST_NAMED = 8


class _Where(Kind):
    """For each of some axes, the values to keep."""

    def parse(self, value: Any, key: str, context: Any = None) -> dict[str, tuple[str, ...]]:
        if not isinstance(value, dict):
            raise ScenarioError(f"{key} must be a block, as in {{genes: 200}}; got {quoted(value)}.", value)
        return {str(axis): _NAMES.parse(values, f"{key} {axis}") for axis, values in value.items()}

    def json_schema(self) -> dict[str, Any]:
        return {"type": "object", "additionalProperties": Maybe(_NAMES).json_schema()}


class Display(Settings):
    metric: Annotated[tuple[str, ...], _NAMES]
    level: Annotated[tuple[float, ...] | None, Maybe(LEVELS)] = None
    where: Annotated[dict[str, tuple[str, ...]] | None, Maybe(_Where())] = None
    name: Annotated[str | None, Maybe(Words(60))] = None  # of its files

    def roles(self) -> dict[str, tuple[str, ...]]:
        """The axes that each of its keys names."""
        raise NotImplementedError


class PlotSettings(Display):
    x: Annotated[str, Words()]
    color: Annotated[str | None, Maybe(Words())] = "procedure"
    row: Annotated[str | None, Maybe(Words())] = None
    col: Annotated[str | None, Maybe(Words())] = None

    def roles(self) -> dict[str, tuple[str, ...]]:
        return {
            role: (axis,) if (axis := getattr(self, role)) else () for role in ("x", "color", "row", "col")
        }


class TableSettings(Display):
    rows: Annotated[tuple[str, ...], _NAMES]
    columns: Annotated[tuple[str, ...] | None, Maybe(_NAMES)] = ("procedure",)

    def roles(self) -> dict[str, tuple[str, ...]]:
        return {"rows": self.rows, "columns": self.columns or ()}


class Point(NamedTuple):
    """One estimate of a study."""

    cell: int
    procedure: str
    level: float
    metric: str


@dataclass(frozen=True)
class Layout:
    points: list[Point]
    roles: dict[str, tuple[str, ...]]
    x_metric: str | None = None
    other_levels: tuple[float, ...] = ()  # left out because no level was asked for
    unshown: tuple[str, ...] = ()  # axes that vary, but only along with those that are shown


def headline_level(levels: Iterable[float]) -> float:
    """The level that most grid cells have, and of those the nearest to 0.05."""
    counts = Counter(levels)
    return float(min(counts, key=lambda level: (-counts[level], abs(math.log(level / 0.05)), level)))


@dataclass(frozen=True)
class Grid:
    """A study's axes: the cells' columns and other keys, the procedure, the level and the metric."""

    cells: Sequence[Cell]
    columns: Sequence[Mapping[str, Any]]
    _settings: dict[int, dict[str, Any]] = field(default_factory=dict)

    def points(self, metrics: Sequence[str], cells: Iterable[int] | None = None) -> list[Point]:
        return [
            Point(index, str(procedure), level, metric)
            for metric in metrics
            for index in (range(len(self.cells)) if cells is None else cells)
            if metric in self.cells[index].metric_names
            for procedure in self.cells[index].procedures
            for level in self.cells[index].levels
        ]

    def value(self, point: Point, axis: str) -> Any:
        """None if the point's cell has no such key."""
        columns = self.columns[point.cell]
        if axis in _OF_A_POINT:
            return getattr(point, axis)
        if axis in columns:
            return phrase(columns[axis])
        if axis in ("n_per_group", "n_total") and _SIZES[0] in columns:
            control, treatment = (columns[size] for size in _SIZES)
            if axis == "n_per_group":
                return control if control == treatment else f"{control} and {treatment}"
            design = getattr(self.cells[point.cell], "design", None)
            return design.total(control, treatment) if design else control + treatment
        if point.cell not in self._settings:
            cell = self.cells[point.cell]
            self._settings[point.cell] = {
                key: value for key, value in plain(cell).items() if key not in cell.unused_keys
            }
        found: Any = self._settings[point.cell]
        for key in axis.split("."):
            if not isinstance(found, dict) or key not in found:
                return None
            found = found[key]
        return phrase(found)

    def distinct(self, points: Iterable[Point], axis: str) -> list[Any]:
        return list(dict.fromkeys(self.value(point, axis) for point in points))

    def varying(self, points: Sequence[Point]) -> list[str]:
        """The cells' columns that differ among these points."""
        points = list({point.cell: point for point in points}.values())
        axes = list(self.columns[0])
        if _SIZES[0] in axes and all(len({self.value(p, size) for size in _SIZES}) == 1 for p in points):
            axes = list(dict.fromkeys("n_per_group" if axis in _SIZES else axis for axis in axes))
        return [axis for axis in axes if len(self.distinct(points, axis)) > 1]

    def lay_out(self, display: Display) -> Layout:
        """Raises `ScenarioError` unless each place has at most one estimate."""
        roles, x_metric = display.roles(), None
        known = {name.casefold(): name for cell in self.cells for name in cell.metric_names}
        for name in display.metric:
            if name.casefold() not in known:
                raise ScenarioError(
                    f"the study has no metric {quoted(name)}. {suggestion(name, known.values())}"
                )
        metrics = [known[name.casefold()] for name in display.metric]
        points = self.points(metrics)
        if isinstance(display, PlotSettings) and display.x not in self.columns[0]:
            x_metric = known.get(display.x.casefold())
            roles["x"] = ("level",) if x_metric else roles["x"]  # its points are joined over the levels
        placed = [axis for axes in roles.values() for axis in axes]
        for axis in (*placed, *(display.where or ())):
            self._require_axis(axis, points, known.values() if roles.get("x") == (axis,) else ())
        if len(metrics) > 1 and "metric" not in placed:
            role = next((role for role in ("columns", "col", "row") if roles.get(role) == ()), "columns")
            if role in roles:
                roles[role] += ("metric",)
        wanted: list[tuple[str, Sequence[Any]]] = list((display.where or {}).items())
        for axis, values in wanted + [("level", display.level or ())] * bool(display.level):
            points = self._keep(points, axis, values)
        other_levels: set[float] = set()
        if "level" not in placed and not (x_metric or display.level or "level" in dict(wanted)):
            level = headline_level(point.level for point in points)
            other_levels = {point.level for point in points} - {level}
            points = [point for point in points if point.level == level]
        unshown = self._require_one_each(points, roles)
        return Layout(points, roles, x_metric, tuple(sorted(other_levels)), unshown)

    def _require_axis(self, axis: str, points: list[Point], others: Iterable[str]) -> None:
        if all(self.value(point, axis) is None for point in points):
            sizes = ["n_per_group", "n_total"] * (_SIZES[0] in self.columns[0])
            known = [*self.columns[0], *sizes, *_OF_A_POINT, *others]
            inner = next((name for name in known if name.endswith(f".{axis}")), axis)
            raise ScenarioError(f"the study has no axis {quoted(axis)}. {suggestion(inner, known)}")

    def _keep(self, points: list[Point], axis: str, values: Sequence[Any]) -> list[Point]:
        """In the order of `values`."""
        present, places = self.distinct(points, axis), dict[Any, int]()
        for typed in values:
            if (found := _matching(typed, present)) is None:
                raise ScenarioError(
                    f"no chosen estimate has {axis} {quoted(typed)}. Choose from: {_some(present)}."
                )
            places.setdefault(found, len(places))
        kept = (point for point in points if self.value(point, axis) in places)
        return sorted(kept, key=lambda point: places[self.value(point, axis)])

    def _require_one_each(self, points: list[Point], roles: dict[str, tuple[str, ...]]) -> tuple[str, ...]:
        """Returns the axes that vary but have no role."""
        placed = [axis for axes in roles.values() for axis in axes]
        if "rows" in roles and (twice := [axis for axis in placed if placed.count(axis) > 1]):
            raise ScenarioError(
                f"{twice[0]} is in both rows and columns. Give columns another axis, or none."
            )
        places: dict[tuple, list[Point]] = {}
        for point in points:
            places.setdefault(tuple(self.value(point, axis) for axis in placed), []).append(point)
        if crowded := [group for group in places.values() if len(group) > 1]:
            raise ScenarioError(self._advice(max(crowded, key=len), roles))
        panels = math.prod(
            len(self.distinct(points, axis)) for role in ("row", "col") for axis in roles.get(role, ())
        )
        if panels > _MOST_PANELS:
            raise ScenarioError(
                f"row and col make {panels:,} panels, above the limit of {_MOST_PANELS}. Use where."
            )
        told = {"label", *placed, *[*_SIZES, "n_per_group"] * bool({"n_per_group", "n_total"} & set(placed))}
        told |= {"n_per_group"} if set(_SIZES) & set(placed) else set()
        unshown = [
            axis
            for axis in ([] if "label" in placed else self.varying(points))
            if axis not in told and axis.partition(".")[0] not in told
        ]
        apart = [axis for axis in _OF_A_POINT if axis not in placed and len(self.distinct(points, axis)) > 1]
        return *unshown, *apart

    def _advice(self, group: list[Point], roles: dict[str, tuple[str, ...]]) -> str:
        axes = self.varying(group) + [axis for axis in _OF_A_POINT if len(self.distinct(group, axis)) > 1]
        if not axes:
            return "two cells of the grid have the same columns. Give each a label."
        free = [role for role, taken in roles.items() if not taken or role in ("rows", "columns")]
        varies = listed(f"{axis} ({_some(self.distinct(group, axis))})" for axis in axes)
        example = ", ".join(f"{quoted(axis)}: {_typed(self.value(group[0], axis))}" for axis in axes)
        several = len(axes) > 1
        give = f"Give {'each' if several else 'it'} in {listed(free, 'or')}, or choose" if free else "Choose"
        return (
            f"{varies} {'vary' if several else 'varies'} too, and estimates are never averaged. "
            f"{give} one value in where, as in {{{example}}}."
        )


def _some(values: list[Any]) -> str:
    return ", ".join(map(shown, values[:_MOST_NAMED])) + ", ..." * (len(values) > _MOST_NAMED)


def _typed(value: Any) -> str:
    return quoted(value, 200) if isinstance(value, str) else shown(value)


def _matching(typed: Any, present: list[Any]) -> Any:
    """The value that was meant, or None."""
    if typed in present:
        return typed
    word = str(typed).casefold()
    word = {"true": "yes", "false": "no", "null": "none"}.get(word, word)
    try:
        number = _ANY_NUMBER.parse(typed, "")
    except ScenarioError:
        number = math.nan
    for value in present:
        if math.isclose(value, number) if isinstance(value, int | float) else str(value).casefold() == word:
            return value
    return None
