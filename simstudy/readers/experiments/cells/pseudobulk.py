"""Pseudobulk counts from AnnData: the sum of each donor's single cells of one type."""

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from simstudy.errors import quoted
from simstudy.readers.contents.anndata_parts import source_of
from simstudy.readers.contents.formats.format import Format
from simstudy.readers.contents.gene_names import Genes, read_genes
from simstudy.readers.contents.h5ad import gene_table, is_sparse, read_obs, sum_h5ad
from simstudy.readers.contents.recognition import recognise_contents
from simstudy.readers.contents.row_kinds import chosen_genes
from simstudy.readers.experiments.cells.mixtures import point_out_mixtures
from simstudy.readers.experiments.cells.pools import Pools
from simstudy.readers.experiments.column_roles import find_gene_column
from simstudy.readers.experiments.experiment import SummedCells
from simstudy.readers.experiments.matching import Sample
from simstudy.readers.experiments.replicates import Replicates
from simstudy.readers.experiments.request import Request
from simstudy.readers.experiments.subjects import BARCODE
from simstudy.readers.experiments.values import read_values
from simstudy.readers.names import argument, counted, listing, words
from simstudy.readers.tables.table import Table

# Rows to a unit, on average, that are no longer lanes; fewer will do where something else speaks for cells.
_SURELY_CELLS, _PERHAPS_CELLS = 50, 10


def look_like_cells(origin: Any, obs: pd.DataFrame, sheet: Table | None, unit: str, request: Request) -> bool:
    if sheet is not None and words(unit) in sheet.header_words:
        units = len(set(sheet.texts(sheet.find(unit))))
    else:
        units = max(
            (column.nunique() for name, column in obs.items() if words(str(name)) == words(unit)),
            default=1,
        )
    if not _PERHAPS_CELLS * units <= len(obs) < _SURELY_CELLS * units:
        return len(obs) >= _SURELY_CELLS * units
    return is_sparse(origin) or all(
        BARCODE.search(str(name)) for name in read_obs(origin, request, with_names=True).index[:100]
    )


def _chosen_genes(source: str, request: Request, var: pd.DataFrame) -> np.ndarray:
    """They are chosen before the summing, since a cell's UMIs are those of these genes."""
    if var.columns.empty and not request.gene_where:
        return np.ones(len(var), bool)
    table = gene_table(var, [], np.empty((0, len(var))), source)
    chosen = chosen_genes(table, request.gene_where, request.ignored(table.header), request)
    return np.isin(np.arange(len(var)) + 1, chosen.lines)


def pseudobulk(
    origin: Any, pools: Pools, read: Replicates, kept: Replicates, cell_type: str | None
) -> tuple[Genes, np.ndarray, SummedCells | None]:
    """Of the replicates that were `read`, those `kept` are summed. Without a `cell_type`, all their cells."""
    request, types, source = kept.rows.request, pools.census.types, source_of(origin)
    chosen = types.names.index(cell_type) if types and cell_type else 0
    unit = pools.replicate_of_row(kept)
    if types and cell_type:
        unit[types.codes != chosen] = -1
    elif types and len(summed_types := np.unique(types.codes[(unit >= 0) & (types.codes >= 0)])) > 1:
        named = listing(types.names[code] for code in summed_types)
        request.doubt(
            source,
            f"the cells of all {len(summed_types):,} types were summed ({named}), so a change in the types' "
            "shares will pass for a change in expression.",
            f"Choose one, as in --cell-type {argument(types.names[summed_types[0]])}.",
        )
    point_out_mixtures(pools, unit >= 0, request)
    sums, var = sum_h5ad(origin, unit, partial(_chosen_genes, source, request), request, request.cell_squares)
    summed = np.bincount(unit + 1)[1:]
    of_type = f" of the type {quoted(cell_type)}" if cell_type else ""
    request.note(
        f"The rows are single cells. {counted(summed.sum(), 'cell')}{of_type} were summed into "
        f"{counted(len(summed), 'replicate')}, {summed.min():,} to {summed.max():,} in each."
    )

    # From here the sums are read as any table of counts is.
    ignored = request.ignored(list(map(str, var)))
    table = gene_table(var.drop(columns=var.columns[list(ignored)]), kept.names, sums.counts, source)
    first = len(table.header) - len(summed)
    matrix = recognise_contents(table, Format(other_columns=table.header[:first]), lambda _: False, request)
    if request.gene_column is not None:
        matrix = replace(matrix, gene_column=table.header[table.find(request.gene_column)])
    samples = [Sample(first + at, name, name) for at, name in enumerate(kept.names)]
    genes_at = find_gene_column(matrix, {sample.column for sample in samples}, None, request)
    genes = read_genes(matrix, genes_at, request, as_named=True)
    values, _ = read_values(matrix, genes, replace(kept, members=[[one] for one in samples]))
    if sums.squares is None:
        return genes, values, None

    count_squares, size_squares = sums.squares
    numbers, rows = pools.numbers_of(read), np.asarray(matrix.table.lines) - 1
    cells = SummedCells(
        types=len(types.names) if types else 1,
        of_type=numbers[:, chosen],
        of_all=numbers.sum(axis=1),
        group=read.rows.group,
        summed=summed,
        size_squares=size_squares,
        count_squares=count_squares[:, rows],
    )
    return genes, values, cells
