"""What a plan calls the things that it counts, and which analysis it names."""

import json
import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import yaml
from pilots import GROUPS, pilot

import simstudy
from simstudy.model.nouns import GENE, PROTEIN, SITE, Noun, feature_named
from simstudy.planning.reporting import figure
from simstudy.planning.reporting.pilot_facts import RECORDS
from simstudy.planning.reporting.tables import all_tables
from simstudy.studies.loading import load_scenario

pytestmark = pytest.mark.usefixtures("rough", "one_search")
SMALL = {"genes": 200, "fold_change": 2}
COUNTS = SMALL | {"counts": True, "depth": "300k", "setting": "human_tissue"}
CAGES = {"per_unit": 3, "unit_correlation": 0.3, "unit_name": "cage"}


def plan(scenario=None, **options):
    return simstudy.plan(scenario, **{"out": None, "jobs": 1, "figures": False} | options)


def said(answer, topic):
    return " ".join(each.text for each in answer.statements if each.topic == topic)


def numbers(text):
    return [float(each.replace(",", "")) for each in re.findall(r"\d+(?:,\d{3})*(?:\.\d+)?", text)]


def everything(answer):
    """All the words that a reader meets, but for the topics and the names of options."""
    tables = [[table.caption, table.header, table.rows] for table in all_tables(answer)]
    texts = [f"{each.text} {each.detail}" for each in answer.statements]
    return re.sub(r"--\S+", "", f"{texts} {tables} {answer.n_unit} {answer.power_among}")


def as_proteins(matrix):
    return matrix.set_axis([f"P{10000 + index};Q9Y6K9" for index in range(len(matrix))])


@pytest.mark.parametrize(
    "forms",
    [
        "cage/cages", "mouse/mice", "library/libraries", "donkey/donkeys", "dish/dishes", "fetus/fetuses",
        "zebrafish/zebrafish", "CpG site/CpG sites", "pool of mice/pools of mice", "larva/larvae",
        "box/boxes", "house/houses",
    ],
)  # fmt: skip
def test_the_plural_follows_from_the_singular(forms):
    one, many = forms.split("/")
    assert Noun.of(one) == Noun.of(forms) == Noun.of((one, many)) == (one, many)
    assert Noun.of(many).many == many


@pytest.mark.parametrize("name", ["a/b/c", "/", "3", "cage/", "x" * 61])
def test_a_unit_needs_a_noun(name):
    with pytest.raises(simstudy.InputError) as refusal:
        plan(unit_name=name)
    assert refusal.value.option == "unit_name"


def test_the_rows_of_a_pilot_show_what_they_are():
    names = ["A0A024QZX5;P35237", "sp|P04637|P53_HUMAN", "Q9Y6K9-2", "unknown"]
    assert feature_named(names) == PROTEIN
    assert feature_named(["P04637_S15", "P04637_T18"]) == SITE
    assert feature_named(["TP53", "P2RX7", "ENSG00000141510", "P04637"]) == GENE


def test_a_units_name_changes_no_number_and_stays_with_the_scenario():
    plain, named = (plan(**SMALL | CAGES | {"unit_name": name}) for name in (None, "litter"))
    for table in ("curve", "forecast", "sensitivity"):
        pd.testing.assert_frame_equal(getattr(plain, table), getattr(named, table))
    assert "unit" not in everything(named)
    assert plan(yaml.safe_load(named.scenario)).n_unit == "litters per group"
    axes = figure.power_curve(named, None).axes
    assert {each.get_xlabel() for each in axes} == {"Litters per group"}


def test_cages_without_pairing_are_counted_with_their_samples(effort):
    effort(sizes_of_variants=True)
    answer = plan(paired=0.5, **COUNTS | CAGES)
    n, unpaired = answer.n_per_group, answer.n_unpaired
    assert (answer.total_units, answer.n_total) == (n, 6 * n)
    assert numbers(said(answer, "Answer"))[:3] == [n, 3, 6 * n]
    pairing = dict(re.findall(r"(\d+) (cages|samples)", said(answer, "Pairing")))
    assert pairing == {f"{unpaired}": "cages", f"{2 * unpaired}": "cages", f"{6 * unpaired}": "samples"}


def test_cages_before_and_after_are_enrolled_with_all_their_samples():
    answer = plan(design="interaction", paired=0.5, dropout=0.2, **SMALL | CAGES)
    n = answer.n_to_enrol
    assert numbers(said(answer, "Dropout")) == [20, n, 2 * n, 12 * n]
    assert (answer.total_units_to_enrol, answer.n_total_to_enrol) == (2 * n, 12 * n)
    assert "subjects" not in answer.methods


def test_each_group_allows_for_its_own_dropout():
    answer = plan(at=15, allocation=1.5, dropout="15%", cost_per_sample=1, **SMALL)
    assert numbers(said(answer, "Dropout")) == [15, 18, 28, 46]
    assert answer.forecast["cost"][0] == 46


def test_proteins_are_called_so_with_their_sd_and_the_direction_of_their_change():
    answer = plan(like="protein_cells", at=3, **SMALL)
    assert not re.search(r"\bgenes?\b", everything(answer))
    assert answer.nouns["feature"] == ("protein", "proteins")
    studies = answer.studies["variation"]
    assert studies.min() < numbers(said(answer, "Variances"))[0] < studies.max()
    assert "increase" in said(answer, "Effects") and "decrease" not in said(answer, "Effects")
    assert "decrease" in said(plan(at=3, **COUNTS), "Effects")


def test_a_pilots_predictor_and_covariates_are_named():
    matrix, rng = as_proteins(pilot(12, genes=300)), np.random.default_rng(0)
    columns = {"age": rng.integers(50, 90, 24), "site": [*"wxyz"] * 6, "sex": rng.choice(["f", "m"], 24)}
    sheet = pd.DataFrame({"sample": matrix.columns, "group": matrix.columns.str[0]} | columns)
    answer = plan(
        pilot=matrix, samples=sheet, predictor="age", adjust_for="site,sex,group", effect=0.3, at=40
    )
    for topic in ("Answer", "Analysis"):
        assert {"age", "site", "sex", "group"} <= set(re.findall(r"\w+", said(answer, topic)))
    assert "age" in said(answer, "Effects").split()
    assert "batch" not in answer.methods
    assert answer.pilot["design"]["batches"]["count"] == 6  # which stand in for them in the simulation
    assert not re.search(r"\bgenes?\b", answer.methods)


def test_a_pilots_missing_values_and_the_proteins_left_out_are_both_said():
    matrix = as_proteins(pilot(6, genes=400))
    matrix.iloc[:100, 2:10] = matrix.iloc[100:200, 0] = np.nan
    answer = plan(pilot=matrix, groups=GROUPS, fold_change=2, at=6)
    assert numbers(said(answer, "Left out")) == [round(100 * 900 / 4800), 400, 100, 300]
    assert said(answer, "Left out") in answer.methods
    assert numbers(said(answer, "Missing"))[0] == pytest.approx(100 * 100 / 3600, abs=1)


@pytest.mark.parametrize("design", [{"design": "slope"}, {"doses": [0, 1, 3]}])
def test_a_slope_has_no_treatment(design):
    answer = plan({"hidden_factors": {"confounding": 0.2}}, genes=200, effect_size=0.3, at=20, **design)
    assert not re.search("treatment|control", everything(answer))


def test_forecasts_from_a_pilots_effects_come_with_their_record():
    given = {"pilot": pilot(5, genes=400, percent_differential=30), "groups": GROUPS, "at": 10}
    answer = plan(**given)
    assert numbers(said(answer, "Record")) == [26, 5, 2.3, 80, 86]
    assert said(answer, "Record") in answer.methods
    assert not said(plan(fold_change=2, **given), "Record")


def test_counts_have_their_own_record():
    study = {"genes": 400, "percent_differential": 30, "n_per_group": 4, "procedures": "Voom"}
    values = simstudy.replay(study | {"counts": {"depth": "400k"}}, 0).values.T
    matrix = pd.DataFrame(values, pilot(4, genes=400).index, pilot(4, genes=400).columns)
    answer = plan(pilot=matrix, groups=GROUPS, counts=True, min_fold_change=2, at=8)
    assert numbers(said(answer, "Record")) == [13, 5, 4.1, 80, 76]


def test_the_records_are_those_of_the_manual():
    manual = (Path(__file__).parents[2] / "docs/calibration.md").read_text("utf-8")
    rows = [set(numbers(line)) for line in manual.splitlines() if line.startswith("|")]
    for record in RECORDS.values():
        assert any(
            {*numbers(record.judged), record.error, round(100 * record.covered)} <= row for row in rows
        )


def test_a_pilot_with_no_signal_has_no_size_for_a_sample_to_change():
    matrix = pilot(6, genes=400, percent_differential=0)
    matrix["c0"] += np.random.default_rng(0).normal(0, 2, len(matrix))
    unsized, sized = (plan(pilot=matrix, groups=GROUPS, fold_change=change) for change in (None, 2))
    assert unsized.n_per_group is None and "c0" not in unsized.methods
    assert sized.n_per_group and "c0" in said(sized, "Pilot")


@pytest.mark.parametrize("budget", [1500, 9000], ids=["too little", "plenty"])
def test_a_budget_leads_with_what_it_buys_and_the_prices(budget):
    prices = {"cost_per_sample": 150, "cost_per_million_reads": 40, "budget": budget}
    answer = plan(**COUNTS | {"depth": ["100k", "400k"], "power": 0.6} | prices)
    best = answer.depths[answer.depths["chosen"]].iloc[0]
    n, first = best["n_per_group"], answer.statements[0]
    assert n == answer.affordable_n != answer.n_per_group
    assert numbers(first.text)[:7] == [150, 40, budget, n, 2 * n, best["depth"], best["cost"]]
    assert {answer.n_per_group, answer.cost} <= set(numbers(said(answer, "Target")))


def test_a_budget_leads_even_if_the_target_is_out_of_reach():
    answer = plan(budget=1000, cost_per_sample=100, power=0.8, max_n=3, **SMALL)
    assert numbers(said(answer, "Answer"))[:4] == [100, 1000, 5, 10]
    assert answer.unreachable and 0.8 in numbers(said(answer, "Target"))


def test_a_detectable_share_is_given_from_and_to():
    answer = plan(shares=True, detectable=True, at=5, cell_share="5%")
    shares = [float(each) for each in re.findall(r"([\d.]+)%", said(answer, "Answer"))]
    assert shares == pytest.approx([5, 5 * answer.forecast["detectable_fold_change"][0]], abs=0.5)


@pytest.mark.parametrize(("effect", "smaller"), [({"fold_change": 2}, 1.7), ({"effect_size": 2}, 1.5)])
def test_smaller_effects_are_given_as_the_effect_was(effect, smaller):
    answer = plan(genes=200, at=6, **effect)
    assert numbers(said(answer, "Sensitivity"))[0] == smaller
    assert numbers(answer.sensitivity["words"][1]) == [smaller]


def test_more_batches_than_the_samples_can_fill():
    answer = plan(at=[6, 50], batches=50, **SMALL)
    (caution,) = (each for each in answer.statements if each.kind == "caution")
    assert (caution.topic, numbers(caution.text)) == ("Batches", [50, 6, 6])
    assert numbers(said(answer, "Answer"))[:3] == [6, 12, 6]
    assert not plan(at=6, batches=6, **SMALL).warnings


@pytest.mark.parametrize(("typed", "read", "other"), [("500,800", [500, 800], 500800), ("2,500", [2500], 2)])
def test_cells_that_could_be_read_in_two_ways_are_said_to_be(cli, typed, read, other):
    ran = cli(
        "plan", "--cells", typed, "--cell-share", 0.5, "--genes", 100, "--at", 6, "--no-figures", "--json"
    )
    answer = json.loads(ran.out)
    assert [row["cells"] for row in answer["cells"] or [{"cells": answer["cells_per_donor"]}]] == read
    assert {*read, other} <= set(numbers(answer["warnings"][0]))
    assert f"{other}" in ran.err


def test_a_second_plan_says_that_it_replaced_the_first_and_a_name_keeps_both(cli):
    def run(*more):
        return cli("plan", "--genes", 50, "--no-figures", "--at", *more).err

    assert run(7) == run(7) == ""
    replaced = run(9)
    assert "--name" in replaced and {7, 14} <= set(numbers(replaced))
    assert run(11, "--name", "mice") == ""
    kept = {path.parent.name: json.loads(path.read_text()) for path in Path("results").glob("*/plan.json")}
    assert {name: each["forecast"][0]["n_per_group"] for name, each in kept.items()} == {
        "plan": 9,
        "mice_plan": 11,
    }


@pytest.mark.parametrize("name", ["../up", "a/b", ".hidden"])
def test_a_name_is_one_folder(name):
    with pytest.raises(simstudy.InputError, match="folder") as refusal:
        plan(name=name, out=".")
    assert refusal.value.option == "name"


def test_a_run_of_a_plans_scenario_gives_the_median_beside_the_mean(cli):
    plan(like="protein_cells", at=6, out=".", **SMALL)
    arguments = {"replicates": 30, "jobs": 1, "figures": False}
    powers = simstudy.run("results/plan/scenario.yaml", **arguments).per_replicate()["power"]
    out = " ".join(cli("run", "results/plan/scenario.yaml", "--replicates", 30, "--no-figures").out.split())
    for text in (out, Path("results/plan_model/report.html").read_text()):
        assert re.search(rf"median[^.]* {powers.mean():.2f} and {powers.median():.2f}", text)


def beta_values(rng, design, effect, sd=0.05):
    """Beta values scatter about a mean of 0.2.

    This line is not for a proposal.
    """
    return rng.normal(0.2 + np.outer(design.group, effect), sd)


@pytest.mark.parametrize(
    ("effect", "phrase"),
    [
        ("a difference in β of {}", "a difference in β of 0.08"),
        ("{:.0%} more methylation", "8% more methylation"),
        (lambda size: f"a rise of {100 * size:.0f} points", "a rise of 8 points"),
    ],
)
def test_a_users_model_states_its_nouns_and_what_its_effect_means(effect, phrase):
    simstudy.register_model("beta", feature="CpG site", sample=("twin", "twins"), effect=effect)(beta_values)
    answer = plan(model="beta", genes=50, effect=0.08)
    assert phrase in said(answer, "Effects")
    assert numbers(said(answer, "Sensitivity"))[0] in (0.06, 6)
    assert answer.n_unit == "twins per group" and "CpG sites" in answer.power_among
    assert not re.search(r"\b(genes?|(?<!two-)samples?|fold|expressed)\b", everything(answer))
    assert "Beta values scatter about a mean of 0.2." in answer.methods and "proposal" not in answer.methods


def test_a_detectable_effect_is_in_the_models_words():
    simstudy.register_model("beta", effect="a difference in β of {}")(beta_values)
    answer = plan(model="beta", genes=50, at=6, detectable=True)
    detected = re.search(r"β of ([\d.]+)", said(answer, "Answer"))[1]
    assert float(detected) == pytest.approx(np.log2(answer.forecast["detectable_fold_change"][0]), rel=0.01)


def test_a_models_nouns_change_no_chunk_and_are_stored_with_its_results():
    keys = {"name": "beta", "model": "beta", "genes": 20, "percent_differential": 10, "effect": 0.1}
    keys |= {"n_per_group": [4, 6], "procedures": "TT-BH", "replicates": 10}
    found = []
    for words in ({}, {"feature": "site", "sample": "patient", "effect": lambda size: f"{size} more"}):
        simstudy.register_model("beta", **words)(beta_values)
        scenario, results = load_scenario(keys), simstudy.run(keys, jobs=1, figures=False)
        chunks = sorted(path.name for path in results.folder.rglob("*.np*"))
        found.append(
            (scenario.streams(0, 0), scenario.cells[0].code_identity(), chunks, results.summary.to_csv())
        )
    assert found[0] == found[1] and found[0][2]
    assert simstudy.load_results(results.folder)._scenario.cells[0].tally.n_unit == "patients per group"


@pytest.mark.parametrize(
    "words",
    [
        {"feature": ""},
        {"sample": ("a", "b", "c")},
        {"sample": 3},
        {"effect": "a change"},
        {"effect": "{size}"},
    ],
)
def test_words_that_cannot_be_used_are_refused_at_once(words):
    with pytest.raises(simstudy.InputError, match=next(iter(words))):
        simstudy.register_model("beta", **words)
