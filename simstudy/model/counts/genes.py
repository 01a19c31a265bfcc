"""The genes' abundances and BCVs in one replicate of counts."""

import math
from functools import cached_property

import numpy as np
from scipy import special

from simstudy.model.counts.distributions import LARGEST_BCV
from simstudy.model.distributions import UnevenErrors
from simstudy.model.genes import Genes

_LEAST_DISPERSION = 1e-12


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
