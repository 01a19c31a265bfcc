"""Under one set of assumptions: forecasts, the size that reaches a target, and the detectable change."""

import bisect
import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

from scipy import special

from simstudy.errors import InputError, blaming
from simstudy.model.expression import MAX_GROUP
from simstudy.planning.assumptions.assumptions import Assumptions
from simstudy.planning.assumptions.planned import PlannedExperiment
from simstudy.planning.question import Forecast, Row, Target
from simstudy.planning.search.approximation import Approximation
from simstudy.planning.search.effort import THOROUGH, SearchLimits
from simstudy.planning.search.experiments import Experiments
from simstudy.planning.search.obstacles import Obstacle, plain_obstacle, shortfall
from simstudy.planning.search.search import Found, Search
from simstudy.planning.search.simulator import Simulator

_FIRST_N = 8  # where a search starts that has no approximation
KNOWN_FOLD_CHANGE = 2  # with which error rates are checked where the effects are a pilot's


@dataclass(frozen=True)
class Evaluation:
    asked: Forecast
    assumed: Assumptions
    simulator: Simulator
    fewest: int = 0  # the least n at which the level holds, if it fails at one that reaches the target

    def under(self, assumed: Assumptions) -> Self:
        return replace(self, assumed=assumed)

    def anew(self) -> Self:
        """With the numbers of a plan that is asked this and nothing else."""
        return replace(self, simulator=self.simulator.anew())

    def aiming(self, **changes: float | None) -> Self:
        return replace(self, asked=replace(self.asked, target=replace(self.target, **changes)))

    @property
    def planned(self) -> PlannedExperiment:
        return self.assumed.typical

    @property
    def target(self) -> Target:
        assert self.asked.target is not None
        return self.asked.target

    @cached_property
    def experiments(self) -> Experiments:
        return Experiments(self.assumed, self.asked.target, self.simulator)

    @cached_property
    def checked(self) -> Experiments:
        """For error rates. They follow from the count of null genes, which a pilot cannot make."""
        if self.planned.is_one_test:
            return Experiments(
                self.assumed.under(self.planned.changed(percent_differential=0.0)), None, self.simulator
            )
        if not self.assumed.effects_from_pilot:
            return self.experiments
        return Experiments(self.assumed.with_fold_change(KNOWN_FOLD_CHANGE), None, self.simulator)

    @cached_property
    def smallest(self) -> int:
        return max(self.planned.smallest_n(), self.fewest)

    @cached_property
    def largest(self) -> int:
        usual = 500 if self.planned.model.is_normalised else 1000 if self.planned.is_costly else 10_000
        return max(min(self.asked.question.max_n or usual, self.planned.largest_n()), self.smallest)

    @property
    def sample_cost(self) -> float | None:
        return self.asked.question.sample_cost(self.planned.model.depth, self.planned.model.cell_count)

    def cost(self, n: int) -> float | None:
        """Of all that are enrolled."""
        question = self.asked.question
        settings = self.planned.enrolled(n, question).settings
        return (
            settings.samples * (self.sample_cost or 0) + settings.subjects * (question.cost_per_unit or 0)
            or None
        )

    def affordable(self) -> int | None:
        """The largest n within the budget. It may be too small for any design."""
        if not (budget := self.asked.question.budget):
            return None
        return (
            bisect.bisect_right(range(MAX_GROUP + 1), budget * (1 + 1e-12), key=lambda n: self.cost(n) or 0)
            - 1
        )

    @blaming("budget")
    def require_affordable(self) -> None:
        if (n := self.affordable()) is not None and n < self.smallest:
            raise InputError(
                f"the budget is too small: the smallest design, {self.planned.describe_size(self.smallest)}, "
                f"costs {self.cost(self.smallest):,.10g}."
            )

    def error_rate(self, n: int) -> Row:
        return self.checked.promised_rate(self.checked.for_error_rates(n))

    def forecast(self, n: int) -> Row:
        self.planned.require_size(n)
        row = self.experiments.row(n, self.experiments.reported(n))
        row |= self.error_rate(n)
        row |= {"failed_fits": float(self.checked.reported(n)["failed"].mean())}
        row |= {"cost": self.cost(n) or math.nan}
        if self.asked.question.dropout:
            row["n_to_enrol"] = self.asked.question.enrolled(n)
        if least := self.asked.question.min_fold_change:
            at_least = Experiments(self.assumed.with_fold_change(least).certain(), None, self.simulator)
            row["threshold_power"] = at_least.row(n, at_least.preview([n], 4)[0])["power"]
        return row

    def _search(
        self,
        planned_at: Callable[[int], PlannedExperiment],
        approximate: Callable[[int], float],
        limits: SearchLimits,
    ) -> Search:
        experiments = self.experiments
        return Search(
            lambda value: experiments.simulation(planned_at(value)),
            approximate if self._has_approximation else None,
            experiments.measure,
            self.simulator,
            experiments.limits(limits),
        )

    @cached_property
    def _has_approximation(self) -> bool:
        return self.planned.model.gene_noise() is not None

    def _start(self, approximation: Approximation, target: Target, largest: int) -> int:
        return approximation.needed(target, largest) if self._has_approximation else _FIRST_N

    def needed(self, limits: SearchLimits = THOROUGH, correction: float = 1.0) -> Found:
        """`correction` is the simulated over the starting size of a similar experiment."""
        if self.assumed.has_no_signal or plain_obstacle(self.assumed, self.target, self.largest):
            return Found(None)
        if self.assumed.drawn and self.target.assurance:  # start where it holds for a draw that unfavourable
            correction = math.exp(special.ndtri(self.target.assurance) * self.assumed.drawn.log_sd_of_n)
        approximation, aim = Approximation(self.assumed.certain().typical), self.experiments.measure.target
        search = self._search(self.planned.sized, lambda n: approximation.measure(n, aim), limits)
        start = self._start(approximation, aim, self.largest)
        return search.run(round(start * correction), self.smallest, self.largest)

    def correction(self, n: int) -> float:
        return n / self._start(Approximation(self.planned), self.target, 10 * self.largest)

    def size(self) -> Found:
        """More replicates can move an estimate, and what is reported must reach the target."""
        found, experiments = self.needed(), self.experiments
        if (n := found.best) is None:
            return found
        while experiments.attained(experiments.reported(n)) < self.target.threshold:
            if n >= self.largest:
                return Found(None)
            n = min(n + max(1, n // 200), self.largest)
        return Found(n, found.low, max(found.high or n, n))

    def obstacle(self) -> Obstacle:
        if self.assumed.has_no_signal:
            return Obstacle("the pilot shows no signal")
        if found := plain_obstacle(self.assumed, self.target, self.largest):
            return found
        values = self.simulator.values(self.experiments.simulation(self.planned.sized(self.largest)))
        reached = self.experiments.attained(values)
        return shortfall(self.planned, self.target, self.largest, reached, values["failed"].mean())

    def detectable(self, n: int) -> Row:
        """With the least fold change, to 0.01, that reaches the target if every differential gene has it."""
        self.planned.require_size(n)
        aim, steps = (
            self.experiments.measure.target,
            range(1, round(100 * self.planned.largest_fold_change) - 99),
        )

        def planned_at(hundredths: int) -> PlannedExperiment:
            return self.assumed.with_fold_change(1 + hundredths / 100).typical.sized(n)

        search = self._search(
            planned_at, lambda step: Approximation(planned_at(step)).measure(n, aim), THOROUGH
        )
        start = 100 * (KNOWN_FOLD_CHANGE - 1)
        if search.approximate:
            start = 1 + bisect.bisect_left(steps, search.threshold, key=search.approximate)
        best = search.run(start, steps[0], steps[-1]).best
        fold_change = math.nan if best is None else round(1 + best / 100, 2)
        return self.at_fold_change(fold_change).forecast(n) | {"detectable_fold_change": fold_change}

    def at_fold_change(self, fold_change: float) -> Self:
        """If none was detectable, at the usual one."""
        usual = min(KNOWN_FOLD_CHANGE, self.planned.largest_fold_change)
        return self.under(self.assumed.with_fold_change(usual if math.isnan(fold_change) else fold_change))
