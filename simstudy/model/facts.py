"""What a model says of itself, and the words for the keys that every model shares."""

from collections.abc import Iterator
from typing import Literal, NamedTuple

from simstudy.model.distributions import Effect, FixedEffect, FoldChangeEffect
from simstudy.model.expression import ExpressionModel
from simstudy.phrases import listed


class Fact(NamedTuple):
    """An assumption, as a phrase."""

    topic: str
    keys: str  # the scenario keys that give it, with spaces between
    words: str
    fitted: str = ""  # a shorter name for it, if a pilot or the library gave it
    minor: bool = False  # a paragraph leaves it out
    default: tuple[str, str] = ("", "")  # if it is a default: words to add, and a note on their source


class Remark(NamedTuple):
    """A sentence about a planned experiment, with any advice."""

    kind: Literal["finding", "limit", "caution"]
    topic: str
    text: str
    advice: str = ""


def times_words(multiplier: float) -> str:
    return "" if multiplier == 1 else f", times {multiplier:.3g}"


def effect_words(effect: Effect, sds: str, *, log2: bool = True) -> str:
    """`log2`: whether the model's values are known to be on that scale."""
    if isinstance(effect, FoldChangeEffect):
        change = effect.fold_change**effect.multiplier
        way = "increases" if change >= 1 else "decreases"
        words = f"{max(change, 1 / change):.4g}-fold {'changes' if effect.direction == 'both' else way}"
    elif isinstance(effect, FixedEffect):
        size = f"{effect.value * effect.multiplier:g}"
        words = f"differences of {size} {sds if effect.scale == 'sd' else 'on the log2 scale'}"
        words = words if log2 else f"effects of {size}"
    else:
        effects = f"effects in {sds}" if effect.scale == "sd" else f"{'log2 ' * log2}effects"
        words = f"{effects} that are {effect.describe()}{times_words(effect.multiplier)}"
    return words + " up or down" * (effect.direction == "both")


def error_facts(settings: ExpressionModel, usual: str) -> Iterator[Fact]:
    """`usual` stands for the default errors."""
    if (errors := settings.errors.describe()) == "normal":
        yield Fact("Errors", "errors", usual)
    else:
        yield Fact("Errors", "errors", f"errors that are {errors}", "the unevenness of samples")
    if settings.missing:
        yield Fact("Missing", "missing", settings.missing.describe().partition(", ")[0])
    if settings.genes > 1:
        words = listed(list(_dependence(settings)) or ["independent genes"])
        yield Fact("Dependence", "correlation hidden_factors", words, "the dependence between genes")


def _dependence(settings: ExpressionModel) -> Iterator[str]:
    if blocks := settings.correlation:
        yield (
            f"{blocks.fraction:.0%} of genes in blocks of {blocks.block_size} with correlation {blocks.rho:g}"
        )
    if factors := settings.hidden_factors:
        shift = f" and a shift of {factors.confounding:g} sd under treatment" * bool(factors.confounding)
        yield (
            f"{factors.count} hidden factor{'s' * (factors.count > 1)} with about "
            f"{factors.variance_share:.0%} of the variance{shift}"
        )


def design_facts(settings: ExpressionModel) -> Iterator[Fact]:
    design = settings.design
    yield Fact("Design", "design", design.describe(), minor=True)
    if (groups := len(design.effect_shares())) > 2:
        one = not design.effect_shares()[:-1].any()
        pattern = f"a change in one of the {groups} groups" if one else "evenly spread group means"
        yield Fact("Pattern", "design.pattern", pattern)
    if (rho := design.pair_correlation) is not None:
        within = "pairs" if design.kind == "paired" else "subjects"
        yield Fact("Correlation", "design.correlation", f"a correlation of {round(rho, 2):g} within {within}")
    if units := settings.units:
        words = f"a correlation of {round(units.correlation, 2):g} between a unit's samples"
        yield Fact("Units", "units.correlation", words)
    if batches := settings.batches:
        share = f"make up {batches.variance_share:.0%} of the"
        words = (
            f"add to the variance and {share} total" if settings.within_batch == 1 else f"{share} variance"
        )
        imbalance = f" (imbalance {batches.imbalance:g})" * bool(batches.imbalance)
        balance = f"{'un' * bool(imbalance)}balanced batches{imbalance}"
        yield Fact("Batches", "batches.variance_share", f"{balance} that {words}")
