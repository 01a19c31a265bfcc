"""What a budget buys, and for counts, how to share it between depth and replicates."""

import bisect
import math
from collections.abc import Callable
from dataclasses import replace

import pandas as pd

from simstudy.errors import InputError
from simstudy.model.expression import MAX_GROUP
from simstudy.planning.beliefs.proposal import Proposal
from simstudy.planning.question.target import Target
from simstudy.planning.search.evaluation import Evaluation
from simstudy.planning.search.search import QUICK
from simstudy.scenario.question import Question


def cost(question: Question, design: Proposal, n: int) -> float | None:
    each = question.sample_cost(design.depth)
    return each and design.total(n) * each


def _largest_within_budget(question: Question, design: Proposal) -> int:
    assert question.budget is not None
    samples = question.budget / (question.sample_cost(design.depth) or math.nan) + 1e-9
    return bisect.bisect_right(range(MAX_GROUP + 1), samples, key=design.total) - 1


def affordable_n(question: Question, design: Proposal) -> int | None:
    if not question.budget:
        return None
    if (n := _largest_within_budget(question, design)) < (smallest := design.smallest_n()):
        raise InputError(
            "the budget buys "
            f"{math.floor(question.budget / (question.sample_cost(design.depth) or 1) + 1e-9)} samples, "
            f"but the smallest design needs {design.total(smallest)}."
        )
    return n


def compare_depths(
    evaluation: Evaluation, question: Question, target: Target | None, progress: Callable[[float], None]
) -> pd.DataFrame:
    """For each depth, the design that the budget buys, or else the one that the question asks for.

    `chosen` marks the most powerful within a budget, the cheapest to reach a target, or else the first.
    """
    assert question.depth is not None
    rows = []
    for depth in question.depth:
        at_depth = replace(evaluation, design=evaluation.design.at_depth(depth))
        design, n = at_depth.design, None
        if question.budget:
            n = _largest_within_budget(question, design)
            n = n if n >= at_depth.smallest else None
        elif target and not question.detectable:
            n = at_depth.needed(design, target, QUICK).best
        elif question.at:
            n = max(question.at)
        row = {
            "depth": depth,
            "n_per_group": n,
            "n_total": n and design.total(n),
            "cost": n and cost(question, design, n),
        }
        if n:
            design.require_size(n)
            row = at_depth.forecast(n) | row
        rows.append(row)
        progress(len(rows) / len(question.depth))
    columns = ["depth", "n_per_group", "n_total", "cost", "power", "power_se", "true_discoveries"]
    table = pd.DataFrame(rows, columns=columns, dtype=float).astype(
        {"n_per_group": "Int64", "n_total": "Int64"}
    )
    if question.budget:
        merit = table["power"] if table["power"].notna().any() else -table["depth"]
    elif target and table["cost"].notna().any():
        merit = -table["cost"]
    else:
        merit = table["power"].notna()
    table["chosen"] = table.index == merit.idxmax()
    return table.sort_values("depth", ignore_index=True)
