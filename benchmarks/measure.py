"""Timing and memory of whole commands and of calls."""

import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass

import numpy as np
from threadpoolctl import threadpool_limits


@contextmanager
def one_core() -> Iterator[None]:
    """For this process and those that it starts."""
    allowed = os.sched_getaffinity(0)
    os.sched_setaffinity(0, {min(allowed)})
    try:
        with threadpool_limits(1):
            yield
    finally:
        os.sched_setaffinity(0, allowed)


def seconds(call: Callable[[], object], repeats: int = 1) -> float:
    """The least of several, which is the one that the machine's other tenants disturbed least."""
    times = []
    for _ in range(repeats):
        start = time.perf_counter()
        call()
        times.append(time.perf_counter() - start)
    return min(times)


@dataclass(frozen=True, order=True)
class Cost:
    seconds: float
    megabytes: float


def python(*arguments: object, folder: str | None = None, repeats: int = 1) -> Cost:
    """A fresh interpreter, in an empty folder unless one is given."""
    costs = []
    for _ in range(repeats):
        with tempfile.TemporaryDirectory() as empty, tempfile.TemporaryFile() as log:
            start = time.perf_counter()
            process = subprocess.Popen(
                [sys.executable, *map(str, arguments)], cwd=folder or empty, stdout=log, stderr=log
            )
            _, process.returncode, usage = os.wait4(process.pid, 0)
            costs.append(Cost(time.perf_counter() - start, usage.ru_maxrss / 1024))
            if process.returncode:
                log.seek(0)
                sys.exit(log.read().decode())
    return min(costs)


def command(*arguments: object, folder: str | None = None, repeats: int = 1) -> Cost:
    return python("-m", "simstudy", *arguments, folder=folder, repeats=repeats)


def floor() -> float:
    """NumPy's time to draw one normal and two gamma values for each of appendix F's 177.6 million genes."""
    rng, block = np.random.default_rng(0), np.empty(100_000)

    def draw() -> None:
        for n in (3, 5, 15, 100):
            for _ in range(444):
                rng.standard_normal(out=block)
                rng.standard_gamma((n - 1) / 2, out=block)
                rng.standard_gamma((n - 1) / 2, out=block)

    return seconds(draw, 2)


def show(what: str, value: float, target: str, detail: str = "") -> None:
    print(f"{what:<58}{value:>9.3g}   {target:<22}{detail}", flush=True)


def ratio(what: str, numerator: float, denominator: float, target: str) -> None:
    show(what, numerator / denominator, target, f"{numerator:.3g} s / {denominator:.3g} s")
