"""What other assumptions would make of the answer. Under a doubt it changes as the typical model's does."""

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd
from scipy import special

from simstudy.model.counts.distributions import FixedBcv, TrendBcv
from simstudy.model.distributions import FixedVariance, LognormalVariance
from simstudy.planning.assumptions.planned import PlannedExperiment, times
from simstudy.planning.question import Row
from simstudy.planning.search.evaluation import Evaluation
from simstudy.planning.search.search import QUICK, THOROUGH

SMALLER_EFFECTS = "effects 25% smaller"
UNEQUAL_VARIANCES = "variances differing between genes"
REAL_SPREAD = 0.9  # the sd of the genes' log variances that is usual in real studies


def _with_unequal_variances(design: PlannedExperiment) -> PlannedExperiment | None:
    """About the same median, if they were all equal."""
    if design.genes == 1 or design.noise_from:
        return None
    if design.counts and isinstance(bcv := design.counts.bcv, FixedBcv) and bcv.value:
        spread = TrendBcv.model_construct(
            distribution="trend", median=(bcv.value,), log_sd=REAL_SPREAD / 2, multiplier=bcv.multiplier
        )
        return design.changed(counts=design.counts.model_copy(update={"bcv": spread}))
    if not design.counts and isinstance(variance := design.variance, FixedVariance):
        unequal = LognormalVariance.model_construct(
            distribution="lognormal",
            log_mean=math.log(variance.value * variance.multiplier),
            log_sd=REAL_SPREAD,
            redraw="none",
            ratio=variance.ratio,
        )
        return design.changed(variance=unequal)
    return None


def _variants(design: PlannedExperiment) -> dict[str, PlannedExperiment]:
    changes = {SMALLER_EFFECTS: design.changed(effect=times(design.effect, 0.75))}
    if not design.noise_from:
        # Effects that are given in sds keep their size on the log2 scale as the variances grow.
        effect = times(design.effect, 1.5**-0.5 if design.effect.scale == "sd" else 1)
        noisier = f"{'biological ' if design.counts else ''}variances 50% larger"
        changes[noisier] = design.with_variances_times(1.5).changed(effect=effect)
    if design.cells and design.counts:
        changes["the type half as common"] = design.with_cells(share=design.cells.share / 2)
    if design.differential > 1:
        fewer = design.changed(percent_differential=design.percent_differential / 2)
        changes["half as many genes differential"] = fewer
    if unequal := _with_unequal_variances(design):
        changes[UNEQUAL_VARIANCES] = unequal
    return changes


def for_comparing(evaluation: Evaluation, model: PlannedExperiment) -> Evaluation:
    """Of one model among others. An assurance depends on the scatter too, so it takes every gene."""
    target = evaluation.asked.target
    simulator = replace(evaluation.simulator, rough=not (target and target.assurance))
    return replace(evaluation, assumed=evaluation.assumed.certain(model), simulator=simulator)


@dataclass
class Sensitivity:
    evaluation: Evaluation
    row: Row  # the plan's own forecast
    reached: bool  # whether its n is the least that reaches the target

    def _under(self, model: PlannedExperiment) -> Evaluation:
        evaluation = self.evaluation
        if evaluation.assumed.uncertainty and evaluation.asked.target:
            on_average = replace(evaluation.target, assurance=None)
            evaluation = replace(evaluation, asked=replace(evaluation.asked, target=on_average))
        return for_comparing(evaluation, model)

    @cached_property
    def _typical(self) -> Evaluation:
        return self._under(self.evaluation.design)

    @property
    def _is_relative(self) -> bool:
        """Whether the plan's own numbers were found in another way than the variants'."""
        return bool(self.evaluation.assumed.uncertainty) or self._typical.experiments.is_rough

    @cached_property
    def _typical_n(self) -> int | None:
        return self._typical.needed(QUICK).best if self._is_relative else self.row["n_per_group"]

    @cached_property
    def _correction(self) -> float:
        return self._typical.correction(self._typical_n or 0)

    def needed(self, model: PlannedExperiment, *, closely: bool = False) -> int | None:
        if not (self.reached and (typical_n := self._typical_n)):
            return None
        size = self._under(model).needed(THOROUGH if closely else QUICK, self._correction).best
        return size and max(round(size * self.row["n_per_group"] / typical_n), 2)

    def table(self) -> pd.DataFrame:
        row, n, design = self.row, self.row["n_per_group"], self.evaluation.design
        models = {"as assumed": design} | _variants(design)
        rows = []
        for change, model in models.items():
            experiments = self._under(model).experiments
            rows.append({"assumption": change} | experiments.row(n, experiments.glance([n], 2)[0]))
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
