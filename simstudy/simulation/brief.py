"""A finished study's summary for the terminal: one sentence and a short table."""

import pandas as pd

from simstudy.presentation.tables import Table, with_se
from simstudy.results.labels import column_label, marked
from simstudy.results.pairing import further_metrics
from simstudy.results.results import Results
from simstudy.simulation.beside_plan import differences_from_plan
from simstudy.simulation.opening import Opening, Row
from simstudy.simulation.sentence import headline_lead, sentence
from simstudy.simulation.tables import comparison_as_table, comparison_verdict

_MOST_ROWS = 16
_MOST_DIFFERENCES = 6
_MOST_PLACES = 8
_MOST_FURTHER = 2  # metrics that fit on a line


def brief(results: Results, only_comparison: bool = False) -> list[Table | str]:
    opening = Opening.of(results)
    answer = f"{results.name}: {sentence(results, opening)}"
    comparison = [] if results.comparison is None else [_differences(results.comparison)]
    if comparison and only_comparison:
        return [answer, *comparison]
    verdicts = [
        f"{column_label(finding.rate)} at {opening.level:g}: {finding.verdict()}."
        for finding in opening.findings
        if finding.level == opening.level
    ]
    if results._scenario.header.study == "multiple_testing":
        lead, _ = headline_lead(results, opening)
        if lead and lead.margins and opening.metric == "power":
            name, margin = next(iter(lead.margins.items()))
            kind = "Paired" if margin.paired else "Unpaired"
            verdicts.append(f"{kind} difference in that power, {lead.best} minus {name}: {margin}.")
    table = (
        _in_full(results, opening) if len(opening.at_level) <= _MOST_ROWS else _main_measure(results, opening)
    )
    return ["\n".join([answer, *verdicts, *differences_from_plan(results)]), table, *comparison]


def _differences(comparison: pd.DataFrame) -> Table:
    others = comparison[comparison["verdict"] != "agrees"]
    table = comparison_as_table(others.head(_MOST_DIFFERENCES))
    more = f" (the first {_MOST_DIFFERENCES} of {len(others)})" * (len(others) > _MOST_DIFFERENCES)
    caption = comparison_verdict(comparison) + (f"; these do not{more}:" if len(others) else ".")
    return Table(caption, table.header, table.rows)


def _estimate(row: Row, metric: str | None) -> str:
    return with_se(*row.values[metric]) if metric in row.values else ""


def _in_full(results: Results, opening: Opening) -> Table:
    lines, further = [], further_metrics(results._scenario.metric_names)[:_MOST_FURTHER]
    further += ["failures"] * any(record.errors for record in results._cells)
    for row in opening.at_level:
        line = {name: value for name, value in row.settings.items() if name != "level"}
        line["procedure"] = marked(row.procedure, results._procedures)
        if results._scenario.header.study == "multiple_testing":
            rate = results._procedures[row.procedure]["controls"] or "fdr"
            line |= {"power": _estimate(row, "power")} if opening.metric == "power" else {}
            if opening.metric in ("power", "fdr"):
                line["error rate"] = f"{column_label(rate)} {_estimate(row, rate)}" * (rate in row.values)
            line |= {column_label(metric): _estimate(row, metric) for metric in further}
        else:
            line |= {column_label(metric): _estimate(row, metric) for metric in row.values}
        lines.append(line)
    return Table.of(f"At level {opening.level:g}, with standard errors in brackets:", lines)


def _main_measure(results: Results, opening: Opening) -> Table:
    """What the report's first chart shows, transposed if there are too many procedures for a line."""
    rows = [row for row in opening.shown if opening.metric in row.values]
    down = opening.across
    if down in ("level", "procedure"):
        rows = [row for row in opening.at_level if opening.metric in row.values]
        places = [", ".join(list(row.settings.values())[:-2]) for row in rows]
        down, chosen = ", ".join(list(opening.rows[0].settings)[:-2]), ""
    else:
        places, chosen = [row.settings[down] for row in rows], opening.describe_chosen()
    grid: dict[str, dict[str, str]] = {}
    transposed = len({row.procedure for row in rows}) > _MOST_PLACES >= len(set(places))
    for row, place in zip(rows, places, strict=True):
        procedure = marked(row.procedure, results._procedures)
        heading, name, column = (
            ("procedure", procedure, f"{down} {place}") if transposed else (down, place, procedure)
        )
        grid.setdefault(name, {heading: name})[column] = f"{row.values[opening.metric][0]:.3f}"
    errors = [se for row in rows if (se := row.values[opening.metric][1]) > 0]
    notes = [
        chosen,
        f"standard errors up to {max(errors):.2g}" if errors else "",
        f"the first {_MOST_ROWS} of {len(grid)} rows" * (len(grid) > _MOST_ROWS),
    ]
    caption = "; ".join([f"{column_label(opening.metric)} at level {opening.level:g}", *filter(None, notes)])
    return Table.of(f"{caption[0].upper()}{caption[1:]}:", list(grid.values())[:_MOST_ROWS])
