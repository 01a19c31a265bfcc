"""Real samples, dealt into groups at random so that every gene is null, and then given known effects."""

from collections.abc import Iterator
from functools import cached_property

import numpy as np

from simstudy.model.genes import Genes
from simstudy.model.real_noise.settings import Pool
from simstudy.model.source import Drawn, Source, Truth
from simstudy.procedures.data_sets import DataSets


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
