"""What a model draws: a chunk of replicates, as the tests take them and as an experiment would give them."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import cache, cached_property

import numpy as np

from simstudy.model import variates
from simstudy.model.genes import Genes
from simstudy.model.streams import BatchStreams, Streams
from simstudy.procedures.counts.libraries import prepare_counts
from simstudy.procedures.data_sets import AS_THEY_ARE, Annotations, DataSets, Order, RandomSource, order_among
from simstudy.procedures.design import Design
from simstudy.procedures.units import merge_units

_MOST_CACHED_VALUES = 4_000_000


@dataclass(frozen=True)
class Truth:
    """Arrays of shape (replicates, k) about the first k genes. Any others are null."""

    differential: np.ndarray
    effect: np.ndarray  # NaN if the model does not say
    sd: Callable[[], np.ndarray] | None = None  # in which effects may be stated
    expected_counts: np.ndarray | None = None  # in a control sample

    @classmethod
    def of(cls, genes: Genes, rows: slice, expected_counts: np.ndarray | None = None) -> "Truth":
        effect = genes.effect[rows]
        differential = effect != 0 if genes.settings.effect.null_where_zero else np.ones(effect.shape, bool)
        return cls(differential, effect, lambda: genes.differential_sd[rows], expected_counts)


@dataclass(frozen=True)
class Drawn:
    """Some of a chunk's replicates, from `first` on. If not all genes can be tested, `kept` marks those."""

    data: DataSets
    truth: Truth
    annotations: Callable[[int], Annotations]  # of all the genes, tested or not
    order: Callable[[int], Order]  # likewise
    first: int = 0
    kept: np.ndarray | None = None


class Source:
    """One chunk. Its first replicates are the same however many are asked for."""

    sums_units = False  # otherwise a unit's samples are averaged

    def __init__(self, genes: Genes, streams: Streams) -> None:
        self.genes, self.streams = genes, streams
        self.settings, self.layout = genes.settings, genes.settings.layout

    def values(self, replicate: int) -> np.ndarray:
        """(samples, genes), as an experiment would give them."""
        raise NotImplementedError

    def data_sets(self, count: int) -> Iterator[Drawn]:
        """The first `count` replicates, in one batch or in several."""
        raise NotImplementedError

    def truth(self, first: int, count: int = 1) -> Truth:
        return Truth.of(self.genes, slice(first, first + count))

    def sheet(self, replicate: int) -> dict[str, np.ndarray]:
        """The sample sheet of `values`."""
        return self.layout.sheet()

    def covariate(self, replicate: int) -> np.ndarray | None:
        """A value for each gene, if the model gives one."""
        return None

    def order(self, replicate: int) -> Order:
        """The genes as a user's function gets them: shuffled, since the differential ones come first."""
        return self._shuffles[replicate]

    @cached_property
    def _shuffles(self) -> np.ndarray:
        places = np.tile(np.arange(self.settings.genes), (self.genes.replicates, 1))
        return self.streams.generator("order of genes").permuted(places, axis=1, out=places)

    def drawn(
        self,
        data: DataSets,
        first: int = 0,
        kept: np.ndarray | None = None,
        rows: np.ndarray | slice = slice(None),
    ) -> Drawn:
        """A batch of the `kept` genes and those `rows` of the samples, with its truth and annotations."""
        truth, genes = self.truth(first, data.replicates), self.settings.genes

        @cache
        def of_all(replicate: int) -> Annotations:
            differential = np.zeros(genes, bool)
            differential[: truth.differential.shape[1]] = truth.differential[replicate]
            samples = {name: column[rows] for name, column in self.sheet(first + replicate).items()}
            return Annotations(self.covariate(first + replicate), differential, samples)

        def order(replicate: int) -> Order:
            return self.order(first + replicate)

        data = replace(
            data,
            annotations=of_all if kept is None else lambda replicate: of_all(replicate).only(kept),
            order=order if kept is None else lambda replicate: order_among(order(replicate), kept),
        )
        return Drawn(data, truth, of_all, order, first, kept)

    def drawn_counts(
        self, design: Design, counts: np.ndarray, replicate: int, rows: np.ndarray | slice = slice(None)
    ) -> Drawn:
        """One replicate's counts, filtered and normalised."""
        rng, filtered = self.random_source(replicate), self.settings.filters_counts
        data, kept = prepare_counts(design, counts[rows], rng, fast=True, filtered=filtered)
        return self.drawn(data, replicate, kept, rows)

    def merged(self, samples: np.ndarray) -> np.ndarray:
        """From a row for each sample to the rows that the tests take."""
        if (unit := self.settings.layout_of_samples.unit) is None or self.layout.unit is not None:
            return samples
        return merge_units(samples, unit, counts=self.sums_units).astype(samples.dtype)

    def random_source(self, replicate: int = 0) -> RandomSource:
        """For a batch that starts at this replicate."""
        return BatchStreams(self.streams, replicate)

    @cached_property
    def batch_shifts(self) -> np.ndarray:
        """Standard normals, (batches, replicates, genes)."""
        shape = (self.layout.batch.max() + 1, self.genes.replicates, self.settings.genes)
        return variates.normal(self.streams.generator("batches"), shape)

    def cached_values(self, count: int) -> Callable[[int], np.ndarray]:
        small = count * self.settings.genes * self.settings.samples <= _MOST_CACHED_VALUES
        return cache(self.values) if small else self.values


class GenesInOrder(Source):
    """For a model in which a gene's place matters. The effects go to random places, and the order is kept."""

    @cached_property
    def _placed(self) -> tuple[np.ndarray, np.ndarray]:
        genes, first = self.genes, Truth.of(self.genes, slice(None))
        places = np.tile(np.arange(self.settings.genes), (genes.rows, 1))
        places = genes.streams.generator("places").permuted(places, axis=1)[:, : first.effect.shape[1]]
        shape = genes.replicates, self.settings.genes
        differential, effect = np.zeros(shape, bool), np.zeros(shape)
        np.put_along_axis(differential, places, first.differential, axis=1)
        np.put_along_axis(effect, places, genes.exact_effect, axis=1)
        return differential, effect

    def truth(self, first: int, count: int = 1) -> Truth:
        differential, effect = self._placed
        return Truth(differential[first : first + count], effect[first : first + count])

    def order(self, replicate: int) -> Order:
        return AS_THEY_ARE
