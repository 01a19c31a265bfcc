"""Resamples of whole arrays, as weights: how often each array is drawn into each group."""

import itertools
import math
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from simstudy.procedures.evidence import Scheme
from simstudy.procedures.groups import Options

SCHEME_NAMES: dict[Scheme, str] = {
    "P": "permutation",
    "W": "bootstrap within groups",
    "A": "bootstrap across groups",
}


@dataclass(frozen=True)
class Resamples:
    """Weights of shape (resamples, arrays), with the control arrays first."""

    scheme: Scheme
    control: np.ndarray
    treatment: np.ndarray
    exhaustive: bool = False

    def __len__(self) -> int:
        return len(self.control)


def distinct_resamples(scheme: Scheme, n1: int, n2: int) -> int:
    if scheme == "P":
        return math.comb(n1 + n2, n1)
    return math.prod(math.comb((n if scheme == "W" else n1 + n2) + n - 1, n) for n in (n1, n2))


def is_exhaustive(scheme: Scheme, n1: int, n2: int, options: Options) -> bool:
    return scheme == "P" and options.exact and distinct_resamples("P", n1, n2) <= options.resamples


def draw_resamples(scheme: Scheme, n1: int, n2: int, options: Options, rng: np.random.Generator) -> Resamples:
    total, count = n1 + n2, options.resamples
    if is_exhaustive(scheme, n1, n2, options):
        treatment = all_relabellings(n1, n2)
        return Resamples(scheme, 1 - treatment, treatment, exhaustive=True)
    if scheme == "P":
        keys = rng.random((count, total))
        treatment = (keys >= np.sort(keys, axis=1)[:, n1, None]).astype(np.float32)
        return Resamples(scheme, 1 - treatment, treatment)
    pools = ((0, n1), (n1, total)) if scheme == "W" else ((0, total), (0, total))
    control, treatment = (
        tally_draws(rng.integers(*pool, size=(count, n)), total)
        for pool, n in zip(pools, (n1, n2), strict=True)
    )
    return Resamples(scheme, control, treatment)


def tally_draws(draws: np.ndarray, arrays: int) -> np.ndarray:
    """For each row of array indices, how often each array occurs in it."""
    offsets = arrays * np.arange(len(draws))[:, None]
    counts = np.bincount((draws + offsets).ravel(), minlength=len(draws) * arrays)
    return counts.reshape(len(draws), arrays).astype(np.float32)


@lru_cache(maxsize=4)
def all_relabellings(n1: int, n2: int) -> np.ndarray:
    members = itertools.chain.from_iterable(itertools.combinations(range(n1 + n2), n2))
    return tally_draws(np.fromiter(members, np.intp).reshape(-1, n2), n1 + n2)


def resampled_p(exceeding: np.ndarray, resamples: int, exhaustive: bool, options: Options) -> np.ndarray:
    extra = int(options.add_one and not exhaustive)
    return (exceeding + extra) / (resamples + extra)
