"""The part of a group's errors that genes share, reduced to what the summaries need.

A gene's errors are `own` times independent normals, plus a shared vector over the arrays. Its summaries
depend on that vector only through its mean and the length of what is left after centring.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from simstudy.model.genes import Genes


@dataclass(frozen=True)
class Shared:
    own: np.ndarray
    mean: np.ndarray
    length: np.ndarray
    direction: Callable[[int, np.random.Generator], np.ndarray]  # one replicate's centred (arrays, genes)


def draw_shared(genes: Genes, arrays: int, is_treatment: bool, rng: np.random.Generator) -> Shared | None:
    if genes.model.correlation:
        return _blocks(genes, arrays, rng)
    if genes.model.hidden_factors:
        return _factors(genes, arrays, is_treatment, rng)
    return None


def _blocks(genes: Genes, arrays: int, rng: np.random.Generator) -> Shared:
    correlation = genes.model.correlation
    assert correlation is not None
    shape = (genes.replicates, correlation.blocks(genes.model.genes) + 1)
    loading = np.full(shape[1], correlation.rho**0.5)
    loading[0] = 0  # the genes in no block
    mean = loading * rng.standard_normal(shape) / arrays**0.5
    length = loading * np.sqrt(rng.chisquare(arrays - 1, shape))
    slots = genes.block + shape[1] * np.arange(shape[0])[:, None]

    def direction(replicate: int, rng: np.random.Generator) -> np.ndarray:
        vectors = rng.standard_normal((arrays, shape[1]))
        # Genes in no block each need a direction of their own.
        alone = genes.block[replicate] == 0
        vectors = vectors[:, genes.block[replicate]]
        vectors[:, alone] = rng.standard_normal((arrays, np.count_nonzero(alone)))
        return vectors - vectors.mean(axis=0)

    own = np.sqrt(1 - loading**2).astype(np.float32).take(genes.block)
    return Shared(own, mean.astype(np.float32).take(slots), length.astype(np.float32).take(slots), direction)


def _factors(genes: Genes, arrays: int, is_treatment: bool, rng: np.random.Generator) -> Shared:
    factors = genes.model.hidden_factors
    assert factors is not None
    loadings, own = genes.loadings
    values = rng.standard_normal((genes.replicates, arrays, factors.count), dtype=np.float32)
    average = values.mean(axis=1, keepdims=True)
    centred = values - average
    projected = np.linalg.qr(centred, mode="r") @ loadings  # as long as centred @ loadings, and smaller
    length = np.sqrt(np.einsum("rfg,rfg->rg", projected, projected))
    mean = ((average + factors.confounding * is_treatment) @ loadings)[:, 0]

    def direction(replicate: int, rng: np.random.Generator) -> np.ndarray:
        vectors = centred[replicate].astype(float) @ loadings[replicate]
        if factors.variance_share == 0:
            vectors = rng.standard_normal(vectors.shape)
        return vectors - vectors.mean(axis=0)

    return Shared(own, mean, length, direction)
