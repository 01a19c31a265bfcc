"""What a pilot's t statistics say about the share of differential genes and the size of their effects.

The data is the histogram of |t|, so no gene's own observed effect is ever taken at face value. The
posterior is computed on a grid over the share of genes with an effect of their own, the mean and shape
of a gamma distribution of those effects in sds, and the width and shape of the bulk (see `noise`).
"""

import math
from dataclasses import dataclass

import numpy as np
from scipy import special

from simstudy.planning.pilot.noise import Noise, draw_bulk

_SHARES = np.geomspace(0.002, 1, 32)
_MEAN_EFFECTS = np.geomspace(0.1, 6, 40)
_SHAPES, _SHAPE_PRIOR = np.array([0.5, 1.0, 2.0, 4.0, 10.0]), (0.02, 0.43, 0.25, 0.2, 0.1)
_EFFECTS = np.append(0, np.geomspace(0.03, 30, 48))
_Z_EDGES = np.array([0, 0.25, 0.5, 0.75, 1, 1.3, 1.6, 1.9, 2.2, 2.5, 2.8, 3.1, 3.5, 4, 4.5, 5.2, 6])
_NO_SIGNAL_PRIOR = 0.05
_TWO_HUMPS_PRIOR, _HUMP_WIDTH = 0.02, 0.8
_OVERDISPERSION = 1.5  # of bin counts, from small clusters of genes
_MISFIT = 0.03  # relative error of a bin's expected count: no real effects are exactly gamma
_LARGEST_SCALE_ERROR = 0.25


@dataclass(frozen=True)
class Posterior:
    """Equally likely draws, and the odds for any signal against none."""

    share: np.ndarray
    mean_effect: np.ndarray
    shape: np.ndarray
    bayes_factor: float


def deconvolve(
    z: np.ndarray, root_n: float, noise: Noise, rng: np.random.Generator, draws: int, tested: int = 1
) -> Posterior:
    """`root_n` times an effect in sds is the mean of its t statistic. |z| has the gene's p-value."""
    counts = np.histogram(np.abs(z), np.append(_Z_EDGES, np.inf))[0]
    roots = np.sqrt(counts + 0.375, dtype=np.float32)
    whitening = np.linalg.inv(np.linalg.cholesky(_covariance(counts, z, noise))).T.astype(np.float32)

    def log_likelihood(probabilities: np.ndarray) -> np.ndarray:
        residual = (np.sqrt(len(z) * probabilities + 0.375) - roots) @ whitening
        return -0.5 * np.einsum("...b,...b->...", residual, residual).astype(float)

    bulk = draw_bulk(noise, root_n, len(z), rng)
    narrowest, widest = np.quantile(bulk.width, [0.0002, 0.9998])
    widths = np.geomspace(narrowest, widest, 36)
    bins = _under_both_shapes(_EFFECTS * root_n, widths, noise.df, tested)  # (bulks, effects, bins)
    humps = np.array([1 - _TWO_HUMPS_PRIOR, _TWO_HUMPS_PRIOR])
    null, differential = bins[:, :1], _effect_weights().astype(np.float32) @ bins
    fit = np.stack([log_likelihood((1 - share) * null + share * differential) for share in _SHARES.tolist()])
    joint = fit + np.log(np.kron(humps, bulk.prior(widths)))[:, None] + _log_prior()[:, None]
    evidence = special.logsumexp(joint)
    by_chance = np.log(np.kron(humps, bulk.prior(widths, by_chance_alone=True)))
    bayes_factor = math.exp(min(evidence - special.logsumexp(log_likelihood(null[:, 0]) + by_chance), 700))

    # Evenly spaced in the cumulative posterior, which is steadier than independent draws.
    chosen = np.searchsorted(np.cumsum(np.exp(joint - evidence)), (np.arange(draws) + 0.5) / draws)
    share, width, effects = np.unravel_index(chosen, joint.shape)
    lasting = bulk.lasting_given(_between_points(widths, width % len(widths), rng), rng)
    own_signal = _SHARES[share] * (_effect_weights()[effects] @ _EFFECTS**2) * root_n**2
    share, effects = _as_one_gamma(share, effects, lasting)
    shape, mean = np.divmod(effects, len(_MEAN_EFFECTS))
    shares, means = (
        np.minimum(_between_points(_SHARES, share, rng), 1),
        _between_points(_MEAN_EFFECTS, mean, rng),
    )
    means *= np.exp(
        _scale_error(noise, own_signal, len(z)) * special.ndtri((rng.permutation(draws) + 0.5) / draws)
    )

    nothing = rng.permutation(draws) + 0.5 < draws / (1 + bayes_factor * (1 / _NO_SIGNAL_PRIOR - 1))
    shares[nothing], means[nothing] = _SHARES[0], _MEAN_EFFECTS[0]
    return Posterior(shares, means, _SHAPES[shape], bayes_factor)


def _log_prior() -> np.ndarray:
    """Over (shares, shapes × means): the root of the share is uniform, and the mean effect lognormal."""
    effects = np.log(_SHAPE_PRIOR)[:, None] - 0.5 * (np.log(_MEAN_EFFECTS / 0.8) / 0.8) ** 2
    prior = 0.5 * np.log(_SHARES)[:, None] + effects.ravel()
    return prior - special.logsumexp(prior)


def _between_points(grid: np.ndarray, index: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    return grid[index] * (grid[1] / grid[0]) ** rng.uniform(-0.5, 0.5, len(index))


def _effect_weights() -> np.ndarray:
    """Each gamma of the grid as weights on `_EFFECTS`: (shapes × means, effects)."""
    edges = np.concatenate([[0], (_EFFECTS[1:] + _EFFECTS[:-1]) / 2, [np.inf]])
    shapes = _SHAPES[:, None, None]
    return np.diff(special.gammainc(shapes, edges * shapes / _MEAN_EFFECTS[:, None])).reshape(
        -1, len(_EFFECTS)
    )


def _as_one_gamma(
    share: np.ndarray, effects: np.ndarray, lasting: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The grid points whose genes alone would be found as often as these with the lasting effects added."""
    sizes, critical = np.array([6, 12, 25, 50, 100]), np.array([3.9, 3.2, 2.8, 2.5, 2.3])
    means = _EFFECTS[:, None] * np.sqrt(sizes / 2)

    def found(spread: np.ndarray) -> np.ndarray:
        sd = np.sqrt(1 + spread[:, None, None] ** 2 * sizes / 2)
        return special.ndtr((means - critical) / sd) + special.ndtr((-means - critical) / sd)

    weights, alone, added = _effect_weights(), found(np.zeros(1))[0], found(lasting)
    shares = _SHARES[:, None, None]
    grid = np.log(shares * (weights @ alone) + (1 - shares) * alone[0] + 1e-3).reshape(-1, len(sizes))
    shares = _SHARES[share, None]
    wanted = np.log(
        shares * np.einsum("de,des->ds", weights[effects], added) + (1 - shares) * added[:, 0] + 1e-3
    )
    return np.divmod((np.square(grid).sum(axis=1) - 2 * wanted @ grid.T).argmin(axis=1), len(weights))


def _under_both_shapes(means: np.ndarray, widths: np.ndarray, df: int, tested: int) -> np.ndarray:
    """For a normal bulk of each width, then for one with two humps.

    A strong factor that pushes most genes up or down by a similar amount gives the second.
    """
    if tested > 1:  # a push in several dimensions leaves no humps in F
        return np.tile(_bin_probabilities(means[None], widths, df, tested), (2, 1, 1))
    own = np.minimum(widths, _HUMP_WIDTH)
    push = np.sqrt(widths**2 - own**2)[:, None]
    humps = (_bin_probabilities(means + push, own, df) + _bin_probabilities(means - push, own, df)) / 2
    return np.concatenate([_bin_probabilities(means[None], widths, df), humps])


def _bin_probabilities(means: np.ndarray, widths: np.ndarray, df: int, tested: int = 1) -> np.ndarray:
    """Of |t|, where t = (mean + width·Z)/s, by quadrature over the log of s²."""
    edges = np.sqrt(tested * special.fdtri(tested, df, special.erf(_Z_EDGES / 2**0.5)))
    lowest, highest = np.log(special.chdtri(df, [1 - 1e-8, 1e-5]) / df)
    log_variance = np.linspace(lowest, highest, 24)
    weights = special.softmax(df / 2 * (log_variance - np.exp(log_variance)))
    limits = edges[:, None] * np.exp(log_variance / 2)
    centres, scales = means[..., None, None], widths[:, None, None, None]
    if tested == 1:
        tails = special.ndtr((centres - limits) / scales) + special.ndtr((-centres - limits) / scales)
    else:  # Patnaik's (1949) scaled chi-square stands for the noncentral one
        total = tested + np.square(centres / scales)
        scale = 2 - tested / total
        tails = special.chdtrc(total / scale, np.square(limits / scales) / scale)
    beyond = tails @ weights
    return np.maximum(-np.diff(beyond, append=0), 0).astype(np.float32)


def _covariance(counts: np.ndarray, z: np.ndarray, noise: Noise) -> np.ndarray:
    """Of the root counts, given the width.

    By Mehler's expansion, dependence adds to the histogram a multiple of each Hermite function, whose
    variance is the mean of that power of the correlations, here taken to be normal. The second is the width.
    """
    covariance = np.diag(_OVERDISPERSION / 4 + _MISFIT**2 / 4 * counts)
    edges = _Z_EDGES / np.clip(np.median(np.abs(z)) / special.ndtri(0.75), 0.8, 2)
    expected = np.maximum(counts, -2 * len(z) * np.diff(special.ndtr(-edges), append=0)) + 0.375
    for order in (4, 6, 8):
        primitive = special.eval_hermitenorm(order - 1, edges) * np.exp(-(edges**2) / 2)
        shift = (
            len(z) * np.diff(primitive, append=0) / np.sqrt(2 * math.pi * math.factorial(order) * expected)
        )
        moment = special.factorial2(order - 1) * noise.mean_square_correlation ** (order / 2)
        covariance += min(moment, noise.mean_square_correlation) * np.outer(shift, shift)
    return covariance


def _scale_error(noise: Noise, signal: np.ndarray, genes: int) -> np.ndarray:
    """The sd of the log of a factor by which all effects are misjudged together.

    The genes' sds are all off together, and the noise may happen to run along the signal itself.
    """
    along_signal = max(noise.along_t - noise.mean_square_correlation - (1 + signal.mean()) / genes, 0)
    crossing = np.minimum(along_signal / signal**2, _LARGEST_SCALE_ERROR**2)
    return np.sqrt(noise.mean_square_correlation / noise.df / 2 + crossing)
