import numpy as np
import pytest
from scipy import linalg, stats

import simstudy
from simstudy.studies.loading import load_scenario

STUDY = {"genes": 7, "percent_differential": 0, "procedures": "Z", "levels": 0.05}


def equal(size, rho):
    return np.full((size, size), rho) + (1 - rho) * np.eye(size)


@pytest.mark.parametrize(
    ("options", "covariance"),
    [
        ({}, np.eye(7)),
        ({"rho": 0.5}, equal(7, 0.5)),
        ({"rho": -0.15}, equal(7, -0.15)),
        ({"structure": "ar1", "rho": -0.6}, linalg.toeplitz((-0.6) ** np.arange(7))),
        (
            {"structure": "blocks", "rho": 0.7, "block_size": 5},
            linalg.block_diag(equal(5, 0.7), equal(2, 0.7)),
        ),
        ({"structure": "blocks", "rho": -0.4, "block_size": 3}, linalg.block_diag(*[equal(3, -0.4)] * 2, 1)),
    ],
)
def test_the_correlations_are_those_stated(options, covariance):
    scenario = load_scenario(STUDY | {"model": {"name": "z_scores"} | options})
    (drawn,) = scenario.cells[0].data_model.draw(scenario.streams(0, 0), 40_000).data_sets(40_000)
    np.testing.assert_allclose(np.cov(drawn.data.fit.estimate.T), covariance, atol=0.03)


@pytest.mark.parametrize("structure", ["equal", "ar1"])
@pytest.mark.parametrize("alternative", ["two_sided", "greater", "less"])
def test_size_and_power_are_those_of_the_normal_distribution(alternative, structure):
    effects = np.array([1.25, -2.5, 3.75])
    keys = {
        "genes": 12,
        "percent_differential": 50,
        "effect": {"values": effects},
        "alternative": alternative,
    }
    model = {"name": "z_scores", "structure": structure, "rho": 0.3}
    rows = simstudy.run(STUDY | keys | {"model": model}, out=None, replicates=4000).summary.set_index(
        "metric"
    )
    critical = stats.norm.isf(0.025 if alternative == "two_sided" else 0.05)
    above, below = stats.norm.sf(critical - effects).mean(), stats.norm.sf(critical + effects).mean()
    power = {"two_sided": above + below, "greater": above, "less": below}[alternative]
    for metric, expected in (("pcer", 0.05), ("power", power)):
        assert abs(rows.loc[metric, "estimate"] - expected) < 4 * rows.loc[metric, "se"]


def test_a_list_of_effects_is_dealt_out_in_turn_and_is_no_axis():
    keys = {"percent_differential": 72, "effect": {"distribution": "list", "values": [1, 2, 4]}}
    assert simstudy.replay(STUDY | keys | {"model": "z_scores"}, 3).effect.tolist() == [1, 2, 4, 1, 2, 0, 0]
    assert len(simstudy.check(STUDY | keys | {"n_per_group": 3, "procedures": "TT"}).cells) == 1


def test_a_study_without_samples_has_no_n_and_draws_its_figures():
    results = simstudy.run(STUDY | {"model": {"name": "z_scores", "rho": [0, 0.5]}}, replicates=20)
    assert results.cells.to_dict("list") == {
        "genes": [7, 7],
        "percent_differential": [0, 0],
        "model.rho": [0, 0.5],
    }
    assert len(results.figures) == 3
    assert "n control" not in (results.folder / "summary.md").read_text("utf-8")
    assert len(simstudy.run(STUDY | {"model": "z_scores"}, replicates=20).figures) == 2


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"model": {"name": "z_scores", "rho": -0.2}}, "above -1/6"),
        ({"model": {"name": "z_scores", "rh": 0.2}}, 'Did you mean "rho"'),
        ({"model": {"rho": 0.2}}, "model needs a name"),
        ({"model": "zscores"}, 'Did you mean "z_scores"'),
        ({"procedures": "TT-BH"}, "these are z scores. Use Z"),
        ({"procedures": "Z-maxT-P"}, "makes no sense"),
        ({"design": "paired"}, "has no samples, so it takes no design"),
        ({"variance": 2}, "variance describes noise"),
        ({"like": "tumour"}, "like describes noise"),
        ({"figures": {"style": "power_curves"}}, "power curves are over n"),
        ({"model": "none", "n_per_group": 3}, "it models z scores, and these are log-scale values"),
    ],
)
def test_faults(keys, message):
    with pytest.raises(simstudy.InputError, match=message):
        simstudy.check(STUDY | {"model": "z_scores"} | keys)


def test_it_has_no_sample_size_to_plan():
    with pytest.raises(simstudy.InputError, match="no sample size"):
        simstudy.plan(model="z_scores", out=None)
