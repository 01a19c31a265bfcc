"""Resampling many data sets of a single gene in two groups, each with resamples of its own.

With one gene there is nothing for a matrix product to share, so sums are gathered from small
tables of partial sums instead: one random number then draws several values at once.
"""

from collections.abc import Iterator
from functools import lru_cache

import numpy as np

from simstudy.procedures.data_sets import DataSets
from simstudy.procedures.evidence import Scheme
from simstudy.procedures.options import Options
from simstudy.procedures.order_statistics import count_true
from simstudy.procedures.resampling.resampled_statistics import NO_VARIANCE, tie_threshold
from simstudy.procedures.resampling.resamples import all_relabellings, is_exhaustive, resampled_p
from simstudy.procedures.resampling.two_group_statistics import standardise
from simstudy.procedures.tests.t_statistics import extremeness

_DTYPE = np.dtype(np.float32)
_BLOCK = 50_000  # resamples at a time, over all the data sets of a block
_TABLE_SIZE = 1000
_MOST_SAMPLES_FOR_MASKS = 22


def one_gene_p(sets: DataSets, scheme: Scheme, options: Options) -> np.ndarray:
    return np.concatenate([p_at(*block, options) for block in resampled_correlations(sets, scheme, options)])


def p_at(observed: np.ndarray, resampled: np.ndarray, exhaustive: bool, options: Options) -> np.ndarray:
    """Each row's resampled p-value, had its correlation with the group label been `observed`."""
    threshold = tie_threshold(extremeness(observed, options.alternative), _DTYPE, options)
    reached = extremeness(resampled, options.alternative) >= threshold[:, None]
    return resampled_p(count_true(reached), resampled.shape[1], exhaustive, options)


def resampled_correlations(
    sets: DataSets, scheme: Scheme, options: Options
) -> Iterator[tuple[np.ndarray, np.ndarray, bool]]:
    """For block after block of replicates: t/√(t² + df) observed, resampled, and if that was exhaustive."""
    stacked = (
        np.array([*map(sets.values, range(sets.replicates))]) if sets.all_values is None else sets.all_values
    )
    control, treatment = (group[..., 0].T for group in sets.design.split(stacked))
    n1, n2 = len(control), len(treatment)
    data, observed = standardise(control, treatment, scheme, _DTYPE)
    exhaustive = is_exhaustive(scheme, sets.design, options)
    relabellings = np.ascontiguousarray(all_relabellings(sets.design).weights[1].T) if exhaustive else None
    rows = min(250, max(1, _BLOCK // (options.resamples if relabellings is None else relabellings.shape[1])))
    for start in range(0, len(data), rows):
        used = min(rows, len(data) - start)
        # Always a full block, so that a replicate's resamples do not depend on how many follow it.
        block = np.zeros((rows, n1 + n2), _DTYPE)
        block[:used] = data[start : start + used]
        if scheme == "P":
            block *= ((n1 + n2) / (n1 * n2)) ** 0.5
        if relabellings is not None:
            resampled = block @ relabellings
        elif scheme == "P":
            resampled = _subset_sums(block, n2, options.resamples, sets.rng("resample P", start))
        else:
            resampled = _bootstrap(
                block, n1, scheme, options.resamples, sets.rng(f"resample {scheme}", start)
            )
        yield observed[start : start + used], resampled[:used], exhaustive


def _gather(table: np.ndarray, columns: np.ndarray) -> np.ndarray:
    """Each row's entries at that row's columns, which are overwritten."""
    columns += table.shape[1] * np.arange(len(table), dtype=columns.dtype)[:, None]
    return table.take(columns, mode="wrap")


@lru_cache(maxsize=4)
def _subset_masks(samples: int, size: int) -> np.ndarray:
    masks = np.arange(2**samples, dtype=np.int32)
    return masks[np.bitwise_count(masks) == size]


@lru_cache(maxsize=8)
def _bits(width: int) -> np.ndarray:
    return (np.arange(2**width) >> np.arange(width)[:, None] & 1).astype(_DTYPE)


def _subset_sums(data: np.ndarray, size: int, resamples: int, rng: np.random.Generator) -> np.ndarray:
    """Sums of random subsets of each row."""
    shape, samples = (len(data), resamples), data.shape[1]
    if samples <= _MOST_SAMPLES_FOR_MASKS:
        masks, half = _subset_masks(samples, size), samples // 2
        chosen = masks.take(rng.integers(len(masks), size=shape), mode="wrap")
        sums = _gather(data[:, :half] @ _bits(half), chosen & (2**half - 1))
        return sums + _gather(data[:, half:] @ _bits(samples - half), chosen >> half)
    # Selection sampling: each value in turn joins with probability (places left) / (values left).
    sums, places = np.zeros(shape, _DTYPE), np.full(shape, size, _DTYPE)
    for column in range(samples):
        joins = (rng.random(shape, dtype=np.float32) < places / (samples - column)).astype(_DTYPE)
        places -= joins
        sums += joins * data[:, column, None]
    return sums


def _bootstrap(
    data: np.ndarray, n1: int, scheme: Scheme, resamples: int, rng: np.random.Generator
) -> np.ndarray:
    total = data.shape[1]
    n2 = total - n1
    paired = (data + 1j * data * data).astype(np.complex64)  # one gather fetches a value and its square
    pools = (paired[:, :n1], paired[:, n1:]) if scheme == "W" else (paired, paired)
    first, second = (
        _sums_with_replacement(pool, n, resamples, rng) for pool, n in zip(pools, (n1, n2), strict=True)
    )
    between = (second.real / n2 - first.real / n1) * (n1 * n2 / total) ** 0.5
    first += second
    return between / np.sqrt(np.maximum(first.imag - first.real**2 / total, NO_VARIANCE[_DTYPE]))


def _sums_with_replacement(
    pool: np.ndarray, size: int, resamples: int, rng: np.random.Generator
) -> np.ndarray:
    tables = [pool]  # tables[k] holds the sum of every sequence of k + 1 draws
    while len(tables) < size and tables[-1].shape[1] * pool.shape[1] <= _TABLE_SIZE:
        tables.append((tables[-1][:, :, None] + pool[:, None, :]).reshape(len(pool), -1))
    sums = np.zeros((len(pool), resamples), pool.dtype)
    for drawn in range(0, size, len(tables)):
        table = tables[min(size - drawn, len(tables)) - 1]
        sums += _gather(table, rng.integers(table.shape[1], size=(len(pool), resamples)))
    return sums
