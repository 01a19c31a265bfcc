"""Deciding which chunks are missing, having them computed, and summarising what is stored."""

import math
from collections.abc import Callable, Iterator, Sequence
from contextlib import closing
from dataclasses import dataclass, field

import numpy as np

from simstudy.errors import RunError
from simstudy.execution.code_check import CodeCheck
from simstudy.execution.machine import Machine
from simstudy.execution.store import DiskStore, MemoryStore, Store
from simstudy.execution.tasks import Executor, Task, TracedValues, WorkersLostError
from simstudy.model.streams import digest
from simstudy.studies.cell import Cell, Estimate, Values
from simstudy.studies.loading import Scenario

# Raise this when a change alters simulated values, so that old chunks never mix with new ones.
ENGINE_VERSION = 2
Progress = Callable[[str, float], None]  # what is being done, and the share of it that is finished


@dataclass(frozen=True)
class ChunkKeys:
    """Where one cell's values are kept in a store. run.json records this under "shelf"."""

    key: str
    chunk_size: int
    procedures: dict[str, str]  # name -> key

    @classmethod
    def of(cls, scenario: Scenario, index: int, code_version: str = "") -> "ChunkKeys":
        """`code_version` enters the keys of the procedures that run users' code."""
        cell = scenario.cells[index]
        content = [ENGINE_VERSION, scenario.header.seed, scenario.contents[index]]
        if (code := cell.code_identity()) is not None:
            content.append(code)
        procedures = {str(name): digest(cell.procedure_identity(name)) for name in cell.procedures}
        for name in filter(cell.runs_users_code, cell.procedures):
            procedures[name] = digest([procedures[name], code_version])
        return cls(digest(content), cell.chunk_size(), procedures)

    def chunks(self, store: Store, replicates: int) -> Iterator[tuple[int, int, dict[str, np.ndarray]]]:
        """Each chunk's index, the replicates wanted of it, and the procedures that have that many."""
        for chunk, start in enumerate(range(0, replicates, self.chunk_size)):
            count = min(self.chunk_size, replicates - start)
            stored = store.read(self.key, chunk, self.procedures.values())
            found = {name: stored[key][:count] for name, key in self.procedures.items() if key in stored}
            yield chunk, count, {name: values for name, values in found.items() if len(values) == count}


@dataclass(frozen=True)
class Outcome:
    keys: ChunkKeys
    replicates: int
    estimates: list[Estimate]
    failed_fits: dict[str, int]
    precise: bool  # the target standard error, if there is one, is met
    workers: Sequence[Machine]
    errors: dict[str, dict[str, int]]  # for each procedure that failed, its messages and their replicates
    share_filtered: float


@dataclass
class _CellValues:
    """A cell's values so far. They are dropped as soon as the cell is summarised."""

    replicates: int
    chunk_size: int
    values: dict[str, np.ndarray] = field(default_factory=dict)
    missing: int = 0

    def add(self, chunk: int, values: Values) -> None:
        start = chunk * self.chunk_size
        for name, rows in values.items():
            if name not in self.values:
                self.values[name] = np.empty((self.replicates, *rows.shape[1:]), rows.dtype)
            self.values[name][start : start + len(rows)] = rows


def run_scenario(
    scenario: Scenario, store: Store, executor: Executor, progress: Progress | None
) -> list[Outcome]:
    """Each round's replicates follow from the results of the last alone, never from what else is stored."""
    check = _check_code(scenario, store, executor)
    version = check.record.version if check else ""
    keys = [ChunkKeys.of(scenario, index, version) for index in range(len(scenario.cells))]
    wanted = dict.fromkeys(range(len(keys)), scenario.header.replicates)
    outcomes: dict[int, Outcome] = {}
    while wanted:
        current, wanted = wanted, {}
        for index, values in _complete_cells(scenario, keys, current, store, executor, check, progress):
            cell, replicates = scenario.cells[index], current[index]
            estimates = [row for name in cell.procedures for row in cell.summarise(name, values[name])]
            failed = {name: count for name in cell.procedures if (count := cell.failed_fits(values[name]))}
            needed = _replicates_needed(scenario, cell, estimates, replicates)
            precise = needed == replicates
            errors = {
                str(name): found for name in cell.procedures if (found := cell.error_messages(values[name]))
            }
            outcomes[index] = Outcome(
                keys[index],
                replicates,
                estimates,
                failed,
                precise,
                executor.workers,
                errors,
                cell.share_filtered(values),
            )
            if (precision := scenario.header.precision) and min(
                needed, precision.max_replicates
            ) > replicates:
                wanted[index] = min(needed, precision.max_replicates)
    return [outcomes[index] for index in range(len(keys))]


def _check_code(scenario: Scenario, store: Store, executor: Executor) -> CodeCheck | None:
    """None if no values from users' code are kept for a later run."""
    if not isinstance(store, DiskStore):
        return None
    tasks = {}
    for index, cell in enumerate(scenario.cells):
        for name in filter(cell.runs_users_code, cell.procedures):
            keys, description = ChunkKeys.of(scenario, index), scenario.describe_cell(index)
            task = Task(cell, scenario.streams(index, 0), 1, (name,), description, traced=True)
            tasks[digest([keys.key, keys.procedures[name]])] = task
    return CodeCheck(store.folder / "user_code.json", tasks, executor) if tasks else None


def _complete_cells(
    scenario: Scenario,
    keys: list[ChunkKeys],
    wanted: dict[int, int],
    store: Store,
    executor: Executor,
    check: CodeCheck | None,
    progress: Progress | None,
) -> Iterator[tuple[int, dict[str, np.ndarray]]]:
    """Each cell's values, as soon as it has them all."""
    unfinished: dict[int, _CellValues] = {}
    work: dict[int, list[Task]] = {}
    for index, replicates in sorted(wanted.items()):
        cell, description = scenario.cells[index], scenario.describe_cell(index)
        so_far = unfinished[index] = _CellValues(replicates, keys[index].chunk_size)
        for chunk, count, found in keys[index].chunks(store, replicates):
            so_far.add(chunk, found)
            if missing := tuple(name for name in cell.procedures if name not in found):
                traced = check is not None and any(map(cell.runs_users_code, missing))
                task = Task(cell, scenario.streams(index, chunk), count, missing, description, traced)
                work.setdefault(index, []).append(task)
                so_far.missing += 1
        if not so_far.missing:
            yield index, unfinished.pop(index).values

    # Cell by cell, so that few cells' values are held at once. Those with the costliest chunks go first,
    # so that no worker is left with a long one at the end.
    order = sorted(work, key=lambda index: -work[index][0].seconds)
    costed = [(task.seconds, index, task) for index in order for task in work[index]]
    total, done = math.fsum(seconds for seconds, _, _ in costed), 0.0
    if progress and costed:
        progress(scenario.header.name, 0.0)
    try:
        with closing(executor([task for _, _, task in costed])) as results:
            for count, (position, values) in enumerate(results, 1):
                seconds, index, task = costed[position]
                where, so_far, chunk = keys[index], unfinished[index], task.streams.chunk
                if check and isinstance(values, TracedValues):
                    check.add_files(values.trace.files)
                store.write(where.key, chunk, {where.procedures[name]: values[name] for name in values})
                so_far.add(chunk, values)
                so_far.missing -= 1
                done += seconds
                if progress:
                    progress(scenario.header.name, done / total if count < len(costed) else 1.0)
                if not so_far.missing:
                    yield index, unfinished.pop(index).values
    except WorkersLostError as error:
        kept = "" if isinstance(store, MemoryStore) else " The finished chunks are kept."
        raise RunError(f"{error}{kept}") from None


def _replicates_needed(scenario: Scenario, cell: Cell, estimates: list[Estimate], replicates: int) -> int:
    if (precision := scenario.header.precision) is None:
        return replicates
    metrics = precision.metrics or cell.precision_metrics
    worst = max(
        (row.se for row in estimates if row.metric in metrics and not math.isnan(row.se)), default=0.0
    )
    if worst <= precision.se and replicates > 1:
        return replicates
    projected = min(replicates * (worst / precision.se) * (worst / precision.se) * 1.03, 8 * replicates)
    return math.ceil(max(projected, replicates + 1) / cell.chunk_size()) * cell.chunk_size()
