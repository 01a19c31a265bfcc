"""Each design's summaries against a literal simulation that draws every value and fits every gene."""

import numpy as np
import plain
import pytest
from scipy import stats

import simstudy
from simstudy.model.simulate import draw_chunk
from simstudy.procedures.data_sets import DataSets
from simstudy.procedures.evidence import Evidence
from simstudy.procedures.least_squares import fit_genes
from simstudy.procedures.options import Options
from simstudy.procedures.registry import TESTS
from simstudy.studies.loading import load_scenario

PAIRED = {"design": {"kind": "paired", "correlation": 0.6}}
BEFORE_AND_AFTER = {"design": {"kind": "interaction", "correlation": 0.6}}
CONDITIONS = {"kind": "groups", "count": 3, "correlation": 0.6}
UNITS = {"samples": 3, "correlation": 0.4}
BLOCKS = {"correlation": {"fraction": 0.5, "block_size": 10, "rho": 0.707}}
FACTORS = {"hidden_factors": {"count": 2, "variance_share": 0.4, "confounding": 0.3}}
UNEQUAL = {"variance": {"redraw": "all", "ratio": 2}}
DESIGNS = {
    "paired": PAIRED,
    "paired in batches": PAIRED | {"batches": {"count": 2, "variance_share": 0.4}},
    "one of four": {"design": {"kind": "groups", "count": 4}},
    "spread, batches ignored": {
        "design": {"kind": "groups", "count": 3, "pattern": "spread"},
        "batches": {"count": 3, "imbalance": 0.5, "adjust": False},
    },
    "three groups in batches": {"design": {"kind": "groups"}, "batches": {"count": 2, "imbalance": 0.4}},
    "interaction": {"design": "interaction"},
    "interaction in batches": {"design": "interaction", "batches": {"count": 2}},
    "batches": {"batches": {"count": 3, "variance_share": 0.5, "imbalance": 0.5}},
    "batches ignored": {"batches": {"count": 2, "variance_share": 0.5, "imbalance": 0.5, "adjust": False}},
    "before and after": BEFORE_AND_AFTER | {"batches": {"count": 2, "imbalance": 0.5}},
    "three conditions": {"design": CONDITIONS, "batches": {"count": 2}},
    "four conditions, spread": {"design": CONDITIONS | {"count": 4, "pattern": "spread"}},
    "contrast": {"design": {"kind": "groups", "count": 4, "contrast": True}},
    "contrast of conditions": {"design": CONDITIONS | {"count": 4, "contrast": True}},
    "contrast of spread conditions": {
        "design": CONDITIONS | {"count": 4, "pattern": "spread", "contrast": True}
    },
    "slope in batches": {"design": "slope", "batches": {"count": 2, "imbalance": 0.5}},
    "slope, batches ignored": {"design": "slope", "batches": {"count": 3, "imbalance": 0.5, "adjust": False}},
    "units, batches ignored": {"units": UNITS, "batches": {"count": 2, "imbalance": 0.5, "adjust": False}},
    "units in pairs": PAIRED | {"units": UNITS},
    "units not merged": {"units": UNITS | {"merge": False}},
    "three groups of units not merged": {"design": "groups", "units": UNITS | {"merge": False}},
}
DEPENDENCE = {"independent": {}, "blocks": BLOCKS | UNEQUAL, "factors": FACTORS}


def settings(**changes):
    return {"genes": 100, "percent_differential": 20, "n_per_group": 6, "procedures": "TT"} | changes


def with_noise(design, noise):
    """A slope has no groups whose variances could differ."""
    given = DESIGNS[design] | noise
    return {key: value for key, value in given.items() if key != "variance" or "slope" not in design}


def chunk(size, **changes):
    scenario = load_scenario(settings(**changes))
    return draw_chunk(scenario.cells[0], scenario.streams(0, 0), size)


def literal_replicate(rng, given, sheet):
    """The model as the manual words it. Only who sits in which group, pair and batch is the package's."""
    genes, group, design = 100, sheet["group"], given.get("design", {})
    truth = rng.permutation(genes) < 20
    first, second = np.exp(rng.normal(-1.365223, 1.057166, (2, genes)))
    second = 2 * second if "variance" in given else np.where(truth, second, first)
    dose = group / group.max() if "pattern" in design else (group == group.max()).astype(float)
    if "predictor" in sheet:
        dose, second = sheet["predictor"], first
    loadings = rng.normal(0, np.sqrt(0.4 / 2), (2, genes)) * ("hidden_factors" in given)
    own = 0.6 if "hidden_factors" in given else 1
    total = np.sqrt(own + (loadings**2).sum(axis=0))

    def errors(rows):
        values = rng.standard_normal((rows, genes))
        if given.get("errors"):
            values = rng.standard_t(5, (rows, genes)) * np.sqrt(3 / 5)
        if "correlation" in given:
            shared = np.repeat(rng.standard_normal((rows, 5)), 10, axis=1)
            values[:, :50] = np.sqrt(0.707) * shared + np.sqrt(0.293) * values[:, :50]
        return (np.sqrt(own) * values + rng.standard_normal((rows, 2)) @ loadings) / total

    noise = errors(len(group))
    if "unit" in sheet:
        noise = np.sqrt(0.6) * noise + np.sqrt(0.4) * errors(len(group))[sheet["unit"]]
    elif "units" in given:
        noise = np.mean([np.sqrt(0.6) * errors(len(group)) + np.sqrt(0.4) * noise for _ in range(3)], axis=0)
    if "pair" in sheet:
        noise = np.sqrt(0.4) * noise + np.sqrt(0.6) * errors(12)[sheet["pair"]]
    noise += 0.3 * dose[:, None] * loadings.sum(axis=0) / total
    share = given["batches"].get("variance_share", 0.3) if "batches" in given else 0
    values = noise * np.sqrt((1 - share) * np.where(dose[:, None] > 0, second, first))
    if share:
        values += (np.sqrt(share * first) * rng.standard_normal((3, genes)))[sheet["batch"]]
    return values + np.outer(dose * sheet.get("factor", 1), truth * rng.chisquare(10, genes) / 10), truth


def literal_p(values, given, sheet):
    terms = [sheet["pair"]] if "pair" in sheet else []
    terms += [sheet["batch"]] if "batch" in sheet and given["batches"].get("adjust", True) else []
    if "factor" in sheet:
        return plain.f_test(
            values, [*terms, sheet["group"], sheet["factor"]], sheet["group"] * sheet["factor"]
        )
    if "contrast" in given.get("design", {}):
        return plain.f_test(
            values, [*terms, 1 * (sheet["group"] == 1), 1 * (sheet["group"] == 2)], sheet["group"]
        )
    return plain.f_test(values, terms, sheet.get("predictor", sheet["group"]))


@pytest.mark.parametrize(
    ("design", "noise"),
    [(design, noise) for design in DESIGNS for noise in DEPENDENCE.values()]
    + [
        (design, {"errors": "t"} | FACTORS)
        for design in ("paired in batches", "spread, batches ignored", "units in pairs", "slope in batches")
    ],
    ids=lambda value: value if isinstance(value, str) else "+".join(value) or "independent",
)
def test_metrics_agree_with_a_literal_simulation(design, noise):
    given, rng, rows = with_noise(design, noise), np.random.default_rng(1), []
    study = settings(procedures=["TT", "TT-BH"], levels=0.1, **given)
    sheet = simstudy.replay(study, 0).samples
    drawn = [literal_replicate(rng, given, sheet) for _ in range(400)]
    p = literal_p(np.hstack([values for values, _ in drawn]), given, sheet).reshape(400, -1)
    truth = np.array([truth for _, truth in drawn])
    ours = simstudy.run(study, out=None, replicates=1000, jobs=1).per_replicate()
    for name, rejected in (("TT", p <= 0.1), ("TT-BH", stats.false_discovery_control(p, axis=1) <= 0.1)):
        false, true = (rejected & ~truth).sum(axis=1), (rejected & truth).sum(axis=1)
        rows = {"pcer": false / 80, "fdr": false / np.maximum(false + true, 1), "power": true / 20}
        for metric, literal in rows.items():
            fast = ours.loc[ours["procedure"] == name, metric]
            assert abs(fast.mean() - literal.mean()) < 4 * np.hypot(fast.sem(), stats.sem(literal)), (
                name,
                metric,
            )
    # Dependence shows in the spread between replicates, not in the means.
    spread = ours.loc[ours["procedure"] == "TT", "pcer"].std()
    assert spread == pytest.approx(((p <= 0.1) & ~truth).sum(axis=1).std() / 80, rel=0.25)


@pytest.mark.parametrize("noise", DEPENDENCE)
@pytest.mark.parametrize("design", DESIGNS)
@pytest.mark.parametrize("n", [4, 7])
def test_values_have_exactly_the_drawn_summaries(design, noise, n):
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
    genes, layout, share = source.genes, source.layout, source.model.batch_share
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
