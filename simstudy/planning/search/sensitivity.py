"""The answer under other assumptions. Under uncertainty it changes as the typical model's does."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd
from scipy import special

from simstudy.planning.assumptions.planned import PlannedExperiment
from simstudy.planning.question import Row
from simstudy.planning.search.effort import QUICK, THOROUGH
from simstudy.planning.search.evaluation import Evaluation


def for_comparing(evaluation: Evaluation, planned: PlannedExperiment) -> Evaluation:
    """Of one model among others. An assurance depends on the scatter too, so it takes every gene."""
    target = evaluation.asked.target
    simulator = replace(evaluation.simulator, comparing=not (target and target.assurance))
    return replace(evaluation, assumed=evaluation.assumed.certain(planned), simulator=simulator)


@dataclass
class Sensitivity:
    evaluation: Evaluation
    row: Row  # the plan's own forecast
    reached: bool  # whether its n is the least that reaches the target

    def _under(self, planned: PlannedExperiment) -> Evaluation:
        evaluation = self.evaluation
        if evaluation.assumed.drawn and evaluation.asked.target:
            on_average = replace(evaluation.target, assurance=None)
            evaluation = replace(evaluation, asked=replace(evaluation.asked, target=on_average))
        return for_comparing(evaluation, planned)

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

    def needed(self, planned: PlannedExperiment, *, closely: bool = False) -> int | None:
        is_wanted = self.reached and self.evaluation.simulator.effort.sizes_of_variants
        if not (is_wanted and (typical_n := self._typical_n)):
            return None
        size = self._under(planned).needed(THOROUGH if closely else QUICK, self._correction).best
        return size and max(round(size * self.row["n_per_group"] / typical_n), 2)

    def table(self) -> pd.DataFrame:
        row, n, typical = self.row, self.row["n_per_group"], self.evaluation.planned
        models = {"as assumed": typical} | {
            name: typical.under(model) for name, model in typical.model.variants().items()
        }
        rows = []
        for change, planned in models.items():
            experiments = self._under(planned).experiments
            rows.append({"assumption": change} | experiments.row(n, experiments.preview([n], 2)[0]))
        table = pd.DataFrame(rows)[["assumption", "n_per_group", "power", "power_se", "true_discoveries"]]
        if self._is_relative:
            power = special.ndtri(table["power"].clip(1e-4, 1 - 1e-4))
            table["power"] = special.ndtr(
                power - power[0] + special.ndtri(np.clip(row["power"], 1e-4, 1 - 1e-4))
            )
            table["power_se"] = np.hypot(table["power_se"], row["power_se"])
            table["true_discoveries"] *= row["true_discoveries"] / (table["true_discoveries"][0] or 1)
        for column in ("power", "power_se", "true_discoveries"):
            table.loc[0, column] = row[column]
        if self.reached:
            table["n_needed"] = pd.array([n, *map(self.needed, [*models.values()][1:])], "Int64")
        return table
