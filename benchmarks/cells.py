"""Single cells: the direct draw, and whether the power that a plan promises comes true in real cells.

    python benchmarks/cells.py [literal cost genes shares]

literal  The direct draw against a simulation of every cell.
cost     A replicate of cells against one of bulk counts.
genes    Real donors are split at random and their UMIs thinned to known changes, with all their cells and
         with 40% of them. Each setting has the fold change whose real power is nearest 0.6. The judged study
         is left out of the library. The model's form was settled on the sets marked "development".
shares   Likewise, with the controls' cells of one type thinned, for every type from 1% to 30%.
"""

import sys
import tempfile
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from cells_data import LEVEL, SHARE_TABLES, CellSet, share_table
from common import generator
from measure import one_core, ratio, seconds, show
from paths import REPOSITORY
from scipy import stats
from toy import TOY, sized, skips, some

import simstudy
from simstudy.model.library.profiles import SINGLE_CELLS, leaving_out, studies
from simstudy.planning.planner import forecast
from simstudy.procedures.shares import logit_shares

sys.path.insert(0, str(REPOSITORY / "tests"))
import literal_cells

SETS = {
    CellSet("velmeshev_astrocytes", "astrocytes"): "development",
    CellSet("velmeshev_endothelial", "endothelial"): "development",
    CellSet("onek1k", "cd4nc"): "development",
    CellSet("onek1k", "monoc"): "development",
    CellSet("kang_bcells_paired", "B", ("ctrl",)): "development",
    CellSet("velmeshev_microglia", "microglia"): "development",
    CellSet("onek1k", "bmem"): "development",
    CellSet("onek1k_bcells", "bin"): "development",
    CellSet("perez_tcells", "T4"): "development",
    CellSet("perez_tcells", "T8"): "development",
    CellSet("onek1k", "mononc"): "set aside",
    CellSet("onek1k_bcells", "bmem"): "set aside",
    CellSet("kang_bcells_paired", "B", ("stim",)): "set aside",
}
TOY_SETS = {CellSet("onek1k", "monoc"): "development"}
FOLDS, SHARE_FOLDS = (1.5, 2, 3, 4), (1.25, 1.5, 2, 3, 4)
EXPERIMENTS, PILOTS, PILOT_DONORS, LARGEST_N = sized(100, 2), sized(3, 1), 4, 10
MOST_TRIES = 12  # pilots, since one with too few cells is refused
SHARE = 0.05  # only the cells of the type matter, so any small share will do


def literal() -> None:
    for name, scenario in literal_cells.SCENARIOS.items():
        for metric, (direct, plain, se) in literal_cells.compare(scenario, sized(1500, 5)).items():
            detail = f"{direct:.4f} against {plain:.4f}"
            show(
                f"{name}, {metric}: difference in standard errors", (direct - plain) / se, "within 3", detail
            )


def cost() -> None:
    base = {
        "genes": sized(15_000, 300),
        "percent_differential": 10,
        "n_per_group": 10,
        "procedures": "Voom-BH",
    }

    def replicates(**keys: Any) -> float:
        scenario = base | keys | {"replicates": sized(30, 2), "effect": {"fold_change": 2}}
        return seconds(lambda: simstudy.run(scenario, out=None, jobs=1))

    with one_core():
        for name, noise in (("one study", {"like": "cortex"}), ("a setting", {"counts": "human_tissue"})):
            for count in (200, 5000, 100_000, 5_000_000):
                rounds = [
                    [replicates(**noise, cells={"count": count}), replicates(**noise)] for _ in some(range(5))
                ]
                ratio(f"{count:,} cells against bulk, {name}", *np.min(rounds, axis=0), "at most 1.5")


def plans_of_genes(
    cells: CellSet, n: int, kept: float, fold: float, folder: Path
) -> Iterator[tuple[str, float]]:
    def planned(of_type: float, umis: float, **options: Any) -> float:
        sizes = {"cells": round(of_type * kept / SHARE), "cell_share": SHARE, "umis_per_cell": umis / fold}
        return forecast(at=n, fold_change=fold, min_cpm=1e5 * fold / cells.umis, jobs=1, **sizes, **options)[
            "power"
        ][0]

    def pilot(donors: np.ndarray) -> dict[str, Any]:
        some = cells.data[np.concatenate([cells.donors[at] for at in donors])].copy()
        some.obs = some.obs[["donor", "cell_type"]]
        some.write_h5ad(folder / "pilot.h5ad")
        return {"pilot": folder / "pilot.h5ad", "unit": "donor", "cell_type": cells.cell_type}

    sizes, rng = np.array([len(rows) for rows in cells.donors]), generator(cells.name, kept, "pilots")
    yield "all donors", planned(sizes.mean(), cells.umis, **pilot(np.arange(len(sizes))))
    planned_from = 0
    for _ in range(MOST_TRIES):
        donors = rng.permutation(len(sizes))[:PILOT_DONORS]
        options = pilot(donors) | {"seed": planned_from}
        umis = sum(cells.counts[cells.donors[at]].sum() for at in donors) / sizes[donors].sum()
        try:
            yield "4 donors", planned(sizes.mean(), cells.umis, **options)
        except simstudy.InputError:
            yield "4 donors, refused", np.nan
            continue
        yield "4 donors, with their cells and UMIs", planned(sizes[donors].mean(), umis, **options)
        if (planned_from := planned_from + 1) == PILOTS:
            return


def genes() -> None:
    if skips("genes", shared=True, python=["anndata"]):
        return
    rows = []
    for cells, part in sized(SETS, TOY_SETS).items():
        n = min(len(cells.donors) // 2, LARGEST_N)
        own = [study.name for study in studies(SINGLE_CELLS) if cells.file.startswith(study.series.lower())]
        for kept in some((1.0, 0.4)):

            def real(
                fold: float, count: int, cells: CellSet = cells, n: int = n, kept: float = kept
            ) -> float:
                rng = generator(cells.name, kept, fold, count)
                return np.mean([cells.spiked_power(n, fold, kept, rng) for _ in range(count)])

            fold = min(FOLDS, key=lambda fold: abs(real(fold, sized(8, 1)) - 0.6))
            about = {
                "part": part,
                "set": cells.name,
                "n": n,
                "cells": kept,
                "fold": fold,
                "truth": real(fold, EXPERIMENTS),
            }
            with leaving_out(own), tempfile.TemporaryDirectory() as folder:
                rows += [
                    about | {"from": name, "planned": power}
                    for name, power in plans_of_genes(cells, n, kept, fold, Path(folder))
                ]
    report(pd.DataFrame(rows), ["part", "set", "n", "cells", "fold"])


def thinned(table: pd.DataFrame, name: str, fold: float, rng: np.random.Generator) -> pd.DataFrame:
    return table.assign(**{name: rng.binomial(table[name], 1 / fold)})


def real_share_power(table: pd.DataFrame, name: str, n: int, fold: float, rng: np.random.Generator) -> float:
    """By SciPy's t test, in 2,000 random splits."""
    donors = rng.permuted(np.tile(np.arange(len(table)), (2000, 1)), axis=1)[:, : 2 * n]
    of_type, others = table[name].to_numpy()[donors], (table.sum(axis=1) - table[name]).to_numpy()[donors]
    of_type[:, :n] = rng.binomial(of_type[:, :n], 1 / fold)
    logits = logit_shares(of_type, of_type + others)
    return float(np.mean(stats.ttest_ind(logits[:, :n], logits[:, n:], axis=1).pvalue <= LEVEL))


def shares() -> None:
    if skips("shares", shared=True):
        return
    rows = []
    for study, group in some(SHARE_TABLES.items()):
        table = share_table(study, group)
        n, mean_shares = min(len(table) // 2, 2 * LARGEST_N), table.div(table.sum(axis=1), axis=0).mean()
        for name in some(mean_shares.index[mean_shares.between(0.01, 0.3)]):
            rng = generator(study, name)
            powers = {fold: real_share_power(table, name, n, fold, rng) for fold in SHARE_FOLDS}
            fold = min(powers, key=lambda fold: abs(powers[fold] - 0.6))
            controls = thinned(table, name, fold, rng)
            share = (controls[name] / controls.sum(axis=1)).mean()
            asked = {"at": n, "share_change": mean_shares[name] / share, "jobs": 1}
            plans = [("no pilot", {"cells": round(table.sum(axis=1).median()), "cell_share": share})]
            pilots = [controls, *(controls.sample(PILOT_DONORS, random_state=rng) for _ in range(PILOTS))]
            for pilot in pilots:
                source = "all donors" if pilot is controls else "4 donors"
                plans.append((source, {"pilot": pilot.reset_index(), "cell_type": name, "cell_share": share}))
            for source, options in plans:
                about = {"part": study, "set": name, "truth": powers[fold], "from": source}
                try:
                    row = forecast(**asked, **options).iloc[0]
                    covered = row["power_low"] <= powers[fold] <= row["power_high"]
                    rows.append(about | {"planned": row["power"], "covered": covered})
                except simstudy.InputError as error:
                    if TOY:  # whose case is never refused, unless an option has changed
                        raise
                    print(f"refused: {study}, {name}, {source}: {error}")
    report(pd.DataFrame(rows), ["part"])


def report(rows: pd.DataFrame, keys: list[str]) -> None:
    rows = rows.assign(bias=rows["planned"] - rows["truth"]).assign(error=lambda rows: rows["bias"].abs())
    for by in dict.fromkeys([("from", *keys), ("from", "part"), ("from",)]):
        groups = rows.groupby(list(by))
        table = (
            groups[[*rows.filter(["truth", "bias", "error", "covered"])]]
            .mean()
            .assign(worst=groups["error"].max(), plans=groups.size())
        )
        print(f"\n{table.round(3).to_string()}", flush=True)


if __name__ == "__main__":
    warnings.simplefilter("ignore", simstudy.SimstudyWarning)
    for measure in (literal, cost, genes, shares):
        if measure.__name__ in (sys.argv[1:] or [measure.__name__]):
            measure()
