"""What holds of every plan, whatever its options."""

import html
import json
import re
import warnings
from pathlib import Path

import numpy as np
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st
from pilots import GROUPS, answered, pilot

import simstudy
from simstudy.app import answer_view, jobs
from simstudy.app.fields import FIXED
from simstudy.app.form import Form
from simstudy.planning import planner
from simstudy.planning.reporting.findings import findings
from simstudy.planning.reporting.phrases import power
from simstudy.planning.request import OPTIONS
from simstudy.planning.search.effort import ROUGH

pytestmark = pytest.mark.usefixtures("rough")
MODELS = {
    "log": {"genes": 100},
    "counts": {"genes": 100, "counts": True, "depth": "200k"},
    "cells": {"genes": 100, "cells": 2000},
    "share": {"share_change": 3},
    "pilot": {"pilot": pilot(5, genes=200, percent_differential=30), "groups": GROUPS},
}
# None of these is a default, and each is far enough from it to show.
VALUES = {
    "procedure": "MT-Holm", "level": 0.2, "power": 0.5, "discoveries": 4, "assurance": 0.7,
    "min_fold_change": 1.8, "at": [4, 9], "detectable": True, "allocation": 2, "cost_per_sample": 70,
    "cost_per_million_reads": 300, "depth": ["100k", "400k"], "budget": 2500, "max_n": 3, "genes": 60,
    "percent_differential": 25, "alternative": "greater", "resamples": 49, "fold_change": 3, "effect": 1.2,
    "effect_size": 2, "sd": 0.3, "design": "interaction", "paired": 0.7, "group_count": 3, "batches": 3,
    "batch_share": 0.5, "counts": True, "setting": "inbred", "bcv": 0.2, "like": "plant", "min_cpm": 3000,
    "per_unit": [2, 4], "unit_correlation": 0.8, "cost_per_unit": 90, "dropout": 0.2, "contrast": True,
    "genes_of_interest": ["g3", "g150"], "cells": [300, 900], "cell_share": 0.3, "share_cv": 1.2,
    "umis_per_cell": 200, "fewest_cells": 290, "cost_per_cell": 0.3, "share_change": 2.5, "shares": True,
    "model": "normal", "unit_name": "cage",
}  # fmt: skip
OF_CELLS = ("cells", "cell_share", "share_cv", "umis_per_cell", "fewest_cells")
OUTCOMES = {}


@pytest.fixture(autouse=True)
def a_users_model():
    simstudy.register_model("normal")(lambda rng, design, effect: rng.normal(np.outer(design.group, effect)))


def outcome(options):
    """Many options are compared with the same plan without them. There is only one pilot."""
    key = frozenset((name, name == "pilot" or repr(value)) for name, value in options.items())
    if key not in OUTCOMES:
        OUTCOMES[key] = fresh_outcome(options)
    return OUTCOMES[key]


def fresh_outcome(options):
    try:
        found = answered(effort=ROUGH, **options)
    except simstudy.InputError as refusal:
        return str(refusal)
    if idle := found.evaluation.assumed.idle_options:
        return str(idle)
    return list(findings(found)), repr(found.rows)


def test_the_draws_cover_every_option():
    assert set(VALUES) == set(OPTIONS)


@pytest.mark.parametrize("option", VALUES)
@settings(max_examples=2, derandomize=True, deadline=None, suppress_health_check=list(HealthCheck))
@given(data=st.data())
def test_an_option_changes_the_numbers_or_the_conclusions_or_says_why_not(option, data):
    model = MODELS[data.draw(st.sampled_from(list(MODELS)))]
    others = data.draw(st.sets(st.sampled_from(sorted(VALUES)), max_size=3))
    without = model | {name: VALUES[name] for name in others - {option}}
    implies_counts = {"counts", "depth", "cost_per_million_reads", "setting", "bcv", "like", *OF_CELLS} & set(
        without
    )
    if not isinstance(changed := outcome(without | {option: VALUES[option]}), str):
        is_implied = (option == "counts" and implies_counts) or (
            option == "shares" and "share_change" in without
        )
        assert changed != outcome(without) or is_implied


@settings(max_examples=8, derandomize=True, deadline=None, suppress_health_check=list(HealthCheck))
@given(model=st.sampled_from(["log", "counts"]), names=st.sets(st.sampled_from(sorted(VALUES)), max_size=5))
def test_the_renderings_agree_and_no_warning_is_left_out(cli, monkeypatch, model, names):
    options = MODELS[model] | {"cost_per_sample": 70} | {name: VALUES[name] for name in names}
    try:
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            plan = simstudy.plan(jobs=1, figures=False, **options)
    except simstudy.InputError:
        return
    with monkeypatch.context() as patch:
        patch.setattr(planner, "plan", lambda *_, **__: plan)
        patch.setattr(jobs, "plan", lambda **_: plan)
        terminal = cli("plan").out
        view = answer_view.answer(jobs.answer(None), "", Form(FIXED, {}.get, {}))
    app = html.unescape(re.sub(r"\s*</?strong[^>]*>\s*", " ", "".join(map(str, view))))
    report = html.unescape(Path("results/plan/report.html").read_text())
    stored = json.loads(Path("results/plan/plan.json").read_text())
    paragraph = Path("results/plan/methods.txt").read_text()

    assert [str(each.message) for each in caught] == plan.warnings == stored["warnings"]
    for warning in plan.warnings:
        assert (re.split(r"(?<=\.) ", warning)[0] in paragraph) != ("changes nothing" in warning)
        assert warning in report
    assert "--" not in paragraph
    for row in stored["forecast"]:
        facts = [f"{row['n_per_group']} {'control' if 'allocation' in names else plan.n_unit}"]
        facts += [f"at a cost of {round(row['cost'], 2):,g}"]
        facts += (
            [f"power of {power(row['power'])} among"] if row["power"] and "detectable" not in names else []
        )
        for text in (terminal.partition("\n\n")[0], app.partition("For a proposal")[0], report, paragraph):
            assert all(fact in text for fact in facts)


LOG = {"genes": 300, "fold_change": 2}
COUNTS = LOG | {"counts": True, "depth": "200k", "power": 0.6, "setting": "human_tissue"}
PILOT = {"pilot": pilot(6, genes=300, percent_differential=30), "groups": GROUPS, "power": 0.6}


@pytest.mark.parametrize(
    ("base", "harder"),
    [
        (LOG, [{"fold_change": 1.8}, {"level": 0.01}, {"batches": 4, "batch_share": 0.7}]),
        (LOG | {"paired": 0.5}, [{"batches": 2, "batch_share": 0.7}]),
        ({"genes": 300, "effect_size": 1.5}, [{"effect_size": 1.3}, {"batches": 2, "batch_share": 0.7}]),
        (
            COUNTS,
            [{"depth": "40k"}, {"fold_change": 1.7}, {"level": 0.01}, {"batches": 2, "batch_share": 0.7}],
        ),
        (PILOT, [{"level": 0.01}, {"batches": 2, "batch_share": 0.7}]),
        (PILOT | {"fold_change": 2}, [{"fold_change": 1.7}, {"batches": 2, "batch_share": 0.7}]),
    ],
    ids=["log", "pairs", "in sds", "counts", "pilot's effects", "pilot's noise"],
)
def test_a_harder_question_never_needs_fewer_samples(base, harder):
    fewest = answered(effort=ROUGH, **base).size.low
    for change in harder:
        assert answered(effort=ROUGH, **base | change).size.high >= fewest, change
