"""Which sample belongs to which group, and which groups are compared."""

import re
from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from fnmatch import fnmatchcase
from functools import cached_property, partial

from simstudy.errors import InputError, input_error, quoted
from simstudy.readers.contents.file_names import is_file_name, short_name
from simstudy.readers.experiments.request import Request
from simstudy.readers.names import listing, loose, natural_order, spelled, tidy
from simstudy.readers.reading import Reading
from simstudy.readers.tables.cell_text import looks_numeric


@dataclass(frozen=True)
class Grouping:
    """Samples go by the names that the sheet gives them."""

    source: str
    members: dict[str, list[str]]  # the group "" holds samples that were given none
    wildcards: bool = False
    # The sheet's other columns: heading -> sample -> text. It is "" if missing, or if two rows disagree.
    columns: dict[str, dict[str, str]] = field(default_factory=dict)
    places: dict[str, str] = field(default_factory=dict)  # such as "line 7"
    role: str = "group"  # what a sample must have to be used; for a slope, the predictor's heading

    def error(self, cause: str, sample: str | None = None) -> InputError:
        """An error that names the sheet, and the sample's line in it."""
        place = self.places.get(sample or "")
        return input_error(cause, f"{self.source}, {place}" if place else self.source)

    def without(self, is_out: Callable[[str], bool]) -> "Grouping":
        """These samples lose their group. A group that loses all of them is no more."""
        members: dict[str, list[str]] = {}
        for group, samples in self.members.items():
            for sample in samples:
                members.setdefault("" if is_out(sample) else group, []).append(sample)
        return replace(self, members=members)

    @cached_property
    def samples(self) -> frozenset[str]:
        return frozenset(sample for members in self.members.values() for sample in members)

    @cached_property
    def _loose_samples(self) -> set[str]:
        return {loose(sample) for sample in self.samples}

    @cached_property
    def _patterns(self) -> list[str]:
        return [sample for sample in self.samples if self.wildcards and re.search(r"[*?\[]", sample)]

    def mentions(self, name: str) -> bool:
        if name in self.samples or loose(name) in self._loose_samples:
            return True
        is_measurement = looks_numeric(name) and not name.isdecimal()
        if not is_measurement and any(fnmatchcase(tidy(name), pattern) for pattern in self._patterns):
            return True
        return is_file_name(name) and (short := short_name(name)) != name and self.mentions(short)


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


def check_case(
    sizes: Mapping[str, int],
    what: str,
    grouping: Grouping,
    reading: Reading,
    holder: Mapping[str, str] | None = None,
) -> None:
    """Case may have a meaning, as in cNF and CNF. A spelling that only one sample has is taken for a slip.

    `sizes` gives each name's number of samples, and `holder` one of those.
    """
    spellings = Counter(name.casefold() for name in sizes)
    if not (alike := sorted(name for name in sizes if spellings[name.casefold()] > 1)):
        return
    cause = f"{what} {listing(alike, 8)} differ only in case"
    if slips := [name for name in alike if sizes[name] == 1]:
        raise grouping.error(f"{cause}. Spell each one way.", (holder or {}).get(slips[0]))
    reading.doubt(grouping.source, f"{cause}, and were kept apart.", "If they are one, spell it one way.")


def choose_groups(grouping: Grouping | None, request: Request) -> list[str]:
    """The names of the groups to compare, the control first, as the grouping spells them.

    For a contrast they are all the groups, with the treatment last.
    """
    control, treatment = request.control, request.treatment
    if grouping is None:
        if treatment is not None or not request.allow_one_group:
            raise InputError(
                "Say which samples form the groups, with --samples SHEET or --group NAME=s1,s2. "
                "If the file has a column of them, name it with --group-column."
            )
        return ["control" if control is None else control]
    names = [name for name in grouping.members if name]
    as_spelled = partial(
        spelled, names=names, noun="group", source=grouping.source, remedy=" Spell it as one of them."
    )
    if request.controls_only and control is None and len(names) > 1:
        raise grouping.error(f"name the group whose samples give the noise: {listing(names, 24)}.")
    if not names:
        raise grouping.error(
            "no sample has a group." if grouping.role == "group" else f"{quoted(grouping.role)} is blank."
        )
    # Groups on the command line were each typed once, so their spelling is meant.
    sizes = {name: len(grouping.members[name]) + grouping.wildcards for name in names}
    check_case(sizes, "the groups", grouping, request)
    if request.controls_only:
        return [names[0] if control is None else as_spelled(control)]
    if len(names) == 1 and not (request.allow_one_group or request.predictor):
        raise grouping.error(f"every sample is in the group {quoted(names[0])}; two groups are needed.")
    if request.all_groups:
        if treatment is not None:
            raise InputError(
                "--all-groups compares every group, so it takes no --treatment. To test one of them in the "
                "model of all, give --contrast in its place."
            )
        first = [name for name in names if name.casefold() == "control"]
        first = first if control is None else [as_spelled(control)]
        return sorted(names, key=lambda name: (name not in first, natural_order(name.casefold()), name))
    numeric = len(names) > 2 and all(map(looks_numeric, names))
    slope = " To test a slope on these numbers, name their column with --predictor." * numeric
    treatment = None if treatment is None else as_spelled(treatment)
    if control is None:
        rest = [name for name in names if name != treatment]
        obvious = rest if len(rest) == 1 else [name for name in rest if name.casefold() == "control"]
        if len(obvious) != 1:
            raise grouping.error(
                f"name the control group with --control. The groups are {listing(names, 24)}.{slope}"
            )
        control = obvious[0]
    control = as_spelled(control)
    if control == treatment:
        raise grouping.error(f"{quoted(control)} cannot be both the control and the treatment.")
    rest = [name for name in names if name != control]
    if treatment is None and len(rest) > 1:
        raise grouping.error(
            f"there are {len(names)} groups. Name the one to compare with {quoted(control)} "
            f"with --treatment: {listing(rest, 24)}. Or ask whether any differ, with --all-groups.{slope}"
        )
    others = sorted(set(rest) - {treatment}, key=lambda name: (natural_order(name.casefold()), name))
    if treatment is None:
        return [control, *others]
    return [control, *others, treatment] if request.contrast else [control, treatment]
