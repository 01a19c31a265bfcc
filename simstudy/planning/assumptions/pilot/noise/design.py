"""A pilot's design as the scenario keys of the experiment to plan: its pairs, batches and units."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy import special

from simstudy.errors import InputError
from simstudy.model.designs.settings import MOST_IN_A_UNIT
from simstudy.model.fitting.borrowing import log_bcv_at
from simstudy.model.fitting.profile import fit_profile
from simstudy.model.library.profiles import Profile
from simstudy.procedures.design import Design
from simstudy.procedures.least_squares import Fit, fit_genes
from simstudy.readers import Experiment

_MOST_BATCHES = 50
_LARGEST_SHARE = 0.99
_ABUNDANT = (0.6, 0.7, 0.8, 0.9, 0.95)  # ranks of genes whose BCV shows in the reads of a single sample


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


@dataclass(frozen=True)
class PilotUnits:
    sizes: np.ndarray
    correlation: float
    within: Profile  # of the samples, about their units' means

    @property
    def averaged(self) -> float:
        """The variance of a unit's mean, as a share of one sample's."""
        return self.correlation + (1 - self.correlation) * float(np.mean(1 / self.sizes))

    def keys(self) -> dict[str, Any]:
        return {
            "units": {
                "samples": min(round(self.sizes.mean()), MOST_IN_A_UNIT),
                "correlation": self.correlation,
            }
        }

    def as_of_one_sample(self, keys: dict[str, Any]) -> None:
        """Give the units' profile a sample's depth, or its missing values, in place."""
        if "counts" in keys:
            keys["counts"] |= {key: self.within.keys["counts"][key] for key in ("depth", "depth_cv")}
        elif "missing" in self.within.keys:
            keys["missing"] = self.within.keys["missing"]


def fit_units(experiment: Experiment, of_units: Profile) -> PilotUnits | None:
    """By the analysis of variance within and between the units, for the typical gene."""
    if experiment.unmerged is None:
        return None
    values, unit = experiment.unmerged
    sizes = np.bincount(unit)
    try:
        within = fit_profile(Design(np.zeros_like(unit), factors=(unit,)), values, counts=experiment.counts)
    except InputError:  # too few or too shallow, which the plan then says
        return None
    own = _ratio_of_sds(within, of_units) ** 2
    between = max(1 - own * float(np.mean(1 / sizes)), 0)
    return PilotUnits(sizes, round(between / (between + own), 3), within)


def _ratio_of_sds(first: Profile, second: Profile) -> float:
    if not first.counts:
        return first.variation / second.variation
    logs = log_bcv_at(first.keys["counts"], _ABUNDANT) - log_bcv_at(second.keys["counts"], _ABUNDANT)
    return float(np.exp(logs.mean()))
