"""`plan`: from a question to its answer."""

import inspect
import math
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import fields, replace
from pathlib import Path
from typing import Any

import pandas as pd

from simstudy.errors import InputError, warn
from simstudy.execution.executors import choose_executor
from simstudy.execution.runner import Progress
from simstudy.files.outputs import Outputs
from simstudy.planning.beliefs.belief import Belief
from simstudy.planning.beliefs.gathering import gather
from simstudy.planning.beliefs.model_options import ModelOptions, Value, noise_block
from simstudy.planning.beliefs.pilot.effects.subsamples import Subsamples
from simstudy.planning.beliefs.pilot.fit import Pilot, fit_pilot
from simstudy.planning.question.target import Target
from simstudy.planning.search.costs import affordable_n, compare_depths, cost
from simstudy.planning.search.evaluation import Evaluation
from simstudy.planning.search.simulator import AnchoredSimulator, Simulator
from simstudy.planning.telling import pilot_wording, wording
from simstudy.planning.telling.answer import Plan
from simstudy.planning.telling.output import claim_plan, scenario_text, write_plan
from simstudy.procedures.plugins.loading import load_plugins
from simstudy.readers import load_experiment
from simstudy.results.findings import excess_in_se
from simstudy.scenario.question import Question
from simstudy.studies.loading import SEED, ScenarioSource, figure_formats
from simstudy.studies.metrics import METRIC_LABELS


def plan(
    scenario: ScenarioSource | None = None,
    *,
    power: Value = None,
    level: Value = None,
    procedure: str | None = None,
    assurance: Value = None,
    discoveries: Value = None,
    min_fold_change: Value = None,
    at: int | Sequence[int | str] | None = None,
    detectable: bool = False,
    allocation: Value = None,
    cost_per_sample: Value = None,
    cost_per_million_reads: Value = None,
    budget: Value = None,
    max_n: Value = None,
    genes: Value = None,
    percent_differential: Value = None,
    fold_change: Value = None,
    effect: Value = None,
    effect_size: Value = None,
    sd: Value = None,
    counts: bool = False,
    depth: Value | Sequence[Value] = None,
    bcv: Value = None,
    setting: str | None = None,
    design: str | None = None,
    paired: Value = None,
    group_count: Value = None,
    batches: Value = None,
    batch_share: Value = None,
    alternative: str | None = None,
    resamples: Value = None,
    pilot: str | Path | pd.DataFrame | None = None,
    noise_from: str | Path | None = None,
    samples: str | Path | pd.DataFrame | pd.Series | Mapping[str, Any] | None = None,
    plugins: Sequence[str | Path] = (),
    seed: int | None = None,
    jobs: int | None = None,
    out: str | Path | None = ".",
    figures: bool = True,
    formats: str | Sequence[str] = "png",
    force: bool = False,
    progress: Progress | None = None,
    **reading: Any,
) -> Plan:
    """Find the smallest n that reaches a target, or forecast what a given n yields.

    Parameters
    ----------
    scenario : str, Path or dict, optional
        The model. By default the dissertation's, with 2,000 genes of which 10% are differential.
    power, discoveries : float
        The target: a share, or a number, of true discoveries. Default: power 0.8.
    level, procedure
        The analysis. Default: the scenario's, or TT-BH at 0.05.
    assurance : float
        The chance that the one experiment reaches the target. Without it the target is for the mean.
    min_fold_change : float
        Count only the genes that change at least this much.
    at : int or sequence of int
        Sizes to forecast. With no target, nothing else is done.
    detectable : bool
        Find the smallest fold change that reaches the target at each size, instead of the size.
    allocation, cost_per_sample, budget, max_n
        Treatment samples for each control; money; and the largest n to try.
    genes, percent_differential, alternative, resamples
        Replace the scenario's.
    fold_change, effect, effect_size, sd : float
        One effect for all differential genes, as a ratio, a log2 difference or in sds; one sd for all genes.
    counts : bool
        Plan an RNA-seq experiment: by default 15,000 genes, effects up or down, and Voom-BH.
    depth : float or sequence of float
        Reads in genes per sample, such as ``"20M"``. Several are compared, with `cost_per_million_reads`.
    bcv, setting
        One biological coefficient of variation for all genes; or the variation of "inbred",
        "human_cell_lines" or "human_tissue", the default.
    design : {"two_groups", "paired", "groups", "interaction"}
        By default the scenario's or the pilot's. n counts pairs, or samples in each group or cell.
    paired, group_count, batches, batch_share
        The correlation within pairs; the number of groups; of batches; and their share of the variance.
    pilot, samples, **reading
        A pilot's matrix and groups, with the options that `analyze` takes to read them and their design.
    noise_from : path
        In place of a model or a pilot, spike the effects into this matrix's `control` samples.
    out : str, Path or None
        The root below which the report, the scenario and the figures are written. None writes nothing.
    force : bool
        Replace files that simstudy did not write, or that were edited.

    Examples
    --------
    >>> plan(genes=1, effect_size=0.5, procedure="TT", power=0.8, level=0.05, out=None).n_per_group
    64
    """
    options = dict(locals())
    plugins = [plugins] if isinstance(plugins, str | Path) else plugins
    load_plugins(plugins)
    file_formats = figure_formats(figures, formats)
    report = progress or (lambda label, done: None)
    report("plan", 0.0)

    def claim(assumptions: Belief) -> Outputs:
        inputs = [scenario, pilot, samples, *plugins]
        return claim_plan(assumptions, pilot is not None, Path(out or ""), inputs, file_formats, force)

    if out is not None and pilot is not None and noise_from is None:
        # Which files are written does not depend on the pilot, and reading it is slow.
        early = None
        with suppress(InputError):  # if the question is at fault, that is said with the pilot in hand
            early = _gather(options, None)
        if early:
            claim(early)
    assumptions, fitted, simulator = _prepare(options)
    outputs = None if out is None else claim(assumptions)

    experiment = fitted.experiment if fitted else None
    answer = _answer(assumptions, fitted, simulator, plugins, report)
    answer = replace(answer, read=experiment.describe() if experiment else [])
    for warning in answer.warnings:
        warn(warning)
    report("plan", 1.0)
    if out is None or outputs is None:
        return answer
    return write_plan(answer, assumptions, experiment, outputs, Path(out), file_formats)


def forecast(**given: Any) -> pd.DataFrame:
    """What `plan` gives as `forecast` for the sizes `at`, without the time for the rest of it."""
    options = inspect.signature(plan).bind(**given)
    options.apply_defaults()
    assumptions, _, simulator = _prepare(options.arguments)
    evaluation = _evaluation(assumptions, simulator)
    return pd.DataFrame([evaluation.forecast(n) for n in sorted(assumptions.question.at or ())])


def _prepare(options: dict[str, Any]) -> tuple[Belief, Pilot | None, Simulator]:
    seed = None if options["seed"] is None else SEED.argument(options["seed"], "seed")
    samples, reading, pilot = options["samples"], options["reading"], None
    if len(sources := [name for name in ("pilot", "setting", "noise_from") if options[name] is not None]) > 1:
        raise InputError(f"{' and '.join(sources)} each give the noise. Choose one.")
    if options["noise_from"] is not None:
        options = options | {"noise_from": noise_block(options["noise_from"], samples, reading)}
    elif options["pilot"] is not None:
        reading = reading | {"counts": options["counts"], "progress": options["progress"]}
        pilot = fit_pilot(load_experiment(options["pilot"], samples, allow_one_group=True, **reading))
    elif unused := [
        key
        for key, value in {"samples": samples, **reading}.items()
        if value is not None and value is not False
    ]:
        raise InputError(f"{unused[0]} is not an option of a plan without a pilot.")
    assumptions = _gather(options, pilot)
    seed = assumptions.scenario.header.seed if seed is None else seed
    executor = choose_executor(options["jobs"], None)
    if pilot and assumptions.like_pilot:
        subsamples = Subsamples(pilot.experiment, seed)
        return (
            assumptions,
            pilot,
            AnchoredSimulator(seed, executor, subsamples=subsamples, depth=pilot.noise.depth),
        )
    return assumptions, pilot, Simulator(seed, executor)


def _gather(options: dict[str, Any], pilot: Pilot | None) -> Belief:
    stated = {item.name: options[item.name] for item in fields(ModelOptions)}
    asked = {key: options[key] for key in Question.model_fields}
    return gather(options["scenario"], asked, ModelOptions(**stated).keys(), pilot)


def _evaluation(assumptions: Belief, simulator: Simulator) -> Evaluation:
    design, question = assumptions.design, assumptions.question
    return Evaluation(design, simulator, question.max_n, assumptions.doubt, question.assurance)


def _target(question: Question) -> Target | None:
    if question.power or question.discoveries:
        return Target(question.power, question.discoveries, question.assurance)
    only_forecast = (question.at or question.budget) and not (question.assurance or question.detectable)
    return None if only_forecast else Target(0.8, None, question.assurance)


def _answer(
    assumptions: Belief,
    pilot: Pilot | None,
    simulator: Simulator,
    plugins: Sequence[str | Path],
    progress: Progress,
) -> Plan:
    question, target, depths = assumptions.question, _target(assumptions.question), None
    if len(question.depth or ()) > 1:
        depths = compare_depths(
            _evaluation(assumptions, simulator), question, target, lambda done: progress("depths", done)
        )
        assumptions = assumptions.at_depth(depths.loc[depths["chosen"], "depth"].item())
    design = assumptions.design
    evaluation = _evaluation(assumptions, simulator)
    affordable = affordable_n(question, design)
    sizes = sorted({*(question.at or ()), *filter(None, [affordable])})
    for size in sizes:
        design.require_size(size)
    blind = pilot is not None and assumptions.effects_from_pilot and not pilot.has_signal
    found: dict[str, Any] = {}

    if target and question.detectable:
        rows: list[dict[str, Any]] = []
        for size in sizes:
            fold_change = evaluation.detectable(size, target)
            evaluation = replace(evaluation, design=evaluation.with_fold_change(fold_change or 2))
            rows.append(evaluation.forecast(size) | {"detectable_fold_change": fold_change or math.nan})
        assumptions = replace(
            assumptions, design=evaluation.design
        )  # the rest describes the last size's answer
    else:
        if target and blind:
            found = {"unreachable": wording.NO_SIGNAL}
        elif target:
            found = _sample_size(evaluation, target, question)
        progress("plan", 0.4)
        rows = [
            evaluation.forecast(size) for size in sorted({*sizes, *filter(None, [found.get("n_per_group")])})
        ]
    progress("plan", 0.6)

    n = found.get("n_per_group") or (sizes[-1] if sizes else None)
    curve = evaluation.curve([row["n_per_group"] for row in rows] or [10, 100])
    if target and evaluation.doubt and "n_per_group" in found:
        found["n_interval"] = evaluation.interval(found["n_per_group"], target, curve)
    answer = Plan(
        procedure=design.method.name,
        level=design.level,
        target=wording.target_words(target, question, median=evaluation.median) if target else None,
        n_unit=design.design.unit,
        depth=design.depth,
        depths=depths,
        by_expression=evaluation.by_expression(n) if n and design.draws_counts else None,
        affordable_n=affordable,
        forecast=pd.DataFrame(rows),
        error_rates=evaluation.error_rates(n) if n else pd.DataFrame(),
        curve=curve,
        centre="median" if evaluation.median else "mean",
        sensitivity=evaluation.sensitivity(n, target, reached="n_per_group" in found)
        if n
        else pd.DataFrame(),
        pilot=pilot_wording.facts(pilot) if pilot else None,
        **found,
    )
    own = assumptions.effects_from_pilot
    from_pilot = pilot_wording.lines(answer.pilot, own) if answer.pilot else []
    if isinstance(simulator, AnchoredSimulator):
        from_pilot += pilot_wording.subsampled(
            [n for n in curve["n_per_group"] if simulator.anchors(design.sized(n))]
        )
    driven = (
        pilot_wording.driven(pilot.driving(own_effects=own) or pilot.driving(own_effects=False))
        if pilot
        else []
    )
    return replace(
        answer,
        assumptions=wording.assumption_lines(assumptions.written) + from_pilot,
        conclusions=wording.conclusions(answer, assumptions),
        methods=wording.methods_paragraph(answer, assumptions, n, simulator.seed),
        scenario=scenario_text(answer, assumptions, simulator.seed, plugins),
        warnings=[wording.NO_SIGNAL] * blind + driven + _cautions(evaluation, answer, n),
    )


def _sample_size(evaluation: Evaluation, target: Target, question: Question) -> dict[str, Any]:
    """The fields of a `Plan` about n."""
    design, search = evaluation.design, evaluation.needed(evaluation.design, target)
    if (n := search.best) is None:
        return {"unreachable": evaluation.shortfall(target)}
    # More replicates can move the estimate, and what is reported must reach the target.
    while (
        attained := evaluation.attained(target, values := evaluation.reported(design.sized(n)))
    ) < target.threshold and n < evaluation.largest:
        n += max(1, n // 200)
    row = evaluation.forecast(n)
    total = design.total(n)
    found = {
        "n_per_group": n,
        "n_treatment": design.treatment_size(n),
        "n_total": total,
        "n_range": (search.low, max(search.high or n, n)),
        "power": row["power"],
        "power_se": row["power_se"],
        "cost": cost(question, design, n),
    }
    if design.design.pair_correlation is not None:
        found["n_unpaired"] = evaluation.unpaired(n, target)
    if target.assurance:
        found |= {
            "assurance": attained,
            "assurance_se": math.sqrt(attained * (1 - attained) / len(values)),
        }
    return found


def _cautions(evaluation: Evaluation, answer: Plan, n: int | None) -> list[str]:
    design = evaluation.design
    sizes = answer.forecast["n_per_group"] if len(answer.forecast) else [evaluation.largest]
    cautions = list(dict.fromkeys(caution for size in sizes for caution in design.sized(size).cautions()))
    if n is None:
        return cautions
    promised = answer.error_rates[answer.error_rates["metric"] == design.method.adjustment.controls]
    for row, excess in zip(promised.itertuples(), excess_in_se(promised), strict=True):
        if excess > 3:
            cautions.append(
                f"{answer.procedure} does not hold its level here: "
                f"at n = {n:,} its {METRIC_LABELS[row.metric]} is "
                f"{row.estimate:.3f} (se {row.se:.3f}), above {design.level:g}. "
                "Its power is bought with false discoveries."
            )
    values = evaluation.simulator.values(evaluation.simulated(design.sized(n)))
    if failed := values["failed"].sum():
        cautions.append(
            f"{answer.procedure}: in {failed:,} of {len(values):,} "
            f"replicates {design.method.adjustment.failure}."
        )
    return cautions
