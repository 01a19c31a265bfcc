"""How alike the samples of a pilot's units are, so that a plan can ask about units of another size."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from simstudy.errors import InputError
from simstudy.model.designs.settings import MOST_IN_A_UNIT
from simstudy.model.fitting.borrowing import log_bcv_at
from simstudy.model.fitting.profile import fit_profile
from simstudy.model.library.profiles import Profile
from simstudy.procedures.design import Design
from simstudy.readers import Experiment

_ABUNDANT = (0.6, 0.7, 0.8, 0.9, 0.95)  # ranks of genes whose BCV shows in the reads of a single sample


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
