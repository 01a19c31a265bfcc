"""What a pilot leaves open about the effects, as a range of truths from the least to the most favourable."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import special

from simstudy.planning.assumptions.pilot.effects.deconvolution import EDGES
from simstudy.planning.assumptions.pilot.effects.given_genes import GivenGenes, with_effects
from simstudy.planning.assumptions.planned import PlannedExperiment
from simstudy.planning.assumptions.uncertainty import Chance, Uncertainty

# In sds. A pilot cannot count smaller effects, and a power that included them would hang on that count.
NEGLIGIBLE_SIZE = 0.5
_AMPLE_SIZE = 3  # a larger effect is found hardly sooner
_LEAST_LUCK = 0.1  # the factor on an experiment's effects, which must stay positive


def strengths(effects: np.ndarray) -> np.ndarray:
    """About each truth's mean square effect, in which a few huge ones count for no more than they yield."""
    return effects @ np.diff(np.square(EDGES.clip(max=_AMPLE_SIZE)), prepend=0)


@dataclass(frozen=True)
class EffectUncertainty(Uncertainty):
    effects: np.ndarray  # (equally likely truths from weak to strong, EDGES): the share of genes beyond each
    scatter: float  # the relative variance of the leading genes' effects together, times an experiment's size

    median = True  # the effects are so uncertain that the mean would be that of the few strongest truths

    @property
    def log_sd_of_n(self) -> float:
        """Roughly. n goes against the mean square effect."""
        low, high = np.quantile(strengths(self.effects), special.ndtr([-1, 1]))
        return math.log(high / max(low, high / 10)) / 2 if high else 0.0

    def effect_sizes(self, design: PlannedExperiment, rank: float, luck: float) -> np.ndarray:
        """Evenly spaced quantiles, since the real genes are one fixed set and not a new random sample.

        Luck adds the same to the statistics at every n, so a larger experiment never has smaller ones.
        """
        above = self.effects[int(rank * len(self.effects))] * design.genes
        sizes = np.interp(np.arange(0.5, above[0]), above[::-1], EDGES[::-1])
        return sizes * max(1 + luck * math.sqrt(self.scatter / design.samples), _LEAST_LUCK)

    def truths(self, design: PlannedExperiment, chances: Sequence[Chance]) -> list[PlannedExperiment]:
        """Summaries are drawn for many replicates at once, and counts for one at a time."""
        effects = [self.effect_sizes(design, *chance) for chance in chances]
        step = 1 if design.counts else len(effects)
        return [GivenGenes.holding(design, effects[i : i + step]) for i in range(0, len(effects), step)]

    def typical(self, design: PlannedExperiment) -> PlannedExperiment:
        """With the median effects. Every third size is enough for a scenario that people read."""
        return with_some(design, EDGES[::3], np.median(self.effects, axis=0)[::3])


def with_some(design: PlannedExperiment, sizes: np.ndarray, above: np.ndarray) -> PlannedExperiment:
    """At least one gene is differential, so that there is a power to speak of."""
    if len(sizes) < 2 or above[0] * design.genes < 1:
        sizes, above = NEGLIGIBLE_SIZE * np.array([1, 2]), np.array([1 / design.genes, 0])
    return with_effects(design, sizes, above)
