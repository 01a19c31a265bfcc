"""A scenario's ``like``: which of its keys the library fills, and with what."""

from functools import lru_cache
from statistics import median
from typing import Annotated, Any

from simstudy.model.counts.settings import COUNTS, Counts
from simstudy.model.distributions import ERRORS, MISSING, VARIANCES, Errors, Missing, Variance
from simstudy.model.gene_settings import HiddenFactors
from simstudy.model.library.profiles import Profile, like_choice, studies
from simstudy.scenario.fields import Block, Distribution, Kind, Maybe, Settings
from simstudy.scenario.tree import ScenarioError, from_python


class LikeName(Kind):
    """A kind or a study. The library is read only when one is named."""

    def parse(self, value: Any, key: str, context: Any = None) -> str:
        name = like_choice().parse(value, key)
        if not studies(name):
            raise ScenarioError(f"every study like {name} has been left out of the library.", value)
        return name

    def json_schema(self) -> dict[str, Any]:
        return like_choice().json_schema()


LIKE = Maybe(LikeName())


class StudyNoise(Settings):
    """A profile's keys, validated."""

    genes: int
    counts: Annotated[Counts | None, COUNTS] = None
    variance: Annotated[Variance | None, Distribution(VARIANCES)] = None
    errors: Annotated[Errors, Distribution(ERRORS)]
    hidden_factors: Annotated[HiddenFactors | None, Maybe(Block(HiddenFactors))] = None
    missing: Annotated[Missing | None, Maybe(Distribution(MISSING))] = None


@lru_cache(maxsize=128)
def noise_of(study: Profile) -> StudyNoise:
    return StudyNoise.model_validate(
        from_python({key: value for key, value in study.settings().items() if key != "cells"})
    )


def with_library_keys(block: dict[str, Any], like: str) -> dict[str, Any]:
    """The block with `genes`, and with ``like`` as each distribution that it leaves open."""
    kind = studies(like)
    block = {"genes": round(median(study.genes for study in kind))} | block
    if not kind[0].counts:
        return block | {"variance": _open(block.get("variance", {}), {"multiplier", "ratio", "redraw"})}
    counts = block.get("counts", {})
    if isinstance(counts, Settings):
        return block
    if not Maybe.is_given(counts):
        raise ScenarioError(f"like: {like} is of read counts, so counts cannot be none.", counts)
    counts = COUNTS.as_block(counts)
    if Maybe.is_given(counts.get("setting") or None):
        raise ScenarioError("like and setting each give the noise. Choose one.", block["counts"])
    depth_cv = round(median(study.keys["counts"]["depth_cv"] for study in kind), 3)
    counts = {"depth_cv": depth_cv, "abundance": "like"} | counts
    return block | {"counts": counts | {"bcv": _open(counts.get("bcv", {}), {"multiplier"})}}


def _open(stated: Any, modifiers: set[str]) -> Any:
    """A block that only modifies a distribution modifies the library's."""
    is_open = isinstance(stated, dict) and set(stated) <= modifiers
    return {"distribution": "like"} | stated if is_open else stated
