"""Where the next study of a kind may lie: among the library's, and beyond them.

The log of a study's variation is taken to be normal within its kind, with a mean and an sd that a few
studies only estimate. So the next one follows Student's t. It has that variation, and all else from the
library's study of the same rank.
"""

import bisect
import math
from collections import Counter
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from scipy import special

from simstudy.model.library.profiles import Profile

_FEWEST_DF = 3  # below which Student's t has no variance
_OUTERMOST_RANK = 0.005  # beyond it, t's tails reach variation that no study has


@dataclass(frozen=True)
class NextStudy:
    studies: tuple[Profile, ...]  # from the most variation to the least
    ends: tuple[float, ...]  # of each study's range of ranks
    centre: float  # of the log of the variation
    scale: float
    df: int

    @staticmethod
    @lru_cache(maxsize=32)
    def among(studies: tuple[Profile, ...]) -> "NextStudy":
        """A series counts as one study. A single study stands for itself alone."""
        studies = tuple(sorted(studies, key=lambda study: -study.variation))
        sisters = Counter(study.series for study in studies)
        count = len(sisters)
        weights = np.array([1 / sisters[study.series] / count for study in studies])
        logs = np.log([study.variation for study in studies])
        centre = float(weights @ logs)
        variance = weights @ np.square(logs - centre) * (count + 1) / max(count - 1, 1)
        ends = tuple(weights.cumsum().tolist())
        return NextStudy(studies, ends, centre, math.sqrt(variance), max(count - 1, _FEWEST_DF))

    def variation(self, rank: float) -> float:
        """Ranks run from 0, the noisiest, to 1."""
        rank = min(max(rank, _OUTERMOST_RANK), 1 - _OUTERMOST_RANK)
        return math.exp(self.centre - self.scale * special.stdtrit(self.df, rank))

    def at(self, rank: float) -> tuple[Profile, float]:
        """A study, and the factor on its BCVs or sds."""
        study = self.studies[min(bisect.bisect_left(self.ends, rank), len(self.studies) - 1)]
        return study, self.variation(rank) / study.variation
