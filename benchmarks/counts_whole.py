"""Whole replicates and a whole plan of counts, drawing included, on one core. Needs R with edgeR and DESeq2.

    python benchmarks/counts_whole.py

The count floor is NumPy's time to draw a replicate with `negative_binomial`.
"""

import subprocess
import tempfile
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
from measure import one_core, ratio, seconds
from toy import sized, skips

import simstudy

GENES, REPLICATES = sized((15_000, 20), (300, 2))


def study(n: int, procedure: str) -> dict:
    return {
        "genes": GENES,
        "percent_differential": 10,
        "n_per_group": n,
        "counts": {},
        "procedures": procedure,
    }


def replicate_seconds(n: int, procedure: str) -> float:
    run = partial(simstudy.run, study(n, procedure), out=None, jobs=1, replicates=REPLICATES)
    return seconds(run, 3) / REPLICATES


def count_floor(n: int) -> float:
    means = simstudy.replay(study(n, "TT"), 0).values.mean(axis=0) + 0.1
    return seconds(
        partial(np.random.default_rng(0).negative_binomial, 10, 10 / (10 + means), (2 * n, len(means))), 5
    )


def main() -> None:
    with one_core(), tempfile.TemporaryDirectory() as folder:
        for n in (6, 30):
            what = f"a Voom-BH replicate, {n} against {n} / the count floor"
            ratio(what, replicate_seconds(n, "Voom-BH"), count_floor(n), "at most 2; goal 1")
        if skips("the comparisons with R", r=["edgeR", "DESeq2"]):
            return
        pd.DataFrame(simstudy.replay(study(6, "TT"), 0).values.T).to_csv(
            path := Path(folder, "counts.csv"), index=False
        )
        in_r = subprocess.run(
            ["Rscript", Path(__file__).with_suffix(".R"), path], capture_output=True, check=True
        )
        voom, deseq2 = map(float, in_r.stdout.split())
        ratio(
            "DESeq2 / an NB-BH replicate, 6 against 6",
            deseq2,
            replicate_seconds(6, "NB-BH"),
            "at least 100; goal 300",
        )
        few_genes = sized({}, {"genes": GENES})
        for what, options in {"twofold changes": {"fold_change": 2}, "the default effects": {}}.items():
            plan = seconds(partial(simstudy.plan, counts=True, out=None, jobs=1, **options, **few_genes))
            ratio(f"a whole Voom plan, {what} / R's voom", plan, voom, "at most 15; goal 5")


if __name__ == "__main__":
    main()
