"""What happens in one browser tab: the form changes, a job is asked for, and its reply is shown."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

from htmltools import TagChild
from shiny import Session, reactive, render, req

from simstudy.app import answer_view, page
from simstudy.app.answer_view import ANSWERED
from simstudy.app.fields import FILES, FIXED, LISTED, Field
from simstudy.app.form import Form, Options, command
from simstudy.app.lists import Contents, listed_fields
from simstudy.app.notices import Notice, awaited, wrong_kind
from simstudy.app.uploads import Uploads, stored_name
from simstudy.app.wording import as_sentence
from simstudy.app.worker_link import WorkerLink

# The uploads whose contents fill the lists, with the options that say how each is written.
_INSPECTED = {
    "pilot": ("encoding", "worksheet", "decimal", "missing", "transpose"),
    "samples": ("encoding",),
}
_STAGES = {
    "plan": "Simulating experiments",
    "depths": "Comparing depths",
    "units": "Comparing samples per unit",
    "cells": "Comparing numbers of cells",
}
_WITH_A_PILOT = "Fitting the pilot and simulating"


class _Job:
    """A job whose newest options cancel the older ones."""

    def __init__(self, name: str, session: Session, folder: Path, worker: WorkerLink) -> None:
        async def progress(label: str, done: float) -> None:
            if label.startswith(ANSWERED):
                await session.send_custom_message("answered", {"text": label.removeprefix(ANSWERED)})
                return
            text, done = (_STAGES[label], done) if label in _STAGES else (_WITH_A_PILOT, 0)
            await session.send_custom_message("progress", {"text": text, "done": done})

        async def run(options: Options, version: object) -> tuple[object, dict[str, Any]]:
            await session.send_custom_message("progress", {"text": "Starting", "done": 0})
            await session.send_custom_message("answered", {"text": ""})
            stored = {key: stored_name(str(options[key])) for key in FILES if key in options}
            return (options, version), await worker.ask(name, folder, options | stored, progress)

        self._task = reactive.ExtendedTask(run)
        self._asked: reactive.Value[tuple[Options, object] | None] = reactive.value(None)
        session.on_ended(self._task.cancel)

    def ask(self, options: Options | None, version: object) -> None:
        """`version` tells a file from an earlier one of its name. None asks for nothing."""
        asked = None if options is None else (options, version)
        with reactive.isolate():
            if asked == self._asked():
                return
        self._asked.set(asked)
        self._task.cancel()
        if asked:
            self._task.invoke(*asked)

    def reply(self) -> dict[str, Any] | None:
        """None while it is at work."""
        if self._asked() is None:
            return {}
        if self._task.status() not in ("success", "error"):
            return None
        asked, reply = self._task.result()
        return reply if asked == self._asked() else None


class Tab:
    def __init__(self, session: Session, uploads: Uploads, worker: WorkerLink) -> None:
        self.session, self.uploads = session, uploads
        self.inspections = {name: _Job("contents", session, uploads.folder, worker) for name in _INSPECTED}
        self.plan_job = _Job("answer", session, uploads.folder, worker)
        self.form = reactive.calc(_as_function("form", self.whole_form))
        self.drawn: dict[str, Field | None] = {}
        for priority, effect in ((2, self.ask_for_contents), (1, self.ask_for_plan)):
            reactive.effect(priority=priority)(_as_function(effect.__name__, effect))
        views = [_as_function(view.__name__, view) for view in (self.status, self.answer)]
        for view in views + [_as_function(f"{name}_control", self.listed_control, name) for name in LISTED]:
            session.output(suspend_when_hidden=False)(render.ui(view))

    def sent(self, name: str) -> Any:
        return self.session.input[name]() if name in self.session.input else None

    def form_of(self, *listed: Field) -> Form:
        for name in FILES:  # the page counts them, to say when to look again
            self.sent(f"{name}_uploads")
        return Form([*FIXED, *listed], self.sent, dict(self.uploads.names))

    def contents(self, name: str) -> Contents:
        return (self.inspections[name].reply() or {}).get("result", {}) if name in self.uploads.names else {}

    def is_reading(self) -> bool:
        return any(job.reply() is None for job in self.inspections.values())

    def whole_form(self) -> Form:
        fixed, contents = self.form_of(), (self.contents("pilot"), self.contents("samples"))
        return fixed if wrong_kind(fixed, *contents) else self.form_of(*listed_fields(fixed, *contents))

    def ask_for_contents(self) -> None:
        options = self.form_of().options()
        for name, job in self.inspections.items():
            given = {key: options[key] for key in (name, *_INSPECTED[name]) if key in options}
            job.ask(given if name in given else None, self.sent(f"{name}_uploads"))

    def obstacle(self) -> Notice | None:
        form, sheet = self.form(), self.contents("samples")
        if notice := wrong_kind(form, self.contents("pilot"), sheet):
            return notice
        # With its sheet, whose names show where the header is, a matrix may be read after all.
        for name in ("samples",) if sheet and form.chosen("counts") != "cells" else _INSPECTED:
            if "problem" in (reply := self.inspections[name].reply() or {}):
                return _problem(reply, form, form.field(name))
        return awaited(form)

    def ask_for_plan(self) -> None:
        ready = not (self.is_reading() or self.obstacle())
        version = [self.sent(f"{name}_uploads") for name in FILES]
        self.plan_job.ask(self.form().options() if ready else None, version)

    def listed_control(self, name: str) -> TagChild:
        form = self.form()
        field = next((field for field in form.fields if field.name == name), None)
        # To draw it again for no change would take the focus from it.
        req(not self.is_reading() and field != self.drawn.get(name), cancel_output=True)
        self.drawn[name] = field
        return field and page.control(field, form.value(field))

    def status(self) -> TagChild:
        if self.is_reading() or (reply := self.plan_job.reply()) is None:
            return answer_view.working()
        if notice := _problem(reply, self.form()) if "problem" in reply else self.obstacle():
            return answer_view.note(notice)
        return answer_view.finished(reply["result"]) if reply else None

    def answer(self) -> TagChild:
        reply = self.plan_job.reply()
        req(reply is not None, cancel_output=True)  # the last answer stays, dimmed, until the next
        if not reply or "result" not in reply:
            return None
        with reactive.isolate():
            form = self.form()
            return answer_view.answer(reply["result"], command(form.options()), form)


def _problem(reply: dict[str, Any], form: Form, otherwise: Field | None = None) -> Notice:
    return Notice(as_sentence(reply["problem"], form), form.blamed(reply.get("option")) or otherwise)


def _as_function(name: str, method: Callable[..., Any], *arguments: Any) -> Callable[[], Any]:
    """Shiny sets attributes on what it is given, which a method does not allow. An output has its name."""

    def function() -> Any:
        return method(*arguments)

    function.__name__ = name
    return function
