"""The real data behind calibration_forecasts.py, and what real experiments find in it."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd
from common import generator
from scipy import stats

LEVEL = 0.05
# No part of the model of a pilot's effects was chosen on these. The last three come from calibration_extra.R.
SET_ASIDE = (
    *("blood_gse107992", "pbmc_gse112104", "dendritic_gse94116", "breast", "neuroblastoma", "sex"),
    *("kidney", "marfan", "singh", "prot_serum_covid_shen", "prot_serum_hcc_pxd001171"),
    *("aml", "breast_nodes", "sarcoma"),
)

Rows = Sequence[np.ndarray]  # the chosen samples of each group


@dataclass(frozen=True)
class Population:
    """A data set's two largest groups, and how they are analysed: as log values, counts, or pairs."""

    path: Path  # of the matrix
    kind: str
    genes: int | None  # at most so many, drawn once at random

    @property
    def name(self) -> str:
        return self.path.name.split(".")[0]

    @property
    def has_reads(self) -> bool:
        return all(dtype.kind == "i" for dtype in read_matrix(self.path).dtypes)

    @property
    def counts(self) -> bool:
        return self.has_reads and self.kind != "log"

    @property
    def procedure(self) -> str:
        return "Voom-BH" if self.counts else "TT-BH"

    @property
    def sheet(self) -> pd.DataFrame:
        sheet = pd.read_csv(self.path.with_name(f"{self.name}_samples.csv"), dtype=str)
        return sheet[sheet["group"].isin(sheet["group"].value_counts().index[:2])]

    @property
    def groups(self) -> list[np.ndarray]:
        """Each of shape (samples, genes). Pairs are in the same row of both."""
        return _groups(self)

    def draw(self, size: int, rng: np.random.Generator, without: Rows = ((), ())) -> Rows:
        rows = [
            rng.choice(np.setdiff1d(np.arange(len(group)), taken), size, replace=False)
            for group, taken in zip(self.groups, without, strict=True)
        ]
        return [rows[0]] * 2 if self.kind == "pairs" else rows

    def take(self, rows: Rows) -> list[np.ndarray]:
        return [group[chosen] for group, chosen in zip(self.groups, rows, strict=True)]


@cache
def read_matrix(path: Path) -> pd.DataFrame:
    return pd.read_csv(path, index_col=0)


@cache
def _groups(population: Population) -> list[np.ndarray]:
    sheet, matrix = population.sheet, read_matrix(population.path).astype(float)
    if population.has_reads:
        totals = matrix.sum()
        matrix = matrix[matrix.median(axis=1) >= 5]
        if not population.counts:
            matrix = np.log2((matrix + 0.5) / totals * 1e6)
    chosen = np.sort(generator(population.name).permutation(len(matrix))[: population.genes])
    sheet = sheet.sort_values("pair") if "pair" in sheet else sheet
    return [matrix.iloc[chosen][rows["sample"]].to_numpy().T for _, rows in sheet.groupby("group")]


def rejected(population: Population, control: np.ndarray, treatment: np.ndarray) -> np.ndarray:
    """Which genes the experiment finds."""
    paired = population.kind == "pairs"
    adjusted = voom(control, treatment, paired) if population.counts else _t(control, treatment, paired)
    return adjusted <= LEVEL


def _t(control: np.ndarray, treatment: np.ndarray, paired: bool) -> np.ndarray:
    """Without simstudy, so that every version of it is judged against the same experiments."""
    groups = [treatment - control] if paired else [-control, treatment]
    sizes = [(~np.isnan(group)).sum(axis=0) for group in groups]
    with np.errstate(all="ignore"):
        means = [np.nansum(group, axis=0) / size for group, size in zip(groups, sizes, strict=True)]
        squares = sum(
            np.nansum((group - mean) ** 2, axis=0) for group, mean in zip(groups, means, strict=True)
        )
        df = sum(sizes) - len(groups)
        t = sum(means) / np.sqrt(squares / df * sum(1 / size for size in sizes))
    adjusted, tested = np.ones(len(t)), np.isfinite(t) & (df > 0)
    adjusted[tested] = stats.false_discovery_control(2 * stats.t.sf(np.abs(t[tested]), df[tested]))
    return adjusted


def voom(control: np.ndarray, treatment: np.ndarray, paired: bool) -> np.ndarray:
    from simstudy.analysis.data_set import DataSet
    from simstudy.procedures.counts.libraries import prepare_counts
    from simstudy.procedures.design import Design
    from simstudy.procedures.options import Options
    from simstudy.procedures.registry import find_procedure

    design = Design.of_groups(len(control), len(treatment))
    if paired:
        design = replace(design, pair=np.tile(np.arange(len(control)), 2))
    counts, kept = prepare_counts(design, np.concatenate([control, treatment]), generator, fast=True)
    data = DataSet(counts, Options(), kept)
    return data.apply(find_procedure("Voom-BH"))[0]


def pilot_rows(population: Population, size: int, number: int) -> Rows:
    return population.draw(size, generator(population.name, "pilot", size, number))


def discoveries(population: Population, n: int, experiments: int, pilot: tuple[int, int] | None) -> list[int]:
    """Of experiments that share no sample with a pilot, given by its size and number; or of any."""
    rng = generator(population.name, "experiments", n, pilot)
    without = pilot_rows(population, *pilot) if pilot else ((), ())
    return [
        int(rejected(population, *population.take(population.draw(n, rng, without))).sum())
        for _ in range(experiments)
    ]
