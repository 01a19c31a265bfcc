"""Deciding which chunks are missing, having them computed, and summarising what is stored."""

import math
from collections.abc import Callable, Iterator
from contextlib import closing
from dataclasses import dataclass

import numpy as np

from simstudy.execution.store import Store
from simstudy.execution.tasks import Executor, Task
from simstudy.model.streams import digest
from simstudy.studies.cell import Cell, Estimate
from simstudy.studies.loading import Scenario

# Raise this when a change alters simulated values, so that old chunks never mix with new ones.
ENGINE_VERSION = 1
Progress = Callable[[str, float], None]  # what is being done, and the share of it that is finished


@dataclass(frozen=True)
class Shelf:
    """Where one cell's values are kept in a store. A result records this."""

    key: str
    chunk_size: int
    procedures: dict[str, str]  # name -> key

    @classmethod
    def of(cls, scenario: Scenario, index: int) -> "Shelf":
        cell = scenario.cells[index]
        key = digest([ENGINE_VERSION, scenario.header.seed, scenario.contents[index]])
        return cls(
            key, cell.chunk_size(), {name: digest(cell.procedure_identity(name)) for name in cell.procedures}
        )

    def chunks(self, store: Store, replicates: int) -> Iterator[tuple[int, int, dict[str, np.ndarray]]]:
        """Each chunk's index, the replicates wanted of it, and the procedures that have that many."""
        for chunk, start in enumerate(range(0, replicates, self.chunk_size)):
            count = min(self.chunk_size, replicates - start)
            stored = store.read(self.key, chunk, self.procedures.values())
            found = {name: stored[key][:count] for name, key in self.procedures.items() if key in stored}
            yield chunk, count, {name: values for name, values in found.items() if len(values) == count}


@dataclass(frozen=True)
class Outcome:
    shelf: Shelf
    replicates: int
    estimates: list[Estimate]
    failed_fits: dict[str, int]
    precise: bool  # the target standard error, if there is one, is met


@dataclass
class _Gathering:
    """A cell's values so far. They are dropped as soon as the cell is summarised."""

    chunks: list[dict[str, np.ndarray]]
    missing: int = 0


def run_scenario(
    scenario: Scenario, store: Store, executor: Executor, progress: Progress | None
) -> list[Outcome]:
    """Each round's replicates follow from the results of the last alone, never from what else is stored."""
    shelves = [Shelf.of(scenario, index) for index in range(len(scenario.cells))]
    wanted = dict.fromkeys(range(len(shelves)), scenario.header.replicates)
    outcomes: dict[int, Outcome] = {}
    while wanted:
        current, wanted = wanted, {}
        for index, values in _complete_cells(scenario, shelves, current, store, executor, progress):
            cell, replicates = scenario.cells[index], current[index]
            estimates = [row for name in cell.procedures for row in cell.summarise(name, values[name])]
            failed = {name: count for name in cell.procedures if (count := cell.failed_fits(values[name]))}
            needed = _replicates_needed(scenario, cell, estimates, replicates)
            outcomes[index] = Outcome(shelves[index], replicates, estimates, failed, needed == replicates)
            if (precision := scenario.header.precision) and min(
                needed, precision.max_replicates
            ) > replicates:
                wanted[index] = min(needed, precision.max_replicates)
    return [outcomes[index] for index in range(len(shelves))]


def _complete_cells(
    scenario: Scenario,
    shelves: list[Shelf],
    wanted: dict[int, int],
    store: Store,
    executor: Executor,
    progress: Progress | None,
) -> Iterator[tuple[int, dict[str, np.ndarray]]]:
    """Each cell's values, as soon as it has them all."""

    def joined(index: int) -> tuple[int, dict[str, np.ndarray]]:
        chunks = gatherings.pop(index).chunks
        return index, {
            name: np.concatenate([chunk[name] for chunk in chunks]) for name in shelves[index].procedures
        }

    gatherings: dict[int, _Gathering] = {}
    work: list[tuple[int, Task]] = []
    for index, replicates in sorted(wanted.items()):
        cell, gathering = scenario.cells[index], gatherings.setdefault(index, _Gathering([]))
        description = scenario.describe_cell(index)
        for chunk, count, found in shelves[index].chunks(store, replicates):
            gathering.chunks.append(found)
            if missing := tuple(name for name in cell.procedures if name not in found):
                work.append((index, Task(cell, scenario.streams(index, chunk), count, missing, description)))
                gathering.missing += 1
        if not gathering.missing:
            yield joined(index)

    # The costliest chunks go first, so that no worker is left with a long one at the end.
    costed = sorted(((task.seconds, index, task) for index, task in work), key=lambda item: -item[0])
    total, done = sum(seconds for seconds, _, _ in costed), 0.0
    if progress and costed:
        progress(scenario.header.name, 0.0)
    with closing(executor([task for _, _, task in costed])) as results:
        for position, values in results:
            seconds, index, task = costed[position]
            shelf, gathering = shelves[index], gatherings[index]
            store.write(
                shelf.key, task.streams.chunk, {shelf.procedures[name]: values[name] for name in values}
            )
            gathering.chunks[task.streams.chunk].update(values)
            gathering.missing -= 1
            done += seconds
            if progress:
                progress(scenario.header.name, done / total)
            if not gathering.missing:
                yield joined(index)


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
