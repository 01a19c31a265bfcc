"""Adjustments that compare each ordered p-value with a critical value of its own."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache
from typing import Literal

import numpy as np
from scipy import special

from simstudy.procedures.evidence import LEVEL_GUARD, Adjusted, Evidence, Region, count_at_most

# Fewer p-values above lambda than this say next to nothing about the share of null genes.
STOREY_MINIMUM = 5


@dataclass(frozen=True)
class Stepwise:
    """``multiplier(rank, m)`` is the number of tests charged to the p-value of that rank, from 1."""

    multiplier: Callable[[np.ndarray, int], np.ndarray | float]
    direction: Literal["single", "down", "up"]
    sidak: bool = False

    def _multipliers(self, genes: int) -> np.ndarray:
        return np.broadcast_to(self.multiplier(np.arange(1, genes + 1), genes), genes)

    def adjust_p(self, p: np.ndarray) -> np.ndarray:
        order = np.argsort(p, axis=-1)
        ordered, multipliers = np.take_along_axis(p, order, axis=-1), self._multipliers(p.shape[-1])
        with np.errstate(divide="ignore"):
            ordered = -np.expm1(multipliers * np.log1p(-ordered)) if self.sidak else ordered * multipliers
        if self.direction == "down":
            ordered = np.maximum.accumulate(ordered, axis=-1)
        elif self.direction == "up":
            ordered = np.minimum.accumulate(ordered[..., ::-1], axis=-1)[..., ::-1]
        adjusted = np.empty_like(ordered)
        np.put_along_axis(adjusted, order, np.minimum(ordered, 1), axis=-1)
        return adjusted

    def adjust(self, evidence: Evidence) -> Adjusted:
        return Adjusted(self.adjust_p(evidence.p))

    def critical_p(self, genes: int, level: float) -> np.ndarray:
        multipliers = self._multipliers(genes)
        return -np.expm1(np.log1p(-level) / multipliers) if self.sidak else level / multipliers

    def region(self, evidence: Evidence, levels: np.ndarray) -> Region:
        groups = evidence.groups
        cutoffs = np.empty((groups.replicates, len(levels)))
        for column, level in enumerate(levels):
            critical = _critical_z(self, groups.genes, float(level))
            if self.direction == "single":
                cutoffs[:, column] = critical[0]
                continue
            # Ranks at which even the best replicate misses the mildest critical value cannot matter.
            reach = max(1, int(np.searchsorted(evidence.lowest_z, critical[-1], side="right")))
            passed = evidence.sorted_z[:, :reach] <= critical[:reach]
            rejected = _last_passed(passed) if self.direction == "up" else _leading_passed(passed)
            cutoffs[:, column] = np.where(rejected > 0, critical[rejected - 1], -np.inf)
        return Region.below(cutoffs)


@lru_cache(maxsize=64)
def _critical_z(rule: Stepwise, genes: int, level: float) -> np.ndarray:
    return special.ndtri(rule.critical_p(genes, level)).astype(np.float32)


def _last_passed(passed: np.ndarray) -> np.ndarray:
    ranks = np.arange(1, passed.shape[-1] + 1, dtype=np.int32)
    return (passed * ranks).max(axis=-1)


def _leading_passed(passed: np.ndarray) -> np.ndarray:
    return np.where(passed.all(axis=-1), passed.shape[-1], passed.argmin(axis=-1))


UNADJUSTED = Stepwise(lambda rank, m: 1.0, "single")
BONFERRONI = Stepwise(lambda rank, m: m, "single")
SIDAK = Stepwise(lambda rank, m: m, "single", sidak=True)
SIDAK_STEP_DOWN = Stepwise(lambda rank, m: m + 1 - rank, "down", sidak=True)
HOLM = Stepwise(lambda rank, m: m + 1 - rank, "down")
HOCHBERG = Stepwise(lambda rank, m: m + 1 - rank, "up")
BENJAMINI_HOCHBERG = Stepwise(lambda rank, m: m / rank, "up")
BENJAMINI_YEKUTIELI = Stepwise(lambda rank, m: m / rank * np.sum(1 / rank), "up")


def _null_share(above: np.ndarray, evidence: Evidence) -> tuple[np.ndarray, np.ndarray]:
    too_few = above < STOREY_MINIMUM
    share = above / (evidence.groups.genes * (1 - evidence.options.storey_lambda))
    return np.where(too_few, 1.0, np.minimum(share, 1)), too_few


def storey(evidence: Evidence) -> Adjusted:
    """q-values: Benjamini and Hochberg's, times the estimated share of null genes."""
    share, too_few = _null_share((evidence.p >= evidence.options.storey_lambda).sum(axis=-1), evidence)
    return Adjusted(share[:, None] * BENJAMINI_HOCHBERG.adjust_p(evidence.p), too_few)


def storey_region(evidence: Evidence, levels: np.ndarray) -> Region:
    ordered, genes = evidence.sorted_z, evidence.groups.genes
    rows = np.arange(len(ordered))
    above = genes - count_at_most(ordered, rows, special.ndtri(evidence.options.storey_lambda))
    share, too_few = _null_share(above, evidence)
    # The step-up rule is the largest fixed point of k -> #{p <= k·slope}; iterate down to it.
    slope = levels * LEVEL_GUARD / (share[:, None] * genes)
    rejected = np.full(slope.shape, genes)
    while True:
        cutoffs = special.ndtri(np.minimum(rejected * slope, 1))
        previous, rejected = rejected, count_at_most(ordered, rows[:, None], cutoffs)
        if np.array_equal(previous, rejected):
            return Region.below(cutoffs, too_few)
