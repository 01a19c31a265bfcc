"""Why a target cannot be reached."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from simstudy.planning.assumptions.assumptions import Assumptions
from simstudy.planning.assumptions.planned import PlannedExperiment
from simstudy.planning.question import Target
from simstudy.planning.search.approximation import Approximation, share_filtered
from simstudy.procedures.evidence import LEVEL_GUARD
from simstudy.procedures.smallest_p import smallest_adjusted

_SURELY_FILTERED = 0.8  # of the genes that the approximation takes to be, whatever their effects
_FEWEST_UNCHANGED = 20  # genes, below which TMM's trimming leaves a handful
_TRIMMED = 0.3  # the share of the genes that TMM can set aside at either end


class Obstacle(NamedTuple):
    reason: str  # a clause for the paragraph
    advice: str = ""  # which may name options


def _signs(planned: PlannedExperiment) -> np.ndarray:
    signs = np.sign(planned.settings.effect.quantile((np.arange(100) + 0.5) / 100))
    return np.append(signs, -signs) if planned.settings.effect.direction == "both" else signs


def among_those(planned: PlannedExperiment) -> str:
    return "" if planned.is_one_test else f" among those {planned.model.nouns.feature.many}"


def _deeper(planned: PlannedExperiment) -> str:
    return f"Raise {planned.model.more_reads}, or lower the target."


def wrong_way(planned: PlannedExperiment) -> tuple[float, Obstacle]:
    """The share of the effects that a one-sided test cannot find."""
    if planned.options.alternative == "two_sided" or not planned.states_effects:
        return 0.0, Obstacle("")
    sign, sought, bound = (
        (1, "increases", "above") if planned.options.alternative == "greater" else (-1, "decreases", "below")
    )
    share = float(np.mean(_signs(planned) == -sign))
    amount = "all" if share == 1 else f"{share:.0%}"
    return share, Obstacle(
        f"the test is one-sided and finds only {sought}, but {amount} of the effects go the other way",
        f"With --alternative {planned.options.alternative} the fold change must be {bound} "
        "1. Or test both sides.",
    )


def normalisation(planned: PlannedExperiment) -> Obstacle | None:
    if not (planned.model.is_normalised and planned.states_effects):
        return None
    if planned.settings.genes == 1:
        return Obstacle(
            "normalisation scales each library by its own genes, so it takes away all the change in a "
            "single gene",
            "For one gene among many, keep the others and leave out the adjustment, as in "
            "--genes 1000 --depth 1M --procedure Voom.",
        )
    one_way = abs(_signs(planned).mean()) * planned.settings.differential / planned.settings.genes
    if planned.settings.genes - planned.settings.differential >= _FEWEST_UNCHANGED and one_way <= _TRIMMED:
        return None
    return Obstacle(
        "normalisation takes most genes to be unchanged, and with so few unchanged genes it can hide real "
        "changes and create false ones",
        "If more genes will be measured, count them in --genes.",
    )


def plain_obstacle(assumed: Assumptions, target: Target, largest: int) -> Obstacle | None:
    """One that shows without simulating."""
    planned = assumed.typical
    if planned.states_effects and (found := _of_effects(assumed, target)):
        return found
    least = smallest_adjusted(
        planned.method, planned.sized(largest).settings.sample_design, planned.settings.genes, planned.options
    )
    if least > planned.level * LEVEL_GUARD:
        return Obstacle(
            f"with {planned.options.resamples:,} resamples, {planned.method.name} cannot "
            f"go below {least:.3g}, "
            "whatever the size",
            "Raise --resamples.",
        )
    return None


def _of_effects(assumed: Assumptions, target: Target) -> Obstacle | None:
    planned = assumed.typical
    if assumed.effects_from_pilot:  # the approximation is too coarse for the few largest of those
        planned = replace(planned, smallest_effect=0.0, smallest_size=0.0)
    targeted, feature = Approximation(planned).targeted, planned.model.nouns.feature
    if planned.settings.differential == 0 or not _signs(planned).any():
        nothing = "nothing changes" if planned.is_one_test else f"no {feature.one} is differential"
        return Obstacle(f"{nothing}, so there is nothing to find")
    if targeted == 0:
        return Obstacle(f"next to none of the affected {feature.many} are {planned.describe_counted()}")
    if target.discoveries and target.discoveries > targeted * (
        1.05 if planned.smallest_effect or planned.smallest_cpm else 1
    ):
        return Obstacle(f"the model has only {targeted:,.0f} such {feature.many} to find")
    wanted, (missed, one_sided) = target.power or target.goal / targeted, wrong_way(planned)
    if missed and wanted > 1 - missed:
        return one_sided
    if (dropped := share_filtered(planned)) and wanted > 1 - dropped * _SURELY_FILTERED:
        return Obstacle(
            f"at this depth about {dropped:.0%} of the genes have too few "
            f"{planned.model.reads_word} to pass the "
            "filter, and count as missed whatever the size",
            _deeper(planned),
        )
    return None


def shortfall(
    planned: PlannedExperiment, target: Target, largest: int, reached: float, failed: float
) -> Obstacle:
    """`reached` is the target's measure at the largest size, and `failed` the share of failed fits there."""
    size = planned.describe_size(largest)
    measure = {"assurance": "the assurance is", "power": f"the power{among_those(planned)} is"}.get(
        target.column, "the number found is"
    )
    if planned.total(largest + 1) > planned.model.available_samples:
        return Obstacle(
            f"the matrix supplies no more than {size}, where {measure} {reached:,.2f}",
            "To plan beyond its size, fit a model to it with --pilot.",
        )
    cause = "too many effects are small beside the noise"
    advice = "Lower the target, count only genes above --min-fold-change, or raise --max-n."
    if planned.is_one_test:
        cause, advice = "the change is small beside the noise", "Lower the target, or raise --max-n."
    elif failed > 0.5:
        cause, advice = f"in most replicates {planned.method.adjustment.failure}", "Try another --procedure."
    elif found := normalisation(planned):
        cause, advice = found
    elif (dropped := share_filtered(planned)) > 0.05:
        cause = f"about {dropped:.0%} of the genes have too few {planned.model.reads_word} at this depth"
        advice = _deeper(planned)
    elif wrong_way(planned)[0]:
        cause, advice = wrong_way(planned)[1]
    return Obstacle(f"even at n = {size} {measure} only {reached:,.2f}, as {cause}", advice)
