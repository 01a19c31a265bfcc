"""A pilot's design as the scenario keys of the experiment to plan."""

from dataclasses import replace
from typing import Any

import numpy as np
from scipy import special

from simstudy.procedures.design import Design
from simstudy.procedures.least_squares import Fit, fit_genes

_MOST_BATCHES = 50
_LARGEST_SHARE = 0.99


def fit_arrangement(
    design: Design, values: np.ndarray, fit: Fit, biological: float
) -> tuple[dict[str, Any], float]:
    """The keys, and the share of a sample's variance that its pair or batch leaves unexplained.

    `biological` is the share of the residual variance that does not come from counting reads.
    """
    plain = replace(design, pair=None, factors=(), covariates=())
    share = _explained_share(design, plain, values, fit, biological) if plain.df > design.df else 0.0
    keys: dict[str, Any] = {}
    if design.crossed is not None:
        keys["design"] = {"kind": "interaction"}
    elif design.tested > 1:
        keys["design"] = {"kind": "groups", "count": len(design.sizes)}
    elif design.pair is not None:
        return {"design": {"kind": "paired", "correlation": share}}, 1 - share
    if plain.df > design.df:  # balanced batches, which cost as many degrees of freedom as the pilot's terms
        keys["batches"] = {"count": min(plain.df - design.df + 1, _MOST_BATCHES), "variance_share": share}
    return keys, 1 - share


def _explained_share(design: Design, plain: Design, values: np.ndarray, fit: Fit, biological: float) -> float:
    """The correlation within pairs or batches, from the median gene's F for them."""
    without = fit_genes(plain, values)
    gained = np.broadcast_to(without.df - fit.df, fit.estimate.shape)
    with np.errstate(divide="ignore", invalid="ignore"):  # a gene's samples may all be in one batch
        f = (without.residual - fit.residual) / gained / (fit.residual / fit.df)
    excess = np.nanmedian(f / special.fdtri(gained, fit.df, 0.5)) - 1
    # Of the variance between to that within.
    ratio = max(excess, 0) * (plain.df - design.df + 1) / design.samples / biological
    return round(min(float(ratio / (1 + ratio)), _LARGEST_SHARE), 3)
