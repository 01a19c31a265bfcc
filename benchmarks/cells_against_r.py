"""Single cells on real data: the donors' sums and the types' shares against R, and their tests' levels.

    python benchmarks/cells_against_r.py [r] [shares] [genes]

Needs ../shared/cells, and for "r" Rscript with limma and edgeR; the target there is a relative difference of
at most 1e-6. "shares" and "genes" split the donors of one group at random, so every rejection is false.
"""

import sys
import tempfile
import warnings
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
from cells_data import FEWEST_CELLS, FOLDER, LEVEL
from common import reference_in_r
from measure import one_core
from scipy import stats
from toy import sized, skips

import simstudy
from simstudy.analysis.data_set import DataSet
from simstudy.analysis.shares import share_data
from simstudy.procedures.design import Design
from simstudy.procedures.options import Options
from simstudy.procedures.registry import find_procedure
from simstudy.readers import load_experiment
from simstudy.readers.experiments.terms import Terms

SPLITS_OF_SHARES, SPLITS_OF_GENES = sized(2000, 5), sized(100, 2)


def in_r(values: pd.DataFrame, sheet: pd.DataFrame, others: str, kind: str) -> pd.DataFrame:
    """`values` has a row for each of the sheet's."""
    sheet = sheet.assign(sample=[f"s{row}" for row in range(len(sheet))], cell=sheet["group"])
    with tempfile.TemporaryDirectory() as folder:
        values.set_axis(sheet["sample"]).T.to_csv(matrix := Path(folder, "matrix.csv"))
        return reference_in_r(matrix, sheet, others, "group", kind)


def gap(ours: pd.Series, theirs: pd.Series) -> dict[str, object]:
    return {
        "tested": ours.count(),
        "by one only": (ours.isna() != theirs.isna()).sum(),
        "largest relative difference": f"{(ours / theirs - 1).abs().max():.1e}",
    }


def commonest_type(path: Path) -> tuple[str, pd.DataFrame, np.ndarray]:
    """Its name, and the obs and counts of its cells, read whole by anndata."""
    import anndata

    data = anndata.read_h5ad(path)
    data = data[data.obs["cell_type"] == (name := data.obs["cell_type"].mode()[0])]
    return name, data.obs.astype(str), data.X.toarray()


def plain_sums(obs: pd.DataFrame, umis: np.ndarray) -> pd.DataFrame:
    """By group and donor."""
    members = obs.groupby(["group", "donor"]).indices
    sums = {
        key: umis[rows].sum(axis=0, dtype=np.int64)
        for key, rows in members.items()
        if len(rows) >= FEWEST_CELLS
    }
    return pd.DataFrame(sums).T.rename_axis(["group", "donor"])


def sums_against_r(path: Path) -> dict[str, object]:
    """A set of one group is split by the donors' numbers, in a sheet."""
    cell_type, obs, umis = commonest_type(path)
    sheet = None
    if obs["group"].nunique() == 1:
        sheet = {donor: "ab"[int(donor[1:]) % 2] for donor in obs["donor"]}
        obs = obs.assign(group=obs["donor"].map(sheet))
    sums, pair = plain_sums(obs, umis), "donor" if "paired" in path.stem else None
    options = {"unit": "donor", "pair": pair, "cell_type": cell_type, "control": obs["group"].min()}
    is_equal = np.array_equal(load_experiment(path, sheet, allow_lone_samples=True, **options).values, sums)
    ours = simstudy.analyze(path, sheet, procedures="Voom", **options).table["Voom"]
    theirs = in_r(sums, sums.index.to_frame(index=False), pair or "1", "counts")["Voom"]
    return {"data": path.stem, "test": "Voom", "sums equal": is_equal} | gap(ours, theirs)


def donors_cells(path: Path) -> pd.DataFrame:
    return pd.read_csv(path).drop(columns="sample").groupby(["group", "donor"]).sum()


def shares_against_r(path: Path) -> dict[str, object]:
    cells, pair = donors_cells(path), "donor" if path.stem.endswith(("kang_pbmc", "repeat")) else None
    sheet = cells.index.to_frame(index=False)
    logits = np.log2((cells + 0.5) / (cells.rsub(cells.sum(axis=1), axis=0) + 0.5))
    options = {"all_groups": True} if sheet["group"].nunique() > 2 else {"control": sheet["group"].min()}
    ours = simstudy.analyze(path, shares=True, unit="donor", pair=pair, procedures="MT", **options).table[
        "MT"
    ]
    theirs = in_r(logits, sheet, pair or "1", "logs")["MT"]
    return {"data": path.stem, "test": "MT", "sums equal": ""} | gap(ours, theirs)


def p_values(data: DataSet, test: str) -> np.ndarray:
    return data.apply(find_procedure(test))[0]


def rates(p: list[np.ndarray], name: str) -> dict[str, float]:
    """With nothing to find, the false discovery rate is the share of splits with any discovery."""
    tested = [values[~np.isnan(values)] for values in p]
    return {
        f"{name} rejects": np.mean([np.mean(values <= LEVEL) for values in tested]),
        f"{name} FDR": np.mean([stats.false_discovery_control(values).min() <= LEVEL for values in tested]),
    }


def chi_square(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """Each type against the rest, among two groups' pooled cells."""
    sizes, pooled = np.array([first.sum(), second.sum()]), (first + second) / (first.sum() + second.sum())
    variance = np.where(pooled > 0, pooled * (1 - pooled) * (1 / sizes).sum(), np.nan)
    return stats.chi2.sf((first / sizes[0] - second / sizes[1]) ** 2 / variance, 1)


def null_shares(path: Path, rng: np.random.Generator) -> list[dict[str, object]]:
    group = donors_cells(path).groupby("group").size().idxmax()
    whole = load_experiment(path, shares=True, unit="donor", control=group, controls_only=True)
    rows = []
    for size in sorted({4, len(whole.samples) // 2}):
        moderated, pooled, terms = [], [], Terms(Design.of_groups(size, size))
        for _ in range(SPLITS_OF_SHARES):
            cells = rng.permutation(whole.values)[: 2 * size]
            moderated.append(
                p_values(share_data(replace(whole, values=cells, terms=terms), Options(), None), "MT")
            )
            pooled.append(chi_square(cells[:size].sum(axis=0), cells[size:].sum(axis=0)))
        rows.append(
            {"data": path.stem, "donors a group": size} | rates(moderated, "MT") | rates(pooled, "chi-square")
        )
    return rows


def null_genes(path: Path, rng: np.random.Generator) -> dict[str, object]:
    """Both tests are judged on the genes that the filter keeps. Cells are ranked by their scaled counts."""
    _, obs, umis = commonest_type(path)
    sums = plain_sums(obs, umis)
    sums = sums.loc[group := sums.groupby("group").size().idxmax()]
    chosen = ((obs["group"] == group) & obs["donor"].isin(sums.index)).to_numpy()
    donors, umis = obs["donor"].to_numpy()[chosen], umis[chosen]
    ranks = stats.rankdata(umis / np.maximum(umis.sum(axis=1, keepdims=True), 1), axis=0)
    ranks -= ranks.mean(axis=0)
    spread = np.where(ranks.any(axis=0), ranks.std(axis=0, ddof=1), np.nan)  # which allows for ties
    rank_sums = np.array([ranks[donors == donor].sum(axis=0) for donor in sums.index])
    cells, half = np.array([np.sum(donors == donor) for donor in sums.index]), len(sums) // 2
    of_sums, of_cells, design = [], [], Design.of_groups(half, len(sums) - half)
    for _ in range(SPLITS_OF_GENES):
        order = rng.permutation(len(sums))
        data = DataSet.of(design, sums.to_numpy(float)[order], Options(), None, counts=True)
        of_sums.append(p_values(data, "Voom"))
        first = cells[order[:half]].sum()
        z = rank_sums[order[:half]].sum(axis=0) / spread / np.sqrt(first * (1 - first / len(donors)))
        of_cells.append(2 * stats.norm.sf(np.abs(z[data.kept])))
    described = {"data": path.stem, "donors": len(sums), "cells": len(donors)}
    return described | rates(of_sums, "Voom") | rates(of_cells, "Wilcoxon")


def show(rows: list[dict[str, object]]) -> None:
    print(pd.DataFrame(rows).to_string(index=False, float_format="{:.3f}".format), end="\n\n", flush=True)


def main(parts: list[str]) -> None:
    warnings.simplefilter("ignore", simstudy.SimstudyWarning)
    if skips("all", shared=True, python=["anndata"]):
        return
    files = sorted(FOLDER.glob(sized("*.h5ad", "onek1k_bcells.h5ad")))
    tables = sorted(FOLDER.glob(sized("prop_*.csv", "prop_kang_pbmc.csv")))
    if not files:
        sys.exit(f"No data in {FOLDER}.")
    if "r" in parts and not skips("r", r=["limma", "edgeR"]):
        show([*map(sums_against_r, files), *map(shares_against_r, tables)])
    if "shares" in parts:
        show([row for path in tables for row in null_shares(path, np.random.default_rng(1))])
    if "genes" in parts:
        show([null_genes(path, np.random.default_rng(1)) for path in files])


if __name__ == "__main__":
    with one_core():
        main(sys.argv[1:] or ["r", "shares", "genes"])
