"""The toy size, at which `.ci/benchmarks` shows that each benchmark still runs.

    BENCHMARK_TOY=1 python benchmarks/NAME.py

Without arguments a benchmark then runs all its parts, with few cases, genes and replicates. It judges no
target, writes only to temporary folders, and skips a part whose needs are not met. The processes that it
starts inherit the variable.
"""

import os
import shutil
import subprocess
import sys
from collections.abc import Iterable, Sequence, Sized
from importlib.util import find_spec
from itertools import islice
from typing import TypeVar

from paths import SHARED

T = TypeVar("T")

TOY = os.environ.get("BENCHMARK_TOY") == "1"
if TOY:  # on import, so that no benchmark can leave it unsaid
    print("Toy size: the figures mean nothing, and no target is judged.", file=sys.stderr)


def sized(full: T, toy: T) -> T:
    return toy if TOY else full


def some(cases: Iterable[T], count: int = 1) -> Iterable[T]:
    """All of them, or at toy size the first few."""
    return islice(cases, count) if TOY else cases


def is_missed(missed: bool) -> bool:
    """Whether a figure that misses its target counts as a failure."""
    return missed and not TOY


def has_no_rows(part: str, rows: Sized) -> bool:
    """A toy run must not pass for having measured nothing."""
    if TOY and not len(rows):
        sys.exit(f"{part} measured nothing at toy size.")
    return not len(rows)


def missing_in_r(packages: Sequence[str]) -> list[str]:
    if not shutil.which("Rscript"):
        return ["R"]
    words = ["Rscript", "-e", "cat(.packages(all.available = TRUE))"]
    installed = subprocess.run(words, capture_output=True, text=True, check=True).stdout.split()
    return [f"R's {package}" for package in packages if package not in installed]


def skips(
    part: str,
    *,
    shared: bool = False,
    r: Sequence[str] = (),
    python: Sequence[str] = (),
    programs: Sequence[str] = (),
) -> bool:
    """Whether a toy run lacks the public data, a package or a program, which it then names.

    `.ci/benchmarks` reads that line. A benchmark that can do nothing names the part "all".
    """
    if not TOY:
        return False
    missing = ["../shared"] if shared and not SHARED.is_dir() else []
    missing += missing_in_r(r) if r else []
    missing += [package for package in python if not find_spec(package)]
    missing += [program for program in programs if not shutil.which(program)]
    if missing:
        print(f"Skipped: {part} (needs {', '.join(missing)})", flush=True)
    return bool(missing)
