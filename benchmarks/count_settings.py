"""Prints the named settings of simstudy/model/counts/fitted.py, from the public data that they credit.

    python benchmarks/count_settings.py FOLDER

The folder holds NAME.csv.gz, of genes by samples, and NAME_samples.csv for each data set below.
"""

import sys
from pathlib import Path

import numpy as np
import pandas as pd

from simstudy.model.counts.settings import COUNTS
from simstudy.planning.beliefs.pilot.noise.count_noise import fit_count_noise
from simstudy.procedures.design import Design

DATA = {"inbred": "yeast", "human_cell_lines": "lymphoblast", "human_tissue": "cortex", "skin": "skin"}
LEAST_PER_MILLION = 1


def read(folder: Path, name: str) -> tuple[Design, np.ndarray]:
    """The expressed genes, under the groups and any pairs. Batches, sex and age stay in the variation."""
    sheet = pd.read_csv(folder / f"{name}_samples.csv").sort_values("group", kind="stable")
    counts = pd.read_csv(folder / f"{name}.csv.gz", index_col=0)[sheet["sample"]].to_numpy(float).T
    levels = {key: pd.factorize(sheet[key])[0] for key in ("group", "pair") if key in sheet}
    per_million = 1e6 * (counts / counts.sum(axis=1, keepdims=True)).mean(axis=0)
    return Design(**levels), counts[:, per_million >= LEAST_PER_MILLION]


def main(folder: Path) -> None:
    for setting, name in DATA.items():
        fit = fit_count_noise(*read(folder, name))
        counts = fit.pop("counts")
        median = COUNTS.parse(counts, "counts").typical_bcv
        print(f"# {setting}, from {name}: {fit}, depth {counts['depth']:,.0f}, median BCV {median:.2f}")
        print(f"depth_cv={counts['depth_cv']},\nquantiles={tuple(counts['abundance']['quantiles'])},")
        print(*(f"{key}={tuple(counts['bcv'][key])}," for key in ("at", "median")), sep="\n")
        print(f"log_sd={counts['bcv']['log_sd']},")


if __name__ == "__main__":
    main(Path(sys.argv[1]))
