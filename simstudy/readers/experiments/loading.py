"""A matrix and its sample sheet, joined into values under a design."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from itertools import compress
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from simstudy.errors import InputError, input_error
from simstudy.readers.contents.anndata_parts import is_anndata, source_of
from simstudy.readers.contents.folder import read_folder
from simstudy.readers.contents.formats.arrays import geo_samples
from simstudy.readers.contents.formats.proteomics import is_sample_heading
from simstudy.readers.contents.gene_names import read_genes
from simstudy.readers.contents.h5ad import read_h5ad
from simstudy.readers.contents.recognition import Matrix, recognise_contents
from simstudy.readers.contents.row_kinds import chosen_genes
from simstudy.readers.contents.transposed import transposed
from simstudy.readers.experiments.cells.loading import find_cells, load_cells
from simstudy.readers.experiments.column_roles import find_gene_column, measurement_columns, select_samples
from simstudy.readers.experiments.experiment import Experiment, Unmerged
from simstudy.readers.experiments.groups import Grouping, choose_groups, parse_groups
from simstudy.readers.experiments.matching import Headings
from simstudy.readers.experiments.replicates import match_replicates, merge_samples, note_merging
from simstudy.readers.experiments.request import FEWEST_CELLS, Request, Samples
from simstudy.readers.experiments.sheet import (
    Classes,
    Sheet,
    chosen_rows,
    read_sheet,
    ungrouped_sheet,
    without_ignored,
)
from simstudy.readers.experiments.terms import design_terms
from simstudy.readers.experiments.values import as_experiment, read_values
from simstudy.readers.names import listing
from simstudy.readers.reading import Reading
from simstudy.readers.tables.conditions import Conditions, list_or_one, parse_conditions
from simstudy.readers.tables.file_forms import as_path, read_table
from simstudy.readers.tables.rows import Expected
from simstudy.readers.tables.table import Table, TableSource

if TYPE_CHECKING:
    from anndata import AnnData


def load_experiment(
    matrix: "str | Path | pd.DataFrame | AnnData",
    samples: Samples | None = None,
    *,
    control: str | None = None,
    treatment: str | None = None,
    groups: Sequence[str] | str | None = None,
    pair: str | None = None,
    adjust_for: Sequence[str] | str | None = None,
    all_groups: bool = False,
    interaction: str | None = None,
    unit: str | None = None,
    predictor: str | None = None,
    contrast: bool = False,
    cell_type: str | None = None,
    cell_type_column: str | None = None,
    fewest_cells: int | None = FEWEST_CELLS,
    shares: bool = False,
    cell_squares: bool = True,
    log2: bool = False,
    counts: bool = False,
    group_column: str | None = None,
    gene_column: str | None = None,
    worksheet: str | None = None,
    decimal: str | None = None,
    sample_column: str | None = None,
    zeros: str | None = None,
    missing: Sequence[str] | str | None = None,
    encoding: str | None = None,
    strand: str | None = None,
    layer: str | None = None,
    tx2gene: str | Path | None = None,
    where: Conditions = None,
    gene_where: Conditions = None,
    ignore: Sequence[str] | str | None = None,
    transpose: bool = False,
    allow_one_group: bool = False,
    allow_lone_samples: bool = False,
    controls_only: bool = False,
    progress: Callable[[str, float], None] | None = None,
) -> Experiment:
    """Read an expression matrix and split its samples, by name, into groups.

    Parameters
    ----------
    matrix : path, DataFrame or AnnData
        Genes in rows and samples in columns: delimited text, gzip, xlsx or a GEO series matrix.
        It may also be an .h5ad file, or a folder with a file of counts for each sample.
        A data frame has the gene names in its index or in its first column of text.
    samples : path, DataFrame, Series or mapping, optional
        A sheet with the columns ``sample`` and ``group``, a mapping from sample to group,
        a mapping from group to samples, a CLS file, or a GEO series matrix.
    control : str, optional
        The control group. It may be left out if that group is called "control".
    treatment : str, optional
        The other group. It is needed if there are more than two.
    groups : sequence of str, optional
        In place of `samples`: items such as ``"ALL=ALL_*"`` or ``"AML=s4,s5,s6"``.
    pair, interaction : str, optional
        The sheet's column of subjects; and its two-level column on which the difference may depend.
        Together they also serve two arms whose subjects are measured before and after.
    unit : str, optional
        The sheet's column under which samples, lanes or cells of one group are one replicate.
        Their counts are summed, and their log values averaged.
    predictor : str, optional
        The sheet's numeric column whose slope is tested. The samples then form one group.
    contrast : bool
        Take every group, to test `treatment` against the control in the model of them all.
    cell_type : str, optional
        Make pseudobulk counts of only this type's single cells. It needs `unit`, and implies `counts`.
    cell_type_column : str, optional
        The column of ``obs`` that gives the types. By default, the one with a name such as ``cell_type``.
    fewest_cells : int
        A unit with fewer cells is left out.
    shares : bool
        Read each replicate's number of cells of every type: from such a file, or from a table of them.
        A `cell_type` is then only checked, and `fewest_cells` counts all types.
    cell_squares : bool
        Also sum the squares of the cells' counts, which a plan needs. Without them the experiment's
        `cells` is None, and a large file is read sooner.
    adjust_for : str or sequence of str, optional
        The sheet's columns of batches and covariates. ``NAME:factor`` takes numbers as names.
    all_groups : bool
        Take every group, to ask whether any differ.
    log2 : bool
        Take logarithms of the values.
    counts : bool
        The values are read counts, and are returned as they are.
    group_column, gene_column : str, optional
        The sheet's column of groups, and the matrix's column of gene names. Without `samples`,
        `group_column` names a column of an .h5ad file's ``obs``, or a series matrix's characteristic.
    worksheet : str, optional
        The worksheet that holds the matrix.
    decimal : {".", ","}, optional
        The decimal mark, for a matrix whose numbers do not show it.
    sample_column : str, optional
        The sheet's column of sample names. By default, the one that matches the matrix.
    zeros : {"missing", "real"}, optional
        What a zero means. By default it is judged from the table, with a warning where that matters.
    missing : str or sequence of str, optional
        Further words or numbers that mark a missing value.
    encoding : str, optional
        The code page of files that are not Unicode.
    strand : {"unstranded", "forward", "reverse"}, optional
        The column to take from STAR's files. By default it is judged from the counts, with a warning.
    layer : str, optional
        The layer of an .h5ad file, or "X" or "raw".
    tx2gene : path, optional
        A table of each transcript's gene, by which the rows are summed.
    where, gene_where : str, sequence of str or mapping, optional
        Keep only the samples or cells, or the genes, that meet every condition, such as ``"tissue=liver"``,
        ``"donor!=doublet,unassigned"`` or ``{"day": [1, 2]}``.
    ignore : str or sequence of str, optional
        Columns of the matrix or the sheet that take no part.
    transpose : bool
        The samples are rows. The table's columns of text then serve as a sample sheet.
    allow_one_group : bool
        Accept controls alone. Without `samples` or `groups`, every sample is then a control.
    allow_lone_samples : bool
        Accept a group of one sample, and keep a sample whose partner is missing. Otherwise the first
        is refused and the second left out.
    controls_only : bool
        Read no other group.
    progress : callable, optional
        Called with a label and the share done.

    Returns
    -------
    Experiment

    Raises
    ------
    InputError
        If the input is unreadable or ambiguous. Lesser doubts give a `SimstudyWarning`.

    Examples
    --------
    >>> matrix = pd.DataFrame([[7.1, 7.3, 9.0, 9.4]], index=["TP53"], columns=["a1", "a2", "b1", "b2"])
    >>> load_experiment(matrix, groups=["A=a*", "B=b*"], control="A").members[1]
    ['b1', 'b2']
    """
    options = dict(locals())  # each is a field of the request, but for the matrix
    del options["matrix"]
    words = [] if missing is None else [missing] if np.isscalar(missing) else missing
    options.update(
        missing=tuple(str(word).strip() for word in words),
        adjust_for=_column_names(adjust_for),
        ignore=_column_names(ignore),
        where=parse_conditions(where, "--where"),
        gene_where=parse_conditions(gene_where, "--gene-where"),
        tx2gene=None if tx2gene is None else as_path(tx2gene, "tx2gene"),
        fewest_cells=FEWEST_CELLS if fewest_cells is None else fewest_cells,
    )
    request = Request(**options)
    request.check()
    if cells := find_cells(matrix, request):
        return load_cells(matrix, *cells, request)
    return _load_bulk(matrix, request)


def _column_names(given: Sequence[str] | str | None) -> tuple[str, ...]:
    items = list_or_one(() if given is None else given)
    return tuple(name.strip() for item in items for name in str(item).split(",") if name.strip())


def _load_bulk(origin: TableSource, request: Request) -> Experiment:
    has_no_sheet = request.samples is None and request.group_column is None
    if has_no_sheet and not request.groups and request.predictor is None:
        choose_groups(None, request)  # refused, if at all, before a large file is read
    found, grouping = read_inputs(origin, request)
    matrix, groups, genes_at = select_samples(found, grouping, choose_groups(grouping, request), request)
    source = matrix.table.source
    if found.own_sheet is not None and has_no_sheet:
        sheet = ungrouped_sheet(without_ignored(found.own_sheet, request))
        replicates = merge_samples(groups, sheet, source, request, found.table.header)
    else:
        replicates = merge_samples(groups, grouping or Grouping(source, {}), source, request)
    if request.unit:
        note_merging(replicates, request.unit)
    replicates = match_replicates(replicates)
    terms = design_terms(replicates.rows)
    genes = read_genes(matrix, genes_at, request, as_named=request.gene_column is not None)
    request.check_ignored()
    values, of_samples = read_values(matrix, genes, replicates, as_given=True)
    unmerged = None if of_samples is None else Unmerged(of_samples, replicates.unit)
    return replace(as_experiment(genes, values, replicates, terms, source), unmerged=unmerged)


def read_inputs(origin: TableSource, request: Request) -> tuple[Matrix, Grouping | None]:
    """The matrix and its grouping are read together, since each helps to understand the other."""
    option = "--predictor" if request.predictor else "--group-column"
    no_sheet = InputError(f"{option} names a column of the sample sheet, so it needs --samples.")
    uses_own_sheet = request.samples is None and (request.group_column is not None or bool(request.predictor))
    if uses_own_sheet and (request.groups or (isinstance(origin, pd.DataFrame) and not request.transpose)):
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
    grouping = sheet.grouping(matrix) if sheet else patterns
    if isinstance(given, Classes):
        grouping = _in_column_order(given, matrix, request)
    return _taking_part(matrix, grouping, request, has_sheet=sheet is not None)


def _taking_part(
    matrix: Matrix, grouping: Grouping | None, request: Request, *, has_sheet: bool
) -> tuple[Matrix, Grouping | None]:
    """Without the rows and columns that the options leave out. A sheet has been through them already."""
    table, own = matrix.table, matrix.own_sheet
    out = request.ignored(table.header) | request.ignored(matrix.names)
    request.ignored(own.header if own else ())
    if not request.tx2gene:
        request.check_ignored()
    if out:
        request.note(f"Left out by --ignore: {listing((table.header[at] for at in sorted(out)), 8)}.")
    if request.where and not has_sheet:
        if own is None:
            raise InputError(
                "--where names a column of the sample sheet, so it needs --samples.", option="where"
            )
        others = set(compress(own.texts(0), ~chosen_rows(own, request)))
        out |= {at for at, heading in enumerate(table.header) if heading in others}
    table = chosen_genes(table, request.gene_where, out, request)
    if grouping and out:
        headings = Headings(matrix)
        grouping = grouping.without(
            lambda name: bool(found := headings.named(name)) and out.issuperset(found)
        )
    table = table.with_only([at for at in range(len(table.header)) if at not in out])
    return replace(matrix, table=table), grouping


def _in_column_order(given: Classes, matrix: Matrix, reading: Reading) -> Grouping:
    source, classes = given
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
    is_h5ad = is_anndata(origin)
    path = None if is_h5ad or isinstance(origin, pd.DataFrame) else as_path(origin, "matrix")
    is_folder, source = bool(path and path.is_dir()), source_of(origin) if is_h5ad else path or "matrix"
    for option, given, applies, form in (
        ("--strand", request.strand, is_folder, "a folder of STAR's files"),
        ("--layer", request.layer, is_h5ad, "an .h5ad file"),
        ("--worksheet", request.worksheet, not (is_folder or is_h5ad), "a workbook"),
        ("--transpose", request.transpose or None, not (is_folder or is_h5ad), "a single table"),
    ):
        if given is not None and not applies:
            raise input_error(f"{option} was given, but this is not {form}.", source)
    known, own_sheet = None, None
    if is_h5ad:
        table, known, own_sheet = read_h5ad(origin, request)
    elif path and is_folder:
        table, known = read_folder(path, expected, request)
    elif request.transpose:
        table = read_table(origin, lambda _: False, request, label="matrix", worksheet=request.worksheet)
        table, own_sheet = transposed(table, expected, [*request.design_columns, *request.ignore], request)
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
