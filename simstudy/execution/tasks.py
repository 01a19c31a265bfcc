"""One unit of work, and what a worker does with it."""

import pickle
from collections.abc import Generator, Sequence
from dataclasses import dataclass
from typing import Protocol

import cloudpickle
import numpy as np

from simstudy.errors import RunError
from simstudy.execution.machine import Machine
from simstudy.model.streams import Streams
from simstudy.procedures.plugins import tracing
from simstudy.procedures.plugins.calling import ProcedureError
from simstudy.studies.cell import Values

CHUNK_SECONDS = 0.003  # about what a chunk costs however small it is: its streams, NumPy's calls, its file
_BATCH_SECONDS = 0.1  # long enough to hide the cost of sending work and answers
_FEWEST_BATCHES = 50  # for each worker, since a user's procedure may be far slower than its estimate


class WorkersLostError(RunError):
    """The work itself may be sound, and what was finished is."""


class Work(Protocol):
    """A cell of a grid, or a planned experiment."""

    def chunk_size(self) -> int: ...

    def seconds_per_replicate(self, procedures: Sequence[str]) -> float: ...

    def simulate(self, streams: Streams, count: int, procedures: Sequence[str]) -> Values: ...


@dataclass(frozen=True)
class Task:
    cell: Work
    streams: Streams
    count: int
    procedures: tuple[str, ...]
    cell_description: str
    traced: bool = False  # its values are `TracedValues`

    @property
    def seconds(self) -> float:
        return CHUNK_SECONDS + self.count * self.cell.seconds_per_replicate(self.procedures)

    @property
    def first_replicate(self) -> int:
        return self.streams.chunk * self.cell.chunk_size()


class TracedValues(dict[str, np.ndarray]):
    """With the files that users' code read, and for a single replicate what it returned."""

    def __init__(self, values: Values, trace: tracing.Trace) -> None:
        super().__init__(values)
        self.trace = trace


Batch = list[tuple[int, Task]]  # consecutive chunks of one cell, with their positions in the list of tasks
# (position, values) as each task finishes, in any order. Closing it stops the work.
Finished = Generator[tuple[int, Values], None, None]


class Executor(Protocol):
    def __call__(self, tasks: Sequence[Task]) -> Finished: ...

    @property
    def workers(self) -> Sequence[Machine]:
        """Each kind of other machine that has computed tasks."""


def describe(*tasks: Task) -> str:
    first, last = tasks[0].first_replicate, tasks[-1].first_replicate + tasks[-1].count - 1
    return f"replicates {first} to {last} of the cell ({tasks[0].cell_description})"


def in_batches(tasks: Sequence[Task], workers: int) -> list[Batch]:
    longest = len(tasks) // (_FEWEST_BATCHES * workers)
    batches: list[Batch] = []
    room = 0
    for position, task in enumerate(tasks):
        before = tasks[position - 1]
        if room > 0 and task.cell is before.cell and task.streams.chunk == before.streams.chunk + 1:
            batches[-1].append((position, task))
        else:
            batches.append([(position, task)])
            room = min(longest, int(_BATCH_SECONDS / task.seconds))
        room -= 1
    return batches


def pack(batch: Batch) -> bytes:
    """As bytes, so that only `compute_packed` loads a user's code, and a failure to load is an answer."""
    return cloudpickle.dumps(batch)


def compute_packed(batch: bytes) -> list[tuple[int, Values]]:
    return [(position, compute(task)) for position, task in pickle.loads(batch)]


def compute(task: Task) -> Values:
    # Freeing one large block teaches glibc to keep freed memory, instead of faulting in new pages
    # for every temporary array, which costs a fifth of the time.
    np.empty(31 * 2**20, np.uint8)
    trace = tracing.Trace(outputs=[] if task.count == 1 else None) if task.traced else None
    token = tracing.current.set(trace)
    try:
        values = task.cell.simulate(task.streams, task.count, task.procedures)
        return TracedValues(values, trace) if trace else values
    except ProcedureError as error:
        raise RunError(error.describe(task.cell_description, task.first_replicate)) from error.__cause__
    except MemoryError:
        raise RunError(f"there is not enough memory for {describe(task)}.") from None
    finally:
        tracing.current.reset(token)
