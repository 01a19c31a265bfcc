"""The simulated path of the count tests against the exact one, and the exact one against plain fits."""

from functools import partial

import numpy as np
import plain
import pytest
from rejections import count
from scipy import optimize, stats

from simstudy.procedures.counts import gene_slices
from simstudy.procedures.counts.dispersions import _maximise, dispersion_prior
from simstudy.procedures.counts.libraries import prepare_counts
from simstudy.procedures.counts.quantile import quantile
from simstudy.procedures.counts.regression import Regression
from simstudy.procedures.counts.voom import mean_variance
from simstudy.procedures.design import Design
from simstudy.procedures.evidence import Evidence
from simstudy.procedures.options import Options
from simstudy.procedures.registry import find_procedure

TWO = np.repeat([0, 1], 10)
DESIGNS = {
    "3 against 3": Design.of_groups(3, 3),
    "20 against 20": Design.of_groups(20, 20),
    "pairs": Design(TWO, pair=np.arange(20) % 10),
    "adjusted": Design(TWO, factors=(np.arange(20) % 3,), covariates=(np.sin(np.arange(20)),)),
    "groups": Design.of_groups(4, 3, 5),
    "interaction": Design(TWO, crossed=np.arange(20) % 2),
}


def simulated(design, genes=2000, log_mean=4.5):
    rng = np.random.default_rng(1)
    abundance = rng.lognormal(log_mean, 2 if log_mean < 5 else 0.3, genes)
    shape = 1 / ((0.08 + 1 / abundance) * rng.lognormal(0, 0.7, genes))
    changed = (design.group == 1) * (1 if design.crossed is None else design.crossed)
    effects = np.outer(changed, rng.normal(0, 1, genes) * (np.arange(genes) < genes // 4))
    means = abundance * np.exp(effects) * rng.lognormal(0, 0.2, (design.samples, 1))
    return rng.negative_binomial(shape, shape / (shape + means))


def both_ways(design):
    counts = simulated(design)
    return [prepare_counts(design, counts, plain.seeded, fast=fast) for fast in (False, True)]


@pytest.mark.parametrize("name", DESIGNS)
def test_simulated_statistics_are_near_the_exact_ones_and_no_larger_or_smaller(name):
    (exact, kept), (fast, kept_fast) = both_ways(DESIGNS[name])
    np.testing.assert_array_equal(kept_fast, kept)
    np.testing.assert_allclose(fast.reads.library_sizes, exact.reads.library_sizes, rtol=1e-3)
    counts_of = partial(count, data=fast, options=Options(), levels=np.array([0.05]), sets=[])
    for procedure in map(find_procedure, ("Trend-BH", "Voom-BH", "NB-BH")):
        expected, ours = (
            Evidence(procedure.test, exact, Options()),
            Evidence(procedure.test, fast, Options(), True),
        )
        t, fast_t = expected.statistic.t, ours.statistic.t
        assert fast_t.dtype == np.float32
        assert np.quantile(np.abs(fast_t - t) / np.maximum(np.abs(t), 1), 0.99) < 0.01
        assert np.abs(fast_t).sum() == pytest.approx(np.abs(t).sum(), rel=1e-3)
        discoveries = (procedure.adjustment.adjust(expected).values <= 0.05).sum()
        assert counts_of(procedure).rejected.item() == pytest.approx(discoveries, abs=2)


def test_binned_lowess_follows_the_exact_one():
    exact, fast = (mean_variance(data) for data, _ in both_ways(DESIGNS["3 against 3"]))
    assert len(fast.curve_x) < len(exact.curve_x)
    np.testing.assert_allclose(np.interp(exact.curve_x, fast.curve_x, fast.curve_y), exact.curve_y, rtol=5e-3)


@pytest.mark.parametrize("test", ["Voom", "NB"])
def test_slices_of_genes_change_nothing(test, monkeypatch):
    data, _ = prepare_counts(DESIGNS["groups"], simulated(DESIGNS["groups"], 900), plain.seeded)
    at_once = find_procedure(test).test.statistic(data)
    monkeypatch.setattr(gene_slices, "_VALUES", 1)
    in_slices = find_procedure(test).test.statistic(data)
    np.testing.assert_allclose(
        [in_slices.t, in_slices.difference], [at_once.t, at_once.difference], atol=1e-6
    )


@pytest.mark.parametrize("name", DESIGNS)
def test_means_and_dispersions_maximise_the_likelihood(name):
    design, counts = DESIGNS[name], simulated(DESIGNS[name], 5, log_mean=6).astype(float)
    model = Regression(design, counts, np.linspace(0.8, 1.2, design.samples)[:, None])
    log_rates, start, matrix = model.initial_log_rates(), np.full(5, 0.1), design.as_matrix().matrix
    model.refine(log_rates, start)
    means = model.means(log_rates)
    np.testing.assert_allclose(matrix.T @ ((counts - means) / (1 + 0.1 * means)), 0, atol=1e-4)

    def cost(log_dispersion, y, mean):
        shape = np.exp(-log_dispersion)
        adjustment = np.linalg.slogdet(matrix.T * (mean / (1 + mean / shape)) @ matrix)[1] / 2
        return adjustment - stats.nbinom.logpmf(y, shape, shape / (shape + mean)).sum()

    best = [
        optimize.minimize_scalar(cost, bounds=(-12, 2), args=gene).x
        for gene in zip(counts.T, means.T, strict=True)
    ]
    np.testing.assert_allclose(
        _maximise(model, means, start, np.arange(5)), np.exp(best), rtol=1e-3, atol=1e-5
    )


@pytest.mark.parametrize("df", [1, 2, 3])
def test_the_prior_variance_is_recovered_from_few_degrees_of_freedom(df):
    rng = np.random.default_rng(1)
    own = 0.1 * rng.lognormal(0, 0.7, 20_000) * rng.chisquare(df, 20_000) / df
    abundance = rng.lognormal(5, 1, 20_000)
    prior = dispersion_prior(own * (1 + 50 / abundance), abundance, own > 1e-6, df)
    assert prior.variance == pytest.approx(0.49, abs=0.15)


def test_dispersions_that_rise_with_the_mean_get_a_local_trend():
    rng = np.random.default_rng(1)
    abundance = rng.lognormal(5, 1, 5000)
    truth = 0.01 * abundance**0.4
    prior = dispersion_prior(truth * rng.lognormal(0, 0.3, 5000), abundance, abundance > 0, 10)
    assert np.quantile(np.abs(prior.centre - np.log(truth)), 0.95) < 0.05


@pytest.mark.parametrize("size", [1, 2, 5, 6, 1001])
def test_quantile_equals_numpys(size):
    values = np.random.default_rng(1).normal(size=size)
    assert [quantile(values, share) for share in (0.5, 0.75)] == pytest.approx(
        np.quantile(values, [0.5, 0.75])
    )
