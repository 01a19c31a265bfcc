"""A shortcut for designs with many cells, whose null genes are independent and have one variance.

Such a gene's t or F needs only two lengths: of its data along the tested terms, and of its residuals.
Those are drawn directly, however many cells there are. Its cells are drawn only on request, and are
then stretched to those lengths.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from simstudy.model import variates
from simstudy.model.expression import ExpressionModel
from simstudy.model.genes import Genes
from simstudy.model.log_scale.independent_samples import IndependentSamples, cell_maps, mapped, squared_length
from simstudy.model.log_scale.summaries import FromSummaries
from simstudy.model.source import Source
from simstudy.model.streams import Streams, digest
from simstudy.procedures.least_squares import Fit, side_by_side


def can_pool(settings: ExpressionModel) -> bool:
    alike = settings.variance.ratio == 1 and settings.variance.redraw != "all"
    independent = not (settings.correlation or settings.hidden_factors)
    return (
        alike
        and independent
        and len(settings.layout.cell_sizes) > 2
        and settings.differential < settings.genes
    )


@dataclass(frozen=True)
class _Length:
    """Of a standard normal vector plus a `centre`: its part along the centre, and the squares across it."""

    centre: np.ndarray | None
    along: np.ndarray | float
    across: np.ndarray | float

    @classmethod
    def draw(
        cls, centre: np.ndarray | None, df: int, shape: tuple[int, int], rng: np.random.Generator
    ) -> "_Length":
        if centre is None:
            return cls(None, 0.0, variates.chi_square(rng, df, shape))
        along = np.sqrt(squared_length(centre)) + variates.normal(rng, shape)
        return cls(centre, along, variates.chi_square(rng, df - 1, shape))

    @property
    def squared(self) -> np.ndarray:
        return np.asarray(self.across if self.centre is None else self.across + self.along**2)

    def stretch(self, noise: np.ndarray, more_squares: np.ndarray | float) -> tuple[np.ndarray, np.ndarray]:
        """The noise with this length, and the factor for its other coordinates, whose squares are given."""
        along: np.ndarray | float = 0.0
        if self.centre is not None:
            direction = self.centre / np.sqrt(squared_length(self.centre) + 1e-30)
            noise = noise - direction * (direction * noise).sum(axis=0)
            along = direction * self.along - self.centre
        factor = np.sqrt(self.across / (squared_length(noise) + more_squares + 1e-30))
        return factor * noise + along, factor


class PooledNullGenes(FromSummaries):
    def __init__(self, genes: Genes, streams: Streams) -> None:
        super().__init__(genes, streams)
        design, rng = self.layout.design, streams.generator("pooled")
        self.maps = cell_maps(self.layout)
        self.misfit = np.concatenate(self.maps.misfits)
        self.null = Source(
            genes.part(differential=False), replace(streams, content=digest([streams.content, "null"]))
        )
        shape = (genes.replicates, self.null.settings.genes)
        self.residual = _Length.draw(self._shifted(self.misfit), design.df, shape, rng)
        shifted = self._shifted(self.maps.explained)
        if design.tested == 1:
            self.noise, unscaled = variates.normal(rng, shape), design.covariance.item()
            estimate = (self.noise if shifted is None else self.noise + shifted[0]) * unscaled**0.5
        else:
            self.explained, unscaled = _Length.draw(shifted, design.tested, shape, rng), 1.0
            estimate = np.sqrt(self.explained.squared)
        fits = [Fit(estimate, unscaled, (self.residual.squared,), design.df, design.tested)]
        self.differential = (
            [IndependentSamples(genes.part(differential=True), streams)] if self.settings.differential else []
        )
        fits[:0] = [
            replace(part.fit, squares=(part.fit.residual,), sizes=(), means=()) for part in self.differential
        ]
        self.fit = side_by_side(fits)

    def _shifted(self, coordinates: np.ndarray) -> np.ndarray | None:
        """What batches that the analysis ignores add to these coordinates, if anything."""
        matrix = self.batch_sd * coordinates @ self.maps.of_batches
        if not self.ignores_batches or np.abs(matrix).max(initial=0) < 1e-5:
            return None
        return mapped(matrix, self.null.batch_shifts)

    @cached_property
    def _parts(self) -> list[IndependentSamples]:
        cells, maps = IndependentSamples(self.null.genes, self.null.streams), self.maps
        tested, misfit = mapped(maps.explained, cells.contrasts), mapped(self.misfit, cells.contrasts)
        wanted = self.noise if len(tested) == 1 else self.explained.stretch(tested, 0.0)[0]
        stretched, factor = self.residual.stretch(misfit, sum(cells.squares))
        # The coordinates are uncorrelated with unit variance, so this moves them and nothing else.
        inverse = maps.covariance @ np.concatenate([maps.explained, self.misfit]).T
        cells.contrasts += mapped(inverse, np.concatenate([wanted - tested, stretched - misfit]))
        cells.squares = [squares * factor**2 for squares in cells.squares]
        return [*self.differential, cells]

    @cached_property
    def fit_by_group(self) -> Fit:
        return side_by_side([part.fit for part in self._parts])

    def values(self, replicate: int) -> np.ndarray:
        return np.hstack([part.values(replicate) for part in self._parts])
