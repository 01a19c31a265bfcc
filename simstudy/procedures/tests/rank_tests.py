"""Wilcoxon's rank-sum test."""

from functools import lru_cache

import numpy as np
from scipy import special

from simstudy.procedures.evidence import Evidence
from simstudy.procedures.groups import Alternative
from simstudy.procedures.tests.resampled_t import complete_subsets
from simstudy.procedures.tests.t_statistics import extremeness

_LARGEST_EXACT_GROUP = 49
_MOST_ARRAYS_EXACT_WITH_TIES = 40  # each pattern of ties needs a null distribution of its own


def rank_sum(evidence: Evidence) -> np.ndarray:
    groups = evidence.groups
    p = np.empty(groups.difference.shape)
    for replicate in range(groups.replicates):
        for genes, control, treatment in complete_subsets(*groups.arrays(replicate)):
            p[replicate, genes] = _p_values(control, treatment, evidence.options.alternative)
    return p


def midranks(values: np.ndarray) -> np.ndarray:
    from scipy.stats import rankdata  # half a second to import, and only this test needs it

    return rankdata(values, axis=0, nan_policy="omit" if np.isnan(values).any() else "propagate").astype(
        float
    )


def _p_values(control: np.ndarray, treatment: np.ndarray, alternative: Alternative) -> np.ndarray:
    n1, n2 = len(control), len(treatment)
    total = n1 + n2
    ranks = midranks(np.concatenate([control, treatment]))
    centred = ranks - (total + 1) / 2
    deviation = extremeness(centred[n1:].sum(axis=0), alternative)
    squares = np.square(centred).sum(axis=0)
    sd = np.sqrt(np.maximum(squares, 0.25) * n1 * n2 / (total * (total - 1)))
    p = special.ndtr((0.5 - deviation) / sd) * (2 if alternative == "two_sided" else 1)

    def exact(pattern: np.ndarray, genes: np.ndarray | int) -> None:
        values, tail = _null_tail(tuple((2 * pattern).astype(int).tolist()), n2, alternative)
        p[genes] = tail[np.searchsorted(values, deviation[genes])]

    tied = squares < total * (total**2 - 1) / 12
    if max(n1, n2) <= _LARGEST_EXACT_GROUP:
        exact(np.arange(1, total + 1), ~tied)
    if total <= _MOST_ARRAYS_EXACT_WITH_TIES:
        for gene in np.flatnonzero(tied):
            exact(np.sort(ranks[:, gene]), int(gene))
    return np.minimum(p, 1)


@lru_cache(maxsize=256)
def _null_tail(
    doubled_ranks: tuple[int, ...], n2: int, alternative: Alternative
) -> tuple[np.ndarray, np.ndarray]:
    """The rank sum's possible deviations in order, and the chance of each or a larger one."""
    ways = np.zeros((n2 + 1, sum(doubled_ranks) + 1))  # of choosing so many ranks with such a sum
    ways[0, 0] = 1
    for rank in doubled_ranks:
        ways[1:, rank:] += ways[:-1, :-rank].copy()
    values = extremeness((np.arange(ways.shape[1]) - n2 * (len(doubled_ranks) + 1)) / 2, alternative)
    order = np.argsort(values)
    return values[order], np.cumsum(ways[n2, order][::-1])[::-1] / ways[n2].sum()
