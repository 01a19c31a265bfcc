"""From a sample sheet's columns to a design, with its faults told in the sheet's own words."""

import re
from dataclasses import dataclass, field, replace

import numpy as np

from simstudy.errors import InputError, blaming, quoted, suggestion
from simstudy.procedures.design import Design
from simstudy.readers.experiments.sheet import GROUP_HEADINGS
from simstudy.readers.experiments.sheet_rows import SheetRows
from simstudy.readers.experiments.subjects import (
    match_subjects,
    point_out_pairs,
    point_out_repeats,
    within_subjects,
)
from simstudy.readers.names import argument, counted, ignoring, listing, words
from simstudy.readers.tables.cell_text import looks_numeric

_BATCHES = re.compile(r"(.* )?(batch|lane|plate|run|site|cent(er|re))( .*)?")
_BEFORE = re.compile(r"before|pre|baseline|(before|pre)[ _-]?(treatment|dose|op|tx)", re.IGNORECASE)
_LARGEST_CODE = 20  # whole numbers up to this may number batches as well as measure something


@dataclass(frozen=True)
class Terms:
    """A design, and the words for it."""

    design: Design
    columns: list[str] = field(default_factory=list)  # of the sheet, that the model holds besides the group
    crossed_levels: tuple[str, ...] = ()
    # A column that sorts the samples into batches, whether or not the model holds it, and its values.
    batches: tuple[str, list[str]] | None = None
    predictor: str | None = None  # its heading


def design_terms(rows: SheetRows) -> Terms:
    request, design = rows.request, Design.of_groups(*np.bincount(rows.group).tolist())
    used: list[str] = []
    levels: list[str] = []
    if request.contrast and len(design.sizes) > 2:
        design = replace(design, contrast=True)
        others = listing(rows.group_names[1:-1])
        request.note(f"The model also holds {others}, which help to measure the noise.")
    if request.predictor:
        used.append(rows.heading(request.predictor, "--predictor"))
        design = _with_predictor(rows, design, used[-1])
    compared = rows
    if request.pair:
        used.append(rows.heading(request.pair, "--pair", used))
        compared = within_subjects(rows, used[-1])
        design = (_with_subjects_of_a_slope if request.predictor else _with_pairs)(compared, design, used[-1])
    if request.interaction:
        name, baseline = rows.split(request.interaction)
        used.append(rows.heading(name, "--interaction", used))
        if compared is not rows:
            baseline = baseline or next(filter(_BEFORE.fullmatch, compared.group_names), None)
        design, levels = _with_interaction(rows, design, used[-1], baseline)
    factors = []
    for given in request.adjust_for:
        name, kind = rows.split(given)
        heading = rows.heading(name, "--adjust-for", used)
        adjusted = _adjusted_for(rows, design, heading, kind)
        used += [heading] * (adjusted is not design)
        factors += [heading] * (len(adjusted.factors) > len(design.factors))
        design = adjusted
    if design.df < 1:
        raise rows.grouping.error(
            f"with {listing(used)} in the model, its {design.samples - design.df} coefficients use up "
            f"all {design.samples} samples. No residual degrees of freedom are left to measure the noise: "
            "leave a column out, or add samples."
        )
    if request.predictor:
        _point_out_groups(rows, used)
        if not request.pair:  # without groups, only its heading can show that a column holds subjects
            point_out_repeats(rows, None, list(rows.grouping.columns))
    else:
        point_out_repeats(
            rows if compared is rows else _by_arm_and_time(rows, compared), design.crossed, used
        )
    if not request.pair:
        point_out_pairs(rows, used)
    return Terms(design, used, tuple(levels), _batches(rows, factors), request.predictor and used[0])


def _by_arm_and_time(arms: SheetRows, times: SheetRows) -> SheetRows:
    names = [f"{arm} {time}" for arm in arms.group_names for time in times.group_names]
    return replace(arms, group=2 * arms.group + times.group, group_names=names)


@blaming("predictor")
def _with_predictor(rows: SheetRows, design: Design, heading: str) -> Design:
    numbers = _plain_numbers(rows, heading, "--predictor needs a number for each sample, without its unit.")
    if not np.ptp(numbers):
        raise rows.grouping.error(f"{quoted(heading)} is {numbers[0]:g} in every sample, so it has no slope.")
    rows.request.note(
        f"The predictor {quoted(heading)} runs from {numbers.min():g} to {numbers.max():g}, with an sd of "
        f"{numbers.std():.3g}. A difference is the change for one unit of it."
    )
    return replace(design, predictor=numbers)


def _point_out_groups(rows: SheetRows, used: list[str]) -> None:
    for heading in rows.grouping.columns:
        names = set(rows.column(heading)) - {""}
        if words(heading) in GROUP_HEADINGS and heading not in used and 1 < len(names) < len(rows.samples):
            rows.doubt(
                f"the slope was fitted to all samples together, whatever their {heading} "
                f"({listing(sorted(names))}).",
                f"To fit it within those, add --adjust-for {argument(heading)}; "
                f"if not, {ignoring([heading])}.",
            )
            return


@blaming("pair")
def _with_subjects_of_a_slope(rows: SheetRows, design: Design, heading: str) -> Design:
    subjects, codes = rows.levels(heading)
    if (within := replace(design, factors=(codes,))).confounded:
        raise rows.grouping.error(
            f"no subject of the column {quoted(heading)} has two values of {rows.grouping.role}, so there is "
            "no slope within subjects. Leave out --pair; "
            f"--unit {argument(heading)} merges a subject's samples."
        )
    rows.request.note(f"The slope is fitted within the {len(subjects):,} subjects of {quoted(heading)}.")
    return within


@blaming("pair")
def _with_pairs(rows: SheetRows, design: Design, heading: str) -> Design:
    codes, complete = match_subjects(rows, heading)
    rows.request.note(f"The column {quoted(heading)} matches the samples of {len(complete):,} subjects.")
    # Only whole pairs can be differenced or swapped. As a factor, the subjects give the same linear model.
    return replace(design, pair=codes) if complete.all() else replace(design, factors=(codes,))


@blaming("interaction")
def _with_interaction(
    rows: SheetRows, design: Design, heading: str, baseline: str | None
) -> tuple[Design, list[str]]:
    if len(rows.group_names) < 2:
        raise rows.grouping.error(
            f"--interaction asks whether the difference between two groups depends on {quoted(heading)}, and "
            "there is one group. Name the column of the groups with --group-column."
        )
    levels, codes = rows.two_levels(heading)
    if baseline and baseline.casefold() not in map(str.casefold, levels):
        raise rows.grouping.error(
            f"{quoted(heading)} has no level {quoted(baseline)}. {suggestion(baseline, levels)}"
        )
    if baseline and baseline != levels[0] and baseline.casefold() == levels[1].casefold():
        levels, codes = levels[::-1], 1 - codes
    if len(empty := np.argwhere(rows.crosstab(codes) == 0)):
        level, group = empty[0]
        raise rows.grouping.error(
            f"no sample of the group {quoted(rows.group_names[group])} has {heading} "
            f"{quoted(levels[level])}. "
            "An interaction needs samples in all four cells, and that cell is empty."
        )
    if (crossed := replace(design, crossed=codes)).confounded:
        raise rows.grouping.error(
            f"with {quoted(heading)} and the subjects in the model, the interaction cannot be estimated: it "
            "needs subjects with both of their samples in each arm."
        )
    remedy = "" if baseline else f" --interaction {heading}:{levels[1]} turns the sign."
    rows.request.note(
        f"The interaction is the groups' difference at {heading} {quoted(levels[1])} less that at "
        f"{quoted(levels[0])}.{remedy}"
    )
    return crossed, levels


@blaming("adjust_for")
def _adjusted_for(rows: SheetRows, design: Design, heading: str, kind: str | None) -> Design:
    if kind not in (None, "factor", "number"):
        raise InputError(f"--adjust-for takes {heading}:factor or {heading}:number, not {quoted(kind)}.")
    if (numbers := _numbers(rows, heading, kind)) is None:
        levels, codes = rows.levels(heading)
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
        tested, effect = "the groups", "a difference between them"
        if design.predictor is not None:
            tested, effect = "the predictor", "its slope"
        raise rows.grouping.error(
            f"the column {quoted(heading)}{together} coincides with {tested}, so {effect} "
            f"cannot be told from an effect of {heading}. No analysis can separate the two. Without "
            f"{heading} in --adjust-for, the results hold both."
        )
    if adjusted.df == design.df:
        rows.request.note(
            f"The column {quoted(heading)} adds nothing: it is constant, or the other terms account for it."
        )
        return design
    said = f"the column {quoted(heading)} was taken as {taken}."
    if kind is None and numbers is not None and _may_be_codes(heading, numbers):
        remedy = (
            f"If its numbers are only names, as of batches, write --adjust-for {heading}:factor; "
            f"{heading}:number confirms a straight-line effect."
        )
        rows.doubt(said, remedy)
    else:
        rows.request.note(said[0].upper() + said[1:])
    return adjusted


def _numbers(rows: SheetRows, heading: str, kind: str | None) -> np.ndarray | None:
    """None for a factor. Two values fit alike either way, and a factor also guides permutation."""
    texts = rows.filled(heading)
    numeric = sum(map(looks_numeric, texts))
    if kind == "factor" or (kind is None and (2 * numeric <= len(texts) or len(set(texts)) <= 2)):
        return None
    remedy = f"Correct it, or write --adjust-for {heading}:factor to take the column's values as names."
    return _plain_numbers(rows, heading, remedy)


def _plain_numbers(rows: SheetRows, heading: str, remedy: str) -> np.ndarray:
    texts = rows.filled(heading)
    numbers = [_number(text, rows.request.decimal) for text in texts]
    if None in numbers:
        row = numbers.index(None)
        raise rows.grouping.error(
            f"{quoted(texts[row])} in the column {quoted(heading)} is not a plain number. {remedy}",
            rows.samples[row],
        )
    return np.array(numbers)


def _batches(rows: SheetRows, factors: list[str]) -> tuple[str, list[str]] | None:
    named = [heading for heading in rows.grouping.columns if _BATCHES.fullmatch(words(heading))]
    for heading in (*(heading for heading in factors if heading in named), *factors, *named):
        if 1 < len(set(texts := rows.column(heading))) <= len(texts) / 2:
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
