"""Resamples of whole samples, as weights: how often each sample is drawn into each group."""

import itertools
import math
from dataclasses import dataclass
from functools import lru_cache
from typing import Self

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
    """For each group, weights of shape (resamples, samples)."""

    scheme: Scheme
    weights: tuple[np.ndarray, ...]
    exhaustive: bool = False

    @classmethod
    def of_labels(cls, labels: np.ndarray, groups: int, *, exhaustive: bool = False) -> Self:
        return cls("P", tuple((labels == group).astype(np.float32) for group in range(groups)), exhaustive)

    def __len__(self) -> int:
        return len(self.weights[0])


def distinct_resamples(scheme: Scheme, n1: int, n2: int) -> int:
    if scheme == "P":
        return math.comb(n1 + n2, n1)
    return math.prod(math.comb((n if scheme == "W" else n1 + n2) + n - 1, n) for n in (n1, n2))


def scheme_objection(scheme: Scheme, design: Design) -> str | None:
    if design.crossed is not None:
        return (
            "under no interaction the groups may still differ, so their labels cannot be exchanged, and "
            "no resampling here is valid. Use TT or MT with an adjustment of p-values, such as Holm."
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
    return scheme == "P" and options.exact and design.relabellings <= options.resamples


def draw_resamples(scheme: Scheme, design: Design, options: Options, rng: np.random.Generator) -> Resamples:
    total, count = design.samples, options.resamples
    if is_exhaustive(scheme, design, options):
        return all_relabellings(design)
    if scheme == "P":
        return Resamples.of_labels(_labels_by_rank(design, rng.random((count, total))), len(design.sizes))
    n1 = design.sizes[0]
    pools = ((0, n1), (n1, total)) if scheme == "W" else ((0, total), (0, total))
    draws = (rng.integers(*pool, size=(count, n)) for pool, n in zip(pools, design.sizes, strict=True))
    return Resamples(scheme, tuple(tally_draws(drawn, total) for drawn in draws))


def _labels_by_rank(design: Design, keys: np.ndarray) -> np.ndarray:
    """Within each stratum, its own labels in the order of the keys."""
    if not design.features:  # the same, without the cost of an argsort
        return keys >= np.sort(keys, axis=1)[:, design.sizes[0], None]
    labels = np.empty(keys.shape, np.int16)
    in_order = design.group[np.argsort(design.strata, kind="stable")]
    np.put_along_axis(labels, np.argsort(keys + design.strata, axis=1), in_order[None], axis=1)
    return labels


def tally_draws(draws: np.ndarray, arrays: int) -> np.ndarray:
    """For each row of array indices, how often each array occurs in it."""
    offsets = arrays * np.arange(len(draws))[:, None]
    counts = np.bincount((draws + offsets).ravel(), minlength=len(draws) * arrays)
    return counts.reshape(len(draws), arrays).astype(np.float32)


@lru_cache(maxsize=4)
def all_relabellings(design: Design) -> Resamples:
    labels = np.zeros((1, design.samples), np.int16)
    for stratum in range(design.strata.max() + 1):
        members = design.strata == stratum
        for group in range(1, len(design.sizes)):  # each group in turn takes its samples from those left
            if not (size := int(np.sum(members & (design.group == group)))):
                continue
            free = np.nonzero(members & (labels == 0))[1].reshape(len(labels), -1)
            choices = np.array(list(itertools.combinations(range(free.shape[1]), size)))
            labels = np.repeat(labels, len(choices), axis=0)
            np.put_along_axis(labels, free[:, choices].reshape(len(labels), size), group, axis=1)
    return Resamples.of_labels(labels, len(design.sizes), exhaustive=True)


def resampled_p(exceeding: np.ndarray, resamples: int, exhaustive: bool, options: Options) -> np.ndarray:
    extra = int(options.add_one and not exhaustive)
    return (exceeding + extra) / (resamples + extra)
