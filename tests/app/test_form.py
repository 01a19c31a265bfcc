import itertools
import shlex
from dataclasses import replace
from pathlib import Path

import pytest

import simstudy
from simstudy.app.fields import FIXED, LISTED
from simstudy.app.form import Form, command
from simstudy.planning import planner
from simstudy.planning.options import PLAN_OPTIONS, Word

ODD = "-it's $(a) <b>"
LISTS = {"Control": "Control", "mouse:factor": "mouse", ODD: ODD}
FIELDS = [
    *FIXED,
    *(field if field.kind == "tick" else replace(field, choices=LISTS) for field in LISTED.values()),
]
CHOICES = {field.name: list(field.choices) for field in FIELDS}


def form(files=(), **sent):
    return Form(FIELDS, sent.get, dict(files))


def combinations(**choices):
    return [dict(zip(choices, values, strict=True)) for values in itertools.product(*choices.values())]


def test_the_command_makes_the_same_call_whatever_is_filled_in(cli, monkeypatch):
    calls, filled_options = [], set()

    def record(scenario, progress, on_answer, out, figures, **options):
        calls.append(
            {
                key: str(value) if type(value) is int or isinstance(value, Path) else value
                for key, value in options.items()
            }
        )
        raise simstudy.RunError

    monkeypatch.setattr(planner, "plan", record)
    texts = {"text": ODD, "tick": True, "ticks": ["mouse:factor", ODD]}
    everything = {field.name: texts.get(field.kind) or CHOICES[field.name][-1:] for field in FIELDS}
    everything |= {
        field.name: CHOICES[field.name][-1] for field in FIELDS if field.kind in ("radio", "select")
    }
    everything |= dict.fromkeys(("at", "depth", "cells", "per_unit", "doses"), "10,20 1,500,000  4M")
    everything["fewest_cells"] = "5"
    for sent in [
        *combinations(
            counts=["", "yes"], source=["assumptions"], design=["paired", "groups", "slope"], goal=["power"]
        ),
        {"counts": "yes", "source": "assumptions", "like": ""},
        *combinations(counts=[""], effects=["fitted"], all_groups=[False], goal=CHOICES["goal"]),
        *combinations(counts=["cells"], outcome=CHOICES["outcome"], source=CHOICES["source"], goal=["power"]),
        {"counts": "yes", "predictor": ""},
    ]:
        options = form(
            {"pilot": f"{ODD}.csv", "samples": "a b.csv", "genes_of_interest": "g.txt", "tx2gene": "t.txt"},
            **everything | sent,
        ).options()
        status, _, err = cli(*shlex.split(command(options))[1:])
        assert status == 1, err
        called = {key: value for key, value in calls.pop().items() if value}
        assert called == options | ({"missing": [ODD], "ignore": [ODD]} if "pilot" in options else {})
        filled_options |= options.keys()
    assert filled_options == {field.option for field in FIELDS if not field.steers} | {
        "counts",
        "detectable",
        "shares",
    }
    assert options["depth"] == ["10,20", "1,500,000", "4M"]


def test_every_choice_is_a_question_that_plan_accepts(monkeypatch):
    def accepted(*_):
        raise NotImplementedError

    monkeypatch.setattr(planner, "answer", accepted)
    choices = combinations(counts=["", "yes"], design=CHOICES["design"], goal=CHOICES["goal"])
    for name, counts in (("procedure", ""), ("count_procedure", "yes"), ("like", "yes"), ("log_like", "")):
        choices += combinations(counts=[counts], **{name: CHOICES[name]})
    choices += combinations(counts=["cells"], design=CHOICES["design"], goal=CHOICES["goal"])
    choices += combinations(counts=["cells"], outcome=["share"], goal=["power", "forecast", "detectable"])
    for sent in choices:
        assert form(**sent).unanswered() is None
        with pytest.raises(NotImplementedError):
            simstudy.plan(out=None, **form(**sent).options())


def test_only_what_the_form_offers_is_taken():
    sent = {"scenario": "a.yaml", "plugins": ["a.py"], "out": "a", "noise_from": "a.csv", "pilot": "a.csv"}
    sent |= {"procedure": "mine.py", "genes": {"path": "a.csv"}, "counts": ["yes"], "control": "Control"}
    assert form(**sent).options() == form().options()
    assert "adjust_for" not in form(source="pilot", adjust_for=["other", {}]).options()


def test_the_address_holds_nothing_that_names_a_file_code_or_what_is_in_an_upload():
    shared = [field for field in FIELDS if field.is_shared and not field.steers]
    assert not [field for field in shared if PLAN_OPTIONS[field.option].is_file or field.listed]
    words = [field.name for field in shared if not field.choices and PLAN_OPTIONS[field.option].type == Word]
    assert words == ["unit_name"]


def test_the_field_at_fault_is_the_shown_one_of_the_errors_option():
    assert form(counts="yes").blamed("genes").name == "count_genes"
    assert form(counts="").blamed("genes").name == "genes"
    assert form(counts="").blamed("depth") is form().blamed(None) is None


def test_a_field_takes_what_it_does_not_say_from_its_option():
    fields = {field.name: field for field in FIXED}
    assert (fields["budget"].label, fields["budget"].hint) == ("Budget", PLAN_OPTIONS["budget"].help)
    assert [fields[name].kind for name in ("pilot", "log2", "zeros")] == ["file", "tick", "select"]
    assert {field.name for field in FIXED if field.steers} == {
        *("counts", "outcome", "source", "repeated", "grouped", "effects", "goal")
    }


def test_the_command_for_powershell():
    options = {"power": "80%", "log2": True, "control": "it's $a", "pair": "-a.b"}
    assert (
        command(options, windows=True)
        == "simstudy plan --power 80% --log2 --control 'it''s $a' '--pair=-a.b'"
    )
