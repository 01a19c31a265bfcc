"""Summaries of a slope with normal errors: one coordinate along the predictor, and a sum of squares."""

import numpy as np

from simstudy.model.genes import Genes
from simstudy.model.log_scale.coordinates import Coordinates, across
from simstudy.model.log_scale.independent_samples import mapped, squared_length
from simstudy.model.log_scale.summaries import FromSummaries
from simstudy.model.log_scale.whole_samples import WholeSamples
from simstudy.model.streams import Streams
from simstudy.procedures.least_squares import Fit, solve


class SlopeSamples(FromSummaries):
    def __init__(self, genes: Genes, streams: Streams) -> None:
        super().__init__(genes, streams)
        settings, design = self.settings, self.layout.design
        length = design.covariance.item() ** -0.5
        self.axes = design.columns / length  # batches are the blocks, so the predictor is the only column
        if self.ignores_batches:  # their shifts have further axes, among the residuals
            in_batch = np.eye(self.layout.batch.max() + 1)[self.layout.batch]
            misfit, sizes, _ = np.linalg.svd(solve(design, in_batch).residuals, full_matrices=False)
            self.axes = np.hstack([self.axes, misfit[:, sizes > 1e-6]])
        count = self.axes.shape[1]
        self.coordinates = Coordinates(genes, count, design.df + 1 - count, streams.generator("summaries"))
        along, squares = self.coordinates.first, self.coordinates.squares
        along[0, :, : settings.differential] += length * self.standardised_effect()
        if (factors := settings.hidden_factors) and factors.confounding:
            along[0] += length * factors.confounding * genes.loadings[0].sum(axis=1)
        if self.ignores_batches:
            along += mapped((self.batch_sd * self.axes.T @ in_batch).astype(np.float32), self.batch_shifts)
            squares = squares + squared_length(along[1:])
        self.fit = Fit(along[0] / length, length**-2, (squares,), design.df)

    def values(self, replicate: int) -> np.ndarray:
        blocks, rng = self.layout.design.blocks, self.streams.generator("residuals", replicate)
        known = np.hstack([np.eye(blocks.count)[blocks.levels], self.axes])
        centred = self.axes @ self.coordinates.first[:, replicate] + across(
            known, self.coordinates.others(replicate, rng)
        )
        # The blocks' means are independent of all that was drawn.
        whole = WholeSamples(self.genes, self.streams).values(replicate)
        return whole - blocks.centred(whole) + np.sqrt(self.unit_variance(replicate)) * centred
