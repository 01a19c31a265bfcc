"""One unit of work, and what a worker does with it."""

from collections.abc import Callable, Generator, Sequence
from dataclasses import dataclass

import numpy as np

from simstudy.errors import RunError
from simstudy.model.streams import Streams
from simstudy.procedures.plugins.registration import ProcedureError
from simstudy.studies.cell import Cell, Values

MAX_WORKER_DEATHS = 3


@dataclass(frozen=True)
class Task:
    cell: Cell
    streams: Streams
    count: int
    procedures: tuple[str, ...]
    cell_description: str

    @property
    def seconds(self) -> float:
        return self.count * self.cell.seconds_per_replicate(self.procedures)

    @property
    def first_replicate(self) -> int:
        return self.streams.chunk * self.cell.chunk_size()

    def describe(self) -> str:
        last = self.first_replicate + self.count - 1
        return f"replicates {self.first_replicate} to {last} of the cell ({self.cell_description})"


# (position in the list, values) as each task finishes, in any order. Closing it stops the work.
Finished = Generator[tuple[int, Values], None, None]
Executor = Callable[[Sequence[Task]], Finished]


def compute(task: Task) -> Values:
    # Freeing one large block teaches glibc to keep freed memory, instead of faulting in new pages
    # for every temporary array, which costs a fifth of the time.
    np.empty(31 * 2**20, np.uint8)
    try:
        return task.cell.simulate(task.streams, task.count, task.procedures)
    except ProcedureError as error:
        replicate = task.first_replicate + error.replicate
        raise RunError(
            f"in the cell ({task.cell_description}), replicate {replicate}: {error.cause}. "
            "simstudy.replay gives that replicate's data."
        ) from error.__cause__
    except MemoryError:
        raise RunError(f"there is not enough memory for {task.describe()}.") from None


def killer_error(task: Task) -> RunError:
    return RunError(
        f"a worker died {MAX_WORKER_DEATHS} times while computing {task.describe()}. It may have run out of "
        "memory, or a procedure may crash it. The finished chunks are kept."
    )
