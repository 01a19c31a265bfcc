"""The shares of cell types, whose logits are tested as genes' values are (Phipson et al. 2022)."""

import numpy as np
import pandas as pd

from simstudy.analysis.data_set import DataSet
from simstudy.procedures.data_sets import DataSets, RandomSource
from simstudy.procedures.evidence import LEVEL_GUARD
from simstudy.procedures.options import Options
from simstudy.procedures.shares import logit_shares
from simstudy.readers import Experiment
from simstudy.readers.names import listing


def share_data(experiment: Experiment, options: Options, rng: RandomSource) -> DataSet:
    """A type with no cells is left out: its logits would only follow the samples' totals."""
    cells, present = experiment.values, experiment.values.sum(axis=0) > 0
    logits = logit_shares(cells[:, present], cells.sum(axis=1, keepdims=True))
    return DataSet(DataSets.of(experiment.design, logits[None], rng), options, present)


def sample_shares(experiment: Experiment) -> np.ndarray:
    return experiment.values / experiment.values.sum(axis=1, keepdims=True)


def share_table(table: pd.DataFrame, experiment: Experiment) -> pd.DataFrame:
    """From a table of genes. A mean share is not weighted by the replicates' numbers of cells."""
    shares = sample_shares(experiment)
    means = {f"share.{name}": shares[members].mean(axis=0) for name, members in experiment.subgroups.items()}
    columns = {"cell_type": table["gene"]} | means
    return pd.concat([pd.DataFrame(columns), table.drop(columns=["gene", "mean"])], axis=1)


def share_cautions(table: pd.DataFrame, experiment: Experiment, procedure: str, level: float) -> list[str]:
    types, zeros = table["cell_type"], (experiment.values == 0).mean(axis=0)
    cautions = []
    if len(absent := types[zeros == 1]):
        cautions.append(
            f"these cell types have no cells in the groups compared, and are not tested: {listing(absent)}."
        )
    if len(rare := types[(zeros > 0.5) & (table[procedure] <= level * LEVEL_GUARD)]):
        cautions.append(
            f"most samples have no cell of {listing(rare)}. A share of none is judged by the sample's "
            "total, so such a finding may only show that some samples have more cells."
        )
    return cautions
