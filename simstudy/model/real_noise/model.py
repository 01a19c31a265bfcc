"""The model whose noise is that of a real matrix."""

import math
from collections.abc import Iterator

import numpy as np

from simstudy.model.base import DataModel, GeneNoise, midpoints
from simstudy.model.facts import Fact, Remark
from simstudy.model.real_noise.settings import NoiseFrom
from simstudy.model.real_noise.spiking import RealGenes, SpikedSamples
from simstudy.model.source import Source
from simstudy.model.streams import Streams
from simstudy.procedures.data_sets import Scale
from simstudy.scenario.tree import ScenarioError

_POINTS = 144


class RealNoiseModel(DataModel):
    @property
    def noise(self) -> NoiseFrom:
        assert self.settings.noise_from is not None
        return self.settings.noise_from

    def draw(self, streams: Streams, size: int) -> Source:
        return SpikedSamples(RealGenes(self.settings, streams, size), streams)

    @property
    def scale(self) -> Scale:
        return "counts" if self.noise.counts else "values"

    @property
    def filters_genes(self) -> bool:
        return True

    def check(self) -> None:
        settings, noise = self.settings, self.noise
        settings.refuse_keys(
            ("variance", "errors", "correlation", "hidden_factors", "counts", "batches", "missing", "units"),
            "describes noise, which noise_from takes from the matrix as it is. Remove it.",
        )
        settings.refuse_keys(
            ("genes_of_interest",), "cannot go with noise_from, which gives every gene's noise."
        )
        if settings.design.pair_correlation is not None:
            cause = "noise_from deals one group's samples out at random, so it has no pairs."
            raise ScenarioError(cause, key="design")
        if noise.is_read and settings.genes > (available := noise.pool.values.shape[1]):
            raise ScenarioError(
                f"{noise.path} has {available:,} usable genes, not {settings.genes:,}. Leave out genes to "
                "take them all.",
                key="genes",
            )
        if fault := self.layout_fault():
            raise ScenarioError(fault, key="noise_from")

    @property
    def available_samples(self) -> float:
        return len(self.noise.pool.values) if self.noise.is_read else math.inf

    def layout_fault(self) -> str | None:
        design, samples = self.settings.design, self.settings.samples
        if samples <= self.available_samples:
            return super().layout_fault()
        return (
            f"this design needs {samples:,} samples, each drawn once, from {self.noise.describe_samples()}. "
            "The largest n that they supply is "
            f"{self.available_samples // design.total(1, 1):,} {design.unit}."
        )

    def cautions(self) -> list[str]:
        return [
            *super().cautions(),
            f"every replicate is drawn from {self.noise.describe_samples()}, so the standard errors are "
            "conditional on those samples: they leave out how other samples of the same kind would differ.",
        ]

    def gene_noise(self) -> GeneNoise:
        sd = np.quantile(self.noise.pool.sd, midpoints(_POINTS))
        return GeneNoise(sd, sd)

    @property
    def depth(self) -> float | None:
        return float(f"{self.noise.pool.mean.sum():.3g}") if self.noise.counts else None

    def noise_facts(self) -> Iterator[Fact]:
        spiked = "spiked by thinning their reads" if self.noise.counts else "with the effects added"
        words = f"the noise of {self.noise.describe_samples()} (dealt into groups at random, {spiked})"
        yield Fact("Noise", "noise_from", words)
        yield from super().noise_facts()

    def remarks(self, tested_genes: int | None, smallest: DataModel) -> Iterator[Remark]:
        if not (self.noise.samples or self.noise.group_column):
            text = "Those samples were taken as one group, so any differences between groups count as noise."
            yield Remark("caution", "Noise", text)
