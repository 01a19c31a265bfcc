"""Rows that describe single cells, and what their columns say: each row's type, donor and so on."""

import re
from collections import Counter
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from simstudy.errors import InputError, input_error, quoted, suggestion
from simstudy.readers.experiments.request import Request
from simstudy.readers.experiments.sheet import NO_VALUE
from simstudy.readers.names import columns_called, counted, listing, natural_order, tidy, words
from simstudy.readers.tables.conditions import meeting
from simstudy.readers.tables.table import frame_text

_TYPES = re.compile(r"(.* )?(cell ?(types?|class|labels?|identity)|annotations?)( .*| ?l?\d)?|ct|cell anno")
_CLUSTERS = re.compile(r"(.* )?(clusters?|leiden|louvain)( .*)?|type|labels?|ident")
_OF_TYPES = re.compile(r".*\b(ontology|id|score|conf|confidence|prob|probability|colou?rs?)\b.*")


class Labels(NamedTuple):
    names: list[str]  # in natural order
    codes: np.ndarray  # each row's position among them, or -1 where it is blank


def labels(column: pd.Series | pd.Index) -> Labels:
    """Only the distinct values become text, since there may be millions of rows."""
    codes, values = pd.factorize(column)
    texts = [tidy(frame_text(value)) for value in values]
    names = sorted(set(texts) - NO_VALUE - {""}, key=natural_order)
    position = {name: at for at, name in enumerate(names)}
    return Labels(names, np.array([*(position.get(text, -1) for text in texts), -1])[codes])


@dataclass(frozen=True)
class Census:
    """A row stands for a single cell, or for a number of cells of one sample and type."""

    source: str
    rows: pd.DataFrame
    types: Labels | None = None  # None if no column gives them
    numbers: np.ndarray | None = None  # None for one cell in each row
    sample_column: str | None = None  # of a table, whose samples are replicates unless --unit merges them

    def error(self, cause: str) -> InputError:
        return input_error(cause, self.source)

    def find(self, name: str) -> str | None:
        found = [self.rows.columns[at] for at in columns_called(name, list(self.rows))]
        if len(found) > 1:
            raise self.error(f"{quoted(name)} could be any of the columns {listing(found)}.")
        return found[0] if found else None

    def heading(self, name: str, option: str) -> str:
        if (found := self.find(name)) is None:
            hint = suggestion(name, self.rows.columns) if len(self.rows.columns) else ""
            raise self.error(f"{option}: there is no column {quoted(name)}. {hint}".rstrip())
        return found

    def cells(self, rows: np.ndarray) -> int:
        return int(rows.sum() if self.numbers is None else self.numbers[rows].sum())

    def chosen(self, request: Request) -> np.ndarray:
        """The rows that --where keeps."""
        if not request.where:
            return np.ones(len(self.rows), bool)
        unnoted = replace(request, notes=[])  # its note would count the census's rows
        kept = meeting(request.where, list(self.rows), lambda at: self.rows.iloc[:, at], self.source, unnoted)
        said = " and ".join(map(str, request.where))
        request.note(f"By --where {said}, {counted(self.cells(~kept), 'cell')} took no part.")
        return kept


def heeded(headings: list[str], request: Request) -> list[int]:
    """The columns that --ignore leaves. Those that --where needs are dropped later."""
    needed = {at for condition in request.where for at in columns_called(condition.column, headings)}
    return sorted(set(range(len(headings))) - (request.ignored(headings) - needed))


def type_columns(headings: list[str]) -> list[str]:
    """Those that may give the cells' types. Clusters count only where no types are named."""
    plain = {heading: words(heading) for heading in headings}
    named = [heading for heading, name in plain.items() if not _OF_TYPES.fullmatch(name)]
    for usual in (_TYPES, _CLUSTERS):
        if found := [heading for heading in named if usual.fullmatch(plain[heading])]:
            return found
    return [heading for heading, name in plain.items() if name == "cluster id"]


def with_types(census: Census, request: Request) -> Census:
    needed = request.needs_cell_types
    if request.cell_type_column is not None:
        found = [census.heading(request.cell_type_column, "--cell-type-column")]
    else:
        found = [name for name in type_columns(list(census.rows)) if census.rows[name].notna().any()]
    if needed and not found:
        choices = listing(census.rows.columns, 12) or "none"
        raise census.error(
            f'no column has a name such as "cell_type". Choose one with --cell-type-column: {choices}.'
        )
    if needed and len(found) > 1:
        raise census.error(
            f"the types could be those of any of the columns {listing(found, 12)}. "
            "Choose one with --cell-type-column."
        )
    if not found:
        return census
    # Where all cells are summed, the column only serves a warning.
    heading = max(found, key=lambda name: census.rows[name].nunique())
    if not (types := labels(census.rows[heading])).names:
        raise census.error(f"the column {quoted(heading)} is blank, so the cells have no types.")
    spellings = Counter(name.casefold() for name in types.names)
    if alike := [name for name in types.names if spellings[name.casefold()] > 1]:
        assumed = f"the cell types {listing(alike, 8)} differ only in case, and were kept apart."
        request.doubt(census.source, assumed, "If they are one, spell it one way.")
    request.note(f"The column {quoted(heading)} gave {counted(len(types.names), 'cell type')}.")
    return replace(census, types=types)
