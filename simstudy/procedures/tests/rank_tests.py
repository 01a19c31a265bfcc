"""Rank tests: Wilcoxon's rank sum for two groups, his signed rank for pairs, and Kruskal and Wallis's."""

from collections.abc import Callable
from functools import lru_cache

import numpy as np
from scipy import special

from simstudy.procedures.design import Design, Feature
from simstudy.procedures.evidence import Evidence
from simstudy.procedures.least_squares import moments
from simstudy.procedures.options import Alternative
from simstudy.procedures.resampling.resamples import scheme_objection
from simstudy.procedures.tests.resampled_t import complete_subsets
from simstudy.procedures.tests.t_statistics import extremeness

_LARGEST_EXACT_GROUP = 49
_MOST_ARRAYS_EXACT_WITH_TIES = 40  # each pattern of ties needs a null distribution of its own


def rank_test(evidence: Evidence) -> np.ndarray:
    data, test = evidence.data, _TESTS[evidence.data.design.features][0]
    p = np.empty(data.shape)
    for replicate in range(data.replicates):
        for genes, design, values in complete_subsets(data.design, data.values(replicate)):
            p[replicate, genes] = test(design, values, evidence.options.alternative)
    return p


def rank_test_name(design: Design) -> str | None:
    return _TESTS[design.features][1] if design.features in _TESTS else None


def rank_test_objection(design: Design) -> str | None:
    if design.features in _TESTS:
        return None
    reason = f"there is no rank test here for {' together with '.join(design.features)}. Use TT or MT"
    if scheme_objection("P", design):
        return f"{reason}."
    return f"{reason}, or PT, which assumes no distribution either."


def midranks(values: np.ndarray) -> np.ndarray:
    """Along the first axis, from 1. Ties share their mean rank, and a missing value has none."""
    rows = np.ascontiguousarray(values.T)
    order = np.argsort(rows, axis=-1)
    order += rows.shape[1] * np.arange(len(rows))[:, None]
    ordered, places = rows.take(order), np.arange(rows.shape[1])
    ranks = np.broadcast_to(places + 1.0, rows.shape)
    if (repeats := ordered[:, 1:] == ordered[:, :-1]).any():
        first = np.maximum.accumulate(np.where(np.pad(repeats, ((0, 0), (1, 0))), 0, places), axis=1)
        last = np.where(np.pad(repeats, ((0, 0), (0, 1))), len(places), places)
        ranks = (first + np.minimum.accumulate(last[:, ::-1], axis=1)[:, ::-1]) / 2 + 1
    unsorted = np.empty(rows.shape)
    unsorted.reshape(-1)[order] = ranks
    unsorted[np.isnan(rows)] = np.nan
    return np.ascontiguousarray(unsorted.T)


def _signed_ranks(design: Design, values: np.ndarray) -> np.ndarray:
    """Of each pair's difference: 0 if there is none, and NaN if a value is missing."""
    control, treatment = values[design.by_pair]
    differences = treatment - control
    ranks = midranks(np.where(differences == 0, np.nan, np.abs(differences)))
    return np.where(differences == 0, 0, np.sign(differences) * ranks)


def rank_scores(design: Design, values: np.ndarray) -> np.ndarray:
    """Values whose least-squares statistic rises with the rank test's."""
    if design.pair is None:
        return midranks(values)
    scores, signed = np.empty(values.shape), _signed_ranks(design, values)
    scores[design.by_pair] = -signed, signed
    return scores


def _signed_rank(design: Design, values: np.ndarray, alternative: Alternative) -> np.ndarray:
    """Exact for fewer than 50 pairs with no zeros or ties; otherwise normal, with a continuity correction."""
    ranks = _signed_ranks(design, values)
    pairs, squares = (~np.isnan(ranks)).sum(axis=0), np.nansum(ranks * ranks, axis=0)
    deviation = extremeness(np.nansum(ranks, axis=0) / 2, alternative)
    sides = 2 if alternative == "two_sided" else 1
    p = sides * special.ndtr((0.5 - deviation) / np.sqrt(np.maximum(squares, 1) / 4))
    plain = (squares == pairs * (pairs + 1) * (2 * pairs + 1) / 6) & (pairs <= _LARGEST_EXACT_GROUP)
    for n in np.unique(pairs[plain]).tolist():
        genes = plain & (pairs == n)
        p[genes] = sides * _signed_rank_tail(n)[np.rint(deviation[genes] + n * (n + 1) / 4).astype(int)]
    return np.minimum(p, 1)


@lru_cache(maxsize=64)
def _signed_rank_tail(pairs: int) -> np.ndarray:
    """The chance that the positive ranks add up to at least each number."""
    chances = np.ones(1)
    for rank in range(1, pairs + 1):
        chances = (np.pad(chances, (0, rank)) + np.pad(chances, (rank, 0))) / 2
    return np.cumsum(chances[::-1])[::-1]


def _kruskal_wallis(design: Design, values: np.ndarray, alternative: Alternative) -> np.ndarray:
    """By the chi-square approximation, which is conservative in small groups."""
    ranks = midranks(values)
    total, centre, squares = moments(ranks)
    between, groups = np.zeros(len(centre)), np.zeros(len(centre))
    for group in design.split(ranks - centre):
        size = (~np.isnan(group)).sum(axis=0)
        between += np.nansum(group, axis=0) ** 2 / np.maximum(size, 1)
        groups += size > 0
    return special.chdtrc(groups - 1, (total - 1) * between / np.maximum(squares, 0.25))


def smallest_rank_p(design: Design, alternative: Alternative) -> float:
    """That of groups that do not overlap at all."""
    if design.tested > 1:
        return _kruskal_wallis(design, np.arange(float(design.samples))[:, None], alternative).item()
    return design.labels.smallest_p(alternative)


def _untied_rank_sums(values: np.ndarray, controls: int) -> tuple[np.ndarray, np.ndarray]:
    """The treatment's centred rank sums, and the genes for which ties may have made them wrong.

    With each sample's group in the last bit of its value, a plain sort does the work of an argsort.
    """
    rows = np.add(values.T, 0.0, order="C", dtype=float)  # a copy, in which -0 is 0
    bits = rows.view(np.int64)
    bits &= -2
    bits |= np.arange(len(values)) >= controls
    rows.sort(axis=1)
    sums = (bits & 1) @ np.arange(len(values))
    bits &= -2
    repeats = np.flatnonzero(bits.ravel()[1:] == bits.ravel()[:-1]) // len(values)
    return sums - (len(values) - controls) * (len(values) - 1) / 2, np.unique(repeats)


def _rank_sum(design: Design, values: np.ndarray, alternative: Alternative) -> np.ndarray:
    n1, n2 = design.sizes
    total = n1 + n2
    deviation, doubtful = _untied_rank_sums(values, n1)
    squares = np.full(len(deviation), total * (total**2 - 1) / 12)
    ranks = midranks(values[:, doubtful])
    centred = ranks - (total + 1) / 2
    deviation[doubtful], squares[doubtful] = centred[n1:].sum(axis=0), np.square(centred).sum(axis=0)
    deviation = extremeness(deviation, alternative)
    sd = np.sqrt(np.maximum(squares, 0.25) * n1 * n2 / (total * (total - 1)))
    p = special.ndtr((0.5 - deviation) / sd) * (2 if alternative == "two_sided" else 1)

    def exact(pattern: np.ndarray, genes: np.ndarray | int) -> None:
        values, tail = _null_tail(tuple((2 * pattern).astype(int).tolist()), n2, alternative)
        p[genes] = tail[np.searchsorted(values, deviation[genes])]

    tied = squares < total * (total**2 - 1) / 12
    if max(n1, n2) <= _LARGEST_EXACT_GROUP:
        exact(np.arange(1, total + 1), ~tied)
    if total <= _MOST_ARRAYS_EXACT_WITH_TIES:
        for column in np.flatnonzero(tied[doubtful]):
            exact(np.sort(ranks[:, column]), int(doubtful[column]))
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


_TESTS: dict[tuple[Feature, ...], tuple[Callable[[Design, np.ndarray, Alternative], np.ndarray], str]] = {
    (): (_rank_sum, "the Wilcoxon rank-sum test"),
    ("pairs",): (_signed_rank, "the Wilcoxon signed-rank test"),
    ("several groups",): (_kruskal_wallis, "the Kruskal-Wallis test"),
}
