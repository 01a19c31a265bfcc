"""Running tasks on a dask.distributed cluster. Tasks and results travel over the network only."""

import logging
import time
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import cloudpickle
from threadpoolctl import threadpool_limits

from simstudy.errors import InputError, RunError, SimstudyError, quoted
from simstudy.execution.tasks import Finished, Task, compute
from simstudy.studies.cell import Values
from simstudy.version import __version__

CONNECT_SECONDS = 10
_POLL_SECONDS = 1.0


@dataclass(frozen=True)
class ClusterExecutor:
    address: str
    patience: float = 60.0  # seconds to wait while the cluster has no workers

    def __call__(self, tasks: Sequence[Task]) -> Finished:
        if not tasks:
            return
        try:
            import distributed
        except ImportError:
            raise InputError(
                '--scheduler needs the cluster extra: in a checkout of simstudy, pip install ".[cluster]".'
            ) from None
        logging.getLogger("distributed").setLevel(logging.CRITICAL)  # its tracebacks repeat our errors
        try:
            client = distributed.Client(self.address, timeout=CONNECT_SECONDS, set_as_default=False)
        except (OSError, TimeoutError):
            raise RunError(
                f"cannot reach the scheduler at {self.address} within {CONNECT_SECONDS} seconds."
            ) from None
        except (ValueError, TypeError) as error:
            raise InputError(f"{quoted(self.address)} is not a scheduler's address ({error}).") from None
        try:
            yield from self._run(client, tasks)
        except (OSError, distributed.client.FutureCancelledError, distributed.client.ClosedClientError):
            raise self._lost() from None
        finally:
            with suppress(OSError):
                client.close(timeout=5)

    def _lost(self) -> RunError:
        return RunError(f"lost the scheduler at {self.address}. The finished chunks are kept.")

    def _run(self, client: Any, tasks: Sequence[Task]) -> Finished:
        import distributed

        waiting = list(enumerate(tasks))[::-1]
        running: dict[Any, int] = {}
        threads, last_check, last_staffed = 0, 0.0, time.monotonic()
        while waiting or running:
            if time.monotonic() - last_check > _POLL_SECONDS:
                threads, last_check = self._threads(client), time.monotonic()
                if threads:
                    last_staffed = last_check
                elif last_check - last_staffed > self.patience:
                    raise RunError(
                        f"the scheduler at {self.address} has had no workers for {self.patience:g} seconds. "
                        "Either none started, or a chunk killed them all. The finished chunks are kept."
                    )
            while waiting and len(running) < max(16, 4 * threads):
                position, task = waiting.pop()
                # As bytes, so that the scheduler never needs to import a user's code.
                running[
                    client.submit(_compute_remotely, cloudpickle.dumps(task), __version__, pure=False)
                ] = position
            finished = [future for future in running if future.done()]
            if not finished:
                time.sleep(0.01)
            for future in finished:
                try:
                    values = future.result(timeout=CONNECT_SECONDS)
                except TimeoutError:  # its worker has gone since; the scheduler is computing it again
                    continue
                except distributed.KilledWorker:
                    raise RunError(
                        f"workers kept dying while computing {tasks[running[future]].describe()}. "
                        "They may have "
                        "run out of memory, or a procedure may crash them. The finished chunks are kept."
                    ) from None
                except (SimstudyError, OSError, distributed.client.FutureCancelledError):
                    raise
                except Exception as error:
                    raise RunError(
                        f"a worker could not compute {tasks[running[future]].describe()}: {error!r}"
                    ) from error
                yield running.pop(future), values

    def _threads(self, client: Any) -> int:
        if client.status != "running" or client.scheduler is None:
            raise self._lost()
        return sum(client.sync(client.scheduler.ncores, callback_timeout=3 * CONNECT_SECONDS).values())


def _compute_remotely(task: bytes, version: str) -> Values:
    if version != __version__:
        raise RunError(f"a worker has simstudy {__version__}, but this machine has {version}.")
    threadpool_limits(1)  # never restored: the worker's other threads may be computing too
    return compute(cloudpickle.loads(task))
