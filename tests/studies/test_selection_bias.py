import numpy as np
import pytest
from scipy import stats

import simstudy
from simstudy.procedures.resampling.top_gene_intervals import METHODS, Selection, bootstrap_top_genes


def plain_pivots(control, treatment, truth, selection):
    n1, n2 = (np.sum(~np.isnan(group), axis=0) for group in (control, treatment))
    difference = np.nanmean(treatment, axis=0) - np.nanmean(control, axis=0)
    variance = (n1 * np.nanvar(control, axis=0) + n2 * np.nanvar(treatment, axis=0)) / (n1 + n2 - 2)
    error = np.sqrt(variance * (1 / n1 + 1 / n2))
    sign = np.sign(difference) if selection.by_absolute_t else 1
    top = np.argsort(-sign * difference / error)[: selection.top]
    return (sign * (difference - truth) / error)[top], difference


@pytest.mark.parametrize(
    ("top", "absolute", "missing"), [(1, False, False), (3, True, False), (2, True, True)]
)
def test_nested_bootstrap_equals_a_loop_over_the_same_draws(top, absolute, missing):
    rng = np.random.default_rng(1)
    control, treatment = (
        rng.standard_normal((9, 12)) + 50,
        rng.standard_normal((11, 12)) + np.linspace(48.5, 51, 12),
    )
    if missing:
        control[0, :4] = treatment[3, 2:9] = np.nan
    selection = Selection(top, absolute, 30, 20)
    ours = bootstrap_top_genes(control, treatment, list(METHODS), selection, np.random.default_rng(2))

    rng = np.random.default_rng(2)
    outer = [rng.integers(n, size=(30, n)) for n in (9, 11)]
    inner = [rng.integers(n, size=(30, 20, n), dtype=np.int32) for n in (9, 11)]
    observed, first, second = plain_pivots(control, treatment, 0, selection)[1], [], []
    for index in range(30):
        groups = control[outer[0][index]], treatment[outer[1][index]]
        pivots, difference = plain_pivots(*groups, observed, selection)
        first.append(pivots)
        draws = zip(inner[0][index], inner[1][index], strict=True)
        second.append([plain_pivots(groups[0][a], groups[1][b], difference, selection)[0] for a, b in draws])
    first, second = np.array(first), np.array(second)

    shares = (second <= first[:, None]).mean(axis=1)
    for rank in range(top):
        quantiles = {
            "basic": np.quantile(first[:, rank], [0.1, 0.9]),
            "bias_corrected": np.quantile(
                first[:, rank] - (second[..., rank].mean() - first[:, rank].mean()), [0.1, 0.9]
            ),
            "nested_percentile": np.quantile(first[:, rank], np.quantile(shares[:, rank], [0.1, 0.9])),
            "naive": stats.t.ppf([0.1, 0.9], ours.df[rank]),
        }
        for method, pair in quantiles.items():
            expected = np.sort(ours.difference[rank] - ours.sign[rank] * ours.standard_error[rank] * pair)
            np.testing.assert_allclose(
                np.array(ours.interval(method, [0.8]))[:, 0, rank], expected, atol=1e-3
            )


def test_the_naive_interval_is_exact_without_selection_and_the_bootstrap_mends_it_with():
    study = {
        "study": "selection_bias",
        "genes": [1, 100],
        "n_per_group": 14,
        "procedures": ["naive", "basic"],
        "levels": 0.8,
    }
    coverage = (
        simstudy.run(study, out=None, replicates=500, jobs=1)
        .summary.query("metric == 'coverage'")
        .set_index(["genes", "procedure"])
    )
    assert abs(coverage.estimate[1, "naive"] - 0.8) < 4 * coverage.se[1, "naive"]
    assert coverage.estimate[100, "naive"] < 0.2
    assert coverage.estimate[100, "basic"] > 0.65
