"""The plan's quantities in words, the same wherever they stand."""

import math
from collections.abc import Sequence

from simstudy.model.library.profiles import Profile, count_studies
from simstudy.planning.assumptions.planned import PlannedExperiment
from simstudy.planning.question import Target
from simstudy.planning.search.answer import Answer
from simstudy.results.findings import RATE_NAMES


def reads(depth: float) -> str:
    return f"{depth / 1e6:,.3g} million reads" if 1e6 <= depth < 1e9 else f"{depth:,.0f} reads"


def percent(share: float) -> str:
    return f"{100 * share:.3g}%"


def roughly(number: float) -> str:
    return count(round(number, 1 - math.floor(math.log10(number)))) if number else "0"


def public_studies(profiles: Sequence[Profile]) -> str:
    number = count_studies(profiles)
    return "one public study" if number == 1 else f"{number} public studies"


def money(amount: float) -> str:
    return f"{round(amount, 2):,.12g}"


def count(number: float) -> str:
    return f"{number:,.0f}" if number >= 10 or number == round(number) else f"{number:.1f}"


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


def full_size(design: PlannedExperiment, n: int, *, depth: bool = True) -> str:
    size, total = design.describe_size(n), design.total(n)
    each = "each" if "samples" in size else "per sample"
    if design.units:
        samples = option("per_unit", design.units.samples).removesuffix(" per unit")
        size += (
            f" of {samples} each" if design.design.pair_correlation is None else f" with {samples} each time"
        )
    if total != n:
        size += f" ({total:,} {'in all' if 'samples' in size or 'donors' in size else 'samples'})"
    if design.cells:
        each = "each" if "donors" in size else "a sample"
        return size + f" of {design.cells.count:,} cells {each}" * depth
    return size + (f" at {reads(design.depth)} {each}" if depth and design.depth else "")


def comparison(design: PlannedExperiment) -> str:
    arrangement = design.design
    groups, repeated = len(arrangement.doses()), arrangement.pair_correlation is not None
    several = f"{groups} {'conditions' if repeated else 'groups'}"
    if design.sample_design.contrast:
        several = f"one of {groups - 1} treatments with the control"
    names = {
        "two_groups": "a comparison of two groups",
        "paired": "a paired comparison",
        "groups": f"a comparison of {several}{' within subjects' * repeated}",
        "interaction": "a test of the interaction of two factors",
        "slope": "a test of the slope on a numeric predictor",
    }
    name = (
        "a comparison of the change in two arms" if arrangement.subjects_in_arms else names[arrangement.kind]
    )
    return f"{name} in {design.batches.count} batches" if design.batches else name


def rate_name(design: PlannedExperiment) -> str:
    return RATE_NAMES.get(design.method.adjustment.controls or "", "level")


def counted_genes(answer: Answer) -> str:
    """Those that every power of the plan is among."""
    assumed, design = answer.evaluation.assumed, answer.evaluation.design
    if (cells := design.cells) and design.tests_share:
        if answer.evaluation.asked.question.detectable:
            return f"a change in the type's share of {percent(cells.share)}"
        changed = cells.share * 2**design.effect.middle
        slope = " for one sd of the predictor" * (design.design.kind == "slope")
        return f"a change in the type's share from {percent(cells.share)} to {percent(changed)}{slope}"
    which = design.describe_counted()
    if assumed.effects_from_pilot and not (design.smallest_effect or design.smallest_size):
        which = f"{which or 'genes that change'} at all, however little"
    if not which:
        return f"the {design.differential:,} differential gene{'s' * (design.differential != 1)}".replace(
            " 1 ", " one "
        )
    if which == "genes of interest" and design.genes_of_interest:
        return f"the {design.genes_of_interest.count:,} {which}".replace(" 1 genes", " one gene")
    if (number := answer.counted_genes) < 1:
        return f"any {which} (typically there are none)"
    return f"the roughly {roughly(number)} {which}"


def among(answer: Answer) -> str:
    """What follows a power."""
    return f"{'for' if answer.evaluation.design.tests_share else 'among'} {counted_genes(answer)}"


def aim(answer: Answer) -> str:
    target: Target = answer.evaluation.target
    median, genes = answer.evaluation.assumed.median, among(answer)
    if target.power:
        one_test = answer.evaluation.design.tests_share
        centre = "" if target.assurance or one_test else "median " if median else "mean "
        goal = f"a {centre}power of {target.goal:g} {genes}"
    else:
        centre = "" if target.assurance else "a median of " if median else "a mean of "
        goal = f"{centre}{target.goal:,g} true discoveries {genes}"
    return f"{goal} with probability {target.assurance:g}" if target.assurance else goal
