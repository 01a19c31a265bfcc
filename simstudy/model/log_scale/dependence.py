"""The part of the errors that genes share, reduced to what the summaries need.

A gene's errors are `own` times independent normals, plus a shared vector over the samples. Its summaries
depend on that vector only through its means in the cells and the length of what is left after centring.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from simstudy.model import variates
from simstudy.model.genes import Genes
from simstudy.procedures.design import Blocks


@dataclass(frozen=True)
class Shared:
    own: np.ndarray
    means: np.ndarray  # (cells, replicates, genes)
    length: np.ndarray
    direction: Callable[[int, np.random.Generator], np.ndarray]  # one replicate's centred (samples, genes)


def draw_shared(genes: Genes, cells: Blocks, dose: float, rng: np.random.Generator) -> Shared | None:
    """For one group."""
    if genes.settings.correlation:
        return _blocks(genes, cells, rng)
    if genes.settings.hidden_factors:
        return _factors(genes, cells, dose, rng)
    return None


class BlockValues:
    """Hands each block's value to its genes. Block 0 holds the genes that share nothing."""

    def __init__(self, genes: Genes) -> None:
        correlation = genes.settings.correlation
        assert correlation is not None
        self.shape = (genes.replicates, correlation.blocks(genes.settings.genes) + 1)
        self.loading = np.full(self.shape[1], correlation.rho**0.5)
        self.loading[0] = 0
        self.own = np.sqrt(1 - self.loading**2).astype(np.float32).take(genes.block)
        self._slots = genes.block + self.shape[1] * np.arange(self.shape[0])[:, None]

    def of_genes(self, values: np.ndarray) -> np.ndarray:
        """From (..., replicates, blocks) to (..., replicates, genes)."""
        return values.astype(np.float32).reshape(*values.shape[:-2], -1).take(self._slots, axis=-1)

    def lengths(self, df: int, rng: np.random.Generator) -> np.ndarray:
        return self.loading * np.sqrt(rng.chisquare(df, self.shape) if df else np.zeros(self.shape))


def _blocks(genes: Genes, cells: Blocks, rng: np.random.Generator) -> Shared:
    blocks, samples = BlockValues(genes), len(cells.levels)
    means = (
        blocks.loading * rng.standard_normal((cells.count, *blocks.shape)) / cells.sizes[:, None, None] ** 0.5
    )
    length = blocks.lengths(samples - cells.count, rng)

    def direction(replicate: int, rng: np.random.Generator) -> np.ndarray:
        vectors = rng.standard_normal((samples, blocks.shape[1]))
        # Genes in no block each need a direction of their own.
        alone = genes.block[replicate] == 0
        vectors = vectors[:, genes.block[replicate]]
        vectors[:, alone] = rng.standard_normal((samples, np.count_nonzero(alone)))
        return cells.centred(vectors)

    return Shared(blocks.own, blocks.of_genes(means), blocks.of_genes(length), direction)


def _factors(genes: Genes, cells: Blocks, dose: float, rng: np.random.Generator) -> Shared:
    factors = genes.settings.hidden_factors
    assert factors is not None
    loadings, own = genes.loadings
    values = rng.standard_normal((genes.replicates, len(cells.levels), factors.count), dtype=np.float32)
    averages = np.stack(
        [part.mean(axis=1) for part in np.split(values, cells.sizes.cumsum()[:-1], axis=1)], axis=1
    )
    centred = values - averages[:, cells.levels]
    projected = np.linalg.qr(centred, mode="r") @ loadings  # as long as centred @ loadings, and smaller
    length = np.sqrt(np.einsum("rfg,rfg->rg", projected, projected))
    means = ((averages + factors.confounding * dose) @ loadings).swapaxes(0, 1)

    def direction(replicate: int, rng: np.random.Generator) -> np.ndarray:
        vectors = centred[replicate].astype(float) @ loadings[replicate]
        if factors.variance_share == 0:
            vectors = rng.standard_normal(vectors.shape)
        return cells.centred(vectors)

    return Shared(own, means, length, direction)


@dataclass(frozen=True)
class Residuals:
    """Those within some cells: their length along the shared direction, and the sum of squares across it."""

    cells: Blocks
    shared: Shared | None
    along: np.ndarray | None
    across: np.ndarray

    @classmethod
    def draw(
        cls, genes: Genes, cells: Blocks, shared: Shared | None, rng: np.random.Generator
    ) -> "Residuals":
        shape, df = (genes.replicates, genes.settings.genes), len(cells.levels) - cells.count
        if shared is None or df == 0:
            return cls(cells, shared, None, variates.chi_square(rng, df, shape))
        along = shared.length + shared.own * variates.normal(rng, shape)
        return cls(cells, shared, along, shared.own**2 * variates.chi_square(rng, df - 1, shape))

    def sum_of_squares(self) -> np.ndarray:
        return self.across if self.along is None else self.across + self.along**2

    def vectors(self, replicate: int, length: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        """One replicate's residuals, (samples, genes), given all that was drawn, scaled to that length."""
        vectors = self.cells.centred(
            variates.normal(rng, (len(self.cells.levels), len(length))).astype(float)
        )
        if self.shared and self.along is not None:
            direction = with_length(self.shared.direction(replicate, rng), 1.0)
            vectors -= direction * np.einsum("ag,ag->g", direction, vectors)
            vectors = with_length(vectors, np.sqrt(self.across[replicate]))
            vectors += direction * self.along[replicate]
        return with_length(vectors, length)


def with_length(vectors: np.ndarray, length: np.ndarray | float) -> np.ndarray:
    vectors *= length / np.sqrt(np.einsum("ag,ag->g", vectors, vectors) + 1e-300)
    return vectors
