"""For counts, how to share the money between depth and replicates."""

from collections.abc import Callable

import pandas as pd

from simstudy.planning.search.evaluation import Evaluation
from simstudy.planning.search.search import QUICK

_COLUMNS = ("depth", "n_per_group", "n_total", "cost", "power", "power_se", "true_discoveries")


def _size_to_compare(evaluation: Evaluation) -> int | None:
    if (n := evaluation.affordable()) is not None:
        return n if n >= evaluation.smallest else None
    if evaluation.asked.seeks_size:
        return evaluation.needed(QUICK).best
    return max(evaluation.asked.question.at or ())


def compare_depths(evaluation: Evaluation, progress: Callable[[float], None]) -> pd.DataFrame:
    """For each depth, the design that the budget buys, or else the one that the question asks for.

    `chosen` marks the best by the question's own measure. Ties go to the more powerful, then the shallower.
    """
    asked, rows = evaluation.asked, []
    depths = sorted(asked.question.depth or ())
    for depth in depths:
        at_depth = evaluation.under(evaluation.belief.at_depth(depth))
        n = _size_to_compare(at_depth)
        rows.append({"depth": depth} | (asked.row(at_depth, n) if n else {}))
        progress(len(rows) / len(depths))
    measure, sign = asked.measure
    columns = [*dict.fromkeys([*_COLUMNS, measure, *[f"{measure}_se"] * (sign > 0)])]
    table = pd.DataFrame(rows, columns=columns, dtype=float)
    merit = pd.DataFrame({"measure": sign * table[measure], "power": table["power"]})
    best = merit.sort_values(["measure", "power"], ascending=False, kind="stable").index[0]
    if table["n_per_group"].isna().all() and not asked.question.budget:
        best = table.index[-1]  # no depth will do, and the deepest comes nearest
    return table.astype({"n_per_group": "Int64", "n_total": "Int64"}).assign(chosen=table.index == best)
