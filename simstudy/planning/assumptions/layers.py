"""A scenario built up in layers, which remembers who gave each key."""

from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any, Literal

from simstudy.model.counts.settings import COUNTS
from simstudy.scenario.fields import Kind, Maybe
from simstudy.scenario.tree import ScenarioError

Origin = Literal["typed", "scenario", "pilot", "library", "default"]
_BLOCKS = ("design", "batches", "counts", "units", "cells")  # setting one of their keys leaves the others
# A key that gives another account of the same thing ends those of the layers below.
_SUPERSEDES = {
    "counts.setting": ("counts.abundance", "counts.bcv", "counts.depth_cv", "like"),
    "like": ("counts.setting", "counts.abundance", "counts.bcv", "counts.depth_cv", "variance"),
    "correlation": ("hidden_factors",),
}


@dataclass
class Layers:
    tree: dict[str, Any] = field(default_factory=dict)
    origins: dict[str, Origin] = field(default_factory=dict)  # the weakest first

    def add(self, origin: Origin, keys: dict[str, Any]) -> None:
        keys = {key: _as_block(key, value) for key, value in keys.items()}
        paths = [*keys]
        for key in _BLOCKS:
            paths += [f"{key}.{inner}" for inner in keys[key]] if isinstance(keys.get(key), dict) else []
        for path in paths:
            for ended in _SUPERSEDES.get(path, ()):
                if ended != "hidden_factors" or self.origins.get(ended) == "pilot":  # a file may have both
                    self.remove(ended)
        for key, value in keys.items():
            below = self.tree.get(key)
            if key in _BLOCKS and _same_kind(value, below):
                value = below | value
            else:
                self.remove(key)
            self.tree[key] = value
        for path in paths:
            self.origins.pop(path, None)
            self.origins[path] = origin

    def remove(self, path: str) -> None:
        key, _, inner = path.partition(".")
        if not inner:
            self.tree.pop(key, None)
        elif isinstance(block := self.tree.get(key), dict):
            self.tree[key] = {name: value for name, value in block.items() if name != inner}
        self.origins = {
            name: origin
            for name, origin in self.origins.items()
            if path not in (name, name.partition(".")[0])
        }

    def has(self, key: str) -> bool:
        """Whether the key is there, and is not ``none``."""
        return self.tree.get(key) != "" and Maybe.is_given(self.tree.get(key))

    def value(self, path: str, kind: Kind, default: Any = None) -> Any:
        """A key's value, or the default if it has none or is at fault, which the scenario's check reports."""
        key, _, inner = path.partition(".")
        value = self.tree.get(key)
        if inner:
            value = value.get(inner) if isinstance(value, dict) else None
        with suppress(ScenarioError):
            return default if value is None else kind.parse(value, path)
        return default

    def stated(self, *paths: str) -> bool:
        return any(self.origins.get(path) in ("typed", "scenario") for path in paths)


def _as_block(key: str, value: Any) -> Any:
    """Bare names are spelled out, so that they can be completed."""
    if not isinstance(value, str) or not (value and Maybe.is_given(value)):
        return value
    if key == "counts":
        return COUNTS.as_block(value)
    return {"kind": value} if key == "design" else value


def _same_kind(value: Any, below: Any) -> bool:
    return isinstance(value, dict) and isinstance(below, dict) and value.get("kind") == below.get("kind")
