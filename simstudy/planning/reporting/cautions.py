"""What could make the answer wrong. Each is a warning, and a sentence of the paragraph."""

import math
import re
from collections.abc import Iterator

from simstudy.planning.assumptions.gathering import STATE_EFFECTS, VARIANCE_KEYS
from simstudy.planning.reporting.findings import consequence
from simstudy.planning.reporting.phrases import rate, rate_name, reads
from simstudy.planning.reporting.statement import Statement, listed, sentence
from simstudy.planning.search.answer import Answer
from simstudy.planning.search.experiments import SURE_EXCESS
from simstudy.planning.search.obstacles import normalisation, wrong_way
from simstudy.planning.search.sensitivity import UNEQUAL_VARIANCES

_NOTICEABLE_POWER = 0.02
_OFTEN = 0.1  # of the experiments
_MANY_UNSEEN = 0.25  # of the genes
Caution = tuple[str, str, str]  # the topic, what bears on the answer, and any advice


def cautions(answer: Answer) -> Iterator[Statement]:
    kinds = (_of_pilot, _of_error_rate, _of_design, _of_model, _of_costs)
    for topic, clause, advice in dict.fromkeys(caution for kind in kinds for caution in kind(answer)):
        yield Statement("caution", topic, sentence(clause), advice and sentence(advice))
    for option, reason in answer.evaluation.assumed.idle_options.items():
        yield Statement("notice", "Options", f"--{option.replace('_', '-')} changes nothing here: {reason}")


def _of_pilot(answer: Answer) -> Iterator[Caution]:
    assumed = answer.evaluation.assumed
    for caution in assumed.experiment.cautions if assumed.experiment else ():
        text, *advice = re.split(r"(?<=\.) (?=[A-Z])", caution, maxsplit=1)
        yield "Reading", text, "".join(advice)
    if not (pilot := assumed.pilot):
        return
    if pilot.experiment.unmerged is not None and "units" not in pilot.noise.arrangement:
        yield (
            "Units",
            "the pilot's samples are too few, or too shallow, to show how alike those of a unit are, "
            "so each unit is planned as one sample like the pilot's merged ones",
            "",
        )
    if pilot.named and (absent := pilot.named.not_found):
        yield (
            "Genes",
            f"the pilot lacks {len(absent):,} of the genes of interest, so the plan is for the others",
            f"Not found: {', '.join(absent)}.",
        )
    if assumed.effects_from_pilot and assumed.origin(*VARIANCE_KEYS) in ("typed", "scenario"):
        yield (
            "Variances",
            "the pilot's effects were measured against its own variances, and keep their size in standard "
            "deviations under the stated ones",
            f"To keep them on the log2 scale, {STATE_EFFECTS}",
        )
    if assumed.is_blind:
        yield (
            "Pilot",
            "the pilot shows no signal that chance and the dependence between genes could not explain, so "
            "these forecasts are only of what it cannot rule out",
            f"To plan from its variances, {STATE_EFFECTS}",
        )
    if samples := pilot.driving(own_effects=assumed.effects_from_pilot) or pilot.driving(own_effects=False):
        factor = next(iter(samples.values()))
        change = f"{factor - 1:.0%} more" if factor > 1 else f"{1 - factor:.0%} fewer"
        yield (
            "Pilot",
            f"one sample drives this plan: without {' or '.join(samples)} it would ask for "
            f"roughly {change} samples",
            "Check its label and its quality. If the experiment may have such samples too, keep it.",
        )
    if (
        (borrowed := pilot.noise.borrowed)
        and borrowed.rare_genes >= _MANY_UNSEEN
        and not assumed.typical.cells
    ):
        yield (
            "Pilot",
            f"at the pilot's {reads(pilot.noise.depth or 0)}, {borrowed.rare_genes:.0%} of the expressed "
            "genes have too few reads to show their variation, which is taken from other studies",
            "Name your kind of samples with --like." * (not borrowed.like),
        )


def _of_error_rate(answer: Answer) -> Iterator[Caution]:
    design, rows = answer.evaluation.design, answer.rows
    if failing := [
        f"{rate(row['error_rate'])} with {design.describe_size(n)}"
        for n, row in rows.items()
        if row["error_rate_excess"] > SURE_EXCESS
    ]:
        yield (
            "Error rate",
            f"{design.method.name} does not hold its level here: "
            f"its {rate_name(design)} is {listed(failing)}, "
            f"above {design.level:g}, so part of its power is bought with false discoveries",
            "Compare another --procedure.",
        )
    if share := max((row["failed_fits"] for row in rows.values()), default=0):
        often = f"up to {math.ceil(100 * share)}% of the simulated experiments"
        yield "Analysis", f"in {often} {design.method.adjustment.failure}", ""


def _of_design(answer: Answer) -> Iterator[Caution]:
    design = answer.evaluation.design
    for n in answer.rows or [answer.evaluation.largest]:
        yield from (("Design", caution, "") for caution in design.sized(n).cautions())
    missed, one_sided = wrong_way(design)
    for obstacle in (one_sided if missed else None, normalisation(design)):
        if obstacle and not (answer.obstacle and obstacle.reason in answer.obstacle.reason):
            yield "Analysis", *obstacle
    if (noise := design.noise_from) and not (noise.samples or noise.group_column):
        yield (
            "Noise",
            "those samples were taken as one group, so any differences between groups count as noise",
            "",
        )


def _of_model(answer: Answer) -> Iterator[Caution]:
    if not answer.n:
        return
    assumed, table = answer.evaluation.assumed, answer.sensitivity.set_index("assumption")
    share = answer.rows[answer.n]["none_counted"]
    if share >= _OFTEN and assumed.typical.differential:
        counted = "count as having no power" if assumed.median else "are left out of the power"
        yield (
            "Genes",
            f"in {share:.0%} of the simulated experiments no gene changes enough to count, "
            f"and those {counted}",
            "A lower --min-fold-change counts more genes.",
        )
    if UNEQUAL_VARIANCES in table.index:
        assumed, real = table.iloc[0], table.loc[UNEQUAL_VARIANCES]
        noise = 2 * math.hypot(assumed["power_se"], real["power_se"])
        if abs(assumed["power"] - real["power"]) > max(_NOTICEABLE_POWER, noise):
            yield (
                "Variances",
                "all genes were given the same variance, which real genes never have; with variances that "
                f"differ about the same median, as in real studies, {consequence(answer, UNEQUAL_VARIANCES)}",
                "Plan from a pilot, or with --like.",
            )


def _of_costs(answer: Answer) -> Iterator[Caution]:
    question = answer.evaluation.asked.question
    weighed = {
        "sample": True,
        "unit": len(question.per_unit or ()) > 1,
        "million_reads": len(question.depth or ()) > 1,
        "cell": len(question.cells or ()) > 1,
    }
    for thing, matters in weighed.items():
        if matters and question.is_priced and not getattr(question, f"cost_per_{thing}"):
            free = "reads" if thing == "million_reads" else f"{thing}s"
            yield (
                "Cost",
                f"the costs include nothing for the {free}",
                f"Give --cost-per-{thing.replace('_', '-')}.",
            )
