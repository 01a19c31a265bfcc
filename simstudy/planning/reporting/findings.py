"""What the plan found: the answer first, then the other sizes, then what limits them."""

import math
from collections.abc import Iterator

import pandas as pd

from simstudy.phrases import count, listed, sentence
from simstudy.planning.question import Row
from simstudy.planning.reporting.phrases import (
    aim,
    among,
    comparison,
    fold,
    full_size,
    money,
    option,
    power,
    rate_name,
)
from simstudy.planning.reporting.robustness import ranges, sensitivity
from simstudy.planning.reporting.statement import Statement
from simstudy.planning.search.answer import Answer
from simstudy.planning.search.obstacles import among_those

_NOTICEABLY_FILTERED = 0.05


def headline(answer: Answer) -> Statement:
    """It needs nothing but the answer itself, so it can be shown before the rest is known."""
    planned = answer.evaluation.planned
    study, level = comparison(planned), f"at a {rate_name(planned)} of {planned.level:g}"
    if obstacle := answer.obstacle:
        text = f"For {study} {level}, {aim(answer)} is unreachable: {obstacle.reason}."
        if answer.evaluation.assumed.has_no_signal:
            text = f"No sample size can be given for {study}, as {obstacle.reason}."
        return Statement("finding", "Answer", text, obstacle.advice)
    if n := answer.size.best:
        text = sentence(f"{study} needs {full_size(planned, n)} to reach {aim(answer)}, {level}")
        return Statement("finding", "Answer", text)
    return Statement("finding", "Answer", _at_size(answer, _sizes(answer)[0], f"{study} {level}"))


def _sizes(answer: Answer) -> list[int]:
    """The one that was sought or bought first, and then from the least upwards."""
    return sorted(answer.rows, key=lambda n: (n != answer.size.best, n != answer.evaluation.affordable(), n))


def findings(answer: Answer) -> Iterator[Statement]:
    yield headline(answer)
    if n := answer.size.best:
        text = f"It then {_yield(answer, answer.rows[n], ' among them')}{_cost(answer, n)}."
        yield Statement("finding", "Forecast", text)
    yield from _choice(answer)
    for n in _sizes(answer)[0 if answer.obstacle else 1 :]:
        yield Statement("finding", "Forecast", _at_size(answer, n))
    question, planned = answer.evaluation.asked.question, answer.evaluation.planned
    if question.dropout and answer.rows:
        sizes = listed((planned.describe_size(question.enrolled(n)) for n in _sizes(answer)), "or")
        text = f"To allow for {100 * question.dropout:.3g}% dropout, {sizes} will be enrolled"
        yield Statement("finding", "Dropout", text + "; costs are for all of them" * question.is_priced + ".")
    yield from _at_threshold(answer)
    if n := answer.n_unpaired:
        things = planned.model.sample_word
        text = f"Without pairing, the target would need {n:,} {things} per group ({2 * n:,} in all)."
        yield Statement("finding", "Pairing", text)


def _at_size(answer: Answer, n: int, subject: str = "it") -> str:
    evaluation, row = answer.evaluation, answer.rows[n]
    first = subject != "it" or (answer.obstacle is not None and n == _sizes(answer)[0])
    size = full_size(evaluation.planned, n, with_sample=first)
    if n == evaluation.affordable():
        size += ", the most that the budget buys"
    if (change := row.get("detectable_fold_change")) is None:
        result = _yield(answer, row, f" {among(answer)}" if first else " among those genes")
    else:
        detected = (
            f"no change up to {fold(evaluation.planned.largest_fold_change)}"
            if math.isnan(change)
            else f"a {fold(change)} change"
        )
        result = f"detects {detected}" + f" with {aim(answer)}" * first
    return f"With {size}, {subject} {result}{_cost(answer, n)}."


def _yield(answer: Answer, row: Row, genes: str) -> str:
    planned, assumed = answer.evaluation.planned, answer.evaluation.assumed
    low, high = (f"{row[f'discoveries_{end}']:,.0f}" for end in ("low", "high"))
    found = f"makes about {count(row['discoveries'])} discoveries (80% interval {low} to {high})"
    if math.isnan(row["power"]):
        return f"{found}, and typically has no gene to count towards a power"
    parts = [f"has {'a median' if assumed.median else 'a mean'} power of {power(row['power'])}{genes}"]
    if planned.is_one_test:
        ends = f"{row['power_low']:.2f} to {row['power_high']:.2f}"
        interval = f" (80% interval {ends})" * bool(assumed.extremes())
        return f"has a power of {power(row['power'])}{interval}{'' if genes.startswith(' among') else genes}"
    if row["counted_genes"] < planned.settings.differential and not assumed.effects_from_pilot:
        overall = row["true_discoveries"] / planned.settings.differential
        parts[0] += f" ({overall:.2f} among all {planned.settings.differential:,} differential genes)"
    if "assurance" in row:
        parts.append(f"reaches the target with probability {row['assurance']:.2f}")
    return listed([*parts, found])


def _cost(answer: Answer, n: int) -> str:
    evaluation = answer.evaluation
    if not (cost := evaluation.cost(n)):
        return ""
    if not (budget := evaluation.asked.question.budget):
        return f", at a cost of {money(cost)}"
    side = "within" if n <= (evaluation.affordable() or 0) else "above"
    return f", at a cost of {money(cost)}, {side} the budget of {money(budget)}"


def _choice(answer: Answer) -> Iterator[Statement]:
    if not answer.choice or answer.compared is None or answer.compared["n_per_group"].isna().all():
        return
    key, table = answer.choice.key, answer.compared.dropna(subset="n_per_group")
    asked, best = answer.evaluation.asked, table[table["chosen"]].iloc[0]
    measure, sign = asked.measure
    merit = {
        "power": f"gives the most power{among_those(answer.evaluation.planned)}",
        "assurance": "gives the best chance of reaching the target",
        "counted_discoveries": "finds the most of those genes",
        "cost": "reaches the target at the least cost",
        "n_total": "reaches the target with the fewest samples",
        "detectable_fold_change": "detects the smallest change",
    }[measure]
    things = "depths" if key == "depth" else "designs"
    text = f"Of the {len(answer.compared)} {things} compared, {option(key, best[key])} {merit}"
    text += " within the budget" * bool(asked.question.budget)
    if answer.choice.fixed not in (None, best[key]):
        size = answer.evaluation.planned.describe_size(int(best["n_per_group"]))
        text += f" ({size}, for {money(best['cost'])})"
    others = table[~table["chosen"]]
    if asked.question.detectable and len(others):
        text += f", against {listed(_detected(key, row) for row in others.to_dict('records'))}"
    elif sign > 0:
        close = others[
            best[measure] - others[measure]
            <= 2 * (best[f"{measure}_se"] ** 2 + others[f"{measure}_se"] ** 2) ** 0.5
        ]
        if len(close):
            text += (
                ", though Monte Carlo error cannot tell it from "
                f"{listed((option(key, value) for value in close[key]), 'or')}"
            )
    advice = "To weigh them, give their costs and a target or a --budget."
    weighed = asked.question.budget or measure == "cost"
    yield Statement("finding", "Choice", f"{text}.", "" if weighed else advice)


def _detected(key: str, row: Row) -> str:
    change = "none" if pd.isna(row["detectable_fold_change"]) else fold(row["detectable_fold_change"])
    cost = "" if pd.isna(row["cost"]) else f" (cost {money(row['cost'])})"
    return f"{change} at {option(key, row[key])}{cost}"


def _at_threshold(answer: Answer) -> Iterator[Statement]:
    least, planned = answer.evaluation.asked.question.min_fold_change, answer.evaluation.planned
    if not (least and answer.n):
        return
    genes = answer.evaluation.assumed.with_fold_change(least).typical.settings.differential
    powers = [
        f"{power(row['threshold_power'])} with {planned.describe_size(n)}" for n, row in answer.rows.items()
    ]
    if len(powers) == 1:
        powers = [power(answer.rows[answer.n]["threshold_power"])]
    text = (
        f"If {genes:,} genes changed exactly {least:g}-fold and no others changed, "
        f"the power among them would be {listed(powers)}"
    )
    if n := answer.n_at_threshold:
        text += f", and the target would need about {planned.describe_size(n)}"
    yield Statement("finding", "Threshold", f"{text}.")


def remarks(answer: Answer) -> Iterator[Statement]:
    """What the model has to say of an experiment of this size."""
    planned = answer.evaluation.planned
    sizes = (answer.n, min(answer.rows)) if answer.n else (answer.evaluation.largest,) * 2
    model, smallest = (planned.sized(n).model for n in sizes)
    yield from (Statement(*remark) for remark in model.remarks(answer.tested_genes, smallest))


def limits(answer: Answer) -> Iterator[Statement]:
    planned = answer.evaluation.planned
    yield from ranges(answer)
    if (
        answer.n
        and not (planned.smallest_cpm or planned.settings.genes_of_interest or planned.model.is_sparse)
        and (filtered := answer.share_filtered) >= _NOTICEABLY_FILTERED
    ):
        few = "reads" if planned.model.is_normalised else "values"
        text = f"About {filtered:.0%} of the genes have too few {few} to be tested, and count as missed."
        yield Statement("limit", "Filter", text)
    yield from sensitivity(answer)
