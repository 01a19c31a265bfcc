"""Why the page asks for no plan yet: an upload is not what the form says, or something is still to come."""

from dataclasses import dataclass, field

from simstudy.app.fields import Field
from simstudy.app.form import Form
from simstudy.app.lists import Contents

_MATRICES = ("counts", "log_values", "unlogged_values", "single_cells")
# For each kind of upload: the values of the fields that suit it, and the offer to set them.
_SUITED: dict[str, tuple[dict[str, str | bool], str]] = {
    "counts": ({"counts": "yes"}, "Plan for read counts"),
    "log_values": ({"counts": "", "log2": False}, "Plan for log-scale values"),
    "unlogged_values": ({"counts": "", "log2": True}, "Plan for their logarithms"),
    "single_cells": ({"counts": "cells"}, "Plan for single cells"),
    "cell_numbers": ({"counts": "cells", "outcome": "share"}, "Plan for a type's share"),
}


@dataclass(frozen=True)
class Notice:
    text: str
    about: Field | None
    is_problem: bool = True  # or else the page only waits
    offers: dict[str, dict[str, str | bool]] = field(default_factory=dict)  # a button's label -> what it sets


def wrong_kind(form: Form, pilot: Contents, sheet: Contents) -> Notice | None:
    """A kind is judged from the contents and may be wrong, so the user can always insist."""
    notice = _misplaced(form, pilot, sheet) or _unsuited(form, pilot)
    if notice is None or form.sent("insists") == notice.text:
        return None
    return Notice(
        notice.text, notice.about, offers=notice.offers | {"Go on as it is": {"insists": notice.text}}
    )


def _misplaced(form: Form, pilot: Contents, sheet: Contents) -> Notice | None:
    """app.js takes "swap" for the order to exchange the two uploads."""
    matrix_name, sheet_name = form.files.get("pilot"), form.files.get("samples")
    if sheet.get("kind") in _MATRICES:
        looks = f"{sheet_name} looks like {sheet['description']}"
        if pilot.get("kind") in ("sample_sheet", "cell_numbers"):
            text = f"The files seem to be swapped: {looks}, and {matrix_name} like a sample sheet."
            return Notice(text, form.field("pilot"), offers={"Swap them": {"swap": True}})
        notice = Notice(f"{looks}, not a sample sheet.", form.field("samples"))
        notice.offers.update({} if matrix_name else {"Use it as the matrix": {"swap": True}})
        return notice
    if pilot.get("kind") == "sample_sheet" and form.chosen("outcome") != "share":
        notice = Notice(f"{matrix_name} looks like a sample sheet, not a matrix.", form.field("pilot"))
        notice.offers.update({} if sheet_name else {"Use it as the sample sheet": {"swap": True}})
        return notice
    return None


def _unsuited(form: Form, pilot: Contents) -> Notice | None:
    if (kind := pilot.get("kind")) not in _SUITED or form.chosen("outcome") == "share":
        return None  # a table of cells has many layouts, and its own reader says what is amiss
    name, (values, offer) = form.files["pilot"], _SUITED[kind]
    if pilot["suggested"].get("transpose"):
        text = f"{name} seems to have its samples in rows."
        return Notice(text, form.field("pilot"), offers={"Read it that way": {"transpose": True}})
    measured = form.chosen("counts")
    if (measured == values["counts"] and "outcome" not in values) or (
        kind == "counts" and form.chosen("log2")
    ):
        return None
    chosen = form.field("counts").choices[measured]
    text = f"{name} looks like {pilot['description']}, but you chose “{chosen}”."
    return Notice(text, form.field("pilot"), offers={offer: values})


def awaited(form: Form) -> Notice | None:
    if unanswered := form.unanswered():
        verb = "Fill in" if unanswered.kind == "text" else "Choose"
        text = f"{verb} “{unanswered.label}” to go on."
    elif form.needs_groups() and not {"samples", "group_column", "predictor"} & form.options().keys():
        unanswered = form.field("samples")
        text = f"Choose “{unanswered.label}” to go on."
    else:
        return None
    if unanswered.name in ("samples", "group_column") and form.needs_groups() and "samples" not in form.files:
        text += " A pilot of controls alone has no groups, and cannot suggest the changes."
        return Notice(text, unanswered, False, {"State the changes instead": {"effects": "stated"}})
    return Notice(text, unanswered, False)
