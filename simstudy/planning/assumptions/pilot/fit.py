"""All that a pilot shows."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from simstudy.planning.assumptions.pilot.effects.fit import PilotEffects, fit_effects
from simstudy.planning.assumptions.pilot.influence import influential_samples, needed_without
from simstudy.planning.assumptions.pilot.named_genes import NamedGenes, fit_named_genes
from simstudy.planning.assumptions.pilot.noise.fit import PilotNoise, fit_noise
from simstudy.planning.assumptions.uncertainty import Uncertainty
from simstudy.readers import Experiment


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
