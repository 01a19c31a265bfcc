"""Which sample belongs to which group: from a sample sheet, a mapping or the command line."""

from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from fnmatch import fnmatchcase
from functools import cached_property
from pathlib import Path
from typing import TypeAlias

import pandas as pd

from simstudy.errors import InputError, input_error, quoted, suggestion, warn
from simstudy.readers.cells import looks_numeric
from simstudy.readers.names import listing, loose, tidy, words
from simstudy.readers.table import Table, read_table

Samples: TypeAlias = str | Path | pd.DataFrame | pd.Series | Mapping

_SAMPLE_HEADINGS = (
    *("sample", "samples", "sample id", "sampleid", "sample name", "samplename"),
    *("array", "geo accession", "accession", "filename", "file name", "id", "name"),
)
_GROUP_HEADINGS = ("group", "groups", "condition", "treatment", "class", "genotype", "phenotype", "target")


@dataclass(frozen=True)
class Grouping:
    source: str
    members: dict[str, list[str]]  # the group "" holds samples that were given none
    wildcards: bool = False

    @cached_property
    def samples(self) -> list[str]:
        return [sample for members in self.members.values() for sample in members]

    @cached_property
    def _loose_samples(self) -> set[str]:
        return {loose(sample) for sample in self.samples}

    def mentions(self, name: str) -> bool:
        if loose(name) in self._loose_samples:
            return True
        is_measurement = looks_numeric(name) and not name.isdecimal()
        return (
            self.wildcards
            and not is_measurement
            and any(fnmatchcase(tidy(name), pattern) for pattern in self.samples)
        )


def parse_groups(groups: Sequence[str] | str) -> Grouping:
    """Groups written as ``NAME=sample,sample``."""
    members: dict[str, list[str]] = {}
    for item in [groups] if isinstance(groups, str) else groups:
        name, _, listed = item.partition("=")
        samples = [tidy(sample) for sample in listed.split(",") if sample.strip()]
        if not name.strip() or not samples:
            raise input_error(f"{quoted(item)} is not of the form NAME=sample1,sample2.", "--group")
        members.setdefault(tidy(name), []).extend(samples)
    return Grouping("--group", members, wildcards=True)


def read_sample_sheet(samples: Samples, group_column: str | None = None) -> Grouping:
    if isinstance(samples, pd.Series | Mapping):
        pairs = [pair for key, value in samples.items() for pair in _pairs(key, value)]
        samples = pd.DataFrame(pairs, columns=["sample", "group"])
    headings = {*_SAMPLE_HEADINGS, *_GROUP_HEADINGS, words(group_column or "group")}
    table = read_table(samples, lambda cell: words(cell) in headings, label="samples", allow_short_rows=True)
    sample_at, group_at = _columns(table, group_column)
    assigned: dict[str, str] = {}
    if _lacks_header(table, sample_at, group_at):
        assigned[table.header[sample_at]] = table.header[group_at]
    for row, (sample, group) in enumerate(zip(table.texts(sample_at), table.texts(group_at), strict=True)):
        if not sample and group:
            raise table.error(f"the group {quoted(group)} has no sample beside it.", row)
        if sample and assigned.setdefault(sample, group) != group:
            both = f"{quoted(assigned[sample])} and {quoted(group)}"
            raise table.error(f"the sample {quoted(sample)} is in two groups, {both}.", row)
    members: dict[str, list[str]] = {}
    for sample, group in assigned.items():
        members.setdefault(group, []).append(sample)
    if "" in members:
        warn(f"{table.source}: left out for having no group: {listing(members[''])}.")
    return Grouping(table.source, members)


def _pairs(key: object, value: object) -> list[tuple[object, object]]:
    if isinstance(value, Iterable) and not isinstance(value, str):
        return [(sample, key) for sample in value]
    return [(key, value)]


def _columns(table: Table, group_column: str | None) -> tuple[int, int]:
    headings = [words(heading) for heading in table.header]
    if len(headings) < 2:
        raise table.error('a sample sheet needs two columns, "sample" and "group".')
    others = list(range(len(headings)))
    if len(others) > 2 and table.holds_row_numbers(0):
        del others[0]
    named = table.find(group_column or "group") if group_column or "group" in headings else None
    others = [column for column in others if column != named]
    known = [column for name in _SAMPLE_HEADINGS for column in others if headings[column] == name]
    sample_at = (known or [column for column in others if headings[column] not in _GROUP_HEADINGS] or others)[
        0
    ]
    if named is not None:
        return sample_at, named
    others.remove(sample_at)
    candidates = [column for column in others if headings[column] in _GROUP_HEADINGS] or others
    if len(candidates) > 1:
        choices = listing((table.header[column] for column in others), most=12)
        raise table.error(f'no column is called "group". Choose one with --group-column: {choices}.')
    return sample_at, candidates[0]


def _lacks_header(table: Table, sample_at: int, group_at: int) -> bool:
    is_heading = words(table.header[sample_at]) in ("", *_SAMPLE_HEADINGS)
    return not is_heading and table.header[group_at] in table.texts(group_at)


def choose_groups(
    grouping: Grouping, control: str | None, treatment: str | None, *, allow_one_group: bool
) -> tuple[str, str | None]:
    """The names of the control group and of the treatment group, as the grouping spells them."""
    names = [name for name in grouping.members if name]

    def refusal(cause: str) -> InputError:
        return input_error(cause, grouping.source)

    def spelled(given: str) -> str:
        for name in names:
            if name.casefold() == tidy(str(given)).casefold():
                return name
        raise refusal(f"there is no group {quoted(given)}. {suggestion(given, names)}")

    if not names:
        raise refusal("no sample has a group.")
    spellings = Counter(name.casefold() for name in names)
    if alike := [name for name in names if spellings[name.casefold()] > 1]:
        raise refusal(f"the groups {listing(alike)} differ only in case. Spell each group one way.")
    if len(names) == 1 and not allow_one_group:
        raise refusal(f"every sample is in the group {quoted(names[0])}; two groups are needed.")
    treatment = None if treatment is None else spelled(treatment)
    if control is None:
        rest = [name for name in names if name != treatment]
        obvious = rest if len(rest) == 1 else [name for name in rest if name.casefold() == "control"]
        if not obvious:
            raise refusal(f"name the control group with --control. The groups are {listing(names, 24)}.")
        control = obvious[0]
    control = spelled(control)
    if control == treatment:
        raise refusal(f"{quoted(control)} cannot be both the control and the treatment.")
    rest = [name for name in names if name != control]
    if treatment is None and len(rest) > 1:
        raise refusal(
            f"there are {len(names)} groups. Name the one to compare with {quoted(control)} "
            f"with --treatment: {listing(rest, 24)}."
        )
    return control, treatment or next(iter(rest), None)
