"""Finding the least value that reaches a target, spending replicates only where the answer is open."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field

from simstudy.planning.search.effort import SearchLimits
from simstudy.planning.search.measure import Measure
from simstudy.planning.search.simulator import Simulation, Simulator

_SURE = 3.0  # standard errors from the threshold at which a comparison is settled
_TOLD_APART = 2.0
_FINE = 0.01  # the relative error of a value at which costly replicates stop
_FEWEST_REPLICATES = 20
_CHORD = 0.3  # on the log scale


@dataclass(frozen=True)
class Found:
    """`best` is None if even the largest value falls short. The truth may be from `low` to `high`."""

    best: int | None
    low: int | None = None
    high: int | None = None


@dataclass
class Search:
    """Over whole numbers, along which the target's measure is taken to rise.

    With an approximation it takes Newton's steps. Without one it brackets the answer and bisects.
    """

    simulation_at: Callable[[int], Simulation]
    approximate: Callable[[int], float] | None
    measure: Measure
    simulator: Simulator
    limits: SearchLimits
    seen: dict[int, tuple[float, float]] = field(default_factory=dict)

    @property
    def threshold(self) -> float:
        return self.measure.target.threshold

    def _settle(self, value: int) -> tuple[float, float]:
        simulation = self.simulation_at(value)
        # A costly replicate averages over many genes, so fewer of them give a standard error to believe.
        fewest = self.limits.fewest_costly if simulation.planned.is_costly else _FEWEST_REPLICATES
        chunks = max(self.limits.least, min(self.limits.most, -(-fewest // simulation.size)))
        while True:
            estimate, se = self.seen[value] = self.measure(self.simulator.values(simulation, chunks))
            sure = abs(estimate - self.threshold) >= _SURE * se
            if (
                sure
                or chunks >= self.limits.most
                or (simulation.planned.model.filters_genes and self._is_fine(value, se))
            ):
                return estimate - self.threshold, se
            chunks = min(2 * chunks, self.limits.most)

    def _is_fine(self, value: int, se: float) -> bool:
        return se < _FINE * value * self._slope(value)

    def _slope(self, value: int) -> float:
        if not self.approximate:  # a chord to a value that is far enough off for the noise not to tilt it
            others = [other for other in self.seen if other != value]
            other = min(others, key=lambda other: abs(abs(math.log(other / value)) - _CHORD), default=None)
            return max((self.seen[other][0] - self.seen[value][0]) / (other - value) if other else 0, 1e-12)
        step = max(1, value // 50)
        return max((self.approximate(value + step) - self.approximate(value)) / step, 1e-12)

    def _step(self, value: int, margin: float, se: float, last_move: int) -> int:
        """At most to twice the value, or to half, unless the last step went the same way."""
        direction, stride = (-1, max(1, value // 2)) if margin >= 0 else (1, value)
        if self.approximate:  # whose slope is known better than two noisy points give it
            stride = min(max(1, round((abs(margin) + se * (direction > 0)) / self._slope(value))), stride)
            stride = max(stride, 2 * last_move * direction)
        return direction * stride

    def run(self, start: int, smallest: int, largest: int) -> Found:
        failing, passing = smallest - 1, largest + 1
        value, last_move, spent_before = min(max(start, smallest), largest), 0, self.simulator.chunks_run
        total = self.limits.total_costly if self.simulation_at(value).planned.is_costly else self.limits.total
        while True:
            margin, se = self._settle(value)
            failing, passing = (failing, value) if margin >= 0 else (value, passing)
            spent = self.simulator.chunks_run - spent_before >= total
            # With the chunks spent, stop at a value that passes and is too near the threshold to improve on.
            at_threshold = (
                passing <= largest and self.seen[passing][0] - self.threshold < _SURE * self.seen[passing][1]
            )
            if passing - failing == 1 or (spent and at_threshold):
                break
            is_bracketed = smallest <= failing and passing <= largest
            proposal = value + self._step(value, margin, se, last_move)
            if is_bracketed and not (self.approximate and failing < proposal < passing):
                proposal = (failing + passing) // 2
            proposal = min(max(proposal, failing + 1), passing - 1)
            value, last_move = proposal, proposal - value
        return Found(None) if passing > largest else self._with_range(passing, smallest)

    def _with_range(self, best: int, smallest: int) -> Found:
        def is_close(value: int) -> bool:
            estimate, se = self.seen[value]
            return abs(estimate - self.threshold) < _TOLD_APART * se

        estimate, se = self.seen[best]
        margin, slope, widest = estimate - self.threshold, self._slope(best), max(1, best // 4)
        low = high = best
        if best > smallest and (best - 1 not in self.seen or is_close(best - 1)):
            low = best - min(max(1, math.floor((margin + _TOLD_APART * se) / slope)), widest)
        if is_close(best):
            high = best + min(max(1, math.ceil((_TOLD_APART * se - margin) / slope)), widest)
        clear = [value for value in self.seen if not is_close(value)]
        low = max([low, smallest, *(value + 1 for value in clear if value < best)])
        return Found(best, low, min([high, *(value for value in clear if value > best)]))
