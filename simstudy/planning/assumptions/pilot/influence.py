"""What single samples do to a pilot's answer. They, and not the genes, are its independent units."""

import numpy as np

from simstudy.procedures.design import Design

# A sample drives the answer if n changes by this factor without it, and by this many times more than without
# the median sample. Both are conventions: the first is a change that a proposal would notice.
_NOTICEABLE, _APART = 1.25, 4


def leading(z: np.ndarray) -> np.ndarray:
    """Weights that fall smoothly from the genes that are discoveries to those that never will be."""
    return z**3


def needed_without(design: Design, residuals: np.ndarray, t: np.ndarray, z: np.ndarray) -> np.ndarray:
    """For each sample, about how many times as large n would be had the pilot lacked it.

    That goes with the genes' variances, and against the square of their effects. `t` and `z` are zero if the
    effects are not the pilot's. Deleting one row from a least-squares fit has a closed form (Cook 1977).
    """
    residuals, inverse = np.nan_to_num(residuals), np.linalg.pinv(design.columns)
    free = np.maximum(1 - design.leverages, 1e-9)[:, None]
    unit = residuals / np.linalg.norm(residuals, axis=0)
    weights = leading(z) * z if z.any() else np.ones(len(z))
    logs = np.log(np.maximum(1 - np.square(unit) / free, 1e-4)) @ weights / weights.sum()
    if z.any():
        shifts = inverse[-1] / np.linalg.norm(inverse[-1]) * design.df**0.5 / free[:, 0]
        logs -= 2 * np.log(np.maximum(1 - shifts * (unit @ leading(z)) / (t @ leading(z)), 0.1))
    return np.exp(
        logs - np.median(logs)
    )  # a smaller pilot as such differs too, which is not the sample's doing


def influential_samples(factors: np.ndarray, names: list[str]) -> dict[str, float]:
    """The one that stands out, if any does; both samples of a pair stand out alike."""
    sizes = np.abs(np.log(factors))
    if sizes.max() < max(np.log(_NOTICEABLE), _APART * np.median(sizes)):
        return {}
    return {names[index]: float(factors[index]) for index in np.flatnonzero(sizes > sizes.max() - 1e-6)}
