"""How far the answer can be relied on: the range of sizes, and the answer under other assumptions."""

from collections.abc import Iterator

import pandas as pd

from simstudy.model.base import SMALLER_EFFECTS
from simstudy.model.facts import is_one_size
from simstudy.phrases import roughly
from simstudy.planning.assumptions.gathering import VARIANCE_KEYS
from simstudy.planning.assumptions.uncertainty import Uncertainty
from simstudy.planning.reporting.phrases import power, variant
from simstudy.planning.reporting.statement import Statement
from simstudy.planning.search.answer import Answer
from simstudy.planning.search.obstacles import among_those


def ranges(answer: Answer) -> Iterator[Statement]:
    assumed, planned, unit = (
        answer.evaluation.assumed,
        answer.evaluation.planned,
        answer.evaluation.planned.unit,
    )
    uncertainty = (
        "what the pilot leaves uncertain" if assumed.pilot else (assumed.uncertainty or Uncertainty).source
    )
    if assumed.origin(*VARIANCE_KEYS) in ("typed", "scenario"):
        uncertainty = "chance alone, with the variance as stated"
    if interval := answer.n_interval:
        low, high = (end and roughly(end) for end in interval)
        sizes = f"about {low} to {high or f'over {answer.curves.farthest:,}'} {unit}"
        subject = "the target" if planned.is_one_test else "one experiment"
        yield Statement(
            "finding", "Range", f"Given {uncertainty}, {subject} may need {sizes} (80% interval)."
        )
    elif answer.rows and assumed.uncertainty:
        yield Statement("limit", "Uncertainty", f"The intervals allow for {uncertainty}.")
    elif answer.rows and planned.settings.genes > 1 and not answer.evaluation.asked.question.detectable:
        text = "Intervals reflect chance alone, not uncertainty about these assumptions."
        yield Statement("limit", "Uncertainty", text)
    if (found := answer.size).low and found.high and found.low < found.high:
        text = f"Within Monte Carlo error, {found.low:,} to {found.high:,} {unit} cannot be told apart."
        yield Statement("limit", "Precision", text, "The largest is the safe choice.", minor=bool(interval))


def sensitivity(answer: Answer) -> Iterator[Statement]:
    planned = answer.evaluation.planned
    if answer.n and planned.states_effects and (change := consequence(answer, SMALLER_EFFECTS)):
        smaller = variant(planned, SMALLER_EFFECTS) + " instead" * is_one_size(planned.settings.effect)
        yield Statement("limit", "Sensitivity", f"With {smaller}, {change}.")


def consequence(answer: Answer, assumption: str) -> str | None:
    """Of a row of the sensitivity table."""
    row, planned = answer.sensitivity.set_index("assumption").loc[assumption], answer.evaluation.planned
    if answer.size.best and pd.notna(row["n_needed"]):
        return f"about {planned.describe_size(int(row['n_needed']))} would be needed"
    if pd.isna(row["power"]):
        return None
    size = f" with {planned.describe_size(int(row['n_per_group']))}" * (len(answer.rows) > 1)
    return f"the power{among_those(planned)} would be {power(row['power'])}{size}"
