"""`new`: a scenario file to start from."""

import shlex
from pathlib import Path

from simstudy.errors import InputError, quoted, suggestion
from simstudy.files.outputs import Outputs
from simstudy.scenario.bundled import STARTER, bundled_scenarios

_NOT_YAML = (".json", ".toml", ".csv", ".tsv", ".xlsx", ".gz", ".py")


def new(path: str | Path, *, template: str | None = None, force: bool = False) -> Path:
    """Write a commented scenario to start from, or a copy of the bundled scenario `template`.

    The file is yours from the start, so one that exists is replaced only with `force`.
    """
    path, bundled = Path(path), bundled_scenarios()
    if template is not None and template not in bundled:
        raise InputError(f"there is no bundled scenario {quoted(template)}. {suggestion(template, bundled)}")
    source = STARTER if template is None else bundled[template]
    if path.suffix.lower() in _NOT_YAML:
        raise InputError(f"{path}: a scenario is YAML, not {path.suffix}. End its name in .yaml.")
    outputs = Outputs("new", beside=path, inputs=[source], force=force)
    outputs.claim([path])
    text = source.read_text(encoding="utf-8").replace("THIS_FILE", shlex.quote(path.name).replace("\n", " "))
    outputs.write({path: text}, edition=None)
    return path
