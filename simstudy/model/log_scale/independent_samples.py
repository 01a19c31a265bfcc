"""Summaries of independent samples with normal errors, in any groups, cells and batches.

A fit depends on the data only through the cells' means, less the first cell's, and the sums of squares
within the cells. Two groups have two cells, and so need one normal and two chi-squares for each gene.
"""

from dataclasses import dataclass, replace
from functools import cached_property, lru_cache

import numpy as np

from simstudy.model import variates
from simstudy.model.designs.layout import Layout
from simstudy.model.genes import Genes
from simstudy.model.log_scale.dependence import Residuals, draw_shared
from simstudy.model.log_scale.summaries import FromSummaries
from simstudy.model.streams import Streams
from simstudy.procedures.design import Blocks
from simstudy.procedures.least_squares import Fit, solve

Ratio = np.ndarray | float  # of the treatment's variance to the control's


@dataclass(frozen=True)
class CellMaps:
    """From the contrasts to the tested coefficients, and to the coordinates of sums of squares."""

    coefficients: np.ndarray
    explained: np.ndarray
    misfits: list[np.ndarray]  # what the model leaves of the cells' means; by group, if they are independent
    of_batches: np.ndarray  # from the batches' shifts to the contrasts
    covariance: np.ndarray  # of the contrasts, if every sample has variance 1


@lru_cache(maxsize=64)
def cell_maps(layout: Layout) -> CellMaps:
    design, first = layout.design, layout.cell_starts
    cells = design.of_samples(first)
    unit_contrasts, sizes = np.eye(len(first))[:, 1:], layout.cell_sizes[:, None].astype(float)
    solution = solve(cells, unit_contrasts, np.broadcast_to(sizes, unit_contrasts.shape))
    misfit = np.sqrt(sizes) * solution.residuals

    in_batch = np.eye(layout.batch.max() + 1)[layout.batch[first]]

    def fewest_rows(matrix: np.ndarray) -> np.ndarray:
        _, lengths, directions = np.linalg.svd(matrix, full_matrices=False)
        return (lengths[:, None] * directions)[lengths > 1e-6].astype(np.float32)

    return CellMaps(
        solution.coefficients.astype(np.float32),
        np.linalg.solve(np.linalg.cholesky(design.covariance), solution.coefficients).astype(np.float32),
        [fewest_rows(part) for part in (cells.split(misfit) if design.independent_groups else [misfit])],
        (in_batch[1:] - in_batch[0]).astype(np.float32),
        (1 / sizes[0] + np.diag(1 / sizes[1:, 0])).astype(np.float32),
    )


def mapped(matrix: np.ndarray, vectors: np.ndarray) -> np.ndarray:
    """Along the first axis."""
    return (matrix @ vectors.reshape(len(vectors), -1)).reshape(len(matrix), *vectors.shape[1:])


def squared_length(vectors: np.ndarray) -> np.ndarray:
    return np.einsum("crg,crg->rg", vectors, vectors)


class IndependentSamples(FromSummaries):
    def __init__(self, genes: Genes, streams: Streams) -> None:
        super().__init__(genes, streams)
        settings, layout, rng = self.settings, self.layout, streams.generator("summaries")
        self.cell_groups = layout.design.group[layout.cell_starts].tolist()
        self.contrasts = variates.normal(rng, (len(self.cell_groups) - 1, genes.replicates, settings.genes))
        self.residuals = [
            Residuals.draw(genes, cells, draw_shared(genes, cells, dose, rng), rng)
            for cells, dose in zip(_cells_of_groups(layout), layout.group_doses, strict=True)
        ]
        self.squares = [residuals.sum_of_squares() for residuals in self.residuals]
        for part, ratio in genes.variance_ratios:
            contrasts = self.contrasts[:, :, part]
            _as_contrasts(contrasts, self._variances_of_means(ratio))
            if shared := self.residuals[0].shared:
                contrasts *= shared.own[:, part]
                first, *others = self._shared_means((slice(None), part), ratio)
                for contrast, mean in zip(contrasts, others, strict=True):
                    contrast += mean - first
            for squares, dose in zip(self.squares, layout.group_doses, strict=True):
                if dose and (np.ndim(ratio) or ratio != 1):
                    squares[:, part] *= ratio
        effect = self.standardised_effect()
        for contrast, dose in zip(self.contrasts, layout.dose[layout.cell_starts[1:]].tolist(), strict=True):
            if dose:
                contrast[:, : settings.differential] += dose * effect

    def _ratios(self, ratio: Ratio) -> list[Ratio]:
        return [ratio if self.layout.group_doses[group] else 1 for group in self.cell_groups]

    def _variances_of_means(self, ratio: Ratio) -> list[Ratio]:
        return [own / n for own, n in zip(self._ratios(ratio), self.layout.cell_sizes.tolist(), strict=True)]

    def _shared_means(self, index: int | tuple[slice, slice], ratio: Ratio) -> list[np.ndarray]:
        means = [mean[index] for group in self.residuals if group.shared for mean in group.shared.means]
        return [own**0.5 * mean for own, mean in zip(self._ratios(ratio), means, strict=True)]

    @cached_property
    def fit(self) -> Fit:
        design, squares = self.layout.design, list(self.squares)
        contrasts = self.contrasts
        if len(contrasts) == 1 and not self.settings.batches:
            return Fit.of_two_groups(contrasts[0], tuple(squares), *design.sizes)
        maps = cell_maps(self.layout)
        if self.ignores_batches:
            contrasts = contrasts + mapped(self.batch_sd * maps.of_batches, self.batch_shifts)
        for group, misfit in enumerate(maps.misfits):
            if len(misfit):
                squares[group] = squares[group] + squared_length(mapped(misfit, contrasts))
        coefficients = contrasts if len(contrasts) == design.tested else mapped(maps.coefficients, contrasts)
        if design.tested == 1:
            fit = Fit(coefficients[0], design.covariance.item(), tuple(squares), design.df)
        else:
            fit = Fit(
                np.sqrt(squared_length(mapped(maps.explained, contrasts))),
                1.0,
                tuple(squares),
                design.df,
                design.tested,
            )
        return (
            replace(fit, sizes=design.sizes, means=(0.0, *coefficients)) if design.independent_groups else fit
        )

    def values(self, replicate: int) -> np.ndarray:
        genes, layout, rng = self.genes, self.layout, self.streams.generator("arrays", replicate)
        sd = np.sqrt(self.unit_variance(replicate), dtype=float)
        ratio = genes.treatment_variance[replicate] * self.settings.within_batch / sd**2
        contrasts = self.contrasts[:, replicate].astype(float)

        # The first cell's mean, given the contrasts.
        noise, differential = contrasts.copy(), slice(self.settings.differential)
        doses = layout.dose[layout.cell_starts[1:], None]
        noise[:, differential] -= doses * (genes.effect[replicate] / sd[differential])
        centre: Ratio = 0.0
        own: Ratio = 1.0
        if shared := self.residuals[0].shared:
            (centre, *others), own = self._shared_means(replicate, ratio), shared.own[replicate]
            noise -= np.array(others) - centre
        precisions = [1 / variance for variance in self._variances_of_means(ratio)]
        total = sum(precisions)
        mean = centre - sum(map(np.multiply, precisions[1:], noise)) / total
        mean += own * np.sqrt(1 / total) * rng.standard_normal(len(sd))

        values = np.concatenate(
            [
                residuals.vectors(replicate, sd * np.sqrt(squares[replicate], dtype=float), rng)
                for residuals, squares in zip(self.residuals, self.squares, strict=True)
            ]
        )
        means = np.array([mean, *(mean + contrasts)])
        if self.settings.batches:
            means += self.batch_sd * self.batch_shifts[layout.batch[layout.cell_starts], replicate]
        for cell, cell_mean in zip(np.split(values, layout.cell_starts[1:]), means, strict=True):
            cell += sd * cell_mean
        return values


def _as_contrasts(normals: np.ndarray, variances: list[Ratio]) -> None:
    """Turn standard normals into each cell's mean less the first's, each given the contrasts before it."""
    known: Ratio = 0.0
    unknown = variances[0]  # the mean and variance of minus the first cell's mean, so far
    for number, (contrast, variance) in enumerate(zip(normals, variances[1:], strict=True), 1):
        contrast *= (unknown + variance) ** 0.5
        gain, before = unknown / (unknown + variance), known
        if number < len(normals):
            known, unknown = known + gain * contrast, gain * variance
        if number > 1:
            contrast += before


@lru_cache(maxsize=64)
def _cells_of_groups(layout: Layout) -> list[Blocks]:
    cell = np.repeat(np.arange(len(layout.cell_sizes)), layout.cell_sizes)
    return [Blocks(part[:, 0] - part[0, 0]) for part in layout.design.split(cell[:, None])]
