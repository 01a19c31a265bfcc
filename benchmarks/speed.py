"""Speed and memory, as ratios within one run. Needs Linux and an otherwise idle machine.

    python benchmarks/speed.py [SECTION ...]

The comparisons with R need Rscript and multtest, and are left out without them.
"""

import json
import subprocess
import sys
import tempfile
import time
import warnings
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
from measure import command, floor, one_core, python, ratio, seconds, show
from paths import HERE
from scipy import stats
from toy import missing_in_r, sized, skips, some

import simstudy
from simstudy.analysis.data_set import DataSet
from simstudy.execution.store import DiskStore
from simstudy.procedures.design import Design
from simstudy.procedures.options import Options
from simstudy.procedures.registry import find_procedure

GENES = sized(20_000, 200)
REPLICATES = sized(None, 2)  # None leaves a scenario its own
REPLICATES_FLAG = ("--replicates", REPLICATES) if REPLICATES else ()
APPENDIX_F = ("run", "appendix_f", "--no-figures", *REPLICATES_FLAG)
EIGHT = [f"{test}{step}" for test in ("TT", "WT") for step in ("", "-Bonf", "-BH", "-Efron")]
CELL = {"genes": GENES, "percent_differential": 10, "n_per_group": 15, "procedures": EIGHT}
CELL |= sized({}, {"replicates": 10})
GROUPS = ["control=c*", "treated=t*"]


def r_seconds(script: str, package: str, size: int) -> float | None:
    if skips(script, r=[package]) or missing_in_r([package]):
        return None
    words = ["Rscript", HERE / script, str(size)]
    return float(subprocess.run(words, capture_output=True, check=True).stdout.split()[-1])


def matrix(genes: int, n: int, **model: object) -> pd.DataFrame:
    data = simstudy.replay(CELL | {"genes": genes, "n_per_group": n} | model, 0)
    columns = [f"{group}{index}" for group in "ct" for index in range(n)]
    return pd.DataFrame(
        np.concatenate([data.control, data.treatment]).T + 8, [f"g{index}" for index in range(genes)], columns
    )


def appendix_f() -> None:
    with one_core(), tempfile.TemporaryDirectory() as folder:
        base, run = (
            floor(),
            min(command(*APPENDIX_F, "--jobs", 1), command(*APPENDIX_F, "--jobs", 1, folder=folder)),
        )
        ratio("appendix F / its floor", run.seconds, base, "at most 5; goal 2")
        show("appendix F, peak MB", run.megabytes, "under 500")
        ratio(
            "rerun when finished / first run",
            command(*APPENDIX_F, folder=folder, repeats=3).seconds,
            run.seconds,
            "under 0.15",
        )
        ratio(
            "drawing its figures / simulating",
            command("report", "results/appendix_f", folder=folder).seconds,
            run.seconds,
            "at most 1",
        )
        if in_r := r_seconds("appendix_f.R", "splines", sized(20, 1)):
            ratio("vectorised R, extrapolated / appendix F", in_r, run.seconds, "")
        ratio(
            "--help / importing pandas",
            command("--help", repeats=5).seconds,
            python("-c", "import pandas", repeats=5).seconds,
            "at most 1",
        )


def workers() -> None:
    def run(jobs: int) -> float:
        return command(*APPENDIX_F, "--jobs", jobs).seconds

    def side_by_side() -> float:
        with ThreadPoolExecutor(2) as pool:
            return max(pool.map(run, [1, 1]))

    one, two, both = np.min([[run(1), run(2), side_by_side()] for _ in some(range(2))], axis=0)
    ratio("appendix F on one worker / on two", one, two, "")
    ratio("the machine's own gain, from two separate runs at once", 2 * one, both, "")
    ratio("two workers' gain / the machine's own", both / 2, two, "at least 0.9")


def storing() -> None:
    """Timed inside a run: the difference between two runs is lost in their noise."""
    spent, methods = [], {name: getattr(DiskStore, name) for name in ("read", "write")}

    def timed(method: Callable) -> Callable:
        def call(*arguments: object) -> object:
            result = []
            spent.append(seconds(lambda: result.append(method(*arguments))))
            return result[0]

        return call

    for name, method in methods.items():
        setattr(DiskStore, name, timed(method))
    with one_core(), tempfile.TemporaryDirectory() as folder:
        total = seconds(
            lambda: simstudy.run("appendix_f", replicates=REPLICATES, out=folder, jobs=1, figures=False)
        )
    for name, method in methods.items():
        setattr(DiskStore, name, method)
    ratio("storing chunks / appendix F", sum(spent), total, "under 0.05")


def scaling() -> None:
    def cost(changes: dict) -> float:
        with tempfile.TemporaryDirectory() as folder:
            return seconds(partial(simstudy.run, CELL | changes, out=folder, jobs=1, figures=False))

    larger = {
        "genes": {"genes": 10 * GENES},
        "replicates": {"replicates": sized(10_000, 100)},
        "cells": {"n_per_group": range(11, 21)},
    }
    with one_core(), tempfile.TemporaryDirectory() as folder:
        cost({})  # imports
        for what, changes in larger.items():
            # Ten small runs around the large one, so that both meet the same drift in the machine's speed.
            before, large, after = [cost({}) for _ in range(5)], cost(changes), [cost({}) for _ in range(5)]
            ratio(
                f"ten times the {what} / one cell of 20,000 genes",
                large,
                np.mean(before + after),
                "at most 12",
            )
        Path(folder, "large.yaml").write_text(json.dumps(CELL | {"genes": 10 * GENES}))
        show(
            "a cell of 200,000 genes, peak MB",
            command("run", "large.yaml", "--no-figures", "--jobs", 1, folder=folder).megabytes,
            "under 500",
        )


def max_t() -> None:
    """From arrays to adjusted p-values, and a whole call to `analyze` with its checks and diagnostics."""
    data = matrix(GENES, 15)
    with one_core(), tempfile.TemporaryDirectory() as folder:
        if in_r := r_seconds("multtest.R", "multtest", GENES):
            arrays = data.to_numpy().T
            for name, target in (("maxTsd-P", 30), ("maxT-P", 100)):
                ratio(
                    f"mt.maxT / {name}",
                    in_r,
                    seconds(partial(adjusted, arrays, name), 7),
                    f"at least {target}",
                )
                whole = seconds(partial(simstudy.analyze, data, groups=GROUPS, procedures=name), 5)
                ratio(f"mt.maxT / all of analyze with {name}", in_r, whole, "")
        matrix(sized(50_000, 200), 15).to_csv(Path(folder, "matrix.csv"))
        groups = ("--group", GROUPS[0], "--group", GROUPS[1], "--resamples", sized(10_000, 99))
        run = command(
            "analyze", "matrix.csv", *groups, "--procedures", "maxT-P,maxTsd-A,PT-minPsd-P", folder=folder
        )
        show("10,000 resamples of 50,000 genes, peak MB", run.megabytes, "under 1000")


def adjusted(arrays: np.ndarray, name: str) -> np.ndarray:
    """From the arrays to the adjusted p-values, as `analyze` does it."""
    design = Design.of_groups(15, len(arrays) - 15)
    data = DataSet.of(design, arrays, Options(exact=True), lambda *_: np.random.default_rng(0))
    return data.apply(find_procedure(name))[0]


def planning() -> None:
    """As calls, so that no start-up time flatters the ratios."""
    cell = CELL | {"procedures": "TT-BH", "levels": 0.05, "n_per_group": 21}
    pilot = matrix(GENES, 8, hidden_factors={"count": 3})
    with one_core(), tempfile.TemporaryDirectory() as folder:
        base = seconds(partial(simstudy.run, cell, out=None, jobs=1), 3)
        for what, options in {"a plan": {}, "a plan with assurance": {"assurance": 0.9}}.items():
            ratio(
                f"{what} for 20,000 genes / one cell",
                seconds(partial(simstudy.plan, genes=GENES, out=None, **options), 2),
                base,
                "at most 3",
            )
        ratio(
            "a plan from a pilot / one cell",
            seconds(partial(simstudy.plan, pilot=pilot, groups=GROUPS, out=None), 2),
            base,
            "at most 10",
        )
        Path(folder, "cell.yaml").write_text(json.dumps(cell))
        pilot.to_csv(Path(folder, "pilot.csv"))
        base = command("run", Path(folder, "cell.yaml"), "--no-figures", repeats=2).seconds
        ratio(
            "as commands: a plan with figures / one cell without",
            command("plan", "--genes", GENES, repeats=2).seconds,
            base,
            "at most 3",
        )
        groups = ("--group", GROUPS[0], "--group", GROUPS[1])
        ratio(
            "as commands: the same from a pilot",
            command("plan", "--pilot", Path(folder, "pilot.csv"), *groups, repeats=2).seconds,
            base,
            "at most 10",
        )


def costly_plans() -> None:
    """Those that must draw every value, as calls."""
    heavy_tails = {"errors": {"distribution": "t", "df": 4}}
    few_resamples = sized({}, {"resamples": 99})
    plans = {
        "t(4) errors, MT-BH, 20,000 genes": partial(
            simstudy.plan, heavy_tails, procedure="MT-BH", genes=GENES
        ),
        "RT-BH, 20,000 genes": partial(simstudy.plan, procedure="RT-BH", genes=GENES),
        "maxT-P, 5,000 genes": partial(
            simstudy.plan, procedure="maxT-P", genes=sized(5000, 50), **few_resamples
        ),
    }
    with one_core():
        base = seconds(partial(simstudy.plan, genes=GENES, out=None, jobs=1), 3)
        for what, plan in plans.items():
            start, n = time.perf_counter(), plan(out=None, jobs=1).n_per_group
            ratio(f"{what} (n = {n}) / a normal plan", time.perf_counter() - start, base, "at most 5; goal 2")


def designs() -> None:
    blocks = {
        "pairs": {"design": "paired"},
        "4 groups": {"design": {"kind": "groups", "count": 4}},
        "8 groups": {"design": {"kind": "groups", "count": 8}},
        "an interaction": {"design": "interaction"},
        "before and after": {"design": {"kind": "interaction", "correlation": 0.5}},
        "3 conditions": {"design": {"kind": "groups", "count": 3, "correlation": 0.5}},
        "8 conditions": {"design": {"kind": "groups", "count": 8, "correlation": 0.5}},
        "a contrast among 4 groups": {"design": {"kind": "groups", "count": 4, "contrast": True}},
        "a slope": {"design": "slope"},
        "units of 3": {"units": {"samples": 3}},
        "units of 3, not merged": {"units": {"samples": 3, "merge": False}},
        "3 batches": {"batches": {"count": 3}},
        "3 batches, unbalanced and ignored": {"batches": {"count": 3, "imbalance": 0.5, "adjust": False}},
        "8 batches": {"batches": {"count": 8}},
    }

    def cost(changes: dict) -> float:
        return seconds(partial(simstudy.run, CELL | changes, out=None, jobs=1, replicates=sized(300, 2)), 3)

    with one_core():
        for procedures in (["TT-BH"], ["TT-BH", "MT-BH"]):
            base = cost({"procedures": procedures})
            for what, block in blocks.items():
                changes = {"procedures": procedures} | block
                ratio(f"{what} / two groups, {' and '.join(procedures)}", cost(changes), base, "at most 2")
        data = matrix(GENES, 100, design="paired", procedures="TT")
        sheet = pd.DataFrame(
            {"sample": data.columns, "group": data.columns.str[0], "id": data.columns.str[1:]}
        )
        for procedures in ("TT-BH,MT-BH", "maxT-P"):
            analyze = partial(simstudy.analyze, data, sheet, control="c", procedures=procedures)
            paired, unpaired = seconds(partial(analyze, pair="id"), 3), seconds(analyze, 3)
            ratio(f"analyze 100 pairs / unpaired, {procedures}", paired, unpaired, "at most 3")


def permutations() -> None:
    def difference(first: np.ndarray, second: np.ndarray, axis: int) -> np.ndarray:
        return np.abs(first.mean(axis) - second.mean(axis))  # orders relabellings as |t| does, and is cheaper

    data_sets = sized(20_000, 20)
    with one_core():
        for n, what in ((5, "all 252 relabellings"), (10, "999 permutations")):
            data = np.random.default_rng(0).standard_normal((2, data_sets, n))
            scipys = seconds(
                partial(
                    stats.permutation_test,
                    data,
                    difference,
                    vectorized=True,
                    n_resamples=999,
                    batch=50,
                    alternative="greater",
                    axis=-1,
                )
            )
            study = {
                "study": "two_sample",
                "n_per_group": n,
                "procedures": "PT",
                "exact": True,
                "replicates": data_sets,
            }
            ratio(
                f"SciPy / PT, 20,000 data sets, {what}",
                scipys,
                seconds(partial(simstudy.run, study, out=None, jobs=1), 3),
                "at least 10",
            )


def other_studies() -> None:
    with one_core(), tempfile.TemporaryDirectory() as folder:
        base = floor()
        appendices = ("appendix_b", "appendix_c", "appendix_d")
        run = command("reproduce", *appendices, "--no-figures", "--jobs", 1, *REPLICATES_FLAG)
        ratio("appendices B to D / appendix F's floor", run.seconds, base, "at most 12")
        table_1 = {"study": "selection_bias", "genes": 444, "n_per_group": 14, "largest_effect": 2}
        Path(folder, "table_1.yaml").write_text(json.dumps(table_1))
        run = command("run", "table_1.yaml", "--no-figures", "--jobs", 1, *REPLICATES_FLAG, folder=folder)
        ratio("nested bootstrap of table 1 / appendix F's floor", run.seconds, base, "at most 60")
        show("nested bootstrap, peak MB", run.megabytes, "under 500")


SECTIONS = (
    appendix_f,
    workers,
    storing,
    scaling,
    max_t,
    planning,
    costly_plans,
    designs,
    permutations,
    other_studies,
)

if __name__ == "__main__":
    by_name = {section.__name__: section for section in SECTIONS}
    if unknown := set(sys.argv[1:]) - set(by_name):
        sys.exit(f"no section {', '.join(unknown)}; choose from {', '.join(by_name)}")
    warnings.simplefilter("ignore", simstudy.SimstudyWarning)
    for name in sys.argv[1:] or by_name:
        by_name[name]()
