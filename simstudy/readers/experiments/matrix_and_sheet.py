"""The matrix and its grouping. They are read together, since each helps to understand the other."""

from collections.abc import Callable, Mapping, Sequence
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
from simstudy.readers.experiments.sheet import Samples, Sheet, SheetOptions, from_python, read_sheet
from simstudy.readers.names import listing
from simstudy.readers.reading import Reading
from simstudy.readers.tables.file_forms import as_path, read_table
from simstudy.readers.tables.rows import Expected
from simstudy.readers.tables.table import TableSource


def read_inputs(
    origin: TableSource,
    samples: Samples | None,
    groups: Sequence[str] | str | None,
    options: SheetOptions,
    reading: Reading,
    worksheet: str | None = None,
    gene_column: str | None = None,
) -> tuple[Matrix, Grouping | None]:
    option = "--predictor" if options.predictor else "--group-column"
    no_sheet = InputError(f"{option} names a column of the sample sheet, so it needs --samples.")
    wants_own_sheet = samples is None and (options.group_column is not None or bool(options.predictor))
    if wants_own_sheet and (groups or isinstance(origin, pd.DataFrame)):
        raise no_sheet
    if samples is None and options.sample_column is not None:
        raise InputError("--sample-column names a column of the sample sheet, so it needs --samples.")
    expected, grouping_for = _read_grouping(samples, groups, options, replace(reading, progress=None))
    matrix = _read_matrix(origin, expected, reading, worksheet)
    if gene_column is not None:
        matrix = replace(matrix, gene_column=matrix.table.header[matrix.table.find(gene_column)])
    if wants_own_sheet:
        if (own_sheet := matrix.own_sheet) is None:
            raise no_sheet
        grouping_for = Sheet(own_sheet, replace(options, sample_column=own_sheet.header[0]), reading).grouping
    return matrix, grouping_for(matrix)


def _read_grouping(
    samples: Samples | None, groups: Sequence[str] | str | None, options: SheetOptions, reading: Reading
) -> tuple[Expected, Callable[[Matrix], Grouping | None]]:
    """The headings to look for in the matrix, and what gives the grouping once the matrix is read."""
    if groups:
        patterns = parse_groups(groups)
        return patterns.mentions, lambda _: patterns
    if samples is None:
        return lambda _: False, lambda _: None
    if isinstance(samples, pd.DataFrame | pd.Series | Mapping):
        table = from_python(samples)
    else:
        path = as_path(samples, "samples")
        if isinstance(found := read_sheet(path, options, reading), list):
            if options.predictor:
                raise input_error(
                    "--predictor names a column of a sample sheet, and a CLS file has none.", path
                )
            return lambda _: False, lambda matrix: _in_column_order(found, str(path), matrix, reading)
        table = found
    sheet = Sheet(table, options, reading)
    return sheet.mentions, sheet.grouping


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


def _read_matrix(origin: TableSource, expected: Expected, reading: Reading, worksheet: str | None) -> Matrix:
    path = None if isinstance(origin, pd.DataFrame) else as_path(origin, "matrix")
    is_folder, is_anndata = bool(path and path.is_dir()), bool(path and is_h5ad(path))
    for option, given, applies, form in (
        ("--strand", reading.strand, is_folder, "a folder of STAR's files"),
        ("--layer", reading.layer, is_anndata, "an .h5ad file"),
        ("--worksheet", worksheet, not (is_folder or is_anndata), "a workbook"),
    ):
        if given is not None and not applies:
            raise input_error(f"{option} was given, but this is not {form}.", path or "matrix")
    known, own_sheet = None, None
    if path and is_anndata:
        table, known, own_sheet = read_h5ad(path, reading)
    elif path and is_folder:
        table, known = read_folder(path, expected, reading)
    else:
        table = read_table(
            origin,
            lambda cell: expected(cell) or is_sample_heading(cell),
            reading,
            label="matrix",
            worksheet=worksheet,
        )
        own_sheet = geo_samples(table.aside.preamble, table.source)
    return replace(recognise_contents(table, known, expected, reading), own_sheet=own_sheet)
