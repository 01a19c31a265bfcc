"""Each option is declared once, lists have one rule, and an error names the option at fault."""

import inspect
import os
import re
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import typer
from pilots import GROUPS, pilot

import simstudy
from simstudy.app.fields import FIXED
from simstudy.app.form import Form
from simstudy.commands.main import app
from simstudy.planning import planner
from simstudy.planning.model_options import model_keys
from simstudy.planning.options import PLAN_OPTIONS, Number, Option, ReadingOptions, declared, flag
from simstudy.readers import load_experiment
from simstudy.scenario.question import Question

PILOT = {"pilot": pilot(4, genes=200), "groups": GROUPS}


class Asked(Exception):
    pass


@pytest.fixture
def asked(monkeypatch):
    """Makes a call up to its first simulation, and gives the question and the warnings."""

    def stop(evaluation, _):
        raise Asked(evaluation.asked.question)

    def call(function, *arguments, **options):
        with warnings.catch_warnings(record=True) as caught, pytest.raises(Asked) as stopped:
            warnings.simplefilter("always")
            function(*arguments, **options)
        return stopped.value.args[0], [str(each.message) for each in caught]

    monkeypatch.setattr(planner, "answer", stop)
    return call


def command(*words):
    app(["plan", *words], standalone_mode=False)


def test_every_option_is_a_flag_a_keyword_and_an_entry_of_the_docstring():
    flags = {each.name: each.opts for each in typer.main.get_command(app).commands["plan"].params}
    keywords = [*inspect.signature(simstudy.plan).parameters][:-1]
    assert all(flags[name] == [flag(name)] and name in keywords for name in PLAN_OPTIONS)
    assert re.findall(r"^(\w+) : .+\n    \S", simstudy.plan.__doc__, re.M) == keywords
    assert not re.search(r"--[a-z]", simstudy.plan.__doc__)
    assert {*Question.model_fields} <= {*PLAN_OPTIONS}
    assert {*declared(ReadingOptions)} <= {*inspect.signature(load_experiment).parameters}


def test_an_option_that_stands_for_a_key_needs_only_its_declaration(monkeypatch):
    monkeypatch.setitem(PLAN_OPTIONS, "umi_cv", Option("", "CV", "", "cells.umis_cv", type=Number))
    assert model_keys({"umi_cv": "40%", "genes": "1,500"}) == {"cells": {"umis_cv": 0.4}, "genes": 1500}
    with pytest.raises(simstudy.InputError, match=r"^umi_cv must be a number from 0 to 2"):
        model_keys({"umi_cv": 3})


@pytest.mark.slow
def test_a_type_checker_sees_the_keywords_and_their_types(monkeypatch):
    api = pytest.importorskip("mypy.api")
    monkeypatch.setenv("MYPYPATH", str(Path(simstudy.__file__).parents[1]))
    calls = ['fold_change=2, at=range(4, 8), power="80%", log2=True', "fold_chnage=2", "like=3"]
    Path("mine.py").write_text("import simstudy\n" + "".join(f"simstudy.plan({call})\n" for call in calls))
    flags = ["--follow-imports=silent", "--ignore-missing-imports", "--no-site-packages"]
    out, _, _ = api.run(["mine.py", *flags, f"--cache-dir={os.devnull}"])
    errors = dict(re.findall(r"mine.py:(\d): error: (.*)", out))
    assert list(errors) == ["3", "4"], out
    assert 'Unexpected keyword argument "fold_chnage"' in errors["3"]
    assert 'Argument "like" to "plan" has incompatible type "int"' in errors["4"]


@pytest.mark.parametrize(
    ("option", "text", "numbers", "other"),
    [
        ("cells", "500,800", (500, 800), "500800"),
        ("cells", "2,500", (2500,), "2, 500"),
        ("cells", "500, 800", (500, 800), None),
        ("cells", "2,500,1000", (2500, 1000), "2, 500, 1000"),
        ("cells", "5,000", (5000,), None),
        ("cells", "20,000", (20_000,), None),
        ("cells", "1,500,000", (1_500_000,), None),
        ("cells", "1,000,2,000;5k", (1000, 2000, 5000), None),
        ("at", "50,100", (50, 100), "50100"),
        ("at", "1,000", (1000,), None),
        ("at", "1,500", (1500,), None),
        ("at", "100,200", (100, 200), None),
        ("at", "4,6 10,", (4, 6, 10), None),
        ("at", "50,100,000", (50, 100_000), None),
        ("depth", "1,500,000", (1.5e6,), None),
        ("depth", "10M,20M", (1e7, 2e7), None),
        ("depth", "1,500,000,2,500,000", (1.5e6, 2.5e6), None),
        ("per_unit", "2,100", (2, 100), None),
    ],
)
def test_a_list_is_read_alike_by_the_command_python_and_the_app(asked, option, text, numbers, other):
    sent = {"counts": "cells" if option == "cells" else "yes", "goal": "forecast", "grouped": True}
    of_app = Form(FIXED, (sent | {option: text}).get, {}).options()[option]
    for question, said in (
        asked(command, flag(option), *text.split()),
        asked(simstudy.plan, out=None, **{option: text}),
        asked(simstudy.plan, out=None, **{option: of_app}),
    ):
        assert getattr(question, option) == numbers
        assert [line.partition(", write ")[2] for line in said] == ([f'"{other}".'] if other else [])
    if other:
        question, said = asked(simstudy.plan, out=None, **{option: other})
        assert (getattr(question, option) != numbers, said) == (True, [])


@pytest.mark.parametrize(
    "sizes", [pd.Series([4, 6], index=["a", "b"]), np.array([4, 6]), range(4, 7, 2), {6, 4}, (4, "6"), "4 6"]
)
def test_any_collection_is_a_list(asked, sizes):
    assert asked(simstudy.plan, at=sizes, out=None)[0].at == (4, 6)


def test_released_spellings(asked):
    def question(*arguments, **options):
        return asked(simstudy.plan, *arguments, out=None, **options)[0]

    assert asked(command, "--at", "10", "--genes", "50", "20")[0].at == (10, 20)
    assert asked(command, "--cells", "--at", "4")[0].cells is question(cells=True).cells is None
    assert question(depth="20 million").depth == question(depth="20 000 000").depth == (2e7,)
    assert question({"plan": {"at": 4}}, at="none").at is question({"plan": {"at": 4}}, at="").at is None
    assert question(genes=[50], design="", bcv="inbred", batches=1, cost_per_sample="1.2340").is_priced


def test_the_plan_keeps_its_warning_of_a_list(rough):
    with pytest.warns(simstudy.SimstudyWarning, match="--at"):
        plan = simstudy.plan(at="2,100", genes=20, figures=False, jobs=1)
    assert plan.warnings[0].startswith('--at: "2,100" was read as the numbers 2 and 100. If you mean the one')


def test_a_plan_stays_one_of_a_share_when_its_change_is_left_out(rough):
    plan = simstudy.plan(share_change=2, detectable=True, at=30, out=None, jobs=1)
    assert plan.forecast.equals(simstudy.plan(shares=True, detectable=True, at=30, out=None, jobs=1).forecast)


@pytest.mark.parametrize("data", [{}, PILOT, {"noise_from": "matrix.csv"}])
def test_an_unknown_keyword_gets_the_nearest(data):
    with pytest.raises(simstudy.InputError, match='Did you mean "fold_change"') as caught:
        simstudy.plan(fold_chnage=2, **data)
    assert caught.value.option == "fold_chnage"


@pytest.mark.parametrize("value", [False, None])
def test_an_unknown_keyword_without_a_value_gets_a_warning(asked, value):
    _, said = asked(simstudy.plan, figure=value, out=None)
    assert said == ['figure is not an option of plan. Did you mean "figures"?']


def test_an_unknown_keyword_of_analyze_gets_the_nearest():
    with pytest.raises(simstudy.InputError, match='Did you mean "procedures"') as caught:
        simstudy.analyze(PILOT["pilot"], groups=GROUPS, procedure="TT")
    assert caught.value.option == "procedure"


@pytest.mark.parametrize("name", [name for name, option in PLAN_OPTIONS.items() if option.type == Number])
def test_a_value_that_is_no_number_blames_its_option_by_name(name):
    with pytest.raises(simstudy.InputError, match=rf"^{name} must be") as caught:
        simstudy.plan(out=None, **{name: "abc"})
    assert caught.value.option == name


@pytest.mark.parametrize(
    ("options", "blamed"),
    [
        ({"procedure": "TT-XY", "genes": 50}, "procedure"),
        ({"procedure": "NB-BH"}, "procedure"),
        ({"cell_share": 0.99, "share_cv": 3}, "share_cv"),
        ({"batches": 3, "cells": 5}, "cells"),
        ({"share_change": 20}, "share_change"),
        ({"counts": True, "sd": 1}, "sd"),
        ({"design": "slope", "paired": 0.5}, "design"),
        ({"budget": 100}, "budget"),
        ({"control": "wt"}, "control"),
        ({"pilot": "./absent.csv"}, "pilot"),
        (PILOT | {"groups": None, "samples": Path("absent.csv")}, "samples"),
        ({"scenario": {"percent_differential": "abc"}, "genes": 50, "procedure": "TT"}, None),
    ],
)
def test_values_that_do_not_go_together_blame_the_option_that_gave_the_key(options, blamed):
    with pytest.raises(simstudy.InputError) as caught:
        simstudy.plan(out=None, **options)
    assert caught.value.option == blamed
