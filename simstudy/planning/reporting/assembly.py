"""From the numbers to the one list of statements, and the `Plan` that holds both."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import pandas as pd

from simstudy.planning.reporting import cells, pilot_facts
from simstudy.planning.reporting.analysis import analysis, references
from simstudy.planning.reporting.assumptions import assumptions
from simstudy.planning.reporting.cautions import cautions
from simstudy.planning.reporting.findings import findings, limits
from simstudy.planning.reporting.phrases import aim, counted_genes
from simstudy.planning.reporting.plan import Plan
from simstudy.planning.reporting.scenario_text import scenario_text
from simstudy.planning.reporting.statement import Statement, lines, paragraph
from simstudy.planning.search.answer import Answer
from simstudy.version import __version__

_OF_THE_FORECAST = ("n_per_group", "n_total", "n_to_enrol", "power", "power_se", "assurance", "assurance_se")
_INTERNAL = r"^(none_counted|failed_fits|error_rate_excess|counted_genes_.*)$"


def _statements(answer: Answer) -> list[Statement]:
    made = f"Simulations used simstudy {__version__} (seed {answer.evaluation.simulator.seed})."
    said = [
        each
        for part in (findings, cells.statements, limits, assumptions, analysis, cautions)
        for each in part(answer)
    ]
    return [*said, Statement("provenance", "Software", made)]


def _public(table: pd.DataFrame) -> pd.DataFrame:
    return table.drop(columns=table.filter(regex=_INTERNAL).columns)


def assemble(answer: Answer, plugins: Sequence[str | Path]) -> Plan:
    evaluation, curve = answer.evaluation, _public(answer.curves.curve)
    assumed, design, statements = evaluation.assumed, evaluation.design, _statements(answer)
    found: dict[str, Any] = {}
    if n := answer.size.best:
        found = {name: answer.rows[n].get(name) for name in _OF_THE_FORECAST}
        found |= {"n_treatment": design.treatment_size(n), "cost": evaluation.cost(n)}
        found |= {"n_range": (answer.size.low, answer.size.high)}
    if design.cells:
        found |= {"cells_per_donor": design.cells.count, "of_share": design.tests_share}
    if design.cells and design.counts and answer.n:
        found |= {"tested_genes": answer.tested_genes, "donors_left_out": answer.donors_left_out}
    if answer.choice:
        found[answer.choice.name] = answer.compared
    return Plan(
        procedure=design.method.name,
        level=design.level,
        target=aim(answer) if evaluation.asked.target else None,
        power_among=counted_genes(answer),
        n_unit=design.unit,
        n_unpaired=answer.n_unpaired,
        n_interval=answer.n_interval,
        unreachable=answer.obstacle and ". ".join(answer.obstacle).strip(),
        affordable_n=evaluation.affordable(),
        centre="median" if assumed.median else "mean",
        forecast=_public(pd.DataFrame(answer.rows.values())),
        curve=curve,
        error_rates=answer.error_rates,
        sensitivity=answer.sensitivity,
        depth=design.depth,
        by_expression=answer.by_expression,
        studies=answer.curves.studies,
        pilot=pilot_facts.facts(assumed.pilot) if assumed.pilot else None,
        read=assumed.experiment.describe() if assumed.experiment else [],
        statements=statements,
        conclusions=lines(statements, "finding", minor=False),
        assumptions=lines(statements, "assumption", "analysis"),
        limits=lines(statements, "limit"),
        warnings=lines(statements, "caution", "notice"),
        methods=(methods := paragraph(statements)),
        references=references(methods),
        scenario=scenario_text(answer, plugins),
        **found,
    )
