"""The library's profiles of single cells. Run alone, it prints the medians behind the defaults of `cells`."""

from dataclasses import replace
from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd
from cells_data import FOLDER, SHARE_TABLES, share_table
from toy import sized, skips, some

from simstudy.model.fitting.cells import fit_donors
from simstudy.model.fitting.profile import profile_of, rounded
from simstudy.model.fitting.shares import logit_variance
from simstudy.model.library.profiles import SINGLE_CELLS, Profile
from simstudy.procedures.shares import logit_shares
from simstudy.readers import load_experiment

_FEW_GENES = "the copy has only some genes, so the abundances are those of cells_velmeshev_astrocytes"
# By series: the credit and the caveats. Kang's cells were cultured and then pooled, and the genes of the
# macrophages were chosen for being constant, so neither shows how donors differ.
SERIES = {
    "Velmeshev": (
        "Velmeshev et al. (2019); copy from Sun-lab/ideas_pipeline",
        "nuclei, of autism and controls",
    ),
    "OneK1K": ("OneK1K; copy from chrisycd/scDesignPop", _FEW_GENES),
    "Perez": ("Perez et al. (2022); copy from esprietol/RUVpbps", f"batches left in; {_FEW_GENES}"),
}
# The series, file, cell type and material. The first has the abundances of those that lack their own.
TYPES = [
    ("Velmeshev", "velmeshev_astrocytes", "astrocytes", "astrocytes of prefrontal cortex"),
    ("Velmeshev", "velmeshev_endothelial", "endothelial", "endothelium of prefrontal cortex"),
    ("Velmeshev", "velmeshev_microglia", "microglia", "microglia of prefrontal cortex"),
    ("OneK1K", "onek1k", "cd4nc", "CD4 T cells of blood"),
    ("OneK1K", "onek1k", "monoc", "classical monocytes of blood"),
    ("OneK1K", "onek1k", "bmem", "memory B cells of blood"),
    ("OneK1K", "onek1k_bcells", "bin", "naive B cells of blood"),
    ("Perez", "perez_tcells", "T4", "CD4 T cells of blood"),
    ("Perez", "perez_tcells", "T8", "CD8 T cells of blood"),
]
TYPES = sized(TYPES, [TYPES[0], TYPES[6]])  # with abundances of its own, and without
LEAST_SHARE = 0.01  # of the types whose spread counts


@cache
def fitted(folder: Path, file: str, cell_type: str) -> Profile:
    control = {"control": "Control"} if file.startswith("velmeshev") else {}
    read = load_experiment(
        folder / f"{file}.h5ad",
        unit="donor",
        cell_type=cell_type,
        group_column="group",
        allow_one_group=True,
        **control,
    )
    return fit_donors(read.design, read.values, read.cells)


def with_abundances(profile: Profile, whole: Profile) -> Profile:
    """A gene keeps the BCV of those with as many UMIs in a cell."""
    own, theirs = profile.settings(), whole.settings()
    scale = own["cells"]["umis"] / profile.genes / (theirs["cells"]["umis"] / whole.genes)
    bcv = own["counts"]["bcv"] | {"at": rounded(np.multiply(own["counts"]["bcv"]["at"], scale))}
    keys = profile.keys | {
        "counts": theirs["counts"] | {"bcv": bcv},
        "cells": own["cells"] | {"umis": theirs["cells"]["umis"]},
    }
    return profile_of(whole.genes, keys, profile.samples, profile.df)


def cell_profiles(folder: Path = FOLDER) -> list[Profile]:
    profiles = []
    for series, file, cell_type, material in TYPES:
        profile, (credit, caveats) = fitted(folder, file, cell_type), SERIES[series]
        if _FEW_GENES in caveats:
            profile = with_abundances(profile, profiles[0])
        about = {"material": f"human: {material}", "credit": credit, "caveats": caveats, "series": series}
        profiles.append(
            replace(profile, name=f"cells_{series}_{cell_type}".lower(), kind=SINGLE_CELLS, **about)
        )
    return profiles


def share_cvs(table: pd.DataFrame) -> list[float]:
    """For each type, the CV at which a beta share has its logits' variance."""
    of_all, found = table.sum(axis=1), []
    for name in table:
        if (share := (table[name] / of_all).mean()) >= LEAST_SHARE:
            cvs = np.linspace(0.02, 0.95 * min(((1 - share) / share) ** 0.5, 3), 60)
            variances = np.maximum.accumulate([logit_variance(share, cv, tuple(of_all)) for cv in cvs])
            found.append(np.interp(logit_shares(table[name], of_all).var(), variances, cvs))
    return found


def main() -> None:
    if skips("all", shared=True, python=["anndata"]):
        return
    blocks = pd.DataFrame(
        {(series, name): fitted(FOLDER, file, name).keys["cells"] for series, file, name, _ in TYPES}
    ).T
    print(f"umis {blocks.loc['Velmeshev', 'umis'].median():.0f}")
    print(blocks[["umis_cv", "dispersion"]].median().to_string())
    cvs = {name: share_cvs(share_table(name, group)) for name, group in some(SHARE_TABLES.items())}
    for name, values in cvs.items():
        print(f"share_cv in {name}: {np.median(values):.2f}, of {len(values)} types")
    logs = np.log(np.concatenate([*cvs.values()]))
    print(f"share_cv in all: {np.exp(np.median(logs)):.2f}; sd of its log {logs.std(ddof=1):.2f}")


if __name__ == "__main__":
    main()
