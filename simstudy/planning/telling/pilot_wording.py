"""What a plan says of its pilot."""

from typing import Any

import numpy as np

from simstudy.planning.beliefs.pilot.effects.doubt import NEGLIGIBLE_SIZE
from simstudy.planning.beliefs.pilot.fit import Pilot
from simstudy.planning.search.evaluation import INTERVAL
from simstudy.planning.telling.wording import reads


def facts(pilot: Pilot) -> dict[str, Any]:
    found: dict[str, Any] = {
        "arrays": list(pilot.experiment.design.sizes),
        "genes": pilot.noise.genes,
        "missing": pilot.noise.missing,
        "design": pilot.noise.arrangement,
        "depth": pilot.noise.depth,
        "variances": [{"log_mean": fit.log_mean, "log_sd": fit.log_sd} for fit in pilot.noise.variances],
        "rms_correlation": pilot.noise.level.mean_square_correlation**0.5,
        "signal": pilot.has_signal,
    }
    if pilot.effects:
        found["bayes_factor"] = pilot.effects.bayes_factor
        for name, draws in pilot.effects.draws().items():
            low, median, high = np.quantile(draws, [INTERVAL[0], 0.5, INTERVAL[1]]).tolist()
            found[name] = {"low": low, "median": median, "high": high}
    return found


def lines(facts: dict[str, Any], effects_from_pilot: bool) -> list[str]:
    labels = ("control ", "treatment ") if len(facts["variances"]) == 2 else ("",)
    variances = "; ".join(
        f"{label}log mean {fit['log_mean']:.2f}, log sd {fit['log_sd']:.2f}"
        for label, fit in zip(labels, facts["variances"], strict=True)
    )
    noise = (
        f"The plan is about the {facts['genes']:,} genes that pass the filter at its depth, "
        f"{reads(facts['depth'])}."
        if facts["depth"]
        else f"Variances without sampling noise: {variances}."
    )
    said = [
        f"Pilot: {' against '.join(map(str, facts['arrays']))} samples. {noise} "
        f"Root mean square correlation between genes: {facts['rms_correlation']:.2f}."
    ]
    if facts["missing"]:
        said.append(
            f"{100 * facts['missing']:.2g}% of the pilot's values are missing. The plan expects as many, "
            "and raises each gene's variance by the share of samples that it loses."
        )
    if (rho := facts["design"].get("design", {}).get("correlation")) is not None:
        said.append(f"The pilot's correlation within pairs is {rho:.2f} for a typical gene.")
    if batches := facts["design"].get("batches"):
        said.append(
            f"What the pilot adjusts for explains {batches['variance_share']:.0%} of a typical gene's "
            f"variance. It is planned as {batches['count']} balanced batches, which cost the same degrees "
            "of freedom."
        )
    return [*said, _effects(facts, effects_from_pilot)]


def _effects(facts: dict[str, Any], effects_from_pilot: bool) -> str:
    if not effects_from_pilot:
        signal = "shows signal" if facts["signal"] else "shows no signal"
        return (
            f"The pilot {'has controls only' if len(facts['arrays']) == 1 else signal}; the plan takes its "
            "variances and dependence, with the effects that you stated."
        )
    if not facts["signal"]:
        return "The pilot shows no signal. The effects above are only typical of what it cannot rule out."
    genes = facts["genes_with_half_sd"]
    return (
        f"The pilot allows {genes['low']:,.0f} to {genes['high']:,.0f} genes with an effect of at least "
        f"{NEGLIGIBLE_SIZE:g} sd (80% interval), and the model above is the typical one. It cannot count the "
        "genes with no effect at all, so no achieved error rate is given. A false discovery rate is taken "
        "to be at its level."
    )


def subsampled(sizes: list[int]) -> list[str]:
    if not sizes:
        return []
    return [f"Up to n = {max(sizes):,}, the forecasts also use what subsamples of the pilot itself find."]


def driven(samples: dict[str, float]) -> list[str]:
    if not samples:
        return []
    factor = next(iter(samples.values()))
    change = f"{factor - 1:.0%} more" if factor > 1 else f"{1 - factor:.0%} fewer"
    return [
        f"one sample drives this plan: without {' or '.join(samples)} it would ask for roughly {change} "
        "samples. Check its label and its quality. If the experiment may have such samples too, keep it."
    ]
