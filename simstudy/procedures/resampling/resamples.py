"""Resamples of whole samples, as weights: how often each sample is drawn into each group."""

import itertools
import math
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from simstudy.procedures.design import Design
from simstudy.procedures.evidence import Scheme
from simstudy.procedures.options import Options

SCHEME_NAMES: dict[Scheme, str] = {
    "P": "permutation",
    "W": "bootstrap within groups",
    "A": "bootstrap across groups",
}


@dataclass(frozen=True)
class Resamples:
    """For each group, weights of shape (resamples, samples); or the one column that a design tests."""

    scheme: Scheme
    weights: tuple[np.ndarray, ...]
    exhaustive: bool = False

    def __len__(self) -> int:
        return len(self.weights[0])


def distinct_resamples(scheme: Scheme, n1: int, n2: int) -> int:
    if scheme == "P":
        return math.comb(n1 + n2, n1)
    return math.prod(math.comb((n if scheme == "W" else n1 + n2) + n - 1, n) for n in (n1, n2))


def scheme_objection(scheme: Scheme, design: Design) -> str | None:
    if design.crossed is not None and not design.arms_and_times:
        return (
            "under no interaction the groups may still differ, so their labels cannot be exchanged, and "
            "only subjects that all have both their samples, before and after, could be permuted. "
            "Use TT or MT with an adjustment of p-values, such as Holm."
        )
    if scheme != "P" and design.features:
        return (
            f"the bootstraps resample two independent groups, and this design has {design.features[0]}. "
            "Permutation keeps the design: use PT or maxT-P."
        )
    if scheme != "P" and min(design.sizes) < 2:
        return "the bootstraps centre each group, which leaves nothing of a single sample. Use PT or maxT-P."
    return None


def is_exhaustive(scheme: Scheme, design: Design, options: Options) -> bool:
    return scheme == "P" and options.exact and design.labels.permutations <= options.resamples


def draw_resamples(scheme: Scheme, design: Design, options: Options, rng: np.random.Generator) -> Resamples:
    total, count = design.samples, options.resamples
    if is_exhaustive(scheme, design, options):
        return all_relabellings(design)
    if scheme == "P":
        keys = rng.random((count, len(design.labels.levels)))
        return Resamples(scheme, design.columns_under(_labels_by_rank(design, keys)))
    n1 = design.sizes[0]
    pools = ((0, n1), (n1, total)) if scheme == "W" else ((0, total), (0, total))
    draws = (rng.integers(*pool, size=(count, n)) for pool, n in zip(pools, design.sizes, strict=True))
    return Resamples(scheme, tuple(tally_draws(drawn, total) for drawn in draws))


def _labels_by_rank(design: Design, keys: np.ndarray) -> np.ndarray:
    """Within each stratum, its own labels in the order of the keys."""
    if not design.features:  # the same, without the cost of an argsort
        return keys >= np.sort(keys, axis=1)[:, design.sizes[0], None]
    labels, strata = np.empty(keys.shape, np.int32), design.labels.strata
    in_order = design.labels.levels[np.argsort(strata, kind="stable")]
    np.put_along_axis(labels, np.argsort(keys + strata, axis=1), in_order[None], axis=1)
    return labels


def tally_draws(draws: np.ndarray, samples: int) -> np.ndarray:
    """For each row of sample indices, how often each sample occurs in it."""
    offsets = samples * np.arange(len(draws))[:, None]
    counts = np.bincount((draws + offsets).ravel(), minlength=len(draws) * samples)
    return counts.reshape(len(draws), samples).astype(np.float32)


@lru_cache(maxsize=4)
def all_relabellings(design: Design) -> Resamples:
    labels = np.zeros((1, len(design.labels.levels)), np.int32)
    for stratum, sizes in enumerate(design.labels.sizes.tolist()):
        members = design.labels.strata == stratum
        for group, size in enumerate(sizes[1:], 1):  # each group in turn takes its samples from those left
            if not size:
                continue
            free = np.nonzero(members & (labels == 0))[1].reshape(len(labels), -1)
            choices = np.array(list(itertools.combinations(range(free.shape[1]), size)))
            labels = np.repeat(labels, len(choices), axis=0)
            np.put_along_axis(labels, free[:, choices].reshape(len(labels), size), group, axis=1)
    return Resamples("P", design.columns_under(labels), exhaustive=True)


def resampled_p(exceeding: np.ndarray, resamples: int, exhaustive: bool, options: Options) -> np.ndarray:
    extra = int(options.add_one and not exhaustive)
    return (exceeding + extra) / (resamples + extra)
