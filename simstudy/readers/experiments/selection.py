"""The samples that an analysis uses, and their values."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from simstudy.errors import quoted
from simstudy.procedures.units import merge_units
from simstudy.readers.contents.counts import check_libraries, refuse_non_counts
from simstudy.readers.contents.recognition import Matrix
from simstudy.readers.contents.scale import on_log_scale
from simstudy.readers.experiments import column_roles
from simstudy.readers.experiments.groups import Grouping
from simstudy.readers.experiments.matching import Sample, match_samples
from simstudy.readers.experiments.replicates import Replicates
from simstudy.readers.names import listing, natural_order
from simstudy.readers.reading import Reading
from simstudy.readers.tables.numbers import read_numbers
from simstudy.readers.tables.table import Table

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
    if max(Counter(sample.name for group in members for sample in group).values(), default=0) > 1:
        members = [[replace(one, name=matrix.table.header[one.column]) for one in group] for group in members]
    # Sorted by name, so that resampled p-values depend on the order of neither the matrix nor the sheet.
    ordered = [sorted(group, key=lambda sample: natural_order(sample.name)) for group in members]
    return Selection(matrix, ordered, genes_at)


def read_values(matrix: Matrix, replicates: Replicates, reading: Reading) -> np.ndarray:
    """Counts or logarithms, of shape (replicates, genes)."""
    table, samples = matrix.table, replicates.samples
    columns = [sample.column for sample in samples]
    values = read_numbers(table, columns, reading)
    _refuse_empty(values, [sample.name for sample in samples], table)
    _warn_of_unlike_columns(values, samples, table, reading)
    if reading.counts:
        refuse_non_counts(values, table, columns)
    else:
        values = on_log_scale(values, table.source, matrix.kind, reading)
    if len(samples) > len(replicates.names):
        values = merge_units(values, replicates.unit, counts=reading.counts)
    if reading.counts:
        check_libraries(values, replicates.names, table.source, matrix.kind, reading)
    else:
        _refuse_empty(values, replicates.names, table)
    return values


def _refuse_empty(values: np.ndarray, names: list[str], table: Table) -> None:
    if empty := [name for name, row in zip(names, values, strict=True) if np.isnan(row).all()]:
        raise table.error(f"there are no values for {listing(empty)}. Take such samples out of their group.")


def _warn_of_unlike_columns(
    values: np.ndarray, samples: list[Sample], table: Table, reading: Reading
) -> None:
    """A pattern may match a second measure under a word that no list holds. Its size gives it away."""
    kinds: dict[str, dict[str, int]] = {}
    for row, sample in enumerate(samples):
        kinds.setdefault(sample.listed_as, {}).setdefault(re.sub(r"\d+", "", sample.name), row)
    for pattern, examples in kinds.items():
        if len(examples) == 1:
            continue
        sizes = [(float(np.nanmean(np.abs(values[row]))), samples[row].name) for row in examples.values()]
        (low, small), (high, large) = min(sizes), max(sizes)
        if high > _UNLIKE_SIZES * low:
            reading.doubt(
                table.source,
                f"{quoted(pattern)} may match two kinds of column: {quoted(large)} averages {high:.3g} and "
                f"{quoted(small)} {low:.3g}.",
                "If so, narrow the pattern.",
            )
