"""The part that each column of an expression matrix plays: gene names, a sample, or annotation."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from fnmatch import fnmatchcase

from simstudy.errors import input_error, quoted, suggestion, warn
from simstudy.readers.cells import looks_numeric
from simstudy.readers.groups import Grouping
from simstudy.readers.names import counted, is_annotation, is_identifier, listing, loose, tidy
from simstudy.readers.table import Table

_TRANSPOSED = "Transpose it, so that genes are rows and samples are columns."


def with_matching_header(table: Table, grouping: Grouping) -> Table:
    """The table, headed by GEO's sample titles if the grouping uses those. Refuses a transposed one."""
    in_header = sum(map(grouping.mentions, table.header))
    titles = [tidy(table.titles.get(heading, heading)) for heading in table.header]
    if sum(map(grouping.mentions, titles)) > in_header:
        return replace(table, header=titles)
    if in_header < 2:
        for column in range(min(3, len(table.header))):
            if sum(map(grouping.mentions, set(table.preview(column)))) >= 2:
                raise table.error(f"the matrix is transposed: samples name its rows. {_TRANSPOSED}")
    return table


def group_columns(table: Table, grouping: Grouping, groups: Sequence[str]) -> list[list[int]]:
    """The columns of each group's samples, in no particular order."""
    owners: dict[int, str] = {}
    absent, respelled = [], []
    positions = defaultdict(list)
    for column, heading in enumerate(table.header):
        positions[loose(heading)].append(column)
    for group in groups:
        for sample in grouping.members[group]:
            found = [column for column in positions[loose(sample)] if table.header[column] == sample]
            if not found and grouping.wildcards:
                found = _wildcard_matches(table, sample)
            if not found:
                found = [at for at in positions[loose(sample)] if table.header[at] not in grouping.samples]
                if len(found) == 1:
                    respelled.append(f"{quoted(sample)} to {quoted(table.header[found[0]])}")
                else:
                    absent.append(sample)
                    continue
            for column in found:
                if owners.setdefault(column, group) != group:
                    both = f"{quoted(owners[column])} and {quoted(group)}"
                    cause = f"the sample {quoted(table.header[column])} is in two groups, {both}."
                    raise input_error(cause, grouping.source)
    if absent:
        free = [heading for column, heading in enumerate(table.header) if column not in owners and heading]
        hint = f" {suggestion(absent[0], free)}" if len(free) > 1 else ""
        raise table.error(f"no column matches {listing(absent)} of {grouping.source}.{hint}")
    if respelled:
        count = counted(len(respelled), "sample")
        warn(f"{table.source}: matched {count} despite case or punctuation, such as {respelled[0]}.")
    _refuse_repeats(table, list(owners))
    return [[column for column, owner in owners.items() if owner == group] for group in groups]


def _wildcard_matches(table: Table, pattern: str) -> list[int]:
    matches = [column for column, heading in enumerate(table.header) if fnmatchcase(heading, pattern)]
    # g* is not meant to take in the column "gene".
    return [at for at in matches if table.header[at] and not is_annotation(table.header[at])] or matches


def _refuse_repeats(table: Table, columns: Sequence[int]) -> None:
    for column in columns:
        if (count := table.header.count(table.header[column])) > 1:
            heading = quoted(table.header[column])
            raise table.error(f"{count} columns are called {heading}. Give each sample its own name.")


def find_gene_column(table: Table, samples: Sequence[int], grouping: Grouping | None) -> int | None:
    """The first column that is no sample and can hold names. Bare row numbers come last."""
    candidates = []
    for column, heading in enumerate(table.header):
        if column in samples or (grouping and heading in grouping.samples):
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


def _numeric_columns(table: Table, taken: Sequence[int | None]) -> list[int]:
    first = 1 if table.holds_row_numbers(0) else 0
    return [at for at in range(first, len(table.header)) if at not in taken and table.holds_numbers(at)]


def warn_of_unlisted_samples(table: Table, grouping: Grouping, taken: Sequence[int | None]) -> None:
    headings = [table.header[column] for column in _numeric_columns(table, taken)]
    unlisted = [name for name in headings if not is_annotation(name) and not grouping.mentions(name)]
    if unlisted:
        warn(
            f"{table.source}: left out {counted(len(unlisted), 'column')} of numbers "
            f"missing from {grouping.source}: {listing(unlisted)}."
        )


def ungrouped_columns(table: Table, gene_column: int | None) -> list[int]:
    """The samples of a matrix that comes without a sheet: every column of measurements."""
    if any(looks_numeric(heading) and not heading.isdecimal() for heading in table.header):
        raise table.error("the first row holds measurements. Add a header that names the samples.")
    numeric = _numeric_columns(table, [gene_column])
    columns = [column for column in numeric if not is_annotation(table.header[column])]
    if annotation := [table.header[column] for column in numeric if column not in columns]:
        warn(f"{table.source}: left out as annotation: {listing(annotation)}.")
    if len(columns) > len(table):
        shape = f"{counted(len(columns), 'column')} of numbers but {counted(len(table), 'row')}"
        raise table.error(
            f"with {shape}, the matrix looks transposed. {_TRANSPOSED} If they are, give a sample sheet."
        )
    whole = [column for column in columns if table.holds_whole_numbers(column)]
    doubtful = [table.header[column] for column in whole] if len(whole) < len(columns) / 2 else []
    doubtful += [table.header[column] for column in columns if not table.header[column]]
    if doubtful:
        raise table.error(
            f"cannot tell samples from annotation in {listing(doubtful)}. "
            "Name the samples with --samples or --group."
        )
    _refuse_repeats(table, columns)
    return columns
