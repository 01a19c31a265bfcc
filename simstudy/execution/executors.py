"""Choosing where tasks run, and running them on this machine's cores."""

import os
from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path

from simstudy.execution.cluster import ClusterExecutor
from simstudy.execution.machine import one_thread
from simstudy.execution.pool import computing
from simstudy.execution.tasks import (
    Batch,
    Executor,
    Finished,
    Task,
    WorkersLostError,
    compute,
    compute_packed,
    describe,
    in_batches,
    pack,
)
from simstudy.scenario.fields import Number
from simstudy.studies.cell import Values

_MAX_WORKER_DEATHS = 3
_SECONDS_WORTH_A_POOL = 2.0


def choose_executor(jobs: int | None, scheduler: str | None) -> Executor:
    if scheduler is not None:
        return ClusterExecutor(scheduler)
    return LocalExecutor(
        None if jobs is None or jobs == -1 else Number(1, 1024, whole=True).argument(jobs, "jobs")
    )


def usable_cores() -> int:
    """Respects CPU affinity and container quotas."""
    from joblib import cpu_count

    return int(cpu_count())


@dataclass(frozen=True)
class LocalExecutor:
    jobs: int | None = None
    workers = ()

    def __call__(self, tasks: Sequence[Task]) -> Finished:
        if self.jobs is None:
            jobs = usable_cores() if sum(task.seconds for task in tasks) > _SECONDS_WORTH_A_POOL else 1
        else:
            jobs = self.jobs
        if jobs > 1 and tasks:
            yield from _in_workers(tasks, max(2, min(jobs, len(tasks))))
            return
        with one_thread():
            for position, task in enumerate(tasks):
                yield position, compute(task)


def _in_workers(tasks: Sequence[Task], jobs: int) -> Finished:
    from joblib.externals.loky.process_executor import BrokenProcessPool

    remaining = dict(enumerate(tasks))
    deaths = dict.fromkeys(remaining, 0)
    suspects: list[int] = []
    batches = in_batches(tasks, jobs)
    while remaining:
        try:
            for position, values in _pool(batches, jobs):
                del remaining[position]
                yield position, values
            suspects = suspects[1:]
        except BrokenProcessPool:
            if suspects:
                deaths[suspects[0]] += 1
                if deaths[suspects[0]] == _MAX_WORKER_DEATHS:
                    raise WorkersLostError(
                        f"a worker died {_MAX_WORKER_DEATHS} times while computing "
                        f"{describe(tasks[suspects[0]])}. It may have run out of memory, or a procedure may "
                        "crash it."
                    ) from None
            suspects = [position for position in suspects or list(remaining)[:jobs] if position in remaining]
        # A dead worker takes the whole pool with it, and nothing says whose task it was.
        # The tasks that may have been running are then tried one at a time.
        batches = [[(position, remaining[position])] for position in suspects[:1] or remaining]


def _pool(batches: list[Batch], jobs: int) -> Finished:
    with computing(partial(_compute_in, Path.cwd()), map(pack, batches), jobs) as results:
        for result in results:
            yield from result


def _compute_in(folder: Path, batch: bytes) -> list[tuple[int, Values]]:
    """Workers outlive a run, and a user's function may name a file by a relative path."""
    os.chdir(folder)
    return compute_packed(batch)
