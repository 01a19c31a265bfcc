"""What a pilot's t statistics say about the share of differential genes and the size of their effects.

With few arrays the noise is not N(0, 1) across genes: genes move together, so in any one experiment it
is wider or narrower by a factor that looks just like signal. That factor is a parameter here, with a
prior from the dependence measured in the residuals. The posterior is computed on a grid over it, the
share of differential genes, and the mean and shape of a gamma distribution of absolute effects in sds.
The data is the histogram of |t|, so no gene's own observed effect is ever taken at face value.
"""

import math
from dataclasses import dataclass

import numpy as np
from scipy import special

_SHARES = np.geomspace(0.002, 1, 32)
_MEAN_EFFECTS = np.geomspace(0.1, 6, 40)
_SHAPES = np.array([1.0, 2.0, 4.0, 10.0])
_WIDTHS = np.geomspace(0.5, 3, 145)
_Z_EDGES = np.array([0, 0.25, 0.5, 0.75, 1, 1.3, 1.6, 1.9, 2.2, 2.5, 2.8, 3.1, 3.5, 4, 4.5, 5.2, 6])
_OVERDISPERSION = 1.5  # of bin counts, from small clusters of genes
_MISFIT = 0.03  # relative error of a bin's expected count: no real effects are exactly gamma


@dataclass(frozen=True)
class Noise:
    """How the genes move together, as measured in the residuals."""

    mean_square_correlation: float
    along_t: float  # the variance of the residuals' mean product with z
    df: int


@dataclass(frozen=True)
class Posterior:
    """Equally likely draws, and the odds for any signal against none."""

    share: np.ndarray
    mean_effect: np.ndarray
    shape: np.ndarray
    bayes_factor: float


def deconvolve(z: np.ndarray, root_n: float, noise: Noise, rng: np.random.Generator, draws: int) -> Posterior:
    """`root_n` times an effect in sds is the mean of its t statistic."""
    counts = np.histogram(np.abs(z), np.append(_Z_EDGES, np.inf))[0]
    whitening = np.linalg.inv(np.linalg.cholesky(_covariance(counts, z, noise)))
    width_prior = _width_prior(noise, len(z))
    likely = width_prior > 1e-6 * width_prior.max()
    kept = np.flatnonzero(likely)[:: max(1, likely.sum() // 40)]
    widths, width_prior = _WIDTHS[kept], width_prior[kept] / width_prior[kept].sum()

    effects = np.append(0, np.geomspace(0.02, 30, 70))
    bins = _bin_probabilities(effects * root_n, widths, noise.df)  # (widths, effects, bins)
    differential = _effect_weights(effects) @ bins  # (widths, shapes × means, bins)

    def log_likelihood(probabilities: np.ndarray) -> np.ndarray:
        residual = (np.sqrt(len(z) * probabilities + 0.375) - np.sqrt(counts + 0.375)) @ whitening.T
        return -0.5 * np.einsum("...b,...b->...", residual, residual)

    null = bins[:, :1]
    fit = np.stack([log_likelihood((1 - share) * null + share * differential) for share in _SHARES])
    fit = fit.reshape(len(_SHARES), len(widths), len(_SHAPES), len(_MEAN_EFFECTS))
    joint = fit + np.log(width_prior)[:, None, None] + _log_prior()[:, None]
    evidence = special.logsumexp(joint)
    log_odds = evidence - special.logsumexp(log_likelihood(null[:, 0]) + np.log(width_prior))

    # Evenly spaced in the cumulative posterior, which is steadier than independent draws.
    chosen = np.searchsorted(np.cumsum(np.exp(joint - evidence)), (np.arange(draws) + 0.5) / draws)
    share, _, shape, mean = np.unravel_index(chosen, joint.shape)
    shares = np.minimum(_between_points(_SHARES, share, rng), 1)
    means = _between_points(_MEAN_EFFECTS, mean, rng)
    signal = shares * (means * root_n) ** 2 * (1 + 1 / _SHAPES[shape])
    means *= np.exp(
        _scale_error(noise, signal, len(z)) * special.ndtri(rng.permutation(draws) / draws + 0.5 / draws)
    )
    return Posterior(shares, means, _SHAPES[shape], math.exp(min(log_odds, 700)))


def _log_prior() -> np.ndarray:
    """Over (shares, shapes, means): the square root of the share is uniform, and the mean effect lognormal."""
    prior = (
        0.5 * np.log(_SHARES)[:, None, None]
        - 0.5 * (np.log(_MEAN_EFFECTS / 0.8) / 0.8) ** 2
        + np.log([0.3, 0.3, 0.25, 0.15])[:, None]
    )
    return prior - special.logsumexp(prior)


def _between_points(grid: np.ndarray, index: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    return grid[index] * (grid[1] / grid[0]) ** rng.uniform(-0.5, 0.5, len(index))


def _effect_weights(effects: np.ndarray) -> np.ndarray:
    edges = np.concatenate([[0], (effects[1:] + effects[:-1]) / 2, [np.inf]])
    shapes = _SHAPES[:, None, None]
    return np.diff(special.gammainc(shapes, edges * shapes / _MEAN_EFFECTS[:, None])).reshape(
        -1, len(effects)
    )


def _bin_probabilities(means: np.ndarray, widths: np.ndarray, df: int) -> np.ndarray:
    """Of |t|, where t = (mean + width·Z)/s, by quadrature over the log of s²."""
    edges = -special.stdtrit(df, special.ndtr(-_Z_EDGES))
    log_variance = np.linspace(*np.log(special.chdtri(df, [1 - 1e-9, 1e-6]) / df), 32)
    weights = special.softmax(df / 2 * (log_variance - np.exp(log_variance)))
    limits = (edges[:, None] * np.exp(log_variance / 2)).astype(np.float32)
    centres, scales = means[:, None, None].astype(np.float32), widths[:, None, None, None].astype(np.float32)
    beyond = (
        special.ndtr((centres - limits) / scales) + special.ndtr((-centres - limits) / scales)
    ) @ weights
    return np.maximum(-np.diff(beyond, append=0), 0)


def _width_prior(noise: Noise, genes: int) -> np.ndarray:
    """The noise's variance across genes has mean 1 and variance twice the mean square correlation.

    That may come from a few strong factors or from many weak ones, and is itself only an estimate.
    """
    quantiles = (np.arange(60) + 0.5) / 60
    blur = math.sqrt(noise.mean_square_correlation / noise.df / 2 + 1 / genes + 0.01**2)
    centres = []
    for factors in (2, 5, 15):
        for error in (0.6, 1.0, 1.8):
            share = min(math.sqrt(error * noise.mean_square_correlation * factors), 0.9)
            centres.append(0.5 * np.log(1 - share + share * special.chdtri(factors, quantiles) / factors))
    return np.exp(-0.5 * ((np.log(_WIDTHS)[:, None] - np.concatenate(centres)) / blur) ** 2).sum(axis=1)


def _covariance(counts: np.ndarray, z: np.ndarray, noise: Noise) -> np.ndarray:
    """Of the root counts, given the width.

    By Mehler's expansion, dependence adds to the histogram a multiple of each Hermite function, whose
    variance is the mean of that power of the correlations (Efron 2010). The second is the width itself.
    """
    covariance = np.diag(_OVERDISPERSION / 4 + _MISFIT**2 / 4 * counts)
    edges = _Z_EDGES / np.clip(np.median(np.abs(z)) / special.ndtri(0.75), 0.8, 2)
    expected = np.maximum(counts, -2 * len(z) * np.diff(special.ndtr(-edges), append=0)) + 0.375
    for order in (4, 6, 8):
        primitive = (
            special.eval_hermitenorm(order - 1, edges)
            * np.exp(-(edges**2) / 2)
            / math.sqrt(2 * math.pi * math.factorial(order))
        )
        shift = len(z) * np.diff(primitive, append=0) / np.sqrt(expected)
        moment = special.factorial2(order - 1) * noise.mean_square_correlation ** (
            order / 2
        )  # as if they were normal
        covariance += min(moment, noise.mean_square_correlation) * np.outer(shift, shift)
    return covariance


def _scale_error(noise: Noise, signal: np.ndarray, genes: int) -> np.ndarray:
    """The sd of the log of a factor by which all effects are misjudged together.

    The genes' sds are all off together, and the noise may happen to run along the signal itself.
    """
    along_signal = max(noise.along_t - noise.mean_square_correlation - (1 + signal.mean()) / genes, 0)
    return np.sqrt(
        noise.mean_square_correlation / noise.df / 2 + np.minimum(along_signal / signal**2, 0.25**2)
    )
