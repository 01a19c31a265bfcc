"""Cleveland's (1979) robust locally weighted regression, computed as R's `lowess` computes it."""

import numpy as np

_BLOCK = 65_000  # weights at a time
_NEGLIGIBLE = 1e-3  # of a distance or a spread, beside the largest


def lowess(x: np.ndarray, y: np.ndarray, span: float, iterations: int, delta: float) -> np.ndarray:
    """The curve at each x, which must be in order. It is interpolated across gaps of up to `delta`."""
    neighbours, anchors = max(int(span * len(x) + 1e-7), 2), _anchors(x, delta)
    first = np.searchsorted(x[:-neighbours] + x[neighbours:], 2 * x[anchors])
    bandwidth = np.maximum(x[anchors] - x[first], x[first + neighbours - 1] - x[anchors])
    blocks = np.array_split(np.arange(len(anchors)), min(len(anchors) * len(x) // _BLOCK + 1, len(anchors)))
    weights = np.ones(len(x))
    for _ in range(iterations + 1):
        fitted = [_local_lines(x, y, weights, anchors[block], bandwidth[block]) for block in blocks]
        curve = np.interp(x, x[anchors], np.concatenate(fitted))
        residuals = np.abs(y - curve)
        if (limit := 6 * np.median(residuals)) <= max(1e-7 * residuals.mean(), 1e-12 * np.ptp(y)):
            break  # it passes through half of the points, but for rounding
        weights = _kernel(residuals / limit, 2)
    return curve


def _anchors(x: np.ndarray, delta: float) -> np.ndarray:
    """Where a line is fitted: from each, the furthest point within `delta`, or else the next."""
    anchors = [0]
    while (at := x[anchors[-1]]) < x[-1]:
        following, beyond = np.searchsorted(x, [at, at + delta], side="right").tolist()
        anchors.append(max(following, beyond - 1))
    return np.array(anchors)


def _kernel(distances: np.ndarray, power: int) -> np.ndarray:
    """The bisquare or the tricube."""
    distances = np.minimum(distances, 1)
    squares = distances * distances
    weights = 1 - (squares if power == 2 else squares * distances)
    weights *= weights if power == 2 else weights * weights
    weights[distances > 1 - _NEGLIGIBLE], weights[distances <= _NEGLIGIBLE] = 0, 1
    return weights


def _local_lines(
    x: np.ndarray, y: np.ndarray, robustness: np.ndarray, anchors: np.ndarray, bandwidth: np.ndarray
) -> np.ndarray:
    """The fit at each anchor: a mean where x hardly varies, and the anchor's y where all weights are zero."""
    lowest, highest = min(x[anchors] - bandwidth), max(x[anchors] + bandwidth)
    inside = slice(np.searchsorted(x, lowest), np.searchsorted(x, highest, "right"))
    offsets = x[inside] - x[anchors, None]
    weights = _kernel(np.abs(offsets) / np.maximum(bandwidth, 1e-50)[:, None], 3) * robustness[inside]
    totals = weights.sum(axis=1)
    weights /= np.where(totals > 0, totals, 1)[:, None]
    centres = np.einsum("pg,pg->p", weights, offsets)
    offsets -= centres[:, None]
    spreads = np.einsum("pg,pg,pg->p", weights, offsets, offsets)
    slopes = (
        (weights * offsets) @ y[inside] / np.where(spreads > (_NEGLIGIBLE * np.ptp(x)) ** 2, spreads, np.inf)
    )
    return np.where(totals > 0, weights @ y[inside] - slopes * centres, y[anchors])
