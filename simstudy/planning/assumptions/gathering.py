"""Gathering a plan's assumptions from the options, a scenario file, a pilot and the defaults."""

import math
from dataclasses import replace
from typing import Any

from simstudy.errors import InputError, blaming, input_error
from simstudy.model.designs.settings import DESIGNS, Batches, Slope
from simstudy.model.expression import GENES, SIZE_KEYS, ExpressionModel
from simstudy.model.fitting.shares import usual_cv_factor
from simstudy.model.library.like import LIKE
from simstudy.model.library.profiles import SINGLE_CELLS, studies
from simstudy.model.named import MODELS, Signature
from simstudy.model.nouns import GENE, PROTEIN, Noun, feature_named
from simstudy.planning.assumptions.assumptions import USUAL_PERCENT, Assumptions
from simstudy.planning.assumptions.layers import Layers, Origin
from simstudy.planning.assumptions.pilot.effects.uncertainty import NEGLIGIBLE_SIZE
from simstudy.planning.assumptions.pilot.fit import Pilot
from simstudy.planning.assumptions.pilot.named_genes import NamedGenes
from simstudy.planning.assumptions.pilot.noise.uncertainty import NoiseUncertainty
from simstudy.planning.assumptions.planned import PlannedExperiment, planning_model
from simstudy.planning.assumptions.single_cells import settle_cells
from simstudy.planning.assumptions.uncertainty import INTERVAL, SpreadUncertainty, StudyUncertainty
from simstudy.procedures.data_sets import Scale
from simstudy.procedures.plugins.loading import load_plugins
from simstudy.scenario.fields import ALTERNATIVE, BELOW_ONE, Choice, Flag, Maybe, Words
from simstudy.scenario.question import Question
from simstudy.scenario.tree import from_python
from simstudy.studies.loading import Scenario, ScenarioText, build_scenario, read_header
from simstudy.studies.multiple_testing import MultipleTestingCell

USUAL_KIND = "human_tissue"
_USUAL_LEVEL = 0.05
_USUAL_PROCEDURES = {"values": ["TT-BH"], "counts": ["Voom-BH", "Trend-BH"], "z": ["Z-BH"], "p": ["P-BH"]}
_MODEL_KEYS = set(ExpressionModel.model_fields) - set(SIZE_KEYS)
VARIANCE_KEYS = ("variance", "counts.bcv", "counts.setting")
STATE_EFFECTS = (
    "state the effects with --fold-change, --effect or --effect-size, "
    "and their share with --percent-differential."
)


def gather(text: ScenarioText, question: Question, typed: dict[str, Any], pilot: Pilot | None) -> Assumptions:
    """`typed` holds scenario keys. They override the file, which overrides the pilot and the defaults."""
    header, layers, fitted = read_header(text), Layers(), pilot.keys if pilot else {}
    load_plugins(header.plugins, text.folder)
    unused = (
        "plan",
        "extra_procedures",
        "metrics",
        "precision",
        *["like"] * bool(pilot and pilot.noise),
    )  # it has borrowed already
    layers.add("pilot", fitted)
    layers.add("scenario", {key: value for key, value in text.tree.items() if key not in unused})
    has_noise = layers.stated("counts") or "bcv" in typed.get("counts", {})
    _add_options(layers, question, {key: value for key, value in typed.items() if key not in unused})
    if outcome := settle_cells(layers, question, pilot):  # no bulk setting has the abundances of single cells
        has_noise = layers.stated("counts.abundance")
    scale = {"genes": "counts", "share": "values"}[outcome] if outcome else _scale(question, layers, pilot)
    if scale == "counts" and not (
        has_noise or pilot or layers.stated("like", "noise_from", "counts.setting", "model")
    ):
        layers.tree["like"] = SINGLE_CELLS if outcome else USUAL_KIND
    _add_defaults(layers, scale)
    if pilot and pilot.named:
        _add_named_genes(layers, question, pilot.named)
    scenario = build_scenario(replace(text, tree=layers.tree), header)
    assumed = Assumptions(
        _only_experiment(scenario, question, pilot), layers.origins, scenario, text.folder, pilot=pilot
    )
    if outcome == "share":
        usual = SpreadUncertainty(*map(usual_cv_factor, INTERVAL))
        spread = None if layers.stated("cells.share_cv") else pilot.uncertainty if pilot else usual
        return replace(assumed, uncertainty=spread)
    if pilot is None:
        return _with_library(assumed)
    if layers.stated("effect") or question.detectable:
        is_stated = layers.stated(*VARIANCE_KEYS)
        return replace(assumed, uncertainty=NoiseUncertainty(None) if is_stated else pilot.uncertainty)
    unchanged = all(_same(layers.tree[key], fitted.get(key)) for key in _MODEL_KEYS if layers.stated(key))
    assumed = replace(assumed, like_pilot=unchanged and not {"batches", "cells"} & set(fitted))
    return _with_pilots_effects(assumed, pilot, layers, question)


def _same(stated: Any, fitted: Any) -> bool:
    """A file's numbers are text."""
    return from_python(stated) == from_python(fitted)


def _add_options(layers: Layers, question: Question, keys: dict[str, Any]) -> None:
    if isinstance(batches := keys.get("batches"), dict):
        # Declaring batches must not take anything out of the variance that was stated or fitted.
        included = 0.0
        if layers.has("batches"):
            included = layers.value(
                "batches.variance_share", BELOW_ONE, Batches.model_fields["variance_share"].default
            )
            stated = layers.value("batches.included_share", Maybe(BELOW_ONE))
            included = included if stated is None else stated
        keys["batches"] = batches | {"included_share": included}
    if question.per_unit:
        keys["units"] = keys.get("units", {}) | {"samples": question.per_unit[0]}
    analysis = {"procedures": question.procedure, "levels": question.level}
    layers.add("typed", keys | {key: value for key, value in analysis.items() if value})
    if question.cells:
        layers.add("typed", {"cells": {"count": max(question.cells)}})
    if question.depth:
        layers.origins["counts.depth"] = "typed"


def _add_defaults(layers: Layers, scale: str) -> None:
    tree = layers.tree
    defaults: dict[str, Any] = {"procedures": _USUAL_PROCEDURES[scale], "levels": _USUAL_LEVEL}
    if not (layers.has("noise_from") or layers.has("like")):  # which give these
        defaults["genes"] = 15_000 if scale == "counts" else 2000
        defaults |= {"counts": {}} if scale == "counts" and not layers.has("model") else {}
    if set(SIZE_KEYS).isdisjoint(tree):  # only a placeholder, which must be enough for the design
        is_slope = layers.value("design.kind", Choice(*DESIGNS)) in ("slope", "cohort")
        defaults["n_per_group"] = 100 if layers.has("batches") else 3 if is_slope else 2
    if not (model := _named_model(layers)) or "effect" in model.takes:
        defaults["percent_differential"] = 100 if layers.value("genes", GENES) == 1 else USUAL_PERCENT
        two_sided = layers.value("alternative", ALTERNATIVE, "two_sided") == "two_sided"
        if scale == "counts" and two_sided and layers.origins.get("effect") != "scenario":
            tree["effect"] = tree.get("effect", {}) | {"direction": "both"}
    layers.tree = tree | {key: value for key, value in defaults.items() if key not in tree}


def _named_model(layers: Layers) -> Signature | None:
    name = layers.value("model.name", Words()) or layers.value("model", Words(), "")
    return MODELS[name.casefold()].signature if name.casefold() in MODELS else None


@blaming("fold_change")
def _add_named_genes(layers: Layers, question: Question, named: NamedGenes) -> None:
    if not (layers.stated("effect") or question.detectable):
        raise InputError(
            f"a pilot cannot show the effects of single genes, so for genes of interest {STATE_EFFECTS}"
        )
    if layers.stated(*VARIANCE_KEYS):
        raise InputError("genes of interest have their own variances, so they take no --sd or --bcv.")
    layers.add("pilot", {"genes_of_interest": named.settings})
    least = 100 * len(named.names) / layers.value("genes", GENES, math.inf)
    if least > USUAL_PERCENT and not layers.stated("percent_differential"):
        layers.tree["percent_differential"] = min(least, 100)


def _scale(question: Question, layers: Layers, pilot: Pilot | None) -> Scale:
    """Of the data that the keys and the question ask for."""
    if layers.has("model"):
        if pilot or question.depth:
            raise InputError("a named model draws all its data, so it goes with neither a pilot nor a depth.")
        return model.gives if (model := _named_model(layers)) else "values"
    if isinstance(layers.tree.get("noise_from"), dict):
        if pilot or question.depth:
            raise InputError(
                "noise_from takes the samples as they are, so it goes with neither a pilot nor a depth."
            )
        return "counts" if layers.value("noise_from.counts", Flag()) else "values"
    if like := layers.value("like", LIKE):
        if not (counts := studies(like)[0].counts) and (question.depth or "counts" in layers.tree):
            raise InputError(f"like {like} is of proteins, which have no counts and no depth.")
        return "counts" if counts else "values"
    if not (question.depth or question.cost_per_million_reads or layers.has("counts")):
        return "values"
    if not layers.has("counts"):
        layers.tree.pop("counts", None)
    if pilot and not pilot.experiment.counts:
        raise InputError(
            "this is a plan for read counts, but the pilot was read as log-scale values. Add --counts."
        )
    return "counts"


def _nouns(question: Question, pilot: Pilot | None) -> dict[str, Any]:
    """Those that the user or the pilot gives."""
    nouns: dict[str, Any] = {}
    if question.unit_name:
        nouns["unit"] = Noun.of(question.unit_name, "unit_name")
    if pilot and pilot.noise and not pilot.experiment.counts:
        feature, borrowed = feature_named(pilot.experiment.genes), pilot.noise.borrowed
        nouns["feature"] = PROTEIN if feature == GENE and borrowed and borrowed.like else feature
    if pilot and (predictor := pilot.experiment.terms.predictor):
        nouns["predictor"] = predictor
    return nouns


def _only_experiment(scenario: Scenario, question: Question, pilot: Pilot | None) -> PlannedExperiment:
    cell = scenario.cells[0]
    assert isinstance(cell, MultipleTestingCell)
    varying = [
        key
        for key in scenario.columns[0]
        if key not in (*SIZE_KEYS, "label") and len({columns[key] for columns in scenario.columns}) > 1
    ]
    if varying:
        raise input_error(
            f"a plan is for one model, but this grid varies {' and '.join(varying)}. Give one value for "
            "each, in the file or with options such as --genes and --percent-differential.",
            scenario.source,
        )
    model = replace(planning_model(cell), renamed=_nouns(question, pilot))
    if "n_control" in model.unused_keys:
        cause = "this model has no samples, so it has no sample size. To have one, it must take `design`."
        raise input_error(cause, scenario.source)
    if "effect" in model.unused_keys and (question.detectable or question.min_fold_change):
        cause = "this model does not take `effect`, so a plan cannot vary the fold change."
        raise input_error(cause, scenario.source)
    ratios = {columns["n_treatment"] / columns["n_control"] for columns in scenario.columns}
    allocation = question.allocation or (ratios.pop() if len(ratios) == 1 else 1.0)
    usual = _USUAL_PROCEDURES[model.scale]
    # Voom exceeds its level with subjects or a slope, as benchmarks/default_levels.yaml shows.
    if cell.design.pair_correlation is not None or isinstance(cell.design, Slope):
        usual = usual[::-1]
    method = cell.procedure(next((name for name in usual if name in cell.procedures), cell.procedures[0]))
    return PlannedExperiment(
        model.choosing("depth", question.depth[0]) if question.depth else model,
        method,
        _USUAL_LEVEL if _USUAL_LEVEL in cell.levels else cell.levels[0],
        method.options(cell.options()),
        allocation=1.0 if cell.design.has_one_size else allocation,
        smallest_cpm=question.min_cpm or model.usual_min_cpm,
        smallest_effect=math.log2(question.min_fold_change or 1),
    )


def _with_library(assumed: Assumptions) -> Assumptions:
    """One study leaves no uncertainty, but for whether it is the right one."""
    model = assumed.typical.model
    if not (next_study := model.next_study):
        return assumed
    origins: dict[str, Origin] = dict.fromkeys(("genes", "errors", "hidden_factors", "missing"), "library")
    origins |= assumed.origins
    origins |= dict.fromkeys(model.library_keys(), "library")
    uncertainty = StudyUncertainty(next_study) if len(next_study.studies) > 1 else None
    return replace(assumed, origins=origins, uncertainty=uncertainty)


@blaming("fold_change")
def _with_pilots_effects(
    assumed: Assumptions, pilot: Pilot, layers: Layers, question: Question
) -> Assumptions:
    if pilot.effects is None:
        raise InputError(
            "the pilot has controls only, so it gives the variances but says nothing about the effects. "
            f"To plan from it, {STATE_EFFECTS}"
        )
    if (
        getattr(assumed.typical.settings.design, "doses", None)
        and pilot.experiment.design.predictor is not None
    ):
        raise InputError(
            "the pilot's effects are for one sd of its predictor, but with doses an "
            "effect is the change from "
            f"the lowest to the highest. So {STATE_EFFECTS}",
            option="doses",
        )
    if layers.stated("percent_differential"):
        raise InputError(
            "a pilot's share of differential genes and their effects are fitted together. To state the "
            "share, state the effects too, with --fold-change, --effect or --effect-size."
        )
    planned = pilot.effects.uncertainty.typical(assumed.typical)
    if not (question.min_fold_change or question.discoveries):
        planned = replace(planned, smallest_size=NEGLIGIBLE_SIZE)
    layers.origins["effect"] = layers.origins["percent_differential"] = "pilot"
    return replace(assumed, typical=planned, uncertainty=pilot.effects.uncertainty, origins=layers.origins)
