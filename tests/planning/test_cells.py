import json
import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import yaml
from literal_cells import donor
from scipy import sparse

import simstudy
from simstudy.model.library.profiles import studies
from simstudy.planning.planner import forecast

pytestmark = pytest.mark.filterwarnings("ignore::simstudy.SimstudyWarning")
QUIET = {"out": None, "jobs": 1}
SMALL = {"genes": 400, "fold_change": 2, "bcv": 0.3, "umis_per_cell": 100}
CHECKED = {"cell_share": 0.05, "share_cv": 0.5, "share_change": 1.5}
TRUTH = {"count": 400, "share": 0.2, "share_cv": 0.4, "umis": 500, "umis_cv": 0.2, "dispersion": 0.8}


@pytest.fixture(scope="module")
def cells(tmp_path_factory):
    """16 donors' cells, drawn one by one with a BCV of 0.3, and empty cells of another type."""
    anndata = pytest.importorskip("anndata")
    rng = np.random.default_rng(0)
    abundance = rng.lognormal(0, 1, 400)
    blocks = [
        donor(TRUTH, abundance / abundance.sum() * rng.gamma(1 / 0.09, 0.09, 400), rng) for _ in range(16)
    ]
    counts = sparse.vstack(
        [sparse.csr_array(np.pad(block, ((0, 400 - len(block)), (0, 0)))) for block in blocks]
    )
    types = np.concatenate([np.where(np.arange(400) < len(block), "<B>", "T") for block in blocks])
    obs = pd.DataFrame({"donor": np.repeat(np.arange(16), 400).astype(str), "cell_type": types})
    data, folder = anndata.AnnData(counts.tocsr(), obs.rename(index=str)), tmp_path_factory.mktemp("cells")
    data.write_h5ad(folder / "all.h5ad")
    data[types == "<B>"].copy().write_h5ad(folder / "one_type.h5ad")
    return {"pilot": folder / "all.h5ad", "unit": "donor", "cell_type": "<B>"}


@pytest.mark.parametrize(("count", "n"), [(1000, 31), (20_000, 29)])
def test_a_change_of_share_needs_as_many_donors_as_a_plain_simulation_found(count, n):
    below, enough = forecast(cells=count, at=[n - 1, n], jobs=1, **CHECKED)["power"]
    assert below - 0.004 < 0.8 < enough + 0.004


def test_a_plan_for_a_share_speaks_of_no_genes(cli, rough):
    status, out, _ = cli("plan", "--cells", "--cell-share", "5%", "--share-change", "3", "--jobs", 1)
    assert status == 0
    assert re.search(r"5,000 cells.* 0\.8 .* 5% to 15%", out.partition("\n")[0])
    assert "as in 5 public studies" in out
    assert "The level is for this one type" in out
    assert "genes" not in out
    assert "discoveries" not in out
    again = simstudy.plan("results/plan/scenario.yaml", **QUIET)
    assert again.n_per_group == json.loads(Path("results/plan/plan.json").read_text())["n_per_group"]


def test_the_detectable_change_of_a_share_is_one_that_it_can_have(rough):
    found = simstudy.plan(shares=True, cell_share=0.4, detectable=True, at=[2, 100], **QUIET)
    assert found.forecast["detectable_fold_change"].isna().tolist() == [True, False]
    assert "no change up to 1.91-fold" in found.conclusions[0]


def test_a_budget_is_shared_between_donors_and_cells(rough, blank_figures):
    costs = {"cost_per_sample": 100, "cost_per_cell": 0.1, "budget": 6000}
    found = simstudy.plan(cells=[100, 3000, 13_000], min_cpm=1000, jobs=1, **SMALL, **costs)
    assert found.cells["n_per_group"].tolist() == [27, 7, 2]
    assert found.cells["cost"].tolist() == pytest.approx([5940, 5600, 5600])
    assert found.cells_per_donor == found.cells.query("chosen")["cells"].item() == 3000
    assert "3,000 cells per donor gives the most power" in found.methods
    assert Path("figures/plan/cells.png") in found.files
    assert 200 < found.tested_genes < 400
    assert "3 public studies of single cells" in found.methods
    assert "reads" not in found.methods
    assert len(simstudy.plan("results/plan/scenario.yaml", **QUIET).cells) == 3


def test_a_rare_type_says_what_is_lost(rough):
    found = simstudy.plan(cells=1000, cell_share=0.01, power=0.9, at=[4, 10], **SMALL, **QUIET)
    assert "too few UMIs to pass the filter" in found.unreachable
    assert "--cells" in found.unreachable
    assert found.donors_left_out == pytest.approx(10.4, abs=0.6)
    assert "at least 100 UMIs in a million" in found.power_among
    assert any("So many donors have too few cells" in line for line in found.warnings)
    assert "With as few as 4 donors per group" in found.methods


def test_a_pilot_recovers_the_model_of_its_cells(cells, rough):
    found = simstudy.plan(**cells, fold_change=2, at=5, **QUIET)
    written = yaml.safe_load(found.scenario)
    assert {key: written["cells"][key] for key in TRUTH} == pytest.approx(TRUTH, rel=0.25)
    assert written["cells"]["dispersion"] == pytest.approx(0.8, rel=0.07)
    assert np.median(written["cells"]["share_shape"]) == pytest.approx(0.96, abs=0.15)
    assert found.pilot["variation"] == pytest.approx(0.3, rel=0.07)
    assert 'of the type "<B>"' in found.methods
    assert "From a pilot of 16 donors with" in found.methods


def test_a_pilot_of_one_type_cannot_show_its_share(cells, rough):
    options = cells | {"pilot": cells["pilot"].with_name("one_type.h5ad"), "fold_change": 2, "at": 5} | QUIET
    guessed, stated = simstudy.plan(**options), simstudy.plan(**options, cell_share=1)
    assert guessed.depth == pytest.approx(stated.depth, rel=0.01)
    assert guessed.cells_per_donor == pytest.approx(10 * stated.cells_per_donor, rel=0.01)
    assert ["is a guess" in plan.methods for plan in (guessed, stated)] == [True, False]


def test_a_pilot_gives_a_shares_spread_and_a_small_one_leaves_it_in_doubt(rough):
    rng = np.random.default_rng(1)
    of_type = rng.binomial(500, rng.beta(9.9, 89.1, 150))  # a share of 0.1 with a CV of 0.3
    table = pd.DataFrame({"sample": [f"s{at}" for at in range(150)], "B": of_type, "T": 500 - of_type})
    many, few = (
        simstudy.plan(pilot=part, cell_type="B", share_change=1.3, **QUIET) for part in (table, table[:4])
    )
    cells = yaml.safe_load(many.scenario)["cells"]
    assert [cells[key] for key in ("count", "share", "share_cv")] == pytest.approx([500, 0.1, 0.3], rel=0.12)
    assert few.n_interval[1] / few.n_interval[0] > 1.3 * many.n_interval[1] / many.n_interval[0]
    assert "its 2 types, the level would be 0.025" in " ".join(many.assumptions)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"cells": 1000, "depth": "1M"}, "not --depth"),
        ({"cells": [1000, 2000], "per_unit": [1, 2]}, "not both"),
        ({"cells": 0}, "cells must be a whole number"),
        ({"cell_share": 5}, "cell_share must be .* Did you mean 0.05, or 5%"),
        ({"shares": True}, "--share-change 1.5"),
        ({"share_change": 2, "fold_change": 2}, "not both"),
        ({"share_change": 2, "like": "tumour"}, "is about genes"),
        ({"share_change": 2, "cell_share": 0.6}, "from 0.6 to 1.2"),
        ({"cell_type": "B"}, "without a pilot"),
    ],
)
def test_options_that_do_not_go_together_are_refused(options, message):
    with pytest.raises(simstudy.InputError, match=message):
        simstudy.plan(**options, **QUIET)


def test_bulk_and_single_cells_do_not_lend_to_each_other(cells):
    with pytest.raises(simstudy.InputError, match="the pilot was read as single cells"):
        simstudy.plan(**cells, like="tumour", fold_change=2, **QUIET)
    bulk = pd.DataFrame(np.random.default_rng(0).poisson(100, (100, 4)), columns=list("abcd")).rename(
        index="g{}".format
    )
    with pytest.raises(simstudy.InputError, match="not read as cells"):
        simstudy.plan(pilot=bulk, counts=True, cells=1000, fold_change=2, **QUIET)
    assert {study.kind for study in studies() if study.cells} == {"single_cells"}
