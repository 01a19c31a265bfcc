"""Do simulated counts give the power and FDR of a literal simulation in R, and what does drawing cost?

    python benchmarks/counts_simulation.py [agreement] [drawing] [--replicates 40]

`agreement` needs R with edgeR, limma and DESeq2, and fails if an estimate is over 3 standard errors away.
"""

import argparse
import io
import subprocess
import sys
import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from measure import one_core, python, ratio, show
from toy import is_missed, sized, skips, some

import simstudy
from simstudy.studies.loading import load_scenario

# So shallow that the filter drops a third of the genes.
GENES, CHANGED, DEPTH = sized((2000, 200, 500_000), (200, 20, 50_000))
BCV = 0.3
CASES = dict(some({"4 against 4": (4, None), "5 pairs": (5, 0.5)}.items()))
PROCEDURES = ["Voom-BH", "Trend-BH", "NB-BH"]
DRAWN: dict[str, dict[str, Any]] = {
    "independent": {},
    "pairs": {"design": "paired"},
    "blocks and factors": {"correlation": {}, "hidden_factors": {"count": 3}},
    "most means below 10": {"counts": {"depth": "5M", "abundance": {"log_sd": 3.5}}},
}


def in_r(replicates: int, n: int, rho: float | None) -> pd.DataFrame:
    given = (replicates, GENES, CHANGED, n, DEPTH, BCV, "NA" if rho is None else rho)
    command = ["Rscript", str(Path(__file__).with_suffix(".R")), *map(str, given)]
    table = pd.read_csv(
        io.StringIO(subprocess.run(command, stdout=subprocess.PIPE, text=True, check=True).stdout)
    )
    return (
        table.melt("procedure", var_name="metric")
        .groupby(["procedure", "metric"])["value"]
        .agg(["mean", "sem"])
    )


def in_simstudy(replicates: int, n: int, rho: float | None) -> pd.DataFrame:
    scenario = {
        "genes": GENES,
        "percent_differential": 100 * CHANGED / GENES,
        "n_per_group": n,
        "effect": {"fold_change": 2, "direction": "both"},
        "counts": {
            "depth": DEPTH,
            "depth_cv": 0.2,
            "abundance": {"log_sd": 2},
            "bcv": {"median": BCV, "log_sd": 0.4},
        },
        "design": "two_groups" if rho is None else {"kind": "paired", "correlation": rho},
        "procedures": PROCEDURES,
        "levels": 0.05,
    }
    summary = simstudy.run(scenario, out=None, jobs=1, replicates=replicates).summary
    return summary.set_index(["procedure", "metric"])[["estimate", "se"]]


def agreement(replicates: int) -> bool:
    with ThreadPoolExecutor() as pool:  # R takes far longer, so its cases run side by side
        literal = {case: pool.submit(in_r, replicates, *design) for case, design in CASES.items()}
        ours = {case: in_simstudy(10 * replicates, *design) for case, design in CASES.items()}
        tables = {case: literal[case].result().join(ours[case]) for case in CASES}
    table = pd.concat(tables).set_axis(["R", "R se", "simstudy", "se"], axis=1)
    table["z"] = (table["simstudy"] - table["R"]) / np.hypot(table["se"], table["R se"])
    print(table.round(4).to_string())
    return bool((table["z"].abs() <= 3).all())


def cpu_seconds(call: Callable[[], object]) -> float:
    start = time.thread_time()
    call()
    return time.thread_time() - start


def drawing() -> None:
    np.empty(2**24, np.uint8)  # freed at once, so that the allocator keeps its memory as it does in a worker
    base = {"percent_differential": 10, "counts": {}, "procedures": "TT"}
    for n in (6, 30):
        for name, changes in DRAWN.items():
            scenario = load_scenario(base | {"genes": sized(15_000, 300), "n_per_group": n} | changes)
            cell, rng = scenario.cells[0], np.random.default_rng(0)
            source = cell.data_model.draw(scenario.streams(0, 0), 20)
            abundance, bcv = np.array(cell.counts.draw_genes(rng, cell.genes), float)
            chance = 1 / (1 + cell.counts.depth * abundance * bcv**2)
            floor = partial(rng.negative_binomial, bcv**-2, chance, (2 * n, cell.genes))
            times = [
                (cpu_seconds(partial(source.counts, index)), cpu_seconds(floor)) for index in some(range(20))
            ]
            ratio(f"Drawing {n} against {n}, {name}", *np.min(times, axis=0), "count floors")
    large = (
        base
        | {"genes": sized(60_000, 300), "n_per_group": 50, "design": "paired", "batches": {}}
        | DRAWN["blocks and factors"]
    )
    for procedure in some(PROCEDURES):
        study = large | {"procedures": procedure, "replicates": 2}
        call = f"import simstudy; simstudy.run({study}, out=None, jobs=1)"
        show(f"MB for {procedure} at 60,000 genes and 50 pairs", python("-c", call).megabytes, "under 500")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", default=["agreement", "drawing"])
    parser.add_argument(
        "--replicates", type=int, default=sized(40, 2), help="in R; simstudy runs ten times as many"
    )
    arguments = parser.parse_args()
    if "drawing" in arguments.parts:
        with one_core():
            drawing()
    if "agreement" in arguments.parts and not skips("agreement", r=["edgeR", "DESeq2"]):
        sys.exit(is_missed(not agreement(arguments.replicates)))
