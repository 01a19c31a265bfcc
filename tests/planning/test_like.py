"""Plans from the library's studies."""

import numpy as np
import pytest
import yaml
from pilots import GROUPS, pilot

import simstudy
from simstudy.model.library.profiles import KINDS, studies

pytestmark = pytest.mark.usefixtures("rough", "one_search")
SMALL = {"genes": 400, "fold_change": 2, "out": None, "jobs": 1}
COUNTS = SMALL | {"depth": "500k"}


def test_counts_are_planned_like_human_tissue_with_the_range_over_its_studies():
    answer, named = simstudy.plan(counts=True, **COUNTS), simstudy.plan(like="human_tissue", at=5, **COUNTS)
    n, (low, high) = answer.n_per_group, answer.n_interval
    assert low < n < high
    assert f"may need about {low} to {high} samples per group" in answer.methods
    count, narrowness = len(studies("human_tissue")), KINDS["human_tissue"].narrowness
    assert f"{count} public studies of human tissue (the default kind; {narrowness})" in answer.methods
    assert "default kind" not in named.methods

    at_n = answer.studies.query("n_per_group == @n")
    assert len(at_n) == count
    assert np.corrcoef(at_n["variation"], at_n["power"])[0, 1] < -0.5
    assert at_n["power"].median() == pytest.approx(answer.power, abs=0.1)
    again = simstudy.plan(yaml.safe_load(answer.scenario), out=None, jobs=1)
    assert again.n_per_group == n
    assert f"From {count} public studies" in again.methods


def test_an_assurance_is_over_studies():
    typical, sure = (
        simstudy.plan(like="protein_patients", **SMALL | more) for more in ({}, {"assurance": 0.9})
    )
    assert sure.n_per_group > 1.2 * typical.n_per_group
    assert sure.n_per_group == pytest.approx(typical.n_interval[1], rel=0.3)
    assert "missing values" in typical.methods


@pytest.mark.parametrize("noise", [{"like": "islets_fadista"}, {"setting": "inbred"}, {"bcv": 0.3}])
def test_one_study_or_one_variance_gives_an_interval_of_chance_alone(noise):
    answer = simstudy.plan(at=5, **COUNTS | noise)
    assert (answer.studies, answer.centre) == (None, "mean")
    assert "chance alone" in answer.methods
    assert ("one study" in answer.methods or "one public study" in answer.methods) == ("bcv" not in noise)


def test_pairs_of_proteins_gain_power_in_every_kind_of_study():
    apart, paired, groups = (
        simstudy.plan(like="protein_patients", at=8, **SMALL | design).forecast["power"][0]
        for design in ({}, {"paired": 0.8}, {"design": "interaction", "batches": 2})
    )
    assert groups < apart < paired


def test_the_power_above_an_abundance_is_that_of_those_genes():
    options = COUNTS | {"depth": "50k", "like": "islets_fadista", "at": 8}
    every, abundant = simstudy.plan(**options), simstudy.plan(min_cpm=2000, **options)
    above = every.by_expression.query("count_from >= 100")
    row = abundant.forecast.iloc[0]
    assert row["counted_genes"] == pytest.approx(above["genes"].sum(), abs=1)
    assert row["power"] == pytest.approx(np.average(above["power"], weights=above["genes"]), abs=0.05)
    assert "at least 2000 reads in a million" in abundant.power_among


def test_a_pilot_borrows_from_the_kind_and_is_placed_among_its_studies(tmp_path):
    answer = simstudy.plan(
        pilot=pilot(3, genes=200), groups=GROUPS, like="protein_cells", at=4, fold_change=2, jobs=1
    )
    assert f"supplemented from {len(studies('protein_cells'))} public studies of proteins" in answer.methods
    assert any("studies in the library" in line for line in answer.limits)
    assert "among_studies.png" in {path.name for path in answer.files}


@pytest.mark.parametrize(
    ("options", "reason"),
    [
        ({"like": "tumor cells"}, "tumour"),
        ({"like": "plant", "setting": "inbred"}, "like and setting each give the noise"),
        ({"like": "protein_cells", "counts": True}, "is of proteins"),
        (
            {"like": "plant", "pilot": pilot(3, genes=100), "groups": GROUPS},
            "the pilot was read as log-scale",
        ),
    ],
)
def test_refusals(options, reason):
    with pytest.raises(simstudy.InputError, match=reason):
        simstudy.plan(out=None, **options)
