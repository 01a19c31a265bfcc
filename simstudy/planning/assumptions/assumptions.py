"""What may be true: a typical model, the doubt about it, and where each assumption came from."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, Literal, Self

import numpy as np

from simstudy.model.distributions import FoldChangeEffect, QuantileEffect
from simstudy.model.library.profiles import Profile
from simstudy.planning.assumptions.pilot.effects.uncertainty import with_some
from simstudy.planning.assumptions.pilot.fit import Pilot
from simstudy.planning.assumptions.pilot.shares import SharePilot
from simstudy.planning.assumptions.planned import PlannedExperiment
from simstudy.planning.assumptions.uncertainty import Uncertainty
from simstudy.readers import Experiment
from simstudy.studies.loading import Scenario

Origin = Literal["typed", "scenario", "pilot", "library", "default"]
USUAL_PERCENT = 10  # of genes that are differential


@dataclass(frozen=True)
class Assumptions:
    """Stated assumptions leave no uncertainty: theirs is a belief with one member."""

    typical: PlannedExperiment
    origins: Mapping[str, Origin]  # by scenario key, as in "counts.bcv"; the weakest first
    scenario: Scenario
    folder: Path  # against which the scenario's paths are read
    uncertainty: Uncertainty | None = None
    pilot: Pilot | None = None
    like_pilot: bool = False  # whether a subsample of the pilot is an experiment of the planned kind
    share_pilot: SharePilot | None = None  # in place of `pilot`, for a change of share
    cv_factors: tuple[float, float] | None = None  # in place of `doubt`: how far off the share's CV may be
    idle_options: Mapping[str, str] = field(default_factory=dict)  # that were left out, with the reason

    @property
    def experiment(self) -> Experiment | None:
        """The pilot as it was read."""
        return pilot.experiment if (pilot := self.pilot or self.share_pilot) else None

    def origin(self, *keys: str) -> Origin:
        """Of whichever of these keys had the last word."""
        return next((origin for key, origin in reversed([*self.origins.items()]) if key in keys), "default")

    @property
    def effects_from_pilot(self) -> bool:
        return self.origin("effect") == "pilot"

    @property
    def studies(self) -> tuple[Profile, ...]:
        """Those of the library that it rests on, from the noisiest."""
        return self.typical.next_study.studies if self.typical.like else ()

    @property
    def is_blind(self) -> bool:
        """Whether it rests on the effects of a pilot that shows none."""
        return self.effects_from_pilot and not (self.pilot and self.pilot.has_signal)

    @property
    def median(self) -> bool:
        """Whether a forecast's centre is the median experiment, and not the mean."""
        return bool(self.uncertainty and self.uncertainty.median)

    def changed(self, **settings: Any) -> Self:
        return replace(self, typical=self.typical.changed(**settings))

    def choosing(self, key: str, value: float) -> Self:
        """With that value of an option of which several are compared."""
        if key == "depth":
            return replace(self, typical=self.typical.at_depth(value))
        if key == "cells":
            return replace(self, typical=self.typical.with_cells(count=int(value)))
        assert self.typical.units is not None
        return self.changed(units=self.typical.units.model_copy(update={"samples": int(value)}))

    def certain(self, model: PlannedExperiment | None = None) -> Self:
        """The assumed in one model alone; by default the typical one."""
        model = model or self.typical
        return replace(
            self,
            typical=model.in_study(*model.next_study.at(0.5)) if model.like else model,
            uncertainty=None,
            cv_factors=None,
        )

    def extremes(self) -> list[Self]:
        """For a change of share, the most and the least favourable of the spreads that it allows."""
        return [
            self.certain(self.typical.with_variances_times(factor**2)) for factor in self.cv_factors or ()
        ]

    def with_fold_change(self, fold_change: float) -> Self:
        """Every differential gene changes this much, in the direction that the test looks."""
        design, assumed = self.typical, self
        if self.effects_from_pilot:
            assumed = replace(self, uncertainty=None, origins={**self.origins, "effect": "default"})
            assumed = assumed.changed(percent_differential=USUAL_PERCENT, smallest_size=0.0)
        down = design.alternative == "less" and design.effect.direction == "up"
        effect = FoldChangeEffect.model_construct(
            distribution="fold_change",
            fold_change=1 / fold_change if down else fold_change,
            direction=design.effect.direction,
        )
        return assumed.changed(effect=effect)

    @property
    def written(self) -> PlannedExperiment:
        """The typical model with its negligible effects null, so that its scenario gives the plan's power."""
        design, effect = self.typical, self.typical.effect
        if not (least := design.smallest_size):
            return design
        assert isinstance(effect, QuantileEffect)
        sizes = np.array([least, *(size for size in effect.quantiles if size > least)])
        above = (1 - np.interp(sizes, effect.quantiles, effect.knots)) * design.percent_differential / 100
        return with_some(design, sizes, above).changed(smallest_size=0.0)
