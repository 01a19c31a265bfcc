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
    x, has_x = np.nan_to_num(pd.DataFrame(values.T).rank().to_numpy().T), present.astype(float)
    y, has_y = (each[:: len(x) // _NEIGHBOURS + 1].T for each in (x, has_x))
    # Each pair is compared on the rows that both have.
    n, sum_x, sum_y = has_x @ has_y, x @ has_y, has_x @ y
    variances = (n * (x**2 @ has_y) - sum_x**2) * (n * (has_x @ y**2) - sum_y**2)
    correlations = (n * (x @ y) - sum_x * sum_y) / np.sqrt(variances.clip(1))
    correlations = np.sort(correlations, axis=1)[:, :-1]  # less that with itself
    own = np.quantile(correlations, 0.5, axis=1, method="higher")
    usual = np.quantile(own, 0.5, method="higher")
    return (usual > 0.5) & (own < usual / 3) & (usual - own > 3 / np.sqrt(present.sum(axis=1).clip(1)))


def _are_summaries(values: np.ndarray) -> np.ndarray:
    """The others' sum is half of a row's total, and their mean is the row's mean."""
    scale = np.abs(values).mean(axis=0)
    if (usable := scale > 0).sum() < _FEWEST_ROWS:
        return np.zeros(len(values), bool)
    scaled = values[:, usable] / scale[usable]
    from_sum, from_mean = (np.abs(scaled - scaled.sum(axis=0) / k).mean(axis=1) for k in (2, len(values)))
    return np.minimum(from_sum, from_mean) < np.median(from_mean) / 20
