"""Subjects that a sheet names more than once: across the groups as pairs, or within one as repeats."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from simstudy.errors import quoted
from simstudy.readers.experiments.sheet_rows import SheetRows
from simstudy.readers.names import argument, counted, ignoring, listing, words
from simstudy.readers.tables.cell_text import looks_numeric

_LABEL = r"s?( ?(id|identifier|no|nr|num|number|name|code|label|tag))?"
_CREATURE = (
    r"subj(ect)?|patient|donor|ind(iv|ividual)?|participant|volunteer|person|animal|mouse|mice|rat|pig"
)
_SUBJECTS = re.compile(rf"(.* )?({_CREATURE}|pair|case){_LABEL}")
# Whatever a group is assigned to, or that is measured more than once.
_UNITS = re.compile(
    rf"(.* )?({_CREATURE}|fish|plant|cage|litter|dam|tank|pot|plot|clone|specimen|biopsy|library"
    rf"|(bio ?)?sample|bio(logical)? ?rep(licate)?|orig ident){_LABEL}"
)
_REPLICATE_NUMBERS = re.compile(rf"(bio(logical)? ?)?rep(licate)?{_LABEL}")
_TECHNICAL = re.compile(r"(.* )?(lane|run|flow ?cell|injection|tech(nical)?(rep)?)( .*)?")
# What samples share without being one subject.
_ATTRIBUTES = re.compile(
    r"(.* )?(sex|gender|age|time|timepoint|day|date|dose|stage|grade|(sub)?type|tissue|region|genotype|strain"
    r"|treatment|condition|(sub)?group|status|state|diagnosis|disease|source|description|cluster)( .*)?"
)
_LANE = re.compile(r"[._-](L0\d\d|lane[._-]?\d+)(?![^\W_])", re.IGNORECASE)
BARCODE = re.compile(r"[ACGT]{12}")
_OVERSTATES = "which overstates the evidence"


def unit_columns(headings: Sequence[str]) -> list[str]:
    """Those named like a replicate, with subjects before samples."""
    found = [heading for heading in headings if _UNITS.fullmatch(words(heading))]
    return sorted(found, key=lambda heading: not _SUBJECTS.fullmatch(words(heading)))


def is_technical(heading: str) -> bool:
    return bool(_TECHNICAL.fullmatch(words(heading)))


def within_subjects(rows: SheetRows, heading: str) -> SheetRows:
    """The rows, grouped by what a subject's samples differ in: the group, or in two arms the time."""
    subjects, codes = rows.levels(heading)
    in_both = (rows.crosstab(codes) > 0).sum(axis=1) > 1
    interaction = rows.request.interaction
    if not interaction or 2 * in_both.sum() >= np.count_nonzero(np.bincount(codes) > 1):
        return rows
    if in_both.any():
        first = int(in_both.argmax())
        raise rows.grouping.error(
            f"the subject {quoted(subjects[first])} has samples in both groups, while most keep to one arm. "
            "Correct its group, or give each subject a name of its own.",
            rows.samples[codes.tolist().index(first)],
        )
    of_times = rows.heading(rows.split(interaction)[0], "--interaction", [heading])
    times, time = rows.two_levels(of_times)
    return replace(rows, group=time, group_names=times, grouped_by=of_times)


def match_subjects(rows: SheetRows, heading: str) -> tuple[np.ndarray, np.ndarray]:
    """Each sample's subject, and for each subject whether it has a sample in every group."""
    subjects, codes = rows.levels(heading)
    table = rows.crosstab(codes)
    if ((table > 0).sum(axis=1) == 1).all():
        merge = f" To merge the samples of each, give --unit {argument(heading)}." * int(table.max() > 1)
        if table.max() == 2 and rows.grouped_by == "group":
            merge += " If each was measured twice, keep --pair and name the times with --interaction."
        raise rows.grouping.error(
            f"no subject of the column {quoted(heading)} has samples in more than one {rows.grouped_by}, "
            f"so there are no pairs. Leave out --pair.{merge}"
        )
    if (odd := np.flatnonzero((table > 1).any(axis=1))).size:
        samples = [sample for sample, code in zip(rows.samples, codes, strict=True) if code == odd[0]]
        sizes = zip(table[odd[0]], rows.group_names, strict=True)
        split = " and ".join(f"{size} in {quoted(name)}" for size, name in sizes)
        others = f" So too for {listing(subjects[code] for code in odd[1:])}." if len(odd) > 1 else ""
        raise rows.grouping.error(
            f"the subject {quoted(subjects[odd[0]])} has {counted(len(samples), 'sample')} "
            f"({listing(samples)}): {split}. --pair takes at most one in each {rows.grouped_by}.{others} "
            f"Merge them with --unit {argument(heading)}, or clear the group of a sample to leave it out."
            + " If they are of different subjects, give each a name of its own."
            * bool(table.min() > 1),
            samples[0],
        )
    return codes, table.min(axis=1) > 0


def point_out_pairs(rows: SheetRows, used: Sequence[str]) -> None:
    for heading in rows.grouping.columns:
        if heading in used or len(rows.group_names) < 2 or _REPLICATE_NUMBERS.fullmatch(words(heading)):
            continue
        texts = np.array(rows.column(heading))
        table = rows.crosstab(np.unique(texts, return_inverse=True)[1])[int("" in texts) :]
        matched = int((table == 1).all(axis=1).sum())
        if matched == len(table) > 2 or (
            _SUBJECTS.fullmatch(words(heading)) and 2 * matched >= len(table) > 1
        ):
            is_unit = words(heading) == words(rows.request.unit or "")
            otherwise = "give each subject a name of its own" if is_unit else ignoring([heading])
            rows.doubt(
                f"the samples were taken as independent, but the column {quoted(heading)} looks like "
                f"subjects: {matched:,} of its values occur once in each group.",
                f"If the samples are paired, add --pair {argument(heading)}; if not, {otherwise}.",
            )
            return
    if rows.request.unit and len(rows.group_names) > 1:
        heading = rows.heading(rows.request.unit, "--unit")
        units, codes = np.unique(rows.column(heading), return_inverse=True)
        if everywhere := units[rows.crosstab(codes).all(axis=1)].tolist():
            rows.doubt(
                f"the groups were taken as independent, but each has {listing(everywhere)} of the column "
                f"{quoted(heading)}.",
                f"If those are no subjects, as doublets are not, give {excluding(heading, everywhere)}. "
                f"If they are, add --pair {argument(heading)}.",
            )


def excluding(heading: str, values: Sequence[str]) -> str:
    return "--where " + argument(f"{heading}!={','.join(values)}")


def point_out_repeats(rows: SheetRows, crossed: np.ndarray | None, used: Sequence[str]) -> None:
    """Warn of the column under which the fewest replicates would be left."""
    suspects = [heading for heading in rows.grouping.columns if _repeats_subjects(rows, heading, used)]
    if not suspects:
        return
    heading = min(
        suspects, key=lambda name: (not _UNITS.fullmatch(words(name)), _units(rows, name, rows.group))
    )
    units = _units(rows, heading, rows.group)
    remedy = f"If they are one subject's, --unit {argument(heading)} merges them."
    if crossed is not None and _units(rows, heading, 2 * rows.group + crossed) == len(rows.samples):
        remedy = f"If they are one subject's, measured twice, add --pair {argument(heading)}."
    rows.doubt(
        f"the column {quoted(heading)} repeats within the groups, so the {len(rows.samples):,} samples may "
        f"be only {counted(units, 'independent replicate')}; each sample was counted as one, {_OVERSTATES}.",
        f"{remedy} If not, give {ignoring([heading])}.",
    )


def _units(rows: SheetRows, heading: str, within: np.ndarray) -> int:
    texts = rows.column(heading)
    return texts.count("") + len({key for key in zip(texts, within.tolist(), strict=True) if key[0]})


def _repeats_subjects(rows: SheetRows, heading: str, used: Sequence[str]) -> bool:
    name, texts = words(heading), rows.column(heading)
    values = set(texts) - {""}
    if _units(rows, heading, rows.group) == len(texts) or values <= set(rows.group_names):
        return False
    if _UNITS.fullmatch(name):
        return True
    if _REPLICATE_NUMBERS.fullmatch(name):
        return not any(_tells_apart(rows, other, heading) for other in rows.grouping.columns)
    if _SUBJECTS.fullmatch(name):
        return len(values) > 2  # "case" may also say who is one
    if heading in used or _ATTRIBUTES.fullmatch(name) or _TECHNICAL.fullmatch(name) or "" in texts:
        return False
    # Under any other heading, subjects show by their shape: several in each group, and none in two.
    table = rows.crosstab(np.unique(texts, return_inverse=True)[1])
    is_nested = ((table > 0).sum(axis=1) == 1).all() and len(values) >= max(3, 2 * len(rows.group_names))
    repeated = table[table > 1].sum() / len(texts)
    # Ages and other measurements tie by chance, but not all of them.
    return bool(is_nested and (repeated == 1 if all(map(looks_numeric, values)) else repeated >= 0.5))


def _tells_apart(rows: SheetRows, other: str, heading: str) -> bool:
    """Replicate 1 of two genotypes is two subjects. On two lanes it is one."""
    texts = rows.column(other)
    if _TECHNICAL.fullmatch(words(other)) or len(set(texts)) == len(texts):
        return False
    within = np.unique(texts, return_inverse=True)[1] * len(rows.group_names) + rows.group
    return _units(rows, heading, within) > _units(rows, heading, rows.group)


def point_out_mixing(rows: SheetRows, heading: str, units: dict[str, list[int]]) -> None:
    """Samples that are merged should agree in a column whose few values describe several units."""
    texts = rows.column(heading)
    held = {name: sorted({texts[at] for at in members} - {""}) for name, members in units.items()}
    holders = Counter(value for values in held.values() for value in values)
    mixed = [name for name, values in held.items() if len(values) > 1]
    is_technical = _TECHNICAL.fullmatch(words(heading)) or _REPLICATE_NUMBERS.fullmatch(words(heading))
    if mixed and not is_technical and len(holders) <= len(texts) / 2 and max(holders.values()) > 1:
        rows.doubt(
            f"the samples that were merged differ in the column {quoted(heading)}, in "
            f"{counted(len(mixed), 'unit')}: {quoted(mixed[0])} has {listing(held[mixed[0]])}.",
            f"--where {argument(f'{heading}={holders.most_common(1)[0][0]}')} keeps one kind, and "
            f"{ignoring([heading])} confirms the merging.",
        )


def point_out_names(rows: SheetRows, names: Sequence[str], source: str) -> None:
    """Lanes and cells show in the samples' own names, where no column of a sheet tells of them."""
    if any(_repeats_subjects(rows, heading, ()) for heading in rows.grouping.columns):
        return
    libraries = Counter(zip((_LANE.sub("", name) for name in names), rows.group.tolist(), strict=True))
    if 2 * sum(bool(BARCODE.search(name)) for name in names) > len(names) > 96:  # a plate has barcodes too
        likeness, subject = "single cells", "donor"
    elif len(libraries) < len(names) and len(libraries) > len(rows.group_names):
        likeness, subject = f"lanes of {len(libraries):,} libraries", "library"
    else:
        return
    rows.request.doubt(
        source,
        f"the {len(names):,} samples are named like {likeness}, such as {quoted(names[0])}; each was "
        f"counted as a replicate, {_OVERSTATES}.",
        f"Give each one's {subject} in a column of the sample sheet, and name that with --unit.",
    )
