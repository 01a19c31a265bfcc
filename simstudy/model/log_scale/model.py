"""The model of log-scale values: the dissertation's, with other errors, dependence and missing values."""

import math
from collections.abc import Iterator
from typing import Any, Self

import numpy as np

from simstudy.model.base import REAL_SPREAD, GeneNoise, midpoints
from simstudy.model.designs.settings import Slope
from simstudy.model.distributions import FixedVariance, LognormalVariance, UnevenErrors, times
from simstudy.model.facts import Fact, error_facts, times_words
from simstudy.model.genes import Genes
from simstudy.model.library.like import noise_of
from simstudy.model.library.model import LibraryModel
from simstudy.model.library.profiles import Profile
from simstudy.model.log_scale.independent_samples import IndependentSamples
from simstudy.model.log_scale.paired_samples import PairedSamples
from simstudy.model.log_scale.pooled_null_genes import PooledNullGenes, can_pool
from simstudy.model.log_scale.reduced_samples import (
    BeforeAndAfter,
    SeveralConditions,
    UnitMeans,
    UnmergedUnits,
)
from simstudy.model.log_scale.slope_samples import SlopeSamples
from simstudy.model.log_scale.summaries import FromSummaries
from simstudy.model.log_scale.whole_samples import GappySamples, WholeSamples
from simstudy.model.source import Source
from simstudy.model.streams import Streams
from simstudy.scenario.fields import plain


class LogScaleModel(LibraryModel):
    def draw_one_study(self, genes: Genes, streams: Streams) -> Source:
        if self.draws_summaries:
            return _draw_summaries(genes, streams)
        return (GappySamples if self.settings.missing else WholeSamples)(genes, streams)

    @property
    def filters_genes(self) -> bool:
        return bool(self.settings.missing or self.settings.like)

    @property
    def draws_summaries(self) -> bool:
        settings = self.settings
        dependent_twice = settings.correlation and settings.hidden_factors
        return settings.errors.distribution == "normal" and not (self.filters_genes or dependent_twice)

    def distributions(self) -> dict[str, Any]:
        return {"variance": self.settings.variance}

    def with_distributions(self, distributions: dict[str, Any]) -> Self:
        return self.changed(**distributions)

    def distributions_in(self, study: Profile, factor: float) -> dict[str, Any]:
        variance = noise_of(study).variance
        assert variance is not None
        return {"variance": times(variance, factor**2)}

    def gene_noise(self) -> GeneNoise:
        settings = self.settings
        variance, design, named = settings.variance, settings.design, settings.genes_of_interest
        control = variance.multiplier * (
            np.square(named.variation) if named else variance.quantile(midpoints(12))
        )
        alike = variance.redraw == "none" or isinstance(design, Slope)
        treatment = variance.ratio * (control if alike else control[:, None])
        mean = (control + treatment) / 2
        # A subject's part does not cancel between groups whose sds differ.
        rho = 0 if design.subjects_in_arms else design.pair_correlation or 0
        uncancelled = rho * settings.within_batch * (mean - np.sqrt(control * treatment))
        return GeneNoise(np.sqrt(mean).ravel(), np.sqrt(mean * settings.unexplained + uncancelled).ravel())

    @property
    def is_rescalable(self) -> bool:
        return isinstance(self.settings.errors, UnevenErrors) and bool(self.settings.missing)

    def with_fewer_genes(self, differential: int, null: int) -> Self:
        genes = differential + null
        return self.changed(genes=genes, percent_differential=100 * differential / genes)

    def with_variances_times(self, factor: float) -> Self:
        return self.changed(variance=times(self.settings.variance, factor))

    def with_unequal_variances(self) -> Self | None:
        if not isinstance(variance := self.settings.variance, FixedVariance):
            return None
        unequal = LognormalVariance.model_construct(
            distribution="lognormal",
            log_mean=math.log(variance.value * variance.multiplier),
            log_sd=REAL_SPREAD,
            redraw="none",
            ratio=variance.ratio,
        )
        return self.changed(variance=unequal)

    def noise_facts(self) -> Iterator[Fact]:
        variance, genes = self.settings.variance, self.nouns.feature.many
        sd = math.sqrt(variance.quantile(np.array([0.5])).item() * variance.multiplier)
        words, detail = f"a standard deviation of {sd:.3g} on the log2 scale", ""
        if not isinstance(variance, FixedVariance):
            words = f"a median standard deviation of {sd:.2g} on the log2 scale"
            detail = f"The variances are {variance.describe()}{times_words(variance.multiplier)}."
            if variance.redraw != "none" and not isinstance(self.settings.design, Slope):
                which = "all" if variance.redraw == "all" else "the affected"
                detail += f" For {which} {genes} they are drawn again under treatment."
        words += f" with a variance ratio of {variance.ratio:.3g} (treatment to control)" * (
            variance.ratio != 1
        )
        yield Fact("Variances", "variance", words, detail=detail)
        yield from error_facts(self.tally, "normal errors")
        yield from super().noise_facts()

    def scenario_keys(self, keys: dict[str, Any]) -> dict[str, Any]:
        return keys if self.filters_genes else keys | {"variance": plain(self.settings.variance)}


def _draw_summaries(genes: Genes, streams: Streams) -> FromSummaries:
    settings, design = genes.settings, genes.settings.design
    if settings.units:
        return (UnitMeans if settings.units.merge else UnmergedUnits)(genes, streams, _draw_summaries)
    if isinstance(design, Slope):
        return SlopeSamples(genes, streams)
    if design.subjects_in_arms:
        return BeforeAndAfter(genes, streams)
    if design.pair_correlation is not None:
        return (SeveralConditions if len(design.effect_shares()) > 2 else PairedSamples)(genes, streams)
    return (PooledNullGenes if can_pool(settings) else IndependentSamples)(genes, streams)
