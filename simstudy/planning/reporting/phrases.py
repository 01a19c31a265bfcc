"""The planned experiment and its target in words, the same wherever they stand."""

import math
from collections.abc import Mapping, Sequence

from simstudy.model.base import FEWER_DIFFERENTIAL, SMALLER_EFFECTS, UNEQUAL_VARIANCES
from simstudy.model.designs.settings import Slope
from simstudy.model.facts import is_one_size
from simstudy.model.library.profiles import Profile, count_studies
from simstudy.model.nouns import Noun
from simstudy.phrases import listed, reads, roughly
from simstudy.planning.assumptions.assumptions import Assumptions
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


def option(key: str, value: float, nouns: Mapping[str, Noun]) -> str:
    """One of the values that were compared. `nouns` are those of `Plan`."""
    if key == "cells":
        return f"{value:,.0f} cells per {nouns['sample'].one}"
    return (
        reads(value) if key == "depth" else f"{nouns['sample'].counted(int(value))} per {nouns['unit'].one}"
    )


def plan_nouns(planned: PlannedExperiment) -> dict[str, Noun]:
    tally = planned.model.tally
    return {"feature": tally.nouns.feature, "unit": tally.unit, "sample": tally.sample}


def power(share: float) -> str:
    return "over 0.99" if share >= 0.995 else f"{share:.2f}"


def full_size(planned: PlannedExperiment, n: int) -> str:
    """With how each unit is sampled, and what each sample has."""
    tally, each = planned.tally(n), planned.model.describe_sample()
    return tally.in_full + f" at {each} per {tally.sample.one}" * bool(each)


def covariates(assumed: Assumptions) -> list[str]:
    """The pilot's columns that its analysis adjusts for, unless the plan has batches of its own."""
    key = "batches.count" if assumed.typical.settings.batches else "batches"
    if not assumed.pilot or assumed.origin(key) in ("typed", "scenario"):
        return []
    terms = assumed.pilot.experiment.terms
    others = bool(terms.predictor) + (terms.design.pair is not None) + bool(terms.crossed_levels)
    return terms.columns[others:]


def batches_used(planned: PlannedExperiment, n: int) -> int:
    return int(planned.sized(n).settings.layout.batch.max()) + 1


def comparison(answer: Answer, n: int | None) -> str:
    """A small n fills only some of the batches."""
    assumed, planned = answer.evaluation.assumed, answer.evaluation.planned
    settings, design = planned.settings, planned.settings.design
    groups, repeated = len(design.effect_shares()), design.pair_correlation is not None
    several = f"{groups} {'conditions' if repeated else 'groups'}"
    if settings.sample_design.contrast:
        several = f"one of {groups - 1} treatments with the control"
    slope = f"on {planned.model.renamed.get('predictor', 'a numeric predictor')}"
    if isinstance(design, Slope) and design.doses:
        slope = f"over {design.describe_doses()}"
    names = {
        "two_groups": "a comparison of two groups",
        "paired": "a paired comparison",
        "groups": f"a comparison of {several}",
        "interaction": "a test of the interaction in a 2 × 2 design",
        "slope": f"a test of the slope {slope}",
        "cohort": "a study of one cohort",
    }
    name = "a comparison of the change in two arms" if design.subjects_in_arms else names[design.kind]
    if terms := covariates(assumed):
        return f"{name} adjusted for {listed(terms)}"
    if not settings.batches:
        return name
    return f"{name} in {batches_used(planned, n) if n else settings.batches.count} batches"


def variant(planned: PlannedExperiment, name: str) -> str:
    """A row of the sensitivity table, in the plan's own words."""
    model, effect = planned.model, planned.settings.effect
    if name == SMALLER_EFFECTS and is_one_size(effect):
        return model.variants()[name].describe_change()
    if name == SMALLER_EFFECTS:
        return name + " on the log2 scale" * (effect.scale == "log2" and model.log2_scale)
    return {
        FEWER_DIFFERENTIAL: f"half as many {model.nouns.feature.many} affected",
        UNEQUAL_VARIANCES: f"variances differing between {model.nouns.feature.many}",
    }.get(name, name)


def rate_name(planned: PlannedExperiment) -> str:
    if planned.is_one_test:
        return "type I error rate"
    return RATE_NAMES.get(planned.method.adjustment.controls or "", "level")


def counted_genes(answer: Answer) -> str:
    """Those that every power of the plan is among."""
    assumed, planned = answer.evaluation.assumed, answer.evaluation.planned
    settings, which, nouns = planned.settings, planned.describe_counted(), planned.model.nouns
    if planned.is_one_test and planned.states_effects and is_one_size(settings.effect):
        return planned.model.describe_change()
    if assumed.effects_from_pilot and not (planned.smallest_effect or planned.smallest_size):
        which = f"{which or f'{nouns.feature.many} that change'} at all, however little"
    if planned.is_one_test or (not which and planned.states_effects):
        affected = 1 if planned.is_one_test else settings.differential
        return f"the {'one' if affected == 1 else f'{affected:,}'} {nouns.differential(affected)}"
    if which.endswith("of interest") and (named := settings.genes_of_interest):
        return (
            f"the {named.count:,} {which}" if named.count > 1 else f"the one {nouns.feature.one} of interest"
        )
    which = which or nouns.differential()
    if (number := answer.counted_genes) < 1:
        return f"any {which} (typically there are none)"
    return f"the roughly {roughly(number)} {which}"


def among(answer: Answer) -> str:
    """What follows a power."""
    return f"{'for' if answer.evaluation.planned.is_one_test else 'among'} {counted_genes(answer)}"


def aim(answer: Answer, genes: str | None = None) -> str:
    """`genes` replaces the words on what the power is among."""
    target: Target = answer.evaluation.target
    median, genes = answer.evaluation.assumed.median, f" {among(answer)}" if genes is None else genes
    if target.power:
        one_test = answer.evaluation.planned.is_one_test
        centre = "" if target.assurance or one_test else "median " if median else "mean "
        goal = f"a {centre}power of {target.goal:g}{genes}"
    else:
        centre = "" if target.assurance else "a median of " if median else "a mean of "
        goal = f"{centre}{target.goal:,g} true discoveries{genes}"
    return f"{goal} with probability {target.assurance:g}" if target.assurance else goal
