"""Whether each column of numbers behaves like those beside it, whatever its heading."""

import numpy as np
import pandas as pd

SIZE = "is over ten times as large or as small as the others"
ORDER = "does not rise and fall with the rest"
SUMMARY = "is the sum or the mean of the others"
_FEWEST_ROWS, _NEIGHBOURS = 10, 25


def unlike_neighbours(values: np.ndarray) -> dict[int, list[str]]:
    """The signs against each column, of (columns, rows). Each completes "The column ..."."""
    present = ~np.isnan(values)
    sizes = np.nansum(np.abs(values), axis=1) / present.sum(axis=1).clip(1)
    usual = np.quantile(sizes, 0.5, method="higher")
    signs = {SIZE: (sizes > 10 * usual) | (10 * sizes < usual)}
    if len(values) > 2 and values.shape[1] >= _FEWEST_ROWS:
        signs |= {ORDER: _are_uncorrelated(values, present), SUMMARY: _are_summaries(values)}
    found = np.flatnonzero(np.any(list(signs.values()), axis=0)).tolist()
    return {at: [sign for sign, shown in signs.items() if shown[at]] for at in found}


def _are_uncorrelated(values: np.ndarray, present: np.ndarray) -> np.ndarray:
    """By Spearman's correlation. Centred data, such as log ratios, leave nothing to compare with."""
    ranks = pd.DataFrame(values.T).rank().to_numpy().T
    ranks = np.nan_to_num(ranks - (present.sum(axis=1, keepdims=True) + 1) / 2)
    ranks /= np.linalg.norm(ranks, axis=1, keepdims=True).clip(1e-9)
    correlations = np.sort(ranks @ ranks[:: len(ranks) // _NEIGHBOURS + 1].T, axis=1)[:, :-1]  # less its own
    own = np.quantile(correlations, 0.5, axis=1, method="higher")
    usual = np.quantile(own, 0.5, method="higher")
    return (usual > 0.5) & (own < usual / 3) & (usual - own > 3 / np.sqrt(values.shape[1]))


def _are_summaries(values: np.ndarray) -> np.ndarray:
    """The others' sum is half of a row's total, and their mean is the row's mean."""
    scale = np.abs(values).mean(axis=0)
    if (usable := scale > 0).sum() < _FEWEST_ROWS:
        return np.zeros(len(values), bool)
    scaled = values[:, usable] / scale[usable]
    from_sum, from_mean = (np.abs(scaled - scaled.sum(axis=0) / k).mean(axis=1) for k in (2, len(values)))
    return np.minimum(from_sum, from_mean) < np.median(from_mean) / 20
