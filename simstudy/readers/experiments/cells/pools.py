"""Pools of single cells that the design does not tell apart, which then serve as a sheet's samples."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from simstudy.errors import quoted
from simstudy.readers import limits
from simstudy.readers.experiments.cells.census import Census, Labels, labels
from simstudy.readers.experiments.cells.joined_sheet import Joined, join_sheet, sheet_of_patterns
from simstudy.readers.experiments.groups import Grouping
from simstudy.readers.experiments.replicates import Replicates
from simstudy.readers.experiments.request import Request
from simstudy.readers.experiments.sheet import GROUP_HEADINGS, Sheet, ungrouped_sheet
from simstudy.readers.experiments.subjects import excluding
from simstudy.readers.names import counted, listing, words
from simstudy.readers.tables.table import Table, from_frame

_NAMES = "pool of cells"  # the heading of the pools' names, which no user's column should have
# What demultiplexers and CELLxGENE write where a cell has no one donor.
_NO_DONOR = {"doublet", "doublets", "multiplet", "unassigned", "ambiguous", "negative", "pooled", "unknown"}


@dataclass(frozen=True)
class Pools:
    census: Census  # with any sheet's columns, and without what the options leave out
    names: list[str]
    of_row: np.ndarray  # each row of the census's pool, or -1
    numbers: np.ndarray  # (pools, types) of cells; one column if no type is asked for
    grouping: Grouping  # without members if nothing gives groups

    def replicate_of_row(self, replicates: Replicates) -> np.ndarray:
        """Or -1, for a row of the census that is in none."""
        of_pool = np.full(len(self.names) + 1, -1)
        of_pool[[pool.column for pool in replicates.samples]] = replicates.unit
        return of_pool[self.of_row]

    def numbers_of(self, replicates: Replicates) -> np.ndarray:
        """(replicates, types). A replicate's members are pools, whose column is their position here."""
        return np.array(
            [self.numbers[[one.column for one in unit]].sum(axis=0) for unit in replicates.members]
        )


def pool_cells(census: Census, sheet: Table | None, request: Request) -> Pools:
    joined, groups = None, request.groups
    own_name = census.find(request.unit) if request.unit else None
    if groups:
        named_by = census.sample_column or census.heading(request.unit or "", "--unit")
        sheet = sheet_of_patterns(groups, census, named_by)
    if sheet is not None:
        joined = join_sheet(census, sheet, census.sample_column or own_name, request)
        census = joined.census
    census, chosen = _taking_part(census, request)
    unit = census.heading(request.unit, "--unit") if request.unit else census.sample_column
    assert unit is not None
    in_model = _model_columns(census, request)
    group_column = _group_column(census, joined, [unit, *in_model], request)
    keys = [census.sample_column or unit, group_column, unit, *in_model]
    types = census.types if request.needs_cell_types else None
    kept = _described_rows(census, chosen & (joined.row >= 0) if joined else chosen, unit, types, request)
    if request.unit:
        kept &= ~_of_no_donor(census, kept, unit, group_column, request)
    pool, firsts, names = _pool(census, list(dict.fromkeys(filter(None, keys))), kept)

    width = len(types.names) if types else 1
    limits.check_cells(len(names) * width, census.source)
    places = pool * width + (types.codes[kept] if types else 0)
    weights = None if census.numbers is None else census.numbers[kept]
    numbers = np.bincount(places, weights, len(names) * width).reshape(-1, width).astype(np.int64)

    described = _describe(
        census.rows if kept.all() else census.rows[kept], pool, firsts, {*filter(None, keys)}
    )
    described.insert(0, _NAMES, names)
    source = joined.sheet.source if joined and not groups else census.source
    table = from_frame(described, source)
    if group_column is None:
        grouping = ungrouped_sheet(table)
    else:
        of_pools = replace(request, sample_column=_NAMES, group_column=group_column, where=(), ignore=())
        grouping = Sheet(table, of_pools).grouping(None)
    lines = [joined.sheet.place(row) for row in joined.row[kept][firsts]] if joined and not groups else []
    of_row = np.full(len(kept), -1)
    of_row[kept] = pool
    grouping = replace(grouping, places=dict(zip(names, lines, strict=False)))
    return Pools(census, names, of_row, numbers, grouping)


def _taking_part(census: Census, request: Request) -> tuple[Census, np.ndarray]:
    """Without the ignored columns, and the types of which nothing is kept; and the rows that are kept."""
    chosen, types = census.chosen(request), census.types
    if types and (request.where or request.ignore):
        if request.shares:
            chosen &= ~np.isin(types.codes, list(request.ignored(types.names)))
        left = np.unique(types.codes[chosen & (types.codes >= 0)])
        position = np.full(len(types.names) + 1, -1)
        position[left] = np.arange(len(left))
        types = Labels([types.names[code] for code in left], position[types.codes])
    if ignored := [census.rows.columns[at] for at in request.ignored(list(census.rows))]:
        census = replace(census, rows=census.rows.drop(columns=ignored))
    return replace(census, types=types), chosen


def group_columns(headings: list[str]) -> list[str]:
    found = [heading for heading in headings if words(heading) == "group"]
    return found or [heading for heading in headings if words(heading) in GROUP_HEADINGS]


def _group_column(census: Census, joined: Joined | None, taken: list[str], request: Request) -> str | None:
    """As in any sheet: "group", or else the one with a heading such as "condition", or its only column."""
    if request.predictor:
        return census.heading(request.predictor, "--predictor")
    if request.group_column is not None:
        return census.heading(request.group_column, "--group-column")
    listed = [heading for heading in (joined.headings if joined else ()) if heading not in taken]
    listed = [heading for heading in listed if heading in census.rows]
    for headings in (listed, [heading for heading in census.rows if heading not in taken]):
        found = group_columns(headings) or (listed if len(listed) == 1 else [])
        if len(found) > 1:
            raise census.error(
                f'no column is called "group". Choose one with --group-column: {listing(found)}.'
            )
        if found:
            request.note(f"The column {quoted(found[0])} gave the groups.")
            return found[0]
    if not (joined or request.allow_one_group):
        others = [heading for heading in census.rows if heading not in (*taken, census.sample_column, "row")]
        raise census.error(
            'no column is called "group". Give the groups with --samples or --group, or name their column '
            f"with --group-column: {listing(others, 12) or 'there is none'}."
        )
    if joined and len(listed) > 1:
        choices = listing(listed, 12)
        raise joined.sheet.error(f'no column is called "group". Choose one with --group-column: {choices}.')
    return None


def _model_columns(census: Census, request: Request) -> list[str]:
    named = [(request.pair, "--pair"), (request.interaction, "--interaction")]
    named += [(given, "--adjust-for") for given in request.adjust_for]
    return [
        census.find(given) or census.heading(given.rpartition(":")[0] or given, option)
        for given, option in named
        if given
    ]


def _described_rows(
    census: Census, kept: np.ndarray, unit: str, types: Labels | None, request: Request
) -> np.ndarray:
    """Cells that could not be assigned to a donor or a type are common, and belong to no replicate."""
    needed = {unit: labels(census.rows[unit])} | ({"type": types} if types else {})
    for what, (_, codes) in needed.items():
        if (blank := kept & (codes < 0)).any():
            request.leave_out(census.source, f"{counted(census.cells(blank), 'cell')} for having no {what}")
            kept &= ~blank
        if not kept.any():
            raise census.error(f"no cell has a {what}.")
    return kept


def _of_no_donor(
    census: Census, kept: np.ndarray, unit: str, group: str | None, request: Request
) -> np.ndarray:
    """The rows of doublets and their like. Such a name that keeps to one of the groups may be a donor's."""
    names, codes = labels(census.rows[unit])
    unasked = _NO_DONOR - {value.casefold() for condition in request.where for value in condition.values}
    odd = [at for at, name in enumerate(names) if name.casefold() in unasked and kept[codes == at].any()]
    if not (rows := kept & np.isin(codes, odd)).any():
        return rows
    what = f"{listing(names[at] for at in odd)} of the column {quoted(unit)}"
    option = excluding(unit, [names[at] for at in odd])
    groups = labels(census.rows[group]).codes if group else np.zeros(len(kept), int)
    is_in_one = len(set(zip(codes[rows], groups[rows], strict=True))) == len(odd) and groups[rows].min() >= 0
    if not (is_in_one and np.ptp(groups[kept & (groups >= 0)])) and len(np.unique(codes[kept & ~rows])) > 2:
        request.leave_out(census.source, f"{what}, for being no donors", f"To confirm this, give {option}.")
        return rows
    request.doubt(census.source, f"{what} counted among the donors.", f"If that is wrong, give {option}.")
    return np.zeros_like(rows)


def _pool(census: Census, keys: list[str], kept: np.ndarray) -> tuple[np.ndarray, np.ndarray, list[str]]:
    """Each kept row's pool; each pool's first such row; and its name, from the keys that tell pools apart."""
    rows = np.flatnonzero(kept)
    pool, columns, sizes = np.zeros(len(rows), np.int64), [], []
    for key in keys:
        if census.rows[key].nunique() > limits.MAX_COLUMNS:
            raise census.error(
                f"the column {quoted(key)} has more than the limit of {limits.MAX_COLUMNS:,} values. "
                "The design takes columns that describe donors or samples, not cells."
            )
        column = labels(census.rows[key])
        pool, distinct = pd.factorize(pool * (len(column.names) + 1) + column.codes[rows] + 1, sort=True)
        if len(distinct) not in sizes:
            columns.append(column)
        sizes.append(len(distinct))
    limits.check_columns(sizes[-1], census.source)
    firsts = np.full(sizes[-1], len(pool))
    np.minimum.at(firsts, pool, np.arange(len(pool)))
    parts = [np.array([*names, ""], object)[codes[rows[firsts]]] for names, codes in columns]
    names = [" ".join(filter(None, texts)) for texts in zip(*parts, strict=True)]
    if len(set(names)) < len(names):
        names = [f"{name} ({number})" for number, name in enumerate(names, 1)]
    return pool, firsts, names


def _describe(rows: pd.DataFrame, pool: np.ndarray, firsts: np.ndarray, keys: set[str]) -> pd.DataFrame:
    """Other columns may show pairs, repeats or batches. One that varies within most pools tells of cells."""
    columns = {}
    for heading, column in rows.items():
        is_plain = column.dtype.kind in "iuf" and not column.hasnans
        mixed = np.zeros(len(firsts), bool)
        if heading not in keys:
            codes = column.to_numpy() if is_plain else pd.factorize(column)[0]
            mixed[pool[codes != codes[firsts][pool]]] = True
        if mixed.mean() < 0.5:
            columns[heading] = column.iloc[firsts].astype(object).mask(mixed).to_numpy()
    return pd.DataFrame(columns)
