"""`new`: a scenario file to start from."""

import os
import shlex
from pathlib import Path

from simstudy.errors import InputError, quoted, suggestion, warn
from simstudy.files.ledger import file_sha256, sha256
from simstudy.files.outputs import Outputs
from simstudy.scenario.bundled import STARTER, bundled_scenarios, files_named_by

_NOT_YAML = (".json", ".toml", ".csv", ".tsv", ".xlsx", ".gz", ".py")


def new(path: str | Path, *, template: str | None = None, force: bool = False) -> Path:
    """Write a commented scenario to start from, or a copy of the bundled scenario `template`.

    The file is yours from the start, so one that exists is replaced only with `force`. The files that
    the scenario names, such as its plugin and its printed table, are copied beside it. They never replace
    a file, since other scenarios may use it.
    """
    path, bundled = Path(path), bundled_scenarios()
    if template is not None and template not in bundled:
        raise InputError(f"there is no bundled scenario {quoted(template)}. {suggestion(template, bundled)}")
    source = STARTER if template is None else bundled[template]
    if path.suffix.lower() in _NOT_YAML:
        raise InputError(f"{path}: a scenario is YAML, not {path.suffix}. End its name in .yaml.")
    text = source.read_text(encoding="utf-8").replace("THIS_FILE", shlex.quote(path.name).replace("\n", " "))
    named = {path.parent / file.name: file.read_bytes() for file in files_named_by(source)}
    missing = {place: content for place, content in named.items() if not os.path.lexists(place)}
    outputs = Outputs("new", beside=path, inputs=[source], force=force)
    outputs.claim([path, *missing])
    outputs.write({path: text, **missing}, edition=None)
    for place, content in named.items():
        if not (place.is_file() and file_sha256(place) == sha256(content)):
            warn(
                f"{place} exists already and is not the one that comes with {template}. It is left as it is, "
                f"and {path.name} will use it. For the original, copy {template} into another folder."
            )
    return path
