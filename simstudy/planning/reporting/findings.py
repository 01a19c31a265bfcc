"""What the plan found: the answer first, then the other sizes, then what limits them."""

import math
from collections import defaultdict
from collections.abc import Iterator

import pandas as pd

from simstudy.model.designs.settings import TWO_GROUPS
from simstudy.model.nouns import Noun
from simstudy.phrases import count, listed, percent, sentence
from simstudy.planning.question import Row
from simstudy.planning.reporting.phrases import (
    aim,
    among,
    batches_used,
    comparison,
    covariates,
    fold,
    full_size,
    money,
    option,
    plan_nouns,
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
    if n := answer.evaluation.affordable():
        return Statement("finding", "Answer", _bought(answer, n))
    if answer.obstacle or answer.size.best:
        return _needed(answer)
    return Statement("finding", "Answer", _at_size(answer, _sizes(answer)[0], first=True))


def _level(answer: Answer) -> str:
    planned = answer.evaluation.planned
    return f"at a {rate_name(planned)} of {planned.level:g}"


def _needed(answer: Answer) -> Statement:
    """The size that reaches the target, or why none does."""
    planned, study, level = answer.evaluation.planned, comparison(answer, answer.size.best), _level(answer)
    follows = bool(answer.evaluation.affordable())  # what the budget buys
    topic = "Target" if follows else "Answer"
    if obstacle := answer.obstacle:
        text = f"For {study} {level}, {aim(answer)} is unreachable: {obstacle.reason}."
        if answer.evaluation.assumed.has_no_signal:
            text = f"No sample size can be given for {study}, as {obstacle.reason}."
        return Statement("finding", topic, text, obstacle.advice)
    n = answer.size.best
    assert n is not None
    if follows:
        text = f"To reach {aim(answer, among_those(planned))} it needs {planned.tally(n).with_totals}"
        return Statement("finding", topic, f"{text}{_cost(answer, n)}.")
    text = sentence(f"{study} needs {full_size(planned, n)} to reach {aim(answer)}, {level}")
    return Statement("finding", topic, text)


def _bought(answer: Answer, n: int) -> str:
    evaluation = answer.evaluation
    question, size = evaluation.asked.question, full_size(evaluation.planned, n)
    return (
        f"At {_prices(answer)}, a budget of {money(question.budget or 0)} buys {size}, for "
        f"{money(evaluation.cost(n) or 0)}{' with the allowance for dropout' * bool(question.dropout)}. "
        f"With these, {comparison(answer, n)} {_result(answer, n, first=True)}."
    )


def _prices(answer: Answer) -> str:
    question, nouns = answer.evaluation.asked.question, plan_nouns(answer.evaluation.planned)
    model, prices = answer.evaluation.planned.model, defaultdict[str, float](float)
    for thing, price in (
        (nouns["unit"].one, question.cost_per_unit),
        (nouns["sample"].one, question.cost_per_sample),  # which may be the same thing
        ("cell", model.cell_count and question.cost_per_cell),
        ("million reads", model.depth and not model.cell_count and question.cost_per_million_reads),
    ):
        prices[thing] += price or 0
    return listed(f"{price:,.10g} per {thing}" for thing, price in prices.items() if price)


def _sizes(answer: Answer) -> list[int]:
    """The one that was bought or sought first, and then from the least upwards."""
    return sorted(answer.rows, key=lambda n: (n != answer.evaluation.affordable(), n != answer.size.best, n))


def findings(answer: Answer) -> Iterator[Statement]:
    yield headline(answer)
    bought, best, sizes = answer.evaluation.affordable(), answer.size.best, _sizes(answer)
    if bought:
        yield from _choice(answer)
        yield from [_needed(answer)] if best or answer.obstacle else []
    else:
        if best:
            text = f"It then {_yield(answer, answer.rows[best], ' among them')}{_cost(answer, best)}."
            yield Statement("finding", "Forecast", text)
        yield from _choice(answer)
    is_open = bool(answer.obstacle and not bought)  # the first line gave no size
    for n in sizes[0 if is_open else 1 :]:
        if n != best:
            yield Statement("finding", "Forecast", _at_size(answer, n, first=is_open and n == sizes[0]))
    planned = answer.evaluation.planned
    if not bought and answer.rows and answer.evaluation.cost(sizes[0]):
        yield Statement("finding", "Prices", f"The costs are at {_prices(answer)}.")
    yield from _dropout(answer)
    yield from _at_threshold(answer)
    if unpaired := answer.n_unpaired:
        size = planned.changed(design=TWO_GROUPS).tally(unpaired).with_totals
        yield Statement("finding", "Pairing", f"Without pairing, the target would need {size}.")


def _dropout(answer: Answer) -> Iterator[Statement]:
    question, planned = answer.evaluation.asked.question, answer.evaluation.planned
    if question.dropout and answer.rows:
        sizes = listed((planned.enrolled(n, question).model.tally.with_totals for n in _sizes(answer)), "or")
        text = f"To allow for {percent(question.dropout)} dropout, we will start with {sizes}"
        yield Statement(
            "finding", "Dropout", text + "; the costs are for all of them" * question.is_priced + "."
        )


def _at_size(answer: Answer, n: int, *, first: bool) -> str:
    """The first sentence about a size also says what the experiment is."""
    planned = answer.evaluation.planned
    size = full_size(planned, n) if first else planned.tally(n).with_totals
    subject = comparison(answer, n) if first and not answer.obstacle else "it"
    return f"With {size}, {subject} {_result(answer, n, first=first)}{_cost(answer, n)}."


def _result(answer: Answer, n: int, *, first: bool) -> str:
    planned, row = answer.evaluation.planned, answer.rows[n]
    level = f", {_level(answer)}" * first
    if (change := row.get("detectable_fold_change")) is None:
        return _yield(answer, row, f" {among(answer)}" if first else among_those(planned)) + level
    goal = f" with {aim(answer, '' if planned.is_one_test else None)}" * first
    if math.isnan(change):
        return f"detects no change up to {fold(planned.largest_fold_change)}{goal}{level}"
    return f"detects {answer.evaluation.at_fold_change(change).planned.model.describe_change()}{goal}{level}"


def _yield(answer: Answer, row: Row, genes: str) -> str:
    planned, assumed = answer.evaluation.planned, answer.evaluation.assumed
    low, high = (f"{row[f'discoveries_{end}']:,.0f}" for end in ("low", "high"))
    found = f"makes about {count(row['discoveries'])} discoveries (80% interval {low} to {high})"
    if math.isnan(row["power"]):
        return f"{found}, and typically has no {planned.model.nouns.feature.one} to count towards a power"
    parts = [f"has {'a median' if assumed.median else 'a mean'} power of {power(row['power'])}{genes}"]
    if planned.is_one_test:
        ends = f"{row['power_low']:.2f} to {row['power_high']:.2f}"
        interval = f" (80% interval {ends})" * bool(assumed.extremes())
        return f"has a power of {power(row['power'])}{interval}{'' if genes.startswith(' among') else genes}"
    if row["counted_genes"] < planned.settings.differential and not assumed.effects_from_pilot:
        overall = row["true_discoveries"] / planned.settings.differential
        parts[0] += f" ({overall:.2f} among all {planned.settings.differential:,} that change)"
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
    (measure, sign), nouns = asked.measure, plan_nouns(answer.evaluation.planned)
    merit = {
        "power": f"gives the most power{among_those(answer.evaluation.planned)}",
        "assurance": "gives the best chance of reaching the target",
        "counted_discoveries": f"finds the most of those {nouns['feature'].many}",
        "cost": "reaches the target at the least cost",
        "n_total": f"reaches the target with the fewest {nouns['sample'].many}",
        "detectable_fold_change": "detects the smallest change",
    }[measure]
    things = "depths" if key == "depth" else "designs"
    text = f"Of the {len(answer.compared)} {things} compared, {option(key, best[key], nouns)} {merit}"
    text += " within the budget" * bool(asked.question.budget)
    if answer.choice.fixed not in (None, best[key]):
        size = answer.evaluation.planned.describe_size(int(best["n_per_group"]))
        text += f" ({size}, for {money(best['cost'])})"
    others = table[~table["chosen"]]
    if asked.question.detectable and len(others):
        text += f", against {listed(_detected(key, row, nouns) for row in others.to_dict('records'))}"
    elif sign > 0:
        close = others[
            best[measure] - others[measure]
            <= 2 * (best[f"{measure}_se"] ** 2 + others[f"{measure}_se"] ** 2) ** 0.5
        ]
        if len(close):
            text += (
                ", though Monte Carlo error cannot tell it from "
                f"{listed((option(key, value, nouns) for value in close[key]), 'or')}"
            )
    advice = "To weigh them, give their costs and a target or a --budget."
    weighed = asked.question.budget or measure == "cost"
    yield Statement("finding", "Choice", f"{text}.", "" if weighed else advice)


def _detected(key: str, row: Row, nouns: dict[str, Noun]) -> str:
    change = "none" if pd.isna(row["detectable_fold_change"]) else fold(row["detectable_fold_change"])
    cost = "" if pd.isna(row["cost"]) else f" (cost {money(row['cost'])})"
    return f"{change} at {option(key, row[key], nouns)}{cost}"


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
        f"If {planned.model.nouns.feature.counted(genes)} changed exactly {least:g}-fold and no others "
        f"changed, the power among them would be {listed(powers)}"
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
    yield from _empty_batches(answer)


def _empty_batches(answer: Answer) -> Iterator[Statement]:
    planned = answer.evaluation.planned
    if not (batches := planned.settings.batches) or covariates(answer.evaluation.assumed):
        return
    if short := [n for n in answer.rows if batches_used(planned, n) < batches.count]:
        used = listed(f"{batches_used(planned, n)} with {planned.describe_size(n)}" for n in short)
        text = (
            f"There are too few {planned.model.tally.unit.many} to spread evenly over {batches.count} "
            f"batches, so fewer batches were simulated: {used}."
        )
        yield Statement("caution", "Batches", text, "Give fewer --batches.")


def limits(answer: Answer) -> Iterator[Statement]:
    planned = answer.evaluation.planned
    yield from ranges(answer)
    if (
        answer.n
        and not (planned.smallest_cpm or planned.settings.genes_of_interest or planned.model.is_sparse)
        and (filtered := answer.share_filtered) >= _NOTICEABLY_FILTERED
    ):
        few = "reads" if planned.model.is_normalised else "values"
        genes = planned.model.nouns.feature.many
        text = f"About {filtered:.0%} of the {genes} have too few {few} to be tested, and count as missed."
        yield Statement("limit", "Filter", text)
    yield from sensitivity(answer)
