"""The procedures under pairs, batches, covariates, several groups, interactions, slopes and contrasts."""

import itertools

import numpy as np
import plain
import pytest
from scipy import stats

import simstudy
from simstudy.procedures.data_sets import DataSets
from simstudy.procedures.design import Design
from simstudy.procedures.evidence import Evidence
from simstudy.procedures.least_squares import fit_genes, solve
from simstudy.procedures.options import Options
from simstudy.procedures.registry import all_procedures, find_procedure
from simstudy.procedures.resampling.resamples import draw_resamples
from simstudy.procedures.smallest_p import smallest_p
from simstudy.procedures.tests.probit_table import t_probit
from simstudy.procedures.tests.rank_tests import midranks

RNG = np.random.default_rng(1)
TWO, THREE = np.repeat([0, 1], 8), np.repeat([0, 1, 2], [6, 5, 7])
DESIGNS = {
    "pairs": Design(TWO, pair=np.r_[0:8, RNG.permutation(8)]),
    "pairs and a covariate": Design(TWO, pair=np.tile(np.arange(8), 2), covariates=(RNG.normal(size=16),)),
    "adjusted": Design(
        TWO, factors=(np.arange(16) % 3, np.arange(16) % 2), covariates=(RNG.normal(50, 9, 16),)
    ),
    "groups": Design(THREE),
    "groups in batches": Design(THREE, factors=(np.arange(18) % 2,)),
    "interaction": Design(TWO, crossed=np.arange(16) % 2),
    "before and after": Design(TWO, pair=np.arange(16) // 2, crossed=np.arange(16) % 2),
    "slope": Design(
        0 * TWO, factors=(TWO,), covariates=(RNG.normal(size=16),), predictor=RNG.poisson(40, 16) / 1
    ),
    "contrast": Design(THREE, factors=(np.arange(18) % 2,), contrast=True),
}


def values_for(design, missing=0.0, genes=30):
    rng = np.random.default_rng(2)
    values = 10 + rng.standard_normal((design.samples, genes)) * rng.lognormal(0, 0.6, genes)
    values += rng.standard_normal((design.strata.max() + 1, genes))[design.strata]
    values[design.group == 1, :6] += [3, -3, 2, 1, -1, 4]
    values[rng.random(values.shape) < missing] = np.nan
    return values


def evidence(name, design, values, fast=False, **options):
    data = DataSets.of(design, values[None], plain.seeded)
    procedure = find_procedure(name)
    return Evidence(procedure.test, data, procedure.options(Options(**options)), fast)


def apply(name, *arguments, **options):
    return find_procedure(name).adjustment.adjust(evidence(name, *arguments, **options)).values[0]


def own_term(design):
    return design.group if design.predictor is None else design.predictor


def relabelled_terms(design, drawn):
    """The groups or the predictor, as observed and then as each resample has them."""
    if design.predictor is not None:
        return [(design.predictor - design.predictor.mean()) / design.predictor.std(), *drawn.weights[0]]
    if design.crossed is not None:  # a subject's arm shows in its second sample
        return [design.group, *np.repeat(drawn.weights[0][:, 1::2], 2, axis=1).astype(int)]
    return [design.group, *np.argmax(drawn.weights, axis=0)]


def literal_fits(design, values, group):
    """For each gene, on the samples that it has: the explained and residual sums of squares, and their df."""
    others = [term for term in (design.pair, *design.factors, *design.covariates) if term is not None]
    if design.crossed is not None:
        others, group = [*others, group, design.crossed], group * design.crossed
    if design.contrast:
        others.append(1 * (design.group == 1))
    rows = []
    for gene in values.T:
        has = ~np.isnan(gene)
        (without, more), (residual, df) = plain.nested_fits(
            gene[has], [term[has] for term in others], group[has]
        )
        rows.append((without - residual, more - df, residual, df))
    return np.array(rows).T


@pytest.mark.parametrize("missing", [0, 0.1])
@pytest.mark.parametrize("name", DESIGNS)
def test_least_squares_equals_a_fit_of_each_gene(name, missing):
    design, values = DESIGNS[name], values_for(DESIGNS[name], missing)
    explained, tested, residual, df = literal_fits(design, values, own_term(design))
    expected = stats.f.sf(explained / tested / (residual / df), tested, df)
    np.testing.assert_allclose(apply("TT", design, values), expected, rtol=1e-7)
    if not missing:
        np.testing.assert_allclose(apply("TT", design, values, fast=True), expected, rtol=2e-4)


def test_a_gene_that_lacks_a_group_or_a_cell():
    values = values_for(DESIGNS["groups"], genes=6)
    values[THREE == 0, 0] = values[THREE != 1, 1] = np.nan
    fit = fit_genes(DESIGNS["groups"], values)
    assert fit.tested.tolist() == [1, 1, 2, 2, 2, 2]
    assert np.isnan(fit.estimate).tolist() == [False, True, *[False] * 4]
    values = values_for(DESIGNS["interaction"], genes=6)
    values[9::2, 0] = np.nan
    assert np.isnan(fit_genes(DESIGNS["interaction"], values).estimate).tolist() == [True, *[False] * 5]


@pytest.mark.parametrize(
    "design", [DESIGNS["adjusted"], Design(np.repeat([0, 1], 40), pair=np.arange(80) % 40)]
)
def test_weights_equal_a_fit_of_scaled_rows(design):
    values, matrix = values_for(design), design.as_matrix().matrix
    weights = np.random.default_rng(3).lognormal(size=values.shape)
    fit = solve(design, values, weights).fit
    for gene, root in enumerate(np.sqrt(weights.T)):
        scaled = matrix * root[:, None]
        coefficients, (residual,), *_ = np.linalg.lstsq(scaled, values[:, gene] * root)
        ours = fit.estimate[gene], fit.residual[gene], fit.unscaled[gene]
        assert ours == pytest.approx((coefficients[-1], residual, np.linalg.inv(scaled.T @ scaled)[-1, -1]))


@pytest.mark.parametrize("tested", [2, 3, 19])
@pytest.mark.parametrize("df_range", [(4, 4), (2, 30), (20, 1e9)])
def test_interpolated_f_is_within_a_hundredth_of_a_percent(tested, df_range):
    rng = np.random.default_rng(4)
    t = np.sqrt(np.r_[tested * rng.f(tested, 3, 5000), np.geomspace(1e-9, 1e5, 2000)]).astype(np.float32)
    df = (1 / rng.uniform(1 / df_range[1], 1 / df_range[0], t.size)).astype(np.float32)
    ours = stats.norm.cdf(t_probit(t, df, df_range, "two_sided", tested).astype(float))
    np.testing.assert_allclose(
        ours, stats.f.sf(t.astype(float) ** 2 / tested, tested, df.astype(float)), rtol=1e-4, atol=1e-100
    )


def test_midranks_equal_scipys():
    values = np.random.default_rng(5).integers(6, size=(9, 200)).astype(float)
    values[values == 5] = np.nan
    np.testing.assert_array_equal(midranks(values), stats.rankdata(values, axis=0, nan_policy="omit"))


@pytest.mark.parametrize("missing", [0, 0.08])
@pytest.mark.parametrize("name", [name for name in DESIGNS if name != "interaction"])
def test_permutation_procedures_equal_a_loop_of_full_fits(name, missing):
    design, values = DESIGNS[name], values_for(DESIGNS[name], missing, genes=8)
    drawn = draw_resamples("P", design, Options(resamples=25), plain.seeded("resample P", 0))
    terms = np.array(relabelled_terms(design, drawn))
    assert len(np.unique(terms, axis=0)) > 15
    strata = design.strata if design.crossed is None else design.crossed
    for stratum in np.unique(strata):
        assert not np.ptp(np.sort(terms[:, strata == stratum], axis=1), axis=0).any()
    if design.contrast:
        assert (terms[:, design.group == 1] == 1).all()
    explained, _, residual, df = np.array([literal_fits(design, values, term) for term in terms]).swapaxes(
        0, 1
    )
    t = np.sqrt(explained / residual * df)
    for fast in {False, not missing}:
        options = {"resamples": 25, "fast": fast}
        np.testing.assert_allclose(
            apply("PT", design, values, **options), (t >= t[0] * (1 - 1e-9)).mean(axis=0)
        )
        for step in ("", "sd"):
            expected = plain.westfall_young(t[0], t[1:], step_down=bool(step), extra=1)
            np.testing.assert_allclose(apply(f"maxT{step}-P", design, values, **options), expected)
    p = stats.f.sf(t**2 / design.tested, design.tested, df)
    expected = plain.westfall_young(-p[0], -p[1:], step_down=True, extra=1)
    np.testing.assert_allclose(apply("TT-minPsd-P", design, values, resamples=25), expected)


def test_enumerated_sign_flips_equal_scipys():
    design, values = DESIGNS["pairs"], values_for(DESIGNS["pairs"])
    control, treatment = values[design.by_pair]
    flips = np.array(list(itertools.product([-1, 1], repeat=8)))
    sums = flips @ (treatment - control)
    np.testing.assert_allclose(
        apply("PT", design, values, exact=True, alternative="greater"), (sums >= sums[-1] - 1e-9).mean(axis=0)
    )
    # For a single gene, maxT of the signed ranks is the exact signed-rank test.
    alone = [apply("RT-maxT-P", design, gene[:, None], exact=True)[0] for gene in values.T]
    np.testing.assert_allclose(alone, stats.wilcoxon(treatment, control).pvalue)


@pytest.mark.parametrize(
    ("design", "count", "floor"),
    [
        (DESIGNS["pairs"], 256, 2 / 256),
        (Design.of_groups(2, 2, 3), 210, 2 / 210),
        (Design(np.repeat([0, 1], 4), factors=(np.array([0, 0, 0, 1, 0, 1, 1, 1]),)), 16, 1 / 16),
        (Design(np.repeat([0, 1, 2], 3), contrast=True), 20, 2 / 20),
        (DESIGNS["before and after"], 70, 2 / 70),
        (Design(np.zeros(5, int), predictor=np.array([1.0, 2, 3, 4, 5])), 120, 2 / 120),
        (Design(np.zeros(5, int), predictor=np.array([1.0, 1, 2, 4, 8])), 60, 1 / 60),
    ],
)
def test_every_relabelling_is_listed_once_and_bounds_the_p_value(design, count, floor):
    options = Options(exact=True)
    labels = relabelled_terms(design, draw_resamples("P", design, options, RNG))[1:]
    assert len(labels) == len(np.unique(labels, axis=0)) == design.labels.permutations == count
    dose = design.group**2 if design.predictor is None else design.predictor
    apart = values_for(design) + 1000 * (dose if design.crossed is None else dose * design.crossed)[:, None]
    assert (
        apply("PT", design, apart, exact=True).min()
        == smallest_p(find_procedure("PT"), design, options)
        == floor
    )


@pytest.mark.parametrize("name", DESIGNS)
def test_every_procedure_that_accepts_a_design_serves_it(name):
    design, values = DESIGNS[name], values_for(DESIGNS[name], genes=60)
    order = np.random.default_rng(6).permutation(60)
    for procedure in (each for each in all_procedures(design, "values") if not each.needs):
        adjusted = apply(procedure.name, design, values, resamples=30)
        assert ((adjusted >= 0) & (adjusted <= 1)).all(), procedure.name
        again = apply(procedure.name, design, values[:, order], resamples=30)
        np.testing.assert_allclose(again, adjusted[order], atol=1e-8, err_msg=procedure.name)


def test_a_plugin_can_ask_for_the_design():
    @simstudy.register_test("Linear")
    def linear(values, design):
        others = np.delete(design.matrix, design.tested, axis=1)
        return plain.f_test(values, list(others.T), design.matrix[:, design.tested].squeeze())

    @simstudy.register_test("TwoOnly")
    def two_only(control, treatment):
        return stats.ttest_ind(control, treatment).pvalue

    study = {"genes": 50, "percent_differential": 20, "n_per_group": 5, "procedures": ["TT-BH", "Linear-BH"]}
    study["design"] = ["two_groups", "paired", "interaction", "slope"]
    results = simstudy.run(study | {"batches": {}}, out=None, replicates=10, jobs=1)
    assert results.summary.query("metric == 'power'")["estimate"].max() > 0.3
    assert (results.paired_difference("TT-BH", "Linear-BH")["estimate"].fillna(0) == 0).all()
    with pytest.raises(
        simstudy.InputError, match="written for two independent groups, and this design has pairs"
    ):
        simstudy.check(study | {"procedures": "TwoOnly"})


def test_storey_falls_back_on_a_truncated_list():
    p = np.linspace(0.001, 0.51, 1000)
    with pytest.warns(simstudy.SimstudyWarning, match="looks truncated"):
        np.testing.assert_allclose(simstudy.adjust(p, "Storey"), simstudy.adjust(p, "BH"))
    whole = np.r_[np.full(500, 1e-4), np.linspace(0.001, 0.99, 500)]
    assert (simstudy.adjust(whole, "Storey") < simstudy.adjust(whole, "BH")).all()
