"""Trend, Voom and NB on simulated counts: their time, their memory, and the error of their shortcuts.

python benchmarks/count_tests.py [speed] [memory] [shortcuts] [deseq2]
"""

import subprocess
import sys
import tempfile
import time
import timeit
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np
from measure import one_core, python, ratio, show
from toy import sized, skips, some

from simstudy.procedures.counts.libraries import prepare_counts
from simstudy.procedures.design import Design
from simstudy.procedures.evidence import Evidence
from simstudy.procedures.options import Options
from simstudy.procedures.registry import find_procedure
from simstudy.studies.decisions import Decisions, Tested

PROCEDURES = ("Trend-BH", "Voom-BH", "NB-BH")
GENES = sized(15_000, 300)
RNG = np.random.default_rng(1)
DESEQ2 = """
suppressMessages(library(DESeq2))
counts <- t(as.matrix(read.table(commandArgs(TRUE))))
d <- suppressMessages(DESeqDataSetFromMatrix(counts, data.frame(group = gl(2, 6)), ~ group))
cat(system.time(DESeq(d, minReplicatesForReplace = Inf, quiet = TRUE))[["user.self"]])
"""


def experiment(n: int, genes: int = GENES) -> Callable[[], np.ndarray]:
    """Draws counts in which the first tenth of the genes change twofold. Its time is the count floor."""
    abundance = RNG.lognormal(5.2, 2, genes)
    shape = 1 / ((0.1 + 2 / abundance) * RNG.lognormal(0, 0.6, genes))
    means = abundance * RNG.lognormal(0, 0.2, (2 * n, 1))
    means[n:, : genes // 10] *= RNG.choice([0.5, 2], genes // 10)
    return partial(RNG.negative_binomial, shape, shape / (shape + means))


def replicate(name: str, design: Design, counts: np.ndarray) -> None:
    data, _ = prepare_counts(design, counts, np.random.default_rng, fast=True)
    tracked = [np.ones((1, data.genes // 10), bool)]
    procedure = find_procedure(name)
    evidence = Evidence(procedure.test, data, Options(), fast=True, levels=(0.05,))
    Decisions(None, Tested(evidence, tracked), procedure.adjustment).counts()


def least_cpu_seconds(*calls: Callable[[], object]) -> np.ndarray:
    """In turns, so that the machine's other tenants disturb them alike."""
    turns = [
        [timeit.timeit(call, timer=time.process_time, number=1) for call in calls] for _ in some(range(9))
    ]
    return np.min(turns, axis=0)


def speed() -> None:
    for n in (6, 30):
        draw, two = experiment(n), Design.of_groups(n, n)
        counts = draw().astype(np.float32)
        for design in (two, Design(two.group, np.arange(2 * n) % n)):
            floor, *times = least_cpu_seconds(
                draw, *(partial(replicate, name, design, counts) for name in PROCEDURES)
            )
            for name, taken in zip(PROCEDURES, times, strict=True):
                detail = f"{1e9 * taken / counts.size:.0f} ns / {1e9 * floor / counts.size:.0f} ns a count"
                show(f"{name}, {design.describe()} / count floor", taken / floor, "", detail)


def deseq2() -> None:
    if skips("deseq2", r=["DESeq2"]):
        return
    counts = experiment(6)()
    with tempfile.TemporaryDirectory() as folder:
        np.savetxt(path := Path(folder, "counts"), counts, "%d")
        Path(folder, "time.R").write_text(DESEQ2)
        theirs = float(subprocess.check_output(["Rscript", Path(folder, "time.R"), path]))
    ours = least_cpu_seconds(partial(replicate, "NB-BH", Design.of_groups(6, 6), counts))[0]
    ratio("DESeq2 / NB-BH, 6 against 6", theirs, ours, "at least 100; goal 300")


def memory() -> None:
    for name in some(PROCEDURES):
        call = f"replicate('{name}', Design.of_groups(50, 50), experiment(50, {sized(60_000, 300)})())"
        cost = python("-c", f"from count_tests import *; {call}", folder=str(Path(__file__).parent))
        show(f"{name}, 60,000 genes, 50 against 50, peak MB", cost.megabytes, "under 500")


def shortcuts() -> None:
    """The same data sets both ways. Differences are simulated less exact, with their standard errors."""
    replicates, genes = sized((20, 4000), (2, 300))
    for n in (3, 6):
        results: dict[str, list] = {name: [] for name in PROCEDURES}
        for _ in range(replicates):
            counts = experiment(n, genes)()
            for fast in (False, True):
                data, kept = prepare_counts(Design.of_groups(n, n), counts, np.random.default_rng, fast=fast)
                for name, rows in results.items():
                    procedure = find_procedure(name)
                    evidence = Evidence(procedure.test, data, Options(), fast)
                    found = np.flatnonzero(kept)[procedure.adjustment.adjust(evidence).values[0] <= 0.05]
                    true = (found < genes // 10).sum()
                    rows.append((true / (genes // 10), (len(found) - true) / max(len(found), 1)))
        for name, rows in results.items():
            for metric, values in zip(("power", "FDR"), np.transpose(rows), strict=True):
                change = values[1::2] - values[::2]
                detail = f"{change.mean():+.4f} ± {change.std(ddof=1) / replicates**0.5:.4f}"
                show(f"{name}, {n} against {n}, exact {metric}", values[::2].mean(), "", detail)


if __name__ == "__main__":
    with one_core():
        for section in (speed, memory, shortcuts, deseq2):
            if section.__name__ in sys.argv[1:] or len(sys.argv) == 1:
                section()
