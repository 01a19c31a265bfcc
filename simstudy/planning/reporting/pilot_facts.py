"""What a plan says of its pilot."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from simstudy.model.fitting.borrowing import Borrowed
from simstudy.model.library.profiles import KINDS, studies
from simstudy.planning.assumptions.pilot.effects.uncertainty import NEGLIGIBLE_SIZE
from simstudy.planning.assumptions.pilot.fit import Pilot
from simstudy.planning.assumptions.pilot.noise.fit import PilotNoise
from simstudy.planning.assumptions.uncertainty import INTERVAL
from simstudy.planning.reporting.phrases import public_studies, reads
from simstudy.planning.reporting.statement import Statement, listed
from simstudy.planning.search.answer import Answer
from simstudy.planning.search.simulator import AnchoredSimulator


def facts(pilot: Pilot) -> dict[str, Any]:
    noise = pilot.noise
    found: dict[str, Any] = {
        "arrays": list(pilot.experiment.design.sizes),
        "genes": noise.genes,
        "missing": noise.missing,
        "design": noise.arrangement,
        "depth": noise.depth,
        "variances": [{"log_mean": fit.log_mean, "log_sd": fit.log_sd} for fit in noise.variances],
        "rms_correlation": noise.level.mean_square_correlation**0.5,
        "variation": noise.variation,
        "signal": pilot.has_signal,
    }
    if pilot.named:
        found["genes_of_interest"] = {
            "names": pilot.named.names,
            "not_found": pilot.named.not_found,
        } | pilot.named.settings
    if pilot.effects:
        found["bayes_factor"] = pilot.effects.bayes_factor
        for name, draws in pilot.effects.draws().items():
            low, median, high = np.quantile(draws, [INTERVAL[0], 0.5, INTERVAL[1]]).tolist()
            found[name] = {"low": low, "median": median, "high": high}
    return found


def _borrowed(noise: PilotNoise, borrowed: Borrowed) -> Statement:
    lenders, peers = "that vary as much", [each for each in studies() if each.data == noise.profile.data]
    if borrowed.like:
        lenders, peers = f"of {KINDS[borrowed.lenders[0].kind].words}", list(borrowed.lenders)
    quieter = sum(study.variation < noise.variation for study in peers)
    place = (
        f"The pilot's median {'BCV' if noise.depth else 'sd'}, {noise.variation:.2g}, "
        f"is above that of {quieter} of {len(peers)} "
        f"{'cell types' if noise.profile.cells else 'studies'} in the library."
    )
    if not borrowed.parts:
        return Statement("limit", "Library", place, minor=True)
    text = (
        f"Where the pilot shows too little ({listed(borrowed.parts)}), "
        f"it was supplemented from {public_studies(borrowed.lenders)} {lenders}."
    )
    return Statement("limit", "Library", text, place)


def statements(answer: Answer, pilot: Pilot) -> Iterator[Statement]:
    noise, evaluation = pilot.noise, answer.evaluation
    if noise.borrowed:
        yield _borrowed(noise, noise.borrowed)
    samples = pilot.experiment.design.describe().removesuffix(", adjusted for other terms")
    samples = samples if pilot.experiment.unmerged is None else samples.replace("samples", "units")
    if cells := pilot.experiment.cells:
        samples = f"{samples.replace('samples', 'donors')} with {cells.summed.sum():,} cells of the type"
    elif noise.depth:
        samples += f" at {reads(noise.depth)}"
    details = [
        "The root mean square correlation between its genes is "
        f"{noise.level.mean_square_correlation**0.5:.2f}."
    ]
    if not pilot.effects:
        details.append("It has controls only.")
    elif not evaluation.assumed.effects_from_pilot:
        details.append(
            f"It shows {'' if pilot.has_signal else 'no '}signal. The plan does not use its effects."
        )
    elif pilot.has_signal:
        genes = facts(pilot)["genes_with_half_sd"]
        low, high = (f"{genes[end]:,.0f}" for end in ("low", "high"))
        details.append(
            f"It allows {low} to {high} genes with an effect of at least "
            f"{NEGLIGIBLE_SIZE:g} sd (80% interval)."
        )
    if "batches" in noise.arrangement:
        details.append(
            "What it adjusts for is planned as balanced batches that cost the same degrees of freedom."
        )
    if isinstance(simulator := evaluation.simulator, AnchoredSimulator):
        anchored = [
            n for n in answer.curves.curve["n_per_group"] if simulator.anchors(evaluation.design.sized(n))
        ]
        if anchored:
            size = evaluation.design.describe_size(max(anchored))
            details.append(f"Up to {size}, the forecasts also use what its own subsamples find.")
    yield Statement("assumption", "Pilot", samples, " ".join(details), "pilot", minor=True)
