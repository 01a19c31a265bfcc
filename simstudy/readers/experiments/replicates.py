"""What counts as a replicate: each sample, or each unit that --unit makes of several."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import compress

import numpy as np

from simstudy.errors import blaming, quoted
from simstudy.readers.experiments.groups import Grouping
from simstudy.readers.experiments.matching import Sample
from simstudy.readers.experiments.request import Request
from simstudy.readers.experiments.sheet_rows import SheetRows
from simstudy.readers.experiments.subjects import (
    match_subjects,
    point_out_mixing,
    point_out_names,
    within_subjects,
)
from simstudy.readers.names import argument, counted, listing, natural_order


@dataclass(frozen=True)
class Replicates:
    """Each list has one entry for each replicate, in the design's order."""

    names: list[str]
    members: list[list[Sample]]
    rows: SheetRows

    @property
    def samples(self) -> list[Sample]:
        return [sample for members in self.members for sample in members]

    @property
    def unit(self) -> np.ndarray:
        """The replicate of each of `samples`."""
        return np.repeat(np.arange(len(self.members)), [len(members) for members in self.members])

    def only(self, kept: np.ndarray) -> "Replicates":
        rows = replace(
            self.rows, samples=list(compress(self.rows.samples, kept)), group=self.rows.group[kept]
        )
        return Replicates(list(compress(self.names, kept)), list(compress(self.members, kept)), rows)


def merge_samples(
    groups: dict[str, list[Sample]],
    grouping: Grouping,
    source: str,
    request: Request,
    header: Sequence[str] = (),
) -> Replicates:
    """`header` is the matrix's, if the grouping knows the samples by their headings."""
    samples = [sample for members in groups.values() for sample in members]
    group = np.repeat(np.arange(len(groups)), list(map(len, groups.values())))
    listed = [header[sample.column] if header else sample.listed_as for sample in samples]
    rows = SheetRows(grouping, listed, group, list(groups), request)
    if request.unit:
        return _units(samples, rows, rows.heading(request.unit, "--unit"))
    replicates = Replicates([sample.name for sample in samples], [[sample] for sample in samples], rows)
    point_out_names(rows, replicates.names, source)
    return replicates


def note_merging(replicates: Replicates, unit: str) -> None:
    rows, sizes = replicates.rows, sorted(map(len, replicates.members))
    each = f"{sizes[0]:,}" if sizes[0] == sizes[-1] else f"{sizes[0]:,} to {sizes[-1]:,}"
    merged = "summed" if rows.request.counts else "averaged"
    rows.request.note(
        f"By the column {quoted(rows.heading(unit, '--unit'))}, {sum(sizes):,} samples were {merged} into "
        f"{counted(len(sizes), 'replicate')}, {each} in each."
    )


def match_replicates(replicates: Replicates) -> Replicates:
    request = replicates.rows.request
    if request.pair and not request.predictor:
        replicates = _paired(replicates, replicates.rows.heading(request.pair, "--pair"))
    _check_sizes(replicates.rows)
    return replicates


@blaming("unit")
def _units(samples: list[Sample], rows: SheetRows, heading: str) -> Replicates:
    """Samples are merged within a group, and within a level of an interaction or a subject's dose."""
    levels, codes = rows.levels(heading)
    request, crossed = rows.request, [""] * len(samples)
    if request.interaction:
        crossed = rows.filled(rows.heading(rows.split(request.interaction)[0], "--interaction", [heading]))
    elif request.predictor and request.pair:
        crossed = rows.filled(rows.heading(request.predictor, "--predictor", [heading]))
    found: dict[tuple[int, str, str], list[int]] = {}
    for at, (group, code, level) in enumerate(zip(rows.group.tolist(), codes, crossed, strict=True)):
        found.setdefault((group, levels[code], level), []).append(at)
    keys = sorted(found, key=lambda key: (key[0], natural_order(key[1]), key[2]))
    names = [unit for _, unit, _ in keys]
    if len(set(names)) < len(names):
        groups = [""] if request.predictor else rows.group_names
        names = [" ".join(filter(None, [unit, groups[group], level])) for group, unit, level in keys]
    members = [[samples[at] for at in found[key]] for key in keys]
    listed = [[rows.samples[at] for at in found[key]] for key in keys]
    # Each unit takes the sheet's row of its first sample, less whatever its samples disagree on.
    firsts = [unit[0] for unit in listed]
    in_model = _model_columns(rows, heading)
    columns: dict[str, dict[str, str]] = {}
    for other, texts in rows.grouping.columns.items():
        columns[other] = {}
        for name, first, unit in zip(names, firsts, listed, strict=True):
            values = sorted({texts.get(sample, "") for sample in unit} - {""})
            if len(values) > 1 and other in in_model:
                raise rows.grouping.error(
                    f"--unit merges the samples of {quoted(name)}, but they differ in the column "
                    f"{quoted(other)}: {listing(values)}. {in_model[other]}",
                    first,
                )
            columns[other][first] = values[0] if len(values) == 1 else ""
        point_out_mixing(rows, other, {name: found[key] for name, key in zip(names, keys, strict=True)})
    grouping, group = replace(rows.grouping, columns=columns), np.array([key[0] for key in keys])
    return Replicates(names, members, replace(rows, grouping=grouping, samples=firsts, group=group))


def _model_columns(rows: SheetRows, unit: str) -> dict[str, str]:
    """Each with what to do if it differs within a unit."""
    request = rows.request
    named = [(rows.split(given)[0], "--adjust-for") for given in request.adjust_for]
    named += [(request.pair, "--pair")] if request.pair else []
    columns = {rows.heading(name, option): f"Leave that column out of {option}." for name, option in named}
    if request.predictor:
        remedy = f"For a slope within each, give --pair {argument(unit)}."
        columns[rows.heading(request.predictor, "--predictor")] = remedy
    return columns


@blaming("pair")
def _paired(replicates: Replicates, heading: str) -> Replicates:
    rows = within_subjects(replicates.rows, heading)
    codes, complete = match_subjects(rows, heading)
    if complete.all():
        return replicates
    samples = listing(compress(replicates.names, ~complete[codes]))
    if not rows.request.allow_lone_samples:
        rows.request.leave_out(
            rows.grouping.source, f"{samples}, for lacking a partner of the same {heading}"
        )
        return replicates.only(complete[codes])
    rows.doubt(
        f"the column {quoted(heading)} gives no partner in every {rows.grouped_by} to {samples}; all "
        "samples stay in the model, though a lone sample tells nothing of the difference.",
        "If a partner was measured, correct the sheet.",
    )
    return replicates


def _check_sizes(rows: SheetRows) -> None:
    sizes = np.bincount(rows.group, minlength=len(rows.group_names))
    for name, size in zip(rows.group_names, sizes.tolist(), strict=True):
        has = f"the group {quoted(name)} has {counted(size, 'unit' if rows.request.unit else 'sample')}"
        if size == 1 and rows.request.allow_lone_samples and sizes.max() > 1:
            assumed = f"{has}, so its variance was taken to be that of the other samples."
            rows.doubt(assumed, "Anything odd in that one will pass for an effect.")
        elif size < 2:
            raise rows.grouping.error(f"{has}; a variance needs two.")
