"""The distribution of the genes' true BCVs or sds, from the variances that they show.

No gene's own is estimated. Each gives its likelihood, and the trend and the scatter are those under which
all genes together are most likely. Estimates for single genes would scatter too much, and shrunken ones too
little.
"""

from dataclasses import dataclass

import numpy as np
import scipy  # loads optimize, which is slow to import, when it is first used
from scipy import special

BINS = 50  # genes of one bin share a prior
_GENES_A_KNOT, _MOST_KNOTS = 400, 8
_MOST_TAIL = 0.5
_LEAST_SCATTER, _MOST_SCATTER = 0.03, 1.5  # the grids resolve no less


@dataclass(frozen=True)
class Scatter:
    """Logs have their median at `heights` at `knots`, and scatter about it as `with_tail` has it."""

    knots: np.ndarray
    heights: np.ndarray
    sd: float
    tail: float


def spread_over(levels: np.ndarray, most: int) -> np.ndarray:
    """Genes at evenly spaced ranks of `levels`, as many as fill the bins equally."""
    count = min(len(levels), most) // BINS * BINS
    return np.argsort(levels, kind="stable")[np.linspace(0, len(levels) - 1, count).round().astype(int)]


def fit_scatter(likelihood: np.ndarray, grid: np.ndarray, levels: np.ndarray) -> Scatter:
    """The genes are those of `spread_over`. The grid is of logs, and evenly spaced."""
    start = np.median(grid[likelihood.argmax(axis=1)])
    likelihood = likelihood.reshape(BINS, -1, len(grid))
    centres, knots = levels.reshape(BINS, -1).mean(axis=1), _knots(levels)
    basis = np.array([np.interp(centres, knots, unit) for unit in np.eye(len(knots))]).T
    edges = (grid[1:] + grid[:-1]) / 2  # the ends of the grid take all that lies beyond them

    def cost(parameters: np.ndarray) -> tuple[float, np.ndarray]:
        distance = edges - (basis @ parameters[:-2])[:, None]
        sd, tail = parameters[-2:]
        slope = np.sqrt(sd * sd + 4 * tail * np.maximum(distance, 0))
        z = 2 * distance / (sd + slope)  # the inverse of `with_tail`
        prior = np.diff(special.ndtr(z), axis=1, prepend=0, append=1)
        marginal = likelihood @ prior[:, :, None] + 1e-6  # no one wild gene may decide
        pull = np.diff(((1 / marginal).swapaxes(1, 2) @ likelihood)[:, 0], axis=1)
        pull *= np.exp(-z * z / 2) / (2 * np.pi) ** 0.5 / slope
        gradient = [*(pull.sum(axis=1) @ basis), (pull * z).sum(), (pull * z * z)[z > 0].sum()]
        return -np.log(marginal).mean(), -np.array(gradient) / len(levels)

    bounds = [(grid[0], grid[-1])] * len(knots) + [(_LEAST_SCATTER, _MOST_SCATTER), (0, _MOST_TAIL)]
    best = scipy.optimize.minimize(cost, [start] * len(knots) + [0.4, 0.1], jac=True, bounds=bounds).x
    return Scatter(knots, best[:-2], float(best[-2]), float(best[-1]))


def _knots(levels: np.ndarray) -> np.ndarray:
    """Evenly spaced over all but the extreme genes, and at least a factor of e apart."""
    low, high = np.quantile(levels, [0.02, 0.98])
    count = min(len(levels) // _GENES_A_KNOT + 1, _MOST_KNOTS, int(high - low) + 1)
    return np.linspace(low, high, count) if count > 1 else np.array([np.median(levels)])
