"""What a pilot leaves open about the effects: draws of their distribution, from the least favourable."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from pydantic import PrivateAttr
from scipy import special

from simstudy.model.distributions import Effect, QuantileEffect
from simstudy.planning.assumptions.pilot.effects.deconvolution import EDGES
from simstudy.planning.assumptions.planned import PlannedExperiment
from simstudy.planning.assumptions.uncertainty import Draw, Uncertainty

# In sds. A pilot cannot count smaller effects, and a power that included them would hang on that count.
NEGLIGIBLE_SIZE = 0.5
_AMPLE_SIZE = 3  # a larger effect is found hardly sooner
_LEAST_FACTOR = 0.1  # on an experiment's effects, which must stay positive


def strengths(effects: np.ndarray) -> np.ndarray:
    """About each draw's mean square effect, in which a few huge ones count for no more than they yield."""
    return effects @ np.diff(np.square(EDGES.clip(max=_AMPLE_SIZE)), prepend=0)


@dataclass(frozen=True)
class EffectUncertainty(Uncertainty):
    effects: np.ndarray  # (equally likely draws from weak to strong, EDGES): the share of genes beyond each
    scatter: float  # the relative variance of the leading genes' effects together, times an experiment's size

    median = True  # the effects are so uncertain that the mean would be that of the few strongest draws

    @property
    def log_sd_of_n(self) -> float:
        """Roughly. n goes against the mean square effect."""
        low, high = np.quantile(strengths(self.effects), special.ndtr([-1, 1]))
        return math.log(high / max(low, high / 10)) / 2 if high else 0.0

    def effect_sizes(self, planned: PlannedExperiment, draw: Draw) -> np.ndarray:
        """Evenly spaced quantiles, since the real genes are one fixed set and not a new random sample.

        Sampling error adds the same to the statistics at every n, so they never shrink as n grows.
        """
        settings = planned.settings
        above = self.effects[int(draw.rank * len(self.effects))] * settings.genes
        sizes = np.interp(np.arange(0.5, above[0]), above[::-1], EDGES[::-1])
        return sizes * max(1 + draw.error * math.sqrt(self.scatter / settings.samples), _LEAST_FACTOR)

    def at(self, planned: PlannedExperiment, draw: Draw) -> PlannedExperiment:
        return _with_given(planned, [self.effect_sizes(planned, draw)])

    def batches(
        self, planned: PlannedExperiment, draws: Sequence[Draw]
    ) -> list[tuple[PlannedExperiment, int]]:
        """Replicates that need no normalising are drawn all at once."""
        if planned.model.is_normalised:
            return super().batches(planned, draws)
        return [(_with_given(planned, [self.effect_sizes(planned, draw) for draw in draws]), len(draws))]

    def limit(self, outcomes: np.ndarray, planned: PlannedExperiment) -> None:
        """A pilot cannot count its null genes, so it cannot show that the FDR is below its level."""
        if planned.method.adjustment.controls != "fdr":
            return
        rejected = outcomes["true"] + outcomes["false"]
        true = np.minimum(outcomes["true"], np.ceil((1 - planned.level) * rejected))
        outcomes["true"], outcomes["false"] = true, rejected - true
        for name in {"found", "found_by_level"}.intersection(outcomes.dtype.names or ()):
            outcomes[name] = np.minimum(outcomes[name].T, true).T

    def typical(self, planned: PlannedExperiment) -> PlannedExperiment:
        """With the median effects. Every third size is enough for a scenario that people read."""
        return with_effects(planned, EDGES[::3], np.median(self.effects, axis=0)[::3])


class _GivenEffects(Effect):
    """A row for each replicate. Those with fewer differential genes end in zeros."""

    null_where_zero = True
    _rows: np.ndarray = PrivateAttr()

    def draw(self, rng: np.random.Generator, shape: tuple[int, ...]) -> np.ndarray:
        return self._rows


def _with_given(planned: PlannedExperiment, effects: list[np.ndarray]) -> PlannedExperiment:
    effect = _GivenEffects.model_construct(distribution="given", scale="sd", direction="both")
    effect._rows = np.zeros((len(effects), max(map(len, effects))), np.float32)
    for row, sizes in zip(effect._rows, effects, strict=True):
        row[: len(sizes)] = sizes
    return planned.changed(
        effect=effect, percent_differential=100 * effect._rows.shape[1] / planned.settings.genes
    )


def with_effects(planned: PlannedExperiment, sizes: np.ndarray, above: np.ndarray) -> PlannedExperiment:
    """`above` is the share of the genes whose effect, in sds, exceeds each size. The rest are null.

    At least one gene is differential, so that there is a power to speak of.
    """
    if len(sizes) < 2 or above[0] * planned.settings.genes < 1:
        sizes, above = NEGLIGIBLE_SIZE * np.array([1, 2]), np.array([1 / planned.settings.genes, 0])
    shares, first = np.unique((1 - above / above[0]).round(5), return_index=True)
    effect = QuantileEffect.model_construct(
        distribution="quantiles",
        quantiles=tuple(float(f"{size:.3g}") for size in sizes[first]),
        shares=tuple(shares.tolist()),
        scale="sd",
        direction="both",
    )
    return planned.changed(effect=effect, percent_differential=float(f"{100 * above[0]:.3g}"))
