"""The page, and the form's controls. Text given to htmltools is escaped."""

import json
from collections.abc import Iterable
from typing import Any

from htmltools import HTMLDependency, Tag, TagChild, tags
from shiny import ui

from simstudy.app import fields
from simstudy.app.fields import Field
from simstudy.app.uploads import MAX_BYTES
from simstudy.version import __version__

# Parts of Shiny's page that are not used. Two bring inline scripts, which the page's policy forbids.
_LEFT_OUT = ("shiny-busy-indicators", "bootstrap-datepicker", "ionrangeslider", "strftime", "selectize")


def _file_chooser(field: Field) -> Tag:
    """Shiny's own takes a path from the browser and sets no limit. app.js works this one."""
    return tags.div(
        tags.label(field.label, for_=field.name, class_="control-label"),
        tags.div(
            tags.div(
                tags.input(
                    {"data-shiny-no-bind-input": "", "data-limit": MAX_BYTES}, id=field.name, type="file"
                ),
                tags.span("Choose a file", class_="upload-name", id=f"{field.name}-name"),
                class_="form-control",
            ),
            tags.button(
                "×", title="Remove", aria_label="Remove", class_="btn btn-outline-secondary", hidden=True
            ),
            class_="input-group",
        ),
        tags.p(class_="upload-note", role="status"),
        class_="upload shiny-input-container",
    )


def _input(field: Field, value: Any) -> Tag:
    name, label, choices = field.name, field.label, dict(field.choices)
    match field.kind:
        case "file":
            return _file_chooser(field)
        case "radio":
            return ui.input_radio_buttons(name, label, choices, selected=value)
        case "select":
            return ui.input_select(name, label, choices, selected=value)
        case "tick":
            return ui.input_checkbox(name, label, bool(value))
        case "ticks":
            return ui.input_checkbox_group(name, label, choices, selected=value)
    return ui.input_text(name, label, value, autocomplete="off", spellcheck="false")


def control(field: Field, value: Any) -> Tag:
    condition = " || ".join(
        " && ".join(f"{json.dumps(values)}.includes(input.{name})" for name, values in condition.items())
        or "true"
        for condition in field.when
    )
    hint = field.hint and tags.p(field.hint, class_="hint")
    problem = tags.div(id=f"{field.name}-problem", class_="field-problem")  # app.js fills it
    content = tags.div(
        _input(field, value),
        problem,
        hint,
        class_="field",
        data_field=field.name,
        data_shared=field.is_shared,
    )
    return ui.panel_conditional(condition, content)


def _controls(group: Iterable[Field]) -> list[Tag]:
    return [
        ui.output_ui(f"{field.name}_control") if field.listed else control(field, field.default)
        for field in group
    ]


def _step(title: str, *content: TagChild) -> Tag:
    return tags.fieldset(tags.legend(title), *content)


def _folded(title: str, group: Iterable[Field]) -> Tag:
    return tags.details(tags.summary(title), _controls(group))


def page() -> Tag:
    with_pilot = "input.source == 'pilot'"
    form = tags.div(
        _step(
            "1. The data",
            _controls(fields.DATA),
            ui.panel_conditional(with_pilot, _folded("If a file is misread", fields.READING)),
        ),
        _step(
            "2. The design",
            ui.panel_conditional(with_pilot, tags.p("As in the pilot's files.", class_="hint lead-in")),
            _controls(fields.DESIGN),
        ),
        _step("3. The effects", _controls(fields.EFFECTS)),
        _step(
            "4. The target",
            _controls(fields.TARGET),
            _folded("Analysis, costs and more", (*fields.MORE, *fields.UNPLACED)),
        ),
        id="form",
        role="form",
        aria_label="The experiment",
    )
    stopped = "The app has stopped. Start it again, then reload this page."
    return ui.page_bootstrap(
        [HTMLDependency(name, "9999") for name in _LEFT_OUT],  # the highest version wins
        ui.head_content(
            tags.link(rel="icon", href="data:,"),
            tags.link(rel="stylesheet", href="static/app.css"),
            tags.script(src="static/app.js", defer=True),
            tags.script(src="static/address.js", defer=True),
        ),
        tags.header(
            tags.h1("How many samples do I need?"),
            tags.p(
                "Describe your experiment, and the answer follows. Your data stay on this computer.",
                tags.span(f"simstudy {__version__}"),
            ),
        ),
        tags.main(
            form,
            tags.div(ui.output_ui("status", aria_live="polite"), ui.output_ui("answer"), id="results"),
        ),
        tags.p(stopped, id="stopped", role="alert", hidden=True),
        title="simstudy: how many samples do I need?",
        lang="en",
    )
