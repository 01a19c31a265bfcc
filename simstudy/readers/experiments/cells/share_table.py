"""A table of the numbers of cells by sample and type, in any of its layouts, as a census."""

import re
from bisect import bisect
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from simstudy.errors import InputError, quoted
from simstudy.readers.experiments.cells.census import Census, Labels, labels, type_columns, with_types
from simstudy.readers.experiments.groups import Grouping, parse_groups
from simstudy.readers.experiments.request import Request
from simstudy.readers.experiments.sheet import GROUP_HEADINGS, SAMPLE_HEADINGS, is_sheet_heading
from simstudy.readers.names import listing, words
from simstudy.readers.reading import Reading
from simstudy.readers.tables.file_forms import read_table
from simstudy.readers.tables.numbers import read_numbers
from simstudy.readers.tables.table import Table, TableSource

_SAMPLES = re.compile(r"(bio ?)?samples?( ?(id|name))?|orig ident")
_NUMBERS = re.compile(
    r"n|counts?|freq(uency)?|number|size|value|cells|(n|no|num|number|count)( of)? ?(cells?|nuclei)"
    r"|cells? ?(counts?|numbers?)"
)
_SHARES = re.compile(r"(.* )?(prop(ortion)?|frac(tion)?|share|percent(age)?|pct)s?")
_ONE_CLUSTER = re.compile(r"(clusters?|type) ?\d+$")
_MOST_REPEATS = 10  # rows of one sample and type, on average. With more, a row is a single cell

# From the positions of a type and a sample to the table's column and row.
_Place = Callable[[int, int], tuple[int, int]]

_MOST_CELLS = 1e12
_TOTAL = re.compile(
    r"(.* )?(totals?|sum)( .*)?|n|(n|no|num|number|count)( of)? ?(cells?|nuclei)|(all )?cells|all"
    r"|cells? ?(counts?|numbers?)"
)
# Whole headings only: "age-associated B cells" are a type.
_ATTRIBUTE = re.compile(
    r"((donor|patient|subject|sample|disease|seq|sequencing|10x|tumou?r) )?"
    r"(age|sex|gender|male|female|bmi|weight|height|batch|pool|lane|run|plate|site|cent(er|re)|chemistry|cohort"
    r"|dose|time ?(point)?|visit|day|week|month|year|hour|date|stage|grade|score|severity|status|smok(er|ing)"
    r"|duration|pmi|rin|ph|rep(licate)?|pair|donor|patient|subject|individual|participant|mouse|animal|cage"
    r"|litter|library|id|index|case|diagnosis|disease|outcome|response|viability|depth|reads|umis?|crp)s?"
    r"( ?(id|no|nr|number|code|group|at .*|since .*|post .*"
    r"|(in )?(y|yrs?|years?|months|weeks|days|h|kg|cm|mg)))?"
    r"|(mean|median|average|pct|percent) .*|.* (id|score|age)|n ?(count|feature|gene|umi|read)s?( .*)?"
)


def read_share_table(origin: TableSource, sheet: Table | None, request: Request) -> Census:
    given = [request.unit, request.pair, request.predictor, request.interaction, *request.adjust_for]
    given += [request.group_column, request.cell_type_column]
    named = {words(part) for name in filter(None, given) for part in (name, name.rpartition(":")[0] or name)}
    listed = _listed_samples(sheet, request.groups)

    def is_heading(cell: str) -> bool:
        is_usual = is_sheet_heading(request, cell) or bool(type_columns([cell]))
        return is_usual or words(cell) in named or listed.mentions(cell)

    table = read_table(origin, is_heading, request, label="matrix", worksheet=request.worksheet)
    if repeated := [name for name, count in Counter(table.header).items() if count > 1]:
        raise table.error(f"several columns are called {listing(repeated)}. Give each its own name.")
    columns = [at for at in range(len(table.header)) if not (table.holds_row_numbers(at) and at == 0)]
    # Types may be numbered, as clusters are, but a column of cells of one cluster gives no types.
    found = type_columns([name for name in table.header if not _ONE_CLUSTER.search(words(name))])
    chosen = request.cell_type_column
    types_at = list(map(table.find, found if chosen is None else [chosen]))
    samples = [at for at in columns if _SAMPLES.fullmatch(table.header_words[at])]
    subjects = [words(name) for name in (request.unit, request.pair) if name]
    samples += [at for name in subjects for at in columns if table.header_words[at] == name]
    in_header = [
        at for at, name in enumerate(table.header) if listed.mentions(name) and table.holds_numbers(at)
    ]
    numeric = [at for at in columns if table.holds_numbers(at) and table.header_words[at] not in named]
    is_wide = sum(not _describes_rows(table.header[at]) for at in numeric) > 1 and chosen is None
    if samples and types_at and not (is_wide and len(set(table.texts(samples[0]))) > len(table) / 3):
        return _long(table, columns, samples[0], request)
    if not samples and (types_at or len(in_header) > 1):
        if (names_at := next(iter([*types_at, *table.text_columns]), 0)) in in_header:
            raise table.error('no column names the cell types. Add one, headed "cell_type".')
        return _types_in_rows(table, names_at, in_header, request)
    return _types_in_columns(table, columns, samples, named, bool(listed.members), request)


def _listed_samples(sheet: Table | None, groups: Sequence[str] | str | None) -> Grouping:
    if groups:
        return parse_groups(groups)
    if sheet is None:
        return Grouping("", {})
    columns = [at for at in range(len(sheet.header)) if at == 0 or not sheet.holds_numbers(at)]
    names = [name for at in columns for name in sheet.texts(at) if name]
    # The first row of two columns may be no header.
    is_bare = len(sheet.header) == 2 and sheet.header[1] in names
    return Grouping(sheet.source, {"": names + sheet.header[:is_bare]})


def _describes_rows(heading: str) -> bool:
    """Where two numeric columns do not, a column such as "type" may describe the samples instead."""
    return _is_no_type(heading) or any(usual.fullmatch(words(heading)) for usual in (_NUMBERS, _SHARES))


def _described(table: Table, columns: list[int]) -> pd.DataFrame:
    texts = {table.header[at] or "row": table.texts(at) for at in columns}
    return pd.DataFrame(texts, pd.RangeIndex(len(table)), dtype=object)


def _long(table: Table, columns: list[int], samples_at: int, request: Request) -> Census:
    """A row for each sample and type, or for each single cell."""
    counts = [at for at in columns if _NUMBERS.fullmatch(table.header_words[at]) and table.holds_numbers(at)]
    rows = _described(table, [at for at in columns if at not in counts])
    census = Census(table.source, rows, sample_column=table.header[samples_at])
    census = with_types(census, request)
    assert census.types
    repeats = pd.DataFrame({"sample": table.texts(samples_at), "type": census.types.codes}).value_counts()
    if not counts:
        if repeats.nunique() > 1 and repeats.mean() > 3:
            request.note("Each row was counted as one cell.")
            return census
        if any(_SHARES.fullmatch(name) for name in table.header_words):
            raise _proportions(table)
        raise table.error(
            'the rows are too few to be single cells, and no column is called "count". Name it so.'
        )
    numbers = read_numbers(table, counts, request)
    whole = [
        at
        for at, column in enumerate(numbers)
        if 2 * np.count_nonzero(np.nan_to_num(column) % 1) <= np.count_nonzero(column)
    ]
    if not whole:
        raise _proportions(table)
    heading = quoted(table.header[counts[whole[0]]])
    if len(whole) > 1:
        either = listing(table.header[counts[at]] for at in whole)
        raise table.error(f"the numbers of cells could be any of the columns {either}. Rename the others.")
    if repeats.mean() > _MOST_REPEATS:
        raise table.error(
            f"each sample has many rows of a type, as if they were single cells, yet the column {heading} "
            "seems to count cells. Rename it, or give one row for each sample and type."
        )
    cells = numbers[whole[0]]
    _refuse_non_counts(cells[None], table, lambda _, row: (counts[whole[0]], row))
    if (pd.Series(cells).groupby(table.texts(samples_at)).sum() - 100).abs().max() <= 2:
        raise _proportions(table)
    if totals := [name for name in census.types.names if _is_no_type(name)]:
        raise table.error(f"{listing(totals)} seems to be no cell type. Delete its rows, or rename it.")
    if (twice := rows.duplicated()).any():
        request.doubt(
            table.source,
            f"repeats of a sample and type were added up, the first in {table.place(twice.argmax())}.",
        )
    request.note(f"The column {heading} gave the numbers of cells. A type with no row in a sample has none.")
    return replace(census, numbers=cells)


def _types_in_rows(table: Table, types_at: int, listed: list[int], request: Request) -> Census:
    numeric = [at for at in range(len(table.header)) if at != types_at and table.holds_numbers(at)]
    numeric = [at for at in numeric if not table.holds_row_numbers(at)]
    samples = listed or [at for at in numeric if not _is_no_type(table.header[at])]
    if len(samples) < 2 or len(set(names := table.texts(types_at))) < len(table) / 2:
        raise table.error(
            'no column is called "sample". Name the column of the samples or donors with --unit.'
        )
    if "" in names:
        raise table.error("the cell type has no name.", names.index(""))
    if others := [table.header[at] for at in numeric if at not in samples]:
        request.leave_out(table.source, f"the columns that name no sample of the groups: {listing(others)}")
    numbers = read_numbers(table, samples, request).T
    types = _types_among(names, numbers, table, lambda row, at: (samples[at], row), request)
    rows = pd.DataFrame({"sample": [table.header[at] for at in samples]})
    return _census(table, rows, "sample", [names[at] for at in types], numbers[types], request)


def _types_in_columns(
    table: Table, columns: list[int], samples: list[int], named: set[str], has_sheet: bool, request: Request
) -> Census:
    roles = {*named, *SAMPLE_HEADINGS, *GROUP_HEADINGS, ""}
    numeric = [at for at in columns if table.holds_numbers(at) and table.header_words[at] not in roles]
    numeric = [at for at in numeric if at not in samples]
    described = [at for at in range(len(table.header)) if at not in numeric]
    if len(described) == 1 and not (has_sheet or table.header_words[described[0]]):
        raise table.error(
            'the rows could be samples or types. Head the first column "sample" or "cell_type".'
        )
    # The types stand side by side; numbers between columns of text describe the samples, as those do.
    texts = [at for at in described if not table.holds_numbers(at) and table.preview(at)]
    run = {at: bisect(texts, at) for at in numeric if not _is_no_type(table.header[at])}
    lengths = Counter(run.values())
    longest = max(lengths, key=lambda place: (lengths[place], place), default=0)
    block = [at for at in numeric if run.get(at, longest) == longest]
    if apart := [table.header[at] for at in numeric if at not in block]:
        what = f"as describing the samples, since text parts them from the types: {listing(apart, 12)}"
        request.leave_out(table.source, what, "If one is a type, move it next to the others.")
    if not run:
        raise table.error(
            "no columns hold numbers of cells. If each row is a cell, name the columns of its donor and type "
            "with --unit and --cell-type-column."
        )
    numbers = read_numbers(table, block, request)
    types = _types_among(
        [table.header[at] for at in block], numbers, table, lambda at, row: (block[at], row), request
    )
    others = [at for at in range(len(table.header)) if at not in [block[at] for at in types]]
    rows = _described(table, others)
    distinct = [at for at in others if at not in numeric and len(set(table.texts(at))) == len(table)]
    distinct.sort(key=lambda at: at not in columns)  # an index comes last
    if (samples_at := next(iter([*samples, *distinct]), None)) is None:
        rows["row"] = [table.place(row) for row in range(len(table))]
    sample = "row" if samples_at is None else table.header[samples_at] or "row"
    keys = [name for name in rows if name == sample or words(name) in {*named, *GROUP_HEADINGS}]
    if not request.unit and (twice := rows.duplicated(keys)).any():
        name = quoted(rows[sample][row := int(twice.argmax())])
        raise table.error(f"{name} has a second row. Rename it, or add up such rows with --unit.", row)
    return _census(table, rows, sample, [table.header[block[at]] for at in types], numbers[types], request)


def _census(
    table: Table, rows: pd.DataFrame, named_by: str, types: list[str], numbers: np.ndarray, request: Request
) -> Census:
    """`numbers` is (types, samples)."""
    if (blank := labels(rows[named_by]).codes < 0).any():
        raise table.error(f"the column {quoted(named_by)} is blank.", int(blank.argmax()))
    request.note(f"Taken as cell types, and so as all of a sample's cells: {listing(types, 200)}.")
    sample, kind = np.divmod(np.arange(numbers.size), max(len(types), 1))
    rows = rows.iloc[sample].reset_index(drop=True)
    return Census(table.source, rows, Labels(types, kind), numbers.T.ravel(), named_by)


def _is_no_type(name: str) -> bool:
    return bool(_TOTAL.fullmatch(words(name)) or _ATTRIBUTE.fullmatch(words(name)))


def _types_among(
    names: list[str], numbers: np.ndarray, table: Table, place: _Place, reading: Reading
) -> list[int]:
    """The positions of the types in `numbers`, of shape (names, samples). The rest get a warning."""
    if repeated := [name for name, count in Counter(names).items() if count > 1]:
        raise table.error(f"{listing(repeated)} is there more than once. Give each type its own name.")
    types = [at for at, name in enumerate(names) if not _is_no_type(name)]
    totals = [at for at, name in enumerate(names) if _TOTAL.fullmatch(words(name))]
    measured = [at for at in types if _mostly_fractions(numbers[at])]
    if 2 * len(measured) >= len(types) > 0:
        raise _proportions(table)
    types = [at for at in types if at not in measured]
    _refuse_non_counts(numbers[types], table, lambda at, sample: place(types[at], sample))
    whole = numbers[types].sum(axis=0)
    if len(types) > 2 and (sums := [at for at in types if whole.any() and (2 * numbers[at] == whole).all()]):
        types.remove(sums[-1])
        totals, whole = [*totals, sums[-1]], whole / 2
    if len(types) > 2 and (np.abs(whole - 100) <= 2).all():
        raise _proportions(table)
    exact = [at for at in totals if (numbers[at] == whole).all()]
    if exact:
        reading.note(f"Left out as the sum of the types: {listing(names[at] for at in exact)}.")
    if others := [name for at, name in enumerate(names) if at not in (*types, *exact)]:
        what = f"{listing(others, 12)}, whose names or values are not those of cell types"
        reading.leave_out(table.source, what, "If one is a type, rename it.")
    if totals and not exact:
        reading.doubt(
            table.source,
            f"the types do not add up to {quoted(names[totals[0]])}, and the shares are of their own sum.",
            "Check that each is a type, and add any other cells as a type of their own.",
        )
    return types


def _proportions(table: Table) -> InputError:
    return table.error(
        "these look like proportions or percentages. --shares needs the numbers of cells, which tell how "
        "precise a share is."
    )


def _mostly_fractions(numbers: np.ndarray) -> bool:
    present = numbers[np.isfinite(numbers) & (numbers != 0)]
    return bool(2 * np.count_nonzero(present % 1) > len(present))


def _refuse_non_counts(numbers: np.ndarray, table: Table, place: _Place) -> None:
    if len(wrong := np.argwhere(~((numbers >= 0) & (numbers < _MOST_CELLS) & (numbers == np.rint(numbers))))):
        value, (column, row) = numbers[tuple(wrong[0])], place(*wrong[0])
        cause = f"{value:g} is not a number of cells."
        if np.isnan(value):
            cause = "the number of cells is missing. Write 0 where there are none."
        raise table.error(f"in the column {quoted(table.header[column])}, {cause}", row)
