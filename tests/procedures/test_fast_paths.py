from functools import partial

import numpy as np
import plain
import pytest
from hypothesis import given
from hypothesis import strategies as st
from rejections import count
from scipy import stats

from simstudy.procedures.adjustments.local_fdr import central_null, fit_density
from simstudy.procedures.evidence import Evidence
from simstudy.procedures.options import Options
from simstudy.procedures.order_statistics import Ranking
from simstudy.procedures.registry import all_procedures
from simstudy.procedures.tests.probit_table import t_probit


@pytest.mark.parametrize(
    "df_range", [(2, 2), (4, 4), (1, 2), (2, 4), (14, 28), (99, 198), (1, 500), (4, 80_000)]
)
@pytest.mark.parametrize("alternative", ["two_sided", "greater", "less"])
def test_interpolated_p_is_within_a_hundredth_of_a_percent(df_range, alternative):
    rng = np.random.default_rng(1)
    t = np.concatenate([rng.standard_t(3, 20_000), np.geomspace(1e-9, 1e6, 5000), [0, -0.0]]).astype(
        np.float32
    )
    df = (1 / rng.uniform(1 / df_range[1], 1 / df_range[0], t.size)).astype(np.float32)
    exact = {
        "two_sided": 2 * stats.t.sf(np.abs(t), df),
        "greater": stats.t.sf(t, df),
        "less": stats.t.cdf(t, df),
    }[alternative]
    ours = stats.norm.cdf(t_probit(t, df, df_range, alternative).astype(float))
    np.testing.assert_allclose(ours, exact, rtol=1e-4, atol=1e-100)


@given(st.integers(0, 2**32), st.sampled_from([0, 1, 7, 512, 513, 1500]), st.floats(-3, 3))
def test_ranking_counts_as_a_plain_comparison_does(seed, genes, sorted_up_to):
    rng = np.random.default_rng(seed)
    values = rng.standard_normal((7, genes)).round(1).astype(np.float32)
    values[rng.random(values.shape) < 0.1] = np.nan
    rows = np.sort(rng.integers(7, size=25))
    limits = rng.choice([-np.inf, np.inf, *np.arange(-30, 30) / 10], 25).astype(np.float32)
    ranking = Ranking(values)
    ranking.lowest(np.full(7, sorted_up_to))
    np.testing.assert_array_equal(
        ranking.at_most(rows, limits), (values[rows] <= limits[:, None]).sum(axis=1)
    )


@pytest.mark.parametrize(("genes", "differential"), [(1, 1), (3, 0), (200, 20), (1500, 150), (1500, 1500)])
def test_every_shortcut_rejects_what_the_adjusted_values_do(genes, differential):
    rng = np.random.default_rng(2)
    control, treatment, _ = zip(
        *(plain.experiment(rng, genes, differential, 6, 8) for _ in range(8)), strict=True
    )
    groups = plain.two_groups(np.array(control), np.array(treatment), plain.seeded)
    levels, tracked = np.array([0.3, 0.001, 0.05, 0.95]), rng.random((8, genes)) < 0.5
    counts_of = partial(count, data=groups, options=Options(), levels=levels, sets=[tracked])
    shortcuts = [
        procedure
        for procedure in all_procedures(None, "values")
        if procedure.adjustment.region and procedure.test.statistic
    ]
    assert len(shortcuts) == 52
    for procedure in shortcuts:
        adjusted = procedure.adjustment.adjust(
            Evidence(procedure.test, groups, procedure.options(Options()), fast=True)
        )
        rejected, counts = adjusted.values[:, None] <= levels[:, None], counts_of(procedure)
        np.testing.assert_array_equal(counts.rejected, rejected.sum(axis=-1), procedure.name)
        np.testing.assert_array_equal(
            counts.among[0], (rejected & tracked[:, None]).sum(axis=-1), procedure.name
        )
        np.testing.assert_array_equal(counts.failed, adjusted.failed)


@pytest.mark.parametrize(("genes", "n"), [(200, 5), (2000, 3), (5000, 15)])
def test_efron_equals_a_plain_fit(genes, n):
    control, treatment, _ = plain.experiment(np.random.default_rng(3), genes, genes // 10, n, n)
    expected = plain.efron(plain.p_values("WT", control, treatment))
    # Ours is linear between half-bins, where the plain one follows the spline.
    np.testing.assert_allclose(plain.apply("WT-Efron", control, treatment), expected, rtol=0.01)


def test_efron_finds_the_null_of_the_dissertations_check():
    z = np.random.default_rng(4).standard_normal((200, 10_000))
    z[:, :500] -= 5
    null = central_null(fit_density(z, 60, 7))
    assert not null.failed.any()
    # The source prints one such draw, N(0.02, 1.03²), which should lie among ours.
    for printed, ours in ((0.02, null.mean), (1.03, null.sd)):
        assert abs(printed - ours.mean()) < 3 * ours.std() + 0.005


def test_a_failed_fit_rejects_nothing():
    z = np.zeros((1, 100))
    assert central_null(fit_density(z, 60, 7)).failed.all()
    control, treatment, _ = plain.experiment(np.random.default_rng(5), 4, 4, 30, 30)
    assert (plain.apply("TT-Efron", control, treatment) == 1).all()
    assert (plain.apply("TT-locfdr", control, treatment) == 1).all()
