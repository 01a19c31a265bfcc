"""What could make the answer wrong. Each is a warning, and a sentence of the paragraph."""

import math
from collections.abc import Iterator

from simstudy.model.base import UNEQUAL_VARIANCES
from simstudy.phrases import listed, sentence
from simstudy.planning.reporting import pilot_facts
from simstudy.planning.reporting.phrases import rate, rate_name
from simstudy.planning.reporting.robustness import consequence
from simstudy.planning.reporting.statement import Caution, Statement
from simstudy.planning.search.answer import Answer
from simstudy.planning.search.experiments import exceeds_level
from simstudy.planning.search.obstacles import normalisation, wrong_way

_NOTICEABLE_POWER = 0.02
_OFTEN = 0.1  # of the experiments


def cautions(answer: Answer) -> Iterator[Statement]:
    kinds = (pilot_facts.cautions, _of_error_rate, _of_design, _of_model, _of_costs)
    for topic, clause, advice in dict.fromkeys(caution for kind in kinds for caution in kind(answer)):
        yield Statement("caution", topic, sentence(clause), advice and sentence(advice))
    for option, reason in answer.evaluation.assumed.idle_options.items():
        yield Statement("notice", "Options", f"--{option.replace('_', '-')} changes nothing here: {reason}")


def _of_error_rate(answer: Answer) -> Iterator[Caution]:
    planned, rows = answer.evaluation.planned, answer.rows
    if failing := [
        f"{rate(row['error_rate'])} with {planned.describe_size(n)}"
        for n, row in rows.items()
        if exceeds_level(row, planned.level)
    ]:
        yield (
            "Error rate",
            f"{planned.method.name} does not hold its level here: "
            f"its {rate_name(planned)} is {listed(failing)}, "
            f"above {planned.level:g}, so part of its power is bought with false discoveries",
            "Compare another --procedure.",
        )
    if share := max((row["failed_fits"] for row in rows.values()), default=0):
        often = f"up to {math.ceil(100 * share)}% of the simulated experiments"
        yield "Analysis", f"in {often} {planned.method.adjustment.failure}", ""


def _of_design(answer: Answer) -> Iterator[Caution]:
    planned = answer.evaluation.planned
    for n in answer.rows or [answer.evaluation.largest]:
        yield from (("Design", caution, "") for caution in planned.sized(n).cautions())
    missed, one_sided = wrong_way(planned)
    for obstacle in (one_sided if missed else None, normalisation(planned)):
        if obstacle and not (answer.obstacle and obstacle.reason in answer.obstacle.reason):
            yield "Analysis", *obstacle


def _of_model(answer: Answer) -> Iterator[Caution]:
    if not answer.n:
        return
    assumed, table = answer.evaluation.assumed, answer.sensitivity.set_index("assumption")
    share, feature = answer.rows[answer.n]["none_counted"], assumed.typical.model.nouns.feature
    if share >= _OFTEN and assumed.typical.settings.differential:
        counted = "count as having no power" if assumed.median else "are left out of the power"
        yield (
            "Genes",
            f"in {share:.0%} of the simulated experiments no {feature.one} changes enough to count, "
            f"and those {counted}",
            "A lower --min-fold-change counts more genes.",
        )
    if UNEQUAL_VARIANCES in table.index:
        assumed, real = table.iloc[0], table.loc[UNEQUAL_VARIANCES]
        noise = 2 * math.hypot(assumed["power_se"], real["power_se"])
        if abs(assumed["power"] - real["power"]) > max(_NOTICEABLE_POWER, noise):
            yield (
                "Variances",
                f"all {feature.many} were given the same variance, which real ones never have; with "
                "variances that differ about the same median, as in real studies, "
                f"{consequence(answer, UNEQUAL_VARIANCES)}",
                "Plan from a pilot, or with --like.",
            )


def _of_costs(answer: Answer) -> Iterator[Caution]:
    question = answer.evaluation.asked.question
    for thing, option in {
        "sample": "",
        "unit": "per_unit",
        "million_reads": "depth",
        "cell": "cells",
    }.items():
        matters = not option or len(getattr(question, option) or ()) > 1
        if matters and question.is_priced and not getattr(question, f"cost_per_{thing}"):
            free = "reads" if thing == "million_reads" else f"{thing}s"
            yield (
                "Cost",
                f"the costs include nothing for the {free}",
                f"Give --cost-per-{thing.replace('_', '-')}.",
            )
