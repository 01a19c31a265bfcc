"""Checking that a replayed replicate gives the values that the run stored.

On another processor a logarithm may be rounded differently. The gamma sampler may then reject a draw that
it had accepted, which shifts all later draws.
"""

from collections.abc import Iterator
from pathlib import Path

import numpy as np

from simstudy.errors import warn
from simstudy.execution.machine import differences
from simstudy.model.streams import digest
from simstudy.results.results import Results
from simstudy.scenario.tree import ScenarioError
from simstudy.scenario.value_files import ValueFiles
from simstudy.studies.cell import Cell

_MOST_SECONDS = 3.0


def verify_replay(results: Results, index: int, replicate: int) -> None:
    """Warn if the values differ, or if the machine differs and there are none to compare."""
    record = results._cells[index]
    if replicate >= record.replicates:
        return
    unlike = "; ".join(dict.fromkeys(fact for machine in record.machines for fact in differences(machine)))
    agreements = list(_agreements(results, index, replicate))
    if not all(agreements):
        warn(
            f"replicate {replicate}, as drawn here, does not give the values that the run stored, so this is "
            f"not the run's data. Replay it on the run's kind of processor, with the versions in its run.json"
            f"{f' ({unlike})' if unlike else ''}."
        )
    elif unlike and not agreements:
        warn(
            f"replicate {replicate} may not be the run's data: the run was on another kind of machine "
            f"({unlike}), and it has no stored values that are quick to check."
        )


def _agreements(results: Results, index: int, replicate: int) -> Iterator[bool]:
    """For each built-in procedure that is stored and quick, whether it gives the stored values again."""
    scenario, shelf = results._scenario, results._cells[index].shelf
    chunk, row = divmod(replicate, shelf.chunk_size)
    stored, seconds = results._store.read(shelf.key, chunk, shelf.procedures.values()), 0.0
    for name, key in shelf.procedures.items():
        if len(stored.get(key, ())) <= row:
            continue
        cell = _runnable(scenario.cells[index], name, ValueFiles(Path(), scenario.value_files))
        if cell is None or cell.runs_users_code(name) or digest(cell.procedure_identity(name)) != key:
            continue
        if seconds + (cost := (row + 1) * cell.seconds_per_replicate([name])) <= _MOST_SECONDS:
            seconds += cost
            values = cell.simulate(scenario.streams(index, chunk), row + 1, [name])[name]
            yield _alike(values[row:], stored[key][row : row + 1])


def _runnable(cell: Cell, procedure: str, files: ValueFiles) -> Cell | None:
    """A reopened cell knows its procedures by name only."""
    settings = {key: getattr(cell, key) for key in type(cell).model_fields} | {
        "procedures": [each for each in cell.procedures if each == procedure]
    }
    try:
        return type(cell).model_validate(settings, context={"files": files})
    except ScenarioError:  # a plugin's, which is not loaded
        return None


def _alike(ours: np.ndarray, theirs: np.ndarray) -> bool:
    if ours.dtype.names:
        return all(_alike(ours[name], theirs[name]) for name in ours.dtype.names)
    if ours.dtype.kind == "f":
        return np.allclose(ours, theirs, rtol=1e-4, atol=1e-9, equal_nan=True)
    return np.array_equal(ours, theirs)
