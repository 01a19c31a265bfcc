"""Experiments whose effects are given, and a scenario's effects from their distribution."""

from collections.abc import Sequence

import numpy as np
from pydantic import PrivateAttr

from simstudy.model.distributions import Effect, QuantileEffect
from simstudy.model.source import Source
from simstudy.planning.assumptions.planned import PlannedExperiment
from simstudy.studies.cell import Values

_ANY_EFFECT = 1e-12


class _GivenEffects(Effect):
    """A row for each replicate."""

    _rows: np.ndarray = PrivateAttr()

    def draw(self, rng: np.random.Generator, shape: tuple[int, ...]) -> np.ndarray:
        return self._rows


class GivenGenes(PlannedExperiment):
    """Replicates that differ in their number of differential genes. Their rows of effects end in zeros."""

    @classmethod
    def holding(cls, design: PlannedExperiment, effects: list[np.ndarray]) -> PlannedExperiment:
        effect = _GivenEffects.model_construct(distribution="given", scale="sd", direction="both")
        effect._rows = np.zeros((len(effects), max(map(len, effects))), np.float32)
        for row, sizes in zip(effect._rows, effects, strict=True):
            row[: len(sizes)] = sizes
        return cls.of(design).changed(
            effect=effect,
            percent_differential=100 * effect._rows.shape[1] / design.genes,
            smallest_effect=max(design.smallest_effect, _ANY_EFFECT),
            batch=len(effects),
        )

    def count_rejections(
        self, source: Source, count: int, procedures: Sequence[str], tracked: list[np.ndarray]
    ) -> Values:
        differential = source.genes.effect != 0
        values = super().count_rejections(source, count, procedures, [*tracked, differential])
        for counts in values.values():
            rejected, true = counts["true"] + counts["false"], counts["among"][:, -1]
            if self.method.adjustment.controls == "fdr":  # a pilot cannot show that fewer are false
                true = np.minimum(true, np.ceil((1 - self.level) * rejected))
            counts["true"], counts["false"] = true, rejected - true
            counts["among"] = np.minimum(counts["among"], true[:, None])  # what is found is true
        return values


def with_effects(design: PlannedExperiment, sizes: np.ndarray, above: np.ndarray) -> PlannedExperiment:
    """`above` is the share of the genes whose effect, in sds, exceeds each size. The rest are null."""
    shares = (1 - above / above[0]).round(5)
    shares, first = np.unique(shares, return_index=True)
    effect = QuantileEffect.model_construct(
        distribution="quantiles",
        quantiles=tuple(float(f"{size:.3g}") for size in sizes[first]),
        shares=tuple(shares.tolist()),
        scale="sd",
        direction="both",
    )
    return design.changed(effect=effect, percent_differential=float(f"{100 * above[0]:.3g}"))
