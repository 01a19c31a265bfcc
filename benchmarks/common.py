"""What several benchmarks share: random numbers, the choice of cases, R's tests, and tables of means."""

import subprocess
import tempfile
import zlib
from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np
import pandas as pd
from paths import HERE


def generator(*purpose: object) -> np.random.Generator:
    return np.random.default_rng(zlib.crc32(repr(purpose).encode()))


def is_chosen(name: str, words: Sequence[str]) -> bool:
    """Without words, every case is."""
    return not words or any(word in name for word in words)


def reference_in_r(matrix: Path, sheet: pd.DataFrame, others: str, tested: str, kind: str) -> pd.DataFrame:
    """R's tests of the term `tested` beside the terms `others`. `kind` is "logs" or "counts"."""
    with tempfile.TemporaryDirectory() as folder:
        listed, found = Path(folder, "sheet.csv"), Path(folder, "r.csv")
        sheet.to_csv(listed, index=False)
        script = HERE / "designs_against_r.R"
        subprocess.run(["Rscript", script, matrix, listed, others, tested, found, kind], check=True)
        return pd.read_csv(found, skipinitialspace=True)


def nested_means(rows: pd.DataFrame, keys: list[str], counted_as: str) -> Iterator[pd.DataFrame]:
    """By all keys, without the last, and without the last two. Each value of the last counts once."""
    by_all = rows.groupby(keys).mean()
    for kept in (keys, keys[:-1], keys[:-2]):
        yield by_all.groupby(kept).mean().assign(**{counted_as: by_all.groupby(kept).size()})
