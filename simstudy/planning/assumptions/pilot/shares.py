"""What a pilot shows of one type's share."""

import numpy as np

from simstudy.errors import input_error, quoted
from simstudy.model.fitting.profile import rounded
from simstudy.model.fitting.shares import cv_quantiles, logit_variance
from simstudy.model.single_cells.settings import TYPE_SHARE
from simstudy.planning.assumptions.pilot.fit import Pilot
from simstudy.planning.assumptions.pilot.noise.design import fit_design
from simstudy.planning.assumptions.uncertainty import INTERVAL, SpreadUncertainty
from simstudy.procedures.least_squares import fit_genes
from simstudy.procedures.shares import logit_shares
from simstudy.readers import Experiment
from simstudy.readers.names import listing


def fit_share(experiment: Experiment) -> Pilot:
    design, source, name = experiment.design, experiment.source, experiment.cell_type
    if name is None:
        raise input_error(
            f"say whose share is to change, with --cell-type: {listing(experiment.genes, 8)}.", source
        )
    if design.df < 2:
        raise input_error(
            "a pilot needs 2 residual degrees of freedom, as from 3 donors in one group, 2 in each of two, "
            f"or 3 pairs; this has {max(design.df, 0)}. State --cell-share instead.",
            source,
        )
    of_type, of_all = experiment.values[:, [experiment.genes.index(name)]], experiment.values.sum(axis=1)
    shares = of_type[:, 0] / of_all
    if not 0 < (share := float(shares[design.group == 0].mean())) < 0.99:
        has = "nearly nothing but" if share else "no"
        raise input_error(
            f"the controls have {has} cells of the type {quoted(name)}, so its share cannot be fitted.",
            source,
        )
    logits = logit_shares(of_type, of_all[:, None])
    fit = fit_genes(design, logits)
    variance = max(fit.residual.item() / design.df, 1e-12)
    # The spread is that of all the groups, so it is judged at their share.
    pooled = float(shares.mean())
    counting = logit_variance(pooled, 0.0, tuple(of_all.astype(int).tolist()))
    keys, unexplained = fit_design(design, logits, fit, max(1 - counting / variance, 0.05))
    ranks = [INTERVAL[0], 0.5, INTERVAL[1]]
    low, cv, high = cv_quantiles(pooled, of_all, variance, design.df, unexplained, ranks).tolist()
    cells = {
        "count": round(float(np.median(of_all))),
        "share": max(rounded(share), TYPE_SHARE.low),
        "share_cv": round(cv, 2),
        "outcome": "share",
    }
    return Pilot(experiment, keys | {"cells": cells}, SpreadUncertainty(low / cv, high / cv))
