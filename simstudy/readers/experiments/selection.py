"""The samples that an analysis uses, and their values."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace

from simstudy.readers.contents.recognition import Matrix
from simstudy.readers.experiments import column_roles
from simstudy.readers.experiments.groups import Grouping
from simstudy.readers.experiments.matching import Sample, match_samples
from simstudy.readers.names import natural_order
from simstudy.readers.reading import Reading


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
        genes_at = column_roles.find_gene_column(matrix, taken, grouping, reading)
    else:
        genes_at = column_roles.find_gene_column(matrix, [], None, reading)
        columns = column_roles.ungrouped_columns(matrix, genes_at, reading)
        members = [[Sample(at, matrix.names[at], matrix.names[at]) for at in columns]]
    used = [sample.column for group in members for sample in group]
    column_roles.report_other_columns(matrix, grouping, used, genes_at, reading)
    if max(Counter(sample.name for group in members for sample in group).values(), default=0) > 1:
        members = [[replace(one, name=matrix.table.header[one.column]) for one in group] for group in members]
    # Sorted by name, so that resampled p-values depend on the order of neither the matrix nor the sheet.
    ordered = [sorted(group, key=lambda sample: natural_order(sample.name)) for group in members]
    return Selection(matrix, ordered, genes_at)
