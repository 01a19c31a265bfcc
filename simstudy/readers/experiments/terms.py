"""From a sample sheet's columns to a design, with its faults told in the sheet's own words."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from simstudy.errors import InputError, quoted, suggestion
from simstudy.procedures.design import Design
from simstudy.readers.experiments.groups import Grouping
from simstudy.readers.names import counted, listing, natural_order, tidy, words
from simstudy.readers.reading import Reading
from simstudy.readers.tables.cell_text import looks_numeric

_SUBJECTS = re.compile(
    r"(subject|patient|donor|pair|individual|participant|person|animal|mouse|case)s?( ?id)?"
)
_REPLICATE_NUMBERS = re.compile(r"(bio(logical)? ?)?rep(licate)?s?( ?(id|no|number))?")
_BATCHES = re.compile(r"(.* )?(batch|lane|plate|run|site|cent(er|re))( .*)?")
_LARGEST_CODE = 20  # whole numbers up to this may number batches as well as measure something


@dataclass(frozen=True)
class DesignOptions:
    pair: str | None = None
    adjust_for: tuple[str, ...] = ()
    all_groups: bool = False
    interaction: str | None = None

    def __post_init__(self) -> None:
        if self.all_groups and self.interaction:
            raise InputError(
                "--interaction compares the difference between two groups, so it cannot go with "
                "--all-groups. "
                "Name the two with --control and --treatment."
            )


@dataclass(frozen=True)
class Terms:
    """A design, and the words for it."""

    design: Design
    columns: list[str] = field(default_factory=list)  # of the sheet, that the model holds besides the group
    crossed_levels: tuple[str, ...] = ()
    # A column that sorts the samples into batches, whether or not the model holds it, and its values.
    batches: tuple[str, list[str]] | None = None


@dataclass(frozen=True)
class SheetRows:
    """The chosen samples, in the design's order."""

    grouping: Grouping
    samples: list[str]
    group_names: list[str]
    reading: Reading

    def terms(self, design: Design, options: DesignOptions) -> Terms:
        used: list[str] = []
        levels: list[str] = []
        if options.pair:
            used.append(self._heading(options.pair, "--pair", used))
            design = self._with_pairs(design, used[-1])
        if options.interaction:
            name, baseline = self._split(options.interaction)
            used.append(self._heading(name, "--interaction", used))
            design, levels = self._with_interaction(design, used[-1], baseline)
        factors = []
        for given in options.adjust_for:
            name, kind = self._split(given)
            heading = self._heading(name, "--adjust-for", used)
            adjusted = self._adjusted_for(design, heading, kind)
            used += [heading] * (adjusted is not design)
            factors += [heading] * (len(adjusted.factors) > len(design.factors))
            design = adjusted
        if design.df < 1:
            raise self.grouping.error(
                f"with {listing(used)} in the model, its {design.samples - design.df} coefficients use up "
                "all "
                f"{design.samples} samples. No residual degrees of freedom are left to measure the noise: "
                "leave a column out, or add samples."
            )
        if not options.pair:
            self._point_out_subjects(design, used)
        return Terms(design, used, tuple(levels), self._batches(factors))

    def _split(self, given: str) -> tuple[str, str | None]:
        """``batch:factor`` as its two parts, unless that is a column's whole name."""
        name, _, suffix = given.rpartition(":")
        whole = any(words(heading) == words(given) for heading in self.grouping.columns)
        return (given, None) if whole or not name else (name, tidy(suffix))

    def _heading(self, name: str, option: str, used: Sequence[str]) -> str:
        columns = self.grouping.columns
        if not columns:
            raise self.grouping.error(
                f"{option} names a column of the sample sheet, but there is none besides the samples and "
                "their "
                "groups. Give --samples a sheet with such a column."
            )
        found = (
            [name] if name in columns else [heading for heading in columns if words(heading) == words(name)]
        )
        if not found:
            raise self.grouping.error(
                f"{option}: besides the samples and their groups there is no column {quoted(name)}. "
                f"{suggestion(name, columns)}"
            )
        if found[0] in used:
            raise self.grouping.error(f"the column {quoted(found[0])} is named twice. Give it one role.")
        return found[0]

    def _column(self, heading: str) -> list[str]:
        return [self.grouping.columns[heading].get(sample, "") for sample in self.samples]

    def _filled(self, heading: str) -> list[str]:
        texts = self._column(heading)
        if blank := [sample for sample, text in zip(self.samples, texts, strict=True) if not text]:
            raise self.grouping.error(
                f"the column {quoted(heading)} is blank for {listing(blank)}. Fill it in, or clear the "
                "group of "
                "such a sample to leave it out.",
                blank[0],
            )
        return texts

    def _levels(self, heading: str) -> tuple[list[str], np.ndarray]:
        texts = self._filled(heading)
        names = sorted(set(texts), key=lambda name: natural_order(name.casefold()))
        spellings = Counter(name.casefold() for name in names)
        if alike := sorted(name for name in names if spellings[name.casefold()] > 1):
            cause = (
                f"in the column {quoted(heading)}, {listing(alike)} differ only in case. Spell each one way."
            )
            raise self.grouping.error(cause, self.samples[texts.index(alike[0])])
        codes = {name: code for code, name in enumerate(names)}
        return names, np.array([codes[text] for text in texts])

    def _table(self, design: Design, codes: np.ndarray) -> np.ndarray:
        """How many samples each level has in each group."""
        table = np.zeros((codes.max() + 1, len(design.sizes)), int)
        np.add.at(table, (codes, design.group), 1)
        return table

    def _with_pairs(self, design: Design, heading: str) -> Design:
        subjects, codes = self._levels(heading)
        table = self._table(design, codes)
        if ((table > 0).sum(axis=1) == 1).all():
            raise self.grouping.error(
                f"no subject of the column {quoted(heading)} has samples in more than one group, so there "
                "are no "
                "pairs. Leave out --pair, and merge any repeated samples of one subject first."
            )
        if (odd := np.flatnonzero((table != 1).any(axis=1))).size:
            samples = [sample for sample, code in zip(self.samples, codes, strict=True) if code == odd[0]]
            split = " and ".join(
                f"{n} in {quoted(name)}" for n, name in zip(table[odd[0]], self.group_names, strict=True)
            )
            others = f" So too for {listing(subjects[code] for code in odd[1:])}." if len(odd) > 1 else ""
            raise self.grouping.error(
                f"the subject {quoted(subjects[odd[0]])} has {counted(len(samples), 'sample')} "
                f"({listing(samples)}): "
                f"{split}. --pair needs exactly one in each group.{others} To leave a sample out, clear "
                "its group.",
                samples[0],
            )
        self.reading.note(f"The column {quoted(heading)} matches the samples of {len(subjects):,} subjects.")
        return replace(design, pair=codes)

    def _with_interaction(
        self, design: Design, heading: str, baseline: str | None
    ) -> tuple[Design, list[str]]:
        levels, codes = self._levels(heading)
        if len(levels) != 2:
            raise self.grouping.error(
                f"--interaction needs a column with two levels, and {quoted(heading)} has {len(levels)}: "
                f"{listing(levels)}. To leave samples out, clear their group."
            )
        if baseline and baseline.casefold() not in map(str.casefold, levels):
            raise self.grouping.error(
                f"{quoted(heading)} has no level {quoted(baseline)}. {suggestion(baseline, levels)}"
            )
        if baseline and baseline.casefold() == levels[1].casefold():
            levels, codes = levels[::-1], 1 - codes
        if len(empty := np.argwhere(self._table(design, codes) == 0)):
            level, group = empty[0]
            raise self.grouping.error(
                f"no sample of the group {quoted(self.group_names[group])} has {heading} "
                f"{quoted(levels[level])}. "
                "An interaction needs samples in all four cells, and that cell is empty."
            )
        remedy = "" if baseline else f" --interaction {heading}:{levels[1]} turns the sign."
        self.reading.note(
            f"The interaction is the groups' difference at {heading} {quoted(levels[1])} less that at "
            f"{quoted(levels[0])}.{remedy}"
        )
        return replace(design, crossed=codes), levels

    def _adjusted_for(self, design: Design, heading: str, kind: str | None) -> Design:
        if kind not in (None, "factor", "number"):
            raise InputError(f"--adjust-for takes {heading}:factor or {heading}:number, not {quoted(kind)}.")
        if (numbers := self._numbers(heading, kind)) is None:
            levels, codes = self._levels(heading)
            adjusted = replace(design, factors=(*design.factors, codes))
            taken = f"a factor with {counted(len(levels), 'level')} ({listing(levels)})"
        else:
            adjusted = replace(design, covariates=(*design.covariates, numbers))
            taken = f"a numeric covariate, from {numbers.min():g} to {numbers.max():g}"
        if adjusted.confounded:
            alone = replace(
                adjusted,
                pair=None,
                factors=adjusted.factors[len(design.factors) :],
                covariates=adjusted.covariates[len(design.covariates) :],
            )
            together = "" if alone.confounded else ", together with the columns before it,"
            raise self.grouping.error(
                f"the column {quoted(heading)}{together} coincides with the groups, so a difference "
                "between them "
                f"cannot be told from an effect of {heading}. No analysis can separate the two. Without "
                f"{heading} in --adjust-for, the results hold both."
            )
        if adjusted.df == design.df:
            self.reading.note(
                f"The column {quoted(heading)} adds nothing: it is constant, or the other terms account "
                "for it."
            )
            return design
        said = f"the column {quoted(heading)} was taken as {taken}."
        if kind is None and numbers is not None and _may_be_codes(heading, numbers):
            remedy = (
                f"If its numbers are only names, as of batches, write --adjust-for {heading}:factor; "
                f"{heading}:number confirms a straight-line effect."
            )
            self.reading.doubt(self.grouping.source, said, remedy)
        else:
            self.reading.note(said[0].upper() + said[1:])
        return adjusted

    def _numbers(self, heading: str, kind: str | None) -> np.ndarray | None:
        """None for a factor. Two values fit alike either way, and a factor also guides permutation."""
        texts = self._filled(heading)
        numbers = [_number(text, self.reading.decimal) for text in texts]
        numeric = sum(map(looks_numeric, texts))
        if kind == "factor" or (kind is None and (2 * numeric <= len(texts) or len(set(texts)) <= 2)):
            return None
        if None in numbers:
            row = numbers.index(None)
            raise self.grouping.error(
                f"{quoted(texts[row])} in the column {quoted(heading)} is not a plain number. Correct it, "
                "or write "
                f"--adjust-for {heading}:factor to take the column's values as names.",
                self.samples[row],
            )
        return np.array(numbers)

    def _point_out_subjects(self, design: Design, used: Sequence[str]) -> None:
        for heading in self.grouping.columns:
            if heading in used or len(design.sizes) < 2 or _REPLICATE_NUMBERS.fullmatch(words(heading)):
                continue
            texts = np.array(self._column(heading))
            table = self._table(design, np.unique(texts, return_inverse=True)[1])[int("" in texts) :]
            matched = int((table == 1).all(axis=1).sum())
            if matched == len(table) > 2 or (
                _SUBJECTS.fullmatch(words(heading)) and 2 * matched >= len(table) > 1
            ):
                self.reading.doubt(
                    self.grouping.source,
                    f"the samples were taken as independent, but the column {quoted(heading)} looks like "
                    "subjects: "
                    f"{matched:,} of its values occur once in each group.",
                    f"If the samples are paired, add --pair {heading}.",
                )
                return

    def _batches(self, factors: list[str]) -> tuple[str, list[str]] | None:
        named = [heading for heading in self.grouping.columns if _BATCHES.fullmatch(words(heading))]
        for heading in (*(heading for heading in factors if heading in named), *factors, *named):
            if 1 < len(set(texts := self._column(heading))) <= len(texts) / 2:
                return heading, texts
        return None


def _number(text: str, decimal: str | None) -> float | None:
    if not looks_numeric(text) or (re.fullmatch(r"[1-9]\d{0,2},\d{3}", text) and decimal != ","):
        return None
    try:
        number = float(text.replace("−", "-").replace(",", "."))
    except ValueError:
        return None
    return number if abs(number) < 1e100 else None


def _may_be_codes(heading: str, numbers: np.ndarray) -> bool:
    repeats = len(np.unique(numbers)) < len(numbers)
    small = np.abs(numbers).max() <= _LARGEST_CODE
    return repeats and bool((numbers % 1 == 0).all() and (small or _BATCHES.fullmatch(words(heading))))
