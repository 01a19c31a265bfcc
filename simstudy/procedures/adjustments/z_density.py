"""The density of z in many data sets at once, by Poisson regression of histograms on a spline."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

_MAX_ITERATIONS = 50
_DEVIANCE_TOLERANCE = 1e-8


@dataclass(frozen=True)
class Density:
    grid: np.ndarray  # bin edges at even positions and bin centres at odd ones: (replicates, 2·bins + 1)
    log_density: np.ndarray
    converged: np.ndarray

    @property
    def centres(self) -> np.ndarray:
        return self.grid[:, 1::2]

    @property
    def at_centres(self) -> np.ndarray:
        return self.log_density[:, 1::2]


def fit_density(z: np.ndarray, bins: int, df: int) -> Density:
    """Fit to each row, in equal bins from its least value to its greatest."""
    genes = z.shape[1]
    low, high = z.min(axis=-1, keepdims=True), z.max(axis=-1, keepdims=True)
    spread = high > low
    span = np.where(spread, high.astype(float) - low, 1.0)
    grid = low + span * np.linspace(0, 1, 2 * bins + 1)
    counts = _histograms(z, low, (bins / span).astype(z.dtype), bins)
    basis = _spline_basis(bins, df)
    coefficients, converged = _poisson_regression(np.ascontiguousarray(basis[1::2]), counts)
    log_density = _rowwise(coefficients, basis.T) - np.log(genes * span / bins)
    return Density(grid, log_density, converged & spread[:, 0] & (genes > df + 1))


def _histograms(z: np.ndarray, low: np.ndarray, bins_per_unit: np.ndarray, bins: int) -> np.ndarray:
    counts = np.empty((len(z), bins + 1))
    step = max(1, 40_000 // z.shape[1])  # rows that fit the processor's cache
    for start in range(0, len(z), step):
        rows = slice(start, start + step)
        position = z[rows] - low[rows]
        position *= bins_per_unit[rows]
        slots = position.astype(np.int32)
        slots += np.arange(len(slots), dtype=np.int32)[:, None] * (bins + 1)
        counts[rows] = np.bincount(slots.ravel(), minlength=len(slots) * (bins + 1)).reshape(len(slots), -1)
    counts[:, -2] += counts[:, -1]  # the greatest value sits on the last edge
    return counts[:, :-1]


@lru_cache(maxsize=8)
def _spline_basis(bins: int, df: int) -> np.ndarray:
    """Natural cubic splines with knots evenly spaced over the bin centres, and a constant.

    Equal bins make this the same for every data set. It is orthonormal over the centres.
    """
    x = np.linspace(0, 1, 2 * bins + 1)[:, None]
    knots = np.linspace(x[1, 0], x[-2, 0], df + 1)
    cubes = np.maximum(x - knots, 0) ** 3
    divided = (cubes[:, :-1] - cubes[:, -1:]) / (knots[-1] - knots[:-1])
    basis = np.hstack([np.ones_like(x), x, divided[:, :-1] - divided[:, -1:]])
    return basis @ np.linalg.inv(np.linalg.qr(basis[1::2], mode="r"))


def _rowwise(rows: np.ndarray, matrix: np.ndarray) -> np.ndarray:
    # One product per row: BLAS rounds a single large product differently as the number of rows changes.
    return (rows[:, None, :] @ matrix)[:, 0]


def _poisson_regression(basis: np.ndarray, counts: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Iteratively reweighted least squares. Each row leaves the batch as soon as it has converged."""
    size = basis.shape[1]
    products = (basis[:, :, None] * basis[:, None, :]).reshape(len(basis), -1)
    transposed, ridge = np.ascontiguousarray(basis.T), 1e-14 * np.eye(size)
    coefficients, converged = np.zeros((len(counts), size)), np.zeros(len(counts), bool)
    active = np.arange(len(counts))
    saturated = (counts * (np.log(np.maximum(counts, 1)) - 1)).sum(axis=-1)
    mean = counts + 0.1
    predictor, deviance = np.log(mean), np.full(len(counts), np.inf)
    for _ in range(_MAX_ITERATIONS):
        information = _rowwise(mean, products).reshape(-1, size, size)
        information += ridge * mean.max(axis=-1)[:, None, None]  # one singular row would stop the batch
        score = _rowwise(mean * (predictor - 1) + counts, basis)
        estimate = np.linalg.solve(information, score[..., None])[..., 0]
        predictor = np.clip(_rowwise(estimate, transposed), -36, 25)
        mean = np.exp(predictor)
        previous, deviance = deviance, 2 * (saturated - (counts * predictor - mean).sum(axis=-1))
        done = np.abs(deviance - previous) < _DEVIANCE_TOLERANCE * (np.abs(deviance) + 0.1)
        if done.any():
            coefficients[active[done]], converged[active[done]] = estimate[done], True
            active, counts, saturated, mean, predictor, deviance = (
                values[~done] for values in (active, counts, saturated, mean, predictor, deviance)
            )
            if not active.size:
                break
    return coefficients, converged
