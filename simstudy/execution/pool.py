"""This machine's worker processes. This imports little, so that they can start before the rest is loaded."""

import gc
import os
import signal
import threading
import time
import warnings
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from importlib import import_module
from typing import Any


@contextmanager
def computing(function: Callable[[Any], Any], arguments: Iterable[Any], jobs: int) -> Iterator[Iterator[Any]]:
    """The results as they come. Leaving before the last stops the work."""
    from joblib import Parallel, delayed, parallel_config

    with parallel_config("loky", inner_max_num_threads=1, initializer=_start_worker, initargs=(os.getpid(),)):
        parallel = Parallel(jobs, return_as="generator_unordered", batch_size=1, max_nbytes=None)
    results = parallel(map(delayed(function), arguments))
    try:
        yield results
    finally:
        with warnings.catch_warnings():  # joblib warns of unused results
            warnings.simplefilter("ignore")
            results.close()


@contextmanager
def starting_early(jobs: int | None) -> Iterator[None]:
    """Workers that are sure to be used load their libraries while this process loads its own."""
    if not jobs or not 1 < jobs <= (os.cpu_count() or 1):
        yield
        return
    with computing(_load, ["simstudy.studies.loading"] * jobs, jobs) as loaded:
        yield
        list(loaded)


def _load(module: str) -> None:
    import_module(module)
    gc.freeze()


def _start_worker(parent: int) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is for the parent to handle
    gc.freeze()  # loky collects garbage every second, and the libraries' objects are not garbage

    def exit_with_parent() -> None:
        while os.getppid() == parent:
            time.sleep(0.2)
        os._exit(1)

    if os.name == "posix":
        threading.Thread(target=exit_with_parent, daemon=True).start()
