"""The part that each column of an expression matrix plays: gene names, a sample, or annotation."""

from collections import Counter
from collections.abc import Collection, Sequence
from dataclasses import replace
from itertools import islice, pairwise
from pathlib import Path

from simstudy.errors import quoted
from simstudy.readers.contents.gene_names import symbol_column
from simstudy.readers.contents.recognition import Matrix
from simstudy.readers.experiments.groups import Grouping
from simstudy.readers.experiments.matching import Sample, match_samples, refuse_mixed_measures, refuse_repeats
from simstudy.readers.names import argument, counted, ignoring, is_identifier, listing, natural_order, tidy
from simstudy.readers.reading import Reading
from simstudy.readers.tables.cell_text import is_missing, looks_numeric
from simstudy.readers.tables.table import Table

_FEWEST_TO_COUNT_UP = 10
_MOST_TYPED = 20
_NEARLY_UNIQUE = 0.8
_TRANSPOSED = "If the samples are rows, give --transpose."


def select_samples(
    matrix: Matrix, grouping: Grouping | None, groups: Sequence[str], reading: Reading
) -> tuple[Matrix, dict[str, list[Sample]], int | None]:
    """The matrix, each group's samples, and the column of genes. Without a grouping, all form one group."""
    if grouping:
        matrix = _with_matching_header(matrix, grouping)
        members = match_samples(matrix, grouping, groups, reading)
        taken = {sample.column for group in members for sample in group}
        genes_at = find_gene_column(matrix, taken, grouping, reading)
    else:
        genes_at = find_gene_column(matrix, [], None, reading)
        columns = _ungrouped_columns(matrix, genes_at, reading)
        members = [[Sample(at, matrix.names[at], matrix.names[at]) for at in columns]]
    used = [sample.column for group in members for sample in group]
    _report_other_columns(matrix, grouping, used, genes_at, reading)
    if max(Counter(sample.name for group in members for sample in group).values(), default=0) > 1:
        members = [[replace(one, name=matrix.table.header[one.column]) for one in group] for group in members]
    # Sorted by name, so that resampled p-values depend on the order of neither the matrix nor the sheet.
    ordered = [sorted(group, key=lambda sample: natural_order(sample.name)) for group in members]
    return matrix, dict(zip(groups, ordered, strict=True)), genes_at


def _with_matching_header(matrix: Matrix, grouping: Grouping) -> Matrix:
    """The matrix, headed by GEO's sample titles if the grouping uses those. Refuses a transposed one."""
    table = matrix.table
    in_header = max(sum(map(grouping.mentions, names)) for names in (table.header, matrix.names))
    titles = [tidy(table.titles.get(heading, heading)) for heading in table.header if table.titles]
    if sum(map(grouping.mentions, titles)) > in_header:
        return replace(matrix, table=replace(table, header=titles))
    if in_header < 2:
        _refuse_samples_in_rows(table, grouping)
    return matrix


def _refuse_samples_in_rows(table: Table, grouping: Grouping) -> None:
    for column in sorted({*range(min(3, len(table.header))), *list(table.text_columns)[:20]}):
        if column and table.holds_numbers(column):
            continue
        cells = Counter(table.texts(column))
        named = [cell for cell in islice(cells, 5000) if grouping.mentions(cell)]
        if len(named) < 2:
            continue
        if min(cells[name] for name in named) > 1:
            raise table.error(
                f"this is a long table: the column {quoted(table.header[column])} names each row's "
                "sample. Pivot it, so that each sample has a column and each gene a row."
            )
        raise table.error("the matrix is transposed: samples name its rows. Give --transpose.")


def find_gene_column(
    matrix: Matrix, samples: Collection[int], grouping: Grouping | None, reading: Reading
) -> int | None:
    """The first column that identifies the rows, by what it holds; or else the one that comes nearest."""
    table = matrix.table
    if matrix.gene_column in table.header:
        return table.header.index(matrix.gene_column)
    candidates = []
    for column, heading in enumerate(table.header):
        if column in samples or heading in matrix.sample_names or (grouping and heading in grouping.samples):
            continue
        if _leads(table, column) or is_identifier(heading) or _holds_text(table, column):
            candidates.append(column)
    if not candidates:
        return None
    if candidates[0] > 0:  # annotation after the samples stands in no conventional order
        candidates.sort(
            key=lambda at: (table.header[at].casefold() != "gene", not is_identifier(table.header[at]))
        )
    fitness = {}
    for column in candidates:
        fitness[column] = _fitness_to_name(table, column)
        if fitness[column] >= _NEARLY_UNIQUE:
            break
    best = max(fitness, key=fitness.__getitem__)
    heading = table.header[best]
    if heading and not is_identifier(heading) and table.holds_numbers(best):
        assumed = f"the numbers in {quoted(heading)} are taken as gene names, not as a sample."
        reading.doubt(table.source, assumed, f"--gene-column {argument(heading)} confirms this.")
    return best


def _fitness_to_name(table: Table, column: int) -> float:
    """The share of the rows that it tells apart, discounted for numbering, measurements and prose."""
    names = {cell for cell in table.texts(column) if cell == "NA" or not is_missing(cell)}
    share, start = len(names) / len(table), table.preview(column)
    if _numbers_rows(table, column, names):
        return share * 0.4
    if table.holds_numbers(column) and not table.holds_whole_numbers(column):
        return share * 0.3
    is_prose = 2 * sum(" " in cell or len(cell) > 60 for cell in start) > len(start)
    return share * 0.6 if is_prose and column > 0 else share


def _numbers_rows(table: Table, column: int, names: set[str]) -> bool:
    """Unlike Entrez ids, a running number leaves few gaps, and an index starts low even if filtered."""
    if not names or not all(map(str.isdecimal, names)):
        return False
    low, high = min(map(int, names)), max(map(int, names))
    return high - low < 2 * len(names) or (table.holds_row_numbers(column) and low <= len(table))


def _holds_text(table: Table, column: int) -> bool:
    return column in table.text_columns and not table.holds_numbers(column) and bool(table.preview(column))


def _leads(table: Table, column: int) -> bool:
    """A first column with no heading, or with a different whole number in each row, is no sample."""
    if column > 0:
        return False
    if not table.header[0]:
        return True
    return table.holds_whole_numbers(0) and len(set(table.texts(0))) > 0.9 * len(table)


def _numeric_columns(table: Table, taken: Collection[int | None]) -> list[int]:
    numeric = [at for at in range(len(table.header)) if at not in taken and table.holds_numbers(at)]
    is_numbering = numeric[:1] == [0] and (
        table.holds_row_numbers(0) or (_leads(table, 0) and _numbers_rows(table, 0, set(table.texts(0))))
    )
    return numeric[1:] if is_numbering else numeric


def _report_other_columns(
    matrix: Matrix, grouping: Grouping | None, samples: list[int], genes_at: int | None, reading: Reading
) -> None:
    """Names every column that is not used, with the reason."""
    table = matrix.table
    if genes_at is not None and table.header[genes_at]:
        reading.note(f"The column {quoted(table.header[genes_at])} names the rows.")
    used = {*samples, genes_at, symbol_column(table, genes_at)}
    others = [at for at in range(len(table.header)) if at not in used]
    not_compared = {
        at for at in others if grouping and any(map(grouping.mentions, (table.header[at], matrix.names[at])))
    }
    numeric = _numeric_columns(table, used | not_compared)
    unlisted = {at for at in numeric if grouping and not matrix.is_annotation(at)}
    rest = [at for at in others if at not in not_compared and at not in unlisted]
    empty = {at for at in rest if not table.preview(at)}
    for reason, columns in (
        ("as samples outside the comparison", sorted(not_compared)),
        ("as annotation", [at for at in rest if at not in empty]),
        ("for being empty", sorted(empty)),
    ):
        if columns:
            reading.note(f"Left out {reason}: {listing((table.header[at] for at in columns), 8)}.")
    if grouping and unlisted:
        named = [table.header[at] for at in sorted(unlisted)]
        count = counted(len(unlisted), "column")
        sheet = "the groups" if grouping.wildcards else Path(grouping.source).name
        reading.leave_out(
            table.source, f"{count} of numbers missing from {sheet}: {listing(named)}", _confirming(named)
        )


def _confirming(headings: list[str]) -> str:
    return f"{ignoring(headings)} confirms this." if len(headings) <= _MOST_TYPED and all(headings) else ""


def measurement_columns(matrix: Matrix, gene_column: int | None) -> tuple[list[int], list[int]]:
    """The columns of numbers: those of samples, and those of annotation."""
    numeric = _numeric_columns(matrix.table, [gene_column])
    others = {at for at in numeric if matrix.is_annotation(at) or _counts_up(matrix.table, at)}
    return [at for at in numeric if at not in others], sorted(others)


def _counts_up(table: Table, column: int) -> bool:
    """Under any heading, 1, 2, 3 and so on is no sample's counts."""
    if len(table) < _FEWEST_TO_COUNT_UP:
        return False
    start = table.columns.start(column)
    cells = start.split("\n", _FEWEST_TO_COUNT_UP) if isinstance(start, str) else map("{:g}".format, start)
    first = list(islice(cells, _FEWEST_TO_COUNT_UP))
    return all(map(str.isdecimal, first)) and all(int(b) - int(a) == 1 for a, b in pairwise(first))


def _ungrouped_columns(matrix: Matrix, gene_column: int | None, reading: Reading) -> list[int]:
    """The samples of a matrix that comes without a sheet: every column of measurements."""
    table = matrix.table
    if any(looks_numeric(heading) and not heading.isdecimal() for heading in table.header):
        raise table.error("the first row holds measurements. Add a header that names the samples.")
    columns, others = measurement_columns(matrix, gene_column)
    annotation = [table.header[column] for column in others]
    if not matrix.other_columns.issuperset(annotation):
        reading.leave_out(table.source, f"as annotation: {listing(annotation)}", _confirming(annotation))
    if len(columns) > len(table) and matrix.kind is None and table.unit not in ("gene", "column"):
        shape = f"{counted(len(columns), 'column')} of numbers but {counted(len(table), 'row')}"
        raise table.error(
            f"with {shape}, the matrix looks transposed. {_TRANSPOSED} Otherwise, give a sample sheet."
        )
    is_known = matrix.kind is not None or reading.counts  # estimated counts may be whole in some samples only
    whole = [column for column in columns if not is_known and table.holds_whole_numbers(column)]
    doubtful = [table.header[column] for column in whole] if len(whole) < len(columns) / 2 else []
    doubtful += [table.header[column] for column in columns if not table.header[column]]
    if doubtful:
        raise table.error(
            f"cannot tell samples from annotation in {listing(doubtful)}. "
            f"Name the samples with --samples or --group, or give {ignoring(doubtful)}."
        )
    refuse_repeats(table, columns)
    refuse_mixed_measures(matrix, columns, "the matrix holds")
    return columns
