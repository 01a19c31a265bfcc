"""What the plan assumed, each with where it came from."""

import math
from collections.abc import Iterator

from simstudy.model.distributions import FixedEffect, FixedVariance, FoldChangeEffect
from simstudy.planning.beliefs.belief import Belief
from simstudy.planning.beliefs.proposal import Proposal
from simstudy.planning.search.answer import Answer
from simstudy.planning.telling import pilot_facts
from simstudy.planning.telling.statement import Statement, listed


def assumptions(answer: Answer) -> Iterator[Statement]:
    belief = answer.evaluation.belief
    design, origin = belief.written, belief.origin
    many, whose = design.genes > 1, origin("genes", "noise_from")
    genes = f"{design.genes:,} {'expressed ' * design.draws_counts}genes" if many else "a single gene"
    yield Statement(
        "assumption", "Genes", genes, origin=origin("genes") if "genes" in belief.origins else whose
    )
    share = f"changes in {design.percent_differential:g}% of the genes"
    yield Statement(
        "assumption",
        "Differential",
        share,
        "",
        origin("percent_differential"),
        not many or belief.effects_from_pilot,
    )
    if answer.evaluation.asked.question.detectable:
        effect = (
            f"the same change in each differential gene{', up or down' * (design.effect.direction == 'both')}"
        )
        yield Statement("assumption", "Effects", effect, origin="typed", minor=True)
    elif belief.pilot and belief.effects_from_pilot:
        typical = f"In the typical model: {_effects(design)}. {pilot_facts.effects(belief.pilot)}"
        yield Statement("assumption", "Effects", "the distribution of the effects", typical, "pilot")
    else:
        yield Statement("assumption", "Effects", _effects(design), origin=origin("effect"))
    yield from _noise(belief, design)
    yield from _design(belief, design)
    if belief.pilot:
        yield from pilot_facts.statements(answer, belief.pilot)


def _effects(design: Proposal) -> str:
    effect = design.effect
    sds = f"{'biological ' * bool(design.counts)}standard deviations"
    if isinstance(effect, FoldChangeEffect):
        change = effect.fold_change**effect.multiplier
        way = "increases" if change >= 1 else "decreases"
        words = f"{max(change, 1 / change):.4g}-fold {'changes' if effect.direction == 'both' else way}"
    elif isinstance(effect, FixedEffect):
        unit = sds if effect.scale == "sd" else "on the log2 scale"
        words = f"differences of {effect.value * effect.multiplier:g} {unit}"
    else:
        effects = f"effects in {sds}" if effect.scale == "sd" else "log2 effects"
        words = f"{effects} that are {effect.describe()}{_times(effect.multiplier)}"
    return words + " up or down" * (effect.direction == "both")


def _times(multiplier: float) -> str:
    return "" if multiplier == 1 else f", times {multiplier:g}"


def _noise(belief: Belief, design: Proposal) -> Iterator[Statement]:
    origin = belief.origin
    if noise := design.noise_from:
        spiked = "binomial thinning of their reads" if noise.counts else "addition"
        detail = f"They were dealt into groups at random, and the effects spiked in by {spiked}."
        yield Statement(
            "assumption", "Noise", f"the noise of {noise.describe_samples()}", detail, origin("noise_from")
        )
        return
    if counts := design.counts:
        variation = counts.describe_bcv().partition(", ")
        source = f" as in one study ({source})" if (source := counts.describe_source()) else ""
        fitted = counts.bcv.distribution == counts.setting
        detail = f"Counts are negative binomial{'; the BCV is ' + variation[2] if variation[2] else ''}."
        yield Statement(
            "assumption",
            "Variation",
            variation[0] + source * fitted,
            detail,
            origin("counts.bcv", "counts.setting"),
        )
        whose = origin("counts.abundance", "counts.setting")
        yield Statement("assumption", "Abundances", counts.abundance.describe(), origin=whose, minor=True)
        yield Statement(
            "assumption", "Depth", counts.describe_depth(), origin=origin("counts.depth"), minor=True
        )
    else:
        yield _variances(belief, design)
        errors = design.errors.describe()
        yield Statement(
            "assumption",
            "Errors",
            "normal errors" if errors == "normal" else f"errors that are {errors}",
            origin=origin("errors"),
        )
    if design.genes > 1:
        whose = origin("correlation", "hidden_factors")
        if whose == "pilot":
            yield Statement(
                "assumption",
                "Dependence",
                "the dependence between genes",
                f"It stands as {_dependence(design)}.",
                whose,
            )
        else:
            yield Statement("assumption", "Dependence", _dependence(design), origin=whose)


def _variances(belief: Belief, design: Proposal) -> Statement:
    variance, origin = design.variance, belief.origin("variance")
    words = f"variances that are {variance.describe()}{_times(variance.multiplier)}"
    if isinstance(variance, FixedVariance):
        words = (
            f"a standard deviation of {math.sqrt(variance.value * variance.multiplier):.3g} on the log2 scale"
        )
    if variance.ratio != 1:
        words += f" with a variance ratio of {variance.ratio:.3g} under treatment"
    if origin == "pilot":
        return Statement(
            "assumption", "Variances", "the genes' variances", f"In the typical model: {words}.", origin
        )
    redrawn = variance.redraw != "none" and not isinstance(variance, FixedVariance)
    detail = f"Under treatment, {variance.redraw} genes draw another." * redrawn
    return Statement("assumption", "Variances", words, detail, origin)


def _dependence(design: Proposal) -> str:
    parts = []
    if blocks := design.correlation:
        parts.append(
            f"{blocks.fraction:.0%} of genes in blocks of {blocks.block_size} with correlation {blocks.rho:g}"
        )
    if factors := design.hidden_factors:
        hidden = (
            f"{factors.count} hidden factor{'s' * (factors.count > 1)} with about "
            f"{factors.variance_share:.0%} of the variance"
        )
        parts.append(
            hidden + f" and a shift of {factors.confounding:g} sd under treatment" * bool(factors.confounding)
        )
    return listed(parts or ["independent genes"])


def _design(belief: Belief, design: Proposal) -> Iterator[Statement]:
    origin, arrangement = belief.origin, design.design
    if (rho := arrangement.pair_correlation) is not None:
        words = f"a correlation of {round(rho, 2):g} within pairs"
        yield Statement("assumption", "Design", words, origin=origin("design.correlation"))
    else:
        yield Statement(
            "assumption",
            "Design",
            arrangement.describe(),
            origin=origin("design"),
            minor=arrangement.kind != "groups",
        )
    if batches := design.batches:
        words = f"batches that make up {batches.variance_share:.0%} of the variance"
        if design.within_batch == 1:
            words = f"batches that add to that variance and make up {batches.variance_share:.0%} of the total"
        yield Statement(
            "assumption",
            "Batches",
            words,
            f"There are {batches.describe()}.",
            origin("batches.variance_share"),
        )
