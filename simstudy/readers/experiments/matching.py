"""Which column of a matrix each sample of a sheet, or each pattern of --group, refers to."""

import re
from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from fnmatch import fnmatchcase
from functools import cached_property

from simstudy.errors import quoted, suggestion
from simstudy.readers.contents.file_names import is_file_name, leading_file, short_name
from simstudy.readers.contents.formats.proteomics import MULTIPLICITY
from simstudy.readers.contents.recognition import Matrix
from simstudy.readers.experiments.groups import Grouping
from simstudy.readers.names import counted, listing, loose, words
from simstudy.readers.reading import Reading
from simstudy.readers.tables.table import Table

# Words by which tools tell apart the columns that they write for one sample.
_MEASURE = re.compile(
    r"\b(detection|[pq] ?val(?:ue)?|padj|fdr|stderr|stdev|n?beads|signal|intensity|peptides|coverage"
    r"|[fr]pkm|tpm|cpm|counts?|normali[sz]ed|mean|average|median|log2? ?fc|ratio|abs call)\b"
)


@dataclass(frozen=True)
class Sample:
    column: int
    name: str  # the short one, for users
    listed_as: str  # in the sheet, or the pattern that matched: the key to `Grouping.columns`


class Headings:
    """Finds columns by ever looser likeness of names."""

    def __init__(self, matrix: Matrix) -> None:
        self.matrix = matrix
        self._exact, self._short = (defaultdict[str, list[int]](list) for _ in range(2))
        for column, (heading, name) in enumerate(zip(matrix.table.header, matrix.names, strict=True)):
            self._exact[heading].append(column)
            self._short[name].append(column)

    @cached_property
    def _loose(self) -> dict[str, list[int]]:
        table, found = self.matrix.table, defaultdict(list)
        for column, (heading, name) in enumerate(zip(table.header, self.matrix.names, strict=True)):
            files = [file, short_name(file)] if (file := leading_file(heading)) != heading else []
            for key in set(map(loose, {heading, name, table.titles.get(heading, heading), *files})):
                found[key].append(column)
        return found

    def exactly(self, sample: str) -> list[int]:
        short = short_name(sample) if is_file_name(sample) else sample
        return self._exact.get(sample) or self._short.get(sample) or self._short.get(short, [])

    def loosely(self, sample: str) -> list[int]:
        """Despite case and punctuation; or as a part of a file's name, as wt_1 is of wt_1_S7_L002.bam."""
        if found := self._loose.get(loose(sample)):
            return found
        part = f" {words(sample)} "
        if not re.search(r"[^\W\d]", part):  # a bare number is in any name
            return []
        in_names = [at for at, (name, _) in self._file_words.items() if part in name]
        return in_names or [at for at, (_, path) in self._file_words.items() if part in path]

    @cached_property
    def _file_words(self) -> dict[int, tuple[str, str]]:
        names = self.matrix.sample_names
        return {
            column: (f" {words(names[heading])} ", f" {words(heading)} ")
            for column, heading in enumerate(self.matrix.table.header)
            if heading in names
        }

    def named(self, sample: str) -> list[int]:
        return self.exactly(sample) or self.loosely(sample) if sample else []

    def by_pattern(self, pattern: str) -> list[int]:
        """Short names come first, since *wt* may fit a folder in every path. g* is not meant for "gene"."""
        matrix, header = self.matrix, self.matrix.table.header
        by_name, by_heading = (
            [at for at, name in enumerate(names) if name and fnmatchcase(name, pattern)]
            for names in (matrix.names, header)
        )
        samples = ([at for at in found if not matrix.is_annotation(at)] for found in (by_name, by_heading))
        return next(filter(None, samples), by_heading)


def match_samples(
    matrix: Matrix, grouping: Grouping, groups: Sequence[str], reading: Reading
) -> list[list[Sample]]:
    """Each group's samples, in no particular order."""
    table, headings = matrix.table, Headings(matrix)
    claimed = {column for sample in grouping.samples for column in headings.exactly(sample)}
    owners: dict[int, tuple[str, Sample]] = {}
    absent, respelled = [], []
    for group in groups:
        for listed in grouping.members[group]:
            samples = _as_written(listed, headings, grouping)
            if not samples and (samples := _respelled(listed, headings, grouping, claimed)):
                respelled.append(f"{quoted(listed)} to {quoted(table.header[samples[0].column])}")
            if not samples:
                absent.append(listed)
            for sample in samples:
                owner, earlier = owners.setdefault(sample.column, (group, sample))
                heading = quoted(table.header[sample.column])
                if owner != group:
                    cause = f"the sample {heading} is in two groups, {quoted(owner)} and {quoted(group)}."
                    raise grouping.error(cause, listed)
                if earlier != sample and not grouping.wildcards:
                    both = f"{quoted(earlier.listed_as)} and {quoted(listed)}"
                    raise grouping.error(f"{both} both match the column {heading}.", listed)
    if absent:
        free = [name for at, name in enumerate(matrix.names) if at not in owners and name]
        hint = f" {suggestion(absent[0], free)}" if len(free) > 1 else ""
        if grouping.columns and not owners:
            hint += " --sample-column chooses the sheet's column of names."
        elif not grouping.wildcards:
            hint += " If a sample was not measured, delete its row of the sheet or clear its group."
        raise table.error(f"no column matches {listing(absent)} of {grouping.source}.{hint}")
    if respelled:
        count = counted(len(respelled), "sample")
        reading.doubt(table.source, f"the names differ a little for {count}, matched as {respelled[0]}.")
    refuse_repeats(table, list(owners))
    return [[sample for owner, sample in owners.values() if owner == group] for group in groups]


def _as_written(listed: str, headings: Headings, grouping: Grouping) -> list[Sample]:
    found = headings.exactly(listed)
    if not found and grouping.wildcards:
        found = headings.by_pattern(listed)
        refuse_mixed_measures(headings.matrix, found, f"{quoted(listed)} matches")
    return [Sample(column, headings.matrix.names[column], listed) for column in found]


def _respelled(listed: str, headings: Headings, grouping: Grouping, claimed: set[int]) -> list[Sample]:
    if grouping.wildcards and re.search(r"[*?]", listed):
        return []
    found = [column for column in headings.loosely(listed) if column not in claimed]
    if len(found) > 1:
        several = listing(headings.matrix.table.header[column] for column in found)
        raise grouping.error(f"{quoted(listed)} could be any of {several}. Name it in full.", listed)
    return [
        Sample(column, short_name(listed) if is_file_name(listed) else listed, listed) for column in found
    ]


def refuse_repeats(table: Table, columns: Sequence[int]) -> None:
    counts = Counter(table.header)
    for column in columns:
        if (count := counts[table.header[column]]) > 1:
            heading = quoted(table.header[column])
            raise table.error(f"{count} columns are called {heading}. Give each sample its own name.")


def refuse_mixed_measures(matrix: Matrix, columns: Sequence[int], subject: str) -> None:
    """Such as a signal and its p-value, or counts and their mean."""
    examples: dict[frozenset[str], str] = {}
    for column in columns:
        name = matrix.names[column]
        examples.setdefault(frozenset([*_MEASURE.findall(words(name)), *MULTIPLICITY.findall(name)]), name)
    if len(examples) > 1:
        first, second, *_ = map(quoted, examples.values())
        raise matrix.table.error(
            f"{subject} {len(examples)} kinds of column, such as {first} and {second}. Name the columns of "
            "one kind, in a sample sheet or with a narrower --group pattern."
        )
