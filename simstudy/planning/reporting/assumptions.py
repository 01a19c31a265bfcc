"""What the plan assumed, each with where it came from."""

import math
from collections.abc import Iterator
from typing import NamedTuple

from simstudy.model.counts.fitted import FITTED
from simstudy.model.distributions import FixedEffect, FixedVariance, FoldChangeEffect, Variance
from simstudy.model.library.profiles import KINDS
from simstudy.planning.assumptions.assumptions import Assumptions
from simstudy.planning.assumptions.planned import PlannedExperiment
from simstudy.planning.reporting import pilot_facts
from simstudy.planning.reporting.phrases import public_studies
from simstudy.planning.reporting.statement import Statement, listed
from simstudy.planning.search.answer import Answer


class _Assumed(NamedTuple):
    topic: str
    keys: str  # the scenario keys that give it, with spaces between
    words: str
    fitted: str = ""  # the paragraph's shorter name for it, if a pilot or the library gave it
    minor: bool = False


def assumptions(answer: Answer) -> Iterator[Statement]:
    assumed = answer.evaluation.assumed
    for topic, keys, words, fitted, minor in (*_genes(answer), *_noise(assumed), *_design(assumed.typical)):
        origin, detail = assumed.origin(*keys.split()), ""
        if fitted and origin in ("pilot", "library"):
            words, detail = fitted, f"Typically: {words}."
        # The library's variation stands for the rest of its noise.
        implied = origin == assumed.origin("counts.bcv", "variance") == "library" and topic in (
            "Errors",
            "Dependence",
        )
        yield Statement("assumption", topic, words, detail, origin, minor or implied)
    if assumed.studies:
        yield _library(assumed)
    if assumed.pilot:
        yield from pilot_facts.statements(answer, assumed.pilot)


def _genes(answer: Answer) -> Iterator[_Assumed]:
    assumed = answer.evaluation.assumed
    design, many = assumed.written, assumed.typical.genes > 1
    if design.tests_share:
        return
    genes = f"{design.genes:,} {'expressed ' * design.draws_counts}genes" if many else "a single gene"
    yield _Assumed("Genes", "genes" if "genes" in assumed.origins else "noise_from", genes)
    share = f"changes in {design.percent_differential:.3g}% of the genes"
    yield _Assumed(
        "Differential", "percent_differential", share, minor=not many or assumed.effects_from_pilot
    )
    if not answer.evaluation.asked.question.detectable:
        yield _Assumed("Effects", "effect", _effects(design), "the distribution of the effects")
    if named := design.genes_of_interest:
        own = f"the variance{' and abundance' * bool(named.abundance)} of each gene of interest"
        yield _Assumed("Genes of interest", "genes_of_interest", own)


def _effects(design: PlannedExperiment) -> str:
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


def _noise(assumed: Assumptions) -> Iterator[_Assumed]:
    design = assumed.certain().typical
    if design.tests_share:
        return
    if noise := design.noise_from:
        spiked = "spiked by thinning their reads" if noise.counts else "with the effects added"
        yield _Assumed(
            "Noise",
            "noise_from",
            f"the noise of {noise.describe_samples()} (dealt into groups at random, {spiked})",
        )
        return
    if counts := design.counts:
        variation = counts.describe_bcv().partition(", ")[0].replace(" (BCV)", "")
        if counts.bcv.distribution in FITTED:
            variation += f" as in one study ({FITTED[counts.bcv.distribution].source})"
        variation += " between donors" * bool(design.cells)
        yield _Assumed("Variation", "counts.bcv counts.setting", variation)
        yield _Assumed(
            "Abundances", "counts.abundance counts.setting", counts.abundance.describe(), minor=True
        )
        if not design.cells:
            yield _Assumed("Depth", "counts.depth", counts.describe_depth(), minor=True)
    else:
        yield _Assumed("Variances", "variance", _variances(design.variance), "the genes' variances")
    if (errors := design.errors.describe()) == "normal":
        yield _Assumed("Errors", "errors", "negative binomial counts" if counts else "normal errors")
    else:
        yield _Assumed("Errors", "errors", f"errors that are {errors}", "the unevenness of samples")
    if design.missing:
        yield _Assumed("Missing", "missing", design.missing.describe().partition(", ")[0])
    if design.genes > 1:
        yield _Assumed(
            "Dependence", "correlation hidden_factors", _dependence(design), "the dependence between genes"
        )


def _variances(variance: Variance) -> str:
    words = f"variances that are {variance.describe()}{_times(variance.multiplier)}"
    if isinstance(variance, FixedVariance):
        sd = math.sqrt(variance.value * variance.multiplier)
        words = f"a standard deviation of {sd:.3g} on the log2 scale"
    elif variance.redraw != "none":
        words += f" and drawn again under treatment for {variance.redraw} genes"
    return words + f" with a variance ratio of {variance.ratio:.3g} under treatment" * (variance.ratio != 1)


def _dependence(design: PlannedExperiment) -> str:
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


def _design(design: PlannedExperiment) -> Iterator[_Assumed]:
    arrangement = design.design
    yield _Assumed("Design", "design", arrangement.describe(), minor=True)
    if (groups := len(arrangement.doses())) > 2:
        one = not arrangement.doses()[:-1].any()
        pattern = f"a change in one of the {groups} groups" if one else "evenly spread group means"
        yield _Assumed("Pattern", "design.pattern", pattern)
    if (rho := arrangement.pair_correlation) is not None:
        within = "pairs" if arrangement.kind == "paired" else "subjects"
        yield _Assumed(
            "Correlation", "design.correlation", f"a correlation of {round(rho, 2):g} within {within}"
        )
    if units := design.units:
        words = f"a correlation of {round(units.correlation, 2):g} between a unit's samples"
        yield _Assumed("Units", "units.correlation", words)
    if batches := design.batches:
        share = f"make up {batches.variance_share:.0%} of the"
        words = f"add to the variance and {share} total" if design.within_batch == 1 else f"{share} variance"
        balance = (
            f"unbalanced batches (imbalance {batches.imbalance:g})"
            if batches.imbalance
            else "balanced batches"
        )
        yield _Assumed("Batches", "batches.variance_share", f"{balance} that {words}")


def _library(assumed: Assumptions) -> Statement:
    first, *others = studies = assumed.studies
    words, remarks = "one public study", [first.name, first.material]
    if others:
        words, remarks = (
            f"{public_studies(studies)} of {KINDS[first.kind].words}",
            [KINDS[first.kind].narrowness],
        )
    if assumed.origin("like") == "default" and not first.cells:
        remarks.insert(0, "the default kind")
    detail = f"The command simstudy studies {first.kind} lists them with their credits."
    return Statement(
        "assumption", "Library", f"{words} ({'; '.join(remarks)})", detail, assumed.origin("like"), minor=True
    )
