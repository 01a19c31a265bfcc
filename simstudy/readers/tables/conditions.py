"""The conditions of --where and --gene-where, and the rows of a table that meet them."""

import unicodedata
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any, NamedTuple, TypeAlias

import numpy as np
import pandas as pd

from simstudy.errors import InputError, blaming, input_error, quoted, suggestion
from simstudy.readers.names import argument, columns_called, listing, spelled, tidy
from simstudy.readers.reading import Reading
from simstudy.readers.tables.table import Table, frame_text

Conditions: TypeAlias = str | Iterable[str] | Mapping[str, Any] | None


class Condition(NamedTuple):
    option: str
    column: str
    values: tuple[str, ...]  # "" is a blank cell
    negated: bool = False

    def __str__(self) -> str:
        return f"{self.column}{'!=' if self.negated else '='}{','.join(self.values)}"


def parse_conditions(given: Conditions, option: str) -> tuple[Condition, ...]:
    """From ``COLUMN=a,b`` or ``COLUMN!=a,b``, several of those, or a mapping from column to values."""
    if isinstance(given, Mapping):
        listed = {name: ",".join(map(frame_text, list_or_one(values))) for name, values in given.items()}
        given = [f"{name}={values}" for name, values in listed.items()]
    conditions = []
    for item in list_or_one(() if given is None else given):
        column, equals, values = str(item).partition("=")
        if not equals or not (name := tidy(column.removesuffix("!"))):
            raise InputError(
                f"{option} takes COLUMN=VALUE or COLUMN!=VALUE, not {quoted(item)}.", option=_keyword(option)
            )
        conditions.append(Condition(option, name, tuple(values.split(",")), column.endswith("!")))
    return tuple(conditions)


def _keyword(option: str) -> str:
    return option.removeprefix("--").replace("-", "_")


def list_or_one(given: Any) -> list[Any]:
    return list(given) if isinstance(given, Iterable) and not isinstance(given, str) else [given]


def meeting(
    conditions: Sequence[Condition],
    headings: Sequence[str],
    cells_at: Callable[[int], Any],
    source: str,
    reading: Reading,
) -> np.ndarray:
    """Which rows meet all the conditions. `cells_at` gives a column, as a list or a Series, by position."""
    kept = np.True_
    for condition in conditions:
        with blaming(_keyword(condition.option)):
            if len(found := columns_called(condition.column, headings)) != 1:
                hint = suggestion(condition.column, headings)
                cause = f"{len(found) or 'no'} columns are called {quoted(condition.column)}. {hint}"
                raise input_error(f"{condition.option}: {cause}", source)
            codes, distinct = pd.factorize(pd.Series(cells_at(found[0])), use_na_sentinel=False)
            texts = [tidy(frame_text(value)) for value in distinct]
            wanted = _values(condition, texts, source)
            plain = set(map(_plain, wanted))
            if alike := sorted({text for text in texts if text not in wanted and _plain(text) in plain}):
                both = argument(str(condition._replace(values=(*condition.values, *alike))))
                assumed = f"{listing(alike)} was taken to differ from what {condition.option} names."
                reading.doubt(source, assumed, f"If it is the same, give {condition.option} {both}.")
            kept = kept & (np.array([text in wanted for text in texts])[codes] != condition.negated)
            if not kept.any():
                raise input_error(f"{condition.option} {condition} leaves no row.", source)
    said = " and ".join(map(str, conditions))
    reading.note(f"By {conditions[0].option} {said}, {kept.sum():,} of {kept.size:,} rows were kept.")
    return np.asarray(kept)


def rows_meeting(table: Table, conditions: Sequence[Condition], reading: Reading) -> Table:
    if not conditions:
        return table
    kept = meeting(conditions, table.header, table.texts, table.source, reading)
    return table.without_rows(np.flatnonzero(~kept).tolist())


def _plain(text: str) -> str:
    return unicodedata.normalize("NFKC", text).casefold().rstrip(".") or text


def _values(condition: Condition, present: list[str], source: str) -> set[str]:
    """A value may hold commas itself, as "CD4-positive, alpha-beta T cell" does. The longest is taken."""
    parts, values, known = list(condition.values), set(), {text.casefold() for text in present}
    while parts:
        runs = [tidy(",".join(parts[: end + 1])) for end in range(len(parts))]
        last = max((end for end, run in enumerate(runs) if run.casefold() in known), default=0)
        values.add(runs[last] and spelled(runs[last], present, f"{condition.column} value", source))
        del parts[: last + 1]
    return values
