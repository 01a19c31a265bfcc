"""Running tasks on this machine's cores."""

import gc
import os
import signal
import threading
import time
import warnings
from collections.abc import Sequence
from dataclasses import dataclass

from threadpoolctl import threadpool_limits

from simstudy.execution.tasks import (
    MAX_WORKER_DEATHS,
    Batch,
    Finished,
    Task,
    compute,
    compute_packed,
    in_batches,
    killer_error,
    pack,
)

_SECONDS_WORTH_A_POOL = 2.0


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
        with threadpool_limits(1):  # as in a worker, so that sums are rounded alike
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
                if deaths[suspects[0]] == MAX_WORKER_DEATHS:
                    raise killer_error(tasks[suspects[0]]) from None
            suspects = [position for position in suspects or list(remaining)[:jobs] if position in remaining]
        # A dead worker takes the whole pool with it, and nothing says whose task it was.
        # The tasks that may have been running are then tried one at a time.
        batches = [[(position, remaining[position])] for position in suspects[:1] or remaining]


def _pool(batches: list[Batch], jobs: int) -> Finished:
    from joblib import Parallel, delayed, parallel_config

    with parallel_config("loky", inner_max_num_threads=1, initializer=_start_worker, initargs=(os.getpid(),)):
        parallel = Parallel(jobs, return_as="generator_unordered", batch_size=1, max_nbytes=None)
    results = parallel(delayed(compute_packed)(pack(batch)) for batch in batches)
    try:
        for result in results:
            yield from result
    finally:
        with warnings.catch_warnings():  # joblib warns of unused results
            warnings.simplefilter("ignore")
            results.close()


def _start_worker(parent: int) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is for the parent to handle
    gc.freeze()  # loky collects garbage every second, and the libraries' objects are not garbage

    def exit_with_parent() -> None:
        while os.getppid() == parent:
            time.sleep(0.2)
        os._exit(1)

    if os.name == "posix":
        threading.Thread(target=exit_with_parent, daemon=True).start()
