"""YAML as a tree of dicts, lists and text, in which each piece of text knows its line.

Nothing is converted here: YAML's own guesses (1e-3 is text, 010 is 8, no is false) are not ours.
"""

import re
from collections.abc import Iterator, Mapping, Sequence
from pathlib import PurePath
from typing import Any, Self

import numpy as np
import yaml

from simstudy.errors import quoted

MAX_VALUES = 20_000
MAX_DEPTH = 12


class Text(str):
    line: int | None = None

    @classmethod
    def at(cls, value: str, line: int | None) -> Self:
        text = cls(value)
        text.line = line
        return text


class ScenarioError(Exception):
    """A fault in a scenario, at the line of `where`, or of `key` in the block being validated."""

    def __init__(
        self, cause: str, where: object = None, *, key: str | None = None, line: int | None = None
    ) -> None:
        super().__init__(cause)
        self.cause, self.key = cause, key
        self.line = line or line_of(where)


def line_of(node: object) -> int | None:
    if isinstance(node, dict | list):
        return next(filter(None, map(line_of, node)), None)
    return getattr(node, "line", None)


def parse_yaml(text: str) -> dict[str, Any]:
    lines = [line.rstrip() for line in text.replace("\u00a0", " ").split("\n")]
    cleaned = "\n".join(lines)
    try:
        documents = _Builder(yaml.parse(cleaned, Loader=yaml.SafeLoader)).documents()
    except yaml.MarkedYAMLError as error:
        raise _syntax_error(error, lines) from None
    except yaml.reader.ReaderError as error:
        line = cleaned.count("\n", 0, error.position) + 1
        raise ScenarioError("this line holds a control character; delete it.", line=line) from None
    documents = [document for document in documents if document != ""]
    if not documents:
        raise ScenarioError("the file is empty. `simstudy new FILE` writes a scenario to start from.")
    if len(documents) > 1:
        raise ScenarioError("a file holds one scenario, but a second starts here.", documents[1])
    if not isinstance(documents[0], dict):
        raise ScenarioError('a scenario is lines of the form "key: value".', documents[0])
    return documents[0]


def _syntax_error(error: yaml.MarkedYAMLError, lines: list[str]) -> ScenarioError:
    number = min(error.problem_mark.line if error.problem_mark else 0, len(lines) - 1)
    if "\t" in lines[number].split("#")[0]:
        return ScenarioError("this line has a tab, which YAML does not allow. Use spaces.", line=number + 1)
    if error.context_mark and error.context and "flow" in error.context and "node" not in error.context:
        return ScenarioError(
            f"a bracket opened here is not closed ({error.problem}).", line=error.context_mark.line + 1
        )
    for near in (number - 1, number):
        if near >= 0 and re.match(r"\s*\w+(:\S|\s*=)", lines[near]):
            return ScenarioError('write "key: value", with a colon and then a space.', line=near + 1)
    if error.context_mark and error.context and "scanning" in error.context:
        number = error.context_mark.line
    return ScenarioError(f"this is not valid YAML: {error.problem}.", line=number + 1)


class _Builder:
    """Builds the tree from the parser's events, so that limits bite before the work is done."""

    def __init__(self, events: Iterator[Any]) -> None:
        self.events = events
        self.anchors: dict[str, tuple[Any, int]] = {}
        self.values = 0

    def documents(self) -> list[Any]:
        starts = (event for event in self.events if isinstance(event, yaml.DocumentStartEvent))
        return [self.node(next(self.events), 0, "") for _ in starts]

    def node(self, event: Any, depth: int, key: str) -> Any:
        line, before = event.start_mark.line + 1, self.values
        if depth > MAX_DEPTH:
            raise ScenarioError(f"blocks are nested deeper than the limit of {MAX_DEPTH}.", line=line)
        if isinstance(event, yaml.AliasEvent):
            if event.anchor not in self.anchors:
                raise ScenarioError(
                    f"the alias *{event.anchor} has no finished &{event.anchor} before it.", line=line
                )
            node, size = self.anchors[event.anchor]
            self.count(size, line)
            return node
        if event.tag not in (None, "!") and not re.fullmatch(r".*:(str|int|float|bool|seq|map)", event.tag):
            raise ScenarioError(f"the YAML tag {quoted(event.tag)} is not allowed.", line=line)
        self.count(1, line)
        if isinstance(event, yaml.ScalarEvent):
            node = Text.at(event.value.strip(), line)
        elif isinstance(event, yaml.SequenceStartEvent):
            node = self.sequence(depth, key, line)
        else:
            node = self.mapping(depth)
        if event.anchor:
            self.anchors[event.anchor] = node, self.values - before
        return node

    def count(self, values: int, line: int) -> None:
        self.values += values
        if self.values > MAX_VALUES:
            raise ScenarioError(
                f"with aliases expanded, the file passes the limit of {MAX_VALUES:,} values.", line=line
            )

    def sequence(self, depth: int, key: str, line: int) -> list[Any]:
        items: list[Any] = []
        gaps, end = [], 0
        while not isinstance(event := next(self.events), yaml.SequenceEndEvent):
            gaps.append(event.start_mark.index - end)
            end = event.end_mark.index
            items.append(self.node(event, depth + 1, key))
        if not items and key != "plugins":
            raise ScenarioError(f"{key} is an empty list; give it at least one value.", line=line)
        spaced = any(gap > 1 for gap in gaps[1:])
        for left, right, gap in zip(items, items[1:], gaps[1:], strict=False):
            if gap == 1 and isinstance(left, str) and isinstance(right, str):
                _refuse_split_number(left, right, key, spaced)
        return items

    def mapping(self, depth: int) -> dict[str, Any]:
        entries: dict[str, Any] = {}
        merged: dict[str, Any] = {}
        while not isinstance(event := next(self.events), yaml.MappingEndEvent):
            key = self.node(event, depth + 1, "a key")
            if not isinstance(key, str):
                raise ScenarioError("a key must be plain text.", line=event.start_mark.line + 1)
            if key in entries:
                first = line_of(next(known for known in entries if known == key))
                raise ScenarioError(f"the key {quoted(key)} is repeated; it is also on line {first}.", key)
            value = self.node(next(self.events), depth + 1, key)
            if key == "<<" and isinstance(value, dict):
                merged |= value
            else:
                entries[key] = value
        return entries | {key: value for key, value in merged.items() if key not in entries}


def _refuse_split_number(left: str, right: str, key: str, spaced: bool) -> None:
    """In brackets a comma separates values, so it cannot also group thousands or mark decimals."""
    if not re.fullmatch(r"-?\d{1,3}", left) or not re.fullmatch(r"\d+%?", right):
        return
    thousands = len(right) == 3 and (
        spaced or (key in ("genes", "resamples", "replicates") and len(left) < 3)
    )
    decimal = left == "0" and key in ("levels", "rho", "fraction")
    if thousands or decimal or re.match(r"0\d", right):
        joined = f"{left}{right}" if len(right) == 3 and left != "0" else f"{left}.{right}"
        raise ScenarioError(
            f'"{left},{right}" in brackets is ambiguous: one number or two? '
            f'Write {joined} for one, or "{left}, {right}" with a space for two.',
            right,
        )


def from_python(value: object) -> Any:
    """The same tree from Python values."""
    if isinstance(value, Mapping):
        return {Text(key): from_python(item) for key, item in value.items()}
    if isinstance(value, np.ndarray | Sequence) and not isinstance(value, str):
        return [from_python(item) for item in value]
    if isinstance(value, Text):
        return value
    return Text(value.as_posix() if isinstance(value, PurePath) else "none" if value is None else value)
