"""Samples that are one replicate: a library's lanes, a cage's mice, or a donor's cells."""

import numpy as np
from scipy import sparse

_CELLS_AT_A_TIME = 10_000


def merge_units(values: np.ndarray | sparse.csr_array, unit: np.ndarray, *, counts: bool) -> np.ndarray:
    """From (samples, genes) to (units, genes): counts are summed and log values averaged, where present.

    `unit` numbers each sample's unit from 0, with -1 to leave it out. A sparse matrix has no missing values.
    """
    samples = np.flatnonzero(unit >= 0)
    members = sparse.csr_array((np.ones(len(samples)), (unit[samples], samples)), (unit.max() + 1, len(unit)))
    present = np.bincount(unit[samples])[:, None]
    if not isinstance(values, np.ndarray):
        sums = np.zeros((members.shape[0], values.shape[1]))
        for first in range(0, len(unit), _CELLS_AT_A_TIME):  # the product copies them in double precision
            part = slice(first, first + _CELLS_AT_A_TIME)
            sums += (members[:, part] @ values[part]).toarray()
    elif (missing := np.isnan(values)).any():
        sums, present = members @ np.where(missing, 0, values), members @ ~missing
    else:
        sums = members @ values
    divisor = np.where(present > 0, 1 if counts else present, np.nan)
    return sums / divisor
