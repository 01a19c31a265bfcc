"""Single-step, step-down and step-up adjustments, such as Bonferroni's, Holm's and BH; and q-values."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache
from typing import Literal

import numpy as np
from scipy import special

from simstudy.errors import InputError
from simstudy.procedures.evidence import Adjusted, Evidence, Region
from simstudy.procedures.order_statistics import Ranking

# Fewer p-values above lambda than this say next to nothing about the share of null genes.
STOREY_MINIMUM = 5
_RARE = 1e-6


@dataclass(frozen=True)
class Stepwise:
    """``multiplier(rank, m)`` is the factor that multiplies the p-value of that rank, from 1."""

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
        data, ranking = evidence.data, evidence.ranking
        criticals = [_critical_z(self, data.genes, float(level)) for level in levels]
        if self.direction == "single":
            return Region.below(np.tile([critical[0] for critical in criticals], (data.replicates, 1)))
        mildest = criticals[int(np.argmax(levels))]
        ordered = ranking.lowest(_step_up_limit(ranking, lambda rank: mildest[rank - 1], settle=False))
        cutoffs = np.empty((data.replicates, len(levels)))
        for column, critical in enumerate(criticals):
            passed = ordered <= critical[: ordered.shape[1]]
            rejected = _last_passed(passed) if self.direction == "up" else _leading_passed(passed)
            cutoffs[:, column] = np.where(rejected > 0, critical[rejected - 1], -np.inf)
        return Region.below(cutoffs)


def _step_up_limit(
    ranking: Ranking, critical: Callable[[np.ndarray], np.ndarray], *, settle: bool
) -> np.ndarray:
    """A z above which a step-up rule rejects nothing; with `settle`, its very cutoff.

    No more genes can be rejected than pass the critical value of a rank known to be high enough,
    and repeating that argument closes in on the answer from above.
    """
    ranks = np.full(len(ranking.values), ranking.values.shape[1])
    while True:
        previous, ranks = ranks, np.maximum(ranking.each_at_most(critical(ranks)), 1)
        if (previous - ranks).mean() <= (0 if settle else 0.02 * ranking.values.shape[1]):
            return critical(ranks)


@lru_cache(maxsize=64)
def _critical_z(rule: Stepwise, genes: int, level: float) -> np.ndarray:
    return special.ndtri(np.minimum(rule.critical_p(genes, level), 1)).astype(np.float32)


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
    share = above / (evidence.data.genes * (1 - evidence.options.storey_lambda))
    return np.where(too_few, 1.0, np.minimum(share, 1)), too_few


def storey(evidence: Evidence) -> Adjusted:
    """q-values: Benjamini and Hochberg's, times the estimated share of null genes."""
    p, threshold = evidence.p, evidence.options.storey_lambda
    above = (p >= threshold).sum(axis=-1)
    share, too_few = _null_share(above, evidence)
    values = BENJAMINI_HOCHBERG.adjust_p(p)
    # Null p-values would reach nearly to 1. Only a real list can have been cut short.
    if not (evidence.fast or too_few.any()) and ((p.max() - threshold) / (1 - threshold)) ** above[0] < _RARE:
        failure = (
            f"no p-value is above {p.max():.3g}, so the list looks truncated and Storey fell back to BH. "
            "Any adjustment needs the p-values of all the genes that were tested"
        )
        return Adjusted(values, True, failure)
    return Adjusted(share[:, None] * values, too_few)


def storey_region(evidence: Evidence, levels: np.ndarray) -> Region:
    share, too_few = _null_share(_above_lambda(evidence), evidence)
    return Region.below(_adaptive_cutoffs(evidence, levels, share), too_few)


def _above_lambda(evidence: Evidence) -> np.ndarray:
    return evidence.data.genes - evidence.ranking.each_at_most(special.ndtri(evidence.options.storey_lambda))


def _adaptive_cutoffs(
    evidence: Evidence, levels: np.ndarray, share: np.ndarray, largest_p: float = 1
) -> np.ndarray:
    """Of z, for Benjamini and Hochberg's rule at each level over each replicate's `share` of null genes."""
    ranking, genes = evidence.ranking, evidence.data.genes

    def limit(level: float, *, settle: bool) -> np.ndarray:
        slope = level / (share * genes)
        return _step_up_limit(
            ranking, lambda rank: special.ndtri(np.minimum(rank * slope, largest_p)), settle=settle
        )

    ranking.lowest(limit(levels.max(), settle=False))  # makes the many small steps cheap
    return np.stack([limit(level, settle=True) for level in levels], axis=1)


def _sts_share(above: np.ndarray, evidence: Evidence) -> np.ndarray:
    return (1 + above) / (evidence.data.genes * (1 - evidence.options.storey_lambda))


def storey_taylor_siegmund(evidence: Evidence) -> Adjusted:
    """Storey, Taylor and Siegmund (2004): the null share is not capped, and no p above lambda is rejected."""
    above = evidence.p > evidence.options.storey_lambda
    share = _sts_share(above.sum(axis=-1), evidence)[:, None]
    return Adjusted(BENJAMINI_HOCHBERG.adjust_p(np.where(above, np.inf, evidence.p * share)))


def storey_taylor_siegmund_region(evidence: Evidence, levels: np.ndarray) -> Region:
    share = _sts_share(_above_lambda(evidence), evidence)
    return Region.below(_adaptive_cutoffs(evidence, levels, share, evidence.options.storey_lambda))


def two_stage(evidence: Evidence) -> Adjusted:
    """Benjamini, Krieger and Yekutieli (2006). A gene's value is the least level at which it is rejected.

    With q' = q/(1 + q), the first stage rejects r or more once q' reaches the r-th BH value. The second then
    rejects a gene once q' reaches its BH value times (m - r)/m. The least q' is where those two cross.
    """
    bh, genes = BENJAMINI_HOCHBERG.adjust_p(evidence.p), evidence.data.genes
    ordered, least = np.sort(bh), np.empty_like(bh)
    crossings = ordered[:, :-1] * genes / np.arange(genes - 1, 0, -1)
    for row, values in enumerate(bh):
        first_stage = np.searchsorted(crossings[row], values, side="right")
        least[row] = np.minimum(values * (genes - first_stage) / genes, ordered[row, first_stage])
    return Adjusted(least / np.maximum(1 - least, least))


def two_stage_region(evidence: Evidence, levels: np.ndarray) -> Region:
    reduced, genes, cutoffs = levels / (1 + levels), evidence.data.genes, []
    for level, first in zip(reduced, _adaptive_cutoffs(evidence, reduced, np.ones(1)).T, strict=True):
        share = np.maximum(1 - evidence.ranking.each_at_most(first) / genes, 1e-12)
        cutoffs.append(_adaptive_cutoffs(evidence, np.array([level]), share))
    return Region.below(np.hstack(cutoffs))


def weighted(evidence: Evidence) -> Adjusted:
    """Genovese, Roeder and Wasserman (2006): BH on p over the covariate, which is scaled to a mean of 1."""
    data, p = evidence.data, np.full(evidence.p.shape, np.inf)
    for replicate in range(data.replicates):
        weights = data.annotations(replicate).covariate
        if weights is None or weights.min() < 0 or not weights.any():
            raise InputError("WBH takes its weights from a covariate, which must not be negative or all 0.")
        np.divide(evidence.p[replicate] * weights.mean(), weights, out=p[replicate], where=weights > 0)
    return Adjusted(BENJAMINI_HOCHBERG.adjust_p(p))


@lru_cache(maxsize=16)
def _lehmann_romano(k: int) -> Stepwise:
    """Lehmann and Romano (2005), which holds the chance of k or more false discoveries."""
    return Stepwise(lambda rank, m: (m + k - np.maximum(rank, k)) / k, "down")


def k_holm(evidence: Evidence) -> Adjusted:
    return _lehmann_romano(dict(evidence.options.own)["k"]).adjust(evidence)


def k_holm_region(evidence: Evidence, levels: np.ndarray) -> Region:
    return _lehmann_romano(dict(evidence.options.own)["k"]).region(evidence, levels)
