"""How much a log count varies, given its gene's BCV: biology and the counting of reads together."""

from functools import cache

import numpy as np
from scipy import special

OFFSET = 0.5  # added to a count before its log is taken
_MEAN_LOGS = np.linspace(np.log(OFFSET), 14, 200)
_LOG_MEANS = np.linspace(-12, 16, 281)
_SUMMED_BELOW, _MOST_READS = 60, 130
_DEVIATES = np.linspace(-4, 4, 81)


def log_count_variances(fitted: np.ndarray, sds: np.ndarray) -> np.ndarray:
    """(genes, sds): the mean over the samples, from fitted log counts of shape (samples, genes).

    `sds` are those of the log of the biological factor, and are the same in every call.
    """
    samples, genes = fitted.shape
    steps = np.interp(fitted, _MEAN_LOGS, np.arange(len(_MEAN_LOGS))).round().astype(int)
    slots = (steps + len(_MEAN_LOGS) * np.arange(genes)).ravel()
    shares = np.bincount(slots, minlength=genes * len(_MEAN_LOGS)).reshape(genes, -1) / samples
    return shares @ _table(tuple(sds))


@cache
def _table(sds: tuple[float, ...]) -> np.ndarray:
    """The variance of a log count by its mean, for Poisson counts about a lognormal variable."""
    mean, variance = _poisson_moments()
    weights, columns = special.softmax(-np.square(_DEVIATES) / 2), []
    for sd in sds:
        logs = _LOG_MEANS[:, None] + sd * _DEVIATES
        means = np.interp(logs, _LOG_MEANS, mean) + np.maximum(logs - _LOG_MEANS[-1], 0)
        centres = means @ weights
        totals = (np.interp(logs, _LOG_MEANS, variance) + np.square(means - centres[:, None])) @ weights
        columns.append(np.exp(np.interp(_MEAN_LOGS, centres, np.log(totals))))
    return np.array(columns).T


def _poisson_moments() -> tuple[np.ndarray, np.ndarray]:
    """Of the log of a Poisson count, at each of `_LOG_MEANS`."""
    means, reads = np.exp(_LOG_MEANS), np.arange(_MOST_READS)
    chances = np.exp(_LOG_MEANS[:, None] * reads - means[:, None] - special.gammaln(reads + 1))
    logs, summed = np.log(reads + OFFSET), means < _SUMMED_BELOW
    mean = np.where(summed, chances @ logs, _LOG_MEANS)
    squares = (chances * np.square(logs - mean[:, None])).sum(axis=1)
    return mean, np.where(summed, squares, 1 / means)
