"""Applying procedures to a chunk of a model's data, and what that costs."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from simstudy.model.base import DataModel
from simstudy.model.source import Drawn, Source, Truth
from simstudy.procedures.evidence import Evidence
from simstudy.procedures.options import Options
from simstudy.procedures.registry import Procedure
from simstudy.studies.decisions import Decisions, Tested
from simstudy.studies.further_metrics import Metric
from simstudy.studies.metrics import NO_DECISIONS
from simstudy.studies.testing import naming_failures

_MESSAGE_BYTES = 200


@dataclass(frozen=True)
class Counter:
    """Gives each procedure a record for each replicate.

    At each level `true` and `false` count the rejections, and `among` those in each tracked set. `tracked`
    has the sets' sizes, and `untested` the null genes that had no test. `metrics` has the further metrics at
    each level, and `error` the message of a failure that was counted.
    """

    procedures: Mapping[str, Procedure]
    options: Options
    levels: tuple[float, ...]
    metrics: Sequence[Metric] = ()
    counts_failures: bool = False
    # Gives sets of differential genes, as masks like the truth's.
    track: Callable[[Truth], list[np.ndarray]] = field(default=lambda truth: [])

    def count(self, source: Source, count: int) -> dict[str, np.ndarray]:
        batches = [self._of_batch(drawn) for drawn in source.data_sets(count)]
        return {name: np.concatenate([batch[name] for batch in batches]) for name in self.procedures}

    def _of_batch(self, drawn: Drawn) -> dict[str, np.ndarray]:
        sets, levels = [drawn.truth.differential, *self.track(drawn.truth)], len(self.levels)
        layout = [
            ("false", "<i4", (levels,)),
            ("true", "<i4", (levels,)),
            ("failed", "?"),
            ("untested", "<i4"),
            ("differential", "<i4"),
            ("among", "<i4", (len(sets) - 1, levels)),
            ("tracked", "<i4", (len(sets) - 1,)),
            ("metrics", "<f8", (len(self.metrics), levels)),
            ("error", f"S{_MESSAGE_BYTES if self.counts_failures else 1}"),
        ]
        blank, sizes = np.zeros(drawn.data.replicates, layout), np.count_nonzero(sets, axis=2)
        blank["differential"], blank["tracked"] = sizes[0], sizes[1:].T
        if drawn.kept is not None:
            sets = [mask[:, drawn.kept[: mask.shape[1]]] for mask in sets]
            blank["untested"] = np.count_nonzero(~drawn.kept) - (sizes[0] - sets[0].sum(axis=1))
        records, last_test, tested = {}, None, None
        # Each test's procedures together, led by BH, whose sorted tail then serves the rest.
        for name, procedure in sorted(
            self.procedures.items(), key=lambda item: (item[1].test.name, item[1].adjustment.name != "BH")
        ):
            options, records[name] = procedure.options(self.options), blank.copy()
            test = procedure.test_key(self.options)
            if tested is None or test != last_test:
                errors: dict[int, str] | None = {} if self.counts_failures else None
                evidence = Evidence(
                    procedure.test, drawn.data, options, fast=True, levels=self.levels, errors=errors
                )
                tested, last_test = Tested(evidence, sets), test
            tested.evidence.options = options  # the adjustment's may differ
            with naming_failures(name, drawn.first):
                self._fill(records[name], Decisions(drawn, tested, procedure.adjustment))
        return records

    def _fill(self, record: np.ndarray, decisions: Decisions) -> None:
        drawn, usable = decisions.drawn, np.ones(len(record), bool)
        if drawn.data.genes:
            if decisions.has_p:
                (rejected, true, *among), record["failed"] = decisions.counts()
                record["true"], record["false"] = true, rejected - true
                for index, found in enumerate(among):
                    record["among"][:, index] = found
            if (declined := decisions.tested.declined) is not None:
                differential = decisions.tested.sets[0]
                record["untested"] += declined.sum(axis=1) - (
                    declined[:, : differential.shape[1]] & differential
                ).sum(axis=1)
            for row, message in decisions.errors.items():
                record["error"][row], usable[row] = message.encode(errors="replace"), False
            record["false"][~(usable & decisions.has_p)] = NO_DECISIONS
        for index, metric in enumerate(self.metrics):
            by_level = not {"level", "rejected", "adjusted"}.isdisjoint(metric.takes)
            for column in range(len(self.levels) if by_level else 1):
                inputs = {name: decisions.metric_input(name, column) for name in metric.takes}
                values = metric.values(inputs, usable, drawn)
                record["metrics"][:, index, column:] = values[:, None]


def seconds_per_replicate(model: DataModel, procedures: Sequence[Procedure], options: Options) -> float:
    """From nanoseconds measured on one core; only the proportions matter for the time remaining."""
    samples, tests = model.settings.samples, {procedure.test.name for procedure in procedures}
    per_gene, fixed = 15.0 * len(tests), model.nanoseconds()
    if model.filters_genes:  # each replicate is then tested by itself
        per_gene += samples * (40 * ("Voom" in tests) + 100 * ("NB" in tests))
        fixed += 2e6 * len(tests & {"Trend", "Voom", "NB"})
    for of_data_set, of_gene, of_value in {
        each.test.name: each.test.nanoseconds for each in procedures
    }.values():
        fixed, per_gene = fixed + of_data_set, per_gene + of_gene + of_value * samples
    for procedure in procedures:
        test, adjustment = procedure.test, procedure.adjustment
        if procedure.uses_values:
            per_gene += 15 * samples
        if procedure.resamples:
            products = 1 if (test.scheme or adjustment.scheme) == "P" else 3
            is_general = test.name in ("WT", "MT") or (test.discrete and adjustment.scheme)
            per_gene += procedure.options(options).resamples * (
                25 if is_general else products * (0.3 + 0.018 * samples)
            )
            fixed += 150_000 + 12 * procedure.options(options).resamples * samples
        fixed += 40_000 if adjustment.failure else 1000
        per_gene += 1 if adjustment.region else 50
    return (per_gene * model.settings.genes + fixed) * 1e-9
