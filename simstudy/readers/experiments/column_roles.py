"""The part that each column of an expression matrix plays: gene names, a sample, or annotation."""

from collections.abc import Collection
from dataclasses import replace

from simstudy.errors import quoted, warn
from simstudy.readers.contents.recognition import Matrix
from simstudy.readers.experiments.groups import Grouping
from simstudy.readers.experiments.matching import refuse_mixed_measures, refuse_repeats
from simstudy.readers.names import counted, is_identifier, listing, tidy
from simstudy.readers.reading import Reading
from simstudy.readers.tables.cell_text import looks_numeric
from simstudy.readers.tables.table import Table

_TRANSPOSED = "Transpose it, so that genes are rows and samples are columns."


def with_matching_header(matrix: Matrix, grouping: Grouping) -> Matrix:
    """The matrix, headed by GEO's sample titles if the grouping uses those. Refuses a transposed one."""
    table = matrix.table
    in_header = max(sum(map(grouping.mentions, names)) for names in (table.header, matrix.names))
    titles = [tidy(table.titles.get(heading, heading)) for heading in table.header]
    if sum(map(grouping.mentions, titles)) > in_header:
        return replace(matrix, table=replace(table, header=titles))
    if in_header < 2:
        for column in range(min(3, len(table.header))):
            if sum(map(grouping.mentions, set(table.preview(column)))) >= 2:
                raise table.error(f"the matrix is transposed: samples name its rows. {_TRANSPOSED}")
    return matrix


def find_gene_column(matrix: Matrix, samples: Collection[int], grouping: Grouping | None) -> int | None:
    """The first column that is no sample and can hold names. Bare row numbers come last."""
    table = matrix.table
    if matrix.gene_column in table.header:
        return table.header.index(matrix.gene_column)
    candidates = []
    for column, heading in enumerate(table.header):
        if column in samples or heading in matrix.sample_names or (grouping and heading in grouping.samples):
            continue
        leads = column == 0 and (not heading or _holds_distinct_whole_numbers(table, column))
        if leads or is_identifier(heading) or _holds_text(table, column):
            candidates.append(column)
    if not candidates:
        return None
    if candidates[0] > 0:  # annotation after the samples stands in no conventional order
        candidates.sort(key=lambda column: table.header[column].casefold() != "gene")
    if len(candidates) > 1 and table.holds_row_numbers(candidates[0]) and _counts_up(table, candidates[0]):
        return candidates[1]
    heading = table.header[candidates[0]]
    if heading and not is_identifier(heading) and table.holds_numbers(candidates[0]):
        warn(f"{table.source}: the numbers in {quoted(heading)} are taken as gene names, not as a sample.")
    return candidates[0]


def _holds_text(table: Table, column: int) -> bool:
    return not table.holds_numbers(column) and bool(table.preview(column))


def _holds_distinct_whole_numbers(table: Table, column: int) -> bool:
    return table.holds_whole_numbers(column) and len(set(table.texts(column))) > 0.9 * len(table)


def _counts_up(table: Table, column: int) -> bool:
    """Row numbers start low, even after filtering; Entrez ids in an unnamed index seldom do."""
    return min(int(cell) for cell in table.texts(column) if cell.isdecimal()) <= len(table)


def _numeric_columns(table: Table, taken: Collection[int | None]) -> list[int]:
    first = 1 if table.holds_row_numbers(0) else 0
    return [at for at in range(first, len(table.header)) if at not in taken and table.holds_numbers(at)]


def report_other_columns(
    matrix: Matrix, grouping: Grouping, taken: Collection[int | None], reading: Reading
) -> None:
    table = matrix.table
    numeric = _numeric_columns(table, taken)
    if annotation := [table.header[column] for column in numeric if matrix.is_annotation(column)]:
        reading.note(f"Left out as annotation: {listing(annotation)}.")
    unlisted = [
        table.header[at]
        for at in numeric
        if not (
            matrix.is_annotation(at)
            or grouping.mentions(table.header[at])
            or grouping.mentions(matrix.names[at])
        )
    ]
    if unlisted:
        count = counted(len(unlisted), "column")
        reading.leave_out(
            table.source, f"{count} of numbers missing from {grouping.source}: {listing(unlisted)}"
        )


def measurement_columns(matrix: Matrix, gene_column: int | None) -> tuple[list[int], list[int]]:
    """The columns of numbers: those of samples, and those of annotation."""
    numeric = _numeric_columns(matrix.table, [gene_column])
    return [at for at in numeric if not matrix.is_annotation(at)], list(filter(matrix.is_annotation, numeric))


def ungrouped_columns(matrix: Matrix, gene_column: int | None, reading: Reading) -> list[int]:
    """The samples of a matrix that comes without a sheet: every column of measurements."""
    table = matrix.table
    if any(looks_numeric(heading) and not heading.isdecimal() for heading in table.header):
        raise table.error("the first row holds measurements. Add a header that names the samples.")
    columns, others = measurement_columns(matrix, gene_column)
    annotation = [table.header[column] for column in others]
    if not matrix.other_columns.issuperset(annotation):
        reading.leave_out(table.source, f"as annotation: {listing(annotation)}")
    elif annotation:
        reading.note(f"Left out as annotation: {listing(annotation)}.")
    if len(columns) > len(table) and matrix.kind is None:
        shape = f"{counted(len(columns), 'column')} of numbers but {counted(len(table), 'row')}"
        raise table.error(
            f"with {shape}, the matrix looks transposed. {_TRANSPOSED} If they are, give a sample sheet."
        )
    is_known = matrix.kind is not None or reading.counts  # estimated counts may be whole in some samples only
    whole = [column for column in columns if not is_known and table.holds_whole_numbers(column)]
    doubtful = [table.header[column] for column in whole] if len(whole) < len(columns) / 2 else []
    doubtful += [table.header[column] for column in columns if not table.header[column]]
    if doubtful:
        raise table.error(
            f"cannot tell samples from annotation in {listing(doubtful)}. "
            "Name the samples with --samples or --group."
        )
    refuse_repeats(table, columns)
    refuse_mixed_measures(matrix, columns, "the matrix holds")
    return columns
