"""The replicates' values: read, summed over transcripts, put on their scale, and merged by unit."""

import re

import numpy as np

from simstudy.errors import quoted
from simstudy.procedures.units import merge_units
from simstudy.readers import limits
from simstudy.readers.contents.counts import check_libraries, refuse_non_counts
from simstudy.readers.contents.gene_names import Genes
from simstudy.readers.contents.recognition import Matrix
from simstudy.readers.contents.scale import on_log_scale
from simstudy.readers.experiments.experiment import Experiment
from simstudy.readers.experiments.matching import Sample
from simstudy.readers.experiments.replicates import Replicates
from simstudy.readers.experiments.terms import Terms
from simstudy.readers.names import listing
from simstudy.readers.reading import Reading
from simstudy.readers.tables.numbers import read_numbers
from simstudy.readers.tables.table import Table

_UNLIKE_SIZES = 10  # fold; samples of one group are seldom this far apart
_FEWEST_TO_CALL_A_COPY = 100  # values other than zero


def read_values(matrix: Matrix, genes: Genes, replicates: Replicates) -> tuple[np.ndarray, np.ndarray | None]:
    """Counts or logarithms, of shape (replicates, genes); and of any samples that were held and merged."""
    table, samples, reading = matrix.table, replicates.samples, replicates.rows.request
    values = genes.summed(_of_samples(table, samples, reading))
    if not reading.counts:
        values = on_log_scale(values, table.source, matrix.kind, matrix.log_base, reading)
    if (unmerged := values if len(values) > len(replicates.names) else None) is not None:
        values = merge_units(values, replicates.unit, counts=reading.counts)
    if reading.counts:
        check_libraries(values, replicates.names, table.source, matrix.kind, reading)
    else:
        _refuse_empty(values, replicates.names, table)
    _warn_of_copies(values, replicates.names, table, reading)
    return values, unmerged


def as_experiment(
    genes: Genes, values: np.ndarray, replicates: Replicates, terms: Terms, source: str
) -> Experiment:
    request = replicates.rows.request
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
    _warn_of_unlike_columns(values, samples, table, reading)
    if reading.counts:
        refuse_non_counts(values, table, columns)
    return values


def _refuse_empty(values: np.ndarray, names: list[str], table: Table) -> None:
    if empty := [name for name, row in zip(names, values, strict=True) if np.isnan(row).all()]:
        raise table.error(f"there are no values for {listing(empty)}. Take such samples out of their group.")


def _warn_of_copies(values: np.ndarray, names: list[str], table: Table, reading: Reading) -> None:
    first_with: dict[float, int] = {}
    for row, sample in enumerate(values):
        first = first_with.setdefault(float(np.sum(sample, where=~np.isnan(sample))), row)
        is_same = first != row and np.array_equal(values[first], sample, equal_nan=True)
        if is_same and np.count_nonzero(np.nan_to_num(sample)) >= _FEWEST_TO_CALL_A_COPY:
            assumed = (
                f"{quoted(names[first])} and {quoted(names[row])} have the same values, yet count as two."
            )
            reading.doubt(table.source, assumed, "If one is a copy, take it out of its group.")
            return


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
