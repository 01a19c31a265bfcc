"""The matrix and its grouping. They are read together, since each helps to understand the other."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from pathlib import Path

import pandas as pd

from simstudy.errors import InputError, input_error
from simstudy.readers.contents.folder import read_folder
from simstudy.readers.contents.formats.cls import read_classes
from simstudy.readers.contents.h5ad import is_h5ad, read_h5ad
from simstudy.readers.contents.recognition import Matrix, is_tool_heading, recognise_contents
from simstudy.readers.experiments.column_roles import find_gene_column, measurement_columns
from simstudy.readers.experiments.groups import Grouping, parse_groups
from simstudy.readers.experiments.sheet import Samples, Sheet, SheetOptions, from_python
from simstudy.readers.names import listing
from simstudy.readers.reading import Reading
from simstudy.readers.tables.file_forms import as_path, read_content, read_table, to_grid
from simstudy.readers.tables.rows import Expected
from simstudy.readers.tables.rows_to_table import tabulate
from simstudy.readers.tables.table import Table, TableSource


def read_inputs(
    origin: TableSource,
    samples: Samples | None,
    groups: Sequence[str] | str | None,
    options: SheetOptions,
    reading: Reading,
    worksheet: str | None = None,
    gene_column: str | None = None,
) -> tuple[Matrix, Grouping | None]:
    if samples is not None and groups:
        raise InputError("Give the groups with --samples or with --group, not both.")
    has_obs = isinstance(origin, str | Path) and is_h5ad(Path(origin)) and not groups
    if samples is None and options.group_column is not None and not has_obs:
        raise InputError("--group-column names a column of the sample sheet, so it needs --samples.")
    if samples is None and options.sample_column is not None:
        raise InputError("--sample-column names a column of the sample sheet, so it needs --samples.")
    expected, grouping_for = _read_grouping(samples, groups, options, replace(reading, progress=None))
    matrix, obs = _read_matrix(origin, expected, reading, worksheet)
    if gene_column is not None:
        matrix = replace(matrix, gene_column=matrix.table.header[matrix.table.find(gene_column)])
    if obs is not None and samples is None and options.group_column is not None:
        grouping_for = Sheet(obs, replace(options, sample_column=obs.header[0]), reading).grouping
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
        content = read_content(path, reading)
        if isinstance(content, str) and (classes := read_classes(content, str(path), reading)):
            return lambda _: False, lambda matrix: _in_column_order(classes, str(path), matrix, reading)
        grid = to_grid(content, str(path), options.is_heading, reading)
        table = tabulate(grid, options.is_heading, allow_short_rows=True)
    sheet = Sheet(table, options, reading)
    return sheet.mentions, sheet.grouping


def _in_column_order(classes: list[str], source: str, matrix: Matrix, reading: Reading) -> Grouping:
    columns, _ = measurement_columns(matrix, find_gene_column(matrix, [], None))
    headings = [matrix.table.header[column] for column in columns]
    if len(headings) != len(classes):
        found = f"{matrix.table.source} has {len(headings)}: {listing(headings)}"
        raise input_error(f"it gives the classes of {len(classes)} samples, but {found}.", source)
    reading.note("The CLS file gave the groups, in the order of the matrix's columns.")
    members: dict[str, list[str]] = {}
    for heading, name in zip(headings, classes, strict=True):
        members.setdefault(name, []).append(heading)
    return Grouping(source, members)


def _read_matrix(
    origin: TableSource, expected: Expected, reading: Reading, worksheet: str | None
) -> tuple[Matrix, Table | None]:
    """The matrix, and the description of its samples if it carries one."""
    path = None if isinstance(origin, pd.DataFrame) else as_path(origin, "matrix")
    is_folder, is_anndata = bool(path and path.is_dir()), bool(path and is_h5ad(path))
    for option, given, applies, form in (
        ("--strand", reading.strand, is_folder, "a folder of STAR's files"),
        ("--layer", reading.layer, is_anndata, "an .h5ad file"),
        ("--worksheet", worksheet, not (is_folder or is_anndata), "a workbook"),
    ):
        if given is not None and not applies:
            raise input_error(f"{option} was given, but this is not {form}.", path or "matrix")
    if path and is_anndata:
        return read_h5ad(path, reading)
    if path and is_folder:
        return read_folder(path, reading), None
    table = read_table(
        origin,
        lambda cell: expected(cell) or is_tool_heading(cell),
        reading,
        label="matrix",
        worksheet=worksheet,
    )
    return recognise_contents(table, reading), None
