"""What a run will cost in time and memory."""

import math
import time
import tracemalloc
from dataclasses import dataclass

import numpy as np

from simstudy.execution.machine import one_thread
from simstudy.execution.tasks import CHUNK_SECONDS
from simstudy.studies.cell import Cell
from simstudy.studies.loading import Scenario

_LIBRARY_BYTES = 170 * 2**20
_CHUNK_BYTES = 700  # a task and its place in the queue
_FILE_SECONDS = 0.0005  # to look for a chunk on a local disk, and to write it
_MANY_REPLICATES = 20_000  # fewer take little room, and little time to summarise
_LONGEST_TRIAL = 0.2  # seconds, by the cell's own estimate
_ALL_TRIALS = 1.0


@dataclass(frozen=True)
class Cost:
    seconds: float
    memory_bytes: int


@dataclass(frozen=True)
class _Rates:
    """What a cell's own estimate leaves out. All but the first are for one replicate of one procedure."""

    chunk_seconds: float
    stored_bytes: float
    summary_seconds: float
    summary_bytes: float


def estimate_costs(scenario: Scenario) -> list[Cost]:
    """For each cell. Once the time for trials is spent, the last trial stands for the cells after it."""
    replicates, deadline = scenario.header.replicates, time.monotonic() + _ALL_TRIALS
    costs, measured = [], None
    for index, cell in enumerate(scenario.cells):
        if replicates >= _MANY_REPLICATES and time.monotonic() < deadline:
            measured = _trial(scenario, index) or measured
        # Without a trial: two counts at each level, and a few copies of each metric.
        levels, metrics = len(cell.levels), len(cell.metric_names)
        rates = measured or _Rates(CHUNK_SECONDS, 8 * levels, 2e-8 * levels * metrics, 48 * metrics)
        chunks, values = math.ceil(replicates / cell.chunk_size()), replicates * len(cell.procedures)
        seconds = replicates * cell.seconds_per_replicate(cell.procedures) + chunks * rates.chunk_seconds
        held = values * rates.stored_bytes + _CHUNK_BYTES * chunks * len(scenario.cells)
        memory = _LIBRARY_BYTES + cell.working_bytes() + held + replicates * rates.summary_bytes
        costs.append(Cost(seconds + values * rates.summary_seconds, int(memory)))
    return costs


def _trial(scenario: Scenario, index: int) -> _Rates | None:
    cell = scenario.cells[index]
    procedures = [name for name in cell.procedures if not cell.runs_users_code(name)]
    count = cell.chunk_size()
    if not procedures or (expected := count * cell.seconds_per_replicate(procedures)) > _LONGEST_TRIAL:
        return None
    times = []
    with one_thread():
        for chunk in range(4):  # the first builds tables
            started = time.thread_time()
            values = cell.simulate(scenario.streams(index, chunk), count, procedures)
            times.append(time.thread_time() - started)
    rows = values[procedures[0]]
    overhead = max(float(np.median(times[1:])) - expected, 0) + _FILE_SECONDS
    return _Rates(overhead, rows.nbytes / count, *_summary_rates(cell, procedures[0], rows, scenario))


def _summary_rates(cell: Cell, procedure: str, rows: np.ndarray, scenario: Scenario) -> tuple[float, float]:
    # As many as there will be, if that is quick: a cell may summarise long runs piece by piece.
    count = min(scenario.header.replicates, 200_000, 2**23 // rows[:1].nbytes)
    rows = rows[np.arange(count) % len(rows)]
    if not (was_tracing := tracemalloc.is_tracing()):
        tracemalloc.start()
    try:
        tracemalloc.reset_peak()
        started, before = time.thread_time(), tracemalloc.get_traced_memory()[0]
        list(cell.summarise(procedure, rows))
        return (time.thread_time() - started) / count, (tracemalloc.get_traced_memory()[1] - before) / count
    finally:
        if not was_tracing:
            tracemalloc.stop()
