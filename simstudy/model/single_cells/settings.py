"""A scenario's ``cells``, and what it fills in of the other keys."""

import math
from functools import lru_cache
from typing import Annotated, Any

import numpy as np
from scipy import special

from simstudy.model.counts.settings import COUNTS
from simstudy.model.library.profiles import SINGLE_CELLS, studies
from simstudy.scenario.fields import CELL_COUNT, POSITIVE, Block, Choice, ListOf, Maybe, Number, Settings
from simstudy.scenario.tree import ScenarioError, Text

TYPE_SHARE = Number(1e-6, 1, percent="share")
_USUAL_SHARE_CV = 0.55
_DEVIATES = np.linspace(-8, 8, 321)
_NEAREST_END = 1e-12  # of a share, to 0 or 1


class Cells(Settings):
    """The defaults from `share_cv` to `dispersion` are rounded medians of benchmarks/cells_library.py."""

    count: Annotated[int, CELL_COUNT] = 5000  # of all types, from each donor
    share: Annotated[float, TYPE_SHARE] = 0.1
    share_cv: Annotated[float, Number(0, 10, percent="share")]
    # In place of the beta distribution: equally likely values, which are scaled to `share` and `share_cv`.
    share_shape: Annotated[tuple[float, ...] | None, Maybe(ListOf(POSITIVE, distinct=False))] = None
    umis: Annotated[float, Number(1, 1e7, large=True, suffixes=True)] = 1000.0
    umis_cv: Annotated[float, Number(0, 2, percent="share")] = 0.25
    dispersion: Annotated[float, Number(0, 100)] = 0.4
    fewest: Annotated[int, CELL_COUNT] = 10
    outcome: Annotated[str, Choice("genes", "share")] = "genes"

    @classmethod
    def respell(cls, block: dict[str, Any]) -> dict[str, Any]:
        share = TYPE_SHARE.parse(block.get("share", cls.model_fields["share"].default), "share")
        return {"share_cv": usual_share_cv(share)} | block

    def check(self) -> None:
        if self.share_cv and self.share >= self.largest_share:
            raise ScenarioError(
                f"a share of {self.share:g} lies too near 1 to vary with a share_cv of {self.share_cv:g}. "
                f"Lower share_cv, to about {widest_usual_cv(self.share):g} or less.",
                key="share_cv",
            )
        if self.share_shape and _with_cv(self.share_shape, self.share_cv).std() < 0.95 * self.share_cv:
            raise ScenarioError(
                f"share_shape has too few different values to vary with a share_cv of {self.share_cv:g}.",
                key="share_shape",
            )
        if self.outcome == "genes" and self.fewest > self.count:
            raise ScenarioError(
                f"a donor with fewer than {self.fewest:,} cells of the type is left out, and each has only "
                f"{self.count:,} in all.",
                key="count",
            )

    @property
    def largest_share(self) -> float:
        """Only a lower mean can have this CV."""
        return 1 / (1 + self.share_cv**2)

    @property
    def of_type(self) -> float:
        """A donor's cells, on average."""
        return self.count * self.share

    @property
    def depth(self) -> float:
        return self.of_type * self.umis

    def shares(self, deviates: np.ndarray, factor: float = 1.0) -> np.ndarray:
        """The donors' true shares that standard normals stand for, if the mean is `factor` times as large."""
        if self.share_shape:
            values = np.minimum(self.share * factor * _with_cv(self.share_shape, self.share_cv), 1)
            return values.take((special.ndtr(deviates) * len(values)).astype(int), mode="clip")
        return special.expit(np.interp(deviates, _DEVIATES, _logits(self.share * factor, self.share_cv)))


CELLS = Maybe(Block(Cells))


def with_keys_of_cells(block: dict[str, Any], like: str | None, *, is_record: bool) -> dict[str, Any]:
    """Cells with no word on their genes are like the library's, and the library's single cells have cells."""
    if like and studies(like)[0].cells:
        block = {"cells": {}} | block
        if not Maybe.is_given(block["cells"]):
            raise ScenarioError(f"like: {like} is of single cells, so cells cannot be none.", block["cells"])
    if not (cells := CELLS.parse(block.get("cells"), "cells")):
        return block
    if Maybe.is_given(block.get("noise_from")):
        raise ScenarioError("noise_from takes its samples as they are, so it has no cells.", block["cells"])
    if cells.outcome == "share":
        return {"genes": 1, "percent_differential": 100} | block
    if like and not studies(like)[0].counts:
        raise ScenarioError(f"like: {like} is of proteins, so it takes no cells.", block["cells"])
    if not Maybe.is_given(counts := block.get("counts", {})):
        raise ScenarioError("the cells' genes have counts, so counts cannot be none.", counts)
    counts = COUNTS.as_block(counts)
    if is_record or not isinstance(counts, dict):
        return block
    for key, instead in (("depth", "count, share and umis"), ("depth_cv", "umis_cv")):
        if key in counts:
            raise ScenarioError(f"with cells, counts takes no {key}. Give {instead} in cells.", counts[key])
    is_open = not ("like" in block or {"setting", "abundance"} & set(counts))
    return block | ({"like": Text(SINGLE_CELLS)} if is_open else {"counts": counts})


def usual_share_cv(share: float) -> float:
    return min(_USUAL_SHARE_CV, widest_usual_cv(share))


def widest_usual_cv(share: float) -> float:
    """Half of what a share can have. With more, most donors would have nearly none of the type or all."""
    return float(f"{math.sqrt((1 - share) / share) / 2:.2g}")


@lru_cache(maxsize=2048)
def _logits(mean: float, cv: float) -> np.ndarray:
    """Of a beta variable's quantiles. Beyond what a share can be, as in a slope's tails, the nearest."""
    mean = min(max(mean, _NEAREST_END), 1 - _NEAREST_END)
    shares = np.full(len(_DEVIATES), mean)
    if cv > 1e-4:
        size = max((1 - mean) / mean / cv**2 - 1, 1e-3)
        shares = special.betaincinv(mean * size, (1 - mean) * size, special.ndtr(_DEVIATES))
    return special.logit(shares.clip(_NEAREST_END, 1 - _NEAREST_END))


@lru_cache(maxsize=64)
def _with_cv(shape: tuple[float, ...], cv: float) -> np.ndarray:
    """The power of those values that has this CV, in ascending order and with mean 1."""
    logs = np.log(np.sort(shape))
    spreads = np.append(0, np.geomspace(0.01, 20, 300))[:, None] / (logs.std() or 1)
    cvs = special.softmax(spreads * logs, axis=1).std(axis=1) * len(logs)
    return special.softmax(np.interp(cv, cvs, spreads[:, 0]) * logs) * len(logs)
