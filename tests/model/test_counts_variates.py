"""The samplers of counts against the exact distributions."""

import numpy as np
import pytest
from scipy import special, stats

from simstudy.model.counts.variates import EXACT_BELOW, POISSON_ERROR, UnitGamma, poisson_quantile

REACH = 6.76  # of the normal sampler


def quantile(means, z):
    means, z = (np.ascontiguousarray(part, np.float32) for part in np.broadcast_arrays(means, z))
    return poisson_quantile(means, z, np.empty_like(means))


def test_small_means_are_inverted_exactly_however_far_out():
    rng = np.random.default_rng(1)
    means = np.r_[
        rng.uniform(0, EXACT_BELOW, 100_000), 10 ** rng.uniform(-12, 0, 20_000), 0, EXACT_BELOW - 1e-6
    ]
    means, z = means.astype(np.float32), rng.uniform(-REACH, REACH, len(means)).astype(np.float32)
    z[-2:] = REACH
    counts, tail = quantile(means, z), special.ndtr(-z.astype(float))
    assert (stats.poisson.sf(counts, means.astype(float)) <= tail).all()
    assert (stats.poisson.sf(counts - 1, means.astype(float)) > tail).all()


@pytest.mark.parametrize("mean", [16, 16.6, 19, 30, 100, 3000.3])
def test_the_expansion_keeps_its_stated_bound(mean):
    z = np.linspace(-REACH, REACH, 2_000_001, dtype=np.float32)
    counts, mean = quantile(mean, z), float(np.float32(mean))
    assert counts[0] >= 0 and (np.diff(counts) >= 0).all()
    steps = np.flatnonzero(np.diff(counts))
    edges = (z[steps].astype(float) + z[steps + 1]) / 2
    below, above = stats.poisson.cdf(counts[steps], mean), stats.poisson.sf(counts[steps], mean)
    resolution = 3e-6  # of this grid, and of float32
    assert np.abs(special.ndtr(edges) - below).max() < POISSON_ERROR * (EXACT_BELOW / mean) ** 2 + resolution
    for drawn, exact in ((special.ndtr(edges), below), (special.ndtr(-edges), above)):
        assert np.abs(drawn / exact - 1)[exact > 1e-3].max() < 0.011
        assert np.abs(drawn / exact - 1)[exact > 1e-6].max() < 0.3


@pytest.mark.parametrize("mean", [1e6, 1e9])
def test_huge_means_keep_their_spread(mean):
    z = special.ndtri((np.arange(100_000) + 0.5) / 100_000)
    standardised = (quantile(mean, z).astype(float) - mean) / mean**0.5
    assert abs(standardised.mean()) < 1e-3 and standardised.std() == pytest.approx(1, abs=1e-3)


def test_gamma_variates_follow_each_genes_own_distribution_into_the_tails():
    bcvs = np.array([0.001, 0.01, 0.1, 0.4, 0.8, 1, 1.01, 2], np.float32)
    gamma, rngs = UnitGamma(np.tile(bcvs**2, 50)), np.random.default_rng(2).spawn(2)
    values = gamma.draw(*rngs, 10_000).reshape(-1, len(bcvs))
    shares = np.array([1e-5, 1e-4, 1e-3, 0.01, 0.1, 0.3, 0.5])
    shares = np.r_[0, shares, 1 - shares[-2::-1], 1]
    for column, bcv in zip(values.T, bcvs.astype(float), strict=True):
        observed, _ = np.histogram(column.astype(float), stats.gamma.ppf(shares, bcv**-2, scale=bcv**2))
        assert stats.chisquare(observed, np.diff(shares) * len(column)).pvalue > 1e-3, bcv
