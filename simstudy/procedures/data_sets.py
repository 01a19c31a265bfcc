"""What a test is given: a design, and a batch of data sets as summaries or as values."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from functools import cache, cached_property
from typing import Literal, Self

import numpy as np

from simstudy.procedures.design import Design
from simstudy.procedures.least_squares import Fit, fit_genes

Scale = Literal["values", "counts", "z", "p"]  # log-scale values, read counts, or a statistic for each gene
# (purpose, replicate) -> a generator that nothing else draws from.
RandomSource = Callable[[str, int], np.random.Generator]
Order = np.ndarray | slice  # in which a user's function gets the genes
AS_THEY_ARE = slice(None)
_FEW_REPLICATES = 6  # whose generators cost less than the shortcut does


@dataclass(frozen=True)
class Reads:
    """One data set's counts, (samples, genes), and each sample's normalised library size."""

    counts: np.ndarray
    library_sizes: np.ndarray

    @property
    def fast(self) -> bool:
        """Simulated counts come in single precision, which allows the tests their shortcuts."""
        return self.counts.dtype == np.float32


@dataclass(frozen=True)
class Annotations:
    """What a procedure may ask to know of one data set, beside its values."""

    covariate: np.ndarray | None = None
    differential: np.ndarray | None = None
    samples: Mapping[str, np.ndarray] = field(default_factory=dict)

    def only(self, genes: np.ndarray) -> "Annotations":
        """For the genes that a mask chooses."""
        covariate, differential = (
            None if each is None else each[genes] for each in (self.covariate, self.differential)
        )
        return Annotations(covariate, differential, self.samples)


def order_among(order: Order, genes: np.ndarray) -> Order:
    """The same order, of the genes that a mask chooses."""
    return order if isinstance(order, slice) else (genes.cumsum() - 1)[order[genes[order]]]


@dataclass(frozen=True)
class DataSets:
    """Nothing is computed or drawn until a test asks for it.

    `fit` has arrays of shape (replicates, genes). It may be in units of each gene's own sd, which t
    statistics do not notice; ``unit_variance()`` converts it. ``values(i)`` is replicate i's data on the
    log scale, (samples, genes), with NaN for a missing value. Counts come one replicate at a time, since
    each keeps other genes.
    """

    design: Design
    replicates: int
    genes: int
    summarise: Callable[[], Fit]
    values: Callable[[int], np.ndarray]
    rng: RandomSource
    unit_variance: Callable[[], np.ndarray | float] = lambda: 1.0
    all_values: np.ndarray | None = None  # of every replicate, if they are at hand
    summarise_groups: Callable[[], Fit] | None = None  # if `summarise` saves time by pooling the groups
    reads: Reads | None = None
    # All the genes whose variances inform a prior, if these are only some of them; and which these are.
    among: tuple["DataSets", np.ndarray] | None = None
    annotations: Callable[[int], Annotations] = lambda _: Annotations()
    order: Callable[[int], Order] = lambda _: AS_THEY_ARE

    @classmethod
    def of(cls, design: Design, values: np.ndarray, rng: RandomSource) -> Self:
        """From values of shape (replicates, samples, genes)."""
        replicates, _, genes = values.shape
        return cls(
            design,
            replicates,
            genes,
            lambda: fit_genes(design, values),
            values.__getitem__,
            rng,
            all_values=values,
        )

    @classmethod
    def of_statistics(cls, design: Design, statistics: np.ndarray, rng: RandomSource) -> Self:
        """From z or p of shape (replicates, genes), which stand as the fit's estimates."""
        fit = Fit(statistics, 1.0, (), 0)
        return cls(design, len(statistics), statistics.shape[1], lambda: fit, statistics.__getitem__, rng)

    @cached_property
    def fit(self) -> Fit:
        return self.summarise()

    @property
    def fit_by_group(self) -> Fit:
        """The same fit, with each independent group's own mean and sum of squares."""
        return self.summarise_groups() if self.summarise_groups else self.fit

    @property
    def shape(self) -> tuple[int, int]:
        return self.replicates, self.genes

    def seeds(self, purpose: str) -> list[int]:
        """For each replicate, the first integer of its generator."""
        if self.replicates > _FEW_REPLICATES and (shortcut := getattr(self.rng, "first_integers", None)):
            return shortcut(purpose, self.replicates)
        return [int(self.rng(purpose, replicate).integers(2**32)) for replicate in range(self.replicates)]

    def only(self, genes: np.ndarray, replicate: int = 0) -> Self:
        """The genes that a mask chooses, of one data set."""
        if self.replicates == 1 and genes.all():
            return self
        values = cache(lambda _: self.values(replicate)[..., genes])
        return replace(
            self,
            replicates=1,
            genes=int(genes.sum()),
            summarise=lambda: self.fit[replicate : replicate + 1][:, genes],
            values=values,
            rng=lambda purpose, _: self.rng(purpose, replicate),
            all_values=None if self.all_values is None else values(0)[None],
            reads=self.reads and replace(self.reads, counts=self.reads.counts[:, genes]),
            annotations=lambda _: self.annotations(replicate).only(genes),
            order=lambda _: order_among(self.order(replicate), genes),
        )
