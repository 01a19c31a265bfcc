"""Choosing where tasks run."""

from simstudy.execution.cluster import ClusterExecutor
from simstudy.execution.local import LocalExecutor
from simstudy.execution.tasks import Executor
from simstudy.scenario.fields import Number


def choose_executor(jobs: int | None, scheduler: str | None) -> Executor:
    if scheduler is not None:
        return ClusterExecutor(scheduler)
    return LocalExecutor(
        None if jobs is None or jobs == -1 else Number(1, 1024, whole=True).argument(jobs, "jobs")
    )
