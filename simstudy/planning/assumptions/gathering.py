"""Gathering a belief from the options, a scenario file and a pilot."""

import math
from dataclasses import replace
from typing import Any

from simstudy.errors import InputError, input_error
from simstudy.model.designs.settings import Batches
from simstudy.model.distributions import FromLibrary
from simstudy.model.expression import GENES, ExpressionModel
from simstudy.model.library.like import LIKE
from simstudy.model.library.profiles import SINGLE_CELLS, studies
from simstudy.planning.assumptions.assumptions import USUAL_PERCENT, Assumptions, Origin
from simstudy.planning.assumptions.cells import settle_cells, usual_min_cpm, with_doubt_about_spread
from simstudy.planning.assumptions.layers import Layers, is_off
from simstudy.planning.assumptions.library import LibraryUncertainty
from simstudy.planning.assumptions.pilot.effects.uncertainty import NEGLIGIBLE_SIZE
from simstudy.planning.assumptions.pilot.fit import Pilot
from simstudy.planning.assumptions.pilot.named_genes import NamedGenes
from simstudy.planning.assumptions.pilot.noise.uncertainty import NoiseUncertainty
from simstudy.planning.assumptions.pilot.shares import SharePilot
from simstudy.planning.assumptions.planned import PlannedExperiment
from simstudy.scenario.fields import Flag
from simstudy.scenario.question import Question
from simstudy.scenario.tree import from_python
from simstudy.studies.loading import Scenario, ScenarioText, build_scenario
from simstudy.studies.multiple_testing import MultipleTestingCell

USUAL_KIND = "human_tissue"
_USUAL_LEVEL = 0.05
_MODEL_KEYS = set(ExpressionModel.model_fields) - {"n_control", "n_treatment"}
_SIZE_KEYS = ("n_per_group", "n_control", "n_treatment")
VARIANCE_KEYS = ("variance", "counts.bcv", "counts.setting")
STATE_EFFECTS = (
    "state the effects with --fold-change, --effect or --effect-size, "
    "and their share with --percent-differential."
)


def gather(
    text: ScenarioText, question: Question, options: dict[str, Any], fit: Pilot | SharePilot | None
) -> Assumptions:
    """Options override the file, which overrides the pilot, which overrides the defaults."""
    layers, pilot = Layers(), fit if isinstance(fit, Pilot) else None
    layers.add("pilot", fitted := from_python(fit.settings() if fit else {}))
    unused = ("plan", "extra_procedures", *["like"] * bool(pilot))  # a pilot has borrowed from it already
    layers.add("scenario", {key: value for key, value in text.tree.items() if key not in unused})
    has_noise = layers.stated("counts") or "bcv" in options.get("counts", {})
    _add_options(layers, question, {key: options[key] for key in options if key != "like" or not pilot})
    outcome = settle_cells(layers, question, fit)
    has_counts = outcome == "genes" if outcome else _has_counts(question, layers, pilot)
    if outcome:  # no bulk setting has the abundances of single cells
        has_noise = layers.stated("counts.abundance")
    if has_counts and not (has_noise or pilot or layers.stated("like", "noise_from", "counts.setting")):
        layers.tree |= from_python({"like": SINGLE_CELLS if outcome else USUAL_KIND})
    _add_defaults(layers, has_counts)
    if pilot and pilot.named:
        _add_named_genes(layers, question, pilot.named)
    scenario = build_scenario(replace(text, tree=layers.tree))
    assumed = Assumptions(
        _only_design(scenario, question), layers.origins, scenario, text.folder, pilot=pilot
    )
    if outcome == "share":
        return with_doubt_about_spread(assumed, fit if isinstance(fit, SharePilot) else None)
    if pilot is None:
        return _with_library(assumed) if assumed.typical.like else assumed
    if layers.stated("effect") or question.detectable:
        uncertainty = NoiseUncertainty(None) if layers.stated(*VARIANCE_KEYS) else pilot.noise.uncertainty
        return replace(assumed, uncertainty=uncertainty)
    unchanged = all(layers.tree[key] == fitted.get(key) for key in _MODEL_KEYS if layers.stated(key))
    assumed = replace(assumed, like_pilot=unchanged and not {"batches", "cells"} & set(fitted))
    return _with_pilots_effects(assumed, pilot, layers, question)


def _add_options(layers: Layers, question: Question, options: dict[str, Any]) -> None:
    keys, below = from_python(options), layers.tree.get("batches")
    if isinstance(batches := keys.get("batches"), dict):
        # Declaring batches must not take anything out of the variance that was stated or fitted.
        included = "0"
        if isinstance(below, dict):
            usual = str(Batches.model_fields["variance_share"].default)
            included = below.get("included_share", "none")
            included = below.get("variance_share", usual) if is_off(included) else included
        batches |= from_python({"included_share": included})
    if question.per_unit:
        keys["units"] = keys.get("units", {}) | from_python({"samples": question.per_unit[0]})
    analysis = {"procedures": question.procedure, "levels": question.level}
    layers.add("typed", keys | from_python({key: value for key, value in analysis.items() if value}))
    if question.cells:
        layers.add("typed", from_python({"cells": {"count": max(question.cells)}}))
    if question.depth:
        layers.origins["counts.depth"] = "typed"


def _add_defaults(layers: Layers, has_counts: bool) -> None:
    tree = layers.tree
    defaults: dict[str, Any] = {
        "percent_differential": 100 if tree.get("genes") == "1" else USUAL_PERCENT,
        "procedures": _usual_procedure(has_counts),
        "levels": _USUAL_LEVEL,
    }
    if all(is_off(tree.get(key, "none")) for key in ("noise_from", "like")):  # which give these
        defaults |= {"genes": 15_000, "counts": {}} if has_counts else {"genes": 2000}
    if not set(_SIZE_KEYS) & set(tree):  # only a placeholder, which must be enough for the design
        defaults["n_per_group"] = 3 if "slope" in str(tree.get("design")).casefold() else 2
        defaults |= {} if is_off(tree.get("batches", "none")) else {"n_per_group": 100}
    two_sided = "two" in str(tree.get("alternative", "two")).casefold()
    if has_counts and two_sided and layers.origins.get("effect") != "scenario":
        tree["effect"] = tree.get("effect", {}) | from_python({"direction": "both"})
    tree |= from_python({key: value for key, value in defaults.items() if key not in tree})


def _add_named_genes(layers: Layers, question: Question, named: NamedGenes) -> None:
    if not (layers.stated("effect") or question.detectable):
        raise InputError(
            f"a pilot cannot show the effects of single genes, so for genes of interest {STATE_EFFECTS}"
        )
    if layers.stated(*VARIANCE_KEYS):
        raise InputError("genes of interest have their own variances, so they take no --sd or --bcv.")
    layers.add("pilot", from_python({"genes_of_interest": named.settings}))
    genes = GENES.argument(layers.tree["genes"], "genes")
    if (
        not layers.stated("percent_differential")
        and (least := 100 * len(named.names) / genes) > USUAL_PERCENT
    ):
        layers.tree |= from_python({"percent_differential": min(least, 100)})


def _usual_procedure(has_counts: bool) -> str:
    return "Voom-BH" if has_counts else "TT-BH"


def _has_counts(question: Question, layers: Layers, pilot: Pilot | None) -> bool:
    if isinstance(noise := layers.tree.get("noise_from"), dict):
        if pilot or question.depth:
            raise InputError(
                "noise_from takes the samples as they are, so it goes with neither a pilot nor a depth."
            )
        return Flag().argument(noise.get("counts", False), "counts")
    if like := LIKE.argument(layers.tree.get("like"), "like"):
        if not (counts := studies(like)[0].counts) and (question.depth or "counts" in layers.tree):
            raise InputError(f"like {like} is of proteins, which have no counts and no depth.")
        return counts
    asked = bool(question.depth or question.cost_per_million_reads)
    if asked and is_off(layers.tree.get("counts")):
        del layers.tree["counts"]
    asked |= not is_off(layers.tree.get("counts", "none"))
    if asked and pilot and not pilot.experiment.counts:
        raise InputError(
            "this is a plan for read counts, but the pilot was read as log-scale values. Add --counts."
        )
    return asked


def _only_design(scenario: Scenario, question: Question) -> PlannedExperiment:
    cell = scenario.cells[0]
    assert isinstance(cell, MultipleTestingCell)
    varying = [
        key
        for key in scenario.columns[0]
        if key not in (*_SIZE_KEYS, "label") and len({columns[key] for columns in scenario.columns}) > 1
    ]
    if varying:
        raise input_error(
            f"a plan is for one model, but this grid varies {' and '.join(varying)}. Give one value for "
            "each, in the file or with options such as --genes and --percent-differential.",
            scenario.source,
        )
    ratios = {columns["n_treatment"] / columns["n_control"] for columns in scenario.columns}
    allocation = question.allocation or (ratios.pop() if len(ratios) == 1 else 1.0)
    usual = _usual_procedure(cell.draws_counts)
    design = PlannedExperiment.of(
        cell,
        allocation=1.0 if cell.design.has_one_size else allocation,
        smallest_cpm=question.min_cpm or usual_min_cpm(cell),
        smallest_effect=math.log2(question.min_fold_change or 1),
    ).changed(
        label=None,
        procedures=(usual if usual in cell.procedures else cell.procedures[0],),
        levels=(_USUAL_LEVEL if _USUAL_LEVEL in cell.levels else cell.levels[0],),
    )
    if question.depth:
        design = design.at_depth(question.depth[0])
    if design.is_costly and question.assurance:  # a chance needs more replicates than a mean does
        design = design.changed(batch=max(10, design.chunk_size()))
    return design


def _with_library(assumed: Assumptions) -> Assumptions:
    """Of one study there is nothing to doubt but whether it is the right one."""
    design, next_study = assumed.typical, assumed.typical.next_study
    parts = (
        {f"counts.{key}": part for key, part in design.counts}
        if design.counts
        else {"variance": design.variance}
    )
    origins: dict[str, Origin] = dict.fromkeys(("genes", "errors", "hidden_factors", "missing"), "library")
    origins |= assumed.origins
    origins |= {key: "library" for key, part in parts.items() if isinstance(part, FromLibrary)}
    return replace(
        assumed,
        origins=origins,
        uncertainty=LibraryUncertainty(next_study) if len(next_study.studies) > 1 else None,
    )


def _with_pilots_effects(
    assumed: Assumptions, pilot: Pilot, layers: Layers, question: Question
) -> Assumptions:
    if pilot.effects is None:
        raise InputError(
            "the pilot has controls only, so it gives the variances but says nothing about the effects. "
            f"To plan from it, {STATE_EFFECTS}"
        )
    if layers.stated("percent_differential"):
        raise InputError(
            "a pilot's share of differential genes and their effects are fitted together. To state the "
            "share, state the effects too, with --fold-change, --effect or --effect-size."
        )
    design = pilot.effects.uncertainty.typical(assumed.typical)
    if not (question.min_fold_change or question.discoveries):
        design = design.changed(smallest_size=NEGLIGIBLE_SIZE)
    layers.origins["effect"] = layers.origins["percent_differential"] = "pilot"
    return replace(assumed, typical=design, uncertainty=pilot.effects.uncertainty, origins=layers.origins)
