"""The answer under other assumptions.

What the paragraph quotes is planned directly where that is cheap. Otherwise, under uncertainty, the answer
changes as the typical model's does.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from itertools import starmap

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy import special

from simstudy.model.base import SMALLER_EFFECTS, UNEQUAL_VARIANCES
from simstudy.planning.assumptions.planned import PlannedExperiment
from simstudy.planning.question import Row
from simstudy.planning.search.effort import QUICK, THOROUGH
from simstudy.planning.search.evaluation import Evaluation
from simstudy.planning.search.rescaling import FAR


def for_comparing(evaluation: Evaluation, planned: PlannedExperiment) -> Evaluation:
    """Of one model among others. An assurance depends on the scatter too, so it takes every gene."""
    target = evaluation.asked.target
    simulator = replace(evaluation.simulator, comparing=not (target and target.assurance))
    typical = replace(evaluation, assumed=evaluation.assumed.certain(), simulator=simulator)
    shared = typical.experiments.rescaling if simulator.comparing else None
    if shared and planned.model.with_fewer_genes(shared.differential, shared.null):
        # The same genes at the same size have the same luck, which then cancels in a comparison.
        simulator = replace(simulator, rescaling=replace(shared, reach=FAR))
    return replace(evaluation, assumed=evaluation.assumed.certain(planned), simulator=simulator)


def _probit(power: ArrayLike) -> np.ndarray:
    return special.ndtri(np.clip(power, 1e-4, 1 - 1e-4))


@dataclass
class Sensitivity:
    evaluation: Evaluation
    row: Row  # the plan's own forecast
    reached: bool  # whether its n is the least that reaches the target

    def _under(self, planned: PlannedExperiment) -> Evaluation:
        evaluation = self.evaluation
        if evaluation.assumed.drawn and evaluation.asked.target:
            evaluation = evaluation.aiming(assurance=None)
        return for_comparing(evaluation, planned)

    def forecast(self, planned: PlannedExperiment) -> Row:
        """A rough one, to be compared with that of another model."""
        n, experiments = self.row["n_per_group"], self._under(planned).experiments
        return experiments.row(n, experiments.preview([n], 2)[0])

    def _directly(self, planned: PlannedExperiment) -> Evaluation:
        return self.evaluation.under(self.evaluation.assumed.under(planned)).anew()

    @cached_property
    def _typical(self) -> Evaluation:
        return self._under(self.evaluation.planned)

    @property
    def _is_relative(self) -> bool:
        """Whether the plan's own numbers were found in another way than the variants'."""
        return bool(self.evaluation.assumed.drawn) or self._typical.experiments.has_few_replicates

    @cached_property
    def _typical_n(self) -> int | None:
        return self._typical.needed(QUICK).best if self._is_relative else self.row["n_per_group"]

    @cached_property
    def _correction(self) -> float:
        return self._typical.correction(self._typical_n or 0)

    def needed(
        self, planned: PlannedExperiment, *, quoted: bool = False, closely: bool = False
    ) -> int | None:
        evaluation, n = self.evaluation, self.row["n_per_group"]
        if not (self.reached and evaluation.simulator.effort.sizes_of_variants):
            return None
        if quoted and evaluation.experiments.is_rescaled:
            return self._directly(planned).size().best
        if self._typical.experiments.has_few_replicates:
            return self._under(planned).aiming(**self._typical_goal()).needed(QUICK).best
        if not (typical_n := self._typical_n):
            return None
        size = self._under(planned).needed(THOROUGH if closely else QUICK, self._correction).best
        return size and max(round(size * n / typical_n), evaluation.smallest)

    def _needed_for(self, change: str, planned: PlannedExperiment) -> int | None:
        size = self.needed(planned, quoted=change == SMALLER_EFFECTS)
        if change in (SMALLER_EFFECTS, UNEQUAL_VARIANCES):  # which may favour the genes that count
            return size
        return size and max(size, self.row["n_per_group"])  # the rest can do so only by Monte Carlo error

    def _typical_goal(self) -> dict[str, float]:
        """The one that the typical model's few replicates pass by as much as the plan passes its own."""
        target, typical = self.evaluation.target, self.forecast(self.evaluation.planned)
        if not target.power:
            spare = 1 if target.assurance else self.row[target.column] / target.goal
            return {"discoveries": typical["counted_discoveries"] / spare}
        margin = 0 if target.assurance else _probit(self.row["power"]) - _probit(target.goal)
        return {"power": float(special.ndtr(_probit(typical["power"]) - margin))}

    def table(self) -> pd.DataFrame:
        row, n, typical = self.row, self.row["n_per_group"], self.evaluation.planned
        models = {"as assumed": typical} | {
            name: typical.under(model) for name, model in typical.model.variants().items()
        }
        rows = [{"assumption": change} | self.forecast(planned) for change, planned in models.items()]
        table = pd.DataFrame(rows)[["assumption", "n_per_group", "power", "power_se", "true_discoveries"]]
        if self._is_relative:
            power = _probit(table["power"])
            table["power"] = special.ndtr(power - power[0] + _probit(row["power"]))
            table["power_se"] = np.hypot(table["power_se"], row["power_se"])
            table["true_discoveries"] *= row["true_discoveries"] / (table["true_discoveries"][0] or 1)
        known = {0: row}
        if SMALLER_EFFECTS in models and self.evaluation.experiments.is_rescaled and not self.reached:
            experiments = self._directly(models[SMALLER_EFFECTS]).experiments
            known[[*models].index(SMALLER_EFFECTS)] = experiments.row(n, experiments.reported(n))
        for index, forecast in known.items():
            for column in ("power", "power_se", "true_discoveries"):
                table.loc[index, column] = forecast[column]
        if self.reached:
            table["n_needed"] = pd.array([n, *starmap(self._needed_for, [*models.items()][1:])], "Int64")
        return table
