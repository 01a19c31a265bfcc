"""Columns that show the cells of one replicate to come from different samples or subjects."""

import numpy as np
import pandas as pd

from simstudy.errors import quoted
from simstudy.readers.experiments.cells.census import labels, type_columns
from simstudy.readers.experiments.cells.pools import Pools
from simstudy.readers.experiments.request import Request
from simstudy.readers.experiments.subjects import is_technical
from simstudy.readers.names import argument, ignoring, listing, words
from simstudy.readers.tables.cell_text import looks_numeric

_ROWS_TO_JUDGE = 20_000
_MOST_VALUES, _FEW_WORDS, _FEW_NUMBERS = 500, 12, 3
_STRAYS = 0.1  # of a pool's cells, which may differ from the rest
_PHASES = {"G1", "S", "G2M"}


def point_out_mixtures(pools: Pools, summed: np.ndarray, request: Request) -> None:
    """`summed` tells which rows of the census take part."""
    census, pool, names = pools.census, pools.of_row, pools.names
    if len(rows := np.flatnonzero(summed)) > _ROWS_TO_JUDGE:
        rows = np.sort(np.random.default_rng(0).choice(rows, _ROWS_TO_JUDGE, replace=False))
    types = census.types.codes + 1 if census.types else np.zeros(len(pool), int)
    # Within a type, or the types' lineages would count. The file's order is kept within each.
    stratum = pd.factorize(pool[rows] * (types.max() + 1) + types[rows])[0]
    rows, stratum = rows[order := np.argsort(stratum, kind="stable")], stratum[order]
    found = {}
    for heading, column in census.rows.items():
        if is_technical(heading) or words(heading) == "batch" or type_columns([heading]):
            continue
        codes, distinct = pd.factorize(some := column.iloc[rows])
        if len(distinct) > _MOST_VALUES or not np.diff(codes)[np.diff(stratum) == 0].any():
            continue
        values, codes = labels(some)
        at = _mixed_stratum(values, stratum[codes >= 0], codes[codes >= 0], pool[rows][codes >= 0])
        if at is not None and not _are_subtypes(column, types):
            within = (stratum == at) & (codes >= 0)
            found[heading] = names[pool[rows[within][0]]], [values[code] for code in np.unique(codes[within])]
    if found:
        heading, (name, values) = next(iter(found.items()))
        others = f", and replicates are also mixed in {listing(list(found)[1:], 8)}" * (len(found) > 1)
        request.doubt(
            census.source,
            f"the cells of {quoted(name)} were taken together, though they differ in the column "
            f"{quoted(heading)} ({listing(values)}){others}.",
            f"To keep one kind, give --where {argument(f'{heading}={values[0]}')}. If they are of different "
            "subjects, give --unit a column that parts them. "
            f"If they belong together, give {ignoring(found)}.",
        )


def _mixed_stratum(values: list[str], stratum: np.ndarray, codes: np.ndarray, pool: np.ndarray) -> int | None:
    """One whose cells differ, unless the column describes cells or only names a unit's samples."""
    if len(values) < 2 or set(values) <= _PHASES:
        return None
    are_numbers = all(map(looks_numeric, values))
    if not are_numbers and len(np.unique(pool * len(values) + codes)) == len(values) > 2:
        return None
    sizes = pd.DataFrame({"pool": pool, "stratum": stratum, "code": codes}).value_counts()
    cells, commonest = (sizes.groupby(["pool", "stratum"]).agg(how) for how in ("sum", "max"))
    strays = cells - commonest
    if not (mixed := strays.groupby("pool").sum() > _STRAYS * cells.groupby("pool").sum()).any():
        return None
    # Files are joined from samples, so that a sample's cells lie in runs.
    changes = np.count_nonzero((np.diff(codes) != 0) & (np.diff(stratum) == 0))
    by_chance = (cells - (sizes**2).groupby(["pool", "stratum"]).sum() / cells).sum()
    is_of_samples = changes < 0.4 * by_chance or (cells - 1)[strays == 0].sum() > (cells - 1).sum() / 2
    is_few = len(values) <= (_FEW_NUMBERS if are_numbers else _FEW_WORDS)
    return int(strays.loc[mixed.idxmax()].idxmax()) if is_of_samples or is_few else None


def _are_subtypes(column: pd.Series, types: np.ndarray) -> bool:
    """Whether knowing it halves the errors of guessing a cell's type, over all the cells."""
    table = pd.DataFrame({"value": pd.factorize(column)[0], "type": types}).value_counts()
    errors = len(types) - table.groupby("value").max().sum()
    return bool(2 * errors < len(types) - np.bincount(types).max())
