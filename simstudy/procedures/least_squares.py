"""Fitting a design's linear model to every gene at once. A missing value is a weight of zero."""

from collections.abc import Callable
from dataclasses import dataclass, fields, replace
from typing import Any, Self

import numpy as np

from simstudy.procedures.design import Design

Size = int | np.ndarray  # an array, with one entry for each gene, only where values are missing
# A term with less than this share of its sum of squares left is implied by the terms before it.
ALIASED = {np.dtype(np.float32): 1e-5, np.dtype(np.float64): 1e-10}
_BLOCK = 250_000  # values at a time


@dataclass(frozen=True)
class Fit:
    """All that the t and F tests need to know of each gene. Arrays have the genes on their last axis.

    `estimate` is the tested coefficient, and its variance is `unscaled` times the gene's. If several
    coefficients are tested, it is the root of the sum of squares that they explain, and `unscaled` is 1.
    """

    estimate: np.ndarray  # NaN if the samples that the gene has cannot give it
    unscaled: float | np.ndarray
    squares: tuple[np.ndarray, ...]  # they add up to the residual sum of squares
    df: Size
    tested: Size = 1
    # Of independent groups only, whose `squares` are then one for each too. Means may share an offset.
    sizes: tuple[Size, ...] = ()
    means: tuple[np.ndarray | float, ...] = ()
    # Of several coefficients, with weights or missing values: as if they were correlated as without them.
    nominal_estimate: np.ndarray | None = None

    @classmethod
    def of_two_groups(
        cls, difference: np.ndarray, squares: tuple[np.ndarray, ...], n1: Size, n2: Size
    ) -> Self:
        with np.errstate(divide="ignore"):
            unscaled = 1 / n1 + 1 / n2
        df = np.maximum(n1 - 1, 0) + np.maximum(n2 - 1, 0) if np.ndim(n1 + n2) else n1 + n2 - 2
        return cls(difference, unscaled, squares, df, 1, (n1, n2), (0.0, difference))

    @property
    def residual(self) -> np.ndarray:
        """A new array each time."""
        return sum(self.squares[1:], self.squares[0]) if len(self.squares) > 1 else self.squares[0].copy()

    def scaled(self, variance: np.ndarray | float) -> Self:
        """For data whose every gene is multiplied by the root of its `variance`."""
        if not np.ndim(variance) and variance == 1:
            return self
        squares = tuple(part * variance for part in self.squares)
        return replace(self, estimate=self.estimate * variance**0.5, squares=squares, means=())

    def __getitem__(self, index: Any) -> Self:
        def part(value: Any) -> Any:
            if isinstance(value, tuple):
                return tuple(map(part, value))
            return value[index] if np.ndim(value) else value

        return type(self)(*(part(getattr(self, field.name)) for field in fields(self)))


def joined(fits: list[Fit], shape: tuple[int, ...]) -> Fit:
    """Fits of slices of genes as one, with arrays of that shape."""
    return _combined(fits, lambda parts: np.concatenate(parts).reshape(shape))


def side_by_side(fits: list[Fit]) -> Fit:
    """Fits of different genes in the same replicates as one."""
    return _combined(fits, np.hstack)


def _combined(fits: list[Fit], combine: Callable[[list[np.ndarray]], np.ndarray]) -> Fit:
    def join(parts: list[Any]) -> Any:
        if isinstance(parts[0], tuple):
            return tuple(join(list(column)) for column in zip(*parts, strict=True))
        return combine(parts) if np.ndim(parts[0]) else parts[0]

    return Fit(*(join([getattr(fit, field.name) for fit in fits]) for field in fields(Fit)))


def moments(values: np.ndarray) -> tuple[Size, np.ndarray, np.ndarray]:
    """Count, mean and sum of squared deviations over the samples, which are the last axis but one."""
    missing = np.isnan(values)
    if not missing.any():
        mean = values.mean(axis=-2)
        return values.shape[-2], mean, np.square(values - mean[..., None, :]).sum(axis=-2)
    count = (~missing).sum(axis=-2)
    with np.errstate(invalid="ignore"):
        mean = np.nansum(values, axis=-2) / count
    return count, mean, np.nansum(np.square(values - mean[..., None, :]), axis=-2)


def fit_genes(design: Design, values: np.ndarray) -> Fit:
    """From data of shape (..., samples, genes), in which NaN marks a missing value."""
    if design.independent_groups:
        sizes, means, squares = zip(*map(moments, design.split(values)), strict=True)
        if len(sizes) == 2:
            return Fit.of_two_groups(means[1] - means[0], squares, *sizes)
    flat = np.moveaxis(values, -2, 0).reshape(design.samples, -1)
    complete, step = not np.isnan(flat).any(), max(1, _BLOCK // max(len(flat), design.columns.shape[1] ** 2))
    parts = (flat[:, start : start + step] for start in range(0, max(flat.shape[1], 1), step))
    fits = [(solve(design, part) if complete else solve_present(design, part)).fit for part in parts]
    fit = joined(fits, (*values.shape[:-2], values.shape[-1]))
    return replace(fit, squares=squares, sizes=sizes, means=means) if design.independent_groups else fit


@dataclass(frozen=True)
class Solution:
    fit: Fit
    coefficients: np.ndarray  # the tested ones, (tested, genes)
    residuals: np.ndarray  # (samples, genes), not weighted

    @property
    def difference(self) -> np.ndarray:
        """The tested coefficient; of several groups, the highest fitted mean less the lowest."""
        if len(self.coefficients) == 1:
            return self.coefficients[0]
        return self.coefficients.max(axis=0, initial=0) - self.coefficients.min(axis=0, initial=0)


def solve_present(design: Design, values: np.ndarray) -> Solution:
    """Each gene on the samples that it has. Where a value is missing, so is its residual."""
    missing = np.isnan(values)
    solution = solve(design, np.where(missing, 0, values), (~missing).astype(values.dtype), gaps=True)
    solution.residuals[missing] = np.nan
    return solution


def fitted_values(design: Design, values: np.ndarray, weights: np.ndarray | None = None) -> np.ndarray:
    """As `solve` gives them, but quicker where the model is a mean for each cell of the design."""
    if not design.cell_means:
        return values - solve(design, values, weights).residuals
    cells = design.cell_means.blocks
    if weights is None:
        return (cells.sums(values) / cells.sizes[:, None].astype(values.dtype))[cells.levels]
    return (cells.sums(values * weights) / cells.sums(weights))[cells.levels]


def solve(
    design: Design, values: np.ndarray, weights: np.ndarray | None = None, *, gaps: bool = False
) -> Solution:
    """Weighted least squares on (samples, genes), in the values' precision. `gaps`: weights may be zero."""
    blocks, columns = design.blocks, design.columns.astype(values.dtype)
    first_tested = columns.shape[1] - design.tested
    given = np.ones((design.samples, 1), values.dtype) if weights is None else weights

    def weighted(data: np.ndarray) -> np.ndarray:
        return data if weights is None else data * weights

    # Centring within the blocks fits their means, and leaves a small system for the other terms.
    totals, sums, products = _weighted_moments(design, given)
    shares = 1 / np.where(totals > 0, totals, np.inf)
    residuals = values - blocks.spread(blocks.sums(weighted(values)) * shares)
    gram = products - np.einsum("abg,cbg->acg", sums * shares, sums)
    least = ALIASED[values.dtype] * np.einsum("aag->ag", products)
    coefficients, inverse, explained, estimable = _sweep(gram, columns.T @ weighted(residuals), least)
    residuals -= columns.dot(coefficients)  # with one column, many times faster than @
    if weights is not None:
        residuals += blocks.spread(np.einsum("abg,ag->bg", sums, coefficients) * shares)

    df: Size = design.df
    tested: Size = design.tested
    if gaps:
        df = (given > 0).sum(axis=0) - (totals > 0).sum(axis=0) - estimable.sum(axis=0)
        tested = np.maximum(estimable[first_tested:].sum(axis=0), 1) if design.tested > 1 else 1
    coefficients = np.where(estimable, coefficients, np.nan)[first_tested:]
    unscaled = np.where(estimable, np.einsum("aag->ag", inverse), np.nan)[first_tested:]
    squares = (np.einsum("sg,sg->g", weighted(residuals), residuals),)
    if design.tested == 1:
        fit = Fit(coefficients[0], unscaled.item() if weights is None else unscaled[0], squares, df)
        return Solution(fit, coefficients, residuals)
    estimate = np.sqrt(
        np.where(estimable[first_tested:].any(axis=0), explained[first_tested:].sum(0), np.nan)
    )
    nominal = (
        None if weights is None else _nominal_estimate(design, coefficients / np.sqrt(unscaled), estimate)
    )
    return Solution(
        Fit(estimate, 1.0, squares, df, tested, nominal_estimate=nominal), coefficients, residuals
    )


def leverage_sum(design: Design, weights: np.ndarray, values: np.ndarray) -> np.ndarray:
    """Each gene's sum of `values`, each times its sample's leverage under these positive weights."""
    totals, sums, products = _weighted_moments(design, weights)
    value_totals, value_sums, value_products = _weighted_moments(design, weights * values)
    of_blocks = (value_totals / totals).sum(axis=0)
    if not len(sums):
        return of_blocks
    means = sums / totals
    gram = products - np.einsum("abg,cbg->acg", means, sums)
    inverse = _sweep(gram, np.zeros_like(gram[0]), ALIASED[weights.dtype] * np.einsum("aag->ag", products))[1]
    # The inverse is symmetric, so the two cross products count as twice one of them.
    value_products -= np.einsum("abg,cbg->acg", means, 2 * value_sums - means * value_totals)
    return of_blocks + np.einsum("acg,acg->g", inverse, value_products)


def _weighted_moments(design: Design, weights: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The blocks' total weights, the columns' weighted sums within them, and the columns' products."""
    blocks, columns = design.blocks, design.columns.astype(weights.dtype)
    terms, totals = columns.shape[1], blocks.sums(weights)
    sums = np.array([blocks.sums(weights * column[:, None]) for column in columns.T], weights.dtype)
    products = (columns.T[:, None] * columns.T).reshape(terms * terms, len(columns)) @ weights
    return totals, sums.reshape(terms, *totals.shape), products.reshape(terms, terms, weights.shape[1])


def _sweep(gram: np.ndarray, right: np.ndarray, least: np.ndarray) -> tuple[np.ndarray, ...]:
    """Gauss-Jordan elimination of every gene's equations in place, skipping pivots below `least`.

    Gives the solution, the inverse, the sum of squares that each term adds, and which terms were used.
    """
    explained, estimable = np.empty_like(right), np.empty(least.shape, bool)
    for term in range(len(gram)):
        estimable[term] = gram[term, term] > least[term]
        inverse = 1 / np.where(estimable[term], gram[term, term], np.inf)
        row, column, solved = gram[term] * inverse, gram[:, term].copy(), right[term] * inverse
        explained[term] = right[term] * solved
        gram -= column[:, None] * row
        right -= column * solved
        gram[term], gram[:, term], right[term] = row, -column * inverse, solved
        gram[term, term] = inverse
    return right, gram, explained, estimable


def _nominal_estimate(design: Design, standardised: np.ndarray, exact: np.ndarray) -> np.ndarray:
    sds = np.sqrt(np.diag(design.covariance))
    whitening = np.linalg.inv(np.linalg.cholesky(design.covariance / np.outer(sds, sds)))
    nominal = np.linalg.norm(whitening.astype(standardised.dtype) @ standardised, axis=0)
    return np.where(np.isnan(nominal), exact, nominal)
