"""Drawing read counts under any design.

A count is Poisson about its expected value times a biological factor with mean 1 and variance φ = BCV². That
factor is a gamma variable of the sample's own, times a lognormal one for all that the sample shares with
other samples or the gene with other genes. The two divide log(1 + φ) between them, which keeps φ.

With `errors: uneven` there is no gamma part. The log of the factor has those errors, with the BCV as its sd,
and an abundance is the gene's median.
"""

import math
from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property

import numpy as np
from scipy import special

from simstudy.model import variates
from simstudy.model.counts.distributions import LARGEST_BCV
from simstudy.model.counts.variates import UnitGamma, poisson_quantile
from simstudy.model.distributions import UnevenErrors
from simstudy.model.genes import Genes
from simstudy.model.source import Drawn, Source, Truth
from simstudy.model.streams import Streams, digest

_LEAST_DISPERSION = 1e-12
_BLOCK = 65536  # values at a time: fewer cost more in calls, and more fall out of the processor's cache
_LARGEST_EFFECT, _LARGEST_MEAN = 40, 1e15  # beyond any experiment, and within float32 and int64
# Or one noisy gene could take a whole library, in one sample or on average.
_LARGEST_LOG_FACTOR, _LARGEST_LOG_MEAN = 5, 1


class ReplicateGenes(Genes):
    """The arrays that it inherits have one row."""

    @cached_property
    def abundance_and_bcv(self) -> tuple[np.ndarray, np.ndarray]:
        assert self.settings.counts is not None
        abundance, bcv = self.settings.counts.draw_genes(
            self.streams.generator("expression"), self.settings.genes
        )
        if (named := self.settings.genes_of_interest) and named.abundance:
            own = named.draw(self.streams.generator("genes of interest"), 1)[0]
            bcv[: named.count] = np.minimum(own * self.settings.counts.bcv.multiplier, LARGEST_BCV)
            shares = np.array(named.abundance) / self.settings.genes
            others = abundance[named.count :]
            others *= max(1 - shares.sum(), 0) / (others.sum() or 1)
            abundance[: named.count] = shares
        return abundance, bcv

    @cached_property
    def differential_sd(self) -> np.ndarray:
        """Of the log2 of the biological factor: a gamma variable with the gene's BCV, unless uneven."""
        if isinstance(self.settings.errors, UnevenErrors):
            return self.abundance_and_bcv[1][None, : self.settings.differential] / math.log(2)
        dispersion = np.square(self.abundance_and_bcv[1][: self.settings.differential], dtype=float)
        trigamma = special.zeta(2, 1 / np.maximum(dispersion, _LEAST_DISPERSION))
        return np.sqrt(trigamma, dtype=np.float32)[None] / math.log(2)


class CountSamples(Source):
    sums_units = True

    def __init__(self, genes: Genes, streams: Streams) -> None:
        super().__init__(genes, streams)
        self._last: dict[int, ReplicateGenes] = {}

    @property
    def depth(self) -> float:
        assert self.settings.counts is not None
        return self.settings.counts.depth

    def genes_of(self, replicate: int) -> ReplicateGenes:
        """Each replicate has streams of its own, and only the last one's genes are kept."""
        row, streams = replicate % self.genes.rows, self.genes.streams
        if row not in self._last:
            streams = replace(streams, content=digest([streams.content, row]))
            self._last = {row: ReplicateGenes(self.settings, streams, 1)}
        return self._last[row]

    def truth(self, first: int, count: int = 1) -> Truth:
        genes = self.genes_of(first)
        abundance = genes.abundance_and_bcv[0][None, : self.settings.differential]
        return Truth.of(genes, slice(1), self.depth * abundance)

    def data_sets(self, count: int) -> Iterator[Drawn]:
        for replicate in range(count):
            yield self.drawn_counts(self.layout.design, self.counts(replicate), replicate)

    def values(self, replicate: int) -> np.ndarray:
        return self.counts(replicate).astype(np.int64)

    def counts(self, replicate: int) -> np.ndarray:
        """(samples or units, genes), in float32."""
        settings, genes, samples = self.settings, self.genes_of(replicate), self.settings.samples
        rng, spare = (self.streams.generator(purpose, replicate) for purpose in ("counts", "spare counts"))
        abundance, bcv = genes.abundance_and_bcv
        depths, dispersion = self.depths(replicate, rng).astype(np.float32), bcv * bcv
        shared, uneven = None, isinstance(settings.errors, UnevenErrors)
        dependent = settings.correlation or settings.hidden_factors
        if uneven or dependent or settings.batches or settings.shared_by_samples:
            shared = SharedVariation(genes, dispersion if uneven else np.log1p(dispersion), rng)
            abundance = abundance * shared.correction
        gamma = None if uneven else UnitGamma(shared.own_dispersion if shared else dispersion)
        doses = settings.layout_of_samples.dose.astype(np.float32)[:, None]
        largest = _LARGEST_EFFECT / doses.max()
        effect = genes.effect[0].clip(-largest, largest)

        counts, step = np.empty((samples, settings.genes), np.float32), max(1, _BLOCK // settings.genes)
        for start in range(0, samples, step):
            rows = slice(start, start + step)
            if gamma:
                means = gamma.draw(rng, spare, len(depths[rows]))
                means *= abundance
                means *= depths[rows]
            else:
                means = abundance * depths[rows]
            if doses[rows].any():
                means[:, : settings.differential] *= np.exp2(doses[rows] * effect)
            if shared:
                means *= shared.factors(rows)
            self.vary_further(means, replicate, rows, rng)
            means.clip(0, _LARGEST_MEAN, out=means)
            poisson_quantile(means, variates.normal(rng, means.shape), counts[rows])
        return self.merged(counts)

    def depths(self, replicate: int, rng: np.random.Generator) -> np.ndarray:
        """(samples, 1)."""
        counts = self.settings.counts
        assert counts is not None
        return counts.depth * lognormal_factors(counts.depth_cv, self.settings.samples, rng)

    def vary_further(self, means: np.ndarray, replicate: int, rows: slice, rng: np.random.Generator) -> None:
        """Change the expected counts of some samples, in place."""


def lognormal_factors(cv: float, rows: int, rng: np.random.Generator) -> np.ndarray:
    """A column with mean 1."""
    variance = math.log1p(cv**2)
    return rng.lognormal(-variance / 2, variance**0.5, (rows, 1))


class SharedVariation:
    """The lognormal part of one replicate. The shares nest as they do for log-scale values.

    Batches take theirs first, subjects theirs of the rest, and then units. Hidden factors, and then blocks,
    take theirs within the subject's part, the unit's and the sample's.
    """

    def __init__(self, genes: ReplicateGenes, log_variance: np.ndarray, rng: np.random.Generator) -> None:
        settings = genes.settings
        self.genes, self.settings, self.layout, self.rng = genes, settings, settings.layout_of_samples, rng
        left = within_batch = log_variance * settings.within_batch
        nested = []
        for rho, levels in reversed(settings.shared_by_samples):
            nested.append((left * rho, levels))
            left = left * (1 - rho)
        self.sd = np.sqrt(left)

        own = genes.loadings[1][0] if settings.hidden_factors else np.ones(settings.genes, np.float32)
        if settings.correlation:
            in_block = (genes.block[0] > 0) * np.float32(settings.correlation.rho)
            self.block_loading, own = own * np.sqrt(in_block), own * np.sqrt(1 - in_block)
        self.own, total = own, log_variance * (settings.within_batch + settings.between_batches)
        if isinstance(settings.errors, UnevenErrors):
            means = np.exp(np.minimum(total / 2, _LARGEST_LOG_MEAN))
            self.correction = 1 / (genes.abundance_and_bcv[0] @ means)  # keeps the depth
        else:
            own_variance = np.square(self.sd * own)
            self.own_dispersion = np.expm1(own_variance)
            self.correction = np.exp((own_variance - total) / 2)  # gives the lognormal part a mean of 1

        self.shifts: list[tuple[np.ndarray, np.ndarray]] = []  # rows of shifts, and which each sample has
        if settings.batches:
            batches = variates.normal(rng, (self.layout.batch.max() + 1, settings.genes))
            batches *= np.sqrt(log_variance * settings.between_batches)
            self.shifts.append((batches, self.layout.batch))
        for variance, levels in nested:
            shifts = variates.normal(rng, (levels.max() + 1, settings.genes))
            shifts *= own
            for part in self._between_genes(len(shifts)):
                shifts += part
            shifts *= np.sqrt(variance)
            self.shifts.append((shifts, levels))
        if settings.hidden_factors and settings.hidden_factors.confounding:
            shift = (
                settings.hidden_factors.confounding * genes.loadings[0][0].sum(axis=0) * np.sqrt(within_batch)
            )
            exposures, levels = np.unique(self.layout.exposure.astype(np.float32), return_inverse=True)
            self.shifts.append((exposures[:, None] * shift, levels))

    def _between_genes(self, rows: int) -> Iterator[np.ndarray]:
        """What genes share in some independent rows, in units of a gene's sd."""
        settings = self.settings
        if settings.correlation:
            blocks = variates.normal(self.rng, (rows, settings.correlation.blocks(settings.genes) + 1))
            yield blocks.take(self.genes.block[0], axis=1) * self.block_loading
        if settings.hidden_factors:
            values = self.rng.standard_normal((rows, settings.hidden_factors.count), np.float32)
            yield np.dot(values, self.genes.loadings[0][0])

    def factors(self, rows: slice) -> np.ndarray:
        errors, count = self.settings.errors, len(self.layout.dose[rows])
        if uneven := isinstance(errors, UnevenErrors):
            own = errors.draw(self.rng, (count, self.settings.genes)) * self.own
            logs = [self.sd * errors.rescale(sum(self._between_genes(count), own), self.rng)]
        else:
            logs = [self.sd * part for part in self._between_genes(count)]
        total, *others = logs + [shifts[levels[rows]] for shifts, levels in self.shifts]
        for part in others:
            total += part
        if uneven:
            np.minimum(total, _LARGEST_LOG_FACTOR, out=total)
        return np.exp(total, out=total)
