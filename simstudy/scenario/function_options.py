"""A function's parameters as keys of a scenario: a block with its `name`, and its options."""

import itertools
import re
from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Self

from simstudy.errors import InputError, quoted
from simstudy.procedures.plugins.calling import REQUIRED
from simstudy.scenario.fields import (
    Flag,
    Kind,
    ListOf,
    Maybe,
    Number,
    Parsed,
    Words,
    plain,
    refuse_unknown_keys,
)
from simstudy.scenario.grid import phrase, shown
from simstudy.scenario.tree import ScenarioError

_MOST_ENTRIES = 200
_NUMBER = Number(-1e300, 1e300, percent="share")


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


class Labelled(str, Parsed):
    """A procedure or a metric in a list. As text it is its label in the results."""

    name: str
    options: tuple[tuple[str, Any], ...]  # those that were stated

    @classmethod
    def of(cls, label: str, name: str, options: tuple[tuple[str, Any], ...] = ()) -> Self:
        entry = cls(label)
        entry.name, entry.options = name, options
        return entry

    def as_stated(self) -> Any:
        if self == self.name and not self.options:
            return self.name
        return {"name": self.name, "label": str(self), **dict(self.options)}


class NamedList(Kind):
    """Functions by name, each perhaps in a block with options and a `label`.

    A list of values for an option gives an entry for each. All are applied to the same data.
    """

    examples: tuple[str, ...] = ()
    may_be_empty = False

    def find(self, name: str) -> tuple[str, Mapping[str, Any], Mapping[str, Kind]]:
        """Its usual spelling, the defaults of its options, and any kinds that replace theirs."""
        raise NotImplementedError

    @property
    def is_list(self) -> bool:
        return True

    def parse(self, value: Any, key: str, context: Any = None) -> tuple[Labelled, ...]:
        if self.may_be_empty and not (value and Maybe.is_given(value)):
            return ()
        items = ListOf(_AsItIs(), distinct=False).parse(value, key)
        stored = bool(context and context.get("stored"))  # reopening a result never runs the user's code
        entries = [(item, entry) for item in items for entry in self._entries(item, key, stored)]
        variants = Counter(
            name for name, _ in {(entry.name, entry.options) for _, entry in entries if entry == entry.name}
        )
        found: dict[str, Labelled] = {}
        for item, entry in entries:
            if entry == entry.name and entry.options and variants[entry.name] > 1:
                words = ", ".join(f"{option}={shown(phrase(plain(each)))}" for option, each in entry.options)
                entry = Labelled.of(f"{entry.name}({words})", entry.name, entry.options)
            if found.setdefault(entry.casefold(), entry).as_stated() != entry.as_stated():
                raise ScenarioError(
                    f"two of the {key} are called {quoted(entry)}. Give each its own label.", item
                )
        return tuple(found.values())

    def _entries(self, item: Any, key: str, stored: bool) -> list[Labelled]:
        if isinstance(item, Labelled):
            return [item]
        block = as_block(item, key)
        typed, label = block.pop("name"), Words(100).parse(block.pop("label", ""), "label")
        name = Words().parse(typed, key)
        if stored:
            options = {
                option: kind_for(each if isinstance(each, list) else None).parse(each, option)
                for option, each in block.items()
            }
            return [Labelled.of(label or name, name, tuple(options.items()))]
        try:
            name, defaults, kinds = self.find(name)
        except InputError as error:
            raise ScenarioError(str(error), typed) from None
        kinds = {option: kinds.get(option) or kind_for(default) for option, default in defaults.items()}
        refuse_unknown_keys(block, ["name", "label", *defaults])
        axes = [
            each if isinstance(each, list) and not kinds[option].is_list else [each]
            for option, each in block.items()
        ]
        entries = []
        for values in itertools.islice(itertools.product(*axes), _MOST_ENTRIES + 1):
            read = read_options({"name": typed} | dict(zip(block, values, strict=True)), defaults, kinds)
            varying = [
                f"{option}={shown(phrase(plain(read[option])))}"
                for option, axis in zip(block, axes, strict=True)
                if len(axis) > 1
            ]
            own = f"{label}({', '.join(varying)})" if label and varying else label
            entries.append(
                Labelled.of(own or name, name, tuple((str(option), read[option]) for option in block))
            )
        if len(entries) > _MOST_ENTRIES:
            raise ScenarioError(
                f"the options of {name} give more than the limit of {_MOST_ENTRIES} {key}.", typed
            )
        return entries

    def json_schema(self) -> dict[str, Any]:
        name = {"type": "string", "examples": list(self.examples)}
        entry = {"anyOf": [name, {"type": "object", "properties": {"name": name}, "required": ["name"]}]}
        return {"anyOf": [entry, {"type": "array", "items": entry, "minItems": 1, "maxItems": _MOST_ENTRIES}]}


class _AsItIs(Kind):
    def parse(self, value: Any, key: str, context: Any = None) -> Any:
        return value
