"""The public single cells, and experiments of known truth that are made of them."""

from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
from paths import SHARED
from scipy import sparse

from simstudy.analysis.data_set import DataSet
from simstudy.procedures.design import Design
from simstudy.procedures.options import Options
from simstudy.procedures.registry import find_procedure

if TYPE_CHECKING:
    import anndata

FOLDER = SHARED / "cells"
LEVEL, CHANGED_SHARE, FEWEST_CELLS, LEAST_UMIS = 0.05, 0.1, 10, 0.1
# Each table's healthy donors.
SHARE_TABLES = {
    "gong_pbmc": "young",
    "kang_pbmc": "ctrl",
    "smillie_colon": "Healthy",
    "stephenson_pbmc": "Healthy",
    "adams_lung": "Control",
}


@dataclass(frozen=True)
class CellSet:
    """One type's cells in the groups named, or in all."""

    file: str
    cell_type: str
    groups: tuple[str, ...] = ()

    @property
    def name(self) -> str:
        return " ".join([self.file, self.cell_type, *self.groups])

    @cached_property
    def data(self) -> "anndata.AnnData":
        import anndata

        data = anndata.read_h5ad(FOLDER / f"{self.file}.h5ad")
        chosen = data.obs["cell_type"] == self.cell_type
        return data[chosen & data.obs["group"].isin(self.groups or data.obs["group"])].copy()

    @cached_property
    def donors(self) -> list[np.ndarray]:
        """The rows of each one's cells."""
        return list(self.data.obs.groupby("donor", observed=True).indices.values())

    @cached_property
    def counts(self) -> sparse.csr_array:
        """Of the genes with one UMI in a million."""
        counts = sparse.csr_array(self.data.X, dtype=np.int64)
        return counts[:, counts.sum(axis=0) >= counts.sum() / 1e6]

    @cached_property
    def levels(self) -> np.ndarray:
        """Each gene's UMIs in a cell."""
        return self.counts.sum(axis=0) / self.counts.shape[0]

    @property
    def umis(self) -> float:
        return self.levels.sum()

    def spiked_power(self, n: int, fold: float, kept_cells: float, rng: np.random.Generator) -> float:
        """Of one random split of the donors, among the genes with 0.1 UMI a cell. A tenth of all are changed.

        All UMIs are first thinned by the fold change, so that a gene can go up as well as down. The 0.1
        is of what is left.
        """
        donors = [self.donors[at] for at in rng.permutation(len(self.donors))[: 2 * n]]
        cells = [rows[rng.random(len(rows)) < kept_cells] for rows in donors]
        sums = np.array([self.counts[rows].sum(axis=0) for rows in cells])
        changed = rng.permutation(sums.shape[1])[: round(CHANGED_SHARE * sums.shape[1])]
        chances = np.full(sums.shape, 1 / fold)
        chances[n:, changed] *= fold ** rng.choice([-1.0, 1.0], len(changed))
        enough = np.array([len(rows) >= FEWEST_CELLS for rows in cells])
        sizes = int(enough[:n].sum()), int(enough[n:].sum())
        if min(sizes) < 2:
            return 0.0
        thinned = rng.binomial(sums, chances.clip(max=1))[enough].astype(float)
        data = DataSet.of(Design.of_groups(*sizes), thinned, Options(), lambda *_: rng, counts=True)
        found = data.apply(find_procedure("Voom-BH"))[0] <= LEVEL
        return found[changed][self.levels[changed] / fold >= LEAST_UMIS].mean()


def share_table(name: str, group: str) -> pd.DataFrame:
    """The cells of each type in one sample of each donor of the group."""
    table = pd.read_csv(FOLDER / f"prop_{name}.csv").query("group == @group").drop_duplicates("donor")
    return table.set_index("sample").drop(columns=["donor", "group"])
