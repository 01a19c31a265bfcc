"""Summaries of designs that hold a simpler experiment: of units' means, or of subjects' changes or means."""

from collections.abc import Callable
from dataclasses import replace
from functools import cached_property

import numpy as np

from simstudy.model.designs.settings import TWO_GROUPS, DesignSettings, Paired
from simstudy.model.genes import Genes
from simstudy.model.log_scale.coordinates import Coordinates, across
from simstudy.model.log_scale.independent_samples import IndependentSamples
from simstudy.model.log_scale.paired_samples import PairedSamples
from simstudy.model.log_scale.summaries import FromSummaries
from simstudy.model.log_scale.whole_samples import WholeSamples
from simstudy.model.streams import Streams, digest
from simstudy.procedures.least_squares import Fit


class Reduced(FromSummaries):
    """The summaries are in the units of the simpler experiment, whose values are ours over `scale`."""

    simpler: FromSummaries
    scale: float

    def reduce(
        self,
        design: DesignSettings,
        variance: float,
        *,
        ratio: float = 1,
        dose: float = 1,
        shifts: bool = True,
    ) -> tuple[Genes, Streams]:
        """Its genes and streams. `variance`, within a batch, `ratio` and `dose` are multiples of ours.

        `shifts`: whether batches and confounding shift it too.
        """
        settings, self.scale = self.settings, (variance * self.settings.within_batch) ** 0.5
        batches, factors = settings.batches if shifts else None, settings.hidden_factors
        if batches:
            share = settings.between_batches / (settings.between_batches + self.scale**2)
            batches = batches.model_copy(update={"variance_share": share, "included_share": 0.0})
        if factors:
            shift = factors.confounding * dose / (variance * ratio) ** 0.5 if shifts else 0.0
            factors = factors.model_copy(update={"confounding": shift})
        changes = {"design": design, "units": None, "batches": batches, "hidden_factors": factors}
        genes = self.genes.seen_in(settings.model_copy(update=changes), dose / self.scale, ratio)
        return genes, replace(self.streams, content=digest([self.streams.content, "simpler"]))

    def unit_variance(self, replicates: int | slice) -> np.ndarray:
        return self.simpler.unit_variance(replicates) * self.scale**2

    def as_treated(
        self, values: np.ndarray, power: float, replicates: int | slice = slice(None)
    ) -> np.ndarray:
        """Times that power of each gene's ratio of the treatment's variance to the control's."""
        values = values.copy()
        for part, ratio in self.genes.variance_ratios:
            if isinstance(ratio, np.ndarray):
                values[..., part] *= ratio[replicates] ** power
            elif ratio != 1:
                values[..., part] *= ratio**power
        return values


class UnitMeans(Reduced):
    """A unit's mean is a sample with less variance, of which its subject has a larger share."""

    def __init__(
        self, genes: Genes, streams: Streams, draw: Callable[[Genes, Streams], FromSummaries]
    ) -> None:
        super().__init__(genes, streams)
        design, variance = self.settings.design, self.settings.variance_of_a_unit
        if design.pair_correlation:
            design = design.model_copy(update={"correlation": design.pair_correlation / variance})
        self.simpler = draw(*self.reduce(design, variance))

    @cached_property
    def fit(self) -> Fit:
        return self._completed(self.simpler.fit)

    @cached_property
    def fit_by_group(self) -> Fit:
        return self._completed(self.simpler.fit_by_group)

    def _completed(self, of_means: Fit) -> Fit:
        return of_means

    def values(self, replicate: int) -> np.ndarray:
        return self.scale * self.simpler.values(replicate)


class UnmergedUnits(UnitMeans):
    """Taken as replicates, the samples add their scatter about their units' means to the residuals."""

    def __init__(
        self, genes: Genes, streams: Streams, draw: Callable[[Genes, Streams], FromSummaries]
    ) -> None:
        super().__init__(genes, streams, draw)
        units, rng = self.settings.units, streams.generator("summaries")
        assert units is not None
        self.each, self.own_variance = units.samples, (1 - units.correlation) / units.variance_of_mean
        self.scatter = [
            Coordinates(self.simpler.genes, 0, size * (self.each - 1), rng)
            for size in self.simpler.layout.design.sizes
        ]

    def _completed(self, of_means: Fit) -> Fit:
        within = [
            self.own_variance * (self.as_treated(drawn.squares, 1) if dose else drawn.squares)
            for drawn, dose in zip(self.scatter, self.layout.group_doses, strict=True)
        ]
        if of_means.sizes:
            for squares, between in zip(within, of_means.squares, strict=True):
                squares += self.each * between
        else:
            within.append(self.each * of_means.residual)
        sizes = tuple(self.each * size for size in of_means.sizes)
        fit = replace(of_means, squares=tuple(within), df=self.layout.design.df, sizes=sizes)
        if self.layout.design.tested > 1:
            return replace(fit, estimate=fit.estimate * self.each**0.5)
        return replace(fit, unscaled=fit.unscaled / self.each)

    def values(self, replicate: int) -> np.ndarray:
        rng, genes, groups = self.streams.generator("arrays", replicate), self.settings.genes, []
        for drawn, dose, size in zip(
            self.scatter, self.layout.group_doses, self.simpler.layout.design.sizes, strict=True
        ):
            scatter = across(np.ones((self.each, 1)), drawn.others(replicate, rng).reshape(-1, size, genes))
            groups.append((self.as_treated(scatter, 0.5, replicate) if dose else scatter).swapaxes(0, 1))
        sd = np.sqrt(self.own_variance * self.unit_variance(replicate))
        return (super().values(replicate)[:, None] + sd * np.concatenate(groups)).reshape(-1, genes)


class BeforeAndAfter(Reduced):
    """The subjects' changes are two independent groups, in which all that a subject shares cancels."""

    def __init__(self, genes: Genes, streams: Streams) -> None:
        super().__init__(genes, streams)
        variance = 2 * (1 - (self.settings.design.pair_correlation or 0))
        self.simpler = IndependentSamples(*self.reduce(TWO_GROUPS, variance, shifts=False))
        changes = self.simpler.fit  # each sample's residual is half of its subject's
        self.fit = Fit(changes.estimate, 2 * changes.unscaled, (changes.residual / 2,), changes.df)

    def values(self, replicate: int) -> np.ndarray:
        before, after = self.layout.design.by_pair
        values = WholeSamples(self.genes, self.streams).values(replicate)
        mean = (values[before] + values[after]) / 2  # which is independent of the change
        half = self.scale / 2 * self.simpler.values(replicate)
        values[before], values[after] = mean - half, mean + half
        return values


class SeveralConditions(Reduced):
    """A subject's means over the conditions without any of the effect, and over the others, are a pair.

    One of those two sets is a single condition. Within the other, the samples' scatter about the subject's
    mean is independent of the pair. Of its averages over the subjects, a test needs only the coordinate
    along one `axis`, and the squares across it.
    """

    simpler: PairedSamples

    def __init__(self, genes: Genes, streams: Streams) -> None:
        super().__init__(genes, streams)
        design, doses, n = (
            self.layout.design,
            self.settings.design.effect_shares()[:, 0],
            self.settings.n_control,
        )
        rho, self.dosed = self.settings.design.pair_correlation or 0.0, doses > 0
        sizes, self.mean_dose = np.bincount(self.dosed).tolist(), doses[self.dosed].mean().item()
        first, second = (rho + (1 - rho) / size for size in sizes)
        pairs = Paired.model_construct(kind="paired", correlation=rho / (first * second) ** 0.5)
        self.simpler = PairedSamples(*self.reduce(pairs, first, ratio=second / first, dose=self.mean_dose))

        self.spread = sizes[1] > 1  # whether the larger set is that with the effect
        self.larger = self.dosed == self.spread
        self.doses, self.own_sd = doses[self.larger] - doses[self.larger].mean(), ((1 - rho) / first) ** 0.5
        compared = np.eye(len(doses))[-1, self.larger] - np.eye(len(doses))[0, self.larger]
        axis = self.doses if self.spread and design.tested > 1 else compared - compared.mean()
        self.axis = axis / np.linalg.norm(axis)
        rng, free = streams.generator("summaries"), len(axis) - 1
        self.averages = Coordinates(self.simpler.genes, 1, free - 1, rng)
        self.scatter = Coordinates(self.simpler.genes, 0, free * (n - 1), rng)

        pair, weight = self.simpler.fit, 1 / (1 / sizes[0] + 1 / sizes[1])
        along = self._own(self.averages.first[0], 0.5)
        if self.spread:
            along += float(n**0.5 * self.axis @ self.doses / self.mean_dose) * self.simpler.shift(slice(None))
        squares = (self._own(self.scatter.squares, 1) + 2 * weight * pair.squares[0],)
        if design.tested == 1:
            estimate = pair.estimate + float(self.axis @ compared / n**0.5) * along
            self.fit = Fit(estimate, 2 / n, squares, design.df)
        else:
            explained = n * weight * pair.estimate**2 + along**2 + self._own(self.averages.squares, 1)
            self.fit = Fit(np.sqrt(explained), 1.0, squares, design.df, design.tested)

    def _own(self, standard: np.ndarray, power: float, replicates: int | slice = slice(None)) -> np.ndarray:
        """Times that power of the variance that a sample of the larger set has to itself."""
        scaled = standard * self.own_sd ** (2 * power)
        return self.as_treated(scaled, power, replicates) if self.spread else scaled

    def values(self, replicate: int) -> np.ndarray:
        rng, n, genes = (
            self.streams.generator("arrays", replicate),
            self.settings.n_control,
            self.settings.genes,
        )
        ones = np.ones((len(self.axis), 1))
        averages = np.outer(self.axis, self.averages.first[0, replicate])
        averages += across(np.column_stack([ones, self.axis]), self.averages.others(replicate, rng))
        scatter = across(np.ones((n, 1)), self.scatter.others(replicate, rng).reshape(n - 1, -1, genes))
        own = self._own(across(ones, scatter.swapaxes(0, 1)) + averages[:, None] / n**0.5, 0.5, replicate)
        own += self.doses[:, None, None] / self.mean_dose * self.simpler.shift(replicate)
        values = self.scale * self.simpler.values(replicate).reshape(2, n, genes)[self.dosed.astype(int)]
        values[self.larger] += np.sqrt(self.unit_variance(replicate)) * own
        return values.reshape(-1, genes)
