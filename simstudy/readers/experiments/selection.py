"""The samples that an analysis uses, and their values."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from simstudy.errors import input_error, quoted, warn
from simstudy.readers.contents.counts import check_counts
from simstudy.readers.contents.recognition import Matrix
from simstudy.readers.contents.scale import on_log_scale
from simstudy.readers.experiments import column_roles
from simstudy.readers.experiments.groups import Grouping
from simstudy.readers.experiments.matching import Sample, match_samples
from simstudy.readers.names import counted, listing, natural_order
from simstudy.readers.reading import Reading
from simstudy.readers.tables.numbers import read_numbers

_UNLIKE_SIZES = 10  # fold; samples of one group are seldom this far apart


@dataclass(frozen=True)
class Selection:
    matrix: Matrix
    groups: list[list[Sample]]
    gene_column: int | None

    @property
    def samples(self) -> list[Sample]:
        return [sample for group in self.groups for sample in group]


def select_samples(
    matrix: Matrix, grouping: Grouping | None, groups: Sequence[str], reading: Reading
) -> Selection:
    """The samples of any number of groups. Without a grouping, all samples form the one group."""
    if grouping:
        matrix = column_roles.with_matching_header(matrix, grouping)
        members = match_samples(matrix, grouping, groups, reading)
        taken = {sample.column for group in members for sample in group}
        genes_at = column_roles.find_gene_column(matrix, taken, grouping)
        column_roles.report_other_columns(matrix, grouping, {genes_at, *taken}, reading)
    else:
        genes_at = column_roles.find_gene_column(matrix, [], None)
        columns = column_roles.ungrouped_columns(matrix, genes_at, reading)
        members = [[Sample(at, matrix.names[at], matrix.names[at]) for at in columns]]
    for name, group in zip(groups, members, strict=True):
        if len(group) < 2:
            cause = f"the group {quoted(name)} has {counted(len(group), 'sample')}; a variance needs two."
            raise input_error(cause, grouping.source if grouping else matrix.table.source)
    if max(Counter(sample.name for group in members for sample in group).values()) > 1:
        members = [[replace(one, name=matrix.table.header[one.column]) for one in group] for group in members]
    # Sorted by name, so that resampled p-values depend on the order of neither the matrix nor the sheet.
    ordered = [sorted(group, key=lambda sample: natural_order(sample.name)) for group in members]
    return Selection(matrix, ordered, genes_at)


def read_values(selection: Selection, reading: Reading) -> np.ndarray:
    """Counts or logarithms, of shape (samples, genes)."""
    table, kind, samples = selection.matrix.table, selection.matrix.kind, selection.samples
    columns = [sample.column for sample in samples]
    values = read_numbers(table, columns, reading)
    _refuse_empty(values, selection)
    _warn_of_unlike_columns(values, selection)
    if reading.counts:
        check_counts(values, table, columns, kind, reading)
        return values
    values = on_log_scale(values, table.source, kind, reading)
    _refuse_empty(values, selection)
    return values


def _refuse_empty(values: np.ndarray, selection: Selection) -> None:
    if empty := [one.name for one, row in zip(selection.samples, values, strict=True) if np.isnan(row).all()]:
        cause = f"there are no values for {listing(empty)}. Take such samples out of their group."
        raise selection.matrix.table.error(cause)


def _warn_of_unlike_columns(values: np.ndarray, selection: Selection) -> None:
    """A pattern may match a second measure under a word that no list holds. Its size gives it away."""
    sizes: dict[str, dict[str, tuple[float, str]]] = {}
    for sample, row in zip(selection.samples, values, strict=True):
        kinds = sizes.setdefault(sample.listed_as, {})
        kinds.setdefault(re.sub(r"\d+", "", sample.name), (float(np.nanmean(np.abs(row))), sample.name))
    for pattern, kinds in sizes.items():
        (low, small), (high, large) = min(kinds.values()), max(kinds.values())
        if high > _UNLIKE_SIZES * low:
            warn(
                f"{selection.matrix.table.source}: {quoted(pattern)} may match two kinds of column: "
                f"{quoted(large)} averages {high:.3g} and {quoted(small)} {low:.3g}. "
                "If so, narrow the pattern."
            )
