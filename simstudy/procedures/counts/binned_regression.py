"""Local polynomial regression on binned points, for the trends of Voom's simulations and of NB."""

import itertools

import numpy as np

from simstudy.procedures.counts.quantile import quantile

_BINS, _NODES = 256, 40


class LocalRegression:
    """Tricube-weighted polynomials through the nearest `span` of the points, which must not all coincide."""

    def __init__(self, x: np.ndarray, span: float, degree: int) -> None:
        low, high = float(x.min()), float(x.max())
        self._bin = ((x - low) * ((_BINS - 1) / (high - low)) + 0.5).astype(np.intp)
        self.grid = np.linspace(low, high, _BINS)
        ordered, neighbours = np.sort(x).astype(float), max(int(span * len(x)), 2)
        # Half of the nodes follow the points, and half cover the sparse ends.
        ranks = np.linspace(0, len(x) - 1, _NODES // 2).astype(int)
        self._nodes = np.union1d(ordered[ranks], np.linspace(low, high, _NODES // 2))
        first = np.searchsorted(ordered[:-neighbours] + ordered[neighbours:], 2 * self._nodes)
        bandwidth = np.maximum(self._nodes - ordered[first], ordered[first + neighbours - 1] - self._nodes)
        distance = (self.grid - self._nodes[:, None]) / np.maximum(bandwidth, 2 * (high - low) / _BINS)[
            :, None
        ]
        kernel = np.maximum(1 - np.abs(distance * distance * distance), 0)
        self._powers, self._degree = np.empty((2 * degree + 1, *kernel.shape)), degree
        np.multiply(kernel * kernel, kernel, out=self._powers[0])
        for lower, power in itertools.pairwise(self._powers):
            np.multiply(lower, distance, out=power)

    def curve(self, y: np.ndarray, weights: np.ndarray) -> np.ndarray:
        """The fit at each point of `grid`."""
        moments = self._powers @ np.bincount(self._bin, weights, _BINS)
        right = self._powers[: self._degree + 1] @ np.bincount(self._bin, weights * y, _BINS)
        usable = moments[0] > 0
        return np.interp(self.grid, self._nodes[usable], _intercepts(moments[:, usable], right[:, usable]))

    def robust_curve(self, y: np.ndarray, rounds: int) -> np.ndarray:
        """Cleveland's (1979) lowess: each round gives less weight to the points far from the last curve."""
        curve = self.curve(y, np.ones_like(y))
        for _ in range(rounds):
            squares = np.square(y - curve.astype(y.dtype).take(self._bin))
            median = quantile(squares, 0.5)
            if median > 0:
                curve = self.curve(y, np.square(np.maximum(1 - squares / (36 * median), 0)))
        return curve


def _intercepts(moments: np.ndarray, right: np.ndarray) -> np.ndarray:
    """The intercept of the polynomial at each node, from its normal equations."""
    ridge = 1e-10 * moments[0]  # where too few bins have weight to give a slope, it is taken to be zero
    if len(right) == 2:  # written out, since Voom does this four times in every simulated experiment
        spread = moments[2] + ridge
        return (spread * right[0] - moments[1] * right[1]) / (moments[0] * spread - moments[1] * moments[1])
    terms = np.arange(len(right))
    equations = moments.T[:, terms[:, None] + terms]
    equations[:, terms[1:], terms[1:]] += ridge[:, None]
    return np.linalg.solve(equations, right.T[:, :, None])[:, 0, 0]
