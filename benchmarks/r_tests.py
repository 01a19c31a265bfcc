"""The tests edgeR and DESeq2 against a plain R script on cortex, and what a call of R costs.

python benchmarks/r_tests.py [DATA_FOLDER]
"""

import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd
from paths import SHARED
from toy import is_missed, sized, skips, some

import simstudy
from simstudy.procedures.design import Design
from simstudy.procedures.r.session import FOLDER

DESIGNS = {"~ group": {}, "~ batch + sex + group": {"adjust_for": ["batch", "sex"]}}
MOST_ERROR = 1e-4  # relative, of a p-value
MOST_COST = 1.2  # of a call from Python, over that of the same call within R
TIMED = """
source("{script}")
timed <- function(counts, design) {{
  seconds <- system.time(found <- edgeR(counts, design), gcFirst = FALSE)[["elapsed"]]
  c(found, seconds = seconds)
}}
"""


def agrees(counts: pd.DataFrame, sheet: pd.DataFrame, formula: str, scratch: Path) -> bool:
    files = [scratch / name for name in ("counts.csv", "sheet.csv", "r.csv")]
    counts.to_csv(files[0])
    sheet.to_csv(files[1], index=False)
    subprocess.run(["Rscript", Path(__file__).with_suffix(".R"), *files[:2], formula, files[2]], check=True)
    expected = pd.read_csv(files[2], index_col=0).reindex(counts.index)
    table = simstudy.analyze(
        counts, sheet, control="ACC", counts=True, procedures="edgeR,DESeq2", **DESIGNS[formula]
    ).table
    sound = True
    for test in ("edgeR", "DESeq2"):
        ours, theirs = table[test].to_numpy(), expected[f"{test}.p"].to_numpy()
        error, unlike = np.nanmax(np.abs(ours / theirs - 1)), (np.isnan(ours) != np.isnan(theirs)).sum()
        print(
            f"{formula:<22}{test:<7}{table[test].count():>7,} p-values, largest relative error {error:.0e}; "
            f"{unlike} genes are tested by only one",
            flush=True,
        )
        sound &= bool(error <= MOST_ERROR and not unlike)
    return sound


def cost(counts: pd.DataFrame, scratch: Path) -> float:
    script = scratch / "timed.R"
    script.write_text(TIMED.format(script=(FOLDER / "count_tests.R").as_posix()))
    timed, design = simstudy.r_function(script, "timed"), Design.of_groups(5, 5).as_matrix()
    values = counts.to_numpy(float)[:5000, :10].T
    timed(values, design)  # loads edgeR
    started = time.perf_counter()
    within = sum(timed(values, design)["seconds"].item() for _ in range(sized(5, 1)))
    ratio = (time.perf_counter() - started) / within
    print(f"edgeR on {values.shape[1]:,} genes takes {ratio:.3f} times as long from Python as within R")
    return ratio


def main(folder: Path) -> None:
    counts = pd.read_csv(folder / "cortex.csv.gz", index_col=0).iloc[:: sized(1, 100)]
    sheet = pd.read_csv(folder / "cortex_samples.csv")
    with tempfile.TemporaryDirectory() as scratch:
        is_slow = cost(counts, Path(scratch)) > MOST_COST
        agreements = [agrees(counts, sheet, formula, Path(scratch)) for formula in some(DESIGNS)]
    sys.exit(is_missed(is_slow or not all(agreements)))


if __name__ == "__main__" and not skips("all", shared=True, r=["edgeR", "DESeq2"]):
    main(Path(sys.argv[1]) if sys.argv[1:] else SHARED / "data")
