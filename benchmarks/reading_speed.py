"""Reads 60,000 genes of 500 samples, beside `pandas.read_csv` on the same file.

    python benchmarks/reading_speed.py [WORD ...]     only the cases whose names hold a word

Times are the least processor time of three turns, in which the two alternate. The exit status is 1 if
counts take more than twice as long as with pandas, or if any value differs.
"""

import csv
import sys
import tempfile
import time
import warnings
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from common import is_chosen
from toy import is_missed, sized

from simstudy.readers import load_experiment

GENES, SAMPLES, TURNS = sized((60_000, 500, 3), (300, 10, 1))
MOST_FOR_COUNTS = 2.0


def counts() -> pd.DataFrame:
    rng = np.random.default_rng(1)
    means = rng.lognormal(3, 2.5, (GENES, 1))
    values = rng.poisson(means * rng.gamma(10, 0.1, (GENES, SAMPLES)))
    genes = pd.Index([f"ENSG{row:011}" for row in range(GENES)], name="gene")
    return pd.DataFrame(values, genes, [f"s{column}" for column in range(SAMPLES)])


def with_summary(table: pd.DataFrame) -> pd.DataFrame:
    return pd.concat([table, table.iloc[:2].set_axis(["__no_feature", "__ambiguous"])])


def logs(table: pd.DataFrame, missing: float = 0) -> pd.DataFrame:
    absent = np.random.default_rng(2).random(table.shape) < missing
    return np.log2(table + 1.5).round(4).mask(absent)


# What is made of the counts, and how it is written.
CASES: dict[str, tuple[Callable[[pd.DataFrame], pd.DataFrame], dict[str, Any]]] = {
    "counts": (lambda table: table, {"sep": ","}),
    "counts, quoted as by R": (lambda table: table, {"sep": ",", "quoting": csv.QUOTE_NONNUMERIC}),
    "counts, tabs, HTSeq's summary": (with_summary, {"sep": "\t"}),
    "log values": (logs, {"sep": ","}),
    "log values, a tenth missing": (partial(logs, missing=0.1), {"sep": "\t", "na_rep": "NA"}),
}


def timed(read: Callable[[], Any]) -> tuple[float, Any]:
    start = time.process_time()
    result = read()
    return time.process_time() - start, result


def main(words: list[str]) -> int:
    table, failures = counts(), 0
    sheet = {name: "control" if at < SAMPLES // 2 else "treated" for at, name in enumerate(table)}
    for name, (change, form) in CASES.items():
        if not is_chosen(name, words):
            continue
        are_counts = name.startswith("counts")
        with tempfile.TemporaryDirectory() as scratch:
            change(table).to_csv(path := Path(scratch, "matrix.txt"), **form)
            ours = theirs = float("inf")
            for _ in range(TURNS):
                seconds, frame = timed(partial(pd.read_csv, path, sep=form["sep"], index_col=0))
                theirs = min(theirs, seconds)
                seconds, experiment = timed(partial(load_experiment, path, sheet, counts=are_counts))
                ours = min(ours, seconds)
        agree = np.allclose(experiment.values.T, frame[:GENES], rtol=1e-14, atol=0, equal_nan=True)
        failures += not agree or is_missed(are_counts and ours > MOST_FOR_COUNTS * theirs)
        verdict = "" if agree else "  THE VALUES DIFFER"
        print(
            f"{name:32}{ours:5.1f} s, pandas {theirs:4.1f} s: {ours / theirs:.2f} times{verdict}", flush=True
        )
    return int(failures > 0)


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    sys.exit(main(sys.argv[1:]))
