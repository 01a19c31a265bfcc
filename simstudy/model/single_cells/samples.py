"""Drawing each donor's pseudobulk, without drawing a single cell.

A sum of c negative binomial counts is negative binomial with 1/c of their dispersion. So a pseudobulk is a
bulk count whose depth follows the donor's cells, with one more gamma factor. That factor is drawn from
256 equally likely steps with its exact mean and variance, which is several times as fast.
"""

from collections.abc import Iterator
from functools import cache, cached_property

import numpy as np
from scipy import special

from simstudy.model import variates
from simstudy.model.counts.samples import CountSamples, lognormal_factors
from simstudy.model.expression import ExpressionModel
from simstudy.model.single_cells.settings import Cells
from simstudy.model.source import Drawn, Source
from simstudy.procedures.data_sets import DataSets
from simstudy.procedures.design import Design

_NEARLY_NORMAL = 1e-3  # the variance of a gamma factor


def draw_cells(
    settings: ExpressionModel, rng: np.random.Generator, replicates: int, effect: float = 0.0
) -> np.ndarray:
    """(samples, replicates): the cells of the type. `effect` is the log2 change of the mean share."""
    cells, layout = settings.cells, settings.layout_of_samples
    assert cells is not None
    deviates = rng.standard_normal((settings.samples, replicates))
    for rho, levels in settings.shared_by_samples:
        shared = rng.standard_normal((levels.max() + 1, replicates))
        deviates = (1 - rho) ** 0.5 * deviates + rho**0.5 * shared[levels]
    if settings.batches:
        shifts = rng.standard_normal((layout.batch.max() + 1, replicates))[layout.batch]
        deviates = settings.within_batch**0.5 * deviates + settings.between_batches**0.5 * shifts
    factors = np.exp2(layout.dose * effect)
    for factor in np.unique(factors).tolist():
        deviates[factors == factor] = cells.shares(deviates[factors == factor], factor)
    return rng.binomial(cells.count, deviates)


class DonorCells(Source):
    """What a source needs that knows how many cells of the type each sample has."""

    sums_units = True

    @property
    def cells(self) -> Cells:
        assert self.settings.cells is not None
        return self.settings.cells

    @cached_property
    def of_type(self) -> np.ndarray:
        """(samples, replicates), before any units are merged."""
        return draw_cells(self.settings, self.streams.generator("cells"), self.genes.replicates, self.change)

    @property
    def change(self) -> float:
        """Of the type's mean share, on the log2 scale."""
        return 0.0

    def sheet(self, replicate: int) -> dict[str, np.ndarray]:
        return self.layout.sheet() | {"cells": self.merged(self.of_type[:, [replicate]])[:, 0]}


class Pseudobulks(DonorCells, CountSamples):
    """`values` has a row for every donor, and the tests get those with enough cells."""

    @property
    def depth(self) -> float:
        return self.cells.depth

    def depths(self, replicate: int, rng: np.random.Generator) -> np.ndarray:
        umis = self.cells.umis * lognormal_factors(self.cells.umis_cv, self.settings.samples, rng)
        return self.of_type[:, [replicate]] * umis

    def vary_further(self, means: np.ndarray, replicate: int, rows: slice, rng: np.random.Generator) -> None:
        steps = variates.random_bytes(rng, means.size).reshape(means.shape)
        for row, chosen, cells in zip(means, steps, self.of_type[rows, replicate].tolist(), strict=True):
            row *= _gamma_steps(self.cells.dispersion / max(cells, 1)).take(chosen)

    def data_sets(self, count: int) -> Iterator[Drawn]:
        for replicate in range(count):
            counts, rng = self.counts(replicate), self.random_source(replicate)
            rows, design = remaining(self.layout.design, self.sheet(replicate)["cells"] >= self.cells.fewest)
            if design is None:
                data = DataSets.of(self.layout.design, counts[None, :, :0], rng)
                yield self.drawn(data, replicate, np.zeros(self.settings.genes, bool))
            else:
                yield self.drawn_counts(design, counts, replicate, rows)


def _gamma_steps(variance: float) -> np.ndarray:
    shape = _standard_steps(float(f"{max(variance, _NEARLY_NORMAL):.2g}"))
    return np.maximum(1 + variance**0.5 * shape, 0)


@cache
def _standard_steps(variance: float) -> np.ndarray:
    """The means of a gamma variable's equally likely ranges, scaled to mean 0 and variance 1."""
    ends = special.gammaincinv(1 / variance, np.linspace(0, 1, 257))
    means = np.diff(special.gammainc(1 / variance + 1, ends))
    return ((means - means.mean()) / means.std()).astype(np.float32)


def remaining(design: Design, enough: np.ndarray) -> tuple[np.ndarray | slice, Design | None]:
    """The rows that are analysed and their design, if they leave one. A subject stays whole or goes."""
    if enough.all():
        return slice(None), design
    if design.pair is not None:
        enough = ~np.isin(design.pair, design.pair[~enough])
    cell = design.group if design.crossed is None else 2 * design.group + design.crossed.astype(int)
    rows = np.flatnonzero(enough)
    if np.bincount(cell[rows], minlength=cell.max() + 1).min() < 2:
        return rows, None
    left = design.of_samples(rows)
    return rows, None if left.confounded or left.df < 1 else left
