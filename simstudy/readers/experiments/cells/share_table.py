"""A table of the numbers of cells by sample and type, in any of its layouts, as a census."""

import re
from bisect import bisect
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cache

import numpy as np
import pandas as pd

from simstudy.errors import InputError, quoted
from simstudy.readers.experiments.cells.census import Census, Labels, heeded, labels, type_columns, with_types
from simstudy.readers.experiments.cells.type_checks import percentages_among, sums_among
from simstudy.readers.experiments.groups import Grouping, parse_groups
from simstudy.readers.experiments.request import Request
from simstudy.readers.experiments.sheet import GROUP_HEADINGS, SAMPLE_HEADINGS, is_sheet_heading
from simstudy.readers.names import ignoring, listing, words
from simstudy.readers.tables.conditions import rows_meeting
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
    named = {words(name) for name in (*request.design_columns, request.cell_type_column) if name}
    listed = _listed_samples(sheet, request.groups)

    @cache
    def is_heading(cell: str) -> bool:
        is_usual = is_sheet_heading(request, cell) or bool(type_columns([cell]))
        return is_usual or words(cell) in named or listed.mentions(cell)

    table = read_table(origin, is_heading, request, label="matrix", worksheet=request.worksheet)
    table = rows_meeting(table, request.gene_where, request)
    table = table.with_only(heeded(table.header, request))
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
        return _long(table, columns, numeric, samples[0], request)
    if not (samples or request.transpose) and (types_at or len(in_header) > 1):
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


def _long(table: Table, columns: list[int], numeric: list[int], samples_at: int, request: Request) -> Census:
    """A row for each sample and type, or for each single cell."""
    census = with_types(
        Census(table.source, _described(table, columns), sample_column=table.header[samples_at]), request
    )
    assert census.types
    samples = table.texts(samples_at)
    repeats = pd.DataFrame({"sample": samples, "type": census.types.codes}).value_counts()
    named = [at for at in numeric if _NUMBERS.fullmatch(table.header_words[at])]
    if not named and repeats.nunique() > 1 and repeats.mean() > 3:
        request.note("Each row was counted as one cell.")
        return census
    numbers = dict(zip(named, read_numbers(table, named, request) if named else (), strict=True))
    # A total, like an age, is the same in all of a sample's rows.
    varying = [
        at
        for at in numeric
        if pd.Series(numbers[at] if at in named else table.texts(at)).groupby(samples).nunique().max() > 1
        and (at in named or (repeats.max() == 1 and not type_columns([table.header[at]])))
    ]
    if not (counts := [at for at in named if at in varying] or varying or named):
        raise table.error('the rows are too few to be single cells, and no column is called "count".')
    numbers |= dict(zip(counts, read_numbers(table, counts, request), strict=True))
    if not (whole := [at for at in counts if not _mostly_fractions(numbers[at])]):
        raise _proportions(table)
    heading, *others = (table.header[at] for at in whole)
    if others:
        raise table.error(
            f"the numbers of cells could be any of the columns {listing([heading, *others])}. Leave out the "
            f"others, as in {ignoring(others)}."
        )
    totals = pd.Series(cells := numbers[whole[0]]).groupby(samples).transform("sum")
    if whole[0] not in named and not any((totals == numbers[at]).all() for at in named):
        request.doubt(
            table.source,
            f"the column {quoted(heading)} was taken for the numbers of cells, as no other could be.",
            'If it is, head it "count".',
        )
    rows = census.rows.drop(columns=[table.header[at] for at in {*counts, *named}])
    if repeats.mean() > _MOST_REPEATS:
        raise table.error(
            f"each sample has many rows of a type, as if they were single cells, yet {quoted(heading)} "
            f"seems to count cells. If each row is one cell, give {ignoring([heading])}."
        )
    _refuse_non_counts(cells[None], [heading], table, lambda _, row: (whole[0], row))
    if (totals - 100).abs().max() <= 2:
        raise _proportions(table)
    types = census.types.names
    if others := [types[at] for at in heeded(types, request) if _is_no_type(types[at])]:
        raise table.error(
            f"{listing(others)} seems to be no cell type. Give {ignoring(others)}, or rename it."
        )
    if (twice := rows.duplicated()).any():
        request.doubt(
            table.source,
            f"repeats of a sample and type were added up, the first in {table.place(twice.argmax())}.",
        )
    request.note(
        f"The column {quoted(heading)} gave the numbers of cells. A type with no row in a sample has none."
    )
    return replace(census, rows=rows, numbers=cells)


def _types_in_rows(table: Table, types_at: int, listed: list[int], request: Request) -> Census:
    numeric = [at for at in range(len(table.header)) if at != types_at and table.holds_numbers(at)]
    numeric = [at for at in numeric if not table.holds_row_numbers(at)]
    samples = listed or [at for at in numeric if not _is_no_type(table.header[at])]
    if len(samples) < 2 or len(set(names := table.texts(types_at))) < len(table) / 2:
        raise _unknown_layout(table, 'no column is called "sample"')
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
    if len(described) == 1 and not (has_sheet or request.transpose or table.header_words[described[0]]):
        raise table.error(
            "the rows could be samples or types. If they are samples, give --transpose. Otherwise head the "
            'first column "cell_type".'
        )
    # The types stand side by side; numbers between columns of text describe the samples, as those do.
    texts = [at for at in described if not table.holds_numbers(at) and table.preview(at)]
    run = {at: bisect(texts, at) for at in numeric if not _is_no_type(table.header[at])}
    lengths = Counter(run.values())
    longest = max(lengths, key=lambda place: (lengths[place], place), default=0)
    block = [at for at in numeric if run.get(at, longest) == longest]
    if apart := [table.header[at] for at in numeric if at not in block]:
        what = f"as describing the samples, since text parts them from the types: {listing(apart, 12)}"
        remedy = f"If one is a type, move it next to the others. Otherwise give {ignoring(apart)}."
        request.leave_out(table.source, what, remedy)
    if not run or (len(run) == 1 and not samples):
        raise _unknown_layout(table, "no two columns hold the numbers of cells of a type each")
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
    names: list[str], numbers: np.ndarray, table: Table, place: _Place, reading: Request
) -> list[int]:
    """The positions of the types in `numbers`, of shape (names, samples). The rest get a warning."""
    if repeated := [name for name, count in Counter(names).items() if count > 1]:
        raise table.error(f"{listing(repeated)} is there more than once. Give each type its own name.")
    every = sorted(set(range(len(names))) - reading.ignored(names))
    types = [at for at in every if not _is_no_type(names[at])]
    totals = [at for at in every if _TOTAL.fullmatch(words(names[at]))]
    measured = [at for at in types if _mostly_fractions(numbers[at])]
    if measured and len(types) - len(measured) < max(len(measured), 2):
        raise _proportions(table)
    types = [at for at in types if at not in measured]
    # Where blanks stand for no cells, several types have them.
    if len(blank := [at for at in types if np.isnan(numbers[at]).any()]) == 1:
        types = [at for at in types if at not in blank or np.isnan(numbers[at]).mean() < 1 / 3]
    _refuse_non_counts(
        numbers[types], [names[at] for at in types], table, lambda at, sample: place(types[at], sample)
    )
    sums = [types[at] for at in sums_among(numbers[types])]
    types = [at for at in types if at not in sums]
    types = np.delete(types, percentages_among(numbers[types])).tolist()
    whole = numbers[types].sum(axis=0)
    if len(types) > 2 and (np.abs(whole - 100) <= 2).all():
        raise _proportions(table)
    exact = [at for at in (*totals, *sums) if (numbers[at] == whole).all()]
    if exact:
        reading.note(f"Left out as the sum of the types: {listing(names[at] for at in exact)}.")
    if others := [names[at] for at in every if at not in (*types, *exact)]:
        what = f"{listing(others, 12)}, whose names or values are not those of cell types"
        remedy = f"If one is a type, rename it or fill in its blanks. Otherwise give {ignoring(others)}."
        reading.leave_out(table.source, what, remedy)
    if totals and not exact:
        reading.doubt(
            table.source,
            f"the types do not add up to {quoted(names[totals[0]])}, and the shares are of their own sum.",
            "Check that each is a type, and add any other cells as a type of their own.",
        )
    return types


def _unknown_layout(table: Table, cause: str) -> InputError:
    return table.error(
        f"{cause}. If a row is a cell, or a sample's cells of one type, name the columns of the sample and "
        f"the type with --unit and --cell-type-column: {listing(filter(None, table.header), 12)}."
    )


def _proportions(table: Table) -> InputError:
    return table.error(
        "these look like proportions or percentages. --shares needs the numbers of cells, which tell how "
        "precise a share is."
    )


def _mostly_fractions(numbers: np.ndarray) -> bool:
    present = numbers[np.isfinite(numbers) & (numbers != 0)]
    return bool(2 * np.count_nonzero(present % 1) > len(present))


def _refuse_non_counts(numbers: np.ndarray, names: list[str], table: Table, place: _Place) -> None:
    if len(wrong := np.argwhere(~((numbers >= 0) & (numbers < _MOST_CELLS) & (numbers == np.rint(numbers))))):
        value, (column, row) = numbers[tuple(wrong[0])], place(*wrong[0])
        cause = f"{value:g} is not a number of cells."
        if np.isnan(value):
            cause = "the number of cells is missing. Write 0 where there are none."
        cause += f" If {quoted(name := names[wrong[0][0]])} counts no cells, give {ignoring([name])}."
        raise table.error(f"in the column {quoted(table.header[column])}, {cause}", row)
