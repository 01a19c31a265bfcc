"""Preparing read counts for a test: the expression filter, normalised library sizes and log CPM."""

from functools import cache

import numpy as np

from simstudy.procedures.counts.tmm import tmm_factors
from simstudy.procedures.data_sets import DataSets, RandomSource, Reads
from simstudy.procedures.design import Design
from simstudy.procedures.least_squares import fit_genes

PRIOR_COUNT = 2
# The documented defaults of edgeR's filterByExpr (Chen, Lun and Smyth 2016).
LEAST_COUNT, _LEAST_TOTAL = 10, 15
_LARGE_GROUP, _SHARE_BEYOND_LARGE = 10, 0.7


def prepare_counts(
    design: Design, counts: np.ndarray, rng: RandomSource, *, fast: bool = False, filtered: bool = True
) -> tuple[DataSets, np.ndarray]:
    """From counts (samples, genes): a data set of the genes that the filter keeps, and which those are."""
    counts = np.asarray(counts, np.float32 if fast else np.float64)
    kept = expressed_genes(design, counts) if filtered else counts.sum(axis=0) > 0
    if kept.sum() == 1:  # a lone gene is its whole library, so it does not vary and has no test
        kept[:] = False
    counts = counts.compress(kept, axis=1)
    totals = _totals(counts)
    reads = Reads(counts, totals * tmm_factors(counts, totals))
    values = cache(lambda _: log_cpm(counts, reads.library_sizes))
    data = DataSets(
        design, 1, counts.shape[1], lambda: fit_genes(design, values(0)[None]), values, rng, reads=reads
    )
    return data, kept


def expressed_genes(design: Design, counts: np.ndarray) -> np.ndarray:
    """Those with 10 reads, scaled to the median library, in as many samples as the smallest group has."""
    totals = _totals(counts)
    samples: float = design.smallest_cell
    if samples > _LARGE_GROUP:
        samples = _LARGE_GROUP + (samples - _LARGE_GROUP) * _SHARE_BEYOND_LARGE
    least = (LEAST_COUNT * (totals / np.median(totals))).astype(counts.dtype)
    enough = (counts >= least[:, None]).sum(axis=0, dtype=np.int32) >= samples - 1e-9
    return enough & (counts.sum(axis=0) >= _LEAST_TOTAL)


def log_cpm(counts: np.ndarray, library_sizes: np.ndarray) -> np.ndarray:
    """log2 counts per million of (samples, genes), with a prior count in proportion to the library."""
    precision = np.result_type(counts, np.float32)
    prior = PRIOR_COUNT * library_sizes / library_sizes.mean()
    values = counts + prior.astype(precision)[:, None]
    values *= (1e6 / (library_sizes + 2 * prior)).astype(precision)[:, None]
    return np.log2(values, out=values)


def _totals(counts: np.ndarray) -> np.ndarray:
    """An empty library counts as one read, so that a simulation at a hopeless depth goes on."""
    # The last bit of a total of fractions decides how TMM's ties split, and R adds in extended precision.
    totals = counts.sum(axis=1, dtype=np.longdouble if counts.dtype == float else None).astype(float)
    return np.where(totals > 0, totals, 1.0)
