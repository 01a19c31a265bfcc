from functools import partial

import numpy as np
import plain
import pytest
from rejections import count
from scipy import stats

import simstudy
from simstudy.procedures.least_squares import moments
from simstudy.procedures.registry import find_procedure
from simstudy.studies.loading import load_scenario

BLOCKS = {"correlation": {"fraction": 0.5, "block_size": 10, "rho": 0.707}}
FACTORS = {"hidden_factors": {"count": 2, "variance_share": 0.4, "confounding": 0.3}}
EIGHT = [f"{test}{step}" for test in ("TT", "WT") for step in ("", "-Bonf", "-BH", "-Efron")]


def cell(n1=5, n2=5, genes=200, **settings):
    sizes = {"n_control": n1, "n_treatment": n2}
    return {"genes": genes, "percent_differential": 10, "procedures": "TT"} | sizes | settings


def draw(count, **settings):
    scenario = load_scenario(cell(**settings))
    source = scenario.cells[0].data_model.draw(scenario.streams(0, 0), count)
    return next(source.data_sets(count)).data, source.genes


@pytest.mark.parametrize(
    ("n1", "n2", "settings", "literal"),
    [
        (5, 5, {}, {}),
        (5, 5, BLOCKS, {"rho": 0.707}),
        (
            3,
            8,
            BLOCKS | {"variance": {"redraw": "all", "ratio": 2}},
            {"rho": 0.707, "redraw": "all", "ratio": 2},
        ),
        (6, 6, FACTORS, {"factors": (2, 0.4, 0.3)}),
        (4, 4, BLOCKS | FACTORS, {"rho": 0.707, "factors": (2, 0.4, 0.3)}),
    ],
    ids=["independent", "blocks", "unequal", "factors", "blocks and factors"],
)
def test_metrics_agree_within_monte_carlo_error(n1, n2, settings, literal):
    rng, level, rows = np.random.default_rng(1), 0.1, {}
    experiments = [plain.experiment(rng, 200, 20, n1, n2, **literal) for _ in range(500)]
    control, treatment, truth = (np.stack(part, axis=-2) for part in zip(*experiments, strict=True))
    p = {test: plain.p_values(test, control, treatment) for test in ("TT", "WT")}
    for name in EIGHT:
        rejected = plain.adjusted(name[3:], p[name[:2]]) <= level
        false, true = np.sum(rejected & ~truth, axis=1), np.sum(rejected & truth, axis=1)
        rows[name] = np.column_stack([false / 180, false > 0, false / np.maximum(false + true, 1), true / 20])
    results = simstudy.run(
        cell(n1, n2, procedures=EIGHT, levels=level, **settings), out=None, replicates=2000, jobs=1
    )
    ours = results.summary.set_index(["procedure", "metric"])
    for name in EIGHT:
        for metric, values in zip(("pcer", "fwer", "fdr", "power"), rows[name].T, strict=True):
            row = ours.loc[name, metric]
            error = np.hypot(row.se, max(stats.sem(values), 2 * row.se))
            assert abs(row.estimate - values.mean()) <= 4 * error, (name, metric)
    # Dependence shows in the spread between replicates, not in the means.
    spread = results.per_replicate().query("procedure == 'TT'")["pcer"].std()
    assert spread == pytest.approx(rows["TT"][:, 0].std(), rel=0.2)


@pytest.mark.parametrize(("genes", "n1", "n2"), [(200, 3, 3), (3000, 5, 5), (3000, 4, 15), (3000, 100, 100)])
@pytest.mark.parametrize("alternative", ["two_sided", "greater"])
def test_decisions_equal_scipys_except_at_a_threshold(genes, n1, n2, alternative):
    groups, _ = draw(12, genes=genes, n1=n1, n2=n2)
    levels = np.array([0.01, 0.05, 0.1, 0.3, 0.5])
    options = load_scenario(cell(alternative=alternative)).cells[0].options()
    counts_of = partial(
        count, data=groups, options=options, levels=levels, sets=[np.ones((12, genes // 10), bool)]
    )
    sds = (
        np.sqrt(groups.fit.squares[1].astype(float) / (n2 - 1)),
        np.sqrt(groups.fit.squares[0].astype(float) / (n1 - 1)),
    )
    for test in ("TT", "WT"):
        p = stats.ttest_ind_from_stats(
            groups.fit.estimate.astype(float),
            sds[0],
            n2,
            0,
            sds[1],
            n1,
            test == "TT",
            alternative.replace("_", "-"),
        ).pvalue
        for step in ("", "Bonf", "BH"):
            exact = plain.adjusted(step, p)[:, None]
            counts = counts_of(find_procedure(f"{test}-{step}".strip("-")))
            for ours, part in ((counts.rejected, exact), (counts.among[0], exact[..., : genes // 10])):
                assert (ours >= (part <= levels[:, None] * (1 - 1e-4)).sum(axis=-1)).all()
                assert (ours <= (part <= levels[:, None] * (1 + 1e-4)).sum(axis=-1)).all()


@pytest.mark.parametrize("settings", [{}, BLOCKS, FACTORS, {"variance": {"redraw": "all", "ratio": 3}}])
@pytest.mark.parametrize(("n1", "n2"), [(2, 2), (3, 7)])
def test_arrays_have_exactly_the_drawn_summaries(settings, n1, n2):
    groups, _ = draw(3, n1=n1, n2=n2, **settings)
    (_, mean1, ss1), (_, mean2, ss2) = map(moments, groups.design.split(groups.values(2)))
    unit = groups.unit_variance()[2]
    np.testing.assert_allclose(mean2 - mean1, groups.fit.estimate[2] * np.sqrt(unit), rtol=1e-5, atol=1e-6)
    np.testing.assert_allclose(
        [ss1, ss2], [groups.fit.squares[0][2] * unit, groups.fit.squares[1][2] * unit], rtol=1e-5
    )


def test_arrays_drawn_given_summaries_have_the_models_distribution():
    groups, genes = draw(1500, genes=40, n1=3, n2=4, gene_parameters="fixed", variance={"ratio": 2}, **BLOCKS)
    data = np.array([groups.values(index) for index in range(1500)])
    data[:, 3:, :4] -= genes.effect[0]
    data[:, :3] /= np.sqrt(genes.control_variance[0])
    data[:, 3:] /= np.sqrt(genes.treatment_variance[0])
    block = genes.block[0]
    expected = np.where((block[:, None] == block) & (block > 0), 0.707, 0)
    np.fill_diagonal(expected, 1)
    np.testing.assert_allclose(np.cov(data.reshape(-1, 40).T), expected, atol=0.06)
    np.testing.assert_allclose(np.cov(data.transpose(1, 0, 2).reshape(7, -1)), np.eye(7), atol=0.04)
    assert stats.kstest(data[:, 0, block == 0].ravel(), "norm").pvalue > 0.001


def test_max_t_on_drawn_arrays_agrees_with_max_t_on_literal_ones():
    rng, names = np.random.default_rng(2), ["maxT-P", "maxT-W", "maxT-A"]
    settings = cell(genes=60, procedures=names, levels=0.3, resamples=99, **BLOCKS)
    ours = simstudy.run(settings, out=None, replicates=1500, jobs=1).summary.set_index(
        ["procedure", "metric"]
    )
    experiments = [plain.experiment(rng, 60, 6, 5, 5, rho=0.707) for _ in range(1000)]
    for name in names:
        rows = []
        for control, treatment, truth in experiments:
            rejected = plain.apply(name, control, treatment, resamples=99, source=lambda *_: rng) <= 0.3
            rows.append((np.any(rejected & ~truth), rejected[truth].mean()))
        for metric, values in zip(("fwer", "power"), np.array(rows).T, strict=True):
            row = ours.loc[name, metric]
            assert abs(row.estimate - values.mean()) < 4 * np.hypot(row.se, stats.sem(values))
