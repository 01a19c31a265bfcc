"""A function's parameters as keys of a scenario: a block with its `name`, and its options."""

import inspect
import re
from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from simstudy.errors import quoted
from simstudy.scenario.fields import Flag, Kind, ListOf, Maybe, Number, Words, refuse_unknown_keys
from simstudy.scenario.tree import ScenarioError

REQUIRED = "(required)"  # stands for the default of a parameter that has none
_NUMBER = Number(-1e300, 1e300, percent="share")
_SCALARS = (type(None), bool, int, float, str)


@dataclass(frozen=True)
class _Untyped(Kind):
    """Of a parameter whose default gives no type: a number or true or false if it reads as one, else text."""

    def parse(self, value: Any, key: str, context: Any = None) -> Any:
        text = Words(1000).parse(value, key)
        if re.fullmatch(r"[-+−]?(\d+\.?\d*|\.\d+)([eE][-+]?\d+|%)?", text):
            return _WholeIfTyped().parse(value, key)
        return {"true": True, "false": False, "none": None, "null": None}.get(text.casefold(), text)

    def json_schema(self) -> dict[str, Any]:
        return {"type": ["string", "number", "boolean", "null"]}


@dataclass(frozen=True)
class _WholeIfTyped(Kind):
    """A default of 5 may be a count, or a number that happens to be whole."""

    def parse(self, value: Any, key: str, context: Any = None) -> float:
        number = _NUMBER.parse(value, key)
        return int(number) if number.is_integer() and abs(number) < 2**53 else number

    def json_schema(self) -> dict[str, Any]:
        return _NUMBER.json_schema()


def kind_for(default: object) -> Kind:
    """How an option's value is read. Under a default that is a tuple, a list is one value and no axis."""
    if isinstance(default, tuple | list):
        return Maybe(ListOf(_Untyped(), 100_000, distinct=False))
    if default is None or default == REQUIRED:
        return _Untyped()
    return {bool: Flag(), int: _WholeIfTyped(), float: _NUMBER, str: Words(1000)}[type(default)]


def parameters(function: Callable[..., Any]) -> dict[str, inspect.Parameter]:
    """Those that have a name of their own."""
    every = inspect.signature(function).parameters
    unnamed = (inspect.Parameter.VAR_POSITIONAL, inspect.Parameter.VAR_KEYWORD)
    return {name: each for name, each in every.items() if each.kind not in unnamed}


def option_defaults(function: Callable[..., Any], supplied: Collection[str]) -> dict[str, Any]:
    """Its parameters other than those, less any whose default no scenario could write."""
    defaults = {}
    for name, parameter in parameters(function).items():
        default = REQUIRED if parameter.default is parameter.empty else parameter.default
        default = default.tolist() if isinstance(default, np.generic) else default
        items = default if isinstance(default, tuple | list) else [default]
        if name not in supplied and all(type(item) in _SCALARS for item in items):
            defaults[name] = tuple(default) if isinstance(default, list) else default
    return defaults


def as_block(value: Any, key: str) -> dict[str, Any]:
    """A bare name is a block that takes the defaults."""
    block = dict(value) if isinstance(value, dict) else {"name": value}
    if "name" not in block:
        raise ScenarioError(
            f"{key} needs a name, as in {{name: ..., {next(iter(block), 'option')}: ...}}.", value
        )
    return block


def read_options(
    block: Mapping[str, Any], defaults: Mapping[str, Any], kinds: Mapping[str, Kind]
) -> dict[str, Any]:
    """Every option's value, from a block that also has the name. `kinds` replace those of the defaults."""
    refuse_unknown_keys(block, ["name", *defaults])
    values = {}
    for option, default in defaults.items():
        if option in block:
            values[option] = (kinds.get(option) or kind_for(default)).parse(block[option], option)
        elif default == REQUIRED:
            raise ScenarioError(f"{block['name']} needs a value for {quoted(option)}.", block["name"])
        else:
            values[option] = tuple(default) if isinstance(default, list) else default
    return values
