import ast
import io
import json
import re
from pathlib import Path

import pytest

import simstudy
from simstudy.app import worker
from simstudy.app.answer_view import ANSWERED
from simstudy.app.fields import FIXED, LISTED
from simstudy.app.form import Form
from simstudy.app.wording import as_sentence, in_page_words

FORMS = [
    {"like": "", "design": "groups", "repeated": True, "grouped": True, "goal": "forecast"},
    {"counts": "", "log_like": "", "design": "slope", "goal": "discoveries"},
    {"counts": "cells"},
    {"counts": "cells", "outcome": "share"},
]


def form(**sent):
    return Form(FIXED, sent.get, {})


@pytest.mark.parametrize("sent", FORMS)
def test_text_in_place_of_a_number_is_told_at_its_field_in_its_words(sent):
    fields = [field for field in form(**sent).shown() if field.kind == "text" and field.name != "unit_name"]
    assert len(fields) > 8
    for field in fields:
        filled = form(**sent | {field.name: "ten"})
        with pytest.raises(simstudy.InputError) as raised:
            simstudy.plan(out=None, **filled.options())
        assert filled.blamed(raised.value.option) == field
        message = as_sentence(str(raised.value), filled)
        assert message.startswith(f"“{field.label}” must be")
        assert "_" not in message


@pytest.mark.parametrize(
    ("sent", "message", "worded"),
    [
        ({}, 'genes must be whole; got "a --depth".', '“Genes expressed” must be whole; got "a --depth".'),
        ({"counts": "cells"}, "plan: cells: lower share_cv.", "lower “CV of the share between donors”."),
        ({}, "Slow. Give --seed. Or lower --power.", "Slow. Or lower “Power”."),
        ({}, "State --fold-change, --effect or --effect-size.", "State “Fold change”."),
        (
            {},
            "Odd. Give --per-unit.",
            "Odd. Fill in “Samples from each such unit” (shown with “Samples share",
        ),
        ({"source": "pilot"}, "Odd. Add --log2.", "Odd."),
        (
            {"source": "pilot", "counts": ""},
            "Odd. Add --log2.",
            "Odd. Tick “The values are not yet logarithms”.",
        ),
        ({"source": "pilot", "counts": ""}, "Odd. Use --counts.", "Odd. Choose “RNA-seq read counts”."),
        (
            {"source": "pilot", "counts": ""},
            "If so, give --zeros missing.",
            "If so, set “A zero means” to “Not measured”.",
        ),
        (
            {"source": "pilot"},
            'Give --where "cell type!=B".',
            "Set “Keep only these samples or cells” to “cell type!=B”.",
        ),
        ({"source": "pilot"}, "Or give --ignore age,sex.", "Or set “Columns to leave out” to “age,sex”."),
    ],
)
def test_advice_is_in_the_pages_words(sent, message, worded):
    found = in_page_words(message, form(**sent))
    assert found == worded or (not worded.endswith(".") and found.startswith(worded))


def messages():
    """Every text in the source of the readers, models and planner that has a flag, with X for its blanks."""
    package = Path(simstudy.__file__).parent
    for path in [
        path for part in ("readers", "model", "planning") for path in (package / part).rglob("*.py")
    ]:
        for node in ast.walk(ast.parse(path.read_text("utf-8"))):
            parts = node.values if isinstance(node, ast.JoinedStr) else [node]
            text = "".join(str(part.value) if isinstance(part, ast.Constant) else "X" for part in parts)
            if re.search(r"(?<![\w-])--[a-z]", text) and text.count('"') % 2 == 0:
                yield text


def test_no_message_names_an_option_of_the_command_or_a_field_out_of_reach():
    texts = list(messages())
    assert len(texts) > 100
    for sent in ({}, {"counts": "cells"}, {"source": "pilot"}, {"source": "pilot", "counts": ""}):
        page = Form([*FIXED, *LISTED.values()], sent.get, {})
        reached = [reach[0] for field in page.fields if (reach := page.within_reach(field.option))]
        absent = {field.label for field in page.fields} - {field.label for field in [*reached, *page.shown()]}
        assert absent
        for text in texts:
            worded = in_page_words(text, page)
            assert not re.search(r"(?<![\w-])--[a-z]", re.sub(r'"[^"]*"', "", worded)), text
            assert not absent & set(re.findall("“(.*?)”", worded)), text


def test_a_flood_of_progress_is_thinned_but_the_answer_gets_through(monkeypatch):
    def flood(progress):
        for step in range(5000):
            progress(f"cell {step}", step / 5000)
        progress(f"{ANSWERED}6 samples", 0)

    monkeypatch.setitem(worker.JOBS, "flood", flood)
    monkeypatch.setattr(worker.time, "monotonic", lambda: 1.0)
    running = worker.Worker(replies := io.StringIO())
    running.newest = {"id": 1, "job": "flood", "folder": ".", "options": {}}
    running.requests.put(running.newest)
    running.requests.put(None)
    running.work()
    labels = [json.loads(line).get("progress", [None])[0] for line in replies.getvalue().splitlines()]
    assert labels == ["cell 0", f"{ANSWERED}6 samples", None]
