"""Local regression on binned points, which costs little more than a few passes over them."""

import numpy as np

from simstudy.procedures.counts.quantile import quantile

_BINS, _NODES = 256, 40


class LocalRegression:
    """Tricube-weighted polynomials through the nearest `span` of the points, which must not all coincide."""

    def __init__(self, x: np.ndarray, span: float, degree: int) -> None:
        low, high = float(x.min()), float(x.max())
        self._bin = ((x - low) * ((_BINS - 1) / (high - low)) + 0.5).astype(np.intp)
        self.grid = np.linspace(low, high, _BINS)
        ordered, near = np.sort(x).astype(float), max(int(span * len(x)), 2)
        # Half of the nodes follow the points, and half cover the sparse ends.
        ranks = np.linspace(0, len(x) - 1, _NODES // 2).astype(int)
        self._nodes = np.union1d(ordered[ranks], np.linspace(low, high, _NODES // 2))
        first = np.searchsorted(ordered[:-near] + ordered[near:], 2 * self._nodes)
        reach = np.maximum(self._nodes - ordered[first], ordered[first + near - 1] - self._nodes)
        distance = (self.grid - self._nodes[:, None]) / np.maximum(reach, 2 * (high - low) / _BINS)[:, None]
        kernel = np.maximum(1 - np.abs(distance * distance * distance), 0)
        powers = [kernel * kernel * kernel]
        for _ in range(2 * degree):
            powers.append(powers[-1] * distance)
        self._powers, self._terms = np.stack(powers, axis=1), np.arange(degree + 1)

    def curve(self, y: np.ndarray, weights: np.ndarray) -> np.ndarray:
        """The fit at each point of `grid`."""
        moments = self._powers @ np.bincount(self._bin, weights, _BINS)
        right = self._powers[:, : len(self._terms)] @ np.bincount(self._bin, weights * y, _BINS)
        equations = moments[:, self._terms[:, None] + self._terms]
        # Where too few bins are in reach to give a slope, this takes it to be zero.
        equations[:, self._terms[1:], self._terms[1:]] += 1e-10 * moments[:, :1]
        informed = moments[:, 0] > 0
        levels = np.linalg.solve(equations[informed], right[informed, :, None])[:, 0, 0]
        return np.interp(self.grid, self._nodes[informed], levels)

    def robust_curve(self, y: np.ndarray, rounds: int) -> np.ndarray:
        """Cleveland's (1979) lowess: each round gives less weight to the points far from the last curve."""
        curve = self.curve(y, np.ones_like(y))
        for _ in range(rounds):
            misses = np.square(y - curve.astype(y.dtype).take(self._bin))
            typical = quantile(misses, 0.5)
            if typical > 0:
                curve = self.curve(y, np.square(np.maximum(1 - misses / (36 * typical), 0)))
        return curve
