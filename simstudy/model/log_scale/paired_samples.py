"""Summaries of pairs with normal errors, which are those of the differences within the pairs.

A control's errors are A, and its partner's are ρA + √(1 - ρ²)·B times the treatment's sd, where A and B are
independent and each has the genes' dependence. So a difference is a weighted sum of A and B.
"""

from collections.abc import Callable
from functools import cached_property

import numpy as np

from simstudy.model import variates
from simstudy.model.genes import Genes
from simstudy.model.log_scale.dependence import BlockValues, Residuals, Shared, with_length
from simstudy.model.log_scale.summaries import FromSummaries
from simstudy.model.streams import Streams
from simstudy.procedures.design import Blocks
from simstudy.procedures.least_squares import Fit

Weights = tuple[np.ndarray, np.ndarray]  # of A and B, with squares that add up to 1
Vectors = Callable[[int], np.ndarray]  # one replicate's shared parts of A and B: (2, pairs, genes)


class PairedSamples(FromSummaries):
    def __init__(self, genes: Genes, streams: Streams) -> None:
        super().__init__(genes, streams)
        settings, rng = self.settings, streams.generator("summaries")
        self.pairs, self.rho = settings.n_control, settings.design.pair_correlation or 0.0
        self.cells = Blocks(np.zeros(self.pairs, int))
        shared, self.shared_vectors = self._draw_shared(rng)
        self.residuals = Residuals.draw(genes, self.cells, shared, rng)
        difference = variates.normal(rng, (genes.replicates, settings.genes))
        difference *= self.pairs**-0.5
        if shared:
            difference *= shared.own
            difference += shared.means[0]
        squares = self.residuals.sum_of_squares()
        for part, ratio in genes.variance_ratios:
            variance = 1 + ratio - 2 * self.rho * ratio**0.5
            difference[:, part] *= variance**0.5
            squares[:, part] *= variance / 2  # each sample's residual is half of its pair's
        difference[:, : settings.differential] += self.standardised_effect()
        if settings.hidden_factors and settings.hidden_factors.confounding:
            difference += self._confounding(slice(None))
        self.fit = Fit(difference, 2 / self.pairs, (squares,), self.pairs - 1)

    @cached_property
    def _treatment_sd(self) -> np.ndarray:
        sd = np.empty((self.genes.replicates, self.settings.genes), np.float32)
        for part, ratio in self.genes.variance_ratios:
            sd[:, part] = ratio**0.5
        return sd

    def _confounding(self, replicates: int | slice) -> np.ndarray:
        assert self.settings.hidden_factors is not None
        shift = self.settings.hidden_factors.confounding * self.genes.loadings[0][replicates].sum(axis=-2)
        return self._treatment_sd[replicates] * shift

    def shift(self, replicates: int | slice) -> np.ndarray:
        """The mean of a difference."""
        shift = np.zeros_like(self.fit.estimate[replicates])
        shift[..., : self.settings.differential] = self.standardised_effect()[replicates]
        return shift + self._confounding(replicates) if self.settings.hidden_factors else shift

    def _weights(self, replicates: int | slice) -> tuple[Weights, np.ndarray]:
        """And the sd of a difference."""
        sd = self._treatment_sd[replicates]
        first, second = sd * self.rho - 1, sd * (1 - self.rho**2) ** 0.5
        length = np.sqrt(first * first + second * second)
        return (first / length, second / length), length

    def _draw_shared(self, rng: np.random.Generator) -> tuple[Shared | None, Vectors | None]:
        if not (self.settings.correlation or self.settings.hidden_factors):
            return None, None
        weights, _ = self._weights(slice(None))
        draw = self._blocks if self.settings.correlation else self._factors
        own, mean, length, vectors = draw(weights, rng)

        def direction(replicate: int, rng: np.random.Generator) -> np.ndarray:
            first, second = vectors(replicate)
            combined = weights[0][replicate] * first + weights[1][replicate] * second
            alone = length[replicate] == 0
            combined[:, alone] = rng.standard_normal((self.pairs, np.count_nonzero(alone)))
            return self.cells.centred(combined)

        return Shared(own, mean[None], length, direction), vectors

    def _blocks(
        self, weights: Weights, rng: np.random.Generator
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray, Vectors]:
        """A block's two centred vectors lie in a plane: A along its first axis, and B anywhere in it."""
        blocks = BlockValues(self.genes)
        means = blocks.loading * rng.standard_normal((2, *blocks.shape)) / self.pairs**0.5
        along = blocks.lengths(self.pairs - 1, rng), blocks.loading * rng.standard_normal(blocks.shape)
        across = blocks.lengths(self.pairs - 2, rng)

        def combined(first: np.ndarray, second: np.ndarray) -> np.ndarray:
            return weights[0] * blocks.of_genes(first) + weights[1] * blocks.of_genes(second)

        def vectors(replicate: int) -> np.ndarray:
            drawn = self.streams.generator("planes", replicate).standard_normal(
                (2, self.pairs, blocks.shape[1])
            )
            first = with_length(self.cells.centred(drawn[0]), 1.0)
            second = self.cells.centred(drawn[1])
            second = with_length(second - first * (first * second).sum(axis=0), across[replicate])
            centred = np.array([along[0][replicate] * first, along[1][replicate] * first + second])
            return (centred + means[:, replicate, None])[..., self.genes.block[replicate]]

        length = np.sqrt(np.square(combined(*along)) + np.square(weights[1] * blocks.of_genes(across)))
        return blocks.own, combined(*means), length, vectors

    def _factors(
        self, weights: Weights, rng: np.random.Generator
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray, Vectors]:
        loadings, own = self.genes.loadings
        both = np.concatenate([weight[:, None] * loadings for weight in weights], axis=1)
        values = rng.standard_normal((len(both), self.pairs, both.shape[1]), dtype=np.float32)
        average = values.mean(axis=1, keepdims=True)
        projected = np.linalg.qr(values - average, mode="r") @ both

        def vectors(replicate: int) -> np.ndarray:
            return np.array(np.split(values[replicate].astype(float), 2, axis=1)) @ loadings[replicate]

        return own, (average @ both)[:, 0], np.sqrt(np.einsum("rfg,rfg->rg", projected, projected)), vectors

    def values(self, replicate: int) -> np.ndarray:
        settings, rng = self.settings, self.streams.generator("arrays", replicate)
        length = np.sqrt(2 * self.fit.squares[0][replicate], dtype=float)
        differences = self.residuals.vectors(replicate, length, rng) + self.fit.estimate[replicate]

        # A, given the weighted sum of A and B that the differences hold.
        (first, second), difference_sd = self._weights(replicate)
        noise, sd = differences.copy(), np.sqrt(self.unit_variance(replicate), dtype=float)
        noise[:, : settings.differential] -= self.genes.effect[replicate] / sd[: settings.differential]
        if settings.hidden_factors:
            noise -= self._confounding(replicate)
        other = variates.normal(rng, noise.shape).astype(float)  # the weighted sum that is independent of it
        if self.residuals.shared and self.shared_vectors:
            a, b = self.shared_vectors(replicate)
            other = self.residuals.shared.own[replicate] * other + second * a - first * b
        control = first * noise / difference_sd + second * other
        if settings.batches:
            control += self.batch_sd * self.batch_shifts[self.layout.batch[: self.pairs], replicate]
        return np.concatenate([sd * control, sd * (control + differences)])
