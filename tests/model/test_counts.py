"""Drawn counts against theory, and against a literal simulation with NumPy's own samplers."""

import numpy as np
import pytest
from scipy import special, stats

from simstudy.model.counts.settings import Counts
from simstudy.procedures.least_squares import fit_genes
from simstudy.studies.loading import load_scenario

PAIRED = {"design": {"kind": "paired", "correlation": 0.6}}
BLOCKS = {"correlation": {"fraction": 0.5, "block_size": 10, "rho": 0.7}}
FACTORS = {"hidden_factors": {"count": 2, "variance_share": 0.4, "confounding": 0}}
CONFOUNDED = {"hidden_factors": FACTORS["hidden_factors"] | {"confounding": 1}}
BATCHES = {"batches": {"count": 2, "variance_share": 0.4}}
MODELS = {
    "two groups": {},
    "paired": PAIRED,
    "confounded factors": CONFOUNDED,
    "everything": PAIRED | BLOCKS | CONFOUNDED | BATCHES,
    "spread": {"design": {"kind": "groups", "count": 3, "pattern": "spread"}} | BLOCKS,
    "one of four": {"design": {"kind": "groups", "count": 4}} | BATCHES,
    "interaction": {"design": "interaction"} | FACTORS,
    "batches ignored": {"batches": {"count": 2, "variance_share": 0.5, "imbalance": 0.5, "adjust": False}},
}
EQUAL = {"abundance": {"log_sd": 0}, "depth_cv": 0}


def chunk(size, **changes):
    given = {"genes": 100, "percent_differential": 20, "n_per_group": 5, "procedures": "TT", "counts": {}}
    scenario = load_scenario(given | changes)
    return scenario.cells[0].data_model.draw(scenario.streams(0, 0), size)


@pytest.mark.parametrize(("mean", "bcv"), [(0.2, 0.4), (3, 1.5), (16, 0), (14, 0.3), (500, 0.1), (500, 1)])
def test_a_count_is_negative_binomial(mean, bcv):
    given = EQUAL | {"depth": mean * 10_000, "bcv": bcv}
    counts = chunk(1, genes=10_000, n_per_group=20, percent_differential=0, counts=given).values(0).ravel()
    exact = stats.nbinom(bcv**-2, 1 / (1 + mean * bcv**2)) if bcv else stats.poisson(mean)
    shares = np.array([1e-4, 1e-3, 0.01, 0.05, 0.1, 0.2, 0.3, 0.4])
    edges = np.r_[-1, np.unique(exact.ppf(np.r_[shares, 1 - shares])), np.inf]
    observed, _ = np.histogram(counts, edges + 0.5)
    assert stats.chisquare(observed, np.diff(exact.cdf(edges)) * len(counts)).pvalue > 1e-3


@pytest.mark.parametrize("model", [PAIRED, BLOCKS, FACTORS, BATCHES, PAIRED | BLOCKS | FACTORS | BATCHES])
def test_what_is_shared_leaves_the_mean_and_the_variance_as_stated(model):
    given = EQUAL | {"depth": 8000, "bcv": 0.6}
    source = chunk(300, genes=400, n_per_group=15, percent_differential=50, effect=1, counts=given, **model)
    counts = np.array([source.values(index) for index in range(300)])
    for part, mean in ((counts[:, :15], 20), (counts[:, 15:, 200:], 20), (counts[:, 15:, :200], 40)):
        for values, expected in ((part, mean), ((part - mean) ** 2, mean + 0.36 * mean**2)):
            each = values.mean(axis=(1, 2))
            assert abs(each.mean() - expected) < 3.5 * stats.sem(each) < 0.04 * expected


def literal_counts(rng, given, sheet, dose):
    """The model as the manual words it, for the genes and counts of the test below."""
    genes, samples = 100, len(dose)
    abundance = rng.lognormal(0, 1, genes)
    variance = np.log(1 + rng.lognormal(np.log(0.4), 0.3, genes) ** 2)
    effect = np.r_[rng.choice([-1, 1], 20), np.zeros(80)]
    depth = 5000 * rng.lognormal(-np.log(1.09) / 2, np.log(1.09) ** 0.5, samples)
    batch, rho = given.get("batches", {}).get("variance_share", 0), 0.6 * ("pair" in sheet)
    block = rng.permutation(np.r_[np.repeat(np.arange(1, 6), 10), np.zeros(50, int)])
    in_block = 0.7 * (block > 0) * ("correlation" in given)
    loadings = rng.normal(0, (0.4 / 2 / 0.6) ** 0.5, (2, genes)) * ("hidden_factors" in given)
    left = 1 / (1 + (loadings**2).sum(axis=0))
    loadings, own = loadings * left**0.5, left * (1 - in_block)

    def between_genes():
        blocks = rng.normal(size=(samples, 6))[:, block]
        return rng.normal(size=(samples, 2)) @ loadings + (left * in_block) ** 0.5 * blocks

    shared = (1 - rho) ** 0.5 * between_genes()
    if rho:
        shared += rho**0.5 * (between_genes() + own**0.5 * rng.normal(size=(samples, genes)))[sheet["pair"]]
    shared += given.get("hidden_factors", {}).get("confounding", 0) * np.outer(
        sheet["group"] > 0, loadings.sum(0)
    )
    shared *= (1 - batch) ** 0.5
    if batch:
        shared += batch**0.5 * rng.normal(size=(2, genes))[sheet["batch"]]
    own_variance = variance * (1 - batch) * (1 - rho) * own
    mean = np.outer(depth, abundance / abundance.sum()) * 2 ** np.outer(dose, effect)
    mean *= np.exp(variance**0.5 * shared - (variance - own_variance) / 2)
    shape = 1 / np.expm1(own_variance)
    return rng.negative_binomial(shape, shape / (shape + mean))


def features(design, counts):
    logs = np.log2(counts + 0.5)
    depth = logs.mean(axis=1, keepdims=True)
    fit = fit_genes(design, logs - depth)
    size = np.log1p(fit.estimate**2 / fit.unscaled / (fit.residual / fit.df))
    centred = logs - depth - (logs - depth).mean(axis=0)
    products = np.corrcoef(centred.T)[np.triu_indices(100, 1)]
    return {
        "level": logs.mean(),
        "spread of depths": depth.var(),
        "spread of genes": logs.mean(axis=0).var(),
        "total variance": np.log(centred.var(axis=0)).mean(),
        "residual variance": np.log(fit.residual).mean(),
        "its scatter": np.log(fit.residual).var(),
        "signal": size[:20].mean(),
        "null": size[20:].mean(),
        "dependence": (products**3).mean(),
        "strength of dependence": (products**2).mean(),
    }


@pytest.mark.parametrize("name", MODELS)
def test_each_design_agrees_with_a_literal_simulation(name):
    counts = {
        "depth": 5000,
        "depth_cv": 0.3,
        "abundance": {"log_sd": 1},
        "bcv": {"median": 0.4, "log_sd": 0.3},
    }
    source = chunk(100, effect={"value": 1, "direction": "both"}, counts=counts, **MODELS[name])
    layout, rng = source.layout, np.random.default_rng(3)
    ours = [features(layout.design, source.values(index)) for index in range(100)]
    literal = [
        features(layout.design, literal_counts(rng, MODELS[name], layout.sheet(), layout.dose))
        for _ in range(100)
    ]
    for key in ours[0]:
        assert stats.ttest_ind([row[key] for row in ours], [row[key] for row in literal]).pvalue > 3e-4, key


@pytest.mark.parametrize("depth", ["1M", "1G"])
def test_an_effect_in_sds_is_in_biological_sds_at_any_depth(depth):
    source = chunk(2, effect={"value": 2, "scale": "sd"}, counts=EQUAL | {"bcv": 0.5, "depth": depth})
    sd = special.polygamma(1, 4) ** 0.5 / np.log(2)
    assert source.truth(1).sd() == pytest.approx(np.full((1, 20), sd), rel=1e-5)
    assert source.truth(1).effect == pytest.approx(np.full((1, 20), 2 * sd), rel=1e-5)
    assert np.log2(source.values(1)[:5]).std() == pytest.approx(sd, rel=0.1)


def test_expected_counts_and_effects_are_those_of_the_genes_drawn():
    source = chunk(3, n_per_group=200, counts={"bcv": 0.05, "depth_cv": 0, "depth": "1M"})
    for replicate in range(3):
        control, treatment = source.values(replicate)[:, :20].reshape(2, 200, 20).mean(axis=1)
        assert control == pytest.approx(source.truth(replicate).expected_counts[0], rel=0.03)
        assert np.log2(treatment / control) == pytest.approx(source.truth(replicate).effect[0], abs=0.05)
    assert not np.allclose(source.truth(0).expected_counts[0], source.truth(1).expected_counts[0])


def test_fixed_genes_are_the_same_in_every_replicate_and_at_every_size_and_depth():
    one = chunk(3, gene_parameters="fixed", counts={"depth": "1M"}, **FACTORS)
    other = chunk(2, gene_parameters="fixed", counts={"depth": "8M", "depth_cv": 0}, n_per_group=9, **FACTORS)
    assert np.array_equal(one.genes_of(2).abundance_and_bcv, other.genes_of(1).abundance_and_bcv)
    assert np.array_equal(one.genes_of(2).loadings[0], other.genes_of(0).loadings[0])
    assert np.array_equal(one.truth(2).effect[0], other.truth(0).effect[0])
    assert np.array_equal(8 * one.truth(2).expected_counts[0], other.truth(0).expected_counts[0])
    assert not np.array_equal(one.values(0), one.values(1))


def test_a_replicate_neither_depends_on_the_others_nor_pays_for_them(monkeypatch):
    calls, draw = [], Counts.draw_genes
    monkeypatch.setattr(Counts, "draw_genes", lambda *given: calls.append(1) or draw(*given))
    few = list(chunk(50, **MODELS["everything"]).data_sets(2))
    assert len(calls) == 2
    source = chunk(50, **MODELS["everything"])
    last, many = source.values(3), list(source.data_sets(4))
    assert [drawn.first for drawn in many] == [0, 1, 2, 3]
    assert np.array_equal(few[1].data.reads.counts, many[1].data.reads.counts)
    assert np.array_equal(last[:, many[3].kept], many[3].data.reads.counts)
    assert many[0].data.rng("a", 0).random() != many[1].data.rng("a", 0).random()


@pytest.mark.parametrize(
    "changes",
    [
        {"effect": 1000},
        {"effect": -1000},
        {"genes": 1, "percent_differential": 100},
        {"counts": {"bcv": {"median": 10, "log_sd": 2, "multiplier": 100}}} | PAIRED | BLOCKS,
        {"counts": {"bcv": 0}, "effect": {"scale": "sd"}} | FACTORS,
        {"counts": {"depth": 1e11, "depth_cv": 2, "abundance": {"log_sd": 5}}},
        {"hidden_factors": {"count": 20, "variance_share": 0.99, "confounding": 10}, "counts": {"bcv": 10}},
    ],
)
@pytest.mark.filterwarnings("error")
def test_extreme_settings_still_give_counts(changes):
    counts = chunk(1, **changes).counts(0)
    assert np.isfinite(counts).all() and (counts >= 0).all() and (counts == counts.round()).all()
