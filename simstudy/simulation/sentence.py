"""A study in one sentence."""

import math
from collections import defaultdict
from collections.abc import Callable
from statistics import fmean
from typing import Any

from simstudy.presentation.tables import percent
from simstudy.results.findings import RATE_NAMES
from simstudy.results.results import Results
from simstudy.simulation.opening import Opening, Row
from simstudy.simulation.tables import cell_labels

_USUAL_POWER = 0.8
_ENOUGH_REPLICATES = 100  # below this, a FWER of twice 0.05 passes for held


def sentence(results: Results, opening: Opening) -> str:
    cell: Any = results._scenario.cells[0]
    if results._scenario.header.study == "multiple_testing":
        text = _of_grid(opening, f"differential {cell.tally.nouns.feature.many}")
    else:
        text = _of_one_measure(results, opening)
    fewest = min(cell.replicates for cell in results._cells)
    rough = f" With only {fewest} replicate{'s' * (fewest > 1)}, this is a rough guide."
    return text + rough * (fewest < _ENOUGH_REPLICATES)


def _by_procedure(rows: list[Row], metric: str) -> dict[str, list[Row]]:
    curves = defaultdict(list)
    for row in rows:
        if metric in row.values:
            curves[row.procedure].append(row)
    return curves


def _span(values: list[float], spell: Callable[[float], str] = percent) -> str:
    return " to ".join(dict.fromkeys(map(spell, (min(values), max(values)))))


def _what_it_finds(curve: list[Row], across: str, genes: str) -> str:
    def power(row: Row) -> float:
        return row.values["power"][0]

    if across != "n" or len(curve) == 1:
        depending = f", depending on {across}" * (len(curve) > 1)
        return f"finds {_span([power(row) for row in curve])} of the {genes}{depending}"
    first, *others = sorted(curve, key=lambda row: int(row.settings["n"]))
    enough = next((row for row in others if power(row) >= _USUAL_POWER), others[-1])
    return (
        f"finds {percent(power(first))} of the {genes} with {first.settings['n']} {first.unit}, "
        f"and {percent(power(enough))} with {enough.settings['n']}"
    )


def _of_grid(opening: Opening, genes: str) -> str:
    """Power is compared only among procedures that make the same promise and keep it in every cell."""
    curves = _by_procedure(opening.shown, "power")
    fullest = max(map(len, curves.values()), default=0)
    means = {
        name: fmean(row.values["power"][0] for row in curve)
        for name, curve in curves.items()
        if len(curve) == fullest
    }
    families = {finding.rate: finding for finding in opening.findings if finding.level == opening.level}
    promises = [families[rate] for rate in RATE_NAMES if rate in families]
    where = f" ({chosen})" if (chosen := opening.describe_chosen()) else ""
    for family in promises:
        if holding := sorted(set(family.holding) & set(means), key=lambda name: (-means[name], name)):
            best, promise = holding[0], f"the {RATE_NAMES[family.rate]} at {opening.level:g}"
            promise += " throughout" * bool(where)
            finds = _what_it_finds(curves[best], opening.across, genes) + where
            if len(holding) == 1:
                return f"{best} holds {promise}, and {finds}."
            se = (
                math.hypot(*(row.values["power"][1] for name in holding[:2] for row in curves[name]))
                / fullest
            )
            clear = means[best] - means[holding[1]] > 2 * se
            rank = "has the most power" if clear else f"is level with {holding[1]} for the most power"
            return f"Of the procedures that hold {promise}, {best} {rank}: it {finds}."
    if promises:
        return f"A {RATE_NAMES[promises[0].rate]} of {opening.level:g} is {promises[0].verdict()}."
    if means:
        best = max(means, key=means.__getitem__)
        finds = _what_it_finds(curves[best], opening.across, genes)
        return f"{best}, which promises no error rate, {finds}{where}."
    return "No gene is differential and no procedure promises an error rate; the chart shows their FDR."


def _of_one_measure(results: Results, opening: Opening) -> str:
    """For studies of one measure, which is a power or else should equal its level."""
    metric, level, rows = opening.metric, opening.level, opening.at_level
    labels = cell_labels(results)
    cells: Any = results._scenario.cells
    shifted = [
        labels[tuple(columns.values())]
        for cell, columns in zip(cells, results._scenario.columns, strict=True)
        if metric == "rejection_rate" and cell.control.mean != cell.treatment.mean
    ]
    if shifted:
        rows = [row for row in rows if dict(list(row.settings.items())[:-2]) in shifted]
    values = {
        name: [row.values[metric][0] for row in own] for name, own in _by_procedure(rows, metric).items()
    }
    if not values:
        return "No estimate is defined: the study needs more replicates."
    name = {
        "rejection_rate": "power" if shifted else "share of false rejections",
        "mean": "mean resampled p-value",
        "tail_share": "share of t beyond Student's cut-off",
    }.get(metric, metric)
    ranked = sorted(
        values, key=lambda own: fmean(-value if shifted else abs(value - level) for value in values[own])
    )
    spans = {own: _span(values[own], "{:.3f}".format) for own in ranked}
    best, worst = (f"{own} ({spans[own]})" for own in (ranked[0], ranked[-1]))
    if len(ranked) == 1:
        return f"At a nominal {level:g}, the {name} of {ranked[0]} is {spans[ranked[0]]}."
    if shifted:
        return f"At level {level:g}, the power is on average highest for {best} and lowest for {worst}."
    return f"The {name} is on average closest to its nominal {level:g} for {best}, and furthest for {worst}."
