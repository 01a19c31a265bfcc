"""What ``cells`` fills in of a scenario's other keys, and which of them it goes with."""

from typing import Any

from simstudy.model.counts.settings import COUNTS
from simstudy.model.distributions import Effect, FixedEffect, FoldChangeEffect
from simstudy.model.library.profiles import SINGLE_CELLS, studies
from simstudy.model.single_cells.settings import Cells
from simstudy.scenario.fields import Block, Maybe
from simstudy.scenario.tree import ScenarioError, Text

CELLS = Maybe(Block(Cells))
# What says how genes vary, of which a type's share has none.
OF_GENES = (
    "like",
    "counts",
    "variance",
    "errors",
    "correlation",
    "hidden_factors",
    "missing",
    "genes_of_interest",
)


def with_keys_of_cells(block: dict[str, Any], like: str | None, *, is_record: bool) -> dict[str, Any]:
    """Cells with no word on their genes are like the library's, and the library's single cells have cells."""
    if like and studies(like)[0].cells:
        block = {"cells": {}} | block
        if not Maybe.is_given(block["cells"]):
            raise ScenarioError(f"like: {like} is of single cells, so cells cannot be none.", block["cells"])
    if not (cells := CELLS.parse(block.get("cells"), "cells")):
        return block
    if Maybe.is_given(block.get("noise_from")):
        raise ScenarioError("noise_from takes its samples as they are, so it has no cells.", block["cells"])
    if cells.outcome == "share":
        return {"genes": 1, "percent_differential": 100} | block
    if like and not studies(like)[0].counts:
        raise ScenarioError(f"like: {like} is of proteins, so it takes no cells.", block["cells"])
    if not Maybe.is_given(counts := block.get("counts", {})):
        raise ScenarioError("the cells' genes have counts, so counts cannot be none.", counts)
    counts = COUNTS.as_block(counts)
    if is_record or not isinstance(counts, dict):
        return block
    for key, instead in (("depth", "count, share and umis"), ("depth_cv", "umis_cv")):
        if key in counts:
            raise ScenarioError(f"with cells, counts takes no {key}. Give {instead} in cells.", counts[key])
    is_open = not ("like" in block or {"setting", "abundance"} & set(counts))
    return block | ({"like": Text(SINGLE_CELLS)} if is_open else {"counts": counts})


def check_share_change(cells: Cells, genes: int, effect: Effect | None) -> None:
    """`effect` is None if the share does not change."""
    if genes != 1:
        raise ScenarioError("the share of one type is one test, so it takes no genes.", key="genes")
    if effect is None:
        return
    is_one_number = isinstance(effect, FoldChangeEffect | FixedEffect)
    if not is_one_number or effect.scale != "log2" or effect.direction != "up":
        raise ScenarioError(
            "the effect on a type's share is one fold change, as in effect: {fold_change: 1.5}, or 0.5 for "
            "a fall by half.",
            key="effect",
        )
    if (changed := cells.share * 2**effect.middle) >= cells.largest_share:
        remedy = "Lower the change." if changed >= 1 else "Lower the change, or share_cv."
        raise ScenarioError(
            f"the change takes the type's share from {cells.share:.3g} to {changed:.3g}, but with a share_cv "
            f"of {cells.share_cv:g} it must stay below {cells.largest_share:.3g}. {remedy}",
            key="effect",
        )
