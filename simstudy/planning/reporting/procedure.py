"""What a plan says of its procedure: what would hold the level where it fails, and what would do better."""

from collections.abc import Iterator
from dataclasses import replace

from simstudy.planning.reporting.phrases import power, rate, rate_name
from simstudy.planning.reporting.statement import Statement
from simstudy.planning.search.answer import Answer
from simstudy.procedures.registry import find_procedure


def after_any_excess(answer: Answer, headline: Statement) -> Statement:
    """No reader is to have a size before knowing that the level fails there, and what would hold it."""
    if not (excess := answer.excess):
        return headline
    planned = answer.evaluation.planned
    text = (
        f"With {planned.describe_size(excess.row['n_per_group'])}, {planned.method.name} has a "
        f"{rate_name(planned)} of {rate(excess.row['error_rate'])} in place of {planned.level:g}"
    )
    if other := excess.alternative:
        text += f"; {other.procedure} holds the level ({rate(other.row['error_rate'])}) and should be used."
        headline = replace(
            headline, detail=f"Plan again with --procedure {other.procedure}. {headline.detail}".strip()
        )
    elif excess.holding_n:
        text += f"; it takes {planned.describe_size(excess.holding_n)} to hold the level."
    else:
        text += ", and no usual procedure was found that holds the level."
    return replace(headline, text=f"{text} {headline.text}")


def better_procedure(answer: Answer) -> Iterator[Statement]:
    if not (better := answer.better_procedure):
        return
    planned, n = answer.evaluation.planned, better.row["n_per_group"]
    gain = f"need only {planned.describe_size(n)}"
    if n == answer.n:
        gain = f"have a power of {power(better.row['power'])} with {planned.describe_size(n)}"
    test = find_procedure(better.procedure).test.description
    text = f"Analysed by {test} ({better.procedure}), which also holds the level, the study would {gain}."
    yield Statement("finding", "Better procedure", text, f"Plan for it with --procedure {better.procedure}.")
