"""A sample sheet: its column of groups, the column that names the matrix's samples, and the rest."""

from collections.abc import Iterable, Mapping
from dataclasses import replace
from functools import cached_property, partial
from itertools import compress
from typing import NamedTuple

import numpy as np
import pandas as pd

from simstudy.errors import InputError, quoted
from simstudy.readers.contents.formats.arrays import cls_classes, geo_samples
from simstudy.readers.contents.recognition import Matrix
from simstudy.readers.experiments.groups import Grouping
from simstudy.readers.experiments.matching import Headings
from simstudy.readers.experiments.request import Request
from simstudy.readers.names import argument, counted, listing, words
from simstudy.readers.tables.cell_text import is_missing, looks_numeric
from simstudy.readers.tables.conditions import meeting
from simstudy.readers.tables.file_forms import as_path, read_content, to_grid
from simstudy.readers.tables.rows_to_table import tabulate
from simstudy.readers.tables.table import Table, from_frame

SAMPLE_HEADINGS = (
    *("sample", "samples", "sample id", "sampleid", "sample name", "samplename"),
    *("array", "geo accession", "accession", "filename", "file name", "id", "name", "run"),
)
GROUP_HEADINGS = ("group", "groups", "condition", "treatment", "class", "genotype", "phenotype", "target")
_ALL = "All"
# Fewer than among numbers: "none", "null", "-" and "Na" are names that groups do have.
NO_VALUE = frozenset({"NA", "na", "N/A", "n/a", "n.a.", "N.A.", "NaN", "nan", "#N/A", "#NA", "#NV", "<NA>"})


class Classes(NamedTuple):
    source: str
    names: list[str]  # of each column of the matrix


def is_sheet_heading(request: Request, cell: str) -> bool:
    named = (words(name) for name in (request.group_column, request.sample_column, request.predictor) if name)
    return words(cell) in (*SAMPLE_HEADINGS, *GROUP_HEADINGS, *named)


def read_sheet(request: Request) -> Table | Classes | None:
    """A table of samples, or a CLS file's classes, or None if there is no sheet."""
    samples, reading = request.samples, replace(request, progress=None)
    if samples is None:
        if request.sample_column is not None:
            raise InputError("--sample-column names a column of the sample sheet, so it needs --samples.")
        return None
    if isinstance(samples, pd.Series | Mapping):
        pairs = [pair for key, value in samples.items() for pair in _pairs(key, value)]
        samples = pd.DataFrame(pairs, columns=["sample", "group"])
    if isinstance(samples, pd.DataFrame):
        return from_frame(samples, "samples")
    path = as_path(samples, "samples")
    content, source = read_content(path, reading), str(path)
    if isinstance(content, str):
        if classes := cls_classes(content, source, reading):
            return Classes(source, classes)
        if table := geo_samples(content, source):
            reading.note("The GEO series matrix described the samples, by their characteristics.")
            return table
    is_heading = partial(is_sheet_heading, request)
    return tabulate(to_grid(content, source, is_heading, reading), is_heading, allow_short_rows=True)


def _pairs(key: object, value: object) -> list[tuple[object, object]]:
    if isinstance(value, Iterable) and not isinstance(value, str):
        return [(sample, key) for sample in value]
    return [(key, value)]


def chosen_rows(table: Table, request: Request) -> np.ndarray:
    """Those of a sheet that --where keeps."""
    if not request.where:
        return np.ones(len(table), bool)
    return meeting(request.where, table.header, table.texts, table.source, request)


def without_ignored(table: Table, request: Request) -> Table:
    ignored = request.ignored(table.header)
    return table.with_only([at for at in range(len(table.header)) if at not in ignored])


def ungrouped_sheet(table: Table) -> Grouping:
    """The columns of a matrix's own sheet, where the groups come from elsewhere."""
    samples = table.texts(0)
    columns = {
        table.header[at]: _by_sample(samples, ["" if text in NO_VALUE else text for text in table.texts(at)])
        for at in range(1, len(table.header))
    }
    return Grouping(table.source, {}, columns=columns)


class Sheet:
    """The matrix's header is found by the sheet's names, and the sheet's column of names by that header."""

    def __init__(self, table: Table, request: Request) -> None:
        self.chosen = chosen_rows(table, request)
        table = without_ignored(table, request)
        self.table, self.request = table, request
        self.usual_at, self.group_at = _columns(table, request)
        if table.header_was_short and self.usual_at == 1 and not _are_distinct(table.texts(1)):
            cells = len(table.header)
            raise table.error(
                f"{cells} cells, but the header has {cells - 1}. Give each column a heading.", 0
            )
        heading = table.header[self.group_at]
        is_heading = words(table.header[self.usual_at]) in ("", *SAMPLE_HEADINGS) or request.sample_column
        self.lacks_header = not is_heading and heading in table.texts(self.group_at)

    def mentions(self, name: str) -> bool:
        return self._every_name.mentions(name)

    @cached_property
    def _every_name(self) -> Grouping:
        # Another column's numbers, such as ages, would be found among the measurements.
        columns = [at for at in self._candidates if at == self.usual_at or not self.table.holds_numbers(at)]
        return Grouping(self.table.source, {"": [name for at in columns for name in self._texts(at) if name]})

    @cached_property
    def _candidates(self) -> list[int]:
        """The columns that could name the samples, the usual one first."""
        if self.request.sample_column is not None:
            return [self.usual_at]
        others = (at for at in range(len(self.table.header)) if at not in (self.usual_at, self.group_at))
        distinct = [at for at in others if _are_distinct(self._texts(at))]
        return [self.usual_at, *(at for at in distinct if not self.table.holds_row_numbers(at))]

    def _texts(self, column: int) -> list[str]:
        return [self.table.header[column]] * self.lacks_header + self.table.texts(column)

    def grouping(self, matrix: Matrix | None) -> Grouping:
        table, sample_at = self.table, self._sample_column(matrix)
        samples = self._texts(sample_at)
        lines = ["the first line"] * self.lacks_header + [table.place(row) for row in range(len(table))]
        assigned: dict[str, str] = {}
        places: dict[str, str] = {}
        role = table.header[self.group_at] if self.request.predictor else "group"
        chosen = [True] * self.lacks_header + self.chosen.tolist()
        rows = enumerate(zip(samples, self._values(self.group_at), strict=True))
        for row, (sample, group) in compress(rows, chosen):
            if not sample and group:
                raise table.error(
                    f"the {role} {quoted(group)} has no sample beside it.", row - self.lacks_header
                )
            if sample and assigned.setdefault(sample, group) != group:
                both = f"{quoted(assigned[sample])} and {quoted(group)}"
                clash = f"has two values of {role}" if self.request.predictor else "is in two groups"
                raise table.error(f"the sample {quoted(sample)} {clash}, {both}.", row - self.lacks_header)
            places.setdefault(sample, lines[row])
        members: dict[str, list[str]] = {}
        for sample, group in assigned.items():
            members.setdefault(_ALL if group and self.request.predictor else group, []).append(sample)
        if "" in members:
            ungrouped = f"{counted(len(members['']), 'sample')} for having no {role}: {listing(members[''])}"
            self.request.leave_out(table.source, ungrouped)
        if others_listed := [sample for sample in samples if sample and sample not in assigned]:
            members.setdefault("", []).extend(others_listed)
        samples = [sample if is_chosen else "" for sample, is_chosen in zip(samples, chosen, strict=True)]
        taken = (sample_at,) if self.request.predictor else (sample_at, self.group_at)
        others = [at for at, name in enumerate(table.header) if name and at not in taken]
        columns = {table.header[at]: _by_sample(samples, self._values(at)) for at in reversed(others)}
        return Grouping(
            table.source, members, columns=dict(reversed(columns.items())), places=places, role=role
        )

    def _values(self, column: int) -> list[str]:
        """With "" for what is missing."""
        texts = self._texts(column)
        given = {word.casefold() for word in self.request.missing if not looks_numeric(word)}
        absent = {text for text in texts if text in NO_VALUE or text.casefold() in given}
        if column == self.group_at and not self.request.predictor:
            absent -= {self.request.control, self.request.treatment}  # a group that is asked for may be NA
        elif (rest := [text for text in set(texts) - absent if not is_missing(text)]) and all(
            map(looks_numeric, rest)
        ):
            absent |= set(filter(is_missing, texts))
        return ["" if text in absent else text for text in texts]

    def _sample_column(self, matrix: Matrix | None) -> int:
        table = self.table
        if matrix is None or len(self._candidates) == 1:
            return self.usual_at
        headings = Headings(matrix)
        matches = {at: [headings.named(name) for name in self._texts(at)] for at in self._candidates}
        scores = {at: len({tuple(found) for found in matches[at] if len(found) == 1}) for at in matches}
        best = max(scores, key=scores.__getitem__)
        rivals = [at for at in scores if scores[at] == scores[best] and matches[at] != matches[best]]
        assumed = f"the sheet's column {quoted(table.header[best])} was taken to name the samples"
        remedy = f"--sample-column {argument(table.header[best])} confirms it, or chooses another."
        if best != self.usual_at:
            self.request.doubt(table.source, f"{assumed}, since it matches the matrix best.", remedy)
        elif rivals and scores[best]:
            rival = quoted(table.header[rivals[0]])
            self.request.doubt(
                table.source, f"{assumed}, but {rival} matches the matrix too, in another way.", remedy
            )
        if best == self.usual_at:
            self.request.note(f"{assumed[0].upper()}{assumed[1:]}.")
        return best


def _are_distinct(texts: list[str]) -> bool:
    given = [text for text in texts if text]
    return len(set(given)) == len(given) > 0


def _by_sample(samples: list[str], texts: list[str]) -> dict[str, str]:
    values: dict[str, str] = {}
    for sample, text in zip(samples, texts, strict=True):
        if sample and values.setdefault(sample, text) != text:
            values[sample] = ""
    return values


def _columns(table: Table, request: Request) -> tuple[int, int]:
    """The columns of samples and of groups, or of a predictor, by their headings."""
    headings = table.header_words
    if len(headings) < 2:
        raise table.error('a sample sheet needs two columns, "sample" and "group".')
    others = list(range(len(headings)))
    if len(others) > 2 and table.holds_row_numbers(0):
        del others[0]
    given = request.predictor or request.group_column
    named = table.find(given or "group") if given or "group" in headings else None
    others = [column for column in others if column != named]
    known = [column for name in SAMPLE_HEADINGS for column in others if headings[column] == name]
    unknown = [column for column in others if headings[column] not in GROUP_HEADINGS]
    sample_at = (
        table.find(request.sample_column) if request.sample_column else (known or unknown or others)[0]
    )
    if sample_at == named:
        other = "predictor" if request.predictor else "groups"
        raise table.error(f"{quoted(table.header[sample_at])} cannot name both the samples and the {other}.")
    if named is not None:
        return sample_at, named
    others = [column for column in others if column != sample_at]
    candidates = [column for column in others if headings[column] in GROUP_HEADINGS] or others
    if len(candidates) > 1:
        choices = listing((table.header[column] for column in others), most=12)
        raise table.error(f'no column is called "group". Choose one with --group-column: {choices}.')
    return sample_at, candidates[0]
