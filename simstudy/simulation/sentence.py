"""A study in one sentence."""

from collections import defaultdict
from collections.abc import Callable
from statistics import fmean
from typing import Any

from simstudy.phrases import listed
from simstudy.presentation.tables import percent
from simstudy.results.findings import RATE_NAMES, Finding, Lead
from simstudy.results.labels import marked, metric_label
from simstudy.results.results import Results
from simstudy.simulation.opening import Opening, Row
from simstudy.simulation.tables import cell_labels

_USUAL_POWER = 0.8
_ENOUGH_REPLICATES = 100  # below this, a FWER of twice 0.05 passes for held


def sentence(results: Results, opening: Opening) -> str:
    is_grid = results._scenario.header.study == "multiple_testing"
    text = _of_grid(results, opening) if is_grid else _of_one_measure(results, opening)
    fewest = min(cell.replicates for cell in results._cells)
    rough = f" With only {fewest} replicate{'s' * (fewest > 1)}, this is a rough guide."
    if failing := list(
        dict.fromkeys(name for cell in results._cells for name in cell.errors if cell.errors[name])
    ):
        text += f" The replicates in which {listed(failing, 'or')} failed are left out of its comparisons."
    return text + rough * (fewest < _ENOUGH_REPLICATES)


def _by_procedure(rows: list[Row], metric: str) -> dict[str, list[Row]]:
    curves = defaultdict(list)
    for row in rows:
        if metric in row.values:
            curves[row.procedure].append(row)
    return curves


def _span(values: list[float], spell: Callable[[float], str] = percent) -> str:
    return " to ".join(dict.fromkeys(map(spell, (min(values), max(values)))))


def _what_it_finds(curve: list[Row], across: str, cell: Any) -> str:
    genes = f"differential {cell.tally.nouns.feature.many}"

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


def _of_grid(results: Results, opening: Opening) -> str:
    """Power is compared only among procedures that make the same promise and keep it in every cell."""
    if opening.metric == "failures":
        return "No estimate is defined but the share of failures."
    where = f" ({chosen})" if (chosen := opening.describe_chosen()) else ""
    curves = _by_procedure(opening.shown, opening.metric)
    lead, family = headline_lead(results, opening)
    if lead and opening.metric != "power":
        margin = f", {margin}" if (margin := lead.describe_margin()) else ""
        name, best = metric_label(opening.metric), marked(lead.best, results._procedures)
        span = _span([row.values[opening.metric][0] for row in curves[lead.best]], "{:.3g}".format)
        return (
            f"{name} is highest for {best}: {span}{where}{margin}."
            if margin
            else f"{name} is {span} for {best}{where}."
        )
    if lead:
        best, finds = (
            marked(lead.best, results._procedures),
            _what_it_finds(curves[lead.best], opening.across, results._scenario.cells[0]),
        )
        if not family:
            return f"{best}, which promises no error rate, {finds}{where}."
        promise = f"the {RATE_NAMES[family.rate]} at {opening.level:g}" + " throughout" * bool(where)
        if not lead.margins:
            return f"{best} holds {promise}, and {finds}{where}."
        rank = f"is level with {listed(lead.level_with)} for" if lead.level_with else "has"
        return f"Of the procedures that hold {promise}, {best} {rank} the most power: it {finds}{where}."
    if family:
        return f"A {RATE_NAMES[family.rate]} of {opening.level:g} is {family.verdict()}."
    if not any(row.values for row in opening.rows):
        return "No estimate is defined: no procedure gives what the metrics need."
    if opening.metric != "fdr":
        return f"The chart shows {metric_label(opening.metric)}."
    return "No gene is differential and no procedure promises an error rate; the chart shows their FDR."


def headline_lead(results: Results, opening: Opening) -> tuple[Lead | None, Finding | None]:
    """The procedure that the sentence is about, and the finding on the error rate that it names."""
    curves = _by_procedure(opening.shown, opening.metric)
    fullest = max(map(len, curves.values()), default=0)
    names = [name for name, curve in curves.items() if len(curve) == fullest]
    families = {finding.rate: finding for finding in opening.findings if finding.level == opening.level}
    promises = [families[rate] for rate in RATE_NAMES if rate in families]

    def lead(rivals: list[str]) -> Lead | None:
        cells = dict.fromkeys(row.cell for name in rivals for row in curves[name])
        return Lead.among(results, rivals, opening.metric, opening.level, cells)

    if opening.metric != "fdr":  # which it is only if no gene is differential
        for family in promises:
            if found := lead([name for name in names if name in family.holding]):
                return found, family
    return (None, promises[0]) if promises else (None if opening.metric == "fdr" else lead(names), None)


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
