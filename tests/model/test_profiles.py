"""Fitting a profile recovers what the experiment was drawn from."""

import numpy as np
import pandas as pd
import pytest
from scipy import special

from simstudy import InputError
from simstudy.model.counts.settings import COUNTS
from simstudy.model.fitting.borrowing import borrow
from simstudy.model.fitting.counting import OFFSET, log_count_variances
from simstudy.model.fitting.profile import fit_profile
from simstudy.model.library.profiles import studies
from simstudy.procedures.design import Design
from simstudy.studies.loading import load_scenario

TREND = {"at": [0.03, 1], "median": [0.5, 0.25], "log_sd": 0.35, "tail": 0.1}
TRUTH = {"depth": 4e6, "depth_cv": 0.3, "abundance": {"log_sd": 1.5}, "bcv": TREND}
STUDY = {"percent_differential": 10, "effect": {"direction": "both"}, "procedures": "TT", "errors": "uneven"}
SHARES = [0.1, 0.5, 0.9, 0.98]


def drawn(n, **keys):
    scenario = load_scenario(STUDY | {"genes": 4000, "n_per_group": n} | keys)
    source = scenario.cells[0].data_model.draw(scenario.streams(0, 0), 1)
    return source.layout.design, source.values(0)


def fitted(n, **keys):
    return fit_profile(*drawn(n, **keys), counts="counts" in keys or "like" in keys)


def genes_of(counts):
    return COUNTS.parse(counts, "counts").draw_genes(np.random.default_rng(0), 50_000)


def bcv_quantiles(counts):
    return np.quantile(genes_of(counts)[1], SHARES)


@pytest.mark.parametrize(("mean", "sd"), [(2, 0.1), (8, 1.0), (50, 0.3), (5000, 2.0)])
def test_the_table_of_log_counts_agrees_with_drawing_them(mean, sd):
    rng = np.random.default_rng(0)
    logs = np.log(rng.poisson(mean * rng.lognormal(0, sd, 100_000)) + OFFSET)
    tabled = log_count_variances(np.full((1, 1), logs.mean()), np.array([sd]))
    assert tabled.item() == pytest.approx(logs.var(), rel=0.04)


@pytest.mark.parametrize(("n", "design"), [(3, "two_groups"), (12, "two_groups"), (3, "interaction")])
def test_the_abundances_the_trend_and_its_tail_are_recovered(n, design):
    profile = fitted(n, counts=TRUTH, design=design)
    counts = profile.keys["counts"]
    assert bcv_quantiles(counts) == pytest.approx(bcv_quantiles(TRUTH), rel=0.1)
    assert counts["bcv"]["median"][0] > 1.6 * counts["bcv"]["median"][-1]
    found, true = (np.quantile(genes_of(each)[0], SHARES) for each in (counts, TRUTH))
    assert found == pytest.approx(true, rel=0.1)
    assert profile.variation == pytest.approx(bcv_quantiles(TRUTH)[1], rel=0.05)
    assert load_scenario(STUDY | profile.settings() | {"n_per_group": 3}).cells[0].genes == profile.genes


def test_sampling_noise_is_not_taken_for_scatter_or_for_noisy_samples():
    keys = fitted(3, counts=TRUTH | {"bcv": 0.3}).keys
    assert bcv_quantiles(keys["counts"])[:3] == pytest.approx([0.3] * 3, rel=0.15)
    assert keys["errors"]["sample_log_sd"] < 0.1 and keys["hidden_factors"]["variance_share"] < 0.1


@pytest.mark.parametrize(("samples", "values", "share"), [(0.3, 0, 0), (0, 0.4, 0), (0, 0, 0.5)])
def test_noisy_samples_stray_values_and_factors_are_told_apart(samples, values, share):
    errors = {"distribution": "uneven", "sample_log_sd": samples, "value_log_sd": values}
    factors = {"count": 3, "variance_share": share}
    keys = fitted(40, genes=1000, variance=1, errors=errors, hidden_factors=factors).keys
    found = [keys["errors"]["sample_log_sd"], keys["errors"]["value_log_sd"]]
    assert [*found, keys["hidden_factors"]["variance_share"]] == pytest.approx(
        [samples, values, share], abs=0.13
    )
    assert keys["variance"]["log_mean"] == pytest.approx(0, abs=0.2)


def test_three_samples_are_not_asked_about_tails():
    values = drawn(3, variance=1, hidden_factors={"count": 1, "variance_share": 0.7})[1][:3]
    assert fit_profile(Design.of_groups(3), values, counts=False).keys["errors"]["value_log_sd"] == 0


def test_the_variances_and_the_missing_values_of_proteins_are_recovered():
    variance = {"log_mean": -2, "log_sd": 0.7, "tail": 0.2, "redraw": "none"}
    profile = fitted(20, variance=variance, missing={"quantiles": [0, 0, 0.3]})
    found, z = profile.keys["variance"], special.ndtri(SHARES)
    logs = [
        each["log_mean"] + each["log_sd"] * z + each["tail"] * z.clip(0) ** 2 for each in (found, variance)
    ]
    assert logs[0] == pytest.approx(logs[1], abs=0.12)
    assert profile.missing == pytest.approx(0.075, abs=0.01)
    assert fitted(5, genes=2000, missing=0.3).keys["errors"]["value_log_sd"] < 0.2  # gaps are not tails


def test_a_shallow_pilot_has_the_same_genes_and_borrows_the_rare_ones_variation():
    design, deep = drawn(4, like="cortex", genes=12_000, counts={"depth": "30M"}, percent_differential=0)
    shallow = np.random.default_rng(0).binomial(deep, 1 / 30)
    full, own = (fit_profile(design, counts, counts=True) for counts in (deep, shallow))
    helped, borrowed = borrow(own, "human_tissue", 0.01)
    assert own.genes == pytest.approx(full.genes, rel=0.02)
    rare = [np.median(bcv[a < np.quantile(a, 0.1)]) for a, bcv in map(genes_of, counts_of(full, helped, own))]
    assert abs(rare[1] - rare[0]) < abs(rare[2] - rare[0])
    assert "the variation of rare genes" in borrowed.parts and borrowed.lenders == studies("human_tissue")
    with pytest.raises(InputError, match="is of proteins, but the pilot was read as read counts"):
        borrow(own, "protein_cells", 0.01)


def counts_of(*profiles):
    return [profile.keys["counts"] for profile in profiles]


@pytest.mark.filterwarnings("error")
def test_silent_genes_on_off_genes_and_fractions_do_not_disturb_it():
    design, counts = drawn(3, counts=TRUTH)
    rough = np.hstack([counts * 1.0001, np.zeros((6, 500))])
    rough[:3, :40], rough[::3, 40:50] = 0, 0
    profile = fit_profile(design, rough, counts=True)
    assert profile.genes <= 4000
    assert profile.variation == pytest.approx(bcv_quantiles(TRUTH)[1], rel=0.08)


def test_a_pilot_that_cannot_tell_is_refused():
    design, counts = drawn(2, genes=200, counts=TRUTH)
    with pytest.raises(InputError, match="2 residual degrees of freedom"):
        fit_profile(Design.of_groups(2), counts[:2], counts=True)
    with pytest.raises(InputError, match="at least 50 genes"):
        fit_profile(design, counts[:, :49], counts=True)
    with pytest.raises(InputError, match="has no reads"):
        fit_profile(design, counts * np.c_[[0, 1, 1, 1]], counts=True)


def test_the_library_holds_the_fit_to_its_source(shared):
    sheet = pd.read_csv(shared / "data" / "cortex_samples.csv").sort_values("group", kind="stable")
    counts = pd.read_csv(shared / "data" / "cortex.csv.gz", index_col=0)[sheet["sample"]].to_numpy().T
    fit, (stored,) = fit_profile(Design.of_groups(20, 20), counts, counts=True), studies("cortex")
    assert fit.genes == stored.genes and fit.keys["errors"] == pytest.approx(stored.keys["errors"], abs=0.01)
    assert bcv_quantiles(fit.keys["counts"]) == pytest.approx(bcv_quantiles(stored.keys["counts"]), rel=0.01)
