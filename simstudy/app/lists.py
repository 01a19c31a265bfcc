"""The fields whose choices come from the uploads. Each depends on the choices made in those before it."""

from dataclasses import replace
from typing import Any

from simstudy.app.fields import ALL_CELLS, LISTED, Field
from simstudy.app.form import Form

Contents = dict[str, Any]  # an upload's `Inspection`, as the worker sends it; empty if there is none
Columns = dict[str, dict[str, Any]]
_OFFERED_AS_CATEGORIES = 20  # a column with more distinct numbers than this is a measurement
_VALUES_PER_DONOR = 4  # a column with more describes the cells, and not their samples
_AS_SUGGESTED = "As the file suggests"


class _Lists:
    def __init__(self, form: Form) -> None:
        self.form, self.fields = form, list[Field]()

    def add(self, name: str, **changes: Any) -> Any:
        """Offer a field, and give its value."""
        self.fields.append(field := replace(LISTED[name], **changes))
        return self.form.value(field)

    def select(self, name: str, names: Any, default: str = "", blank: str | None = "None") -> str:
        """A `blank` of None needs an answer. A default leaves no blank, since the readers would take it."""
        if not names:
            return ""
        choices = names if isinstance(names, dict) else dict(zip(names, names, strict=True))
        default = default if default in choices else ""
        choices = choices if default else {"": blank or "Choose...", **choices}
        return self.add(name, choices=choices, default=default, needed=blank is None)


def listed_fields(form: Form, pilot: Contents, sheet: Contents) -> list[Field]:
    lists, of_cells = _Lists(form), form.chosen("counts") == "cells"
    # A column of numeric ids may have passed for one of the first samples.
    genes = [*pilot.get("gene_columns", ()), *pilot.get("samples", ())[:2]]
    lists.select("gene_column", genes, blank=_AS_SUGGESTED)
    lists.select("sample_column", [*sheet.get("columns", ())], blank=_AS_SUGGESTED)
    lists.select("layer", [*pilot.get("layers", ())], blank=_AS_SUGGESTED)
    files = [pilot, sheet] if of_cells else [sheet or pilot]
    columns = {
        name: column
        for file in files
        for name, column in file.get("columns", {}).items()
        if column["numeric"] or column["distinct"] < file["rows"] or of_cells  # or else it names the samples
    }
    if of_cells and pilot:
        columns = _of_cells(lists, pilot, columns)
    likely = [file.get("taken", {}) for file in reversed(files)] + [pilot.get("suggested", {})] * (
        not of_cells
    )
    usual = next((found["group_column"] for found in likely if "group_column" in found), "")
    _design(lists, columns, sheet, usual)
    return lists.fields


def _of_cells(lists: _Lists, pilot: Contents, columns: Columns) -> Columns:
    """Gives the columns that may describe the samples."""
    are_cells, suggested = pilot["kind"] == "single_cells", pilot["suggested"]
    donor = lists.select(
        "donor", [*columns], suggested.get("unit", ""), None if are_cells else "Each sample is one"
    )
    blank = "None: the cells are sorted" if are_cells else _AS_SUGGESTED
    usual, is_open = pilot["taken"].get("cell_type_column", ""), "cell_type_column" in suggested
    of_types = lists.select("cell_type_column", [*pilot["columns"]], usual, None if is_open else blank)
    types = pilot["columns"][of_types]["values"] if of_types else [] if are_cells else pilot["cell_types"]
    choices = dict(zip(types, types, strict=True))
    if len(types) > 1 and lists.form.chosen("outcome") == "genes":
        choices[ALL_CELLS] = "All of them together, as for sorted cells"
    lists.select("cell_type", choices, types[0] if len(types) == 1 else "", None)
    most = _VALUES_PER_DONOR * columns[donor]["distinct"] if donor else pilot["rows"]
    return {
        name: column for name, column in columns.items() if name != of_types and column["distinct"] <= most
    }


def _design(lists: _Lists, columns: Columns, sheet: Contents, usual: str) -> None:
    others, groups = dict(columns), sheet.get("groups", [])
    measured = [name for name, column in columns.items() if column["numeric"] and column["distinct"] > 2]
    if not others.pop(lists.select("predictor", measured), None) and columns and not groups:
        blank = None if sheet or lists.form.needs_groups() else "None: all are controls"
        column = others.pop(lists.select("group_column", [*columns], usual, blank), None)
        if not (column or blank):
            return
        groups = column["values"] if column else []
    if not (len(groups) > 2 and lists.add("all_groups")):
        control = next((name for name in groups if name.casefold() == "control"), "")
        lists.select("control", groups * (len(groups) > 1), control, None)
        if len(groups) > 2:
            lists.select("treatment", groups, blank=None)
            lists.add("pilot_contrast")
        lists.select("interaction", _interactions(others))
    others = {name: column for name, column in others.items() if column["distinct"] > 1}
    lists.select("pair", [*others])
    lists.select("unit", [*others])
    if terms := {
        term: label for name, column in others.items() for term, label in _terms(name, column).items()
    }:
        lists.add("adjust_for", choices=terms)


def _interactions(columns: Columns) -> dict[str, str]:
    choices: dict[str, str] = {}
    for name, column in columns.items():
        if column["distinct"] == 2:
            choices |= {name: name} | {
                f"{name}:{level}": f"{name}, from {level}" for level in column["values"]
            }
    return choices


def _terms(name: str, column: dict[str, Any]) -> dict[str, str]:
    if not column["numeric"] or column["distinct"] <= 2:
        return {name: name}
    categories = (
        {f"{name}:factor": f"{name}, as categories"} if column["distinct"] <= _OFFERED_AS_CATEGORIES else {}
    )
    return {f"{name}:number": f"{name}, as a measurement"} | categories
