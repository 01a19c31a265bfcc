"""Power over a range of sizes: under the assumptions, and for each study behind them."""

import math
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
import pandas as pd

from simstudy.planning.assumptions.uncertainty import INTERVAL
from simstudy.planning.search.effort import QUICK
from simstudy.planning.search.evaluation import Evaluation
from simstudy.planning.search.experiments import Experiments
from simstudy.planning.search.studies import study_curves


@dataclass(frozen=True)
class Curves:
    evaluation: Evaluation
    experiments: Experiments  # with the replicates of the forecasts
    sizes: tuple[int, ...]  # those that were forecast
    n: int | None  # the one that the details are about
    _seen: dict[int, np.ndarray] = field(default_factory=dict)  # the replicates at each size of the curve

    @cached_property
    def curve(self) -> pd.DataFrame:
        """At sizes that were forecast, it has the same replicates and so the same numbers."""
        evaluation, limit = self.evaluation, self.evaluation.planned.largest_n()
        sizes = sorted({min(size, limit) for size in self.sizes or (10, 100)})
        low = max(evaluation.smallest, math.ceil(sizes[0] / 3))
        high = min(2 * sizes[-1], max(evaluation.largest, sizes[-1]))
        around = np.geomspace(low, max(high, low + 4), 8).round().astype(int).tolist()
        apart = [n for n in around if n <= limit and all(abs(n / size - 1) > 0.08 for size in sizes)]
        points, experiments = sorted({*apart, *sizes}), self.experiments
        self._seen.update(zip(points, experiments.preview(points), strict=True))
        curve = pd.DataFrame(map(experiments.row, points, self._seen.values()))
        if evaluation.assumed.pilot and evaluation.assumed.pilot.noise:
            curve = curve.assign(pilot_low=curve["power_low"], pilot_high=curve["power_high"])
        return curve

    @property
    def farthest(self) -> int:
        """The largest size at which the top of the interval is sought: as far as that is cheap."""
        evaluation, rescaled = self.evaluation, self.experiments.rescaling
        grows = evaluation.assumed.drawn and evaluation.planned.is_costly and (not rescaled or rescaled.drift)
        return min(evaluation.largest, 4 * self.n) if self.n and grows else evaluation.largest

    def n_interval(self, n: int) -> tuple[int, int | None] | None:
        """The sizes at which the most and the least favourable tenth of the experiments reach the goal."""
        evaluation, experiments = self.evaluation, self.experiments
        if extremes := evaluation.assumed.extremes():  # one test has no such tenth
            least, most = (evaluation.under(assumed).needed(QUICK).best for assumed in extremes)
            return min(least or n, n), most and max(most, n)
        if not evaluation.assumed.drawn:
            return None
        sizes, goal = self.curve["n_per_group"].tolist(), evaluation.target.goal

        def band(size: int) -> np.ndarray:
            if size not in self._seen:
                self._seen[size] = experiments.preview([size])[0]
            outcomes = experiments.measure.outcomes(self._seen[size])
            return np.nan_to_num(experiments.quantiles(outcomes, INTERVAL))

        while band(sizes[0])[1] >= goal and sizes[0] > evaluation.smallest:
            sizes.insert(0, max(sizes[0] // 2, evaluation.smallest))
        while not experiments.is_rescaled and band(sizes[-1])[0] < goal and sizes[-1] < self.farthest:
            sizes.append(min(2 * sizes[-1], self.farthest))
        low, high = np.maximum.accumulate([band(size) for size in sizes]).T
        if experiments.is_rescaled:  # power rises so slowly there that the curve would place it badly
            question = evaluation.asked.question.model_copy(update={"max_n": self.farthest})
            limited = replace(evaluation, asked=replace(evaluation.asked, question=question))
            top = limited.aiming(assurance=INTERVAL[1]).anew().size().best
        else:
            top = _crossing(sizes, low, goal)
        return min(max(_crossing(sizes, high, goal) or n, evaluation.smallest), n), top and max(top, n)

    @cached_property
    def studies(self) -> pd.DataFrame | None:
        """The power in each of the library's studies as it is, over a range of sizes."""
        if len(self.evaluation.assumed.studies) < 2:
            return None
        points = self.curve["n_per_group"].tolist()
        return study_curves(self.evaluation, points, self.n or points[len(points) // 2])


def _crossing(sizes: list[int], outcomes: np.ndarray, goal: float) -> int | None:
    """The size at which rising outcomes reach the goal."""
    if outcomes[-1] < goal:
        return None
    around = slice(max((first := int(np.argmax(outcomes >= goal))) - 1, 0), first + 1)
    return math.ceil(np.exp(np.interp(goal, outcomes[around], np.log(sizes[around]))) - 1e-6)
