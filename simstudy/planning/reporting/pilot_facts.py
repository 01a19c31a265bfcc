"""What a plan says of its pilot."""

import re
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from simstudy.errors import quoted
from simstudy.model.fitting.borrowing import Borrowed
from simstudy.model.fitting.profile import INFORMATIVE_COUNT
from simstudy.model.library.profiles import KINDS, studies
from simstudy.model.nouns import UNIT, Noun, Nouns
from simstudy.phrases import listed, percent, reads
from simstudy.planning.assumptions.assumptions import Assumptions
from simstudy.planning.assumptions.gathering import STATE_EFFECTS, VARIANCE_KEYS
from simstudy.planning.assumptions.pilot.effects.uncertainty import NEGLIGIBLE_SIZE
from simstudy.planning.assumptions.pilot.fit import Pilot
from simstudy.planning.assumptions.pilot.noise.fit import PilotNoise
from simstudy.planning.assumptions.uncertainty import INTERVAL
from simstudy.planning.reporting.phrases import public_studies
from simstudy.planning.reporting.statement import Caution, Statement
from simstudy.planning.search.answer import Answer

_MANY_UNSEEN = 0.25  # of the genes
_WHOLE_TRANSCRIPTOME = 5000  # genes; a file with fewer has usually been cut to the most variable
_LARGER_PILOT = 9  # in a group: nearer to the record of 12 than to that of 5


class Record(NamedTuple):
    judged: str
    pilot: int  # in a group
    error: float
    covered: float


# From benchmarks/calibration.py, as in docs/calibration.md.
RECORDS = {
    "counts": Record("13 public RNA-seq studies", 5, 4.1, 0.76),
    "smaller": Record("26 comparisons in public data", 5, 2.3, 0.86),
    "larger": Record("25 comparisons in public data", 12, 1.6, 0.85),
}


def facts(pilot: Pilot, noise: PilotNoise) -> dict[str, Any]:
    found: dict[str, Any] = {
        "arrays": list(pilot.experiment.design.sizes),
        "genes": noise.genes,
        "missing": noise.missing,
        "genes_read": len(pilot.experiment.genes),
        "missing_read": float(np.isnan(pilot.experiment.values).mean()),
        "design": noise.design_keys,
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


def adjusted_terms(assumed: Assumptions, terms: list[str]) -> tuple[str, str]:
    """A phrase and a detail, in place of those on the batches that stand for a pilot's covariates."""
    batches = assumed.typical.settings.batches
    assert batches is not None
    return (
        f"the covariates' share of the variance ({batches.variance_share:.0%})",
        f"The simulation stands in for {listed(terms)} with balanced batches that take as many degrees of "
        f"freedom, {batches.count - 1}.",
    )


def _samples(pilot: Pilot, nouns: Nouns) -> str:
    """The pilot's size. A name for the planned units is the pilot's too, if it has that kind of unit."""
    experiment = pilot.experiment
    *sizes, word = experiment.design.describe().removesuffix(", adjusted for other terms").split()
    if word != "samples" or experiment.unmerged is not None or experiment.cells or not pilot.noise:
        word = nouns.unit.many if nouns.unit else UNIT.many if word == "samples" else word
    return " ".join([*sizes, word])


def _left_out(pilot: Pilot, noise: PilotNoise, feature: Noun) -> Iterator[Statement]:
    read = facts(pilot, noise)
    left_out, missing = read["genes_read"] - noise.genes, read["missing_read"]
    if left_out <= 0 or pilot.experiment.cells:
        return
    owner = "its" if missing else "the pilot's"
    why = "having under one read in a million" if noise.depth else "not varying"
    text = f"Of {owner} {feature.counted(read['genes_read'])}, {left_out:,} were left out for "
    if missing:
        why = f"being missing in more than half of the samples or {why}"
        text = f"In the pilot as a whole, {missing:.0%} of the values are missing. {text}"
    text += f"{why}, and the plan is for the other {noise.genes:,}."
    yield Statement("analysis", "Left out", text, minor=not missing)


def _record(pilot: Pilot, noise: PilotNoise) -> Statement:
    """How forecasts from a pilot's own effects have fared."""
    is_large = min(pilot.experiment.design.sizes) >= _LARGER_PILOT
    record = RECORDS["counts" if noise.depth else "larger" if is_large else "smaller"]
    text = (
        f"In {record.judged}, such forecasts from pilots of {record.pilot} per group typically missed the "
        f"number of discoveries by a factor of {record.error:g}, and their 80% intervals held "
        f"{record.covered:.0%} of the outcomes"
    )
    text += "; where thousands were found, the intervals were too narrow." if noise.depth else "."
    return Statement("limit", "Record", text, "The manual's page on calibration has the details.")


def statements(answer: Answer, pilot: Pilot) -> Iterator[Statement]:
    experiment, noise = pilot.experiment, pilot.noise
    samples = _samples(pilot, answer.evaluation.planned.model.nouns)
    name = experiment.cell_type
    of_type = f"the type {quoted(name)}" if name else "the type"
    if not noise:
        level, types = answer.evaluation.planned.level, len(experiment.genes)
        detail = (
            f"Its spread of the logits of {of_type} was weighed against that of public "
            "cell types. To test all "
            f"its {types:,} types, the level would be {level / types:.2g}."
        )
        yield Statement("assumption", "Pilot", samples, detail, "pilot", minor=True)
        return
    yield from _left_out(pilot, noise, answer.evaluation.planned.model.nouns.feature)
    if answer.evaluation.assumed.effects_from_pilot and answer.rows:
        yield _record(pilot, noise)
    if noise.borrowed:
        yield _borrowed(noise, noise.borrowed)
    if experiment.cells:
        samples += f" with {experiment.cells.summed.sum():,} cells of {of_type}"
    elif noise.depth:
        samples += f" at {reads(noise.depth)}"
    yield Statement(
        "assumption", "Pilot", samples, " ".join(_details(answer, pilot, noise)), "pilot", minor=True
    )


def _details(answer: Answer, pilot: Pilot, noise: PilotNoise) -> list[str]:
    evaluation, features = answer.evaluation, answer.evaluation.planned.model.nouns.feature.many
    details = [
        f"The root mean square correlation between its {features} is "
        f"{noise.level.mean_square_correlation**0.5:.2f}."
    ]
    if not pilot.effects:
        details.append("It has controls only.")
    elif not evaluation.assumed.effects_from_pilot:
        details.append(
            f"It shows {'' if pilot.has_signal else 'no '}signal. The plan does not use its effects."
        )
    elif pilot.has_signal:
        genes = facts(pilot, noise)["genes_with_half_sd"]
        low, high = (f"{genes[end]:,.0f}" for end in ("low", "high"))
        details.append(
            f"It allows {low} to {high} {features} with an effect of at least "
            f"{NEGLIGIBLE_SIZE:g} sd (80% interval)."
        )
    if subsamples := evaluation.simulator.subsamples:
        sizes = [
            n for n in answer.curves.curve["n_per_group"] if subsamples.apply_to(evaluation.planned.sized(n))
        ]
        if sizes:
            size = evaluation.planned.describe_size(max(sizes))
            details.append(f"Up to {size}, the forecasts also use what its own subsamples find.")
    return details


def cautions(answer: Answer) -> Iterator[Caution]:
    assumed = answer.evaluation.assumed
    if not (pilot := assumed.pilot):
        return
    genes = assumed.typical.model.nouns.feature.many
    for caution in pilot.experiment.cautions:
        text, *advice = re.split(r"(?<=\.) (?=[A-Z])", caution, maxsplit=1)
        yield "Reading", text, "".join(advice)
    if not (noise := pilot.noise):
        return
    if pilot.experiment.unmerged is not None and "units" not in noise.design_keys:
        yield (
            "Units",
            "the pilot's samples are too few, or too shallow, to show how alike those of a unit are, "
            "so each unit is planned as one sample like the pilot's merged ones",
            "",
        )
    if pilot.named and (absent := pilot.named.not_found):
        yield (
            "Genes",
            f"the pilot lacks {len(absent):,} of the {genes} of interest, so the plan is for the others",
            f"Not found: {', '.join(absent)}.",
        )
    if assumed.effects_from_pilot and assumed.origin(*VARIANCE_KEYS) in ("typed", "scenario"):
        yield (
            "Variances",
            "the pilot's effects were measured against its own variances, and keep their size in standard "
            "deviations under the stated ones",
            f"To keep them on the log2 scale, {STATE_EFFECTS}",
        )
    if assumed.has_no_signal:
        yield (
            "Pilot",
            f"the pilot shows no signal that chance and the correlation between {genes} could not explain, "
            "so these forecasts are only of what it cannot rule out",
            f"To plan from its variances, {STATE_EFFECTS}",
        )
    elif samples := pilot.influential(own_effects=assumed.effects_from_pilot) or pilot.influential(
        own_effects=False
    ):
        factor = next(iter(samples.values()))
        change = f"{factor - 1:.0%} more" if factor > 1 else f"{1 - factor:.0%} fewer"
        yield (
            "Pilot",
            f"this plan depends much on one of the pilot's samples: without {' or '.join(samples)} it would "
            f"ask for roughly {change} {assumed.typical.model.tally.unit.many}",
            "Check its label and its quality. If the experiment may have such samples too, keep it.",
        )
    if summed := pilot.experiment.cells:
        yield from _cautions_of_cells(assumed, noise, summed.types)
    elif noise.borrowed and (rare := noise.borrowed.rare_genes) >= _MANY_UNSEEN:
        yield (
            "Pilot",
            f"at the pilot's {reads(noise.depth or 0)}, {rare:.0%} of the expressed genes have too few reads "
            "to show their variation, which is taken from other studies",
            "Name your kind of samples with --like." * (not noise.borrowed.like),
        )


def _cautions_of_cells(assumed: Assumptions, noise: PilotNoise, types: int) -> Iterator[Caution]:
    if (
        types == 1
        and assumed.origin("cells.share") == "default"
        and (cells := assumed.typical.settings.cells)
    ):
        yield (
            "Pilot",
            f"the pilot has cells of one type only, so its share of {percent(cells.share)} is a guess, "
            "and so are the cells of all types that it takes",
            "Give --cell-share, which is 1 for sorted cells.",
        )
    if (genes := len(noise.experiment.genes)) < _WHOLE_TRANSCRIPTOME:
        yield (
            "Pilot",
            f"the pilot has only {genes:,} genes, so the plan is for those, and counts only their UMIs",
            "If the experiment will test all genes, give a file with all.",
        )
    if 0 < assumed.typical.smallest_cpm * (noise.depth or 0) / 1e6 < INFORMATIVE_COUNT:
        yield (
            "Pilot",
            "in the pilot the rarest of the genes that count have too few UMIs to show their variation, "
            "which was taken from commoner genes and other studies",
            "A higher --min-cpm counts only what it can show.",
        )
