"""Plans that could mislead, kind by kind."""

import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import yaml
from pilots import GROUPS, pilot
from scipy import stats

import simstudy
from simstudy.planning.reporting.analysis import paper, references
from simstudy.planning.reporting.phrases import power
from simstudy.planning.reporting.tables import all_tables
from simstudy.procedures.registry import all_procedures

pytestmark = pytest.mark.usefixtures("rough")
COUNTS = {"counts": True, "genes": 500, "depth": "600k", "setting": "human_tissue"}
PRICES = {"cost_per_sample": 100, "cost_per_million_reads": 120}


def plan(scenario=None, **options):
    return simstudy.plan(scenario, **{"out": None, "jobs": 1} | options)


def count_pilot(n, depth=600_000, **model):
    study = {"genes": 500, "percent_differential": 10, "n_per_group": n, "procedures": "Voom"}
    values = simstudy.replay(study | {"counts": {"depth": depth}} | model, 0).values
    names = [f"{group}{index}" for group in "ct" for index in range(n)]
    matrix = pd.DataFrame(values.T, [f"g{index}" for index in range(values.shape[1])], names)
    return {"pilot": matrix, "groups": GROUPS, "counts": True}


def origins(answer):
    return {each.topic: each.origin for each in answer.statements if each.origin}


@pytest.mark.parametrize(
    "options",
    [{"at": 8}, {"budget": 1600, "cost_per_sample": 100}, {"at": 8, "pilot": pilot(8), "groups": GROUPS}],
    ids=["at", "budget", "pilot"],
)
def test_a_power_says_of_which_genes_and_how_many(options):
    answer = plan(min_fold_change=3, **options)
    row, among = answer.forecast.iloc[0], answer.power_among
    number = float(re.fullmatch(r"the roughly ([\d.]+) genes that change at least 3-fold", among)[1])
    assert number == pytest.approx(row["counted_genes"], rel=0.05)
    assert f"power of {power(row['power'])} among {among}" in answer.conclusions[0]
    assert all(among in table.caption for table in all_tables(answer) if "power" in table.header)
    if "pilot" not in options:
        assert number == pytest.approx(200 * stats.chi2.sf(10 * np.log2(3), 10), rel=0.1)
        assert re.search(r"\(0\.4\d among all 200\b", answer.methods)


def test_the_power_at_the_threshold_is_given_too():
    answer, exactly = plan(min_fold_change=1.5), plan(fold_change=1.5, power=0.8, at=16)
    row = answer.forecast.iloc[0]
    assert row["threshold_power"] == pytest.approx(exactly.forecast["power"][0], abs=0.04)
    said = re.search(r"exactly 1.5-fold.*? would be ([\d.]+), .*? about (\d+) samples per", answer.methods)
    assert said[1] == f"{row['threshold_power']:.2f}"
    assert int(said[2]) == pytest.approx(exactly.n_per_group, abs=2)


def test_the_option_adds_batches_and_the_scenario_key_includes_them(one_search):
    model, batches = {"fold_change": 1.5, "sd": 0.5}, {"count": 4, "variance_share": 0.6}
    added, included = plan(batches=4, batch_share=0.6, **model), plan({"batches": batches}, **model)
    assert (added.n_per_group, included.n_per_group) == pytest.approx((23, 11), abs=1)
    assert plan(yaml.safe_load(added.scenario)).n_per_group == added.n_per_group
    # A larger share takes no more out of the file's variance.
    assert plan({"batches": batches}, batch_share=0.9, **model).n_per_group == pytest.approx(11, abs=1)


@pytest.mark.parametrize(
    "options", [{"sd": 0.5, "procedure": "MT-BH"}, COUNTS | {"bcv": 0.4}], ids=["sd", "bcv"]
)
def test_one_variance_for_all_genes_gets_a_caution_and_a_row(options):
    answer = plan(fold_change=2, **options)
    needed = answer.sensitivity.set_index("assumption")["n_needed"]["variances differing between genes"]
    assert needed > answer.n_per_group
    assert re.search(rf"given the same variance.* about {needed} samples per group", answer.methods)


def test_the_error_rate_is_checked_at_every_size_and_a_failure_is_in_the_paragraph():
    answer = plan(fold_change=2, procedure="NB-BH", at=[3, 20], **COUNTS)
    small, large = answer.forecast["error_rate"]
    assert small > 0.12 > large
    (warning,) = answer.warnings
    assert f"false discovery rate is {small:.2f} with 3 samples per group" in warning
    assert warning.removesuffix(" Compare another --procedure.") in answer.methods


def test_with_a_pilots_effects_the_rate_is_checked_on_its_noise():
    answer = plan(procedure="NB-BH", at=3, **count_pilot(3))
    assert answer.forecast["error_rate"][0] > 0.1
    assert "With known 2-fold changes in the pilot's noise" in answer.methods
    assert "NB-BH does not hold its level" in answer.methods


@pytest.mark.parametrize(
    ("question", "measure", "best"),
    [
        ({"at": 10, "detectable": True}, "detectable_fold_change", np.argmin),
        ({"budget": 3500, "detectable": True}, "detectable_fold_change", np.argmin),
        ({"budget": 3500, "assurance": 0.8, "power": 0.75, "fold_change": 2}, "assurance", np.argmax),
        ({"budget": 3500, "discoveries": 10, "min_fold_change": 2}, "counted_discoveries", np.argmax),
        ({"power": 0.6, "fold_change": 2}, "cost", np.argmin),
    ],
)
def test_a_depth_is_chosen_on_the_measure_that_was_asked_for(one_search, question, measure, best):
    answer = plan(**COUNTS | {"depth": ["50k", "800k"]} | PRICES | question)
    table = answer.depths
    assert table["chosen"].argmax() == best(table[measure])
    assert table["cost"].tolist() == pytest.approx(table["n_total"] * (100 + 120 * table["depth"] / 1e6))
    if "detectable" in question:
        assert answer.depth == 800_000
        assert re.search(r"against \S+ at 50,000 reads \(cost [\d,]+\)", answer.methods)


def test_without_signal_the_power_and_the_discoveries_describe_the_same_experiments():
    answer = plan(pilot=pilot(5, percent_differential=0), groups=GROUPS, min_fold_change=2, at=[3, 10, 20])
    for rows in (answer.forecast, answer.curve):
        assert ((rows["power"] > 0) <= (rows["true_discoveries"] > 0)).all()
    assert "The pilot shows no signal" in answer.methods


def test_each_assumption_names_its_true_source():
    given = {"pilot": pilot(6), "groups": GROUPS, "at": 6}
    fitted, stated = plan(**given), plan({"errors": "uniform"}, sd=0.3, fold_change=2, **given)
    topics = ("Variances", "Effects", "Differential", "Errors", "Genes")
    assert [origins(fitted)[topic] for topic in topics] == ["pilot", "pilot", "pilot", "default", "pilot"]
    assert [origins(stated)[topic] for topic in topics] == ["typed", "typed", "default", "scenario", "pilot"]
    estimated = re.search(r"From a pilot of 6 against 6 samples we estimated (.*?)\. ", stated.methods)[1]
    assert "varian" not in estimated
    assert re.search(r"We assumed [^.]*a standard deviation of 0.3", stated.methods)
    counted = count_pilot(4) | {"at": 3, "fold_change": 2}
    assert origins(plan(bcv=0.1, **counted))["Variation"] == "typed"
    assert origins(plan({"counts": {"depth_cv": 0}}, **counted))["Variation"] == "pilot"


def test_a_setting_replaces_the_one_of_an_earlier_plan():
    earlier = yaml.safe_load(plan(at=3, **COUNTS).scenario)
    assert "yeast" in plan(earlier, setting="inbred").methods


@pytest.mark.parametrize(
    ("options", "idle", "reason"),
    [
        ({"at": 5, "detectable": True}, {"effect": 1}, "--detectable looks for the effect"),
        ({"at": 5, "detectable": True}, {"effect_size": 2}, "--detectable looks for the effect"),
        ({"at": 4}, {"max_n": 50}, "these sizes are given"),
        ({}, {"resamples": 99}, "TT-BH does not resample"),
        ({"batches": 1}, {"batch_share": 0.3}, "two or more --batches"),
        ({"paired": 0.5}, {"allocation": 2}, "each pair or subject is in every group"),
        ({"design": "slope"}, {"allocation": 2}, "a slope has no groups"),
        ({"at": 5}, {"min_cpm": 10}, "no sequencing depth"),
        ({"at": 5, "counts": True}, {"min_cpm": 0.5}, "at least one read in a million already"),
        ({"at": 5}, {"cost_per_cell": 1}, "no --cells"),
        ({"at": 5, "cells": 1000}, {"cost_per_million_reads": 1}, "in --cost-per-cell"),
        ({"share_change": 2}, {"discoveries": 5}, "one test of a share"),
    ],
)
def test_an_option_that_can_change_nothing_gets_a_warning_and_changes_nothing(options, idle, reason):
    options = options | ({} if "share_change" in options else {"genes": 200})
    with pytest.warns(simstudy.SimstudyWarning, match=f"changes nothing here: .*{reason}"):
        warned = plan(**options | idle)
    without = plan(**options)
    assert warned.methods == without.methods
    assert warned.curve.equals(without.curve)
    assert len(warned.warnings) == len(without.warnings) + 1


@pytest.mark.parametrize(
    "options", [{"pilot": pilot(4), "groups": GROUPS, "sd": 0.3}, count_pilot(3) | {"bcv": 0.1}]
)
def test_a_pilots_effects_under_stated_variances_get_a_caution(options):
    assert "measured against its own variances" in plan(at=4, **options).methods


@pytest.mark.parametrize("size", [{}, {"at": 5}])
def test_counts_of_one_gene_run_with_a_caution_and_so_does_their_scenario(size):
    first = plan(counts=True, genes=1, **size)
    again = plan(yaml.safe_load(first.scenario))
    for each in (first, again):
        assert "takes away all the change in a single gene" in each.methods


def test_a_misspelt_option_is_refused_with_the_nearest():
    with pytest.raises(simstudy.InputError, match='Did you mean "fold_change"'):
        plan(fold_chnage=2)


def test_a_shallow_pilot_plans_for_the_same_genes_and_says_what_it_could_not_show():
    deep = count_pilot(4, depth=600_000)
    thinned = np.random.default_rng(1).binomial(deep["pilot"], 0.02)
    shallow = deep | {"pilot": deep["pilot"] * 0 + thinned}
    full, thin = (plan(fold_change=2, at=12, depth="30k", **given) for given in (deep, shallow))
    assert thin.pilot["genes"] == pytest.approx(full.pilot["genes"], rel=0.05)
    assert thin.forecast["power"][0] == pytest.approx(full.forecast["power"][0], abs=0.1)
    assert ["too few reads to show their variation" in each.methods for each in (full, thin)] == [False, True]


@pytest.mark.parametrize("options", [{"genes": 10}, {"percent_differential": 60, "alternative": "greater"}])
def test_too_few_unchanged_genes_to_normalise_by(options):
    assert "Normalisation takes most genes to be unchanged" in plan(at=5, **COUNTS | options).methods


@pytest.mark.parametrize(
    ("design", "words"),
    [
        ({}, r"\d+ control and \d+ treatment samples would"),
        ({"group_count": 3}, r"\d+ control samples and \d+ in each other group would"),
        ({"design": "interaction"}, r"\d+ control and \d+ treatment samples per cell would"),
    ],
)
def test_every_n_says_what_it_counts(design, words):
    answer = plan(allocation=0.5, genes=300, **design)
    assert re.search(words, answer.methods)
    assert answer.n_unit.startswith("control samples")
    assert "per group" not in f"{answer.methods} {all_tables(answer)}"


def test_each_size_has_its_cost():
    answer = plan(at=[6, 12], cost_per_sample=100)
    assert answer.forecast["cost"].tolist() == [1200, 2400]
    assert re.findall(r"at a cost of ([\d,]+)", answer.methods) == ["1,200", "2,400"]


@pytest.mark.parametrize(
    ("options", "bound"),
    [
        (COUNTS | {"fold_change": 2, "alternative": "less"}, "below"),
        ({"fold_change": 0.5, "alternative": "greater"}, "above"),
        ({"fold_change": 2, "alternative": "less", "at": 5}, "below"),
    ],
)
def test_a_one_sided_test_of_the_wrong_direction(options, bound):
    answer = plan(**options)
    assert f"the fold change must be {bound} 1" in (answer.unreachable or answer.warnings[0])
    assert "the other way" in answer.methods


def test_a_one_sided_count_plan_has_its_effects_on_that_side():
    for side in ("greater", "less"):
        answer = plan(alternative=side, at=10, detectable=True, power=0.7, **COUNTS)
        assert 1.2 < answer.forecast["detectable_fold_change"][0] < 2.5


def test_lanes_that_were_taken_for_mice_are_in_the_paragraph():
    matrix = pilot(6)
    sheet = pd.DataFrame({"sample": matrix.columns, "group": matrix.columns.str[0]})
    given = {"pilot": matrix, "samples": sheet.assign(mouse=np.repeat(list("abcdef"), 2)), "control": "c"}
    assert "mouse" in plan(at=5, **given).methods
    assert plan(at=5, unit="mouse", **given).pilot["arrays"] == [3, 3]


def test_the_paragraph_reads_as_a_methods_section(cli):
    out = cli("plan", "--counts", "--genes", 500, "--depth", "600k", "--fold-change", 3, "--no-figures").out
    methods = Path("results/plan/methods.txt").read_text()
    n = re.match(r"A comparison of two groups needs (\d+) samples per group", methods)[1]
    order = [
        "We assumed",
        "(Robinson and Oshlack 2010)",
        "(Law et al. 2014)",
        "2.3-fold",
        simstudy.__version__,
    ]
    assert sorted(order, key=methods.index) == order
    assert 120 < len(methods.split()) < 220
    assert len(references(methods)) == 4
    assert len(re.findall(rf"\b{n} samples", out.partition("\n\n")[0])) == 1


def test_every_method_but_least_squares_has_its_paper():
    names = {part.name for each in all_procedures() for part in (each.test, each.adjustment)} - {"", "TT"}
    assert all(references(f"({paper(name)})") for name in names)
