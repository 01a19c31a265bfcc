"""What is true of the genes in a chunk of counts. Each replicate has streams of its own."""

import math
from dataclasses import replace
from functools import cached_property

import numpy as np
from scipy import special

from simstudy.model.counts.distributions import LARGEST_BCV
from simstudy.model.distributions import UnevenErrors
from simstudy.model.expression import ExpressionModel
from simstudy.model.genes import Genes
from simstudy.model.streams import Streams, digest

_LEAST_DISPERSION = 1e-12


class ReplicateGenes(Genes):
    """Those of one replicate. The arrays that it inherits have one row."""

    @cached_property
    def abundance_and_bcv(self) -> tuple[np.ndarray, np.ndarray]:
        assert self.model.counts is not None
        abundance, bcv = self.model.counts.draw_genes(self.streams.generator("expression"), self.model.genes)
        if (named := self.model.genes_of_interest) and named.abundance:
            own = named.draw(self.streams.generator("genes of interest"), 1)[0]
            bcv[: named.count] = np.minimum(own * self.model.counts.bcv.multiplier, LARGEST_BCV)
            shares = np.array(named.abundance) / self.model.genes
            others = abundance[named.count :]
            others *= max(1 - shares.sum(), 0) / (others.sum() or 1)
            abundance[: named.count] = shares
        return abundance, bcv

    @cached_property
    def differential_sd(self) -> np.ndarray:
        """Of the log2 of the biological factor: a gamma variable with the gene's BCV, unless uneven."""
        if isinstance(self.model.errors, UnevenErrors):
            return self.abundance_and_bcv[1][None, : self.model.differential] / math.log(2)
        dispersion = np.square(self.abundance_and_bcv[1][: self.model.differential], dtype=float)
        trigamma = special.zeta(2, 1 / np.maximum(dispersion, _LEAST_DISPERSION))
        return np.sqrt(trigamma, dtype=np.float32)[None] / math.log(2)


class CountGenes(Genes):
    """A replicate's genes are drawn when they are needed, and only the last replicate's are kept."""

    def __init__(self, model: ExpressionModel, streams: Streams, replicates: int) -> None:
        super().__init__(model, streams, replicates)
        self._last: dict[int, ReplicateGenes] = {}

    def of(self, replicate: int) -> ReplicateGenes:
        row = replicate % self.rows
        if row not in self._last:
            streams = replace(self.streams, content=digest([self.streams.content, row]))
            self._last = {row: ReplicateGenes(self.model, streams, 1)}
        return self._last[row]

    @cached_property
    def effect(self) -> np.ndarray:
        return self._for_all(np.concatenate([self.of(row).effect for row in range(self.rows)]))

    @cached_property
    def differential_sd(self) -> np.ndarray:
        return self._for_all(np.concatenate([self.of(row).differential_sd for row in range(self.rows)]))

    @cached_property
    def differential_abundance(self) -> np.ndarray:
        first = slice(self.model.differential)
        return self._for_all(np.array([self.of(row).abundance_and_bcv[0][first] for row in range(self.rows)]))
