"""The filter, TMM, Trend, Voom and NB against what R computed (tests/fixtures/r_counts), and at the edges."""

from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd
import plain
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import simstudy
from simstudy.analysis.data_set import DataSet
from simstudy.procedures.counts.libraries import expressed_genes, log_cpm, prepare_counts
from simstudy.procedures.counts.tmm import tmm_factors
from simstudy.procedures.counts.voom import mean_variance
from simstudy.procedures.design import Design
from simstudy.procedures.evidence import Evidence
from simstudy.procedures.options import Options
from simstudy.procedures.registry import all_procedures, find_procedure

TESTS = ("Trend", "Voom", "NB")


def fixture(name, **options):
    return pd.read_csv(Path(__file__).parents[1] / "fixtures" / "r_counts" / f"{name}.csv.gz", **options)


COUNTS, EXPECTED = fixture("counts", index_col=0), fixture("expected", index_col="design")
_, TWO, THREE, PAIR, BATCH, SEX, AGE = (column.to_numpy() for _, column in fixture("samples").items())
DESIGNS = {
    "two groups": Design(TWO),
    "pairs": Design(TWO, pair=PAIR),
    "adjusted": Design(TWO, factors=(BATCH,), covariates=(AGE,)),
    "interaction": Design(TWO, crossed=SEX),
    "groups": Design(THREE),
    "groups in batches": Design(THREE, factors=(SEX,)),
    "slope": Design(0 * TWO, factors=(BATCH,), predictor=30.0 * TWO + AGE),
}


@cache
def prepared(name):
    return prepare_counts(DESIGNS[name], COUNTS.to_numpy().T, plain.seeded)


def evidence(test, data, **options):
    return Evidence(find_procedure(test).test, data, Options(**options))


@pytest.mark.parametrize("name", DESIGNS)
def test_filter_tmm_trend_and_voom_equal_r(name):
    (data, kept), expected = prepared(name), EXPECTED.loc[name]
    assert list(COUNTS.index[kept]) == list(expected["gene"])
    np.testing.assert_allclose(data.reads.library_sizes, fixture("library_sizes")[name], rtol=1e-10)
    np.testing.assert_allclose(evidence("Trend", data).p[0], expected["Trend"], rtol=1e-6)
    voom = evidence("Voom", data)
    np.testing.assert_allclose(voom.p[0], expected["Voom"], rtol=1e-6)
    np.testing.assert_allclose(
        voom.statistic.difference[0], expected["Voom.difference"], rtol=1e-6, atol=1e-7
    )


@pytest.mark.parametrize("name", DESIGNS)
def test_nb_is_close_to_deseq2(name):
    ours, expected = evidence("NB", prepared(name)[0]), EXPECTED.loc[name]
    found, found_by_r = (simstudy.adjust(p) <= 0.05 for p in (ours.p[0], expected["NB"]))
    assert (found & found_by_r).sum() >= 0.97 * (found | found_by_r).sum() > 0
    assert (np.abs(ours.statistic.difference[0] - expected["NB.difference"]) <= 0.01).mean() >= 0.99
    assert np.quantile(np.abs(ours.p[0] - expected["NB"]), 0.95) < 0.01


@pytest.mark.parametrize("genes", [2, 4, 20, 300])
def test_trend_on_log_values_with_gaps_equals_limma(genes):
    logs = np.log2(COUNTS[COUNTS.mean(axis=1) > 10].to_numpy()[:genes] + 0.5)
    row, column = np.indices(logs.shape) + 1
    logs[((row * 5 + column * 7) % 11 == 0) | ((row == 7) & (TWO == 1))] = np.nan
    data = DataSet.of(Design(TWO), logs.T, Options(), plain.seeded)
    expected = fixture("trend_with_gaps").query(f"genes == {genes}")["Trend"]
    np.testing.assert_allclose(data.apply(find_procedure("Trend"))[0], expected, rtol=1e-6)


@pytest.mark.parametrize("test", TESTS)
@pytest.mark.parametrize("name", ["two groups", "pairs", "interaction"])
def test_one_sided_p_is_half_the_two_sided_in_the_direction_of_the_difference(name, test):
    data = prepared(name)[0]
    both = evidence(test, data)
    up = (data.fit.estimate if test == "Trend" else both.statistic.difference) > 0
    np.testing.assert_allclose(evidence(test, data, alternative="greater").p[up], both.p[up] / 2)
    np.testing.assert_allclose(evidence(test, data, alternative="less").p[up], 1 - both.p[up] / 2)


@pytest.mark.parametrize("name", DESIGNS)
def test_every_adjustment_of_p_values_follows_each_test(name):
    data = DataSet.of(DESIGNS[name], COUNTS.to_numpy().T, Options(), plain.seeded, counts=True)
    procedures = [
        each for each in all_procedures(DESIGNS[name]) if each.test.name in TESTS and not each.needs
    ]
    assert len(procedures) >= 3 * 9
    for procedure in procedures:
        values, failure = data.apply(procedure)
        assert not procedure.resamples
        assert failure or np.array_equal((values >= 0) & (values <= 1), data.kept), procedure.name


@pytest.mark.parametrize("test", TESTS)
def test_the_order_of_genes_and_of_groups_does_not_matter(test):
    turned, _ = prepare_counts(Design(TWO), COUNTS.to_numpy().T[::-1, ::-1], plain.seeded)
    np.testing.assert_allclose(
        evidence(test, turned).p[0, ::-1], evidence(test, prepared("two groups")[0]).p[0], rtol=1e-6
    )


def test_the_filter_asks_less_of_large_groups():
    counts = np.zeros((50, 3))
    counts[:17, 0], counts[:16, 1] = 10, 10  # of 20 samples: the first 10, and 70% of the rest
    counts[:, 2] = 1000 - counts.sum(axis=1)
    assert expressed_genes(Design.of_groups(20, 30), counts).tolist() == [True, False, True]


def test_log_cpm_gives_a_zero_the_same_value_in_every_library():
    values = log_cpm(np.array([[0, 99], [0, 297]]), np.array([1e6, 3e6]))
    np.testing.assert_allclose(values, np.log2([[1, 100], [1, 100]]) - np.log2(1 + 2e-6), atol=1e-12)


@given(st.integers(0, 2**32), st.sampled_from([0.1, 1, 5, 100]), st.sampled_from([7, 40, 200]))
def test_tmm_equals_trimming_by_mean_ranks_among_ties_and_zeros(seed, mean, genes):
    counts = np.random.default_rng(seed).negative_binomial(2, 2 / (2 + mean), (3, genes)).astype(float)
    counts[:, :2] += 1
    totals = counts.sum(axis=1)
    quartiles = np.quantile(counts, 0.75, axis=1) / totals
    typical = np.abs(quartiles - quartiles.mean()).argmin()
    reference = typical if np.median(quartiles) else np.sqrt(counts).sum(axis=1).argmax()
    logs = []
    for sample in range(3):
        pair, sizes = counts[[sample, reference]], totals[[sample, reference], None]
        pair = pair[:, pair.all(axis=0)]
        shares, inside, n = pair / sizes, True, pair.shape[1]
        m = np.log2(shares[0] / shares[1])
        for values, cut in ((m, int(0.3 * n)), (np.log2(shares).sum(axis=0), int(0.05 * n))):
            inside &= (stats.rankdata(values) >= cut + 1) & (stats.rankdata(values) <= n - cut)
        weights = 1 / ((sizes - pair) / (sizes * pair)).sum(axis=0)
        logs.append(np.average(m[inside], weights=weights[inside]) if inside.any() else 0)
    np.testing.assert_allclose(tmm_factors(counts, totals), 2 ** (logs - np.mean(logs)))


def test_the_mean_variance_curve_runs_through_the_genes():
    trend = mean_variance(prepared("two groups")[0])
    above = trend.root_sd > np.interp(trend.mean_log_count, trend.curve_x, trend.curve_y)
    assert 0.4 < above.mean() < 0.6
    assert trend.curve_y[0] > trend.curve_y[-1]


@pytest.mark.parametrize("fast", [False, True])
@pytest.mark.parametrize("name", ["two groups", "pairs", "groups"])
@pytest.mark.parametrize(
    "trouble",
    ["2 genes", "5 genes", "40 genes", "empty library", "a zero in each gene", "Poisson", "wild", "huge"],
)
def test_awkward_counts_still_give_probabilities(trouble, name, fast):
    rng = np.random.default_rng(1)
    genes = int(trouble.split()[0]) if trouble[0].isdigit() else 520
    means = rng.lognormal(18 if trouble == "huge" else 5, 1, genes)
    shape = {"Poisson": 1e9, "wild": 0.15}.get(trouble, 5)
    counts = rng.poisson(means * rng.gamma(shape, 1 / shape, (12, genes)))
    if trouble == "empty library":
        counts[3] = 0
    if trouble == "a zero in each gene":
        counts[np.arange(genes) % 12, np.arange(genes)] = 0
    data, _ = prepare_counts(DESIGNS[name], counts, plain.seeded, fast=fast)
    for test in TESTS:
        p = Evidence(find_procedure(test).test, data, Options(), fast).p
        assert p.shape == data.shape
        assert ((p >= 0) & (p <= 1)).all()


@pytest.mark.parametrize(
    "counts", [np.zeros((12, 5)), np.ones((12, 5)), np.full((12, 1), 99), np.zeros((12, 0))]
)
def test_no_gene_may_be_kept(counts):
    data, kept = prepare_counts(Design(TWO), counts, plain.seeded)
    assert not kept.any()
    assert data.values(0).shape == (12, 0)
    assert np.isfinite(data.reads.library_sizes).all()


def test_simulated_interactions_keep_a_gene_that_is_on_in_one_cell():
    design = Design(np.repeat([0, 1], 6), crossed=np.tile(np.repeat([0, 1], 3), 2))
    counts = np.random.default_rng(1).poisson(200, (12, 20))
    counts[:9, 0] = counts[:10, 1] = 0  # on in a whole cell, and in two of its three samples
    assert prepare_counts(design, counts, None, fast=True)[1][:3].tolist() == [True, False, True]
