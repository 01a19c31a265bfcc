"""Help with writing a scenario: a check, and any replicate's data."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import pandas as pd

from simstudy.errors import InputError, warn
from simstudy.results.results import Results
from simstudy.scenario.fields import Number
from simstudy.studies.cell import Replicate
from simstudy.studies.loading import ScenarioSource, load_scenario

_LIBRARY_BYTES = 100 * 2**20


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
