"""A scenario's ``counts``."""

from functools import lru_cache
from typing import Annotated, Any, NamedTuple, Self

import numpy as np
from pydantic import ValidationInfo, model_validator

from simstudy.errors import InputError
from simstudy.model.counts.distributions import (
    ABUNDANCES,
    BCVS,
    LARGEST_BCV,
    Abundance,
    Bcv,
    FileAbundance,
    FileBcv,
)
from simstudy.model.counts.fitted import FITTED
from simstudy.scenario.fields import DEPTH, Block, Choice, Distribution, Flag, Maybe, Number, Settings
from simstudy.scenario.tree import ScenarioError

SETTING = Choice(*FITTED, cultured="inbred")
DEFAULT_SETTING = "human_tissue"
_GENES_FOR_A_MEDIAN = 100_000


class Pool(NamedTuple):
    """Equally likely kinds of gene."""

    abundance: np.ndarray  # with mean 1
    bcv: np.ndarray  # before the multiplier and each gene's scatter


class Counts(Settings):
    """`setting` gives `depth_cv`, `abundance` and `bcv` where they are left out."""

    setting: Annotated[str | None, Maybe(SETTING)] = None
    depth: Annotated[float, DEPTH] = 2e7
    depth_cv: Annotated[float, Number(0, 2, percent="share")]
    abundance: Annotated[Abundance, Distribution(ABUNDANCES)]
    bcv: Annotated[Bcv, Distribution(BCVS)]
    filter: Annotated[bool, Flag()] = True  # a step of the analysis, so it changes no random number

    @classmethod
    def respell(cls, block: dict[str, Any]) -> dict[str, Any]:
        setting = Maybe(SETTING).parse(block.get("setting"), "setting")
        name = setting or DEFAULT_SETTING
        if isinstance(abundance := block.get("abundance"), dict) and "quantiles" in abundance:
            block["abundance"] = {"distribution": "quantiles"} | abundance
        if isinstance(bcv := block.get("bcv"), dict) and set(bcv) <= {"multiplier"}:
            block["bcv"] = {"distribution": name} | bcv
        defaults = {"depth_cv": FITTED[name].depth_cv, "abundance": name, "bcv": name}
        return defaults | block | {"setting": setting if {"abundance", "bcv"} <= set(block) else name}

    @model_validator(mode="after")
    def _keep_rows_together(self, info: ValidationInfo) -> Self:
        abundance, bcv = self.abundance, self.bcv
        if info.context and isinstance(abundance, FileAbundance) and isinstance(bcv, FileBcv):
            files = info.context["files"]
            try:
                if files.are_one(abundance.path, bcv.path):
                    abundance._sorted, bcv._by_abundance = files.rows(bcv.path, abundance.column, bcv.column)
            except InputError as error:
                raise ScenarioError(str(error)) from None
        if isinstance(abundance, FileAbundance) and not abundance.pool().any():
            raise ScenarioError(f"every abundance in {abundance.path} is zero.")
        return self

    def identity(self) -> dict[str, Any]:
        return {key: value for key, value in super().identity().items() if key not in ("setting", "filter")}

    @property
    def only_ends_filter(self) -> bool:
        """Whether it says nothing of the noise, so that any model of counts can take it."""
        return self == Counts.model_validate({"filter": False})

    @property
    def _pool(self) -> Pool:
        return _pool(self.abundance, self.bcv.model_copy(update={"multiplier": 1.0}))

    def draw_genes(self, rng: np.random.Generator, genes: int) -> tuple[np.ndarray, np.ndarray]:
        """Abundances that sum to 1, and BCVs."""
        pool = self._pool
        # Evenly spaced through the pool, or the few largest genes would come and go with much of the depth.
        kinds = (rng.permutation(genes) * len(pool.abundance) + rng.integers(len(pool.abundance))) // genes
        abundance = pool.abundance.take(kinds)
        bcv = (pool.bcv.take(kinds) * self.bcv.multiplier).astype(np.float32)
        abundance /= abundance.sum() or 1
        bcv *= self.bcv.scatter(rng, genes)
        return abundance, np.minimum(bcv, LARGEST_BCV, out=bcv)

    @property
    def typical_bcv(self) -> float:
        """The median over the genes."""
        return float(np.median(self.draw_genes(np.random.default_rng(0), _GENES_FOR_A_MEDIAN)[1]))

    def describe_depth(self) -> str:
        reads = f"{self.depth / 1e6:,.4g} million" if self.depth >= 1e6 else f"{self.depth:,.0f}"
        spread = f" on average (CV {self.depth_cv:.0%})" if self.depth_cv else ""
        return f"{reads} reads in genes per sample{spread}"

    def describe_bcv(self) -> str:
        pool, median = self._pool, self.typical_bcv
        if not np.ptp(pool.bcv) and not np.ptp(self.bcv.scatter(np.random.default_rng(0), 1000)):
            return f"a biological coefficient of variation (BCV) of {median:.3g} for all genes"
        return f"a median biological coefficient of variation (BCV) of {median:.2g}, {self.bcv.describe()}"

    def describe_abundance(self) -> str:
        return f"abundances {self.abundance.describe()}"

    def describe_source(self) -> str | None:
        """The public data behind the named abundances and BCVs, if there are any."""
        names = dict.fromkeys(part.distribution for part in (self.bcv, self.abundance))
        return " and ".join(FITTED[name].source for name in names if name in FITTED) or None

    def describe(self) -> str:
        source = f" (fitted to {source})" if (source := self.describe_source()) else ""
        return f"{self.describe_depth()}; {self.describe_bcv()}; {self.describe_abundance()}{source}"


@lru_cache(maxsize=16)
def _pool(abundance: Abundance, bcv: Bcv) -> Pool:
    values = abundance.pool()
    values = values / values.mean()
    return Pool(values.astype(np.float32), bcv.centres(values))


class CountsBlock(Block):
    """A bare name is that setting, and ``true`` the defaults."""

    def parse(self, value: Any, key: str, context: Any = None) -> Settings:
        return super().parse(self.as_block(value), key, context)

    @staticmethod
    def as_block(value: Any) -> Any:
        if isinstance(value, dict | Settings):
            return value
        return {} if str(value).casefold() in ("true", "yes", "on") else {"setting": value}

    def json_schema(self) -> dict[str, Any]:
        return {
            "anyOf": [super().json_schema(), SETTING.json_schema(), {"enum": [True, "true", "yes", "on"]}]
        }


COUNTS = CountsBlock(Counts)
