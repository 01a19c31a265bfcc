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

_SMALL = 8  # below it, the studies' curves start near the size that was asked about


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

        # Beyond the curve, for as long as that is cheap.
        farthest = min(evaluation.largest, 4 * n) if evaluation.planned.is_costly else evaluation.largest
        while band(sizes[-1])[0] < goal and sizes[-1] < farthest:
            sizes.append(min(2 * sizes[-1], farthest))
        while band(sizes[0])[1] >= goal and sizes[0] > evaluation.smallest:
            sizes.insert(0, max(sizes[0] // 2, evaluation.smallest))
        low, high = np.maximum.accumulate([band(size) for size in sizes]).T

        return min(_crossing(sizes, high, goal) or n, n), (top := _crossing(sizes, low, goal)) and max(top, n)

    @cached_property
    def studies(self) -> pd.DataFrame | None:
        """The power in each of the library's studies as it is, over a range of sizes."""
        evaluation, assumed, planned = self.evaluation, self.evaluation.assumed, self.evaluation.planned
        if len(assumed.studies) < 2:
            return None
        points, rows = self.curve["n_per_group"].tolist(), []
        middle = self.n or points[len(points) // 2]
        # The statistics of the middle size serve the others, but for far smaller ones.
        points = [n for n in points if n >= min(0.7 * middle, _SMALL)]
        is_free = (rescaled := self.experiments.rescaling) and not rescaled.drift
        spaced = points[:: -math.ceil(len(points) / (6 if is_free else 3))]
        sizes = [middle, *(n for n in spaced if n != middle)]
        simulator = replace(evaluation.simulator, comparing=True)
        for study in assumed.studies:
            experiments = Experiments(
                assumed.certain(planned.under(planned.model.in_study(study))), None, simulator
            )
            for row in map(experiments.row, sizes, experiments.preview(sizes)):
                named = {"study": study.name, "material": study.material, "variation": study.variation}
                rows.append(
                    named | {name: row[name] for name in ("n_per_group", "power", "power_se", "discoveries")}
                )
        return pd.DataFrame(rows).sort_values(
            ["variation", "n_per_group"], ascending=[False, True], ignore_index=True
        )


def _crossing(sizes: list[int], outcomes: np.ndarray, goal: float) -> int | None:
    """The size at which rising outcomes reach the goal."""
    if outcomes[-1] < goal:
        return None
    around = slice(max((first := int(np.argmax(outcomes >= goal))) - 1, 0), first + 1)
    return math.ceil(np.exp(np.interp(goal, outcomes[around], np.log(sizes[around]))) - 1e-6)
