"""Running tasks on a dask.distributed cluster. Tasks and results travel over the network only."""

import asyncio
import logging
import platform
import time
import warnings
from collections.abc import Callable, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any

from threadpoolctl import threadpool_limits

from simstudy.errors import InputError, RunError, SimstudyError, quoted, warn
from simstudy.execution.machine import Machine, differences, this_machine
from simstudy.execution.tasks import (
    Batch,
    Finished,
    Task,
    WorkersLostError,
    compute_packed,
    describe,
    in_batches,
    pack,
)
from simstudy.procedures.plugins.modules import library_digest

CONNECT_SECONDS = 10
_POLL_SECONDS = 1.0
Answer = tuple[str | None, Machine | None, Any]  # what is wrong with the worker, or its kind and its values
_INSTALL_SIMSTUDY = 'Run pip install ".[cluster]" there, in the same checkout as here, and restart it.'


@dataclass(frozen=True)
class ClusterExecutor:
    address: str
    wait_seconds: float = 60.0  # while the cluster has no workers
    workers: list[Machine] = field(default_factory=list)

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
        client = self._connect()
        try:
            yield from self._run(client, tasks)
        except (OSError, distributed.client.FutureCancelledError, distributed.client.ClosedClientError):
            raise self._lost() from None
        finally:
            with suppress(OSError):
                client.close(timeout=5)

    def _connect(self) -> Any:
        import distributed

        async def versions() -> dict[str, Any]:
            """Without a client, which cannot even connect to a scheduler of another version."""
            security = distributed.Security().get_connection_args("client")
            async with distributed.rpc(
                self.address, timeout=CONNECT_SECONDS, connection_args=security
            ) as peer:
                return await asyncio.wait_for(peer.versions(), CONNECT_SECONDS)

        try:
            with ThreadPoolExecutor(1) as thread:  # a notebook's own thread has a running loop
                packages = thread.submit(asyncio.run, versions()).result()["packages"]
            require_same_dask(f"the scheduler at {self.address}", packages)
            with warnings.catch_warnings():  # the differences that matter are errors, each with its remedy
                warnings.simplefilter("ignore", distributed.versions.VersionMismatchWarning)
                return distributed.Client(self.address, timeout=CONNECT_SECONDS, set_as_default=False)
        except (OSError, TimeoutError):
            raise RunError(
                f"cannot reach the scheduler at {self.address} within {CONNECT_SECONDS} seconds."
            ) from None
        except (ValueError, TypeError) as error:
            raise InputError(f"{quoted(self.address)} is not a scheduler's address ({error}).") from None

    def _lost(self) -> RunError:
        return WorkersLostError(f"lost the scheduler at {self.address}.")

    def _run(self, client: Any, tasks: Sequence[Task]) -> Finished:
        function, wanted, known = entry_point(), requirements(), set[str]()
        threads = self._threads(client, known)
        waiting = in_batches(tasks, max(threads, 1))[::-1]
        running: dict[Any, Batch] = {}
        last_check = last_had_workers = time.monotonic()
        while waiting or running:
            if time.monotonic() - last_check > _POLL_SECONDS:
                threads, last_check = self._threads(client, known), time.monotonic()
                if threads:
                    last_had_workers = last_check
                elif last_check - last_had_workers > self.wait_seconds:
                    raise WorkersLostError(
                        f"the scheduler at {self.address} has had no workers for {self.wait_seconds:g} "
                        "seconds. Either none started, or a chunk killed them all."
                    )
            while waiting and len(running) < max(16, 4 * threads):
                batch = waiting.pop()
                running[client.submit(function, pack(batch), wanted, pure=False)] = batch
            finished = [future for future in running if future.done()]
            if not finished:
                time.sleep(0.01)
            for future in finished:
                # After a timeout its worker has gone since, and the scheduler is computing it again.
                if (values := self._values(future, running[future])) is not None:
                    del running[future]
                    yield from values

    def _values(self, future: Any, batch: Batch) -> Any:
        import distributed

        work = describe(*(task for _, task in batch))
        try:
            address, (fault, machine, values) = future.result(timeout=CONNECT_SECONDS)
        except TimeoutError:
            return None
        except distributed.KilledWorker:
            raise WorkersLostError(
                f"workers kept dying while computing {work}. They may have run out of memory, or a "
                "procedure may crash them."
            ) from None
        except (SimstudyError, OSError, distributed.client.FutureCancelledError):
            raise
        except Exception as error:
            raise RunError(f"a worker could not compute {work}: {error!r}") from error
        if fault:
            raise RunError(f"the worker at {address} {fault}")
        if machine not in self.workers:
            self.workers.append(machine)
            if unlike := differences(machine):
                warn(
                    f"the worker at {address} is another kind of machine ({'; '.join(unlike)}), so some "
                    "replicates get other data than they would here. The estimates are as valid."
                )
        return values

    def _threads(self, client: Any, known: set[str]) -> int:
        """Workers that are not yet `known` are checked, and added."""
        if client.status != "running" or client.scheduler is None:
            raise self._lost()
        threads = client.sync(client.scheduler.ncores, callback_timeout=3 * CONNECT_SECONDS)
        if new := sorted(threads.keys() - known):
            known.update(new)
            with suppress(TimeoutError):  # busy, or gone since
                question = {"msg": {"op": "versions"}, "workers": new, "on_error": "ignore"}
                answers = client.sync(
                    client.scheduler.broadcast, callback_timeout=CONNECT_SECONDS, **question
                )
                for address, versions in answers.items():
                    require_same_dask(f"the worker at {address}", versions["packages"])
        return sum(threads.values())


def require_same_dask(who: str, packages: Mapping[str, str | None]) -> None:
    """`packages` are the versions that Dask reports. With others, its own messages are not understood."""
    import distributed

    there, here = str(packages.get("python")).split(".")[:2], list(platform.python_version_tuple()[:2])
    if there != here:
        raise RunError(
            f"{who} has Python {'.'.join(there)}, but this machine has {'.'.join(here)}. "
            "Start it from the same version."
        )
    if (version := packages.get("distributed")) != distributed.__version__:
        raise RunError(
            f"{who} has Dask {version}, but this machine has {distributed.__version__}. "
            f'Run pip install "dask[distributed]=={distributed.__version__}" there, and restart it.'
        )


def requirements() -> dict[str, str | None]:
    versions = this_machine()["versions"]
    return {name: versions[name] for name in ("simstudy", "numpy", "scipy")} | {
        "code": library_digest("simstudy")
    }


def answer(batch: bytes, wanted: dict[str, str | None]) -> Answer:
    """On a worker. Each batch is checked, since workers may join at any time."""
    found = requirements()
    if found["simstudy"] != wanted["simstudy"]:
        fault = f"has simstudy {found['simstudy']}, but this machine has {wanted['simstudy']}."
        return f"{fault} {_INSTALL_SIMSTUDY}", None, None
    if found["code"] != wanted["code"]:
        return f"has other code under the name simstudy {found['simstudy']}. {_INSTALL_SIMSTUDY}", None, None
    if names := [name for name in ("numpy", "scipy") if found[name] != wanted[name]]:
        theirs, ours = (" and ".join(f"{name} {side[name]}" for name in names) for side in (found, wanted))
        pins = " ".join(f"{name}=={wanted[name]}" for name in names)
        fault = f"has {theirs}, but this machine has {ours}, and the numbers would differ."
        return f"{fault} Run pip install {pins} there, and restart it.", None, None
    threadpool_limits(1)  # never restored: the worker's other threads may be computing too
    return None, this_machine(), compute_packed(batch)


def entry_point() -> Callable[..., tuple[str, Any]]:
    """A nested function travels whole, so it runs where simstudy is absent, and a scheduler needs none."""
    remedy = _INSTALL_SIMSTUDY

    def compute_chunks(batch: bytes, wanted):  # type: ignore[no-untyped-def]
        from importlib import import_module

        import distributed

        address = distributed.get_worker().address
        try:
            module = import_module("simstudy.execution.cluster")
        except ImportError as error:
            fault = "has no simstudy" if error.name == "simstudy" else f"cannot run this simstudy ({error})"
            return address, (f"{fault}. {remedy}", None, None)
        return address, module.answer(batch, wanted)

    return compute_chunks
