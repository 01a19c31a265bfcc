"""What a plan of single cells fills in, and which pilots it can take."""

from simstudy.errors import InputError
from simstudy.model.library.like import LIKE
from simstudy.model.library.profiles import studies
from simstudy.model.single_cells.settings import TYPE_SHARE, Cells, widest_usual_cv
from simstudy.planning.assumptions.layers import Layers
from simstudy.planning.assumptions.pilot.fit import Pilot
from simstudy.scenario.fields import kinds_of
from simstudy.scenario.question import Question


def settle_cells(layers: Layers, question: Question, pilot: Pilot | None) -> str | None:
    """Complete the layers. Gives what is tested, "genes" or "share", if the plan is of single cells."""
    if (like := layers.value("like", LIKE)) and studies(like)[0].cells:
        layers.tree.setdefault("cells", {})
    if not isinstance(layers.tree.get("cells"), dict):
        return None
    if question.depth:
        raise InputError("the depth of single cells is not --depth, but --cells and --umis-per-cell.")
    if pilot and pilot.noise:
        _suit_pilot(layers, pilot)
    if layers.origins.get("cells.share_cv") == "pilot":
        # A large share cannot vary as widely as a small one, or as the yield of cells does.
        widest = round(1.8 * widest_usual_cv(_share(layers)), 2)
        layers.tree["cells"] = layers.tree["cells"] | {
            "share_cv": min(layers.tree["cells"]["share_cv"], widest)
        }
    if layers.value("cells.outcome", kinds_of(Cells)["outcome"]) != "share":
        return "genes"
    if pilot and pilot.noise:
        raise InputError("this scenario tests a type's share, so add --shares to read the pilot for that.")
    if not (layers.stated("effect") or question.detectable):
        raise InputError("say how much the type's share changes, as in --share-change 1.5.")
    layers.tree = {"genes": 1, "procedures": "TT", "effect": {"fold_change": 1}} | layers.tree
    return "share"


def _share(layers: Layers) -> float:
    return layers.value("cells.share", TYPE_SHARE, Cells.model_fields["share"].default)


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
        layers.add("default", {"cells": {"share": Cells.model_fields["share"].default}})
    if not layers.stated("cells.count"):
        layers.add("pilot", {"cells": {"count": round(summed.of_type.mean() / _share(layers))}})
