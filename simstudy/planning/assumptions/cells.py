"""What single cells add to the gathering of a assumed."""

from dataclasses import replace

from simstudy.errors import InputError
from simstudy.model.expression import ExpressionModel
from simstudy.model.fitting.shares import usual_cv_factor
from simstudy.model.library.like import LIKE
from simstudy.model.library.profiles import studies
from simstudy.model.single_cells.settings import TYPE_SHARE, Cells, widest_usual_cv
from simstudy.planning.assumptions.assumptions import Assumptions
from simstudy.planning.assumptions.layers import Layers, is_off
from simstudy.planning.assumptions.pilot.fit import Pilot
from simstudy.planning.assumptions.pilot.shares import SharePilot
from simstudy.planning.assumptions.uncertainty import INTERVAL
from simstudy.scenario.question import Question
from simstudy.scenario.tree import from_python

USUAL_MIN_CPM = 100.0  # at the usual depth, one UMI in ten cells


def usual_min_cpm(model: ExpressionModel) -> float:
    return USUAL_MIN_CPM if model.cells and model.counts and not model.genes_of_interest else 0.0


def settle_cells(layers: Layers, question: Question, pilot: Pilot | SharePilot | None) -> str | None:
    """Complete the layers. Gives what is tested, "genes" or "share", if the plan is of single cells."""
    tree = layers.tree
    if (like := LIKE.argument(tree.get("like"), "like")) and studies(like)[0].cells:
        tree.setdefault("cells", {})
    if is_off(block := tree.get("cells", "none")) or not isinstance(block, dict):
        return None
    if question.depth:
        raise InputError("the depth of single cells is not --depth, but --cells and --umis-per-cell.")
    if isinstance(pilot, Pilot):
        _suit_pilot(layers, pilot)
    if layers.origins.get("cells.share_cv") == "pilot":
        _fit_cv_to_share(layers)
    outcome = str(block.get("outcome", "genes")).casefold()
    if outcome != "share":
        return "genes"
    if isinstance(pilot, Pilot):
        raise InputError("this scenario tests a type's share, so add --shares to read the pilot for that.")
    if not layers.stated("effect"):
        if not question.detectable:
            raise InputError("say how much the type's share changes, as in --share-change 1.5.")
        tree |= from_python({"effect": {"fold_change": 1}})
    layers.tree = from_python({"genes": 1, "procedures": "TT"}) | tree
    return outcome


def _suit_pilot(layers: Layers, pilot: Pilot) -> None:
    if not (summed := pilot.experiment.cells):
        raise InputError(
            "this is a plan for single cells, but the pilot was not read as cells. Give an .h5ad file of "
            "cells, with --unit and --cell-type."
        )
    if summed.types > 1:
        return
    # Such a file has lost the other types, or never had them. It shows only how many of this one there were.
    if not layers.stated("cells.share"):
        layers.add("default", from_python({"cells": {"share": Cells.model_fields["share"].default}}))
    if not layers.stated("cells.count"):
        count = round(summed.of_type.mean() / TYPE_SHARE.argument(layers.tree["cells"]["share"], "share"))
        layers.add("pilot", from_python({"cells": {"count": count}}))


def _fit_cv_to_share(layers: Layers) -> None:
    """A large share cannot vary as widely as a small one, or as the yield of cells does."""
    block = layers.tree["cells"]
    widest = 1.8 * widest_usual_cv(TYPE_SHARE.argument(block["share"], "share"))
    block |= from_python({"share_cv": min(float(block["share_cv"]), round(widest, 2))})


def with_doubt_about_spread(assumed: Assumptions, pilot: SharePilot | None) -> Assumptions:
    factors = pilot.cv_factors if pilot else (usual_cv_factor(INTERVAL[0]), usual_cv_factor(INTERVAL[1]))
    is_stated = assumed.origin("cells.share_cv") in ("typed", "scenario")
    return replace(assumed, share_pilot=pilot, cv_factors=None if is_stated else factors)
