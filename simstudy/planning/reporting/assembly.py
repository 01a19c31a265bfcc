"""From the numbers to the one list of statements, and the `Plan` that holds both."""

from collections.abc import Sequence
from pathlib import Path

import pandas as pd

from simstudy.planning.reporting import pilot_facts
from simstudy.planning.reporting.analysis import analysis, references
from simstudy.planning.reporting.assumptions import assumptions
from simstudy.planning.reporting.cautions import cautions
from simstudy.planning.reporting.findings import findings, limits, remarks
from simstudy.planning.reporting.phrases import aim, counted_genes, plan_nouns, variant
from simstudy.planning.reporting.plan import Plan
from simstudy.planning.reporting.procedure import after_any_excess, better_procedure
from simstudy.planning.reporting.scenario_text import scenario_text
from simstudy.planning.reporting.statement import Statement, lines, paragraph
from simstudy.planning.search.answer import Answer
from simstudy.version import __version__

_OF_THE_FORECAST = ("n_per_group", "n_to_enrol", "power", "power_se", "assurance", "assurance_se")
_INTERNAL = r"^(none_counted|failed_fits|error_rate_excess|counted_genes_.*)$"


def _statements(answer: Answer) -> list[Statement]:
    made = f"Simulations used simstudy {__version__} (seed {answer.evaluation.simulator.seed})."
    parts = findings, better_procedure, remarks, limits, assumptions, analysis, cautions
    headline, *said = [each for part in parts for each in part(answer)]
    return [after_any_excess(answer, headline), *said, Statement("provenance", "Software", made)]


def _public(table: pd.DataFrame) -> pd.DataFrame:
    return table.drop(columns=table.filter(regex=_INTERNAL).columns)


def _totals(answer: Answer, n: int) -> dict[str, int]:
    planned, question = answer.evaluation.planned, answer.evaluation.asked.question
    tallies = {"": planned.tally(n)}
    if question.dropout:
        tallies["_to_enrol"] = planned.enrolled(n, question).model.tally
    return {
        name + suffix: number
        for suffix, tally in tallies.items()
        for name, number in zip(
            ("n_treatment", "total_units", "n_total"),
            (tally.settings.n_treatment, tally.units, tally.samples),
            strict=True,
        )
    }


def _sensitivity(answer: Answer) -> pd.DataFrame:
    table, planned = answer.sensitivity, answer.evaluation.planned
    return (
        table if table.empty else table.assign(words=[variant(planned, name) for name in table["assumption"]])
    )


def assemble(answer: Answer, plugins: Sequence[str | Path]) -> Plan:
    evaluation, curve = answer.evaluation, _public(answer.curves.curve)
    assumed, planned, statements = evaluation.assumed, evaluation.planned, _statements(answer)
    pilot, found = assumed.pilot, planned.sized(answer.n or 2).model.plan_fields(answer.tested_genes)
    if n := answer.size.best:
        found |= {name: answer.rows[n].get(name) for name in _OF_THE_FORECAST}
        found |= _totals(answer, n) | {"cost": evaluation.cost(n)}
        found |= {"n_range": (answer.size.low, answer.size.high)}
    if answer.choice:
        found[answer.choice.name] = answer.compared
    return Plan(
        procedure=planned.method.name,
        level=planned.level,
        target=aim(answer) if evaluation.asked.target else None,
        power_among=counted_genes(answer),
        n_unit=planned.unit,
        nouns=plan_nouns(planned),
        one_test=planned.is_one_test,
        n_unpaired=answer.n_unpaired,
        n_interval=answer.n_interval,
        unreachable=answer.obstacle and ". ".join(answer.obstacle).strip(),
        affordable_n=evaluation.affordable(),
        centre="median" if assumed.median else "mean",
        forecast=_public(pd.DataFrame([row | _totals(answer, n) for n, row in answer.rows.items()])),
        curve=curve,
        error_rates=answer.error_rates,
        sensitivity=_sensitivity(answer),
        depth=planned.model.depth,
        by_expression=answer.by_expression,
        studies=answer.curves.studies,
        pilot=pilot_facts.facts(pilot, pilot.noise) if pilot and pilot.noise else None,
        read=pilot.experiment.describe() if pilot else [],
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
