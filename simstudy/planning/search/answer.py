"""All the numbers of a plan. The size and the forecasts come first, and the rest when they are asked for."""

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd

from simstudy.execution.runner import Progress
from simstudy.model.designs.settings import TWO_GROUPS
from simstudy.planning.question import Row
from simstudy.planning.search.analyses import Alternative, Excess, better_procedure, excess_at
from simstudy.planning.search.choices import Choice, compare, open_choice
from simstudy.planning.search.curves import Curves
from simstudy.planning.search.effort import QUICK
from simstudy.planning.search.estimators import EXPRESSION_LEVELS
from simstudy.planning.search.evaluation import Evaluation
from simstudy.planning.search.obstacles import Obstacle
from simstudy.planning.search.search import Found
from simstudy.planning.search.sensitivity import Sensitivity
from simstudy.studies.metrics import mean_and_se, ratio


@dataclass(frozen=True)
class Answer:
    evaluation: Evaluation  # for what was chosen, and at the change that is detectable with `n`
    choice: Choice | None
    compared: pd.DataFrame | None  # a design for each of its values
    size: Found
    obstacle: Obstacle | None
    rows: dict[int, Row]  # the forecasts, by size
    n: int | None  # the size that the details are about
    excess: Excess | None  # of the error rate, at a size that was sought or bought, or else asked about

    @cached_property
    def curves(self) -> Curves:
        details = self._details
        experiments = replace(self.evaluation.experiments, simulator=details.simulator)
        return Curves(details, experiments, tuple(self.rows), self.n)

    @cached_property
    def _details(self) -> Evaluation:
        evaluation, effort = self.evaluation, self.evaluation.simulator.effort.details
        return (
            replace(evaluation, simulator=replace(evaluation.simulator, effort=effort))
            if effort
            else evaluation
        )

    @cached_property
    def n_interval(self) -> tuple[int, int | None] | None:
        return self.curves.n_interval(self.size.best) if self.size.best else None

    @cached_property
    def error_rates(self) -> pd.DataFrame:
        if not (n := self.n):
            return pd.DataFrame()
        checked, row = self.evaluation.checked, self.rows[n]
        table = checked.error_rates(checked.for_error_rates(n)).set_index("metric")
        if self.evaluation.assumed.median or self.evaluation.planned.is_one_test:  # as the plan gives them
            for metric in ("power", "discoveries"):
                table.loc[metric, ["estimate", "se"]] = row[metric], row[f"{metric}_se"]
        return table.reset_index()

    @cached_property
    def by_expression(self) -> pd.DataFrame | None:
        """Power among the genes that count, in each range of mean count in a control sample."""
        if not (self.n and self.evaluation.planned.model.depth):
            return None
        values = self.evaluation.experiments.reported(self.n)
        power, se, _ = mean_and_se(ratio(values["found_by_level"], values["targeted_by_level"]))
        table = {
            "count_from": EXPRESSION_LEVELS,
            "count_below": [*EXPRESSION_LEVELS[1:], math.inf],
            "genes": values["targeted_by_level"].mean(axis=0),
            "power": power,
            "power_se": se,
        }
        return pd.DataFrame(table).query("genes >= 1").reset_index(drop=True).assign(n_per_group=self.n)

    @cached_property
    def counted_genes(self) -> float:
        """How many the power is among, in the typical experiment."""
        if self.n:
            return self.rows[self.n]["counted_genes"]
        experiments, n = self.evaluation.experiments, self.evaluation.smallest
        return experiments.row(n, experiments.preview([n])[0])["counted_genes"]

    @cached_property
    def share_filtered(self) -> float:
        """Of the unchanged genes, in the typical experiment."""
        assert self.n is not None
        values, genes = self.evaluation.checked.reported(self.n), self.evaluation.planned.settings.genes
        return float(np.median(values["untested"])) / max(genes - float(np.median(values["differential"])), 1)

    @property
    def tested_genes(self) -> int | None:
        return round(self.evaluation.planned.settings.genes * (1 - self.share_filtered)) if self.n else None

    def _variants(self, evaluation: Evaluation) -> Sensitivity:
        assert self.n is not None
        return Sensitivity(evaluation, self.rows[self.n], self.size.best is not None)

    @cached_property
    def sensitivity(self) -> pd.DataFrame:
        return self._variants(self._details).table() if self.n else pd.DataFrame()

    @cached_property
    def better_procedure(self) -> Alternative | None:
        if not self.n or (self.excess and self.excess.alternative):
            return None
        return better_procedure(self._details, self.rows[self.n], reached=self.size.best is not None)

    @cached_property
    def n_unpaired(self) -> int | None:
        """The samples per group that the same question would need without the pairs."""
        planned = self.evaluation.planned
        if not self.size.best or planned.settings.design.kind != "paired":
            return None
        unpaired = planned.changed(design=TWO_GROUPS)
        return self._variants(self.evaluation).needed(unpaired, quoted=True, closely=not planned.is_costly)

    @cached_property
    def n_at_threshold(self) -> int | None:
        """The size needed if no change were larger than the least that counts."""
        evaluation = self._details
        if not (self.size.best and (least := evaluation.asked.question.min_fold_change)):
            return None
        return evaluation.under(evaluation.assumed.with_fold_change(least).certain()).needed(QUICK).best


def answer(evaluation: Evaluation, progress: Progress) -> Answer:
    asked, compared = evaluation.asked, None
    if choice := open_choice(asked.question, evaluation.planned):
        compared = compare(evaluation, choice, lambda done: progress(choice.name, done))
        value = choice.fixed or compared.loc[compared["chosen"], choice.key].item()
        evaluation = evaluation.under(evaluation.assumed.choosing(choice.key, value))
    evaluation.require_affordable()
    sizes = {*(asked.question.at or ()), *filter(None, [evaluation.affordable()])}
    for size in sizes:
        evaluation.planned.require_size(size)
    found = evaluation.size() if asked.seeks_size else Found(None)
    obstacle = evaluation.obstacle() if asked.seeks_size and not found.best else None
    if (excess := excess_at(evaluation, found.best) if found.best else None) and excess.holding_n:
        evaluation, found = replace(evaluation, fewest=excess.holding_n), Found(*[excess.holding_n] * 3)
    progress("plan", 0.4)
    rows = {n: asked.row(evaluation, n) for n in sorted(sizes | {*filter(None, [found.best])})}
    if choice and compared is not None and found.best and not asked.question.budget:
        own, row = compared[choice.key] == value, rows[found.best]  # which was sought with more care
        for name in compared.columns.intersection([*row]):
            compared.loc[own, name] = row[name]
    n = found.best or evaluation.affordable() or max(rows, default=None)
    if n and asked.question.detectable:
        evaluation = evaluation.at_fold_change(rows[n]["detectable_fold_change"])
    for size in filter(None, [evaluation.affordable()] if found.best else rows):
        excess = excess or excess_at(evaluation, size)
    progress("plan", 0.6)
    return Answer(evaluation, choice, compared, found, obstacle, rows, n, excess)
