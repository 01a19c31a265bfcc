"""What a plan assumes: a typical model, the uncertainty about it, and where each key came from."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Self

import numpy as np

from simstudy.model.distributions import FoldChangeEffect, QuantileEffect
from simstudy.model.library.profiles import Profile
from simstudy.planning.assumptions.layers import Origin
from simstudy.planning.assumptions.pilot.effects.uncertainty import with_effects
from simstudy.planning.assumptions.pilot.fit import Pilot
from simstudy.planning.assumptions.planned import PlannedExperiment
from simstudy.planning.assumptions.uncertainty import INTERVAL, Draw, Uncertainty
from simstudy.studies.loading import Scenario

USUAL_PERCENT = 10  # of genes that are differential


@dataclass(frozen=True)
class Assumptions:
    typical: PlannedExperiment
    origins: Mapping[str, Origin]  # by scenario key, as in "counts.bcv"; the weakest first
    scenario: Scenario
    folder: Path  # against which the scenario's paths are read
    uncertainty: Uncertainty | None = None  # stated assumptions have none
    pilot: Pilot | None = None
    like_pilot: bool = False  # whether a subsample of the pilot is an experiment of the planned kind
    idle_options: Mapping[str, str] = field(default_factory=dict)  # that were left out, with the reason

    def origin(self, *keys: str) -> Origin:
        """Of whichever of these keys had the last word."""
        return next((origin for key, origin in reversed([*self.origins.items()]) if key in keys), "default")

    @property
    def effects_from_pilot(self) -> bool:
        return self.origin("effect") == "pilot"

    @property
    def studies(self) -> tuple[Profile, ...]:
        """Those of the library that it rests on, from the noisiest."""
        return next_study.studies if (next_study := self.typical.model.next_study) else ()

    @property
    def has_no_signal(self) -> bool:
        """Whether it rests on the effects of a pilot that shows none."""
        return self.effects_from_pilot and not (self.pilot and self.pilot.has_signal)

    @property
    def drawn(self) -> Uncertainty | None:
        """The uncertainty, if each simulated experiment draws its parameters from it.

        One test finds all or nothing, so its experiments would show nothing of the range of its power. That
        comes from the `extremes`.
        """
        return self.uncertainty if self.effects_from_pilot or not self.typical.is_one_test else None

    def extremes(self) -> list[Self]:
        """The most and the least favourable ends of an uncertainty that is not drawn from."""
        if self.drawn or not self.uncertainty:
            return []
        return [self.certain(self.uncertainty.at(self.typical, Draw(rank))) for rank in reversed(INTERVAL)]

    @property
    def median(self) -> bool:
        """Whether a forecast's centre is the median experiment, and not the mean."""
        return bool(self.drawn and self.drawn.median)

    def under(self, typical: PlannedExperiment) -> Self:
        return replace(self, typical=typical)

    def choosing(self, option: str, value: float) -> Self:
        return self.under(self.typical.under(self.typical.model.choosing(option, value)))

    def certain(self, planned: PlannedExperiment | None = None) -> Self:
        """One model alone; by default the typical one."""
        planned = planned or self.typical
        if next_study := planned.model.next_study:
            planned = planned.under(planned.model.in_study(*next_study.at(0.5)))
        return replace(self, typical=planned, uncertainty=None)

    def with_fold_change(self, fold_change: float) -> Self:
        """Every differential gene changes this much, in the direction that the test looks."""
        planned, assumed = self.typical, self
        if self.effects_from_pilot:
            assumed = replace(self, uncertainty=None, origins={**self.origins, "effect": "default"})
            planned = replace(planned.changed(percent_differential=USUAL_PERCENT), smallest_size=0.0)
        direction = planned.settings.effect.direction
        down = planned.options.alternative == "less" and direction == "up"
        effect = FoldChangeEffect.model_construct(
            distribution="fold_change",
            fold_change=1 / fold_change if down else fold_change,
            direction=direction,
        )
        return assumed.under(planned.changed(effect=effect))

    @property
    def written(self) -> PlannedExperiment:
        """The typical model with its negligible effects null, so that its scenario gives the plan's power."""
        planned, effect = self.typical, self.typical.settings.effect
        if not (least := planned.smallest_size):
            return planned
        assert isinstance(effect, QuantileEffect)
        sizes = np.array([least, *(size for size in effect.quantiles if size > least)])
        above = (
            (1 - np.interp(sizes, effect.quantiles, effect.knots))
            * planned.settings.percent_differential
            / 100
        )
        return replace(with_effects(planned, sizes, above), smallest_size=0.0)
