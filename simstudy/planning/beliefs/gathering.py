"""Gathering a plan's question and model from its options, a scenario file and a pilot."""

import math
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from simstudy.errors import InputError, input_error
from simstudy.model.expression import ExpressionModel
from simstudy.planning.beliefs.belief import Belief
from simstudy.planning.beliefs.pilot.effects.doubt import NEGLIGIBLE_SIZE
from simstudy.planning.beliefs.pilot.fit import Pilot
from simstudy.planning.beliefs.pilot.noise.doubt import NoiseDoubt
from simstudy.planning.beliefs.proposal import Proposal
from simstudy.scenario.fields import Flag
from simstudy.scenario.question import Question
from simstudy.scenario.tree import ScenarioError, from_python, line_of
from simstudy.studies.loading import (
    Scenario,
    ScenarioSource,
    ScenarioText,
    build_scenario,
    locating,
    read_scenario,
)
from simstudy.studies.multiple_testing import MultipleTestingCell

_DEFAULTS = {"genes": 2000, "percent_differential": 10}
_COUNT_DEFAULTS = {"genes": 15_000, "effect": {"direction": "both"}}
_DEFAULT_LEVEL = 0.05
_MODEL_KEYS = set(ExpressionModel.model_fields) - {"n_control", "n_treatment"}
_SIZE_KEYS = ("n_per_group", "n_control", "n_treatment")


def gather(
    source: ScenarioSource | None, asked: Mapping[str, Any], stated: dict[str, Any], pilot: Pilot | None
) -> Belief:
    """Options override the file, which overrides the pilot, which overrides the dissertation's model."""
    text = (
        ScenarioText(from_python({"name": "plan"}), "plan", Path())
        if source is None
        else read_scenario(source)
    )
    if "multiple" not in str(study := text.tree.get("study", "multiple_testing")).casefold():
        raise input_error(
            f"a plan needs a multiple_testing scenario, not {study}.", text.source, line_of(study)
        )
    question = _question(text, asked)
    written = {key: value for key, value in text.tree.items() if key not in ("plan", "extra_procedures")}
    fitted = pilot.noise.settings() if pilot else {}
    given = written | _completed(from_python(stated), from_python(fitted) | written)
    if "correlation" in given:  # the user's own account of the dependence replaces the pilot's
        fitted.pop("hidden_factors", None)
    has_counts = _has_counts(question, given, fitted, pilot)
    defaults = _DEFAULTS | (_COUNT_DEFAULTS if has_counts else {})
    if isinstance(given.get("noise_from"), dict):
        del defaults["genes"]  # the matrix's
    elif has_counts:
        given["counts"] = given.get("counts", from_python(fitted.get("counts", {})))
    if has_counts and "effect" in stated and "two" in given.get("alternative", "two").casefold():
        given["effect"] |= from_python(_COUNT_DEFAULTS["effect"])
    tree = from_python(defaults | fitted) | given
    if str(tree.get("genes")) == "1" and "percent_differential" not in given:
        tree["percent_differential"] = "100"
    if not set(_SIZE_KEYS) & set(tree):
        tree["n_per_group"] = "2" if tree.get("batches", "none") == "none" else "100"  # only a placeholder
    if question.procedure or "procedures" not in tree:
        tree["procedures"] = question.procedure or _usual_procedure(has_counts)
    if question.level or "levels" not in tree:
        tree["levels"] = str(question.level or _DEFAULT_LEVEL)
    scenario = build_scenario(replace(text, tree=tree))
    design = _only_design(scenario, question)
    if question.depth:
        design = design.at_depth(question.depth[0])
    if design.is_costly and question.assurance:  # a chance needs more replicates than a mean does
        design = design.changed(batch=max(10, design.chunk_size()))

    assumptions = Belief(question, scenario, design, text.folder)
    if pilot is None:
        return assumptions
    has_variances = "variance" in given or "bcv" in stated.get("counts", ())
    if "effect" in given or question.detectable:
        return replace(assumptions, doubt=NoiseDoubt(None if has_variances else pilot.noise.level))
    if pilot.effects is None:
        raise InputError(
            "the pilot has controls only, so it gives the variances but says nothing about the effects. "
            "State them with --fold-change, --effect or --effect-size, "
            "and their share with --percent-differential."
        )
    if "percent_differential" in given:
        raise InputError(
            "a pilot's share of differential genes and their effects are fitted together. "
            "To state the share, "
            "state the effects too, with --fold-change, --effect or --effect-size."
        )
    doubt = pilot.effects.doubt
    design = doubt.typical(design)
    if not (question.min_fold_change or question.discoveries):
        design = design.changed(smallest_size=NEGLIGIBLE_SIZE)
    like_pilot = "batches" not in fitted and all(
        given[key] in (None, {}, from_python(fitted.get(key, {}))) for key in given.keys() & _MODEL_KEYS
    )
    return replace(assumptions, design=design, doubt=doubt, like_pilot=like_pilot)


def _usual_procedure(has_counts: bool) -> str:
    return "Voom-BH" if has_counts else "TT-BH"


def _has_counts(
    question: Question, given: dict[str, Any], fitted: dict[str, Any], pilot: Pilot | None
) -> bool:
    asked = bool(question.depth or question.cost_per_million_reads)
    if isinstance(noise := given.get("noise_from"), dict):
        if pilot or question.depth:
            raise InputError(
                "noise_from takes the samples as they are, so it goes with neither a pilot nor a depth."
            )
        return Flag().argument(noise.get("counts", False), "counts")
    asked |= str(given.get("counts", "none")).casefold() not in ("none", "null", "~", "no", "false", "off")
    if asked and pilot and "counts" not in fitted:
        raise InputError(
            "this is a plan for read counts, but the pilot was read as log-scale values. Add --counts."
        )
    return asked or "counts" in fitted


def _completed(stated: dict[str, Any], underlying: dict[str, Any]) -> dict[str, Any]:
    """An option that sets one key of a block leaves its other keys as the file or the pilot has them."""
    for key in ("design", "batches", "counts"):
        block, below = stated.get(key), underlying.get(key)
        if key == "counts" and isinstance(below, str) and below.casefold() not in ("true", "yes", "on"):
            below = {"setting": below}
        if isinstance(block, dict) and isinstance(below, dict) and block.get("kind") == below.get("kind"):
            stated[key] = below | block
    return stated


def _question(text: ScenarioText, asked: Mapping[str, Any]) -> Question:
    with locating(text.source):
        block = text.tree.get("plan", {})
        if not isinstance(block, dict):
            raise ScenarioError("plan must be a block, as in {power: 0.8, level: 0.05}.", block)
        Question.model_validate(block)
    given = {key: value for key, value in asked.items() if value is not None and value is not False}
    if {"power", "discoveries"} & set(given):  # a target among the options replaces the file's
        block = {key: value for key, value in block.items() if key not in ("power", "discoveries")}
    try:
        return Question.model_validate(block | from_python(given))
    except ScenarioError as error:
        raise InputError(error.cause) from None


def _only_design(scenario: Scenario, question: Question) -> Proposal:
    cell = scenario.cells[0]
    assert isinstance(cell, MultipleTestingCell)
    varying = [
        key
        for key in scenario.columns[0]
        if key not in (*_SIZE_KEYS, "label") and len({columns[key] for columns in scenario.columns}) > 1
    ]
    if varying:
        raise input_error(
            f"a plan is for one model, but this grid varies {' and '.join(varying)}. "
            "Give one value for each, in the "
            "file or with options such as --genes and --percent-differential.",
            scenario.source,
        )
    ratios = {columns["n_treatment"] / columns["n_control"] for columns in scenario.columns}
    if question.allocation not in (None, 1) and cell.design.pair_correlation is not None:
        raise InputError("a pair has one sample of each group, so a paired plan takes no --allocation.")
    return Proposal.of(
        cell,
        allocation=question.allocation or (ratios.pop() if len(ratios) == 1 else 1.0),
        smallest_effect=math.log2(question.min_fold_change or 1),
    ).changed(
        label=None,
        procedures=(
            usual
            if (usual := _usual_procedure(cell.draws_counts)) in cell.procedures
            else cell.procedures[0],
        ),
        levels=(_DEFAULT_LEVEL if _DEFAULT_LEVEL in cell.levels else cell.levels[0],),
    )
