"""Help with writing a scenario: a check, and any replicate's data."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import pandas as pd

from simstudy.errors import InputError, RunError, warn
from simstudy.execution.costs import estimate_costs
from simstudy.procedures.plugins.calling import ModelError
from simstudy.results.comparison import Published
from simstudy.results.results import Results
from simstudy.results.verification import verify_replay
from simstudy.scenario.fields import Number
from simstudy.studies.cell import Replicate
from simstudy.studies.loading import ScenarioSource, load_scenario


@dataclass(frozen=True)
class Check:
    """A valid scenario's `cells`, with rough `seconds` on one core and peak `memory_bytes` a process."""

    name: str
    cells: pd.DataFrame
    seconds: float
    memory_bytes: int


def check(scenario: ScenarioSource) -> Check:
    """Validate a scenario and estimate its cost. Raises `InputError` at its first fault.

    Nothing is stored. Where a cell has very many replicates, a few are timed.
    """
    loaded = load_scenario(scenario)
    for caution in [*loaded.cautions(), *Published.of(loaded).cautions]:
        warn(caution)
    costs = estimate_costs(loaded)
    cells = pd.DataFrame(loaded.columns).assign(
        procedures=[", ".join(cell.procedures) for cell in loaded.cells],
        levels=[", ".join(f"{level:g}" for level in cell.levels) for cell in loaded.cells],
        replicates=loaded.header.replicates,
        seconds=[cost.seconds for cost in costs],
    )
    memory = max(cost.memory_bytes for cost in costs)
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
    Another kind of processor can draw other data; for a result, that gives a warning.
    """
    if isinstance(study, Results) and seed is not None:
        raise InputError("a result has its seed already; `seed` goes with a scenario.")
    scenario = study._scenario if isinstance(study, Results) else load_scenario(study, seed=seed)
    chosen = scenario.select({**(where or {}), **axes})
    if len({scenario.contents[index] for index in chosen}) > 1:
        raise InputError(f"{len(chosen)} cells match; choose one by {', '.join(scenario.columns[0])}.")
    cell = scenario.cells[chosen[0]]
    replicate = Number(0, 10**9, whole=True).argument(replicate, "replicate")
    if isinstance(study, Results):
        verify_replay(study, chosen[0], replicate)
    chunk, index = divmod(replicate, cell.chunk_size())
    try:
        return cell.replay(scenario.streams(chosen[0], chunk), index)
    except ModelError as error:
        raise RunError(
            error.describe(scenario.describe_cell(chosen[0]), replicate - index)
        ) from error.__cause__
