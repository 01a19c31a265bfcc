"""Distributions of the genes' abundances and of their biological coefficients of variation."""

import hashlib
from typing import Annotated, Any, ClassVar

import numpy as np
from scipy import special

from simstudy.model import variates
from simstudy.model.counts.fitted import FITTED, SHARES
from simstudy.model.distributions import FromFile, FromLibrary, FromQuantiles, Sampler, check_knots, with_tail
from simstudy.scenario.fields import ListOf, Number, Settings

LARGEST_BCV = 10
_BCV = Number(0, LARGEST_BCV)
_ABUNDANCE = Number(1e-12, 1e12)
_POOL = 2**16


class Abundance(Sampler):
    """In any unit, since a replicate's abundances are scaled to sum to 1."""

    def pool(self) -> np.ndarray:
        """Equally likely values, in ascending order."""
        return self.quantile((np.arange(_POOL) + 0.5) / _POOL)


class LognormalAbundance(Abundance):
    log_sd: Annotated[float, Number(0, 5)] = 2.0

    def quantile(self, share: np.ndarray) -> np.ndarray:
        return np.exp(self.log_sd * special.ndtri(share))

    def describe(self) -> str:
        return f"lognormal with log sd {self.log_sd:g}" if self.log_sd else "equal for all genes"


class QuantileAbundance(FromQuantiles, Abundance):
    quantiles: Annotated[tuple[float, ...], ListOf(_ABUNDANCE, 1001, distinct=False)]

    def quantile(self, share: np.ndarray) -> np.ndarray:
        return np.exp(np.interp(share, self.knots, np.log(self.quantiles)))

    def describe(self) -> str:
        low, high = self.quantile(np.array([0.05, 0.95]))
        return f"spanning {float(f'{high / low:.2g}'):,g}-fold over the middle 90% of genes"


class FileAbundance(FromFile, Abundance):
    allowed: ClassVar[Number] = Number(0, _ABUNDANCE.high)

    def pool(self) -> np.ndarray:
        return np.frombuffer(self._sorted)


class NamedAbundance(Abundance):
    @property
    def fitted(self) -> QuantileAbundance:
        quantiles = FITTED[self.distribution].quantiles
        return QuantileAbundance.model_construct(distribution="quantiles", quantiles=quantiles, shares=SHARES)

    def quantile(self, share: np.ndarray) -> np.ndarray:
        return self.fitted.quantile(share)

    def identity(self) -> dict[str, Any]:
        return self.fitted.identity()

    def describe(self) -> str:
        return f"as in {FITTED[self.distribution].meaning}"


class LibraryAbundance(FromLibrary, Abundance):
    def quantile(self, share: np.ndarray) -> np.ndarray:
        return self._typical.quantile(share)


class Bcv(Settings):
    """The root of a gene's dispersion. Abundance is here a multiple of the mean gene's, at any depth."""

    distribution: str
    multiplier: Annotated[float, Number(0.01, 100)] = 1.0

    def centres(self, abundance: np.ndarray) -> np.ndarray:
        """What depends on abundance alone, for each value of a pool."""
        return np.ones(len(abundance))

    def scatter(self, rng: np.random.Generator, genes: int) -> np.ndarray | float:
        """What each gene's centre is multiplied by."""
        return 1.0

    def describe(self) -> str:
        """How it varies between genes."""
        raise NotImplementedError


class FixedBcv(Bcv):
    value: Annotated[float, _BCV]

    def centres(self, abundance: np.ndarray) -> np.ndarray:
        return np.full(len(abundance), self.value)

    def describe(self) -> str:
        return "the same for all genes"


class TrendBcv(Bcv):
    """Lognormal about a `median` given `at` some abundances: straight on log scales between, level beyond."""

    median: Annotated[tuple[float, ...], ListOf(Number(1e-3, LARGEST_BCV), distinct=False)]
    at: Annotated[tuple[float, ...], ListOf(_ABUNDANCE, distinct=False)] = (1.0,)
    log_sd: Annotated[float, Number(0, 2)] = 0.0
    tail: Annotated[float, Number(0, 0.5)] = 0.0

    def check(self) -> None:
        check_knots(self.at, "at", self.median, "median")

    def centres(self, abundance: np.ndarray) -> np.ndarray:
        level = np.log(np.maximum(abundance, self.at[0]))
        return np.exp(np.interp(level, np.log(self.at), np.log(self.median)))

    def scatter(self, rng: np.random.Generator, genes: int) -> np.ndarray | float:
        return np.exp(with_tail(variates.normal(rng, (genes,)), self.log_sd, self.tail))

    def describe(self) -> str:
        scatters = bool(self.log_sd or self.tail)
        ways = ["with abundance"] * (len(set(self.median)) > 1) + ["from gene to gene"] * scatters
        return f"varying {' and '.join(ways)}" if ways else "the same for all genes"


class FileBcv(FromFile, Bcv):
    allowed: ClassVar[Number] = _BCV
    _by_abundance: bytes = b""  # in the order of the abundances, if those are a column of the same file

    def centres(self, abundance: np.ndarray) -> np.ndarray:
        return np.frombuffer(self._by_abundance) if self._by_abundance else super().centres(abundance)

    def scatter(self, rng: np.random.Generator, genes: int) -> np.ndarray | float:
        return 1.0 if self._by_abundance else self.draw(rng, (genes,))

    def identity(self) -> dict[str, Any]:
        return super().identity() | {"by_abundance": hashlib.sha256(self._by_abundance).hexdigest()}


class NamedBcv(Bcv):
    @property
    def fitted(self) -> TrendBcv:
        fit = FITTED[self.distribution]
        return TrendBcv.model_construct(
            distribution="trend", median=fit.median, at=fit.at, log_sd=fit.log_sd, multiplier=self.multiplier
        )

    def centres(self, abundance: np.ndarray) -> np.ndarray:
        return self.fitted.centres(abundance)

    def scatter(self, rng: np.random.Generator, genes: int) -> np.ndarray | float:
        return self.fitted.scatter(rng, genes)

    def identity(self) -> dict[str, Any]:
        return self.fitted.identity()

    def describe(self) -> str:
        return f"{self.fitted.describe()} as in {FITTED[self.distribution].meaning}"


class LibraryBcv(FromLibrary, Bcv):
    def centres(self, abundance: np.ndarray) -> np.ndarray:
        return self._typical.centres(abundance) * self._typical.multiplier

    def scatter(self, rng: np.random.Generator, genes: int) -> np.ndarray | float:
        return self._typical.scatter(rng, genes)


ABUNDANCES: dict[str, type[Settings]] = {
    "lognormal": LognormalAbundance,
    "quantiles": QuantileAbundance,
    "file": FileAbundance,
    "like": LibraryAbundance,
    **dict.fromkeys(FITTED, NamedAbundance),
}
BCVS: dict[str, type[Settings]] = {
    "trend": TrendBcv,
    "fixed": FixedBcv,
    "file": FileBcv,
    "like": LibraryBcv,
    **dict.fromkeys(FITTED, NamedBcv),
}
