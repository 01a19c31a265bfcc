"""BKY, STS, WBH and kHolm, against their papers' rules applied at one level at a time."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import simstudy

P_VALUES = st.lists(st.floats(1e-6, 1).map(lambda value: value**3), min_size=1, max_size=30).map(np.array)
LEVELS = (0.0123, 0.0517, 0.213, 0.61)


def step_up(p, level):
    passing = [value for rank, value in enumerate(np.sort(p), 1) if value <= level * rank / len(p)]
    return p <= max(passing, default=-1)


def two_stage(p, level):
    reduced = level / (1 + level)
    first = step_up(p, reduced)
    return first if first.all() else step_up(p, reduced * len(p) / (len(p) - first.sum()))


def storey_taylor_siegmund(p, level, above=0.5):
    null_share = (1 + np.sum(p > above)) / (len(p) * (1 - above))
    return step_up(np.where(p > above, np.inf, p), level / null_share)


def lehmann_romano(p, level, k=2):
    rejected = np.zeros(len(p), bool)
    for rank, gene in enumerate(np.argsort(p), 1):
        if p[gene] > k * level / (len(p) if rank <= k else len(p) + k - rank):
            break
        rejected[gene] = True
    return rejected


@pytest.mark.parametrize(
    ("method", "options", "rule"),
    [
        ("BKY", {}, two_stage),
        ("STS", {}, storey_taylor_siegmund),
        ("STS", {"storey_lambda": 0.02}, lambda p, level: storey_taylor_siegmund(p, level, 0.02)),
        ("kHolm", {}, lehmann_romano),
        ("kHolm", {"k": 5}, lambda p, level: lehmann_romano(p, level, 5)),
    ],
)
@given(p=P_VALUES)
def test_adjusted_values_reject_what_the_rule_does(method, options, rule, p):
    adjusted = simstudy.adjust(p, method, **options)
    for level in LEVELS:
        np.testing.assert_array_equal(adjusted <= level, rule(p, level))


@given(p=P_VALUES)
def test_one_false_discovery_is_holm_and_equal_weights_are_bh(p):
    np.testing.assert_allclose(simstudy.adjust(p, "kHolm", k=1), simstudy.adjust(p, "Holm"))
    weighted = simstudy.adjust(p, "WBH", covariate=np.full(len(p), 7))
    np.testing.assert_allclose(weighted, stats.false_discovery_control(p))


def test_weights_are_scaled_among_the_genes_with_a_p_value():
    adjusted = simstudy.adjust([0.01, None, 0.04, 0.03], "WBH", covariate=[1, 50, 5, 0])
    np.testing.assert_allclose(adjusted, [0.03, np.nan, 0.03, 1])


@pytest.mark.parametrize(
    ("method", "options", "cause"),
    [
        ("WBH", {}, "covariate"),
        ("WBH", {"covariate": [1, -1]}, "negative"),
        ("WBH", {"covariate": [1, 2, 3]}, "covariate"),
        ("kHolm", {"k": 0}, "k"),
        ("BH", {"k": 2}, "k"),
    ],
)
def test_what_an_adjustment_cannot_use_is_refused(method, options, cause):
    with pytest.raises((simstudy.InputError, TypeError), match=cause):
        simstudy.adjust([0.01, 0.2], method, **options)


def test_analyze_gives_the_values_of_adjust():
    rng = np.random.default_rng(1)
    matrix = pd.DataFrame(rng.normal(8, 1, (60, 8)), columns=list("abcdwxyz"))
    matrix.iloc[:20, 4:] += 3
    weights = rng.uniform(0, 2, 60)
    procedures = ["TT", "TT-BKY", "TT-STS", "TT-WBH", {"name": "TT-kHolm", "k": 3, "label": "Three"}]
    groups = {"control": list("abcd"), "drug": list("wxyz")}
    table = simstudy.analyze(matrix, groups, procedures=procedures, covariate=weights).table
    for column, method, options in [
        ("TT-BKY", "BKY", {}),
        ("TT-STS", "STS", {}),
        ("TT-WBH", "WBH", {"covariate": weights[table["gene"].astype(int) - 1]}),
        ("Three", "kHolm", {"k": 3}),
    ]:
        np.testing.assert_allclose(table[column], simstudy.adjust(table["TT"], method, **options))


# FDR and power of BH, BKY and STS, from an independent simulation of 200,000 replicates.
@pytest.mark.parametrize(
    ("genes", "rho", "expected"),
    [
        (16, 0, [(0.038, 0.542), (0.042, 0.552), (0.050, 0.574)]),
        (16, 0.5, [(0.034, 0.531), (0.044, 0.537), (0.107, 0.556)]),
        (64, 0.5, [(0.033, 0.495), (0.044, 0.506), (0.119, 0.538)]),
    ],
)
@pytest.mark.parametrize("replicates", [5000, pytest.param(200_000, marks=pytest.mark.slow)])
def test_error_rates_and_power_agree_with_an_independent_simulation(genes, rho, expected, replicates):
    names = ["Z-BH", "Z-BKY", "Z-STS"]
    study = {
        "model": {"name": "z_scores", "structure": "equal", "rho": rho},
        "genes": genes,
        "percent_differential": 25,
        "effect": 2.5,
        "alternative": "greater",
        "procedures": names,
        "levels": 0.05,
        "replicates": replicates,
    }
    ours = simstudy.run(study, out=None, jobs=1).summary.set_index(["procedure", "metric"])
    for name, values in zip(names, expected, strict=True):
        for metric, value in zip(("fdr", "power"), values, strict=True):
            row = ours.loc[name, metric]
            assert abs(row.estimate - value) < 4 * row.se * np.sqrt(1 + replicates / 200_000) + 0.0005
