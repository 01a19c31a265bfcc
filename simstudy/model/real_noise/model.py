"""Real samples, dealt into groups at random so that every gene is null, and then given known effects."""

import math
from collections.abc import Iterator
from functools import cached_property

import numpy as np

from simstudy.model.base import DataModel, GeneNoise, midpoints
from simstudy.model.facts import Fact, Remark
from simstudy.model.genes import Genes
from simstudy.model.real_noise.settings import NoiseFrom, Pool
from simstudy.model.source import Drawn, Source, Truth
from simstudy.model.streams import Streams
from simstudy.procedures.data_sets import DataSets, Scale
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
            f"{self.available_samples // design.total(1, 1):,} {self.tally.n_unit}."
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


class RealGenes(Genes):
    @property
    def pool(self) -> Pool:
        assert self.settings.noise_from is not None
        return self.settings.noise_from.pool

    @cached_property
    def columns(self) -> np.ndarray:
        """Each gene's place in the matrix."""
        rng, available = self.streams.generator("real genes"), self.pool.values.shape[1]
        return self._for_all(
            np.array([rng.permutation(available)[: self.settings.genes] for _ in range(self.rows)])
        )

    @cached_property
    def differential_sd(self) -> np.ndarray:
        return self.pool.sd[self.columns[:, : self.settings.differential]]


class SpikedSamples(Source):
    genes: RealGenes

    @property
    def has_counts(self) -> bool:
        return bool(self.settings.noise_from and self.settings.noise_from.counts)

    def truth(self, first: int, count: int = 1) -> Truth:
        rows = slice(first, first + count)
        columns = self.genes.columns[rows, : self.settings.differential]
        return Truth.of(self.genes, rows, self.genes.pool.mean[columns] if self.has_counts else None)

    def values(self, replicate: int) -> np.ndarray:
        rng, pool = self.streams.generator("real samples", replicate), self.genes.pool.values
        chosen = rng.choice(len(pool), self.settings.samples, replace=False)
        values = pool[chosen].take(self.genes.columns[replicate], axis=1).astype(float)
        shifts = self.layout.dose[:, None] * self.genes.effect[replicate]
        changed = values[:, : self.settings.differential]
        if self.has_counts:  # reads can only be taken away: binomial thinning (Gerard 2020)
            changed[:] = rng.binomial(changed.astype(np.int64), np.exp2(shifts - shifts.max(axis=0)))
        else:
            changed += shifts
        return values

    def data_sets(self, count: int) -> Iterator[Drawn]:
        design = self.layout.design
        for replicate in range(count):
            values, rng = self.values(replicate), self.random_source(replicate)
            if self.has_counts:
                yield self.drawn_counts(design, values, replicate)
                continue
            # Every test must be able to test a gene: two values in each cell, which are not all the same.
            cells = np.split(values, self.layout.cell_starts[1:])
            kept = np.all([np.fmax.reduce(cell) > np.fmin.reduce(cell) for cell in cells], axis=0)
            yield self.drawn(DataSets.of(design, values[:, kept][None], rng), replicate, kept)
