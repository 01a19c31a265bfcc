"""How to share the money between replicates and what each is given: its depth, samples or cells."""

import math
from collections.abc import Callable
from typing import NamedTuple

import pandas as pd

from simstudy.planning.assumptions.planned import PlannedExperiment
from simstudy.planning.search.effort import QUICK
from simstudy.planning.search.evaluation import Evaluation
from simstudy.scenario.question import Question

TABLE_NAMES = {"depth": "depths", "per_unit": "units", "cells": "cells"}  # by the option that is compared
_COLUMNS = ("n_per_group", "n_total", "cost", "power", "power_se", "true_discoveries")
_MOST_WORTH_TRYING = 20  # samples of a unit


class Choice(NamedTuple):
    key: str  # the option, and its column
    name: str  # the plan's table and figure
    values: tuple[float, ...]
    fixed: float | None = None  # the plan is for this one, though another may be better


def open_choice(question: Question, planned: PlannedExperiment) -> Choice | None:
    for key, name in TABLE_NAMES.items():
        if len(values := getattr(question, key) or ()) > 1:
            return Choice(key, name, tuple(sorted(values)))
    if not (
        planned.settings.units
        and question.cost_per_unit
        and (each := question.sample_cost(planned.model.depth, planned.model.cell_count))
    ):
        return None
    # Around the best number for one gene with normal errors (Cochran 1977, section 10.6).
    rho = max(planned.settings.units.correlation, 1e-9)
    best = min(round(math.sqrt(question.cost_per_unit * (1 - rho) / (each * rho))), _MOST_WORTH_TRYING)
    tried = {1, 2, best - 1, best, best + 1, 2 * best, *(question.per_unit or ())}
    fixed = question.per_unit[0] if question.per_unit else None
    return Choice("per_unit", "units", tuple(sorted(k for k in tried if k > 0)), fixed)


def _size_to_compare(evaluation: Evaluation) -> int | None:
    if (n := evaluation.affordable()) is not None:
        return n if n >= evaluation.smallest else None
    if evaluation.asked.seeks_size:
        return evaluation.needed(QUICK).best
    return max(evaluation.asked.question.at or ())


def compare(evaluation: Evaluation, choice: Choice, progress: Callable[[float], None]) -> pd.DataFrame:
    """For each value, the design that the budget buys, or else the one that the question asks for.

    `chosen` marks the best by the question's own measure. Ties go to the more powerful, then the lesser.
    """
    asked, rows = evaluation.asked, []
    for value in choice.values:
        each = evaluation.under(evaluation.assumed.choosing(choice.key, value))
        n = _size_to_compare(each)
        rows.append({choice.key: value} | (asked.row(each, n) if n else {}))
        progress(len(rows) / len(choice.values))
    measure, sign = asked.measure
    columns = [*dict.fromkeys([choice.key, *_COLUMNS, measure, *[f"{measure}_se"] * (sign > 0)])]
    table = pd.DataFrame(rows, columns=columns, dtype=float)
    merit = pd.DataFrame({"measure": sign * table[measure], "power": table["power"]})
    best = merit.sort_values(["measure", "power"], ascending=False, kind="stable").index[0]
    if table["n_per_group"].isna().all() and not asked.question.budget:
        best = table.index[-1]  # none will do, and the most comes nearest
    return table.astype({"n_per_group": "Int64", "n_total": "Int64"}).assign(chosen=table.index == best)
