"""Applying procedures to a chunk of a model's data, and what that costs."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from simstudy.model.base import DataModel
from simstudy.model.source import Drawn, Source, Truth
from simstudy.procedures.data_sets import DataSets
from simstudy.procedures.evidence import LEVEL_GUARD, Evidence
from simstudy.procedures.options import Options
from simstudy.procedures.order_statistics import Ranking
from simstudy.procedures.registry import Procedure
from simstudy.studies.testing import naming_failures

Tracker = Callable[[Truth], list[np.ndarray]]  # gives sets of differential genes, as masks like the truth's


@dataclass(frozen=True)
class Counts:
    rejected: np.ndarray  # (replicates, levels)
    among: list[np.ndarray]  # the same within each tracked set of genes
    failed: np.ndarray | bool


@dataclass
class Counter:
    """Counts rejections in one simulated batch, sharing a test's work while its adjustments follow on.

    Each tracked set is a mask of shape (replicates, k) over the first k genes.
    """

    data: DataSets
    options: Options
    levels: np.ndarray
    tracked: list[np.ndarray]
    _evidence: Evidence | None = None
    _tracked_z: list[Ranking] | None = None

    def count(self, procedure: Procedure) -> Counts:
        test, adjustment = procedure.test, procedure.adjustment
        if self._evidence is None or self._evidence.test.name != test.name:
            self._evidence, self._tracked_z = Evidence(test, self.data, self.options, fast=True), None
        evidence = self._evidence
        if adjustment.region is None or not evidence.interpolated:
            adjusted = adjustment.adjust(evidence)
            decisions = adjusted.values[:, None, :] <= self.levels[:, None] * LEVEL_GUARD
            among = [(decisions[..., : mask.shape[1]] & mask[:, None]).sum(axis=-1) for mask in self.tracked]
            return Counts(decisions.sum(axis=-1), among, adjusted.failed)

        if self._tracked_z is None:
            self._tracked_z = [
                Ranking(np.where(mask, evidence.z[:, : mask.shape[1]], np.nan)) for mask in self.tracked
            ]
        region = adjustment.region(evidence, self.levels)
        shape = (self.data.replicates, len(self.levels))
        slots = np.ravel_multi_index((region.replicate, region.level), shape)

        def inside(ranking: Ranking) -> np.ndarray:
            signed = region.sign * ranking.at_most(region.replicate, region.z)
            return np.bincount(slots, signed, minlength=shape[0] * shape[1]).astype(np.intp).reshape(shape)

        return Counts(inside(evidence.ranking), [inside(z) for z in self._tracked_z], region.failed)


def work_order(procedure: Procedure) -> tuple[str, bool]:
    """Keeps each test's procedures together, led by BH, whose sorted tail then serves the rest."""
    return procedure.test.name, procedure.adjustment.name != "BH"


def count_rejections(
    source: Source,
    count: int,
    procedures: Mapping[str, Procedure],
    options: Options,
    levels: Sequence[float],
    track: Tracker = lambda truth: [],
) -> dict[str, np.ndarray]:
    """For each procedure, a record for each replicate.

    At each level `true` and `false` count the rejections, and `among` those in each tracked set. `tracked`
    has the sets' sizes, and `untested` the null genes that had no test.
    """
    batches = [_count_batch(drawn, procedures, options, levels, track) for drawn in source.data_sets(count)]
    return {name: np.concatenate([batch[name] for batch in batches]) for name in procedures}


def _count_batch(
    drawn: Drawn,
    procedures: Mapping[str, Procedure],
    options: Options,
    levels: Sequence[float],
    track: Tracker,
) -> dict[str, np.ndarray]:
    masks = [drawn.truth.differential, *track(drawn.truth)]
    layout = [
        ("false", "<i4", (len(levels),)),
        ("true", "<i4", (len(levels),)),
        ("failed", "?"),
        ("untested", "<i4"),
        ("differential", "<i4"),
        ("among", "<i4", (len(masks) - 1, len(levels))),
        ("tracked", "<i4", (len(masks) - 1,)),
    ]
    blank, sizes = np.zeros(drawn.data.replicates, layout), np.count_nonzero(masks, axis=2)
    blank["differential"], blank["tracked"] = sizes[0], sizes[1:].T
    if drawn.kept is not None:
        masks = [mask[:, drawn.kept[: mask.shape[1]]] for mask in masks]
        blank["untested"] = np.count_nonzero(~drawn.kept) - (sizes[0] - masks[0].sum(axis=1))
    records = {name: blank.copy() for name in procedures}
    counter = Counter(drawn.data, options, np.array(levels), masks)
    for name in sorted(procedures, key=lambda name: work_order(procedures[name])) if drawn.data.genes else ():
        with naming_failures(name, drawn.first):
            counts = counter.count(procedures[name])
        record = records[name]
        record["true"], record["false"] = counts.among[0], counts.rejected - counts.among[0]
        record["failed"] = counts.failed
        for index, found in enumerate(counts.among[1:]):
            record["among"][:, index] = found
    return records


def seconds_per_replicate(model: DataModel, procedures: Sequence[Procedure], options: Options) -> float:
    """From nanoseconds measured on one core; only the proportions matter for the time remaining."""
    samples, tests = model.settings.samples, {procedure.test.name for procedure in procedures}
    per_gene, fixed = 15.0 * len(tests), model.nanoseconds()
    if model.filters_genes:  # each replicate is then tested by itself
        per_gene += samples * (40 * ("Voom" in tests) + 100 * ("NB" in tests))
        fixed += 2e6 * len(tests & {"Trend", "Voom", "NB"})
    for procedure in procedures:
        test, adjustment = procedure.test, procedure.adjustment
        if procedure.uses_values:
            per_gene += 15 * samples
        if procedure.resamples:
            products = 1 if (test.scheme or adjustment.scheme) == "P" else 3
            is_general = test.name in ("WT", "MT") or (test.discrete and adjustment.scheme)
            per_gene += options.resamples * (25 if is_general else products * (0.3 + 0.018 * samples))
            fixed += 150_000 + 12 * options.resamples * samples
        fixed += 40_000 if adjustment.failure else 1000
        per_gene += 1 if adjustment.region else 50
    return (per_gene * model.settings.genes + fixed) * 1e-9
