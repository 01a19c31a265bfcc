"""From lists to cells: the product of a scenario's axes, and the columns that tell its cells apart."""

import itertools
import math
from collections.abc import Mapping, Sequence
from typing import Any

from simstudy.scenario.fields import Kind, Settings, kinds_of
from simstudy.scenario.tree import ScenarioError

MAX_CELLS = 5_000
_TAGS = ("distribution", "kind", "name")  # the keys that say which kind of block it is
_FILLED_BY_LIKE = ("counts", "counts.depth_cv", "variance")
_UNSAID = (("contrast", False),)  # scripts match the phrases of designs without it
_SLOWEST_AXES = ("genes", "percent_differential")
_FASTEST_AXES = ("n_per_group", "n_control", "n_treatment")


def expand(block: dict[str, Any], settings: type[Settings], context: Any = None) -> list[dict[str, Any]]:
    """One block per cell. Genes change slowest, then the percentage, other axes as written, and n fastest."""

    def speed(key: str) -> int:
        if key in _SLOWEST_AXES:
            return _SLOWEST_AXES.index(key) - len(_SLOWEST_AXES)
        return 1 + _FASTEST_AXES.index(key) if key in _FASTEST_AXES else 0

    return _combinations({key: block[key] for key in sorted(block, key=speed)}, kinds_of(settings), context)


def _combinations(block: dict[str, Any], kinds: Mapping[str, Kind], context: Any) -> list[dict[str, Any]]:
    axes = []
    for key, value in block.items():
        kind = kinds.get(key, Kind())
        if kind.is_list:
            axes.append([value])
            continue
        axis: list[Any] = []
        for item in value if isinstance(value, list) else [value]:
            is_block = isinstance(item, dict)
            axis += _combinations(item, kind.kinds_within(item, context), context) if is_block else [item]
            refuse_too_many(len(axis), key)
        if not axis:
            raise ScenarioError(f"{key} is an empty list; give it at least one value.", key)
        axes.append(axis)
        refuse_too_many(math.prod(map(len, axes)), key)
    return [dict(zip(block, values, strict=True)) for values in itertools.product(*axes)]


def refuse_too_many(cells: int, where: object) -> None:
    if cells > MAX_CELLS:
        raise ScenarioError(f"the grid has more than the limit of {MAX_CELLS:,} cells.", where)


def axis_columns(cells: Sequence[dict[str, Any]]) -> list[dict[str, Any]]:
    """Each cell's value on every key that varies. Blocks of one shape get dotted columns, others a phrase."""
    columns: dict[str, list[Any]] = {}

    def add(name: str, values: list[Any]) -> None:
        if all(value == values[0] for value in values) or _follows_like(cells, name, values):
            return
        shapes = {(_kind(value), *value) if isinstance(value, dict) else None for value in values}
        if None in shapes or len(shapes) > 1:
            columns[name] = [phrase(value) for value in values]
            return
        for key in values[0]:
            if key == "setting" or not _follows_setting(values, key):
                add(f"{name}.{key}", [value[key] for value in values])

    for key in cells[0]:
        add(key, [cell[key] for cell in cells])
    return [{name: values[index] for name, values in columns.items()} for index in range(len(cells))]


def _follows_setting(blocks: list[dict[str, Any]], key: str) -> bool:
    """A named setting fills in other keys, which then need no columns of their own."""
    by_setting = {block.get("setting"): block[key] for block in blocks}
    return None not in by_setting and all(block[key] == by_setting[block["setting"]] for block in blocks)


def _follows_like(cells: Sequence[dict[str, Any]], name: str, values: list[Any]) -> bool:
    """Nor do the keys that ``like`` fills in."""
    likes = [cell.get("like") for cell in cells]
    if name not in _FILLED_BY_LIKE:
        return False
    by_like = dict(zip(likes, values, strict=True))
    return all(value == by_like[like] for like, value in zip(likes, values, strict=True))


def _kind(block: dict[str, Any]) -> str | None:
    return next((block[tag] for tag in _TAGS if tag in block), None)


def phrase(value: Any) -> Any:
    """A number as it is, and anything else as short text."""
    if isinstance(value, dict):
        parts = (
            f"{key}={shown(phrase(item))}"
            for key, item in value.items()
            if key not in _TAGS and item is not None and (key, item) not in _UNSAID
        )
        listed = ", ".join(parts)
        name = _kind(value)
        return f"{name}({listed})" if name and listed else name or listed
    if isinstance(value, list):
        return " ".join(shown(item) for item in value)
    if isinstance(value, bool):
        return "yes" if value else "no"
    return "none" if value is None else value


def shown(value: Any) -> str:
    return f"{value:.10g}" if isinstance(value, float) else str(value)
