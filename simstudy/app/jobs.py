"""What the app asks of the rest of simstudy. Files are named relative to the folder of uploads."""

import base64
import tempfile
import warnings
from dataclasses import asdict
from typing import Any

from simstudy.app.answer_view import ANSWERED
from simstudy.errors import InputError, SimstudyWarning
from simstudy.execution.runner import Progress
from simstudy.planning.planner import plan
from simstudy.planning.reporting.tables import all_tables
from simstudy.readers.experiments.request import Request
from simstudy.readers.experiments.sheet import Classes, Sheet, is_sheet_heading, read_sheet
from simstudy.readers.tables.cell_text import is_missing, looks_numeric

_MOST_CHOICES = 500
_PLAIN_FIELDS = (
    *("n_per_group", "n_treatment", "n_total", "n_unit"),
    *("conclusions", "assumptions", "limits", "read", "methods", "references"),
)


def answer(progress: Progress, **options: Any) -> dict[str, Any]:
    with tempfile.TemporaryDirectory() as out, warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", SimstudyWarning)
        found = plan(
            out=out, progress=progress, on_answer=lambda line: progress(ANSWERED + line, 0), **options
        )
        files = {path.name: path.read_bytes() for path in found.files}
    return {name: getattr(found, name) for name in _PLAIN_FIELDS} | {
        "warnings": list(
            dict.fromkeys(str(item.message) for item in caught if item.category is SimstudyWarning)
        ),
        "tables": [asdict(table) for table in all_tables(found)],
        "files": {name: base64.b64encode(content).decode() for name, content in files.items()},
    }


def sheet_columns(progress: Progress, samples: str, encoding: str | None = None) -> dict[str, Any]:
    """What there is to choose from. A CLS file has `classes` and no columns."""
    request = Request(samples=samples, encoding=encoding)
    with warnings.catch_warnings(action="ignore"):  # the plan reads the sheet too, and warns then
        table = read_sheet(request)
    assert table is not None
    if isinstance(table, Classes):
        return {"classes": list(dict.fromkeys(table.names))}
    try:
        sheet = Sheet(table, request)
    except InputError:  # the user can settle which column holds the groups
        if len(table.header) < 3:
            raise
        sheet = None
    if sheet and sheet.lacks_header:
        return {"classes": list(dict.fromkeys([table.header[sheet.group_at], *table.texts(sheet.group_at)]))}

    def names_samples(at: int) -> bool:
        is_usual = at == sheet.usual_at if sheet else is_sheet_heading(request, table.header[at])
        return is_usual and len(set(table.texts(at))) == len(table)

    columns = {
        heading: list(dict.fromkeys(filter(None, table.texts(at))))[:_MOST_CHOICES]
        for at, heading in enumerate(table.header[:_MOST_CHOICES])
        if heading and not names_samples(at)
    }
    return {
        "columns": columns,
        "usual": table.header[sheet.group_at] if sheet else "",
        "numeric": [
            heading
            for heading, values in columns.items()
            if all(looks_numeric(value) or is_missing(value) for value in values)
        ],
    }


JOBS: dict[str, Any] = {"answer": answer, "sheet_columns": sheet_columns}
