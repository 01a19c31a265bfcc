"""Samples that are one replicate: a library's lanes, a cage's mice, or a donor's cells."""

import numpy as np
from scipy import sparse


def merge_units(values: np.ndarray | sparse.csr_array, unit: np.ndarray, *, counts: bool) -> np.ndarray:
    """From (samples, genes) to (units, genes): the sum of counts, or the mean of the log values present.

    `unit` numbers each sample's unit from 0. A sparse matrix has no missing values.
    """
    members = sparse.csr_array((np.ones(len(unit)), (unit, np.arange(len(unit)))))
    present = np.bincount(unit)[:, None]
    if not isinstance(values, np.ndarray):
        sums = (members @ values).toarray()
    elif (missing := np.isnan(values)).any():
        sums, present = members @ np.where(missing, 0, values), members @ ~missing
    else:
        sums = members @ values
    return sums if counts else sums / np.where(present > 0, present, np.nan)
