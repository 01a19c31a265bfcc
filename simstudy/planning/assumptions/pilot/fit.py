"""All that a pilot shows."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from simstudy.planning.assumptions.pilot.effects.fit import PilotEffects, fit_effects
from simstudy.planning.assumptions.pilot.influence import driving_samples, needed_without
from simstudy.planning.assumptions.pilot.named_genes import NamedGenes
from simstudy.planning.assumptions.pilot.noise.fit import PilotNoise, fit_noise
from simstudy.readers import Experiment


@dataclass(frozen=True)
class Pilot:
    """`effects` is None if it has controls only."""

    noise: PilotNoise
    effects: PilotEffects | None
    named: NamedGenes | None = None

    @property
    def experiment(self) -> Experiment:
        return self.noise.experiment

    def settings(self) -> dict[str, Any]:
        return self.noise.settings()

    @property
    def has_signal(self) -> bool:
        return self.effects is not None and self.effects.has_signal

    def driving(self, *, own_effects: bool) -> dict[str, float]:
        """Samples without which n would change much, with the factor."""
        design, t = self.experiment.design, np.zeros(self.noise.values.shape[1])
        t, z = (
            (self.effects.t[0], self.effects.z[0])
            if own_effects and self.effects and design.tested == 1
            else (t, t)
        )
        return driving_samples(needed_without(design, self.noise.residuals, t, z), self.experiment.samples)


def fit_pilot(experiment: Experiment, like: str | None = None) -> Pilot:
    """`like` names the studies from which to borrow what it cannot show."""
    noise = fit_noise(experiment, like)
    return Pilot(noise, fit_effects(noise) if experiment.design.tested else None)
