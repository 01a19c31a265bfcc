"""Timing and memory of whole commands and of calls."""

import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from threadpoolctl import threadpool_limits
from toy import sized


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
    for _ in range(sized(repeats, 1)):
        start = time.perf_counter()
        call()
        times.append(time.perf_counter() - start)
    return min(times)


def peak_megabytes() -> float:
    """Of this process. ru_maxrss would start from the peak of the one that started it."""
    return int(Path("/proc/self/status").read_text().split("VmHWM:")[1].split()[0]) / 1024


@dataclass(frozen=True, order=True)
class Cost:
    seconds: float
    megabytes: float


# A child's peak memory starts at its parent's, so a small process stands between us and the one measured.
_LAUNCHER = """
import os, subprocess, sys, time
start = time.perf_counter()
_, status, usage = os.wait4(subprocess.Popen(sys.argv[1:], stdout=sys.stderr).pid, 0)
print(time.perf_counter() - start, usage.ru_maxrss / 1024)
sys.exit(bool(status))
"""


def python(*arguments: object, folder: str | None = None, repeats: int = 1) -> Cost:
    """A fresh interpreter, in an empty folder unless one is given."""
    costs = []
    for _ in range(sized(repeats, 1)):
        with tempfile.TemporaryDirectory() as empty:
            words = [sys.executable, "-c", _LAUNCHER, sys.executable, *map(str, arguments)]
            finished = subprocess.run(words, cwd=folder or empty, capture_output=True, text=True)
        if finished.returncode:
            sys.exit(finished.stderr)
        costs.append(Cost(*map(float, finished.stdout.split())))
    return min(costs)


def command(*arguments: object, folder: str | None = None, repeats: int = 1) -> Cost:
    return python("-m", "simstudy", *arguments, folder=folder, repeats=repeats)


def floor() -> float:
    """NumPy's time to draw one normal and two gamma values for each of appendix F's 177.6 million genes."""
    rng, block = np.random.default_rng(0), np.empty(100_000)

    def draw() -> None:
        for n in (3, 5, 15, 100):
            for _ in range(sized(444, 1)):
                rng.standard_normal(out=block)
                rng.standard_gamma((n - 1) / 2, out=block)
                rng.standard_gamma((n - 1) / 2, out=block)

    return seconds(draw, 2)


def show(what: str, value: float, target: str, detail: str = "") -> None:
    print(f"{what:<58}{value:>9.3g}   {sized(target, ''):<22}{detail}", flush=True)


def ratio(what: str, numerator: float, denominator: float, target: str) -> None:
    show(what, numerator / denominator, target, f"{numerator:.3g} s / {denominator:.3g} s")
