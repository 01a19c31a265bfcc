"""The replicates' values: read, summed over transcripts, put on their scale, and merged by unit."""

import re

import numpy as np

from simstudy.errors import quoted
from simstudy.procedures.units import merge_units
from simstudy.readers import limits
from simstudy.readers.contents.counts import check_libraries, refuse_non_counts
from simstudy.readers.contents.gene_names import Genes
from simstudy.readers.contents.neighbours import ORDER, SIZE, unlike_neighbours
from simstudy.readers.contents.recognition import Matrix
from simstudy.readers.contents.scale import on_log_scale
from simstudy.readers.experiments.experiment import Experiment
from simstudy.readers.experiments.matching import Sample
from simstudy.readers.experiments.one_group import point_out_subgroups
from simstudy.readers.experiments.replicates import Replicates
from simstudy.readers.experiments.terms import Terms
from simstudy.readers.names import ignoring, listing
from simstudy.readers.reading import Reading
from simstudy.readers.tables.numbers import read_numbers
from simstudy.readers.tables.table import Table

_JUDGED_ROWS = 1000
_FEWEST_TO_CALL_A_COPY = 100  # values other than zero


def read_values(
    matrix: Matrix, genes: Genes, replicates: Replicates, *, as_given: bool = False
) -> tuple[np.ndarray, np.ndarray | None]:
    """Counts or logarithms, of shape (replicates, genes); and of any samples that were held and merged.

    `as_given`: the columns are the user's own, not sums of cells, so some may be no samples.
    """
    table, samples, reading = matrix.table, replicates.samples, replicates.rows.request
    values = _of_samples(table, samples, reading)
    if as_given:
        _check_columns(values, replicates, table)
    values = genes.summed(values, matrix.lengths_of([sample.column for sample in samples]))
    if not reading.counts:
        values = on_log_scale(values, table.source, matrix.kind, matrix.log_base, reading)
    if (unmerged := values if len(values) > len(replicates.names) else None) is not None:
        values = merge_units(values, replicates.unit, counts=reading.counts)
    if reading.counts:
        check_libraries(values, replicates.names, table.source, matrix.kind, reading)
    else:
        _refuse_empty(values, replicates.names, table)
    _warn_of_copies(values, replicates.names, matrix, reading)
    return values, unmerged


def as_experiment(
    genes: Genes, values: np.ndarray, replicates: Replicates, terms: Terms, source: str
) -> Experiment:
    request = replicates.rows.request
    if len(replicates.rows.group_names) == 1 and not (
        request.predictor or request.shares or request.controls_only
    ):
        point_out_subgroups(values, replicates.rows, terms.columns)
    return Experiment(
        genes=genes.names,
        symbols=genes.symbols,
        values=values,
        samples=replicates.names,
        group_names=replicates.rows.group_names,
        terms=terms,
        source=source,
        counts=request.counts and not request.shares,
        shares=bool(request.shares),
        notes=request.notes,
        cautions=tuple(request.cautions),
        inputs=tuple(dict.fromkeys(request.inputs)),
    )


def _of_samples(table: Table, samples: list[Sample], reading: Reading) -> np.ndarray:
    columns = [sample.column for sample in samples]
    limits.check_cells(len(columns) * len(table), table.source)
    values = read_numbers(table, columns, reading)
    _refuse_empty(values, [sample.name for sample in samples], table)
    if reading.counts:
        refuse_non_counts(values, table, columns)
    return values


def _refuse_empty(values: np.ndarray, names: list[str], table: Table) -> None:
    if empty := [name for name, row in zip(names, values, strict=True) if np.isnan(row).all()]:
        raise table.error(f"there are no values for {listing(empty)}. Take such samples out of their group.")


def _warn_of_copies(values: np.ndarray, names: list[str], matrix: Matrix, reading: Reading) -> None:
    first_with: dict[float, int] = {}
    for row, sample in enumerate(values):
        first = first_with.setdefault(float(np.sum(sample, where=~np.isnan(sample))), row)
        is_same = first != row and np.array_equal(values[first], sample, equal_nan=True)
        if is_same and np.count_nonzero(np.nan_to_num(sample)) >= _FEWEST_TO_CALL_A_COPY:
            assumed = (
                f"{quoted(names[first])} and {quoted(names[row])} have the same values, yet count as two."
            )
            option = ignoring([names[row]]) if names[row] in matrix.names else "clearing its group"
            reading.doubt(matrix.table.source, assumed, f"If one is a copy, {option} leaves it out.")
            return


def _check_columns(values: np.ndarray, replicates: Replicates, table: Table) -> None:
    """Each sample is compared with the others of its group."""
    request, samples = replicates.rows.request, replicates.samples
    group, shapes = replicates.rows.group[replicates.unit], [re.sub(r"\d+", "", one.name) for one in samples]
    suspects: dict[str, list[str]] = {}
    some = values[:, :: values.shape[1] // _JUDGED_ROWS + 1]
    for members in (np.flatnonzero(group == number) for number in np.unique(group)):
        signs = {members[at]: shown for at, shown in unlike_neighbours(some[members]).items()}
        usual = {shapes[at] for at in members if at not in signs}
        for at, shown in signs.items():
            # Libraries differ in size, so that counts only in a column whose name stands out too.
            if shown := [
                sign for sign in shown if sign != SIZE or (len(usual) == 1 and shapes[at] not in usual)
            ]:
                suspects[table.header[samples[at].column]] = shown
    if not suspects:
        return
    first = max(suspects, key=lambda heading: len(suspects[heading]))
    cause = (
        f"what was taken as a sample may be none: {listing(suspects)}. "
        f"The column {quoted(first)} {' and '.join(suspects[first])}."
    )
    remedy = f"To leave out what is no sample, give {ignoring(suspects)}."
    if {SIZE, ORDER} <= set(suspects[first]) and not (request.groups or replicates.rows.grouping.members):
        raise table.error(f"{cause} {remedy} Or name the samples with --group.")
    request.doubt(table.source, cause, remedy)
