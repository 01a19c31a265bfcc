"""Fits the library's profiles and writes simstudy/model/library/profiles.json.

    python benchmarks/library.py [FOLDER]

The folder, by default ../shared, holds studies/ with its index.csv, data/ and cells/. A bulk study is
NAME.csv.gz, of genes by samples, beside NAME_samples.csv. Only the groups are taken out: batches, pairs, sex
and age stay in the variation, as they would in a plain experiment. At toy size it writes a temporary file.
"""

import json
import sys
import tempfile
from dataclasses import asdict, dataclass, replace
from functools import cache, cached_property
from pathlib import Path

import numpy as np
import pandas as pd
from cells_library import cell_profiles
from paths import SHARED
from toy import sized, skips

from simstudy.model.fitting.profile import fit_profile
from simstudy.model.library.profiles import KINDS, PROFILES, Profile
from simstudy.procedures.design import Design

# The sets of data/ that are counts of all genes, or proteins: kind, material, credit and caveats.
FROM_DATA = {
    "yeast": (
        "microbe",
        "Saccharomyces cerevisiae: culture",
        "Schurch et al. (2016); copy from bartongroup/profDGE48",
        "without the ten replicates that the authors found bad",
    ),
    "lymphoblast": (
        "human_cell_lines",
        "human: lymphoblastoid cell lines (CEU and YRI)",
        "Montgomery et al. (2010) and Pickrell et al. (2010); copy from the R package intSEQ",
        "HapMap lines, as in lcl_cheung and geuvadis",
    ),
    "geuvadis": (
        "human_cell_lines",
        "human: lymphoblastoid cell lines",
        "GEUVADIS; copy from Bioconductor's DEGreport",
        "HapMap lines, as in lcl_cheung and lymphoblast",
    ),
    "cortex": (
        "human_tissue",
        "human: brain cortex",
        "GTEx, version 6; copy from Bioconductor's DaMiRseq",
        "batches, sex and age left in the replicates; same consortium as fibroblast_gtex",
    ),
    "skin": (
        "human_tissue",
        "human: skin, two samples of each person",
        "GEO GSE151243; copy from the R package Olivia",
        "the same people are in both groups",
    ),
    "csf": (
        "protein_patients",
        "human: cerebrospinal fluid",
        "Bader et al. (2020); copy from MannLabs/OmicLearn",
        "cohorts, sex and age left in the replicates",
    ),
}
# Studies that share a laboratory, a consortium or donors.
SERIES = {
    "GSE10799x": ("blood_gse107991", "blood_gse107992", "blood_gse107993"),
    "TCGA": ("colon_tcga_coad", "glioma_tcga_gbm", "lung_tcga_luad", "lung_adjacent_tcga_luad"),
    "GTEx": ("cortex", "fibroblast_gtex"),
    "HapMap": ("lcl_cheung", "lymphoblast", "geuvadis"),
    "Peixoto": ("mouse_hippocampus_gse44229", "mouse_hippocampus_gse63412"),
    "ETHZ-INS": ("mouse_hippocampus_privitera", "mouse_trap_stressome"),
    "MoTrPAC": ("rat_adipose_motrpac", "prot_rat_adipose_motrpac"),
}


@dataclass(frozen=True)
class Study:
    folder: Path
    name: str
    kind: str
    material: str
    credit: str
    caveats: str

    @property
    def counts(self) -> bool:
        return KINDS[self.kind].counts

    @property
    def series(self) -> str:
        return next((series for series, names in SERIES.items() if self.name in names), self.name)

    @cached_property
    def sheet(self) -> pd.DataFrame:
        sheet = pd.read_csv(self.folder / f"{self.name}_samples.csv", dtype=str)
        return sheet.sort_values("group", kind="stable")

    @cached_property
    def design(self) -> Design:
        return Design(pd.factorize(self.sheet["group"])[0])

    @cached_property
    def values(self) -> np.ndarray:
        """(samples, genes). Proteins are normalised by each sample's median ratio, as in an analysis."""
        matrix = pd.read_csv(self.folder / f"{self.name}.csv.gz", index_col=0)[self.sheet["sample"]]
        if not self.counts:
            matrix -= matrix.sub(matrix.median(axis=1), axis=0).median()
        return matrix.to_numpy(float).T

    def profile(self) -> Profile:
        about = {
            key: getattr(self, key) for key in ("name", "kind", "material", "credit", "caveats", "series")
        }
        return replace(fit_profile(self.design, self.values, counts=self.counts), **about)


@cache
def real_studies(shared: Path) -> dict[str, Study]:
    found = [Study(shared / "data", name, *about) for name, about in FROM_DATA.items()]
    for row in pd.read_csv(shared / "studies" / "index.csv", keep_default_na=False).itertuples():
        material = f"{row.organism.replace('Homo sapiens', 'human')}: {row.material}"
        credit = f"{row.study}; copy from {row.repository}"
        caveats = row.note.replace("data/", "")
        found.append(Study(shared / "studies", row.name, row.kind, material, credit, caveats))
    return {study.name: study for study in sorted(found, key=lambda study: (study.kind, study.name))}


def write_profiles(shared: Path, path: Path) -> None:
    studies = real_studies(shared)
    profiles = [
        *(studies[name].profile() for name in sized(list(studies), ["yeast", "csf"])),
        *cell_profiles(shared / "cells"),
    ]
    lines = [json.dumps(asdict(profile), ensure_ascii=False) for profile in profiles]
    path.write_text("[\n" + ",\n".join(lines) + "\n]\n", "utf-8")
    print(f"{len(lines)} profiles in {path.stat().st_size / 1000:.0f} kB")


if __name__ == "__main__":
    if not skips("all", shared=True, python=["anndata"]):
        with tempfile.TemporaryDirectory() as scratch:
            output = sized(PROFILES, Path(scratch, PROFILES.name))
            write_profiles(Path(sys.argv[1]) if len(sys.argv) > 1 else SHARED, output)
