"""What may be true."""

from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from simstudy.model.distributions import QuantileEffect
from simstudy.planning.beliefs.futures import Doubt
from simstudy.planning.beliefs.pilot.effects.doubt import with_some
from simstudy.planning.beliefs.proposal import Proposal
from simstudy.scenario.question import Question
from simstudy.studies.loading import (
    Scenario,
)


@dataclass(frozen=True)
class Belief:
    """With a pilot, `design` is the typical one of those that `doubt` allows."""

    question: Question
    scenario: Scenario
    design: Proposal
    folder: Path  # against which the scenario's paths are read
    doubt: Doubt | None = None
    like_pilot: bool = False  # whether a subsample of the pilot is an experiment of the planned kind

    @property
    def effects_from_pilot(self) -> bool:
        return self.doubt is not None and self.doubt.median

    @property
    def written(self) -> Proposal:
        """The design with its negligible effects null, so that its scenario gives the plan's power."""
        design, effect = self.design, self.design.effect
        if not (least := design.smallest_size):
            return design
        assert isinstance(effect, QuantileEffect)
        sizes = np.array([least, *(size for size in effect.quantiles if size > least)])
        above = (1 - np.interp(sizes, effect.quantiles, effect.knots)) * design.percent_differential / 100
        return with_some(design, sizes, above).changed(smallest_size=0.0)

    def at_depth(self, depth: float) -> "Belief":
        return replace(self, design=self.design.at_depth(depth))
