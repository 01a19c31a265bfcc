"""The labels that a permutation test exchanges, and the number of their permutations."""

import math
from collections import Counter
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from simstudy.procedures.options import Alternative


@dataclass(frozen=True, eq=False)
class Labels:
    """One entry for each sample, or subject, that a label was assigned to. Both arrays count from 0."""

    levels: np.ndarray
    strata: np.ndarray  # a label moves only among those that share this
    values: np.ndarray | None = None  # of each level, if they are a predictor's

    @cached_property
    def sizes(self) -> np.ndarray:
        """(strata, levels)."""
        sizes = np.zeros((self.strata.max() + 1, self.levels.max() + 1), int)
        np.add.at(sizes, (self.strata, self.levels), 1)
        return sizes

    @cached_property
    def permutations(self) -> float:
        """Exact while there are few enough to list."""
        log = sum(
            times * (math.lgamma(sum(sizes) + 1) - sum(math.lgamma(size + 1) for size in sizes))
            for sizes, times in Counter(map(tuple, self.sizes.tolist())).items()
        )
        return round(math.exp(log)) if log < 700 else math.inf

    def smallest_p(self, alternative: Alternative) -> float:
        return (self.mirror_images if alternative == "two_sided" else 1) / self.permutations

    @property
    def mirror_images(self) -> int:
        """How many of those only exchange whole groups or reverse a slope, and so tie if two-sided."""
        if self.values is None:
            alike = Counter(map(tuple, self.sizes.T.tolist()))
            return math.prod(map(math.factorial, alike.values()))
        each = (np.repeat(self.values, sizes) for sizes in self.sizes)
        return 2 if all(np.allclose(values + values[::-1], 2 * values.mean()) for values in each) else 1
