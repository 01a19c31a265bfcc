"""A design's fit as linear maps of its contrasts: each cell's mean less the first cell's."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from simstudy.model.designs.layout import Layout
from simstudy.procedures.least_squares import solve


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
