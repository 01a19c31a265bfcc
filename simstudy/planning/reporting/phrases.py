"""The planned experiment and its target in words, the same wherever they stand."""

import math
from collections.abc import Sequence

from simstudy.model.library.profiles import Profile, count_studies
from simstudy.phrases import reads, roughly
from simstudy.planning.assumptions.planned import PlannedExperiment
from simstudy.planning.question import Target
from simstudy.planning.search.answer import Answer
from simstudy.results.findings import RATE_NAMES


def public_studies(profiles: Sequence[Profile]) -> str:
    number = count_studies(profiles)
    return "one public study" if number == 1 else f"{number} public studies"


def money(amount: float) -> str:
    return f"{round(amount, 2):,.12g}"


def count_range(low: float, below: float) -> str:
    if math.isinf(below):
        return f"{low:,.0f} or more"
    return f"{low:,.0f} to {below:,.0f}" if low else f"under {below:,.0f}"


def fold(change: float) -> str:
    return f"{change:g}-fold" if change < 10 else f"{change:,.0f}-fold"


def rate(share: float) -> str:
    return f"{share:.2f}" if share >= 0.0995 else f"{share:.2g}"


def option(key: str, value: float) -> str:
    """One of the values that were compared."""
    if key == "cells":
        return f"{value:,.0f} cells a donor"
    return reads(value) if key == "depth" else f"{value:g} sample{'' if value == 1 else 's'} per unit"


def power(share: float) -> str:
    return "over 0.99" if share >= 0.995 else f"{share:.2f}"


def full_size(planned: PlannedExperiment, n: int, *, with_sample: bool = True) -> str:
    """`with_sample`: and what each sample has."""
    size, total, model, settings = planned.describe_size(n), planned.total(n), planned.model, planned.settings
    each = "each" if model.sample_word in size else "per sample"
    if settings.units:
        samples = option("per_unit", settings.units.samples).removesuffix(" per unit")
        size += (
            f" of {samples} each"
            if settings.design.pair_correlation is None
            else f" with {samples} each time"
        )
    if total != n:
        size += f" ({total:,} {'in all' if 'samples' in size or model.sample_word in size else 'samples'})"
    return size + (f" at {sample} {each}" if with_sample and (sample := model.describe_sample()) else "")


def comparison(planned: PlannedExperiment) -> str:
    settings, design = planned.settings, planned.settings.design
    groups, repeated = len(design.effect_shares()), design.pair_correlation is not None
    several = f"{groups} {'conditions' if repeated else 'groups'}"
    if settings.sample_design.contrast:
        several = f"one of {groups - 1} treatments with the control"
    names = {
        "two_groups": "a comparison of two groups",
        "paired": "a paired comparison",
        "groups": f"a comparison of {several}{' within subjects' * repeated}",
        "interaction": "a test of the interaction of two factors",
        "slope": "a test of the slope on a numeric predictor",
    }
    name = "a comparison of the change in two arms" if design.subjects_in_arms else names[design.kind]
    return f"{name} in {settings.batches.count} batches" if settings.batches else name


def rate_name(planned: PlannedExperiment) -> str:
    return RATE_NAMES.get(planned.method.adjustment.controls or "", "level")


def counted_genes(answer: Answer) -> str:
    """Those that every power of the plan is among."""
    assumed, planned = answer.evaluation.assumed, answer.evaluation.planned
    settings, which = planned.settings, planned.describe_counted()
    if planned.is_one_test:
        return planned.model.describe_change(of_known_size=not answer.evaluation.asked.question.detectable)
    if assumed.effects_from_pilot and not (planned.smallest_effect or planned.smallest_size):
        which = f"{which or 'genes that change'} at all, however little"
    if not which and planned.states_effects:
        many = settings.differential != 1
        return f"the {settings.differential:,} differential genes" if many else "the one differential gene"
    if which == "genes of interest" and (named := settings.genes_of_interest):
        return f"the {named.count:,} {which}" if named.count > 1 else "the one gene of interest"
    which = which or "differential genes"
    if (number := answer.counted_genes) < 1:
        return f"any {which} (typically there are none)"
    return f"the roughly {roughly(number)} {which}"


def among(answer: Answer) -> str:
    """What follows a power."""
    return f"{'for' if answer.evaluation.planned.is_one_test else 'among'} {counted_genes(answer)}"


def aim(answer: Answer) -> str:
    target: Target = answer.evaluation.target
    median, genes = answer.evaluation.assumed.median, among(answer)
    if target.power:
        one_test = answer.evaluation.planned.is_one_test
        centre = "" if target.assurance or one_test else "median " if median else "mean "
        goal = f"a {centre}power of {target.goal:g} {genes}"
    else:
        centre = "" if target.assurance else "a median of " if median else "a mean of "
        goal = f"{centre}{target.goal:,g} true discoveries {genes}"
    return f"{goal} with probability {target.assurance:g}" if target.assurance else goal
