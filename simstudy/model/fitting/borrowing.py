"""What a small or shallow pilot cannot show, from the library's studies."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from simstudy.errors import InputError
from simstudy.model.fitting.profile import SHARES, profile_of, rounded
from simstudy.model.library.next_study import NextStudy
from simstudy.model.library.profiles import Profile, studies

_NEAREST = 15  # the studies that lend, if no kind is named
_LIBRARY_DF = 6  # the library counts as a pilot with this many residual degrees of freedom
_RARE_SHARES = (
    0.01,
    0.05,
    0.15,
    0.3,
    0.5,
    0.7,
)  # of the genes, from the rarest, where a trend may be borrowed
_WORTH_SAYING = 0.1  # of a weight, or of the genes


@dataclass(frozen=True)
class Borrowed:
    like: str | None  # None for the studies whose variation is nearest the pilot's
    lenders: tuple[Profile, ...]
    shape: float  # the library's weight in the noisy genes, the noisy samples and the dependence
    level: float  # and in the typical variation
    rare_genes: float  # the share of the genes with too few reads in the pilot to show their BCV

    @property
    def parts(self) -> list[str]:
        """What the library had a real part in."""
        weights = {
            "the largest variances": self.shape,
            "outlying samples": self.shape,
            "the variation of rare genes": self.rare_genes,
            "the typical variation": self.level,
        }
        return [part for part, weight in weights.items() if weight >= _WORTH_SAYING]


def borrow(pilot: Profile, like: str | None, error: float) -> tuple[Profile, Borrowed]:
    """`error` is the variance of the log of the factor by which the pilot misjudges its variation."""
    lenders, keys = _lenders(pilot, like), pilot.settings()
    del keys["genes"]
    shape = _LIBRARY_DF / (_LIBRARY_DF + pilot.df)
    for own, *theirs in zip(*map(_shapes, (keys, *(study.keys for study in lenders))), strict=True):
        block, key = own
        mean = np.mean([their_block[key] for their_block, _ in theirs])
        block[key] = round(float(block[key] + shape * (mean - block[key])), 3)
    rare = _extend_trend(keys["counts"], lenders) if pilot.counts else 0.0

    level = 0.0
    if like and (kind := NextStudy.like(like)).log_sd:
        level = error / (error + kind.log_sd**2)
        variation = profile_of(pilot.genes, keys, pilot.samples, pilot.df).variation
        scale_variation(keys, (kind.variation(0.5) / variation) ** level)
    return profile_of(pilot.genes, keys, pilot.samples, pilot.df), Borrowed(like, lenders, shape, level, rare)


def scale_variation(keys: dict[str, Any], factor: float) -> None:
    """Multiply a profile's BCVs or sds, in place."""
    if "counts" in keys:
        bcv = keys["counts"]["bcv"]
        bcv["median"] = rounded(np.clip(np.multiply(bcv["median"], factor), 1e-3, 10))
    else:
        keys["variance"]["log_mean"] = round(keys["variance"]["log_mean"] + 2 * math.log(factor), 3)


def _lenders(pilot: Profile, like: str | None) -> tuple[Profile, ...]:
    lenders = tuple(study for study in studies(like) if study.data == pilot.data)
    if like and not lenders:
        theirs = study.data if (study := studies(like)[0]).counts else "proteins"
        raise InputError(f"like {like} is of {theirs}, but the pilot was read as {pilot.data}.")
    if like:
        return lenders
    return tuple(
        sorted(lenders, key=lambda study: abs(math.log(study.variation / pilot.variation)))[:_NEAREST]
    )


def _shapes(keys: dict[str, Any]) -> list[tuple[dict[str, Any], str]]:
    """The block and the key of each number that takes many samples to judge."""
    scatter = keys["counts"]["bcv"] if "counts" in keys else keys["variance"]
    return [
        (scatter, "log_sd"),
        (scatter, "tail"),
        (keys["errors"], "sample_log_sd"),
        (keys["errors"], "value_log_sd"),
        (keys["hidden_factors"], "variance_share"),
    ]


def _abundance_at(counts: dict[str, Any], shares: Sequence[float]) -> np.ndarray:
    return np.interp(shares, SHARES, np.log(counts["abundance"]["quantiles"]))


def log_bcv_at(counts: dict[str, Any], shares: Sequence[float]) -> np.ndarray:
    trend = counts["bcv"]
    return np.interp(_abundance_at(counts, shares), np.log(trend["at"]), np.log(trend["median"]))


def _extend_trend(counts: dict[str, Any], lenders: Sequence[Profile]) -> float:
    """Below the pilot's trend, the BCV rises as in the lenders' genes of the same rank. Gives that share."""
    trend = counts["bcv"]
    unseen = float(np.interp(math.log(trend["at"][0]), _abundance_at(counts, SHARES), SHARES))
    shares = [share for share in _RARE_SHARES if share < unseen]
    rises = np.mean([log_bcv_at(study.keys["counts"], [*shares, unseen]) for study in lenders], axis=0)
    added = {
        at: min(rounded(trend["median"][0] * math.exp(rise - rises[-1])), 10)
        for at, rise in zip(np.exp(_abundance_at(counts, shares)), rises, strict=False)
    }
    added = {rounded(at): median for at, median in added.items() if rounded(at) < trend["at"][0]}
    trend["at"], trend["median"] = [*added, *trend["at"]], [*added.values(), *trend["median"]]
    return unseen
