"""A sample sheet, or the patterns of --group, joined to the single cells whose donors or samples it names."""

from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import replace
from fnmatch import fnmatchcase
from typing import NamedTuple

import numpy as np
import pandas as pd

from simstudy.errors import input_error, quoted, suggestion
from simstudy.readers.experiments.cells.census import Census, Labels, heeded, labels
from simstudy.readers.experiments.groups import parse_groups
from simstudy.readers.experiments.request import Request
from simstudy.readers.experiments.sheet import Classes, read_sheet
from simstudy.readers.names import counted, listing, loose, tidy, words
from simstudy.readers.tables.cell_text import looks_numeric
from simstudy.readers.tables.columns import Listed
from simstudy.readers.tables.table import Table, frame_text, one_per_line

_MOST_RESPELLED = 10_000  # values of a column. With more, it describes cells


class Joined(NamedTuple):
    census: Census  # with the sheet's columns, which replace any of the same name
    sheet: Table
    headings: list[str]  # that came from the sheet
    row: np.ndarray  # in the sheet, for each row of the census; -1 if it is not listed


def given_sheet(request: Request) -> Table | None:
    if isinstance(sheet := read_sheet(request), Classes):
        cause = "a CLS file names no donors. Give a sheet with their names and groups."
        raise input_error(cause, sheet.source)
    return None if sheet is None else sheet.with_only(heeded(sheet.header, request))


def sheet_of_patterns(groups: Sequence[str] | str, census: Census, unit: str) -> Table:
    """The patterns may fit the units, or else the rows' own names."""
    members = parse_groups(groups).members
    patterns = [(pattern, group) for group, listed in members.items() for pattern in listed]
    units = labels(census.rows[unit]).names

    def matches(names: Iterable[str]) -> list[tuple[str, str, str]]:
        return [
            (name, group, pattern)
            for name in names
            for pattern, group in patterns
            if name == pattern or fnmatchcase(name, pattern)
        ]

    heading, found = unit, matches(units)
    if not found and not isinstance(census.rows.index, pd.RangeIndex):
        heading, found = "sample", matches(tidy(str(name)) for name in census.rows.index)
    used = {pattern for *_, pattern in found}
    if idle := [pattern for pattern, _ in patterns if pattern not in used]:
        cause = f"no value of the column {quoted(unit)} matches {listing(idle)} of --group."
        raise census.error(f"{cause} {suggestion(idle[0], units)}")
    columns = [one_per_line([row[at] for row in found]) for at in (0, 1)]
    return Table("--group", [heading, "group"], Listed(columns), range(1, len(found) + 1), unit="match")


def join_sheet(census: Census, sheet: Table, unit: str | None, request: Request) -> Joined:
    key_at, heading, own = _key(census, sheet, unit, request.sample_column)
    if len(sheet.header) == 2 and sheet.header[key_at] in own.names:
        sheet = _with_header(sheet, key_at)
    columns = {name: sheet.texts(at) for at, name in enumerate(sheet.header) if name and at != key_at}
    row_of = _rows_by_name(sheet, key_at, columns)
    what = "the rows' names" if heading is None else f"the column {quoted(heading)}"
    request.note(f"The sheet's column {quoted(sheet.header[key_at])} was matched to {what} of the cells.")
    known = set(own.names)
    if respelled := _respelled(row_of.keys() - known, known - row_of.keys()):
        row_of = {respelled.get(name, name): row for name, row in row_of.items()}
        example = " to ".join(map(quoted, min(respelled.items())))
        request.doubt(
            sheet.source, f"{counted(len(respelled), 'name')} differed a little, matched as {example}."
        )
    row = np.array([*(row_of.get(name, -1) for name in own.names), -1])[own.codes]
    rows = census.rows.drop(columns=[name for name in census.rows if words(name) in map(words, columns)])
    for name, texts in columns.items():
        codes, values = pd.factorize(np.array(texts, object))
        rows[name] = pd.Categorical.from_codes(np.append(codes, -1)[row], values)
    if census.find(key := sheet.header[key_at]) is None and key:
        rows[key] = pd.Categorical.from_codes(own.codes, own.names)
    census = replace(census, rows=rows)
    lost = np.unique(own.codes[census.chosen(request) & (row < 0) & (own.codes >= 0)])
    if unlisted := [own.names[code] for code in lost]:
        left = f"{counted(len(unlisted), 'value')} of {what} that the sheet does not list"
        request.leave_out(census.source, f"{left}: {listing(unlisted)}")
    if absent := [name for name in row_of if name not in known]:
        request.leave_out(sheet.source, f"{listing(absent)}, for having no cells")
    return Joined(census, sheet, list(columns), row)


def _key(
    census: Census, sheet: Table, unit: str | None, sample_column: str | None
) -> tuple[int, str | None, Labels]:
    """The sheet's column of names, and the cells' column that has most of them: None for the rows' names."""
    places = [sheet.find(sample_column)] if sample_column else range(len(sheet.header))
    listed = {at: set(sheet.texts(at)) - {""} for at in places if not sheet.holds_row_numbers(at)}
    # Only the columns that tell the most rows apart can name them.
    most = max(map(len, listed.values()), default=0)
    listed = {at: names for at, names in listed.items() if 2 * len(names) > most}
    scores: dict[tuple[int, str | None], tuple[int, bool, bool]] = {}
    for heading in [*census.rows, None]:
        column = census.rows.index if heading is None else census.rows[heading]
        if column.dtype.kind == "f" and heading != unit:
            continue
        if heading is None and (isinstance(column, pd.RangeIndex) or most < len(column) / 100) and scores:
            continue
        values = {tidy(frame_text(value)) for value in column.unique()}
        for at, names in listed.items():
            is_namesake = heading is not None and words(heading) == words(sheet.header[at])
            # Donors 1 to 8 would also match clusters 1 to 8, and ages would match ages.
            is_meant = heading in (unit, None) or (is_namesake and (at == 0 or bool(sample_column)))
            shared = names & values
            if len(values) <= _MOST_RESPELLED:
                shared |= _respelled(names - values, values - names).keys()
            if shared and (is_meant or not all(map(looks_numeric, shared))):
                scores[at, heading] = len(shared), is_namesake, heading == unit
    if not scores:
        example = f", such as {listing(labels(census.rows[unit]).names, 3)}" if unit else ""
        raise sheet.error(f"no column names the donors or samples of {census.source}{example}.")
    key_at, heading = max(scores, key=scores.__getitem__)
    return key_at, heading, labels(census.rows.index if heading is None else census.rows[heading])


def _respelled(listed: set[str], own: set[str]) -> dict[str, str]:
    """The sheet's names that differ from just one of the cells' in case or punctuation, and that one."""
    if not (listed and own):
        return {}
    spellings = Counter(map(loose, listed)) + Counter(map(loose, own))
    by_spelling = {loose(name): name for name in own if spellings[loose(name)] == 2}
    return {name: by_spelling[loose(name)] for name in listed if loose(name) in by_spelling}


def _with_header(sheet: Table, key_at: int) -> Table:
    columns = Listed([one_per_line([sheet.header[at], *sheet.texts(at)]) for at in (0, 1)])
    header = ["group", "sample"] if key_at else ["sample", "group"]
    return replace(sheet, header=header, columns=columns, lines=[sheet.lines[0] - 1, *sheet.lines])


def _rows_by_name(sheet: Table, key_at: int, columns: dict[str, list[str]]) -> dict[str, int]:
    row_of: dict[str, int] = {}
    for row, name in enumerate(sheet.texts(key_at)):
        if not name or (first := row_of.setdefault(name, row)) == row:
            continue
        for heading, texts in columns.items():
            if texts[first] != texts[row]:
                raise sheet.error(
                    f"{quoted(name)} has two values of {quoted(heading)}, {quoted(texts[first])} and "
                    f"{quoted(texts[row])}, so its cells could have either. List each donor or sample once.",
                    row,
                )
    return row_of
