"""What the app asks of the rest of simstudy. Files are named relative to the folder of uploads."""

import base64
import tempfile
import warnings
from dataclasses import asdict, replace
from pathlib import Path
from typing import Any

from simstudy.app.answer_view import ANSWERED
from simstudy.errors import InputError, SimstudyWarning
from simstudy.execution.runner import Progress
from simstudy.planning.planner import plan
from simstudy.planning.reporting.tables import all_tables
from simstudy.readers.inspection import KINDS, Inspection, inspect

_MOST_SAMPLES = 10_000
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


def contents(
    progress: Progress, pilot: str = "", samples: str = "", missing: str = "", **reading: Any
) -> dict[str, Any]:
    """Of one upload, whichever it is."""
    found = (
        _sheet(Path(samples), reading)
        if samples
        else inspect(Path(pilot), missing=(missing,) * bool(missing), **reading)
    )
    return asdict(found) | {"description": KINDS[found.kind]}


def _sheet(path: Path, reading: dict[str, Any]) -> Inspection:
    """With the kind that it looks like, but read as a sheet wherever it could be one."""
    try:
        found = inspect(path, **reading)
    except InputError:
        return inspect(path, as_sheet=True, **reading)
    if found.kind == "single_cells" or found.rows > _MOST_SAMPLES:
        return found
    return replace(inspect(path, as_sheet=True, **reading), kind=found.kind)


JOBS: dict[str, Any] = {"answer": answer, "contents": contents}
