import numpy as np
import pytest
from scipy import stats

import simstudy
from simstudy.model import variates
from simstudy.model.genes import Genes
from simstudy.model.streams import Streams, digest
from simstudy.studies.loading import load_scenario

BASE = {"genes": 5000, "percent_differential": 100, "n_per_group": 4, "procedures": "TT"}


def genes(**settings):
    scenario = load_scenario(BASE | settings)
    return Genes(scenario.cells[0], scenario.streams(0, 0), 4)


def follows(values, distribution):
    return stats.kstest(np.ravel(values).astype(float), distribution.cdf).pvalue > 0.001


@pytest.mark.parametrize("df", [None, 1, 2, 3, 4, 5, 6, 7, 14, 99, 9999])
def test_variates_follow_their_distribution_into_the_tails(df):
    rng, size = np.random.Generator(np.random.SFC64(3)), 2_000_001
    values = variates.normal(rng, (size,)) if df is None else variates.chi_square(rng, df, (size,))
    shares = np.array([0, 1e-5, 1e-4, 1e-3, *np.linspace(0.01, 0.99, 50), 1 - 1e-3, 1 - 1e-4, 1 - 1e-5, 1])
    edges = (stats.norm if df is None else stats.chi2(df)).ppf(shares)
    assert (
        stats.chisquare(np.histogram(values.astype(float), edges)[0], size * np.diff(shares)).pvalue > 0.001
    )


def test_the_two_normals_of_a_pair_are_independent():
    first, second = np.square(variates.normal(np.random.default_rng(1), (2, 16384)))
    assert abs(np.corrcoef(first, second)[0, 1]) < 0.03


@pytest.mark.parametrize(
    ("effect", "distribution"),
    [
        ({}, stats.chi2(10, scale=0.1)),
        ({"df": 2.5, "mean": 3}, stats.chi2(2.5, scale=1.2)),
        ({"df": 2, "mean": 0.7, "smallest": 0.5}, stats.expon(0.5, 0.7)),
        ({"distribution": "normal", "mean": 1, "sd": 2}, stats.norm(1, 2)),
        ({"distribution": "uniform", "low": 1, "high": 3, "multiplier": 2}, stats.uniform(2, 4)),
        ({"distribution": "uniform", "high": 1, "direction": "both"}, stats.uniform(-1, 2)),
    ],
)
def test_effects(effect, distribution):
    drawn = genes(effect=effect)
    assert follows(drawn.effect, distribution)
    if "direction" not in effect:
        quantile = drawn.settings.effect.quantile(np.array([0.2])) * drawn.settings.effect.multiplier
        assert quantile == pytest.approx(distribution.ppf(0.2))


@pytest.mark.parametrize(
    ("variance", "distribution"),
    [
        ({}, stats.lognorm(1.057166, scale=np.exp(-1.365223))),
        ({"distribution": "scaled_inverse_chi_square", "df": 4, "scale": 0.05}, stats.invgamma(2, scale=0.1)),
    ],
)
def test_variances(variance, distribution):
    drawn = genes(variance=variance)
    assert follows(drawn.control_variance, distribution)
    assert follows(drawn.treatment_variance, distribution)
    assert drawn.settings.variance.quantile(np.array([0.2])) == pytest.approx(distribution.ppf(0.2))


@pytest.mark.parametrize(("redraw", "changed"), [("none", 0), ("differential", 500), ("all", 5000)])
def test_redraw_names_the_genes_with_a_second_variance(redraw, changed):
    drawn = genes(percent_differential=10, variance={"redraw": redraw, "ratio": 2})
    assert np.sum(drawn.treatment_variance[0] != 2 * drawn.control_variance[0]) == changed


def test_effects_by_their_quantiles():
    effect = {"distribution": "quantiles", "quantiles": [0, 1, 4], "shares": [0, 0.75, 1]}
    assert follows(genes(effect=effect).effect, stats.rv_histogram(([3, 1], [0, 1, 4]), density=False))


def test_fold_change_and_effects_in_sds():
    assert (genes(effect={"fold_change": 4}).effect == 2).all()
    drawn = genes(effect={"value": 0.5, "scale": "sd"})
    np.testing.assert_allclose(
        drawn.effect**2, 0.25 * (drawn.control_variance + drawn.treatment_variance) / 2, rtol=1e-5
    )


@pytest.mark.parametrize(
    ("errors", "distribution"),
    [
        ({"distribution": "t", "df": 5}, stats.t(5)),
        ({"distribution": "skewed", "skewness": 2}, stats.expon()),
        ({"distribution": "skewed", "skewness": -1}, stats.pearson3(-1)),
        ({"distribution": "chi_square", "df": 3}, stats.chi2(3)),
        ({"distribution": "lognormal", "log_sd": 0.5}, stats.lognorm(0.5)),
        ("uniform", stats.uniform()),
    ],
)
def test_errors_have_their_shape_with_mean_0_and_variance_1(errors, distribution):
    data = simstudy.replay(BASE | {"variance": 1, "errors": errors}, 0)
    assert follows(data.control * distribution.std() + distribution.mean(), distribution)


def test_fixed_gene_parameters_hold_across_replicates_chunks_and_sample_sizes():
    study = BASE | {"n_per_group": [4, 9], "gene_parameters": "fixed"}
    first, later = simstudy.replay(study, 0, n_per_group=4), simstudy.replay(study, 777, n_per_group=9)
    np.testing.assert_array_equal(first.effect, later.effect)
    assert not np.array_equal(simstudy.replay(BASE, 0).effect, simstudy.replay(BASE, 1).effect)


def test_streams_differ_in_every_part_of_their_key():
    keys = [
        (7, "a", 0, "x", 0),
        (7 * 2**32, "a", 0, "x", 0),
        (7, "b", 0, "x", 0),
        (7, "a", 1, "x", 0),
        (7, "a", 0, "y", 0),
        (7, "a", 0, "x", 1),
    ]
    draws = {
        Streams(seed, digest(cell), chunk).generator(*rest).random() for seed, cell, chunk, *rest in keys
    }
    assert len(draws) == len(keys)
