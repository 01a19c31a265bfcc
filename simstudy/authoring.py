"""Help with writing a scenario: a file to start from, a check, and any replicate's data."""

import shlex
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pandas as pd

from simstudy.bundled import bundled_scenarios
from simstudy.errors import InputError, input_error, quoted, suggestion, warn
from simstudy.files import write_files
from simstudy.loading import ScenarioSource, load_scenario
from simstudy.results import Results
from simstudy.scenario.fields import Number
from simstudy.studies.cell import Replicate

_LIBRARY_BYTES = 100 * 2**20


def new(path: str | Path, *, template: str | None = None) -> Path:
    """Write a commented scenario to start from, or a copy of the bundled scenario `template`."""
    path, bundled = Path(path), bundled_scenarios()
    if template is not None and template not in bundled:
        raise InputError(f"there is no bundled scenario {quoted(template)}. {suggestion(template, bundled)}")
    if path.exists() or path.is_symlink():
        raise input_error("this exists already, and is left as it is. Choose another name.", path)
    source = Path(__file__).parent / "scenario" / "starter.yaml" if template is None else bundled[template]
    write_files(
        {
            path: source.read_text(encoding="utf-8").replace(
                "THIS_FILE", shlex.quote(path.name).replace("\n", " ")
            )
        }
    )
    return path


@dataclass(frozen=True)
class Check:
    """A valid scenario's `cells`, with rough `seconds` on one core and `memory_bytes` per worker."""

    name: str
    cells: pd.DataFrame
    seconds: float
    memory_bytes: int


def check(scenario: ScenarioSource) -> Check:
    """Validate a scenario without simulating. Raises `InputError` at its first fault."""
    loaded = load_scenario(scenario)
    for caution in loaded.cautions():
        warn(caution)
    cells = pd.DataFrame(loaded.columns).assign(
        procedures=[", ".join(cell.procedures) for cell in loaded.cells],
        levels=[", ".join(f"{level:g}" for level in cell.levels) for cell in loaded.cells],
        replicates=loaded.header.replicates,
        seconds=[
            loaded.header.replicates * cell.seconds_per_replicate(cell.procedures) for cell in loaded.cells
        ],
    )
    memory = _LIBRARY_BYTES + max(cell.working_bytes() for cell in loaded.cells)
    return Check(loaded.header.name, cells, float(cells["seconds"].sum()), memory)


def replay(
    study: ScenarioSource | Results,
    replicate: int,
    where: Mapping[str, Any] | None = None,
    *,
    seed: int | None = None,
    **axes: Any,
) -> Replicate:
    """The data of one replicate, counted from 0, exactly as a run has or would have it.

    `study` is a result, or a scenario, so that a run that failed can be examined too; give `seed` if
    that run replaced the scenario's. Keywords and `where` choose the cell, as in `Results.per_replicate`.
    """
    if isinstance(study, Results) and seed is not None:
        raise InputError("a result has its seed already; `seed` goes with a scenario.")
    scenario = study._scenario if isinstance(study, Results) else load_scenario(study, seed=seed)
    chosen = scenario.select({**(where or {}), **axes})
    if len({scenario.contents[index] for index in chosen}) > 1:
        raise InputError(f"{len(chosen)} cells match; choose one by {', '.join(scenario.columns[0])}.")
    cell = scenario.cells[chosen[0]]
    chunk, index = divmod(Number(0, 10**9, whole=True).argument(replicate, "replicate"), cell.chunk_size())
    return cell.replay(scenario.streams(chosen[0], chunk), index)
