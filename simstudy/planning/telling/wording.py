"""A plan in words: its assumptions, its conclusions, and a paragraph for a proposal."""

from typing import Any

import numpy as np
import pandas as pd

from simstudy.planning.beliefs.belief import Belief
from simstudy.planning.beliefs.proposal import Proposal
from simstudy.planning.question.target import Target
from simstudy.planning.search.evaluation import LARGEST_FOLD_CHANGE
from simstudy.planning.telling.answer import Plan
from simstudy.presentation.tables import with_se
from simstudy.results.findings import RATE_NAMES
from simstudy.scenario.question import Question
from simstudy.studies.metrics import METRIC_LABELS
from simstudy.version import __version__

_NOISE_SENTENCES = {
    "Variances": "Variances were {}.",
    "Errors": "Errors were {}.",
    "Counts": "Counts were {}.",
    "Depth": "The depth was {}.",
    "Noise": "The noise was {}. Standard errors are conditional on those samples.",
}
_FILTER = (
    "genes were kept if they had about 10 reads in as many samples as the smallest group has (the rule of "
    "edgeR's filterByExpr), and libraries were normalised by TMM; a differential gene that was dropped "
    "counted as missed"
)
NO_SIGNAL = (
    "the pilot shows no signal that chance and the dependence between genes could not explain. "
    "To plan from its variances, state the effects with --fold-change, --effect or --effect-size, "
    "and their share with --percent-differential."
)


def _if(condition: bool, words: str) -> str:
    return words if condition else ""


def _noise_facts(design: Proposal) -> dict[str, str]:
    if noise := design.noise_from:
        spiked = "binomial thinning of their reads" if noise.counts else "addition"
        return {
            "Noise": (
                f"that of {noise.describe_samples()}, dealt into groups at random; effects were spiked in "
                f"by {spiked}"
            )
        }
    if counts := design.counts:
        source = f", as fitted to {source}" if (source := counts.describe_source()) else ""
        return {
            "Depth": counts.describe_depth(),
            "Counts": (
                f"negative binomial, with {counts.describe_bcv()}; {counts.describe_abundance()}{source}"
            ),
        }
    variance = design.variance
    variances = variance.describe() + _if(variance.multiplier != 1, f", times {variance.multiplier:g}")
    if variance.redraw != "none" and variance.distribution != "fixed":
        variances += f", drawn again under treatment for {variance.redraw} genes"
    variances += _if(variance.ratio != 1, f", {variance.ratio:.3g} times as large under treatment")
    return {"Variances": variances, "Errors": design.errors.describe()}


def model_facts(design: Proposal) -> dict[str, str]:
    effect = design.effect
    sds = f"in {'biological ' if design.counts else ''}sds of the gene"
    effects = f"{effect.describe()}, {sds if effect.scale == 'sd' else 'on the log2 scale'}"
    effects += _if(effect.multiplier != 1, f", times {effect.multiplier:g}")
    effects += _if(effect.direction == "both", ", up or down")
    dependence = []
    if blocks := design.correlation:
        dependence.append(
            f"{blocks.fraction:.0%} of genes in blocks of {blocks.block_size} with correlation {blocks.rho:g}"
        )
    if factors := design.hidden_factors:
        confounded = _if(factors.confounding != 0, f", shifted {factors.confounding:g} sd by treatment")
        dependence.append(
            f"{factors.count} hidden factor{'s' * (factors.count > 1)} with about "
            f"{factors.variance_share:.0%} of the variance{confounded}"
        )
    return {
        "Genes": (
            f"{design.genes:,} gene{'s' * (design.genes > 1)}, "
            f"{design.differential:,} of them differential ({design.percent_differential:g}%)"
        ),
        "Design": ", in ".join(part.describe() for part in (design.design, design.batches) if part),
        "Effects": effects,
        **_noise_facts(design),
        "Dependence": "the real samples" if design.noise_from else " and ".join(dependence) or "none",
    }


def _analysis(design: Proposal) -> str:
    sided = "two-sided" if design.alternative == "two_sided" else f"one-sided, {design.alternative}"
    rate = RATE_NAMES.get(design.method.adjustment.controls or "", "level")
    return (
        f"{design.method.describe(design.sample_design)} ({design.method.name}, {sided}), at a {rate} of "
        f"{design.level:g}"
    )


def assumption_lines(design: Proposal) -> list[str]:
    lines = [f"{topic}: {fact}." for topic, fact in model_facts(design).items()]
    if design.allocation != 1:
        lines.append(f"Allocation: {design.allocation:g} treatment samples for each control.")
    return [*lines, *[f"Filter: {_FILTER}."] * design.draws_counts, f"Analysis: {_analysis(design)}."]


def _counted_genes(assumptions: Belief) -> list[str]:
    if not (size := assumptions.design.smallest_size):
        return []
    return [
        f"Power is among genes with an effect of at least {size:g} sd, as a pilot cannot count smaller ones; "
        "forecasts of discoveries include those too."
    ]


def target_words(target: Target, question: Question, *, median: bool) -> str:
    words = target.describe(question.min_fold_change)
    return (
        words.replace("mean ", "median ").replace("on average", "in the median experiment")
        if median
        else words
    )


def _size(n: int, design: Proposal) -> str:
    treated, unit = design.treatment_size(n), design.design.unit
    groups = f"{n:,} {unit}" if n == treated else f"{n:,} control and {treated:,} treatment {unit}"
    depth = f" at {reads(design.depth)} each" if design.depth else ""
    return f"{groups} ({design.total(n):,} samples in total){depth}"


def reads(depth: float) -> str:
    return f"{depth / 1e6:,.3g} million reads" if 1e6 <= depth < 1e9 else f"{depth:,.0f} reads"


def _depth_verdict(plan: Plan, assumptions: Belief) -> list[str]:
    if plan.depths is None or pd.isna((best := plan.depths[plan.depths["chosen"]].iloc[0])["power"]):
        return []
    question, size = assumptions.question, _size(int(best["n_per_group"]), assumptions.design)
    if question.budget:
        others = plan.depths[~plan.depths["chosen"]]
        close = others[best["power"] - others["power"] < 2 * np.hypot(best["power_se"], others["power_se"])]
        tie = (
            " Monte Carlo error cannot tell it from the design with "
            f"{' or '.join(map(reads, close['depth']))}."
        )
        return [
            f"Of the {len(plan.depths)} depths, the best design within the budget of "
            f"{question.budget:,.10g} is {size}: "
            f"it costs {best['cost']:,.10g}, and has power "
            f"{with_se(best['power'], best['power_se'])}.{_if(len(close) > 0, tie)}"
        ]
    if plan.target and pd.notna(best["cost"]):
        return [
            f"Of the {len(plan.depths)} depths, {reads(best['depth'])} reaches the target at the least cost."
        ]
    return [
        f"The answers are for {reads(best['depth'])}, and a table compares the depths. With "
        "--cost-per-sample, "
        "--cost-per-million-reads and a target or a budget, the plan names the best."
    ]


def _unpaired(plan: Plan) -> list[str]:
    if not plan.n_unpaired:
        return []
    return [
        f"Without pairing, the same target would need {plan.n_unpaired:,} samples per group "
        f"({2 * plan.n_unpaired:,} in total)."
    ]


def _expectation(row: Any) -> str:
    if pd.isna(row.power):
        return f"{row.discoveries:,.1f} discoveries, none of them among the genes in question"
    if row.discoveries_high <= 1:
        return f"power {row.power:.2f}"
    return (
        f"power {row.power:.2f} and {row.discoveries:,.0f} discoveries (80% interval "
        f"{row.discoveries_low:,.0f} to {row.discoveries_high:,.0f})"
    )


def _pilot_interval(plan: Plan) -> str:
    assert plan.n_interval is not None
    low, high = plan.n_interval
    return (
        f"{low:,} to {high:,} {plan.n_unit}"
        if high
        else f"{low:,} {plan.n_unit} upwards, with no upper end among the sizes tried"
    )


def conclusions(plan: Plan, assumptions: Belief) -> list[str]:
    design, question, lines = assumptions.design, assumptions.question, []
    if plan.unreachable == NO_SIGNAL:
        lines.append(f"No sample size can be given for {plan.target}: {NO_SIGNAL}")
    elif plan.unreachable:
        lines.append(f"The target, {plan.target}, is unreachable: {plan.unreachable}")
    if plan.n_per_group and plan.power is not None and plan.power_se is not None:
        lines.append(
            f"n = {_size(plan.n_per_group, design)} reaches {plan.target}, "
            f"with {plan.procedure} at level {plan.level:g}."
        )
        assurance = (
            f" and the assurance {with_se(plan.assurance, plan.assurance_se or 0)}" if plan.assurance else ""
        )
        lines.append(
            f"There the {plan.centre} power is {with_se(plan.power, plan.power_se)}{assurance}; "
            "standard errors are in brackets."
        )
    lines += _counted_genes(assumptions) if lines else []
    if plan.n_range and plan.n_range[0] < plan.n_range[1]:
        lines.append(
            f"The sizes {plan.n_range[0]:,} to {plan.n_range[1]:,} cannot be told apart "
            f"within Monte Carlo error; {plan.n_range[1]:,} is the safe choice."
        )
    lines += _unpaired(plan)
    verdict = _depth_verdict(plan, assumptions)
    lines = verdict + lines if question.budget else lines + verdict
    if plan.n_interval:
        lines.append(
            "Given how little a pilot can show, the size at which one experiment reaches the goal "
            f"may be anywhere from {_pilot_interval(plan)} (80% interval)."
        )
    if plan.cost:
        afforded = (
            ""
            if not question.budget
            else (
                f", {'within' if plan.cost <= question.budget else 'above'} "
                f"the budget of {question.budget:,.10g}"
            )
        )
        lines.append(f"That design costs {plan.cost:,.10g}{afforded}.")
    for row in plan.forecast.itertuples():
        opening = "The budget buys" if row.n_per_group == plan.affordable_n else "With"
        if not question.detectable:
            lines.append(f"{opening} {_size(row.n_per_group, design)}: expect {_expectation(row)}.")
        elif pd.isna(row.detectable_fold_change):
            lines.append(
                f"{opening} {_size(row.n_per_group, design)}: "
                f"{plan.target} would need a change of more than {LARGEST_FOLD_CHANGE:,}-fold, if any is "
                "enough."
            )
        else:
            lines.append(
                f"{opening} {_size(row.n_per_group, design)}: "
                f"the smallest fold change that gives {plan.target} is {row.detectable_fold_change:g}."
            )
    return lines + [line for line in _counted_genes(assumptions) if line not in lines]


def methods_paragraph(plan: Plan, assumptions: Belief, n: int | None, seed: int) -> str:
    design, facts = assumptions.design, model_facts(assumptions.written)
    sentences = [f"The sample size was assessed by simulation with simstudy {__version__} (seed {seed})."]
    if plan.pilot:
        fitted = (
            "The variances, the dependence between genes and the distribution of effects"
            if assumptions.effects_from_pilot
            else "The variances and the dependence between genes"
        )
        sentences.append(
            f"{fitted} were estimated from a pilot of {sum(plan.pilot['arrays'])} samples, "
            "allowing for sampling noise. Each simulated experiment had its own draw from what the pilot "
            "leaves uncertain, so all figures include that uncertainty. The typical draw follows."
        )
    dependence = (
        "Genes were independent"
        if facts["Dependence"] == "none"
        else f"Dependence came from {facts['Dependence']}"
    )
    sentences += [
        f"The design had {facts['Design']}.",
        f"We simulated {facts['Genes']}.",
        f"Effects were {facts['Effects']}.",
        *(_NOISE_SENTENCES[topic].format(facts[topic]) for topic in _NOISE_SENTENCES if topic in facts),
        *[f"{dependence}."] * (design.genes > 1),
        *[f"In each data set, {_FILTER}."] * design.draws_counts,
        f"Each data set was analysed by {_analysis(design)}.",
    ]
    sentences += _counted_genes(assumptions)
    if plan.n_per_group:
        sentences.append(
            f"The smallest design to reach {plan.target} had {_size(plan.n_per_group, design)}, "
            f"where the {plan.centre} power was "
            f"{plan.power:.{2 if plan.pilot else 3}f} (Monte Carlo standard error {plan.power_se:.2g})."
        )
    sentences += _unpaired(plan) + (_depth_verdict(plan, assumptions) if assumptions.question.budget else [])
    if n and (rate := design.method.adjustment.controls):
        row = plan.error_rates.set_index("metric").loc[rate]
        if row.replicates:
            sentences.append(
                f"The achieved {METRIC_LABELS[rate]} at n = {n:,} was {row.estimate:.3f} "
                f"(standard error {row.se:.2g}, {row.replicates:,.0f} data sets)."
            )
    if plan.n_interval:
        sentences.append(
            "An 80% interval for the size at which one experiment reaches the goal is "
            f"{_pilot_interval(plan)}."
        )
    if plan.unreachable:
        sentences.append(f"No design was found to reach {plan.target}.")
    for row in plan.forecast.itertuples():
        if not assumptions.question.detectable:
            sentences.append(f"With {_size(row.n_per_group, design)} we expect {_expectation(row)}.")
        elif pd.notna(row.detectable_fold_change):
            sentences.append(
                f"With {_size(row.n_per_group, design)}, "
                f"a {row.detectable_fold_change:g}-fold change gives {plan.target}."
            )
    if "n_needed" in plan.sensitivity and pd.notna(needed := plan.sensitivity["n_needed"][1]):
        sentences.append(
            f"With {plan.sensitivity['assumption'][1]}, about {needed:,} {plan.n_unit} would be needed."
        )
    return " ".join(sentences)


def count_range(low: float, below: float) -> str:
    return (
        f"{low:,.0f} or more"
        if np.isinf(below)
        else f"{low:,.0f} to {below:,.0f}"
        if low
        else f"under {below:,.0f}"
    )
