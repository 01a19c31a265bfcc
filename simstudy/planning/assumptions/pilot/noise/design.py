"""A pilot's design as the scenario keys of the experiment to plan."""

from dataclasses import replace
from typing import Any

import numpy as np
from scipy import special

from simstudy.errors import InputError
from simstudy.procedures.design import Design
from simstudy.procedures.least_squares import Fit, fit_genes

_MOST_BATCHES = 50
_LARGEST_SHARE = 0.99


def fit_design(
    design: Design, values: np.ndarray, fit: Fit, biological: float, averaged: float = 1.0
) -> tuple[dict[str, Any], float]:
    """The keys, and the residuals' variance as a share of one sample's.

    `biological` is the share of the residual variance that does not come from counting reads. `averaged` is
    the share of a sample's own variance that is left in the mean of its unit.
    """
    plain = replace(design, pair=None, factors=(), covariates=())
    levels = plain.df - design.df + 1 if design.pair is None else int(design.pair.max()) + 1
    share = 0.0
    if levels > 1:
        ratio = _excess(design, plain, values, fit) * levels / design.samples / biological * averaged
        share = round(min(ratio / (1 + ratio), _LARGEST_SHARE), 3)
    keys: dict[str, Any] = {}
    if design.pair is not None:
        keys["design"] = {"kind": "paired"} | _kind(design) | {"correlation": share}
    elif _kind(design):
        keys["design"] = _kind(design)
    if design.pair is None and levels > 1:  # balanced, and costing as many df as the pilot's terms
        keys["batches"] = {"count": min(levels, _MOST_BATCHES), "variance_share": share}
    return keys, (1 - share) * averaged


def _kind(design: Design) -> dict[str, Any]:
    if design.predictor is not None:
        return {"kind": "slope"}
    if design.crossed is not None:
        if design.pair is not None and not design.arms_and_times:
            raise InputError(
                "a plan with subjects and an interaction is for two arms, whose subjects are each measured "
                "before and after. This pilot's subjects change in both columns. Leave out --interaction."
            )
        return {"kind": "interaction"}
    if len(design.sizes) > 2:
        return {"kind": "groups", "count": len(design.sizes)} | (
            {"contrast": True} if design.contrast else {}
        )
    return {}


def _excess(design: Design, plain: Design, values: np.ndarray, fit: Fit) -> float:
    """How far the median gene's F for the subjects or batches lies above 1."""
    without = fit_genes(plain, values)
    gained = np.broadcast_to(without.df - fit.df, fit.estimate.shape)
    with np.errstate(divide="ignore", invalid="ignore"):  # a gene's samples may all be in one batch
        f = (without.residual - fit.residual) / gained / (fit.residual / fit.df)
    return max(float(np.nanmedian(f / special.fdtri(gained, fit.df, 0.5))) - 1, 0)
