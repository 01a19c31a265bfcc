"""Finding the least value that reaches a target, spending replicates only where the answer is open."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field

from simstudy.planning.assumptions.planned import PlannedExperiment
from simstudy.planning.search.measure import Measure
from simstudy.planning.search.simulator import Simulator

_SURE = 3.0  # standard errors from the threshold at which a comparison is settled
_TOLD_APART = 2.0
_FINE = 0.01  # the relative error of a value at which dear replicates stop
_FEWEST_REPLICATES = 20


@dataclass(frozen=True)
class Effort:
    """In chunks: the least and most for one design, and the total after which a search settles."""

    least: int
    most: int
    total: int
    fewest_costly: int  # replicates
    total_costly: int


THOROUGH, QUICK = Effort(2, 24, 64, 8, 64), Effort(1, 3, 9, 4, 3)


@dataclass(frozen=True)
class Found:
    """`best` is None if even the largest value falls short. The truth may be from `low` to `high`."""

    best: int | None
    low: int | None = None
    high: int | None = None


@dataclass
class Search:
    """Over whole numbers, along which the target's measure is taken to rise."""

    design_at: Callable[[int], PlannedExperiment]
    approximate: Callable[[int], float]
    measure: Measure
    simulator: Simulator
    effort: Effort
    seen: dict[int, tuple[float, float]] = field(default_factory=dict)

    @property
    def threshold(self) -> float:
        return self.measure.target.threshold

    def _settle(self, value: int) -> tuple[float, float]:
        design = self.design_at(value)
        # A dear replicate averages over many genes, so fewer of them give a standard error to believe.
        fewest = self.effort.fewest_costly if design.is_costly else _FEWEST_REPLICATES
        chunks = max(self.effort.least, min(self.effort.most, -(-fewest // design.chunk_size())))
        while True:
            estimate, se = self.seen[value] = self.measure(self.simulator.values(design, chunks))
            sure = abs(estimate - self.threshold) >= _SURE * se
            if sure or chunks >= self.effort.most or (design.filters_genes and self._is_fine(value, se)):
                return estimate - self.threshold, se
            chunks = min(2 * chunks, self.effort.most)

    def _is_fine(self, value: int, se: float) -> bool:
        return se < _FINE * value * self._slope(value)

    def _slope(self, value: int) -> float:
        step = max(1, value // 50)
        return max((self.approximate(value + step) - self.approximate(value)) / step, 1e-12)

    def run(self, start: int, smallest: int, largest: int) -> Found:
        failing, passing = smallest - 1, largest + 1
        value, last_move, spent_before = min(max(start, smallest), largest), 0, self.simulator.chunks_run
        total = self.effort.total_costly if self.design_at(value).is_costly else self.effort.total
        while True:
            margin, se = self._settle(value)
            failing, passing = (failing, value) if margin >= 0 else (value, passing)
            tired = self.simulator.chunks_run - spent_before >= total
            # Once tired, stop at a value that passes and is itself too near the threshold to improve on.
            at_threshold = (
                passing <= largest and self.seen[passing][0] - self.threshold < _SURE * self.seen[passing][1]
            )
            if passing - failing == 1 or (tired and at_threshold):
                break
            # Newton's step on the approximate slope, which is known better than two noisy points give it.
            direction = -1 if margin >= 0 else 1
            stride = min(
                max(1, round((abs(margin) + (se if direction > 0 else 0)) / self._slope(value))),
                max(1, value // (1 if direction > 0 else 2)),
            )
            if last_move * direction > 0:
                stride = max(stride, 2 * abs(last_move))
            proposal = value + direction * stride
            if not failing < proposal < passing:
                bracketed = smallest <= failing and passing <= largest
                proposal = (
                    (failing + passing) // 2 if bracketed else min(max(proposal, failing + 1), passing - 1)
                )
            value, last_move = proposal, proposal - value
        return Found(None) if passing > largest else self._with_doubt(passing, smallest)

    def _with_doubt(self, best: int, smallest: int) -> Found:
        def doubtful(value: int) -> bool:
            estimate, se = self.seen[value]
            return abs(estimate - self.threshold) < _TOLD_APART * se

        estimate, se = self.seen[best]
        margin, slope, widest = estimate - self.threshold, self._slope(best), max(1, best // 4)
        low = high = best
        if best > smallest and (best - 1 not in self.seen or doubtful(best - 1)):
            low = best - min(max(1, math.floor((margin + _TOLD_APART * se) / slope)), widest)
        if doubtful(best):
            high = best + min(max(1, math.ceil((_TOLD_APART * se - margin) / slope)), widest)
        clear = [value for value in self.seen if not doubtful(value)]
        low = max([low, smallest, *(value + 1 for value in clear if value < best)])
        return Found(best, low, min([high, *(value for value in clear if value > best)]))
