"""How many genes a procedure rejects at each level, in all and among the differential ones."""

from dataclasses import dataclass

import numpy as np

from simstudy.procedures.data_sets import DataSets
from simstudy.procedures.evidence import LEVEL_GUARD, Evidence
from simstudy.procedures.options import Options
from simstudy.procedures.order_statistics import Ranking
from simstudy.procedures.registry import Procedure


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
