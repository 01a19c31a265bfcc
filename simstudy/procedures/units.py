"""Merging the samples of an experimental unit: a library's lanes, a cage's mice, or a donor's cells."""

import numpy as np
import scipy  # loads sparse, which is slow to import, when it is first used


def merge_units(values: np.ndarray, unit: np.ndarray, *, counts: bool) -> np.ndarray:
    """From (samples, genes) to (units, genes): counts are summed and log values averaged, where present.

    `unit` numbers each sample's unit from 0, with -1 to leave it out.
    """
    samples = np.flatnonzero(unit >= 0)
    members = scipy.sparse.csr_array(
        (np.ones(len(samples)), (unit[samples], samples)), (unit.max() + 1, len(unit))
    )
    present = np.bincount(unit[samples])[:, None]
    if (missing := np.isnan(values)).any():
        sums, present = members @ np.where(missing, 0, values), members @ ~missing
    else:
        sums = members @ values
    divisor = np.where(present > 0, 1 if counts else present, np.nan)
    return sums / divisor
