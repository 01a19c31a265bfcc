"""What holds of every plan, whatever its options."""

import html
import json
import re
import shutil
import warnings
from pathlib import Path

import numpy as np
import pytest
from hypothesis import HealthCheck, Phase, given, settings
from hypothesis import strategies as st
from pilots import GROUPS, answered, pilot

import simstudy
from simstudy.app import answer_view, jobs
from simstudy.app.fields import FIXED
from simstudy.app.form import Form
from simstudy.planning import planner
from simstudy.planning.reporting.findings import findings, headline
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
    "model": "normal", "unit_name": "cage", "doses": [0, 1, 10],
}  # fmt: skip
GENES = ("log", "counts", "cells", "pilot")
STATED = ("log", "counts", "cells")
# The models that an option is for, unless that is all of them.
SUITS = {
    option: models
    for options, models in {
        "procedure discoveries assurance": GENES,
        "genes percent_differential fold_change effect effect_size detectable": STATED,
        "min_fold_change": ("log", "pilot"),
        "sd counts like model setting resamples cells": ("log",),
        "cost_per_million_reads depth bcv min_cpm": ("counts",),
        "batch_share": ("counts",),  # in log-scale values, adjusting removes balanced batches exactly
        "genes_of_interest": ("pilot",),
        "share_cv cost_per_cell": ("cells", "share"),
        "cell_share umis_per_cell fewest_cells": ("cells",),
        "share_change": ("share",),
        "shares": ("any cells",),
    }.items()
    for option in options.split()
}
NEEDS = {
    "detectable": {"at": 9},
    "budget": {"cost_per_sample": 70},
    "resamples": {"procedure": "PT", "at": 5},
    "batch_share": {"batches": 3},
    "unit_correlation": {"per_unit": 3},
    "contrast": {"group_count": 3},
    "genes_of_interest": {"fold_change": 2},
    "shares": {"at": 9, "detectable": True},
}
WITH_ANY = ("level", "cost_per_sample", "dropout", "unit_name")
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
    found = answered(effort=ROUGH, **options)
    assert not found.evaluation.assumed.idle_options
    return list(findings(found)), repr(found.rows)


def test_the_draws_cover_every_option():
    assert set(VALUES) == set(OPTIONS)


@pytest.mark.parametrize("option", VALUES)
@settings(max_examples=2, suppress_health_check=list(HealthCheck), phases=[Phase.generate])
@given(data=st.data())
def test_an_option_changes_the_numbers_or_the_conclusions(option, data):
    model = data.draw(st.sampled_from(SUITS.get(option, list(MODELS))))
    others = data.draw(st.sets(st.sampled_from(WITH_ANY), max_size=2))
    without = (
        (MODELS | {"any cells": {"cells": 2000}})[model]
        | {name: VALUES[name] for name in others - {option}}
        | NEEDS.get(option, {})
    )
    if model == "pilot" and option != "max_n":
        without = {"at": 6} | without  # whether or not a target is in reach
    assert outcome(without | {option: VALUES[option]}) != outcome(without)


@settings(max_examples=30, suppress_health_check=list(HealthCheck), phases=[Phase.generate])
@given(model=st.sampled_from(list(MODELS)), names=st.sets(st.sampled_from(sorted(VALUES)), max_size=4))
def test_any_options_together_give_a_headline_or_a_whole_sentence_of_refusal(model, names):
    try:
        said = headline(answered(effort=ROUGH, **MODELS[model] | {name: VALUES[name] for name in names})).text
    except simstudy.InputError as refusal:
        said = str(refusal)
    assert len(said.split()) > 4 and said.endswith((".", "?"))
    assert not re.search(r"\b(None|nan)\b", said)


# One of each goes with one of every other.
PARTS = (
    ("", "power", "discoveries", "assurance", "at", "at detectable", "budget", "budget power", "max_n"),
    ("", "fold_change", "effect", "effect_size"),
    ("", "design", "paired", "design paired", "group_count", "group_count contrast", "doses"),
    ("", "batches", "per_unit unit_correlation", "allocation", "dropout", "procedure", "level", "resamples"),
)


@settings(max_examples=6, suppress_health_check=list(HealthCheck), phases=[Phase.generate])
@given(model=st.sampled_from(["log", "counts"]), parts=st.tuples(*map(st.sampled_from, PARTS)))
def test_the_renderings_agree_and_no_warning_is_left_out(cli, monkeypatch, model, parts):
    names = " ".join(parts).split()
    options = MODELS[model] | {"cost_per_sample": 70} | {name: VALUES[name] for name in names}
    shutil.rmtree("results", ignore_errors=True)  # of the example before
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        plan = simstudy.plan(jobs=1, figures=False, **options)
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
        is_only_needed = plan.affordable_n not in (None, row["n_per_group"])  # its power is the target's
        is_forecast = not (is_only_needed or "detectable" in names)
        facts = [f"{row['n_per_group']} {'control' if 'control' in plan.n_unit else plan.n_unit}"]
        facts += [f" {round(row['cost'], 2):,g}"]
        facts += [f"power of {power(row['power'])} among"] if row["power"] and is_forecast else []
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
