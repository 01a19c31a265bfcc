"""A matrix and its sample sheet, joined into two groups of arrays."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

from simstudy.errors import InputError, input_error, quoted
from simstudy.readers import matrix as layout
from simstudy.readers.gene_names import read_gene_names
from simstudy.readers.groups import Grouping, Samples, choose_groups, parse_groups, read_sample_sheet
from simstudy.readers.names import counted, listing, natural_order
from simstudy.readers.numbers import read_numbers
from simstudy.readers.scale import on_log_scale
from simstudy.readers.table import read_table


@dataclass(frozen=True)
class Experiment:
    """Expression values of a control group and a treatment group.

    Attributes
    ----------
    genes : list of str
        In the input's row order. A name may be repeated.
    control, treatment : ndarray of shape (arrays, genes)
        NaN marks a missing value. `treatment` has no rows if there is only one group.
    control_name : str
    treatment_name : str or None
    control_samples, treatment_samples : list of str
        The name of each array. Arrays are sorted by name, with s2 before s10.
    source : str
        The matrix's path, or "matrix" for a data frame.
    """

    genes: list[str]
    control: np.ndarray
    treatment: np.ndarray
    control_name: str
    treatment_name: str | None
    control_samples: list[str]
    treatment_samples: list[str]
    source: str


def load_experiment(
    matrix: str | Path | pd.DataFrame,
    samples: Samples | None = None,
    *,
    control: str | None = None,
    treatment: str | None = None,
    groups: Sequence[str] | str | None = None,
    log2: bool = False,
    group_column: str | None = None,
    gene_column: str | None = None,
    worksheet: str | None = None,
    decimal: str | None = None,
    allow_one_group: bool = False,
) -> Experiment:
    """Read an expression matrix and split its samples, by name, into two groups.

    Parameters
    ----------
    matrix : path or DataFrame
        Genes in rows and samples in columns: delimited text, gzip, xlsx or a GEO series matrix.
        A data frame has the gene names in its index or in its first column of text.
    samples : path, DataFrame, Series or mapping, optional
        A sheet with the columns ``sample`` and ``group``, a mapping from sample to group,
        or a mapping from group to samples.
    control : str, optional
        The control group. It may be left out if that group is called "control".
    treatment : str, optional
        The other group. It is needed if there are more than two.
    groups : sequence of str, optional
        In place of `samples`: items such as ``"ALL=ALL_*"`` or ``"AML=s4,s5,s6"``.
    log2 : bool
        Take logarithms of the values.
    group_column, gene_column : str, optional
        The sheet's column of groups, and the matrix's column of gene names.
    worksheet : str, optional
        The worksheet that holds the matrix.
    decimal : {".", ","}, optional
        The decimal mark, for a matrix whose numbers do not show it.
    allow_one_group : bool
        Accept controls alone. Without `samples` or `groups`, every sample is then a control.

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
    >>> load_experiment(matrix, groups=["A=a*", "B=b*"], control="A").treatment_samples
    ['b1', 'b2']
    """
    grouping = _grouping(samples, groups, group_column)
    if grouping:
        control, treatment = choose_groups(grouping, control, treatment, allow_one_group=allow_one_group)
    elif treatment is not None or not allow_one_group:
        raise InputError("Say which samples form the groups, with --samples SHEET or --group NAME=s1,s2.")
    names = ["control" if control is None else control, *([] if treatment is None else [treatment])]

    expected = grouping.mentions if grouping else lambda _: False
    table = read_table(matrix, expected, label="matrix", worksheet=worksheet)
    genes_at = None if gene_column is None else table.find(gene_column)
    if grouping:
        table = layout.with_matching_header(table, grouping)
        members = layout.group_columns(table, grouping, names)
        taken = [column for group in members for column in group]
        genes_at = layout.find_gene_column(table, taken, grouping) if genes_at is None else genes_at
        layout.warn_of_unlisted_samples(table, grouping, [genes_at, *taken])
    else:
        genes_at = layout.find_gene_column(table, [], None) if genes_at is None else genes_at
        members = [layout.ungrouped_columns(table, genes_at)]
    for name, group in zip(names, members, strict=True):
        if len(group) < 2:
            cause = f"the group {quoted(name)} has {counted(len(group), 'sample')}; a variance needs two."
            raise input_error(cause, grouping.source if grouping else table.source)

    # Sorted by name, so that resampled p-values depend on the order of neither the matrix nor the sheet.
    columns = [
        at for group in members for at in sorted(group, key=lambda at: natural_order(table.header[at]))
    ]
    values = read_numbers(table, columns, decimal)
    arrays = [table.header[column] for column in columns]
    if empty := [name for name, row in zip(arrays, values, strict=True) if np.isnan(row).all()]:
        raise table.error(f"there are no values for {listing(empty)}. Take such samples out of their group.")
    values = on_log_scale(values, table.source, log2=log2)
    split = len(members[0])
    return Experiment(
        genes=read_gene_names(table, genes_at),
        control=values[:split],
        treatment=values[split:],
        control_name=names[0],
        treatment_name=treatment,
        control_samples=arrays[:split],
        treatment_samples=arrays[split:],
        source=table.source,
    )


def _grouping(
    samples: Samples | None, groups: Sequence[str] | str | None, group_column: str | None
) -> Grouping | None:
    if samples is not None and groups:
        raise InputError("Give the groups with --samples or with --group, not both.")
    if samples is not None:
        return read_sample_sheet(samples, group_column)
    if group_column is not None:
        raise InputError("--group-column names a column of the sample sheet, so it needs --samples.")
    return parse_groups(groups) if groups else None
