"""The experiments that a pilot allows: each has a truth of its own, and luck of its own."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from pydantic import PrivateAttr
from scipy import special

from simstudy.model.distributions import Effect, QuantileEffect
from simstudy.model.source import Source
from simstudy.model.streams import Streams, digest
from simstudy.planning.pilot.deconvolution import EDGES
from simstudy.planning.pilot.influence import Scatter
from simstudy.planning.pilot.noise import Noise
from simstudy.planning.proposal import Proposal
from simstudy.studies.cell import Values

# Multiples of these fill the unit cube more evenly than random points do, however many are taken.
_STEPS = np.array([(5**0.5 - 1) / 2, 2**0.5, 3**0.5])
# Pilots misjudge the size of their effects more than their residuals suggest, which lack the factors that
# they did not meet. That variance is multiplied by 1 + this/df, as chosen on the development data of the
# calibration with pilots of 3, 5 and 12 a group.
_UNMET = 32
_FEWEST_DF = 3  # below which Student's t has no variance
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


@dataclass(frozen=True)
class Uncertainty:
    """What a pilot leaves open, of that which a plan takes from it."""

    noise: Noise
    scatter: Scatter
    pilot_size: float  # samples in all
    effects: np.ndarray | None  # as `Posterior.above`
    in_sds: float
    variances: bool

    def _level_sds(self, df: int) -> tuple[float, float]:
        """Of the log of all variances: as the pilot misjudges them, and as an experiment's samples vary."""
        noise = self.noise
        shared = 2 * noise.mean_square_correlation  # the simulated hidden factors give this much already
        return (
            math.sqrt((max(self.scatter.level, shared) + 2 / noise.genes) / noise.df),
            math.sqrt(max(self.scatter.level - shared, 0) / df),
        )

    @property
    def _effect_error(self) -> float:
        """The variance of the log of a factor by which the pilot misjudges all effects."""
        measured = self._level_sds(1)[0] ** 2 / 4 + self.scatter.signal
        return measured * (1 + _UNMET / max(self.noise.df, _FEWEST_DF))

    @property
    def typical_scale(self) -> float:
        """The median factor from the posterior's effects to a scenario's.

        The pilot's error may spread the effects, but not add to their mean square. And its variances are
        means, which its noisiest samples lift above those of a typical sample.
        """
        return self.in_sds * math.exp(self.scatter.level / 4 - self._effect_error)

    @property
    def log_sd_of_n(self) -> float:
        """Roughly. n goes with the variances, and against the mean square effect."""
        if self.effects is None:
            return self._level_sds(1)[0] * self.variances
        low, high = np.quantile(self.effects @ np.diff(EDGES**2), special.ndtr([-1, 1]))
        return math.log(high / max(low, high / 10)) / 2 if high else 0.0

    def _chances(self, index: int) -> tuple[float, float, float]:
        """Where the truth lies among the draws; the pilot's error, as Student's t; the experiment's luck."""
        truth, misjudged, luck = (0.5 + index * _STEPS) % 1
        return truth, special.stdtrit(max(self.noise.df, _FEWEST_DF), misjudged), special.ndtri(luck)

    def variance_factor(self, design: Proposal, index: int) -> float:
        _, misjudged, luck = self._chances(index)
        of_pilot, of_experiment = self._level_sds(design.sample_design.df)
        return math.exp(of_pilot * misjudged + of_experiment * luck) if self.variances else 1.0

    def effect_sizes(self, design: Proposal, index: int) -> np.ndarray:
        """Evenly spaced quantiles, since the real genes are one fixed set and not a new random sample."""
        assert self.effects is not None
        truth, misjudged, luck = self._chances(index)
        of_experiment, signal = self._level_sds(design.sample_design.df)[1], self.scatter.signal
        logs = math.sqrt(self._effect_error) * misjudged
        logs += math.sqrt(of_experiment**2 / 4 + signal * self.pilot_size / design.samples) * luck
        above = self.effects[int(truth * len(self.effects))] * design.genes
        sizes = np.interp(np.arange(0.5, above[0]), above[::-1], EDGES[:0:-1])
        return sizes * (self.typical_scale * math.exp(logs))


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
        indices = range(first, first + count)
        if uncertainty.effects is None:
            one = design.changed(batch=1)
            parts = {i: one.with_variances_times(uncertainty.variance_factor(one, i)) for i in indices}
        else:  # summaries are drawn for many replicates at once, and counts for one at a time
            step = 1 if self.counts else count
            effects = [uncertainty.effect_sizes(design, index) for index in indices]
            parts = {
                first + i: _GivenGenes.holding(design, effects[i : i + step]) for i in range(0, count, step)
            }
        outcomes = [
            part.simulate(Streams(streams.seed, _STREAMS, index), part.chunk_size(), procedures)
            for index, part in parts.items()
        ]
        return {name: np.concatenate([each[name] for each in outcomes]) for name in outcomes[0]}
