"""Counting z-values below limits without sorting them all.

A full sort is the slowest step of a simulation on some processors, and decisions only ever need
the order of the most significant genes.
"""

from functools import cached_property

import numpy as np

_FEW_GENES = 512  # up to here a sort is as cheap as a count


class Ranking:
    """Order statistics of values of shape (replicates, genes). NaN is below no limit."""

    def __init__(self, values: np.ndarray) -> None:
        self.values = values
        few = values.shape[1] <= _FEW_GENES
        self._sorted = np.sort(values, axis=-1) if few else values[:, :0]
        self._sorted_up_to = np.full(len(values), np.inf if few else -np.inf)

    def lowest(self, limits: np.ndarray) -> np.ndarray:
        """Sorted rows that hold at least every value up to that row's limit, padded with infinity."""
        if (limits > self._sorted_up_to).any():
            self._sorted_up_to = np.maximum(limits, self._sorted_up_to).astype(self.values.dtype)
            inside = self.values <= self._sorted_up_to[:, None]
            counts = count_true(inside)
            self._sorted = np.full((len(inside), max(1, counts.max())), np.inf, self.values.dtype)
            self._sorted[np.arange(self._sorted.shape[1]) < counts[:, None]] = self.values.take(
                np.flatnonzero(inside)
            )
            self._sorted.sort(axis=-1)
        return self._sorted

    def at_most(self, rows: np.ndarray, limits: np.ndarray) -> np.ndarray:
        """How many values of each of `rows`, which must be in order, are at most the matching limit."""
        limits = limits.astype(self.values.dtype)
        counts = count_at_most(self._sorted, rows, limits)
        endless = limits == np.inf
        counts[endless] = self._present[rows[endless]]
        beyond = np.flatnonzero((limits > self._sorted_up_to[rows]) & ~endless)
        turn = np.arange(len(beyond)) - np.searchsorted(rows[beyond], rows[beyond])
        for number in range(turn.max(initial=-1) + 1):  # each pass answers one question for every row
            asked = beyond[turn == number]
            if 3 * len(asked) < len(self.values):
                counts[asked] = count_true(self.values[rows[asked]] <= limits[asked, None])
            else:  # cheaper than copying the rows out
                column = np.zeros((len(self.values), 1), limits.dtype)
                column[rows[asked], 0] = limits[asked]
                counts[asked] = count_true(self.values <= column)[rows[asked]]
        return counts

    @cached_property
    def _present(self) -> np.ndarray:
        return count_true(self.values <= np.inf)

    def each_at_most(self, limits: np.ndarray) -> np.ndarray:
        return self.at_most(np.arange(len(self.values)), np.broadcast_to(limits, len(self.values)))


def count_true(flags: np.ndarray) -> np.ndarray:
    return np.bitwise_count(np.packbits(flags, axis=-1)).sum(axis=-1, dtype=np.int32)


def count_at_most(ordered: np.ndarray, rows: np.ndarray, limits: np.ndarray) -> np.ndarray:
    """How many values of ``ordered[rows]`` are at most ``limits``: a binary search in all rows at once."""
    width = ordered.shape[-1]
    if width == 0:
        return np.zeros(rows.shape, np.intp)
    flat = ordered.reshape(-1)
    start = rows * width
    position = start.copy()
    while width > 1:
        half = width // 2
        position += half * (flat.take(position + half) <= limits)
        width -= half
    return position - start + (flat.take(position) <= limits)
