"""What a smaller experiment finds, seen directly in subsamples of a large pilot.

They have the real tails, outliers and dependence that a model lacks. They do not know which genes are
differential, so the simulated experiments are kept, and moved towards the discoveries that subsamples make.
"""

from dataclasses import dataclass, field

import numpy as np

from simstudy.analysis.data_set import DataSet
from simstudy.model.streams import Streams, digest
from simstudy.planning.assumptions.planned import PlannedExperiment
from simstudy.procedures.design import Design
from simstudy.procedures.evidence import LEVEL_GUARD
from simstudy.readers import Experiment

# Experiments with a share of their samples in common correlate as this power of it. It is 1 for a mean and 2
# for a pure square (Hoeffding 1948); discoveries in the calibration's development data lie halfway.
_OVERLAP_POWER = 1.5
_OFFSET = 10  # log(discoveries + this) is the scale on which experiments scatter about evenly


@dataclass(frozen=True)
class Subsamples:
    pilot: Experiment
    seed: int
    depth: float | None  # the pilot's
    _seen: dict[int, list[int]] = field(default_factory=dict)  # the discoveries of subsamples, by size

    def apply_to(self, planned: PlannedExperiment) -> bool:
        return planned.model.depth == self.depth and self.weight(planned) > 0

    def share(self, planned: PlannedExperiment) -> float:
        """Of the pilot's samples, in the cell of which the design needs most."""
        wanted, own = _cells(planned.settings.sample_design), _cells(self.pilot.design)
        return float(np.max(np.bincount(wanted) / np.bincount(own)))

    def weight(self, planned: PlannedExperiment) -> float:
        """The part of the variance between experiments that subsamples show. The rest they have in common."""
        return max(1 - self.share(planned) ** _OVERLAP_POWER, 0)

    def discoveries(self, planned: PlannedExperiment, index: int) -> int:
        streams = Streams(self.seed, digest("subsamples"), index)
        wanted, own = planned.settings.sample_design, self.pilot.design
        # The same order at every n, so that a larger experiment holds the smaller one.
        order = streams.generator("order").random(own.samples)
        if own.predictor is None:
            rows = _in_cells(wanted, own, order if own.pair is None else order[own.pair])
        else:  # at even steps along the predictor, which keeps its spread
            steps = (np.arange(wanted.samples) + streams.generator("start").random()) / wanted.samples
            rows = np.lexsort((order, own.predictor))[(steps * own.samples).astype(int)]
            if (wanted := own.of_samples(rows)).confounded:
                return 0
        data = DataSet.of(
            wanted,
            self.pilot.values[rows],
            planned.options,
            streams.generator,
            counts=planned.model.is_normalised,
        )
        return int(np.sum(data.apply(planned.method)[0] <= planned.level * LEVEL_GUARD))

    def adjusted(self, planned: PlannedExperiment, values: np.ndarray) -> np.ndarray:
        """The simulated experiments, each moved towards the discoveries of the subsample of the same rank."""
        seen = self._seen.setdefault(planned.settings.n_control, [])
        seen += [self.discoveries(planned, index) for index in range(len(seen), len(values))]
        weight, logs = self.weight(planned), np.log(np.sort(seen[: len(values)]) + _OFFSET)
        # What they have in common counts twice: as the experiment's sampling error, and as the pilot's.
        logs = np.median(logs) + (logs - np.median(logs)) * np.sqrt((2 - weight) / weight)
        simulated = values["true"] + values["false"]
        logs = logs[np.argsort(np.argsort(simulated, kind="stable"))]
        logs = weight * logs + (1 - weight) * np.log(simulated + _OFFSET)
        return _with_discoveries(values, (np.exp(logs) - _OFFSET).clip(0, planned.settings.genes).round())


def _in_cells(wanted: Design, own: Design, order: np.ndarray) -> np.ndarray:
    rows = np.empty(wanted.samples, int)
    for cell in np.unique(_cells(wanted)):
        places, members = np.flatnonzero(_cells(wanted) == cell), np.flatnonzero(_cells(own) == cell)
        rows[places] = members[np.argsort(order[members])[: len(places)]]
    return rows


def _cells(design: Design) -> np.ndarray:
    if design.arms_and_times:  # a sheet may have either as its groups
        arm, time = design.arms_and_times
        return 2 * arm + time
    return design.group if design.crossed is None else 2 * design.group + design.crossed.astype(int)


def _with_discoveries(values: np.ndarray, discoveries: np.ndarray) -> np.ndarray:
    """Each keeps its own shares of true and targeted ones; one that found nothing takes the others'."""
    moved, before = values.copy(), values["true"] + values["false"]

    def scaled(counts: np.ndarray) -> np.ndarray:
        usual = (counts.sum(axis=0) + (counts.ndim == 1)) / (before.sum() + 1)
        return ((counts + usual).T * discoveries / (before + 1)).T.round()

    moved["true"] = np.minimum(scaled(values["true"]), discoveries)
    moved["false"] = discoveries - moved["true"]
    for suffix in ("", "_by_level"):
        if f"found{suffix}" in (values.dtype.names or ()):
            most = np.minimum(values[f"targeted{suffix}"].T, moved["true"]).T
            moved[f"found{suffix}"] = np.minimum(scaled(values[f"found{suffix}"]), most)
    return moved
