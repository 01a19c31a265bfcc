"""The matrix and its grouping. They are read together, since each helps to understand the other."""

from dataclasses import replace

import pandas as pd

from simstudy.errors import InputError, input_error
from simstudy.readers.contents.folder import read_folder
from simstudy.readers.contents.formats.arrays import geo_samples
from simstudy.readers.contents.formats.proteomics import is_sample_heading
from simstudy.readers.contents.h5ad import is_h5ad, read_h5ad
from simstudy.readers.contents.recognition import Matrix, recognise_contents
from simstudy.readers.experiments.column_roles import find_gene_column, measurement_columns
from simstudy.readers.experiments.groups import Grouping, parse_groups
from simstudy.readers.experiments.request import Request
from simstudy.readers.experiments.sheet import Classes, Sheet, read_sheet
from simstudy.readers.names import listing
from simstudy.readers.reading import Reading
from simstudy.readers.tables.file_forms import as_path, read_table
from simstudy.readers.tables.rows import Expected
from simstudy.readers.tables.table import Table, TableSource


def read_inputs(origin: TableSource, request: Request) -> tuple[Matrix, Grouping | None]:
    option = "--predictor" if request.predictor else "--group-column"
    no_sheet = InputError(f"{option} names a column of the sample sheet, so it needs --samples.")
    uses_own_sheet = request.samples is None and (request.group_column is not None or bool(request.predictor))
    if uses_own_sheet and (request.groups or isinstance(origin, pd.DataFrame)):
        raise no_sheet
    given = read_sheet(request)
    if isinstance(given, Classes) and request.predictor:
        cause = "--predictor names a column of a sample sheet, and a CLS file has none."
        raise input_error(cause, given.source)
    sheet = Sheet(given, request) if isinstance(given, Table) else None
    patterns = parse_groups(request.groups) if request.groups else None
    matrix = _read_matrix(origin, (sheet or patterns or Grouping("", {})).mentions, request)
    if request.gene_column is not None:
        matrix = replace(matrix, gene_column=matrix.table.header[matrix.table.find(request.gene_column)])
    if uses_own_sheet:
        if matrix.own_sheet is None:
            raise no_sheet
        sheet = Sheet(matrix.own_sheet, replace(request, sample_column=matrix.own_sheet.header[0]))
    if isinstance(given, Classes):
        return matrix, _in_column_order(given.names, given.source, matrix, request)
    return matrix, sheet.grouping(matrix) if sheet else patterns


def _in_column_order(classes: list[str], source: str, matrix: Matrix, reading: Reading) -> Grouping:
    columns, _ = measurement_columns(matrix, find_gene_column(matrix, [], None, reading))
    headings = [matrix.table.header[column] for column in columns]
    if len(headings) != len(classes):
        found = f"{matrix.table.source} has {len(headings)}: {listing(headings)}"
        raise input_error(f"it gives the classes of {len(classes)} samples, but {found}.", source)
    reading.note("The CLS file gave the groups, in the order of the matrix's columns.")
    members: dict[str, list[str]] = {}
    for heading, name in zip(headings, classes, strict=True):
        members.setdefault(name, []).append(heading)
    return Grouping(source, members)


def _read_matrix(origin: TableSource, expected: Expected, request: Request) -> Matrix:
    path = None if isinstance(origin, pd.DataFrame) else as_path(origin, "matrix")
    is_folder, is_anndata = bool(path and path.is_dir()), bool(path and is_h5ad(path))
    for option, given, applies, form in (
        ("--strand", request.strand, is_folder, "a folder of STAR's files"),
        ("--layer", request.layer, is_anndata, "an .h5ad file"),
        ("--worksheet", request.worksheet, not (is_folder or is_anndata), "a workbook"),
    ):
        if given is not None and not applies:
            raise input_error(f"{option} was given, but this is not {form}.", path or "matrix")
    known, own_sheet = None, None
    if path and is_anndata:
        table, known, own_sheet = read_h5ad(path, request)
    elif path and is_folder:
        table, known = read_folder(path, expected, request)
    else:
        table = read_table(
            origin,
            lambda cell: expected(cell) or is_sample_heading(cell),
            request,
            label="matrix",
            worksheet=request.worksheet,
        )
        own_sheet = geo_samples(table.aside.preamble, table.source)
    return replace(recognise_contents(table, known, expected, request), own_sheet=own_sheet)
