"""Cleveland's (1979) lowess at the points themselves, as voom uses it.

statsmodels has it too, but where robustness leaves a point few neighbours, as in a small panel, it differs.
"""

import numpy as np

_BLOCK = 65_000  # weights at a time
_NEGLIGIBLE = 1e-3  # of a distance or a spread, beside the largest


def lowess(x: np.ndarray, y: np.ndarray, span: float, rounds: int, skip: float) -> np.ndarray:
    """The curve at each x, which must be in order. It is interpolated across gaps of up to `skip`."""
    near, places = max(int(span * len(x) + 1e-7), 2), _places(x, skip)
    first = np.searchsorted(x[:-near] + x[near:], 2 * x[places])
    reach = np.maximum(x[places] - x[first], x[first + near - 1] - x[places])
    blocks = np.array_split(np.arange(len(places)), min(len(places) * len(x) // _BLOCK + 1, len(places)))
    weights = np.ones(len(x))
    for _ in range(rounds + 1):
        levels = [_local_lines(x, y, weights, places[block], reach[block]) for block in blocks]
        curve = np.interp(x, x[places], np.concatenate(levels))
        misses = np.abs(y - curve)
        if (limit := 6 * np.median(misses)) <= max(1e-7 * misses.mean(), 1e-12 * np.ptp(y)):
            break  # it passes through half of the points, but for rounding
        weights = _tapered(misses / limit, 2)
    return curve


def _places(x: np.ndarray, skip: float) -> np.ndarray:
    """Where a line is fitted: from each, the furthest point within `skip`, or else the next."""
    places = [0]
    while (at := x[places[-1]]) < x[-1]:
        following, beyond = np.searchsorted(x, [at, at + skip], side="right").tolist()
        places.append(max(following, beyond - 1))
    return np.array(places)


def _tapered(shares: np.ndarray, power: int) -> np.ndarray:
    """The bisquare or the tricube."""
    shares = np.minimum(shares, 1)
    squares = shares * shares
    weights = 1 - (squares if power == 2 else squares * shares)
    weights *= weights if power == 2 else weights * weights
    weights[shares > 1 - _NEGLIGIBLE], weights[shares <= _NEGLIGIBLE] = 0, 1
    return weights


def _local_lines(
    x: np.ndarray, y: np.ndarray, robustness: np.ndarray, places: np.ndarray, reach: np.ndarray
) -> np.ndarray:
    """Each line's height at its place. Points too close together give their mean, and none the point's y."""
    inside = slice(
        np.searchsorted(x, min(x[places] - reach)), np.searchsorted(x, max(x[places] + reach), "right")
    )
    offsets = x[inside] - x[places, None]
    weights = _tapered(np.abs(offsets) / np.maximum(reach, 1e-50)[:, None], 3) * robustness[inside]
    totals = weights.sum(axis=1)
    weights /= np.where(totals > 0, totals, 1)[:, None]
    centres = np.einsum("pg,pg->p", weights, offsets)
    offsets -= centres[:, None]
    spreads = np.einsum("pg,pg,pg->p", weights, offsets, offsets)
    slopes = (
        (weights * offsets) @ y[inside] / np.where(spreads > (_NEGLIGIBLE * np.ptp(x)) ** 2, spreads, np.inf)
    )
    return np.where(totals > 0, weights @ y[inside] - slopes * centres, y[places])
