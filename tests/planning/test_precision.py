"""A plan's details are those of direct plans, and it stands behind its analysis."""

import re
from dataclasses import replace

import pytest
from pilots import GROUPS, pilot

import simstudy
from simstudy.model.base import SMALLER_EFFECTS
from simstudy.planning import planner
from simstudy.planning.reporting.findings import headline
from simstudy.planning.reporting.procedure import after_any_excess, better_procedure
from simstudy.planning.reporting.robustness import ranges, sensitivity
from simstudy.planning.request import Request
from simstudy.planning.search.answer import answer
from simstudy.planning.search.effort import ROUGH, USUAL
from simstudy.planning.search.experiments import exceeds_level

TWOFOLD = {"fold_change": 2}
BEFORE_AND_AFTER = {"like": "human_blood", "design": "interaction", "paired": 0.5, "fold_change": 1.5}


def evaluation(seed=1, effort=USUAL, **options):
    return Request.of(None, None, None, None, options).evaluation(seed, 1, None, effort)


def answered(seed=1, effort=USUAL, **options):
    """Its details are found only as a test asks for them."""
    return answer(evaluation(seed, effort, **options), lambda *_: None)


def numbers(statement):
    return [float(number.replace(",", "")) for number in re.findall(r"\d[\d,]*(?:\.\d+)?", statement.text)]


@pytest.mark.parametrize(("named", "halved"), [(7, False), (3, True)])
def test_the_sensitivity_keeps_every_gene_of_interest_differential(rough, named, halved):
    genes = [f"g{index}" for index in range(named)]
    asked = {"pilot": pilot(4, genes=60), "groups": GROUPS, "genes_of_interest": genes, "at": 6}
    plan = simstudy.plan(**asked, **TWOFOLD, out=None, jobs=1)
    assert plan.statements[0].topic == "Answer"
    assert {6, named} <= set(numbers(plan.statements[0]))
    assert ("half as many genes differential" in set(plan.sensitivity["assumption"])) == halved


def test_a_new_simulator_gives_a_new_plans_numbers_whatever_came_before():
    options = {"like": "tumour", "genes": 300, "effort": ROUGH} | TWOFOLD
    used = evaluation(**options)
    used.forecast(15)
    fresh = evaluation(**options).forecast(14)["power"]
    assert used.anew().forecast(14)["power"] == fresh
    assert used.forecast(14)["power"] != fresh  # the experiments of 15 stand for it


@pytest.mark.slow
def test_n_is_raised_until_the_level_holds():
    found = answered(like="cultured", design="slope", **TWOFOLD)
    n, said = found.size.best, after_any_excess(found, headline(found))
    assert n in (4, 5, 6)
    assert found.rows[n]["error_rate"] <= 0.055
    assert said.topic == "Answer"
    assert numbers(said)[:4] == [3, pytest.approx(0.13, abs=0.04), 0.05, n]
    assert found.n_interval[0] == n


def test_an_excess_that_nothing_mends_is_said_first():
    scenario = {
        "genes": 200,
        "batches": {"count": 2, "imbalance": 0.75, "adjust": False, "variance_share": 0.5},
    }
    told = []
    plan = simstudy.plan(scenario, at=16, **TWOFOLD, out=None, jobs=1, on_answer=told.append, _effort=ROUGH)
    assert told == plan.conclusions[:1]
    assert numbers(plan.statements[0])[:3] == [
        16,
        pytest.approx(plan.forecast["error_rate"][0], abs=0.006),
        0.05,
    ]


@pytest.mark.parametrize(
    ("design", "procedure"),
    [
        ({}, "Voom-BH"),
        ({"design": "interaction"}, "Voom-BH"),
        ({"paired": 0.5}, "Trend-BH"),
        ({"design": "slope"}, "Trend-BH"),
        (BEFORE_AND_AFTER, "Trend-BH"),
    ],
)
def test_counts_with_subjects_or_a_slope_are_analysed_by_trend(design, procedure):
    assert evaluation(**{"like": "human_blood"} | design).planned.method.name == procedure


@pytest.mark.slow
@pytest.mark.parametrize("seed", [1, 2, 3])
def test_the_default_holds_its_level_before_and_after_at_every_seed(seed):
    found = answered(seed, **BEFORE_AND_AFTER)
    assert found.excess is None
    assert found.rows[found.n]["error_rate"] < 0.055


@pytest.mark.slow
@pytest.mark.parametrize("seed", [1, 2, 3])
def test_voom_with_subjects_fails_at_every_seed_and_trend_is_named_first(seed):
    found = answered(seed, at=12, procedure="Voom-BH", **BEFORE_AND_AFTER)
    assert exceeds_level(found.rows[12], 0.05)
    said = after_any_excess(found, headline(found))
    assert "Trend-BH" in said.text
    assert numbers(said)[:4] == [12, pytest.approx(0.07, abs=0.015), 0.05, pytest.approx(0.04, abs=0.015)]


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["inbred_animal", "plant"])
def test_the_range_and_the_sensitivity_are_those_of_direct_plans(kind):
    found = answered(like=kind, **TWOFOLD)
    (said,) = (each for each in ranges(found) if each.topic == "Range")
    for quoted, assurance in zip(numbers(said), (0.1, 0.9), strict=False):
        direct = evaluation(like=kind, assurance=assurance, **TWOFOLD).size().best
        assert quoted == pytest.approx(direct, abs=1, rel=0.1)
    (said,) = sensitivity(found)
    # At another seed, since at its own it is the direct plan.
    assert numbers(said)[-1] == pytest.approx(
        evaluation(2, like=kind, fold_change=2**0.75).size().best, abs=1
    )
    assert found.sensitivity.set_index("assumption")["n_needed"].idxmax() == SMALLER_EFFECTS


@pytest.mark.slow
def test_a_studys_power_is_that_of_a_plan_for_it_alone_and_no_curve_falls():
    studies = answered(like="inbred_animal", **TWOFOLD).curves.studies
    assert all(
        curve.is_monotonic_increasing and len(curve) > 2 for _, curve in studies.groupby("study")["power"]
    )
    liver = "mouse_liver_gse132056"
    effort = replace(USUAL, most_reporting_chunks=128)
    alone = planner.forecast(like=liver, at=4, seed=5, jobs=1, effort=effort, **TWOFOLD)["power"][0]
    assert studies.set_index(["study", "n_per_group"])["power"][liver, 4] == pytest.approx(alone, abs=0.03)


@pytest.mark.slow
def test_a_rarer_type_needs_no_fewer_donors():
    effort = replace(USUAL, details=replace(USUAL, costly_experiments=(12, 12)))
    table = answered(effort=effort, cells=7000, cell_share=0.3, **TWOFOLD).sensitivity.set_index("assumption")
    assumed, rarer = table.iloc[0], table.loc["the type half as common"]
    assert rarer["n_needed"] >= assumed["n_needed"]
    assert rarer["power"] <= assumed["power"] + 0.01


def test_a_procedure_with_markedly_more_power_is_named():
    found = answered(like="protein_cells", at=3, **TWOFOLD)
    (said,) = better_procedure(found)
    assert (said.topic, "MT-BH" in said.text) == ("Better procedure", True)
    assert numbers(said) == [pytest.approx(0.62, abs=0.05), 3]


@pytest.mark.slow
def test_a_procedure_that_needs_markedly_fewer_samples_is_named():
    found = answered(like="protein_cells", fold_change=3)
    (said,) = better_procedure(found)
    direct = evaluation(like="protein_cells", fold_change=3, procedure="MT-BH").size().best
    assert numbers(said) == [direct]
    assert direct < found.n


@pytest.mark.parametrize(
    "options", [{"like": "protein_cells", "procedure": "MT-BH"}, {"sd": 0.3, "genes": 200}]
)
def test_none_is_named_beside_the_best_or_for_variances_that_are_all_equal(options):
    assert answered(effort=ROUGH, at=3, **TWOFOLD | options).better_procedure is None
