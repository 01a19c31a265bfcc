"""What is true of the genes in each replicate: effects, variances, blocks and loadings.

The differential genes come first. Blocks and loadings are dealt out at random, so this is the same
as placing them at random. No built-in procedure depends on the order, and users' functions get it shuffled.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from simstudy.model import variates
from simstudy.model.designs.settings import Slope
from simstudy.model.expression import ExpressionModel
from simstudy.model.streams import Streams, digest


@dataclass
class Genes:
    """Arrays of shape (replicates, genes), each drawn from its own stream when it is first needed."""

    settings: ExpressionModel
    streams: Streams
    replicates: int

    def __post_init__(self) -> None:
        self.rows = self.replicates
        if self.settings.gene_parameters == "fixed":  # one draw, for every chunk and every sample size
            self.streams, self.rows = Streams(self.streams.seed, digest(self.settings.gene_identity())), 1

    def part(self, *, differential: bool) -> "Genes":
        """The differential genes alone, or the null ones. Without dependence they are the same genes."""
        count = (
            self.settings.differential if differential else self.settings.genes - self.settings.differential
        )
        part = Genes(
            self.settings.model_copy(update={"genes": count, "percent_differential": 100.0 * differential}),
            self.streams,
            self.replicates,
        )
        part.streams = self.streams
        if differential:
            part.effect = self.effect
        return part

    def seen_in(self, settings: ExpressionModel, effect: float, ratio: float) -> "Genes":
        """The same genes in another design, with their effects and their ratios of variances times these."""
        other = Genes(settings, self.streams, self.replicates)
        other.streams, other.differential_variance = self.streams, self.differential_variance
        other.effect = self.effect * effect
        other.variance_ratios = [(part, own * ratio) for part, own in self.variance_ratios]
        return other

    def _for_all(self, values: np.ndarray) -> np.ndarray:
        return np.broadcast_to(values, (self.replicates, *values.shape[1:]))

    def _draw_variances(self, purpose: str, genes: int) -> np.ndarray:
        variance = self.settings.variance
        values = variance.draw(self.streams.generator(purpose), (self.rows, genes)) * variance.multiplier
        return self._for_all(values.astype(np.float32))

    @cached_property
    def differential_variance(self) -> np.ndarray:
        variances = self._draw_variances("differential variances", self.settings.differential)
        if (named := self.settings.genes_of_interest) and self.settings.differential:
            own = named.draw(self.streams.generator("genes of interest"), self.rows) ** 2
            variances = variances.copy()
            variances[:, : named.count] = own * self.settings.variance.multiplier
        return variances

    @cached_property
    def control_variance(self) -> np.ndarray:
        null = self._draw_variances("null variances", self.settings.genes - self.settings.differential)
        return np.concatenate([self.differential_variance, null], axis=1)

    @cached_property
    def variance_ratios(self) -> list[tuple[slice, np.ndarray | float]]:
        """Treatment over control variance, for the differential genes and for the null genes."""
        settings, variance = self.settings, self.settings.variance
        differential, null = slice(settings.differential), slice(settings.differential, None)
        first: np.ndarray | float = variance.ratio
        second: np.ndarray | float = variance.ratio
        if variance.redraw != "none" and not isinstance(settings.design, Slope):
            first *= (
                self._draw_variances("differential redraw", settings.differential)
                / self.differential_variance
            )
        if variance.redraw == "all":
            redrawn = self._draw_variances("null redraw", settings.genes - settings.differential)
            second *= redrawn / self.control_variance[:, null]
        return [(differential, first), (null, second)]

    @cached_property
    def treatment_variance(self) -> np.ndarray:
        return np.concatenate(
            [self.control_variance[:, genes] * ratio for genes, ratio in self.variance_ratios], axis=1
        )

    @cached_property
    def differential_sd(self) -> np.ndarray:
        """The root of the two groups' mean variance."""
        return np.sqrt(self.differential_variance * (1 + self.variance_ratios[0][1]) / 2)

    @cached_property
    def effect(self) -> np.ndarray:
        """Of the differential genes only, on the log2 scale."""
        return self._for_all(self.exact_effect.astype(np.float32))

    @property
    def exact_effect(self) -> np.ndarray:
        """The same before it is rounded to single precision, with one row if it is fixed."""
        effect, rng = self.settings.effect, self.streams.generator("effects")
        values = effect.draw(rng, (self.rows, self.settings.differential)) * effect.multiplier
        if effect.direction == "both":
            values *= 1 - 2 * rng.integers(2, size=values.shape, dtype=np.int8)
        return values * self.differential_sd if effect.scale == "sd" else values

    @cached_property
    def missing_rate(self) -> np.ndarray:
        assert self.settings.missing is not None
        shape = (self.rows, self.settings.genes)
        rates = self.settings.missing.draw(self.streams.generator("missing rates"), shape)
        if (named := self.settings.genes_of_interest) and named.missing:
            rates[:, : named.count] = named.missing
        return self._for_all(rates)

    @cached_property
    def block(self) -> np.ndarray:
        """Each gene's block, from 1; 0 for a gene in none."""
        correlation, genes = self.settings.correlation, self.settings.genes
        assert correlation is not None
        layout = np.zeros((self.rows, genes), np.intp)
        members = np.repeat(np.arange(1, correlation.blocks(genes) + 1), correlation.block_size)
        layout[:, : len(members)] = members
        return self._for_all(self.streams.generator("blocks").permuted(layout, axis=1, out=layout))

    @cached_property
    def loadings(self) -> tuple[np.ndarray, np.ndarray]:
        """Loadings (replicates, factors, genes) and the sd left to each gene, for a total variance of 1."""
        factors = self.settings.hidden_factors
        assert factors is not None
        shape = (self.rows, factors.count, self.settings.genes)
        loadings = variates.normal(self.streams.generator("loadings"), shape)
        loadings *= (factors.variance_share / factors.count / (1 - factors.variance_share)) ** 0.5
        own = 1 / np.sqrt(1 + np.einsum("rfg,rfg->rg", loadings, loadings))
        loadings *= own[:, None]
        return self._for_all(loadings), self._for_all(own)
