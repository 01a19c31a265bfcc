"""`new`: a scenario file to start from."""

import shlex
from pathlib import Path

from simstudy.errors import InputError, input_error, quoted, suggestion
from simstudy.files.writing import write_files
from simstudy.scenario.bundled import STARTER, bundled_scenarios


def new(path: str | Path, *, template: str | None = None) -> Path:
    """Write a commented scenario to start from, or a copy of the bundled scenario `template`."""
    path, bundled = Path(path), bundled_scenarios()
    if template is not None and template not in bundled:
        raise InputError(f"there is no bundled scenario {quoted(template)}. {suggestion(template, bundled)}")
    if path.exists() or path.is_symlink():
        raise input_error("this exists already, and is left as it is. Choose another name.", path)
    source = STARTER if template is None else bundled[template]
    write_files(
        {
            path: source.read_text(encoding="utf-8").replace(
                "THIS_FILE", shlex.quote(path.name).replace("\n", " ")
            )
        }
    )
    return path
