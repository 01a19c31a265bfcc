"""How a type's share varies between donors, from the spread of its logits.

The logits are what is tested, and real shares are not quite beta, so a CV that matched theirs would misjudge
the power. A few donors say little of a spread, so it is weighed against that of the public cell types.
"""

import math
from functools import lru_cache

import numpy as np
from scipy import special

from simstudy.model.single_cells.settings import Cells, usual_share_cv
from simstudy.procedures.shares import logit_shares

# Between the cell types of the public tables, of the log of the CV. benchmarks/cells_library.py measures it.
LOG_SD_OF_CV = 0.5
_STEPS = np.linspace(-2.5, 1.8, 44)  # of the log of the CV, about the usual one
_DEVIATES = special.ndtri((np.arange(4000) + 0.5) / 4000)


def possible_cvs(share: float) -> np.ndarray:
    cvs = usual_share_cv(share) * np.exp(_STEPS)
    return cvs[cvs * cvs * share < 0.95 * (1 - share)]


@lru_cache(maxsize=128)
def logit_variance(share: float, cv: float, of_all: tuple[int, ...]) -> float:
    """Among donors with those numbers of cells."""
    rng, cells = np.random.default_rng(0), Cells.model_construct(share=share, share_cv=cv)
    totals = rng.permutation(np.resize(of_all, len(_DEVIATES)))
    return float(logit_shares(rng.binomial(totals, cells.shares(_DEVIATES)), totals).var())


def cv_quantiles(
    share: float, of_all: np.ndarray, variance: float, df: int, unexplained: float, ranks: list[float]
) -> np.ndarray:
    """Of the CV, from the logits' residual `variance`, which has `unexplained` of the donors' part."""
    cvs, totals = possible_cvs(share), tuple(of_all.astype(int).tolist())
    counting = logit_variance(share, 0.0, totals)
    # Where most donors have no cell of the type, the logits' spread stops growing with the CV.
    whole = np.maximum.accumulate([logit_variance(share, cv, totals) for cv in cvs.tolist()])
    expected = counting + unexplained * np.maximum(whole - counting, 0) + 1e-12
    prior = -np.square(_STEPS[: len(cvs)] / LOG_SD_OF_CV) / 2
    weights = special.softmax(prior - df / 2 * (np.log(expected) + variance / expected))
    return np.exp(np.interp(ranks, weights.cumsum() - weights / 2, np.log(cvs)))


def usual_cv_factor(rank: float) -> float:
    """A type's CV at that rank among the public ones, over the usual CV."""
    return math.exp(LOG_SD_OF_CV * special.ndtri(rank))
