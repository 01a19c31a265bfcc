"""The experiments that a pilot allows: each has a truth of its own, and luck of its own."""

from collections.abc import Sequence

import numpy as np
from pydantic import PrivateAttr
from scipy import special

from simstudy.model.distributions import Effect, QuantileEffect
from simstudy.model.source import Source
from simstudy.model.streams import Streams, digest
from simstudy.planning.pilot.uncertainty import Uncertainty, evenly
from simstudy.planning.proposal import Proposal
from simstudy.studies.cell import Values

# Each chunk takes its truths at evenly spaced ranks, and starts this far into the first step. So one chunk,
# the first two, and all together each spread evenly, and a few experiments show the range that many would.
_STARTS = np.array([3, 9, 1, 7, 5, 11]) / 12
CHUNKS = len(_STARTS)
_ANY_EFFECT = 1e-12
_STREAMS = digest("a pilot's experiments")


class _GivenEffects(Effect):
    """A row for each replicate."""

    _rows: np.ndarray = PrivateAttr()

    def draw(self, rng: np.random.Generator, shape: tuple[int, ...]) -> np.ndarray:
        return self._rows


class _GivenGenes(Proposal):
    """Replicates that differ in their number of differential genes. Their rows of effects end in zeros."""

    @classmethod
    def holding(cls, design: Proposal, effects: list[np.ndarray]) -> Proposal:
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
            if self.smallest_effect == _ANY_EFFECT and not self.smallest_size and not differential.all():
                counts["among"][:, 0] = true  # the targeted genes are then the differential ones
        return values


def with_effects(design: Proposal, sizes: np.ndarray, above: np.ndarray) -> Proposal:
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


class Futures(Proposal):
    """A design whose every replicate is another of those experiments, the same one at every n."""

    _uncertainty: Uncertainty = PrivateAttr()

    @classmethod
    def around(cls, design: Proposal, uncertainty: Uncertainty, batch: int) -> Proposal:
        futures = cls.of(design).changed(batch=batch, label="futures")
        assert isinstance(futures, Futures)
        futures._uncertainty = uncertainty
        return futures

    @property
    def patience(self) -> float:
        return 1.0

    def simulate(self, streams: Streams, count: int, procedures: Sequence[str]) -> Values:
        design, uncertainty, first = Proposal.of(self), self._uncertainty, streams.chunk * self.chunk_size()
        ranks = (np.arange(count) + _STARTS[streams.chunk]) / self.chunk_size()
        chances = list(zip(ranks, special.ndtri(evenly(first + np.arange(count))), strict=True))
        if uncertainty.effects is None:
            one = design.changed(batch=1)
            factors = [uncertainty.variance_factor(one, *chance) for chance in chances]
            parts = dict(enumerate(map(one.with_variances_times, factors), first))
        else:  # summaries are drawn for many replicates at once, and counts for one at a time
            step = 1 if self.counts else count
            effects = [uncertainty.effect_sizes(design, *chance) for chance in chances]
            parts = {
                first + i: _GivenGenes.holding(design, effects[i : i + step]) for i in range(0, count, step)
            }
        outcomes = [
            part.simulate(Streams(streams.seed, _STREAMS, index), part.chunk_size(), procedures)
            for index, part in parts.items()
        ]
        return {name: np.concatenate([each[name] for each in outcomes]) for name in outcomes[0]}
