import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import yaml

import simstudy

pytestmark = pytest.mark.usefixtures("one_search")
SMALL = {"counts": True, "genes": 600, "depth": "500k", "fold_change": 2, "setting": "inbred", "jobs": 1}


def power_in_a_run(scenario, n, replicates=60):
    study = {key: value for key, value in yaml.safe_load(scenario).items() if key != "plan"} | {
        "n_per_group": n
    }
    return (
        simstudy.run(study, out=None, replicates=replicates, seed=9, jobs=1)
        .summary.set_index("metric")
        .loc["power"]
    )


def test_a_plan_from_assumptions_is_confirmed_by_its_scenario():
    answer = simstudy.plan(out=None, **SMALL | {"bcv": 0.4})
    assert (answer.procedure, answer.depth) == ("Voom-BH", 5e5)
    assert yaml.safe_load(answer.scenario)["effect"]["direction"] == "both"
    at_n, below = (power_in_a_run(answer.scenario, answer.n_per_group - fewer) for fewer in (0, 2))
    assert abs(at_n["estimate"] - answer.power) < 4 * np.hypot(at_n["se"], answer.power_se)
    assert below["estimate"] < 0.8 <= answer.power
    levels = answer.by_expression
    assert levels["genes"].sum() == pytest.approx(60, abs=1)
    assert np.average(levels["power"], weights=levels["genes"]) == pytest.approx(answer.power, abs=0.02)
    assert levels["power"].iloc[0] < levels["power"].iloc[-1] - 0.3
    for words in (
        "500,000 reads",
        "variation of 0.4",
        "filtered (Chen et al. 2016)",
        "voom",
        "samples per group",
    ):
        assert words in answer.methods
    assert "array" not in " ".join([answer.methods, *answer.conclusions, *answer.assumptions])


def test_the_best_depth_within_a_budget_is_named_and_drawn(cli, rough):
    done = cli(
        *("plan", "--counts", "--genes", 300, "--fold-change", 1.5, "--bcv", 0.25, "--jobs", 1),
        *(
            "--depth",
            "4k",
            "300k",
            "30M",
            "--cost-per-sample",
            100,
            "--cost-per-million-reads",
            10,
            "--budget",
            1700,
        ),
        "--json",
    )
    assert done.status == 0, done.err
    answer = json.loads(done.out)
    depths = pd.DataFrame(answer["depths"])
    assert depths["n_per_group"].tolist() == [8, 8, 2]
    assert depths["cost"].tolist() == pytest.approx([1600.64, 1648, 1600])
    assert depths["chosen"].tolist() == [False, True, False]
    assert (answer["depth"], answer["affordable_n"]) == (3e5, 8)
    assert "8 samples per group (16 in all) at 300,000 reads" in answer["conclusions"][0]
    assert "300,000 reads gives the most power among those genes within the budget" in answer["methods"]
    assert {"depths.png", "by_expression.png"} <= {path.name for path in Path("figures/plan").iterdir()}


def test_a_pilot_at_one_depth_plans_for_another(rough_details):
    """The pilot is large, since a small one borrows noisy genes that this model lacks."""
    model = {"genes": 600, "percent_differential": 0, "n_per_group": 20, "procedures": "Voom-BH"}
    noise = {"abundance": {"distribution": "lognormal", "log_sd": 0.5}, "bcv": 0.2, "depth_cv": 0.1}
    values = simstudy.replay(model | {"counts": noise | {"depth": 30_000}}, 0).values
    pilot = pd.DataFrame(values.T, [f"g{number}" for number in range(600)]).add_prefix("s")
    question = {"counts": True, "fold_change": 1.5, "at": 6, "out": None, "jobs": 1}
    shallow, deep = (simstudy.plan(pilot=pilot, depth=depth, **question) for depth in (None, "3M"))
    assert shallow.depth == pytest.approx(30_000, rel=0.15)
    for answer, depth in ((shallow, 30_000), (deep, 3e6)):
        effect = {"percent_differential": 10, "effect": {"fold_change": 1.5, "direction": "both"}}
        truth = power_in_a_run(
            yaml.safe_dump(model | effect | {"levels": 0.05, "counts": noise | {"depth": depth}}), 6
        )
        assert answer.forecast["power"][0] == pytest.approx(truth["estimate"], abs=0.1)
    assert deep.forecast["power"][0] > shallow.forecast["power"][0] + 0.2


def test_a_depth_at_which_the_filter_drops_too_many_genes_is_named_as_the_cause(rough_details):
    answer = simstudy.plan(out=None, **SMALL | {"depth": "5k", "genes": 300, "max_n": 20})
    assert "too few reads to pass the filter" in answer.unreachable


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"counts": True, "sd": 1}, "variance is for log-scale values"),
        ({"procedure": "NB-BH"}, "it models read counts"),
        ({"counts": True, "depth": "twenty"}, "depth must be a number"),
        ({"setting": "mouse"}, "Choose from: inbred"),
        ({"counts": True, "budget": 100, "cost_per_million_reads": 5}, "the budget is too small"),
        ({"setting": "inbred", "pilot": "pilot.csv"}, "each give the noise"),
    ],
)
def test_impossible_count_plans_are_refused(options, message):
    with pytest.raises(simstudy.InputError, match=message):
        simstudy.plan(out=None, **options)
