"""All that a pilot shows."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from simstudy.errors import input_error, quoted
from simstudy.model.fitting.profile import rounded
from simstudy.model.fitting.shares import cv_quantiles, logit_variance
from simstudy.model.single_cells.settings import TYPE_SHARE
from simstudy.planning.assumptions.pilot.effects.fit import PilotEffects, fit_effects
from simstudy.planning.assumptions.pilot.influence import influential_samples, needed_without
from simstudy.planning.assumptions.pilot.named_genes import NamedGenes, fit_named_genes
from simstudy.planning.assumptions.pilot.noise.design import fit_design
from simstudy.planning.assumptions.pilot.noise.fit import PilotNoise, fit_noise
from simstudy.planning.assumptions.uncertainty import INTERVAL, SpreadUncertainty, Uncertainty
from simstudy.procedures.least_squares import fit_genes
from simstudy.procedures.shares import logit_shares
from simstudy.readers import Experiment
from simstudy.readers.names import listing


@dataclass(frozen=True)
class Pilot:
    experiment: Experiment
    keys: dict[str, Any]  # of a scenario, for all but the effects
    uncertainty: Uncertainty  # about those keys
    noise: PilotNoise | None = None  # of its genes, unless it was read for the share of a cell type
    effects: PilotEffects | None = None  # unless it has controls only
    named: NamedGenes | None = None

    @property
    def has_signal(self) -> bool:
        return self.effects is not None and self.effects.has_signal

    def influential(self, *, own_effects: bool) -> dict[str, float]:
        """Samples without which n would change much, with the factor."""
        if not self.noise:
            return {}
        design = self.experiment.design
        t = z = np.zeros(self.noise.values.shape[1])
        if own_effects and self.effects and design.tested == 1:
            t, z = self.effects.t[0], self.effects.z[0]
        return influential_samples(
            needed_without(design, self.noise.residuals, t, z), self.experiment.samples
        )


def fit_pilot(
    experiment: Experiment, like: str | None = None, named: str | Path | Sequence[str] | None = None
) -> Pilot:
    """`like` names the studies that supply what it cannot show, and `named` the genes of interest."""
    noise = fit_noise(experiment, like)
    effects = fit_effects(noise) if experiment.design.tested else None
    genes = None if named is None else fit_named_genes(noise, named)
    return Pilot(experiment, noise.settings(), noise.uncertainty, noise, effects, genes)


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
