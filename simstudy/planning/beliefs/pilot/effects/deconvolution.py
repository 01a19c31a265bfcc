"""What a pilot's statistics say about the effects, with no gene's observed effect taken at face value.

A gene's effect, in sds, has two parts. A share of the genes have one of their own, from a gamma
distribution. And real groups differ on whatever many genes share, which gives every gene a small normal one.
The histogram of |z| shows the first against a bulk of unknown width. `Noise` says how large both can be
together. The posterior is computed on a grid.
"""

import math
from dataclasses import dataclass

import numpy as np
from scipy import special

from simstudy.planning.beliefs.pilot.effects.chance import Noise

# Grids. They only have to be wide and fine enough.
_SHARES, _MEANS = np.geomspace(0.001, 1, 36), np.geomspace(0.2, 8, 28)
_SHAPES, _COMMON_SDS = np.array([1.0, 2.0, 4.0, 10.0]), np.append(0, np.geomspace(0.05, 3, 24))
SIZES = np.append(0, np.geomspace(0.1, 30, 44))  # of effects. One that is nearest to 0 counts as none
EDGES = np.concatenate([[0], (SIZES[1:] + SIZES[:-1]) / 2, SIZES[-1:]])
_WIDTHS, _DRAWS = 24, 400
LARGEST_Z = 6  # larger ones are counted as this
_Z_EDGES = np.array([0, 0.25, 0.5, 0.75, 1, 1.3, 1.6, 1.9, 2.2, 2.5, 2.8, 3.1, 3.5, 4, 4.5, 5.2, LARGEST_Z])

# The prior, chosen by the score of benchmarks/calibration.py on its development data.
_SHARE_POWER = 0.25  # this power of the share is uniform
_MEAN_PRIOR = 0.8, 0.8  # lognormal: the median, and the sd of the log
_SHAPE_PRIOR = 0.7, 0.15, 0.1, 0.05
_COMMON_PRIOR = 0.5, 0.8  # of the common part's sd, likewise
_NO_COMMON_PRIOR, _NO_SIGNAL_PRIOR = 0.3, 0.1
# How far a histogram may stray from the model, chosen likewise.
_OVERDISPERSION = 2.5  # of a bin's count, from small clusters of genes
_HUMP_SHARE = 0.7  # the most of the bulk's variance that may lie between two humps
_STRAY = 0.4  # the scale of the log of the bulk's variance; loose, since `Noise` judges that closely
_MISFIT = 0.04  # the relative error of a bin's expected count: no real effects are exactly gamma


@dataclass(frozen=True)
class Posterior:
    """Equally likely draws, and the odds for any signal against none."""

    above: np.ndarray  # (draws, EDGES but the first), from weak to strong: the share of genes beyond each
    bayes_factor: float


def deconvolve(z: np.ndarray, root_n: float, noise: Noise, tested: int = 1) -> Posterior:
    """`root_n` times an effect in sds is the mean of its t statistic. |z| has the gene's p-value."""
    own = _own_effects()
    shape, null_shape = _histogram_likelihood(np.abs(z), own, root_n, noise, tested)
    signal = _added_to_mean_square(own, root_n / math.sqrt(tested), noise.df)
    levels = np.append(0, np.geomspace(1e-3, LARGEST_Z**2, 100))
    spread = np.log(noise.likelihood(levels) + 1e-300)
    joint = _log_prior() + shape + np.interp(signal, levels, spread)
    evidence = special.logsumexp(joint)
    bayes_factor = math.exp(min(evidence - null_shape - spread[0], 700))

    # Evenly spaced in the cumulative posterior, which is steadier than independent draws.
    nothing = 1 / (1 + bayes_factor * (1 / _NO_SIGNAL_PRIOR - 1))
    places = ((np.arange(_DRAWS) + 0.5) / _DRAWS - nothing) / max(1 - nothing, 1e-9)
    order = np.argsort(signal, axis=None)
    chosen = order[np.searchsorted(np.cumsum(np.exp(joint.ravel()[order] - evidence)), places)]
    kind, common = np.unravel_index(chosen, joint.shape)
    weights = np.einsum("de,des->ds", own[kind], _with_common_part()[common]) * (places > 0)[:, None]
    beyond = weights[:, :0:-1].cumsum(axis=1)[:, ::-1]
    return Posterior(np.pad(beyond, ((0, 0), (0, 1))).clip(0, 1), bayes_factor)


def _own_effects() -> np.ndarray:
    """(shares × shapes × means, SIZES)."""
    shapes, edges = _SHAPES[:, None, None], np.append(EDGES[:-1], np.inf)
    gamma = np.diff(special.gammainc(shapes, edges * shapes / _MEANS[:, None]))
    shares = _SHARES[:, None, None, None]
    return (shares * gamma + (1 - shares) * (SIZES == 0)).reshape(-1, len(SIZES)).astype(np.float32)


def _with_common_part() -> np.ndarray:
    """(common sds, SIZES of the own part, SIZES of the whole effect)."""
    sds, edges = np.maximum(_COMMON_SDS, 1e-9)[:, None, None], np.append(EDGES[:-1], np.inf)
    return np.diff(
        special.ndtr((edges - SIZES[:, None]) / sds) + special.ndtr((edges + SIZES[:, None]) / sds)
    )


def _log_prior() -> np.ndarray:
    """(shares × shapes × means, common sds)."""

    def lognormal(grid: np.ndarray, median: float, sd: float) -> np.ndarray:
        return special.softmax(-0.5 * (np.log(grid / median) / sd) ** 2)

    own = np.kron(_SHARES**_SHARE_POWER, np.kron(_SHAPE_PRIOR, lognormal(_MEANS, *_MEAN_PRIOR)))
    common = np.append(_NO_COMMON_PRIOR, (1 - _NO_COMMON_PRIOR) * lognormal(_COMMON_SDS[1:], *_COMMON_PRIOR))
    return np.log(np.outer(own / own.sum(), common))


def _added_to_mean_square(own: np.ndarray, root_n: float, df: int) -> np.ndarray:
    """Of z, by each kind of own effects with each common sd."""
    bins = _bin_probabilities(SIZES[None] * root_n, np.hypot(1, _COMMON_SDS * root_n), df, 1)
    squares = bins @ np.append(np.square(_Z_EDGES[1:] + _Z_EDGES[:-1]) / 4, LARGEST_Z**2)
    return own @ (squares - squares[0, 0]).T


def _histogram_likelihood(
    z: np.ndarray, own: np.ndarray, root_n: float, noise: Noise, tested: int
) -> tuple[np.ndarray, float]:
    """Its log for each kind of own effects with each common sd, and for none, over the bulk's widths."""
    counts = np.histogram(z, np.append(_Z_EDGES, np.inf))[0]
    roots = np.sqrt(counts + 0.375, dtype=np.float32)  # Anscombe's, which have a variance of 1/4
    whitening = np.linalg.inv(np.linalg.cholesky(_covariance(counts, z, noise))).T.astype(np.float32)
    median = _as_statistic(np.minimum([np.median(z), special.ndtri(0.75)], LARGEST_Z), noise.df, tested)
    widest = 1.1 * max(median[0] / median[1], 0.1)  # at which the bulk alone would fill the histogram
    widths = np.geomspace(min(0.6, widest / 2), widest, _WIDTHS)
    kinds, logs = np.vstack([own, SIZES == 0], dtype=np.float32), []
    for bins in (bulks := _bulks(SIZES * root_n, widths, noise, tested)):
        residual = (np.sqrt(kinds @ (len(z) * bins) + 0.375) - roots) @ whitening
        logs.append(-0.5 * np.einsum("kb,kb->k", residual, residual))
    stray = np.log(widths[:, None] ** 2 / (1 + np.square(_COMMON_SDS * root_n) / tested)) / _STRAY
    chances = np.resize((1 + stray**2 / 4) ** -2.5, (len(bulks), len(_COMMON_SDS)))  # Student's t, 4 df
    best = float(np.max(logs))
    averaged = np.log(np.exp(np.array(logs, float).T - best) @ chances + 1e-300) + best
    return averaged[:-1], averaged[-1, 0]


def _bulks(means: np.ndarray, widths: np.ndarray, noise: Noise, tested: int) -> np.ndarray:
    """Normal with each width, and then with two humps, which is as likely.

    A strong factor that pushes most genes up or down by a similar amount gives those. F shows none.
    """
    normal = _bin_probabilities(means[None], widths, noise.df, tested)
    if tested > 1:
        return normal
    push = np.minimum(widths * _HUMP_SHARE**0.5, noise.along**0.5)[:, None]
    own = np.sqrt(widths**2 - push[:, 0] ** 2)
    humps = sum(_bin_probabilities(means + sign * push, own, noise.df, 1) for sign in (-1, 1)) / 2
    return np.concatenate([normal, humps])


def _as_statistic(z: np.ndarray, df: int, tested: int) -> np.ndarray:
    """|t|, or the root of its sum of squares over several contrasts."""
    return np.sqrt(tested * special.fdtri(tested, df, special.erf(z / 2**0.5)))


def _bin_probabilities(means: np.ndarray, widths: np.ndarray, df: int, tested: int) -> np.ndarray:
    """(widths, means, bins) of |t|, where t = (mean + width·Z)/s, by quadrature over the log of s²."""
    lowest, highest = np.log(special.chdtri(df, [1 - 1e-8, 1e-5]) / df)
    log_variance = np.linspace(lowest, highest, 24 if df < 8 else 14)
    weights = special.softmax(df / 2 * (log_variance - np.exp(log_variance)))
    limits = _as_statistic(_Z_EDGES, df, tested)[:, None] * np.exp(log_variance / 2)
    centres, scales = means[..., None, None], widths[:, None, None, None]
    if tested == 1:
        tails = special.ndtr((centres - limits) / scales) + special.ndtr((-centres - limits) / scales)
    else:  # Patnaik's (1949) scaled chi-square stands for the noncentral one
        total = tested + np.square(centres / scales)
        scale = 2 - tested / total
        tails = special.chdtrc(total / scale, np.square(limits / scales) / scale)
    return np.maximum(-np.diff(tails @ weights, append=0), 0).astype(np.float32)


def _covariance(counts: np.ndarray, z: np.ndarray, noise: Noise) -> np.ndarray:
    """Of the root counts, given the width.

    By Mehler's expansion, dependence adds to the histogram a multiple of each Hermite function, whose
    variance is the mean of that power of the correlations, here taken to be normal. The second is the width.
    """
    covariance = np.diag(_OVERDISPERSION / 4 + _MISFIT**2 / 4 * counts)
    edges = _Z_EDGES / np.clip(np.median(z) / special.ndtri(0.75), 0.8, 2)  # chance gives no other widths
    expected = np.maximum(counts, -2 * len(z) * np.diff(special.ndtr(-edges), append=0)) + 0.375
    for order in (4, 6, 8):
        primitive = special.eval_hermitenorm(order - 1, edges) * np.exp(-(edges**2) / 2)
        shift = (
            len(z) * np.diff(primitive, append=0) / np.sqrt(2 * math.pi * math.factorial(order) * expected)
        )
        moment = special.factorial2(order - 1) * noise.mean_square_correlation ** (order / 2)
        covariance += min(moment, noise.mean_square_correlation) * np.outer(shift, shift)
    return covariance
