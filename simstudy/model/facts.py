"""What a model says of itself, and the words for the keys that every model shares."""

import re
from collections.abc import Iterator
from typing import Literal, NamedTuple

from simstudy.model.distributions import Effect, FixedEffect, FoldChangeEffect
from simstudy.model.tally import Tally
from simstudy.phrases import listed


class Fact(NamedTuple):
    """An assumption, as a phrase."""

    topic: str
    keys: str  # the scenario keys that give it, with spaces between
    words: str
    fitted: str = ""  # a shorter name for it, if a pilot or the library gave it
    minor: bool = False  # a paragraph leaves it out
    default: tuple[str, str] = ("", "")  # if it is a default: words to add, and a note on their source
    detail: str = ""  # which a paragraph leaves out


class Remark(NamedTuple):
    """A sentence about a planned experiment, with any advice."""

    kind: Literal["finding", "analysis", "limit", "caution"]
    topic: str
    text: str
    advice: str = ""


def times_words(multiplier: float) -> str:
    return "" if multiplier == 1 else f", times {multiplier:.3g}"


def is_one_size(effect: Effect) -> bool:
    return isinstance(effect, FoldChangeEffect | FixedEffect)


def change_words(effect: Effect, sds: str, log2: bool) -> str:
    """Of an effect of one size, or else of the median. `log2`: whether the values are on that scale."""
    size, both = effect.middle, effect.direction == "both"
    way = "increase or decrease" if both else "increase" if size >= 0 else "decrease"
    if isinstance(effect, FoldChangeEffect):
        change = 2 ** abs(size)
        digits = 4 if effect.multiplier == 1 else 2 if change >= 1.5 else 3  # only a stated one is exact
        number = f"{float(f'{change:.{digits}g}'):,g}"
        return f"{'an' if re.match(r'8|1[18]([.,]|$)', number) else 'a'} {number}-fold {way}"
    scale = f" {sds}" if effect.scale == "sd" else " on the log2 scale" * log2
    words = f"{abs(size):.4g}{scale}"
    return f"{'a' if way == 'decrease' else 'an'} {way} of {words.removesuffix('s' * (abs(size) == 1))}"


def effects_words(effect: Effect, sds: str, log2: bool) -> str:
    effects = f"effects in {sds}" if effect.scale == "sd" else f"{'log2 ' * log2}effects"
    words = f"{effects} that are {effect.describe()}{times_words(effect.multiplier)}"
    return words + " and go up or down" * (effect.direction == "both")


def error_facts(tally: Tally, usual: str) -> Iterator[Fact]:
    """`usual` stands for the default errors."""
    settings, genes = tally.settings, tally.nouns.feature.many
    if (errors := settings.errors.describe()) == "normal":
        yield Fact("Errors", "errors", usual)
    else:
        yield Fact("Errors", "errors", f"errors that are {errors}", "how samples differ in quality")
    if settings.missing:
        words = settings.missing.describe().partition(", ")[0]
        yield Fact("Missing", "missing", words, f"the share of missing values ({words.split()[0]})")
    if settings.genes > 1:
        words = listed(list(_dependence(tally)) or [f"independent {genes}"])
        yield Fact("Dependence", "correlation hidden_factors", words, f"the correlation between {genes}")


def _dependence(tally: Tally) -> Iterator[str]:
    settings, genes = tally.settings, tally.nouns.feature.many
    if blocks := settings.correlation:
        size = f"blocks of {blocks.block_size} with correlation {blocks.rho:g}"
        yield f"{blocks.fraction:.0%} of the {genes} in {size}"
    if factors := settings.hidden_factors:
        where = settings.design.effect_span(tally.nouns.predictor) or " under treatment"
        shift = f" and a shift of {factors.confounding:g} sd{where}" * bool(factors.confounding)
        yield (
            f"{factors.count} hidden factor{'s' * (factors.count > 1)} with about "
            f"{factors.variance_share:.0%} of the variance{shift}"
        )


def design_facts(tally: Tally) -> Iterator[Fact]:
    settings, unit = tally.settings, tally.unit
    design = settings.design
    yield Fact("Design", "design", design.describe(), minor=True)
    if (groups := len(design.effect_shares())) > 2:
        one = not design.effect_shares()[:-1].any()
        pattern = f"a change in one of the {groups} groups" if one else "evenly spread group means"
        yield Fact("Pattern", "design.pattern", pattern)
    if (rho := design.pair_correlation) is not None:
        within = f"between the conditions of each {unit.one}" if settings.units else f"within {unit.many}"
        within = within.replace("conditions", "two times") if design.subjects_in_arms else within
        yield Fact("Correlation", "design.correlation", f"a correlation of {round(rho, 2):g} {within}")
    if units := settings.units:
        samples = f"the {tally.sample.many} of one {unit.one}{' at one time' * bool(design.occasions)}"
        words = f"a correlation of {round(units.correlation, 2):g} between {samples}"
        yield Fact("Units", "units.correlation", words)
    if batches := settings.batches:
        share = f"make up {batches.variance_share:.0%} of the"
        words = (
            f"add to the variance and {share} total" if settings.within_batch == 1 else f"{share} variance"
        )
        imbalance = f" (imbalance {batches.imbalance:g})" * bool(batches.imbalance)
        balance = f"{'un' * bool(imbalance)}balanced batches{imbalance}"
        yield Fact("Batches", "batches.variance_share", f"{balance} that {words}")
