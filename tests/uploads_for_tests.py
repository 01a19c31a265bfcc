"""Small files of each kind that a user may bring, written into the working folder."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

SAMPLES = [f"s{number}" for number in range(8)]
TYPES = [f"type {number}" for number in range(30)]
GENES = [f"g{number}" for number in range(300)]


def _counts(samples, mean):
    rng = np.random.default_rng(1)
    means = mean * rng.lognormal(0, 1, (len(GENES), 1))
    return rng.negative_binomial(10, 10 / (10 + means), (len(GENES), samples))


def _matrix(values, name):
    pd.DataFrame(values, GENES, SAMPLES).to_csv(name, index_label="gene")
    return Path(name)


def counts_file():
    return _matrix(_counts(len(SAMPLES), 500), "counts.csv")


def proteins_file(*, logged=True):
    rng = np.random.default_rng(2)
    logs = rng.normal(22, 2, (len(GENES), 1)) + rng.normal(0, 0.4, (len(GENES), len(SAMPLES)))
    logs[rng.random(logs.shape) < 0.05] = np.nan
    return _matrix(logs if logged else 2**logs, "proteins.csv")


def sheet_file(groups=("wt", "ko")):
    """The batch coincides with the group."""
    columns = {
        "sample": SAMPLES,
        "group": np.repeat(groups, 4),
        "sex": list("mf") * 4,
        "batch": list("aaaabbbb"),
    }
    pd.DataFrame(columns).to_csv("sheet.csv", index=False)
    return Path("sheet.csv")


def cells_file(*, typed=True):
    """Six donors, with 12 cells of each type."""
    anndata = pytest.importorskip("anndata")
    from scipy import sparse

    donor = np.repeat(np.arange(6), 12 * len(TYPES))
    obs = pd.DataFrame({"donor": [f"d{at}" for at in donor], "group": np.where(donor < 3, "well", "ill")})
    if typed:
        obs["cell_type"] = TYPES * (len(obs) // len(TYPES))
    obs.index = [f"cell{at}" for at in obs.index]
    counts = np.random.default_rng(3).poisson(_counts(6, 500).T[donor] / 200).astype(np.float32)
    anndata.AnnData(sparse.csr_matrix(counts), obs.astype("category"), pd.DataFrame(index=GENES)).write_h5ad(
        "cells.h5ad"
    )
    return Path("cells.h5ad")
