"""What single cells show beside the profile of their sums."""

import math
from typing import Any

import numpy as np
from scipy import special

from simstudy.model.fitting.profile import fit_profile, profile_of, rounded
from simstudy.model.fitting.shares import LOG_SD_OF_CV
from simstudy.model.library.profiles import USUAL_UMIS_OF_A_GENE, Profile
from simstudy.model.single_cells.settings import TYPE_SHARE, Cells
from simstudy.procedures.design import Design
from simstudy.readers.experiments.experiment import SummedCells

_USUAL_DF = 0.5 / LOG_SD_OF_CV**2  # so many judge a CV as closely as the public types agree
_RANKS = (np.arange(24) + 0.5) / 24


def fit_donors(design: Design, sums: np.ndarray, cells: SummedCells) -> Profile:
    """The profile of the donors' sums, less what their few cells add; and the key ``cells``."""
    block = fit_cells(sums, cells)
    profile = fit_profile(design, sums, counts=True, known=block["dispersion"] * np.mean(1 / cells.summed))
    return profile_of(profile.genes, profile.keys | {"cells": block}, profile.samples, profile.df)


def fit_cells(sums: np.ndarray, cells: SummedCells) -> dict[str, Any]:
    """A plan has one `count`, so donors' differing yields of cells go into `share_cv`."""
    umis, mean = sums.sum(axis=1) / cells.summed, float(cells.of_type.mean())
    block = {
        "umis": max(rounded(sums.sum() / cells.summed.sum()), 1),
        "umis_cv": min(round(float(umis.std(ddof=1) / umis.mean()), 2), 2),
        "dispersion": min(round(_dispersion(sums, cells), 2), 100),
        "count": round(float(cells.of_all.mean())),
        "share": max(rounded(mean / cells.of_all.mean()), TYPE_SHARE.low),
    }
    return block | {"share_cv": round(math.sqrt(max(cells.of_type.var(ddof=1) - mean, 0)) / mean, 2)}


def with_spreads(block: dict[str, Any], of_type: np.ndarray) -> dict[str, Any]:
    """For a plan. A few donors say little of how donors differ, so that is drawn towards the defaults.

    The filter follows the median donor's cells, which a mean and a CV do not give, so their shape is kept.
    """
    usual, weights = Cells.model_validate({}), (len(of_type) - 1, _USUAL_DF)
    spreads = {
        key: round(math.sqrt(np.average([block[key] ** 2, getattr(usual, key) ** 2], weights=weights)), 2)
        for key in ("share_cv", "umis_cv")
    }
    logs = np.log([np.quantile(of_type + 0.5, _RANKS, method="hazen"), usual.shares(special.ndtri(_RANKS))])
    shape = np.exp(np.average(logs, axis=0, weights=weights))
    return block | spreads | {"share_shape": rounded(shape / shape.mean())}


def _dispersion(sums: np.ndarray, cells: SummedCells) -> float:
    """The median gene's, as a sum feels it: cells of unequal size count as fewer.

    Two of a gene's UMIs from one donor lie in the same cell 1 + dispersion times as often as by chance.
    """
    totals = np.maximum(sums.sum(axis=1), 1)
    levels, by_chance = sums.sum(axis=0) / cells.summed.sum(), cells.size_squares / totals**2
    common = levels >= min(USUAL_UMIS_OF_A_GENE, np.quantile(levels[levels > 0], 0.9))
    counts = sums[:, common]
    together, pairs = (cells.count_squares[:, common] - counts).sum(axis=0), counts * (counts - 1)
    excess = together - by_chance @ pairs
    dispersion = np.median(excess / np.maximum((by_chance * (1 - by_chance)) @ pairs, 1e-9))
    return max(float(dispersion * np.mean(by_chance * cells.summed)), 0)
