"""What happens in one browser tab: the form changes, a job is asked for, and its reply is shown."""

import functools
from collections.abc import Callable
from pathlib import Path
from typing import Any

from htmltools import TagChild
from shiny import Session, reactive, render, req

from simstudy.app import answer_view, page
from simstudy.app.answer_view import ANSWERED
from simstudy.app.fields import FILES, FIXED, Field, column_fields, comparison_fields
from simstudy.app.form import Form, Options, command
from simstudy.app.uploads import Uploads, stored_name
from simstudy.app.worker_link import WorkerLink
from simstudy.app.wording import as_sentence

_ENCODING = next(field for field in FIXED if field.name == "encoding")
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
        self.sheet_job = _Job("sheet_columns", session, uploads.folder, worker)
        self.plan_job = _Job("answer", session, uploads.folder, worker)
        for effect in (self.ask_for_columns, self.ask_for_plan):
            reactive.effect(priority=1)(_as_function(effect))
        for view in (self.group_column_control, self.comparison_controls, self.status, self.answer):
            session.output(suspend_when_hidden=False)(render.ui(_as_function(view)))

    def sent(self, name: str) -> Any:
        return self.session.input[name]() if name in self.session.input else None

    def form_of(self, *from_sheet: Field) -> Form:
        for name in FILES:  # the page counts them, to say when to look again
            self.sent(f"{name}_uploads")
        return Form([*FIXED, *from_sheet], self.sent, dict(self.uploads.names))

    def sheet(self) -> dict[str, Any]:
        return (self.sheet_job.reply() or {}).get("result", {})

    def group_column(self) -> list[Field]:
        sheet = self.sheet()
        return column_fields(sheet["columns"], sheet["usual"], sheet["numeric"]) if "columns" in sheet else []

    def comparison(self) -> list[Field]:
        sheet = self.sheet()
        others, groups = dict(sheet.get("columns", {})), sheet.get("classes", [])
        for field in self.group_column():
            column = self.form_of().value(field)
            if field.name == "predictor" and others.pop(column, None):
                break
            if field.name == "group_column" and not (groups := others.pop(column, [])):
                return []
        return comparison_fields(groups, others, sheet.get("numeric", []))

    def form(self) -> Form:
        return self.form_of(*self.group_column(), *self.comparison())

    def ask_for_columns(self) -> None:
        form = self.form_of()
        options: Options = {"samples": form.files.get("samples", ""), "encoding": form.value(_ENCODING)}
        given: Options = {key: value for key, value in options.items() if value}
        self.sheet_job.ask(given if "samples" in given else None, self.sent("samples_uploads"))

    def sheet_reply(self) -> dict[str, Any] | None:
        return self.sheet_job.reply() if "samples" in self.form_of().options() else {}

    def ask_for_plan(self) -> None:
        form, sheet = self.form(), self.sheet_reply()
        ready = sheet is not None and "problem" not in sheet and not form.unanswered()
        version = [self.sent(f"{name}_uploads") for name in FILES]
        self.plan_job.ask(form.options() if ready else None, version)

    def _controls(self, fields: list[Field]) -> TagChild:
        with reactive.isolate():  # a choice made in them is no reason to draw them again
            form = self.form_of()
            return [page.control(field, form.value(field)) for field in fields]

    def group_column_control(self) -> TagChild:
        return self._controls(self.group_column())

    def comparison_controls(self) -> TagChild:
        return self._controls(self.comparison())

    def status(self) -> TagChild:
        form, sheet, reply = self.form(), self.sheet_reply(), self.plan_job.reply()
        if sheet is None or reply is None:
            return answer_view.working()
        if problem := sheet.get("problem") or reply.get("problem"):
            option = (sheet.get("option") or "samples") if "problem" in sheet else reply.get("option")
            return answer_view.problem(as_sentence(problem, form), form.blamed(option, reply.get("source")))
        if field := form.unanswered():
            return answer_view.prompt(field)
        return answer_view.finished(reply["result"]) if reply else None

    def answer(self) -> TagChild:
        reply = self.plan_job.reply()
        req(reply is not None, cancel_output=True)  # the last answer stays, dimmed, until the next
        if not reply or "result" not in reply:
            return None
        with reactive.isolate():
            form = self.form()
            return answer_view.answer(reply["result"], command(form.options()), form)


def _as_function(method: Callable[[], Any]) -> Callable[[], Any]:
    """Shiny sets attributes on what it is given, which a method does not allow."""
    return functools.wraps(method)(lambda: method())
