"""Drawing donors, without drawing a cell.

A sum of c negative binomial counts is negative binomial with 1/c of their dispersion. So a donor's sum is a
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
from simstudy.procedures.counts.libraries import prepare_counts
from simstudy.procedures.data_sets import DataSets
from simstudy.procedures.design import Design
from simstudy.procedures.least_squares import fit_genes, solve
from simstudy.procedures.shares import logit_shares
from simstudy.procedures.units import merge_units

_NEARLY_NORMAL = 1e-3  # the variance of a gamma factor
_ROUNDING = 1e-18
_DRAWS = 400_000  # of a sample's cells, for a chance


def draw_cells(
    model: ExpressionModel, rng: np.random.Generator, replicates: int, effect: float = 0.0
) -> np.ndarray:
    """(samples, replicates): the cells of the type. `effect` is the log2 change of the mean share."""
    cells, layout = model.cells, model.layout_of_samples
    assert cells is not None
    deviates = rng.standard_normal((model.samples, replicates))
    for rho, levels in model.shared_by_samples:
        shared = rng.standard_normal((levels.max() + 1, replicates))
        deviates = (1 - rho) ** 0.5 * deviates + rho**0.5 * shared[levels]
    if model.batches:
        shifts = rng.standard_normal((layout.batch.max() + 1, replicates))[layout.batch]
        deviates = model.within_batch**0.5 * deviates + model.between_batches**0.5 * shifts
    factors = np.exp2(layout.dose * effect)
    for factor in np.unique(factors).tolist():
        deviates[factors == factor] = cells.shares(deviates[factors == factor], factor)
    return rng.binomial(cells.count, deviates)


def share_left_out(model: ExpressionModel) -> float:
    """The chance that a donor has too few cells, in any of its conditions."""
    assert model.cells is not None
    two = model.model_copy(update={"n_control": 2, "n_treatment": 2, "batches": None})
    of_type, design = draw_cells(two, np.random.default_rng(0), _DRAWS // two.samples), two.layout.design
    if (unit := two.layout_of_samples.unit) is not None and two.layout.unit is None:
        of_type = merge_units(of_type, unit, counts=True)
    few = of_type < model.cells.fewest
    return float(
        np.mean(few if design.pair is None else merge_units(few * 1.0, design.pair, counts=True) > 0)
    )


class _OfCells(Source):
    @property
    def cells(self) -> Cells:
        assert self.model.cells is not None
        return self.model.cells

    @cached_property
    def _of_type(self) -> np.ndarray:
        """(samples, replicates)"""
        raise NotImplementedError

    def of_type(self, replicate: int) -> np.ndarray:
        """Each sample's cells, before any units are merged."""
        return self._of_type[:, replicate]

    def sheet(self, replicate: int) -> dict[str, np.ndarray]:
        return self.layout.sheet() | {"cells": self.merged(self.of_type(replicate)[:, None])[:, 0]}


class DonorSums(_OfCells, CountSamples):
    """`values` has a row for every donor, and the tests get those with enough cells."""

    @cached_property
    def _of_type(self) -> np.ndarray:
        return draw_cells(self.model, self.streams.generator("cells"), self.genes.replicates)

    def depths(self, replicate: int, rng: np.random.Generator) -> np.ndarray:
        umis = self.cells.umis * lognormal_factors(self.cells.umis_cv, self.model.samples, rng)
        return self.of_type(replicate)[:, None] * umis

    def vary_further(self, means: np.ndarray, replicate: int, rows: slice, rng: np.random.Generator) -> None:
        steps = variates.random_bytes(rng, means.size).reshape(means.shape)
        for row, chosen, cells in zip(means, steps, self.of_type(replicate)[rows].tolist(), strict=True):
            row *= _gamma_steps(self.cells.dispersion / max(cells, 1)).take(chosen)

    def data_sets(self, count: int) -> Iterator[Drawn]:
        for replicate in range(count):
            counts, rng = self.counts(replicate), self.random_source(replicate)
            rows, design = remaining(self.layout.design, self.sheet(replicate)["cells"] >= self.cells.fewest)
            if design is None:
                data = DataSets.of(self.layout.design, counts[None, :, :0], rng)
                yield Drawn(data, replicate, np.zeros(self.model.genes, bool))
            else:
                data, kept = prepare_counts(design, counts[rows], rng, fast=True)
                yield Drawn(data, replicate, kept)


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


class TypeShares(_OfCells):
    """The one gene's value is the type's logit share. A donor with no cell of the type stays."""

    @cached_property
    def _of_type(self) -> np.ndarray:
        effect = self.genes.effect[0, 0].item() if self.model.differential else 0.0
        return draw_cells(self.model, self.streams.generator("cells"), self.genes.replicates, effect)

    @cached_property
    def _logits(self) -> np.ndarray:
        of_all = self.merged(np.full((self.model.samples, 1), self.cells.count))
        return logit_shares(self.merged(self._of_type), of_all).T[:, :, None]

    def values(self, replicate: int) -> np.ndarray:
        return self._logits[replicate]

    def data_sets(self, count: int) -> Iterator[Drawn]:
        design, values = self.layout.design, self._logits[:count].copy()
        # Where the donors do not vary, as if none has a cell of the type, there is no test. These give t = 0.
        constant = fit_genes(design, values).residual[:, 0] < _ROUNDING
        values[constant] = solve(design, np.sin(np.arange(1.0, design.samples + 1))[:, None]).residuals
        yield Drawn(DataSets.of(design, values, self.streams.generator))
