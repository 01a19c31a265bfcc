"""Fitting the counts model to a pilot recovers what the pilot was drawn from."""

import numpy as np
import pandas as pd
import pytest

from simstudy import InputError
from simstudy.model.counts.fitted import FITTED
from simstudy.model.counts.settings import COUNTS
from simstudy.model.simulate import draw_chunk
from simstudy.planning.beliefs.pilot.noise.count_noise import fit_count_noise
from simstudy.procedures.design import Design
from simstudy.studies.loading import load_scenario

TREND = {"at": [0.03, 1], "median": [0.5, 0.25], "log_sd": 0.4}
TRUTH = {"depth": 4e6, "depth_cv": 0.3, "abundance": {"log_sd": 1.5}, "bcv": TREND}
STUDY = {"percent_differential": 10, "effect": {"direction": "both"}, "procedures": "TT"}


def pilot(n, counts=TRUTH, **changes):
    scenario = load_scenario(STUDY | {"genes": 4000, "n_per_group": n, "counts": counts} | changes)
    source = draw_chunk(scenario.cells[0], scenario.streams(0, 0), 1)
    return source.layout.design, source.values(0)


def bcv_quantiles(counts):
    bcv = COUNTS.parse(counts, "counts").draw_genes(np.random.default_rng(0), 50_000)[1]
    return np.quantile(bcv, [0.1, 0.5, 0.9])


@pytest.mark.parametrize(
    ("n", "changes"),
    [
        (3, {}),
        (12, {}),
        (3, {"design": "interaction"}),
        (3, {"design": {"kind": "paired", "correlation": 0.5}}),
        (8, {"design": {"kind": "paired", "correlation": 0.8}}),
        (8, {"design": {"kind": "paired", "correlation": 0}}),
    ],
)
def test_the_trend_its_scatter_and_the_share_of_pairs_are_recovered(n, changes):
    design, counts = pilot(n, **changes)
    fit = fit_count_noise(design, counts)
    assert bcv_quantiles(fit["counts"]) == pytest.approx(bcv_quantiles(TRUTH), rel=0.08)
    assert fit["counts"]["bcv"]["log_sd"] == pytest.approx(0.4, abs=0.04)
    assert fit["counts"]["bcv"]["median"][0] > 1.6 * fit["counts"]["bcv"]["median"][-1]
    if design.pair is not None:
        assert fit["design"] == pytest.approx(changes["design"], abs=0.05)
    assert load_scenario(STUDY | fit | {"n_per_group": 3}).cells[0].genes == pytest.approx(4000, abs=10)


def test_sampling_noise_is_not_taken_for_scatter():
    bcv = fit_count_noise(*pilot(3, TRUTH | {"bcv": 0.3}))["counts"]["bcv"]
    assert bcv["log_sd"] < 0.1 and bcv["median"] == pytest.approx([0.3] * len(bcv["at"]), rel=0.1)


def test_controls_alone_give_the_depths_the_abundances_and_the_bcv():
    counts = pilot(5)[1][:5]
    fit = fit_count_noise(Design.of_groups(5), counts)["counts"]
    totals = counts.sum(axis=1)
    assert fit["depth"] == pytest.approx(totals.mean(), rel=0.01)
    assert fit["depth_cv"] == pytest.approx(totals.std(ddof=1) / totals.mean(), abs=0.02)
    assert bcv_quantiles(fit) == pytest.approx(bcv_quantiles(TRUTH), rel=0.08)
    fitted, true = (
        COUNTS.parse(each, "counts").draw_genes(np.random.default_rng(0), 4000)[0] for each in (fit, TRUTH)
    )
    assert np.quantile(fitted, [0.1, 0.5, 0.9]) == pytest.approx(np.quantile(true, [0.1, 0.5, 0.9]), rel=0.08)


def test_what_the_design_adjusts_for_is_left_out_of_the_bcv():
    given = pilot(6, TRUTH | {"bcv": 0.3}, batches={"variance_share": 0.5})
    assert bcv_quantiles(fit_count_noise(*given)["counts"])[1] == pytest.approx(
        (1.09**0.5 - 1) ** 0.5, rel=0.03
    )


@pytest.mark.filterwarnings("error")
def test_silent_genes_on_off_genes_and_fractions_do_not_disturb_it():
    design, counts = pilot(3, design="paired")
    rough = np.hstack([counts * 1.0001, np.zeros((6, 500))])
    rough[:3, :40], rough[::3, 40:50] = 0, 0
    fit = fit_count_noise(design, rough)
    assert fit["genes"] <= 4000
    assert bcv_quantiles(fit["counts"])[1] == pytest.approx(bcv_quantiles(TRUTH)[1], rel=0.08)


def test_a_pilot_that_cannot_tell_is_refused():
    design, counts = pilot(2, genes=200)
    with pytest.raises(InputError, match="2 residual degrees of freedom"):
        fit_count_noise(Design.of_groups(2), counts[:2])
    with pytest.raises(InputError, match="at least 50 genes"):
        fit_count_noise(design, counts[:, :49])
    with pytest.raises(InputError, match="has no reads"):
        fit_count_noise(design, counts * np.c_[[0, 1, 1, 1]])


def test_the_default_setting_is_the_fit_to_its_source(shared):
    sheet = pd.read_csv(shared / "data" / "cortex_samples.csv").sort_values("group", kind="stable")
    counts = pd.read_csv(shared / "data" / "cortex.csv.gz", index_col=0)[sheet["sample"]].to_numpy().T
    expressed = (counts / counts.sum(axis=1, keepdims=True)).mean(axis=0) >= 1e-6
    fit, named = (
        fit_count_noise(Design.of_groups(20, 20), counts[:, expressed])["counts"],
        FITTED["human_tissue"],
    )
    assert fit["abundance"]["quantiles"] == pytest.approx(named.quantiles, rel=0.01)
    assert [*fit["bcv"]["median"], fit["bcv"]["log_sd"]] == pytest.approx(
        [*named.median, named.log_sd], rel=0.01
    )
