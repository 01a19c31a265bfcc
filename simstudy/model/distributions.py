"""Distributions of effects, variances and errors. A new one is a class and an entry in its table."""

import hashlib
import itertools
import math
from typing import Annotated, Any, ClassVar, Self, TypeVar

import numpy as np
from pydantic import PrivateAttr, ValidationInfo, model_validator
from scipy import special

from simstudy.errors import InputError
from simstudy.model import variates
from simstudy.scenario.fields import (
    BELOW_ONE,
    POSITIVE,
    SHARE,
    Choice,
    ListOf,
    Maybe,
    Number,
    Settings,
    Words,
)
from simstudy.scenario.tree import ScenarioError

Shape = tuple[int, ...]
Scalable = TypeVar("Scalable", bound=Settings)
_EFFECT = Number(-1000, 1000)
_VARIANCE = Number(1e-8, 1e8)
_SCALE_STEPS = special.ndtri((np.arange(256) + 0.5) / 256)  # one for each value of a random byte


class Sampler(Settings):
    """A distribution given by its quantile function. Override `draw` where NumPy has a faster way."""

    distribution: str

    def quantile(self, share: np.ndarray) -> np.ndarray:
        raise NotImplementedError

    def draw(self, rng: np.random.Generator, shape: Shape) -> np.ndarray:
        return self.quantile(rng.random(shape))

    def describe(self) -> str:
        raise NotImplementedError


class FromLibrary(Settings):
    """Stands for that of each study that ``like`` names. Asked by itself, it is the typical study's."""

    _typical: Any = PrivateAttr(None)

    def replaced_by(self, theirs: Settings) -> Settings:
        """A study's distribution, with whatever modifies this one."""
        changes = {key: value for key, value in self if key != "distribution"}
        if "multiplier" in changes:
            changes["multiplier"] *= dict(theirs)["multiplier"]
        return theirs.model_copy(update=changes)

    def describe(self) -> str:
        return f"as in the library's studies: typically {self._typical.describe()}"


def with_tail(z: np.ndarray, sd: float, tail: float) -> np.ndarray:
    """From standard normal deviates. Above the median, `tail` times their square is added."""
    return sd * z + tail * np.square(np.maximum(z, 0)) if tail else sd * z


class FromFile(Sampler):
    """Draws with replacement from a column of numbers."""

    path: Annotated[str, Words(1000)]
    column: Annotated[str | None, Maybe(Words())] = None
    _sorted: bytes = PrivateAttr(b"")
    allowed: ClassVar[Number] = _EFFECT

    @model_validator(mode="after")
    def _read_values(self, info: ValidationInfo) -> Self:
        assert info.context is not None
        try:
            self._sorted = info.context["files"].sorted_values(self.path, self.column)
        except InputError as error:
            raise ScenarioError(str(error)) from None
        for extreme in np.frombuffer(self._sorted)[[0, -1]]:
            if not self.allowed.allows(extreme):
                raise ScenarioError(
                    f"{self.path} holds {extreme:g}, but each must be {self.allowed.describe()}."
                )
        return self

    def quantile(self, share: np.ndarray) -> np.ndarray:
        values = np.frombuffer(self._sorted)
        return values[(share * len(values)).astype(np.intp)]

    def identity(self) -> dict[str, Any]:
        content = {key: value for key, value in super().identity().items() if key not in ("path", "column")}
        return content | {"values": hashlib.sha256(self._sorted).hexdigest()}

    def describe(self) -> str:
        return f"drawn from the {len(self._sorted) // 8:,} values of {self.path}"


class FromQuantiles(Sampler):
    """`shares` of the genes lie below `quantiles`. By default those are evenly spaced from 0 to 1."""

    quantiles: Annotated[tuple[float, ...], ListOf(_EFFECT, 1001, distinct=False)]
    shares: Annotated[tuple[float, ...] | None, Maybe(ListOf(SHARE, 1001, distinct=False))] = None

    @property
    def knots(self) -> np.ndarray:
        return np.array(self.shares) if self.shares else np.linspace(0, 1, len(self.quantiles))

    def check(self) -> None:
        if len(self.quantiles) < 2 or list(self.quantiles) != sorted(self.quantiles):
            raise ScenarioError(
                "quantiles needs two or more values, from the least upwards.", key="quantiles"
            )
        if shares := self.shares:
            check_knots(shares, "shares", self.quantiles, "quantiles")
            if (shares[0], shares[-1]) != (0, 1):
                raise ScenarioError("shares must start at 0 and end at 1.", key="shares")


def check_knots(places: tuple[float, ...], key: str, values: tuple[float, ...], values_key: str) -> None:
    if len(places) != len(values):
        raise ScenarioError(
            f"{key} and {values_key} must be lists of one length; they have {len(places)} and {len(values)} "
            "values. To compare several, make a list of blocks.",
            key=values_key,
        )
    if any(left >= right for left, right in itertools.pairwise(places)):
        raise ScenarioError(f"each value of {key} must be above the one before it.", key=key)


class Effect(Sampler):
    """The treatment mean minus the control mean of a differential gene."""

    direction: Annotated[str, Choice("up", "both")] = "up"
    scale: Annotated[str, Choice("log2", "sd")] = "log2"
    multiplier: Annotated[float, Number(0, 1000, "(]")] = 1.0
    null_where_zero: ClassVar[bool] = False  # so that replicates can differ in their differential genes

    @property
    def middle(self) -> float:
        return self.quantile(np.array([0.5])).item() * self.multiplier


class ChiSquareEffect(Effect):
    df: Annotated[float, Number(0.1, 1e6)] = 10.0
    mean: Annotated[float, Number(0, 1000, "(]")] = 1.0
    smallest: Annotated[float, Number(0, 1000)] = 0.0  # only the part of the distribution above this

    def share_above(self, size: float) -> float:
        """Of the whole distribution."""
        return float(special.chdtrc(self.df, size * self.df / self.mean))

    def check(self) -> None:
        if self.share_above(self.smallest) < 1e-100:
            raise ScenarioError("next to none of this distribution lies above smallest.", key="smallest")

    def quantile(self, share: np.ndarray) -> np.ndarray:
        return special.chdtri(self.df, (1 - share) * self.share_above(self.smallest)) * (self.mean / self.df)

    def draw(self, rng: np.random.Generator, shape: Shape) -> np.ndarray:
        if self.smallest:  # the quantile is dear, but smooth in the log of the tail's share
            depths = np.linspace(0, 5, 200) ** 2
            return np.interp(rng.standard_exponential(shape), depths, self.quantile(-np.expm1(-depths)))
        whole = self.df.is_integer()
        values = variates.chi_square(rng, int(self.df), shape) if whole else rng.chisquare(self.df, shape)
        return values * (self.mean / self.df)

    def describe(self) -> str:
        part = f", from {self.smallest:g} upwards" if self.smallest else ""
        return f"scaled chi-square with {self.df:g} df and mean {self.mean:.3g}{part}"


class FixedEffect(Effect):
    value: Annotated[float, _EFFECT]

    def quantile(self, share: np.ndarray) -> np.ndarray:
        return np.full(share.shape, self.value)

    def describe(self) -> str:
        return f"fixed at {self.value:g}"


class FoldChangeEffect(Effect):
    fold_change: Annotated[float, POSITIVE]
    shorthands: ClassVar = {"value": ("fold_change",)}

    def check(self) -> None:
        if self.scale != "log2":
            raise ScenarioError("a fold change is on the log2 scale, so it cannot be in sds.", key="scale")

    def quantile(self, share: np.ndarray) -> np.ndarray:
        return np.full(share.shape, math.log2(self.fold_change))

    def describe(self) -> str:
        return f"fixed at {math.log2(self.fold_change):.3g} (a {self.fold_change:g}-fold change)"


class NormalEffect(Effect):
    mean: Annotated[float, _EFFECT] = 0.0
    sd: Annotated[float, Number(0, 1000)] = 1.0

    def quantile(self, share: np.ndarray) -> np.ndarray:
        return self.mean + self.sd * special.ndtri(share)

    def draw(self, rng: np.random.Generator, shape: Shape) -> np.ndarray:
        return rng.normal(self.mean, self.sd, shape)

    def describe(self) -> str:
        return f"normal with mean {self.mean:g} and sd {self.sd:g}"


class UniformEffect(Effect):
    low: Annotated[float, _EFFECT] = 0.0
    high: Annotated[float, _EFFECT]

    def check(self) -> None:
        if self.high < self.low:
            raise ScenarioError(f"high ({self.high:g}) must not be below low ({self.low:g}).", key="high")

    def quantile(self, share: np.ndarray) -> np.ndarray:
        return self.low + (self.high - self.low) * share

    def describe(self) -> str:
        return f"uniform from {self.low:g} to {self.high:g}"


class QuantileEffect(FromQuantiles, Effect):
    def quantile(self, share: np.ndarray) -> np.ndarray:
        return np.interp(share, self.knots, self.quantiles)

    def describe(self) -> str:
        low, median, high = self.quantile(np.array([0, 0.5, 0.9]))
        return f"from {low:.2g} upwards, with median {median:.2g} and 90th percentile {high:.2g}"


class ListEffect(Effect):
    """The values are dealt out to the differential genes in turn."""

    values: Annotated[tuple[float, ...], ListOf(_EFFECT, 10_000, distinct=False)]

    def quantile(self, share: np.ndarray) -> np.ndarray:
        return np.sort(self.values).take((share * len(self.values)).astype(np.intp), mode="clip")

    def draw(self, rng: np.random.Generator, shape: Shape) -> np.ndarray:
        return np.broadcast_to(np.resize(self.values, shape[-1]), shape)

    def describe(self) -> str:
        if len(self.values) > 8:
            return f"{len(self.values):,} values from {min(self.values):g} to {max(self.values):g}, in turn"
        return f"{', '.join(f'{value:g}' for value in self.values)} in turn"


class FileEffect(FromFile, Effect):
    pass


def times(distribution: Scalable, factor: float) -> Scalable:
    """Of effects, variances or BCVs."""
    return distribution.model_copy(update={"multiplier": dict(distribution)["multiplier"] * factor})


class Variance(Sampler):
    """A gene's variance in the control group. `redraw` names the genes that draw another for treatment."""

    redraw: Annotated[str, Choice("none", "differential", "all")] = "differential"
    ratio: Annotated[float, Number(1e-4, 1e4)] = 1.0
    multiplier: Annotated[float, Number(1e-4, 1e4)] = 1.0


class LognormalVariance(Variance):
    log_mean: Annotated[float, Number(-20, 20)] = -1.365223
    log_sd: Annotated[float, Number(0, 4)] = 1.057166
    tail: Annotated[float, Number(0, 1)] = 0.0

    def _at(self, z: np.ndarray) -> np.ndarray:
        return np.exp(self.log_mean + with_tail(z, self.log_sd, self.tail))

    def quantile(self, share: np.ndarray) -> np.ndarray:
        return self._at(special.ndtri(share))

    def draw(self, rng: np.random.Generator, shape: Shape) -> np.ndarray:
        return self._at(variates.normal(rng, shape))

    def describe(self) -> str:
        tail = f", with a longer upper tail of {self.tail:.2g}" if self.tail else ""
        return f"lognormal (log mean {self.log_mean:.3g}, log sd {self.log_sd:.3g}{tail})"


class LibraryVariance(FromLibrary, Variance):
    redraw: Annotated[str, Choice("none", "differential", "all")] = "none"

    def quantile(self, share: np.ndarray) -> np.ndarray:
        return self._typical.quantile(share) * self._typical.multiplier


class FixedVariance(Variance):
    value: Annotated[float, _VARIANCE] = 1.0

    def quantile(self, share: np.ndarray) -> np.ndarray:
        return np.full(share.shape, self.value)

    def describe(self) -> str:
        return f"fixed at {self.value:g}"


class InverseChiSquareVariance(Variance):
    """df·scale over a chi-square: the prior of the moderated t."""

    df: Annotated[float, Number(1, 1e6)]
    scale: Annotated[float, _VARIANCE]

    def quantile(self, share: np.ndarray) -> np.ndarray:
        return self.df * self.scale / special.chdtri(self.df, share)

    def draw(self, rng: np.random.Generator, shape: Shape) -> np.ndarray:
        return self.df * self.scale / rng.chisquare(self.df, shape)

    def describe(self) -> str:
        return f"scaled inverse chi-square with {self.df:g} df and scale {self.scale:g}"


class FileVariance(FromFile, Variance):
    allowed: ClassVar[Number] = _VARIANCE


class Errors(Sampler):
    """The shape of the errors, with mean 0 and variance 1."""

    def draw_quickly(self, rng: np.random.Generator, shape: Shape) -> np.ndarray:
        """In float32."""
        return self.draw(rng, shape).astype(np.float32)

    def rescale(self, errors: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        """The last step, on (samples, genes) that hold what genes share too. It may overwrite them."""
        return errors


class NormalErrors(Errors):
    def draw(self, rng: np.random.Generator, shape: Shape) -> np.ndarray:
        return rng.standard_normal(shape)

    def describe(self) -> str:
        return "normal"


class UnevenErrors(Errors):
    """Normal, times a lognormal scale for each sample and another for each value."""

    sample_log_sd: Annotated[float, Number(0, 1)] = 0.0
    value_log_sd: Annotated[float, Number(0, 1)] = 0.0

    def draw(self, rng: np.random.Generator, shape: Shape) -> np.ndarray:
        return variates.normal(rng, shape)

    def rescale(self, errors: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        steps = np.exp(self.value_log_sd * _SCALE_STEPS)
        steps /= np.sqrt(np.mean(steps * steps))
        errors *= steps.astype(np.float32).take(variates.random_bytes(rng, errors.size).reshape(errors.shape))
        scales = rng.lognormal(-(self.sample_log_sd**2), self.sample_log_sd, (len(errors), 1))
        errors *= scales.astype(np.float32)
        return errors

    def describe(self) -> str:
        return (
            f"normal, with an sd that varies between samples (log sd {self.sample_log_sd:.2g}) "
            f"and between values (log sd {self.value_log_sd:.2g})"
        )


class TErrors(Errors):
    df: Annotated[float, Number(2, 1e6, "(]")] = 5.0

    def draw(self, rng: np.random.Generator, shape: Shape) -> np.ndarray:
        return rng.standard_t(self.df, shape) * math.sqrt(1 - 2 / self.df)

    def draw_quickly(self, rng: np.random.Generator, shape: Shape) -> np.ndarray:
        if not self.df.is_integer():
            return super().draw_quickly(rng, shape)
        values = variates.chi_square(rng, int(self.df), shape)
        np.sqrt(np.divide(self.df - 2, values, out=values), out=values)
        return np.multiply(values, variates.normal(rng, shape), out=values)

    def describe(self) -> str:
        return f"t with {self.df:g} df"


class ChiSquareErrors(Errors):
    df: Annotated[float, Number(0.5, 1e6)] = 3.0

    def draw(self, rng: np.random.Generator, shape: Shape) -> np.ndarray:
        return (rng.chisquare(self.df, shape) - self.df) / math.sqrt(2 * self.df)

    def describe(self) -> str:
        return f"chi-square with {self.df:g} df"


class SkewedErrors(Errors):
    """A gamma distribution, mirrored if the skewness is negative."""

    skewness: Annotated[float, Number(-4, 4)] = 1.0

    def draw(self, rng: np.random.Generator, shape: Shape) -> np.ndarray:
        if abs(self.skewness) < 1e-4:
            return rng.standard_normal(shape)
        gamma_shape = 4 / self.skewness**2
        return (rng.standard_gamma(gamma_shape, shape) - gamma_shape) * (self.skewness / 2)

    def describe(self) -> str:
        return f"skewed (gamma, skewness {self.skewness:g})"


class LognormalErrors(Errors):
    log_sd: Annotated[float, Number(0.01, 3)] = 1.0

    def draw(self, rng: np.random.Generator, shape: Shape) -> np.ndarray:
        log_variance = self.log_sd**2
        return (rng.lognormal(-log_variance / 2, self.log_sd, shape) - 1) / math.sqrt(
            math.expm1(log_variance)
        )

    def describe(self) -> str:
        return f"lognormal (log sd {self.log_sd:g})"


class UniformErrors(Errors):
    def quantile(self, share: np.ndarray) -> np.ndarray:
        return (share - 0.5) * math.sqrt(12)

    def describe(self) -> str:
        return "uniform"


class Missing(Sampler):
    """A gene's chance of having no value in a sample."""


class FixedMissing(Missing):
    value: Annotated[float, BELOW_ONE]

    def quantile(self, share: np.ndarray) -> np.ndarray:
        return np.full(share.shape, self.value)

    def describe(self) -> str:
        return f"{self.value:.0%} of the values missing"


class QuantileMissing(FromQuantiles, Missing):
    quantiles: Annotated[tuple[float, ...], ListOf(SHARE, 1001, distinct=False)]

    def quantile(self, share: np.ndarray) -> np.ndarray:
        return np.interp(share, self.knots, self.quantiles)

    def describe(self) -> str:
        mean = np.trapezoid(self.quantiles, self.knots)
        return f"{mean:.0%} of the values missing, more in some genes than in others"


MISSING: dict[str, type[Settings]] = {"quantiles": QuantileMissing, "fixed": FixedMissing}
EFFECTS: dict[str, type[Settings]] = {
    "chi_square": ChiSquareEffect,
    "fixed": FixedEffect,
    "fold_change": FoldChangeEffect,
    "normal": NormalEffect,
    "uniform": UniformEffect,
    "quantiles": QuantileEffect,
    "list": ListEffect,
    "file": FileEffect,
}
VARIANCES: dict[str, type[Settings]] = {
    "lognormal": LognormalVariance,
    "fixed": FixedVariance,
    "scaled_inverse_chi_square": InverseChiSquareVariance,
    "file": FileVariance,
    "like": LibraryVariance,
}
ERRORS: dict[str, type[Settings]] = {
    "normal": NormalErrors,
    "t": TErrors,
    "skewed": SkewedErrors,
    "chi_square": ChiSquareErrors,
    "lognormal": LognormalErrors,
    "uniform": UniformErrors,
    "uneven": UnevenErrors,
}
