"""With normal errors, the least-squares fit is drawn directly, whatever n is."""

from collections.abc import Iterator
from functools import cached_property

import numpy as np

from simstudy.model.source import Drawn, Source
from simstudy.procedures.data_sets import DataSets
from simstudy.procedures.least_squares import Fit


class FromSummaries(Source):
    """Values are drawn given the summaries, only on request, so asking for them changes nothing else.

    Summaries are in units of a control sample's sd within its batch, so null genes need no variance drawn.
    """

    @cached_property
    def fit(self) -> Fit:
        """Of the whole chunk. A subclass computes it here, or sets it."""
        raise NotImplementedError

    def data_sets(self, count: int) -> Iterator[Drawn]:
        settings = self.settings
        yield self.drawn(
            DataSets(
                self.layout.design,
                count,
                settings.genes,
                lambda: self.fit[:count],
                self.cached_values(count),
                self.random_source(),
                lambda: self.unit_variance(slice(count)),
                summarise_groups=lambda: self.fit_by_group[:count],
            )
        )

    @property
    def fit_by_group(self) -> Fit:
        return self.fit

    @property
    def ignores_batches(self) -> bool:
        """An analysis that adjusts for them does not notice their shifts."""
        return bool(self.settings.batches and not self.layout.design.factors)

    def unit_variance(self, replicates: int | slice) -> np.ndarray:
        variance = self.genes.control_variance[replicates]
        return variance * self.settings.within_batch if self.settings.batches else variance

    def standardised_effect(self) -> np.ndarray:
        return self.genes.effect / np.sqrt(self.genes.differential_variance * self.settings.within_batch)

    @property
    def batch_sd(self) -> float:
        return (self.settings.batch_share / (1 - self.settings.batch_share)) ** 0.5
