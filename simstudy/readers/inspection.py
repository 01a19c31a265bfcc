"""What a file holds, and what the readers would take for what."""

import warnings
from contextlib import suppress
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from simstudy.errors import InputError, SimstudyWarning
from simstudy.readers.contents.anndata_parts import is_anndata
from simstudy.readers.contents.counts import look_like_counts
from simstudy.readers.contents.h5ad import is_sparse
from simstudy.readers.contents.recognition import Matrix
from simstudy.readers.contents.scale import may_be_logs
from simstudy.readers.experiments.cells.census import Labels, labels, type_columns
from simstudy.readers.experiments.cells.pools import group_columns
from simstudy.readers.experiments.cells.pseudobulk import look_like_cells
from simstudy.readers.experiments.cells.share_table import read_share_table
from simstudy.readers.experiments.cells.survey import survey
from simstudy.readers.experiments.column_roles import find_gene_column, measurement_columns, select_samples
from simstudy.readers.experiments.loading import read_inputs
from simstudy.readers.experiments.request import Request
from simstudy.readers.experiments.sheet import Classes, Sheet, is_sheet_heading, read_sheet
from simstudy.readers.experiments.subjects import unit_columns
from simstudy.readers.tables.cell_text import is_missing, looks_numeric
from simstudy.readers.tables.numbers import read_numbers
from simstudy.readers.tables.table import Table

KINDS = {
    "counts": "read counts",
    "log_values": "log-scale values",
    "unlogged_values": "values that are neither counts nor logarithms",
    "single_cells": "single cells",
    "cell_numbers": "numbers of cells by sample and type",
    "sample_sheet": "a sample sheet",
    "table": "neither a matrix nor a sample sheet",
}
_MOST_VALUES = 2000  # of a column; more are no categories to choose among
_MOST_SAMPLES = 1000  # more rows than this are genes or cells, whatever their heading
_MOST_TYPES, _MOST_ATTRIBUTES = 100, 20  # more columns than this, of counts or of other numbers, are genes
_MOST_GROUPS, _JUDGED_COLUMNS = 24, 50


@dataclass(frozen=True)
class Column:
    distinct: int
    numeric: bool
    values: list[str]  # in natural order; only some, if there are thousands


@dataclass(frozen=True)
class Inspection:
    kind: str  # one of KINDS
    rows: int
    columns: dict[str, Column] = field(default_factory=dict)  # those that describe samples or cells
    gene_columns: dict[str, Column] = field(default_factory=dict)
    samples: list[str] = field(default_factory=list)  # of a matrix
    groups: list[str] = field(default_factory=list)  # where no heading names them, as in a CLS file
    cell_types: list[str] = field(default_factory=list)  # the commonest first
    layers: dict[str, dict[str, Any]] = field(default_factory=dict)
    taken: dict[str, str] = field(default_factory=dict)  # by option: what is taken if it is not given
    suggested: dict[str, str | bool] = field(default_factory=dict)  # likewise, what must be given
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)


def inspect(path: Path, *, as_sheet: bool = False, **reading: Any) -> Inspection:
    """`reading` holds fields of `Request` that say how a table is written, such as `encoding`."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", SimstudyWarning)
        if as_sheet:
            found = _of_sheet(*_read_as_sheet(path, reading))
        else:
            found = _of_anndata(path, reading) if is_anndata(path) else _of_table(path, reading, caught)
    said = [str(item.message) for item in caught if item.category is SimstudyWarning]
    return replace(found, warnings=list(dict.fromkeys([*said, *found.warnings])))


def _column(cells: pd.Series) -> Column:
    distinct = cells.dropna().drop_duplicates()
    values = labels(distinct[:_MOST_VALUES]).names
    numbers = [value for value in values if not is_missing(value)]
    numeric = bool(numbers) and all(map(looks_numeric, numbers))
    return Column(len(values) + len(distinct[_MOST_VALUES:]), numeric, values)


def _columns(table: Table, positions: range | list[int]) -> dict[str, Column]:
    return {table.header[at]: _column(pd.Series(table.texts(at))) for at in positions if table.header[at]}


def _only(**candidates: list[str]) -> dict[str, str]:
    return {option: found[0] for option, found in candidates.items() if len(found) == 1 and found[0]}


def _of_anndata(path: Path, reading: dict[str, Any]) -> Inspection:
    held, request = survey(path), Request(**reading)
    layers = {name: {"genes": genes, "counts": whole} for name, (genes, whole) in held.layers.items()}
    may_be_cells = held.units or len(held.obs) > _MOST_SAMPLES or is_sparse(path)
    if not (may_be_cells and look_like_cells(path, held.obs, None, [*held.units, ""][0], request)):
        request = replace(request, counts=held.counts is not None)
        return replace(_of_matrix(read_inputs(path, request)[0], request), layers=layers)
    taken = _only(layer=[held.counts or ""], cell_type_column=held.types, group_column=held.groups)
    likely = {"unit": held.units, "cell_type_column": held.types, "group_column": held.groups}
    types = held.obs[held.types[0]] if held.types else pd.Series([])
    return Inspection(
        "single_cells",
        len(held.obs),
        {heading: _column(cells) for heading, cells in held.obs.items()},
        {str(heading): _column(cells) for heading, cells in held.var.items()},
        cell_types=_commonest(labels(types), pd.Series(1, types.index)),
        layers=layers,
        taken=taken,
        suggested={option: found[0] for option, found in likely.items() if found and option not in taken},
    )


def _of_table(path: Path, reading: dict[str, Any], caught: list[warnings.WarningMessage]) -> Inspection:
    """A matrix if it behaves as one. Otherwise its rows describe samples, cells or something else."""
    request, matrix = Request(**reading), None
    is_matrix = path.is_dir() or request.transpose or request.worksheet
    with suppress(*() if is_matrix else (InputError,)):
        matrix = read_inputs(path, request)[0]
    if matrix and (is_matrix or _rows_are_genes(matrix, request)):
        return _of_matrix(matrix, request)
    caught.clear()  # those were about a matrix
    table, request = _read_as_sheet(path, reading)
    if isinstance(table, Classes):
        return _of_sheet(table, request)
    numeric = [at for at in range(len(table.header)) if table.holds_numbers(at)]
    if len(numeric) > (_MOST_TYPES if all(map(table.holds_whole_numbers, numeric[1:])) else _MOST_ATTRIBUTES):
        turned = _of_table(path, reading | {"transpose": True}, caught)
        return replace(turned, suggested=turned.suggested | {"transpose": True})
    sheet, request = _of_sheet(table, request), Request(**reading, shares=True)
    try:
        with warnings.catch_warnings(action="ignore"):  # they are among the notes too
            census = read_share_table(path, None, request)
    except InputError as error:  # only one bad number may stand in the way
        return replace(sheet, notes=[f"As numbers of cells: {error}"] * (error.source != table.source))
    if not census.types or len(census.types.names) < 2:
        return sheet
    cells = pd.Series(1 if census.numbers is None else census.numbers, census.rows.index)
    types, taken = _commonest(census.types, cells), _only(group_column=group_columns(list(census.rows)))
    columns = {heading: _column(texts) for heading, texts in census.rows.items()}
    return Inspection("cell_numbers", len(table), columns, cell_types=types, taken=taken, notes=request.notes)


def _commonest(types: Labels, cells: pd.Series) -> list[str]:
    order = cells.groupby(types.codes).sum().sort_values(ascending=False, kind="stable").index
    return [types.names[at] for at in order if at >= 0]


def _rows_are_genes(matrix: Matrix, request: Request) -> bool:
    table, genes_at = matrix.table, find_gene_column(matrix, [], None, request)
    columns, _ = measurement_columns(matrix, genes_at)
    if matrix.kind or len(columns) < 2 or len(table) <= 3:  # a CLS file has three lines
        return bool(matrix.kind)
    heading = [] if genes_at is None else [table.header[genes_at]]
    if len(table) <= _MOST_SAMPLES and (unit_columns(heading) or type_columns(heading)):
        return False
    sizes = (len(set(table.texts(at))) for at in table.text_columns)
    if not (group_columns(table.header) or any(1 < size <= len(table) / 2 for size in sizes)):
        return True  # no column could give groups
    # Samples are correlated over the genes, or at least of one size. An age and a weight are seldom either.
    texts = pd.DataFrame({at: table.texts(at)[:_MOST_VALUES] for at in columns[:_MOST_ATTRIBUTES]})
    values = texts.replace(",", ".", regex=True).apply(pd.to_numeric, errors="coerce")
    correlations = pd.Series(np.diag(values.corr("spearman"), 1)).dropna()
    return bool(correlations.median() > 0.7 or values.quantile(0.25).max() < values.quantile(0.75).min())


def _of_matrix(matrix: Matrix, request: Request) -> Inspection:
    table, own, refusals = matrix.table, matrix.own_sheet, []
    try:
        _, groups, genes_at = select_samples(matrix, None, [""], request)
        columns = sorted(sample.column for sample in groups[""])
    except InputError as error:  # a sample sheet may settle it
        genes_at, refusals = find_gene_column(matrix, [], None, request), [str(error)]
        columns, _ = measurement_columns(matrix, genes_at)
    values = read_numbers(table, columns[:: len(columns) // _JUDGED_COLUMNS + 1], request)
    if not (present := values[~np.isnan(values)]).size:
        raise table.error("no column of samples holds a number.")
    is_whole = matrix.kind != "intensities" and look_like_counts(present)
    kind = "log_values" if may_be_logs(present, is_whole) else "unlogged_values"
    is_complete = present.size > 0.99 * values.size  # counts are never missing, but for a slip
    kind = "counts" if matrix.kind == "counts" or (is_whole and is_complete) else kind
    return Inspection(
        kind,
        len(table),
        _columns(own, range(1, len(own.header))) if own else {},
        _columns(table, sorted({*range(len(table.header))} - {*columns})),
        samples=[matrix.names[at] for at in columns],
        taken=_only(gene_column=[] if genes_at is None else [table.header[genes_at]]),
        suggested={**_only(group_column=group_columns(own.header) if own else [])},
        notes=request.notes,
        warnings=refusals,
    )


def _read_as_sheet(path: Path, reading: dict[str, Any]) -> tuple[Table | Classes, Request]:
    table = read_sheet(request := Request(**reading, samples=path))
    assert table is not None
    return table, request


def _of_sheet(table: Table | Classes, request: Request) -> Inspection:
    if isinstance(table, Classes):
        return Inspection("sample_sheet", len(table.names), groups=list(dict.fromkeys(table.names)))
    columns, taken = _columns(table, range(len(table.header))), {}
    with suppress(InputError):  # the user can settle which column holds the groups
        sheet = Sheet(table, request)
        if sheet.lacks_header:
            return Inspection(
                "sample_sheet", len(table) + 1, groups=[*filter(None, sheet.grouping(None).members)]
            )
        taken = _only(
            sample_column=[table.header[sheet.usual_at]], group_column=[table.header[sheet.group_at]]
        )
    sizes = [column.distinct for column in columns.values()]
    has_groups = any(size <= min(_MOST_GROUPS, len(table) / 2) for size in sizes)
    has_names = bool(unit_columns(table.header)) or max(sizes, default=0) > len(table) / 2
    is_sheet = (
        len(table.header) > 1 and has_names and (has_groups or is_sheet_heading(request, table.header[0]))
    )
    return Inspection("sample_sheet" if is_sheet else "table", len(table), columns, taken=taken)
