"""What the plan assumed, each with where it came from."""

import math
from collections.abc import Iterator

from simstudy.model.counts.fitted import FITTED
from simstudy.model.distributions import FixedEffect, FixedVariance, FoldChangeEffect, Variance
from simstudy.model.library.profiles import KINDS
from simstudy.planning.beliefs.belief import Belief
from simstudy.planning.beliefs.proposal import Proposal
from simstudy.planning.search.answer import Answer
from simstudy.planning.telling import pilot_facts
from simstudy.planning.telling.statement import Statement, listed


def assumptions(answer: Answer) -> Iterator[Statement]:
    belief = answer.evaluation.belief
    design, origin = belief.written, belief.origin
    many = design.genes > 1
    genes = f"{design.genes:,} {'expressed ' * design.draws_counts}genes" if many else "a single gene"
    yield Statement(
        "assumption", "Genes", genes, origin=origin("genes" if "genes" in belief.origins else "noise_from")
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
    yield from _noise(belief)
    yield from _design(belief, design)
    if belief.studies:
        yield _library(belief)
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
    words += " up or down" * (effect.direction == "both")
    return words + " per standard deviation of the predictor" * (design.design.kind == "slope")


def _times(multiplier: float) -> str:
    return "" if multiplier == 1 else f", times {multiplier:.3g}"


def _noise(belief: Belief) -> Iterator[Statement]:
    design, origin = belief.certain().typical, belief.origin

    def assumed(
        topic: str, keys: tuple[str, ...], words: str, fitted: str = "", minor: bool = False
    ) -> Statement:
        """What was fitted goes by a short name in the paragraph."""
        if fitted and origin(*keys) in ("pilot", "library"):
            minor = origin(*keys) == "library" and topic != "Variances"
            return Statement("assumption", topic, fitted, f"Typically: {words}.", origin(*keys), minor)
        return Statement("assumption", topic, words, "", origin(*keys), minor)

    if noise := design.noise_from:
        spiked = "binomial thinning of their reads" if noise.counts else "addition"
        detail = f"They were dealt into groups at random, and the effects spiked in by {spiked}."
        yield Statement(
            "assumption", "Noise", f"the noise of {noise.describe_samples()}", detail, origin("noise_from")
        )
        return
    if counts := design.counts:
        variation = counts.describe_bcv().partition(", ")[0].replace(" (BCV)", "")
        if counts.bcv.distribution in FITTED:
            variation += f" as in one study ({FITTED[counts.bcv.distribution].source})"
        yield assumed("Variation", ("counts.bcv", "counts.setting"), variation)
        yield assumed(
            "Abundances", ("counts.abundance", "counts.setting"), counts.abundance.describe(), minor=True
        )
        yield assumed("Depth", ("counts.depth",), counts.describe_depth(), minor=True)
    else:
        yield assumed("Variances", ("variance",), _variances(design.variance), "the genes' variances")
    errors = design.errors.describe()
    if errors != "normal":
        yield assumed("Errors", ("errors",), f"errors that are {errors}", "the unevenness of samples")
    else:
        yield assumed("Errors", ("errors",), "negative binomial counts" if counts else "normal errors")
    if design.missing:
        yield assumed("Missing", ("missing",), design.missing.describe().partition(", ")[0])
    if design.genes > 1:
        keys = ("correlation", "hidden_factors")
        yield assumed("Dependence", keys, _dependence(design), "the dependence between genes")


def _variances(variance: Variance) -> str:
    words = f"variances that are {variance.describe()}{_times(variance.multiplier)}"
    if isinstance(variance, FixedVariance):
        sd = math.sqrt(variance.value * variance.multiplier)
        words = f"a standard deviation of {sd:.3g} on the log2 scale"
    elif variance.redraw != "none":
        words += f" and drawn again under treatment for {variance.redraw} genes"
    return words + f" with a variance ratio of {variance.ratio:.3g} under treatment" * (variance.ratio != 1)


def _library(belief: Belief) -> Statement:
    first, *others = studies = belief.studies
    words = f"one public study ({first.name}; {first.material})"
    if others:
        words = f"{len(studies)} public studies of {KINDS[first.kind].words}"
    remarks = ["the default kind"] * (belief.origin("like") == "default") + [
        KINDS[first.kind].narrowness
    ] * bool(others)
    words += f" ({'; '.join(remarks)})" * bool(remarks)
    detail = f"The command simstudy studies {first.kind} lists them with their credits."
    return Statement("assumption", "Library", words, detail, belief.origin("like"), minor=True)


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
        words = (
            f"a correlation of {round(rho, 2):g} within "
            f"{'pairs' if arrangement.kind == 'paired' else 'subjects'}"
        )
        yield Statement("assumption", "Design", words, origin=origin("design.correlation"))
    else:
        yield Statement(
            "assumption",
            "Design",
            arrangement.describe(),
            origin=origin("design"),
            minor=arrangement.kind != "groups",
        )
    if units := design.units:
        words = f"a correlation of {round(units.correlation, 2):g} between a unit's samples"
        yield Statement("assumption", "Units", words, "", origin("units.correlation"))
    if named := design.genes_of_interest:
        own = f"the variance{' and abundance' * bool(named.abundance)} of each gene of interest"
        yield Statement(
            "assumption", "Genes of interest", own, "All are taken to change.", origin("genes_of_interest")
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
