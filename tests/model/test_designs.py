"""Each design's summaries against a literal simulation that draws every value and fits every gene."""

import itertools

import numpy as np
import plain
import pytest
from literal_designs import (
    BEFORE_AND_AFTER,
    CHECKED_SIZES,
    CONDITIONS,
    DEPENDENCE,
    DESIGNS,
    PAIRED,
    T_ERRORS,
    UNITS,
    both_simulations,
    power_of_one_gene,
    settings,
    standard_errors_apart,
    with_noise,
)

import simstudy
from simstudy.procedures.data_sets import DataSets
from simstudy.procedures.evidence import Evidence
from simstudy.procedures.least_squares import fit_genes
from simstudy.procedures.options import Options
from simstudy.procedures.registry import TESTS
from simstudy.studies.loading import load_scenario


def chunk(size, **changes):
    scenario = load_scenario(settings(**changes))
    return scenario.cells[0].data_model.draw(scenario.streams(0, 0), size)


# Each design under one kind of dependence. benchmarks/designs.py tries them all, and more closely.
@pytest.mark.parametrize(
    ("design", "noise"),
    [
        *zip(DESIGNS, itertools.cycle(DEPENDENCE.values())),
        *[(design, T_ERRORS) for design in ("units in pairs", "spread, batches ignored")],
    ],
    ids=lambda value: value if isinstance(value, str) else "+".join(value) or "independent",
)
def test_metrics_agree_with_a_literal_simulation(design, noise):
    metrics = both_simulations(with_noise(design, noise), 400, 750)
    for name, pair in metrics.items():
        assert abs(standard_errors_apart(*pair)) < 4, name
    # Dependence shows in the spread between replicates, not in the means.
    ours, literal = metrics["TT", "pcer"]
    assert ours.std() == pytest.approx(literal.std(), rel=0.25)


@pytest.mark.parametrize(("given", "effect", "n"), CHECKED_SIZES.values(), ids=CHECKED_SIZES)
def test_power_first_reaches_four_fifths_where_theory_says(given, effect, n):
    below, above = power_of_one_gene(given, effect, [n - 2, n + 1], 10)
    assert below < 0.8 < above


@pytest.mark.parametrize("noise", DEPENDENCE)
@pytest.mark.parametrize("design", DESIGNS)
def test_values_have_exactly_the_drawn_summaries(design, noise):
    n = 7 if noise == "blocks" else 4
    source = chunk(3, n_per_group=n, **with_noise(design, DEPENDENCE[noise]))
    data = next(source.data_sets(3)).data
    drawn, fitted = data.fit.scaled(data.unit_variance())[2], fit_genes(data.design, data.values(2))
    np.testing.assert_allclose(fitted.estimate, drawn.estimate, rtol=1e-4, atol=1e-5)
    np.testing.assert_allclose(fitted.residual, drawn.residual, rtol=1e-4)
    assert (fitted.df, fitted.unscaled) == (drawn.df, pytest.approx(drawn.unscaled))
    if data.design.independent_groups:
        by_group = data.fit_by_group.scaled(data.unit_variance())[2]
        np.testing.assert_allclose(fitted.squares, by_group.squares, rtol=1e-4)
        welch = Evidence(TESTS["wt"], data, Options(), fast=True).p[2]
        literal = DataSets.of(data.design, data.values(2)[None], plain.seeded)
        np.testing.assert_allclose(welch, Evidence(TESTS["wt"], literal, Options()).p[0], rtol=1e-3)


@pytest.mark.parametrize(
    ("design", "noise", "ratio"),
    [
        (design, noise, 3)
        for design in ("paired in batches", "three groups in batches")
        for noise in DEPENDENCE
    ]
    + [
        (design, "factors", 3)
        for design in ("before and after", "three conditions", "four conditions, spread", "units not merged")
    ]
    + [
        (design, "blocks", 1)
        for design in ("slope, batches ignored", "slope in batches", "contrast of conditions")
    ]
    + [(design, "independent", 1) for design in ("batches", "batches ignored", "spread, batches ignored")],
)
def test_values_drawn_given_summaries_have_the_models_covariance(design, noise, ratio):
    changes = DESIGNS[design] | DEPENDENCE[noise] | {"variance": {"ratio": ratio, "redraw": "none"}}
    source = chunk(800, genes=20, n_per_group=4, gene_parameters="fixed", **changes)
    genes, layout, share = source.genes, source.layout, source.settings.batch_share
    values = np.array([source.values(index) for index in range(800)]) / np.sqrt(genes.control_variance[0])
    between_genes = np.eye(20)
    if noise == "blocks":
        between_genes = np.maximum(between_genes, 0.707 * np.outer(genes.block[0] > 0, genes.block[0] > 0))
    if noise == "factors":
        between_genes = np.diag(genes.loadings[1][0] ** 2) + genes.loadings[0][0].T @ genes.loadings[0][0]
    between_samples, sd = np.eye(len(layout.dose)), np.where(layout.exposure > 0, ratio**0.5, 1)
    if (pair := layout.design.pair) is not None:
        between_samples = np.maximum(between_samples, 0.6 * (pair[:, None] == pair))
    if layout.unit is not None:
        between_samples = np.maximum(between_samples, 0.4 * (layout.unit[:, None] == layout.unit))
    expected = (1 - share) * np.kron(between_samples * np.outer(sd, sd), between_genes)
    expected += share * np.kron(layout.batch[:, None] == layout.batch, np.eye(20))
    variances = np.diag(expected)
    z = (np.cov(values.reshape(800, -1).T) - expected) / np.sqrt(
        (np.outer(variances, variances) + expected**2) / 800
    )
    assert np.abs(z).max() < 5.5
    assert z.std() < 1.1


@pytest.mark.parametrize("errors", ["uneven", None])
def test_a_units_counts_are_summed_and_share_their_variation(errors):
    counts = {
        "depth": 1e8,
        "depth_cv": 0,
        "bcv": 0.2,
        "abundance": {"distribution": "lognormal", "log_sd": 0},
    }
    given = {"counts": counts, "genes": 3000, "percent_differential": 0} | (
        {"errors": errors} if errors else {}
    )
    samples = np.log(chunk(1, units=UNITS | {"merge": False}, **given).values(0)).reshape(12, 3, -1)
    assert samples.var(axis=1, ddof=1).mean() == pytest.approx(0.6 * 0.04, rel=0.04)
    merged = chunk(1, units=UNITS, **given).values(0)
    assert merged.sum(axis=1) == pytest.approx(np.full(12, 3e8), rel=0.02)
    assert np.log(merged).var(axis=0, ddof=1).mean() == pytest.approx((0.4 + 0.6 / 3) * 0.04, rel=0.04)


@pytest.mark.parametrize("noise", [{"counts": {"depth_cv": 0, "bcv": 0.02}}, {"variance": 1e-4}])
def test_with_doses_the_effect_is_the_change_from_the_lowest_to_the_highest(noise):
    design, effect = {"kind": "slope", "doses": [30, 10, 12]}, {"fold_change": 2, "direction": "both"}
    data = simstudy.replay(settings(design=design, n_per_group=20, effect=effect, **noise), 0)
    np.testing.assert_allclose(data.samples["predictor"], np.repeat([0, 0.1, 1], 20))
    values = np.log2(data.values) if "counts" in noise else data.values
    np.testing.assert_allclose(values[40:].mean(0) - values[:20].mean(0), data.effect, atol=0.1)


def test_a_slope_of_counts_is_per_sd_of_the_predictor():
    effect = {"distribution": "fixed", "value": 0.5}
    study = settings(design="slope", n_per_group=40, counts={"depth_cv": 0, "bcv": 0.1}, effect=effect)
    data = simstudy.replay(study, 0)
    slopes = np.polyfit(data.samples["predictor"], np.log2(data.values), 1)[0]
    assert data.samples["predictor"].std() == pytest.approx(1)
    np.testing.assert_allclose(slopes, data.effect, atol=0.1)


def test_imbalance_moves_the_groups_into_batches_of_their_own():
    def table(imbalance):
        batches = {"count": 2, "imbalance": imbalance, "adjust": False}
        sheet = simstudy.replay(settings(n_per_group=8, batches=batches), 0).samples
        return [
            np.bincount(sheet["batch"][sheet["group"] == group], minlength=2).tolist() for group in (0, 1)
        ]

    assert [table(0), table(0.5), table(1)] == [[[4, 4], [4, 4]], [[6, 2], [2, 6]], [[8, 0], [0, 8]]]


@pytest.mark.parametrize(
    "given",
    [
        {"design": {"kind": "paired", "correlation": 0.9}, "n_per_group": 8},
        {"batches": {"count": 3, "variance_share": 0.9, "imbalance": 0.5}, "n_per_group": 9},
        {"design": "groups", "batches": {"variance_share": 0.9, "imbalance": 0.5}, "n_per_group": 6},
        {"design": "slope", "batches": {"variance_share": 0.9, "imbalance": 0.7}, "n_per_group": 10},
        BEFORE_AND_AFTER | {"n_per_group": 5},
    ],
    ids=[
        "pairs",
        "strong batches",
        "three groups in strong batches",
        "a slope in batches",
        "before and after",
    ],
)
def test_permutation_holds_its_level(given):
    study = settings(genes=20, percent_differential=0, procedures=["PT", "maxT-P"], levels=0.1, **given)
    study |= {"errors": "lognormal", "resamples": 99, "correlation": {}}
    rates = simstudy.run(study, out=None, replicates=500, jobs=1).summary.set_index(["procedure", "metric"])
    for row in (rates.loc["PT", "pcer"], rates.loc["maxT-P", "fwer"]):
        assert 0.07 - 3 * row.se < row.estimate < 0.1 + 3 * row.se


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({"batches": {"imbalance": 1}}, "batches coincide with the groups"),
        (PAIRED | {"batches": {"imbalance": 0.5}}, "both samples of a pair are in one batch"),
        ({"batches": {"count": 4, "imbalance": 0.3}, "n_per_group": 2}, "coincide|no residual degrees"),
        ({"design": {"kind": "paired", "count": 3}}, 'unknown key "count"'),
        (PAIRED | {"procedures": "WT"}, "Welch's test compares independent groups"),
        (PAIRED | {"procedures": "maxT-W"}, "Permutation keeps the design"),
        ({"design": "interaction", "procedures": "PT"}, "labels cannot be exchanged"),
        ({"batches": {}, "procedures": "RT"}, "no rank test here for batches"),
        ({"design": "groups", "alternative": "greater"}, "no direction"),
        ({"design": "groups", "procedures": "TT-locfdr"}, "needs the sign"),
        ({"design": "slope", "n_per_group": 2}, "at least 3 samples in all"),
        ({"design": "slope", "variance": {"ratio": 2}}, "no treatment group to give another variance"),
        ({"design": "slope", "n_per_group": 3, "batches": {"count": 3}}, "no residual degrees"),
        ({"design": "slope", "procedures": "RT"}, "no rank test here for a slope. Use TT or MT, or PT"),
        (DESIGNS["contrast"] | {"procedures": "WT"}, "Compare the two groups alone"),
        (
            {"design": CONDITIONS, "batches": {"imbalance": 0.5}},
            "all of a subject's samples are in one batch",
        ),
        (PAIRED | DESIGNS["units not merged"], "units must be merged"),
    ],
)
def test_bad_designs_are_refused_with_the_reason(given, message):
    with pytest.raises(simstudy.InputError, match=message):
        simstudy.check(settings(**given))


def test_pairs_need_equal_groups():
    study = {"genes": 9, "percent_differential": 0, "n_control": 3, "n_treatment": 4, "procedures": "TT"}
    with pytest.raises(simstudy.InputError, match="as many treatment samples as controls"):
        simstudy.check(study | PAIRED)


def test_levels_beyond_the_samplers_tail_are_warned_of():
    with pytest.warns(simstudy.SimstudyWarning, match="normal sampler ends at 6.76"):
        simstudy.check(settings(levels=1e-11))
