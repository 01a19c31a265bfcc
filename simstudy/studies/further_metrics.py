"""Metrics beyond the seven that follow from the counts of rejections: built in, and the user's."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any, Self, TypeVar

import numpy as np
from scipy import special

from simstudy.errors import InputError, quoted, suggestion
from simstudy.model.source import Drawn
from simstudy.procedures.plugins.calling import (
    MetricError,
    describe_exception,
    option_defaults,
    parameters,
    registry_key,
    repeatedly,
    seeded_globally,
)
from simstudy.procedures.plugins.code import REGISTRIES, UserCode
from simstudy.scenario.fields import BELOW_ONE, FALSE_DISCOVERIES, Kind
from simstudy.scenario.function_options import NamedList
from simstudy.studies.metrics import METRICS, ratio

Function = TypeVar("Function", bound=Callable[..., Any])
SUPPLIED = (
    "rejected",
    "adjusted",
    "p",
    "score",
    "estimate",
    "se",
    "df",
    "level",
    "differential",
    "effect",
    "covariate",
)
FAILURES = "failures"  # which needs no function
_COLUMNS = (
    "procedure",
    "level",
    "replicate",
    "metric",
    "genes",
    "percent_differential",
    "n_control",
    "n_treatment",
)


@dataclass(frozen=True)
class Metric:
    """A built-in function takes arrays of shape (replicates, genes). A user's takes a single replicate."""

    name: str
    description: str
    function: Callable[..., Any]
    takes: tuple[str, ...]
    options: Mapping[str, Any]
    kinds: Mapping[str, Kind] = field(default_factory=dict)
    is_users: bool = False

    @classmethod
    def of(cls, name: str, description: str, function: Callable[..., Any], **kinds: Kind) -> Self:
        takes = tuple(key for key in SUPPLIED if key in parameters(function))
        options = option_defaults(function, SUPPLIED)
        return cls(name, description, function, takes, options, kinds, isinstance(function, UserCode))

    def chosen(self, options: Mapping[str, Any]) -> Self:
        """With those options, and a user's code as it is at this moment."""
        function = self.function.snapshot() if isinstance(self.function, UserCode) else self.function
        return replace(self, function=function, options={**self.options, **options})

    def identity(self) -> list[Any]:
        return [self.name, dict(self.options), getattr(self.function, "digest", None)]

    def describe(self) -> str:
        options = ", ".join(f"{name} = {value}" for name, value in self.options.items())
        return self.description + f" ({options})" * bool(options)

    def values(self, inputs: Mapping[str, Any], usable: np.ndarray, drawn: Drawn) -> np.ndarray:
        """For each replicate. It is undefined for a procedure that does not give what it takes."""
        values, given = np.full(len(usable), np.nan), {name: inputs[name] for name in self.takes}
        if any(value is None for value in given.values()):
            return values
        if not self.is_users:
            return np.where(usable, self.function(**given, **self.options), np.nan)
        level = {"level": given.pop("level")} if "level" in given else {}
        with seeded_globally(drawn.data.rng(f"metric {self.name}", 0)), repeatedly(self.function) as function:
            for replicate in np.flatnonzero(usable).tolist():
                order = drawn.order(replicate)
                arguments = {name: value[replicate, order].copy() for name, value in given.items()}
                try:
                    values[replicate] = _one_number(function(**arguments, **level, **self.options))
                except (Exception, SystemExit) as error:
                    raise MetricError(
                        replicate, f"the metric {self.name} raised {describe_exception(error)}"
                    ) from error
        return values


def _one_number(result: Any) -> float:
    if not isinstance(result, float) and result is not None and np.size(result) == 1:
        result = np.asarray(result, float).item()
    if not isinstance(result, float) or math.isinf(result):
        raise ValueError(f"it must return one finite number, or NaN, but gave {quoted(result)}")
    return result


def _mean_among(values: np.ndarray, among: np.ndarray) -> np.ndarray:
    """NaN if there are none."""
    among = among & ~np.isnan(values)
    return ratio(np.where(among, values, 0).sum(axis=-1), among.sum(axis=-1))


def auc(score: np.ndarray, differential: np.ndarray) -> np.ndarray:
    """Mann and Whitney's U over the number of pairs. Ties count half."""
    areas = np.full(len(score), np.nan)
    for row, (scores, is_true) in enumerate(zip(score, differential, strict=True)):
        null, true = np.sort(scores[~is_true]), scores[is_true]
        if len(null) and len(true):
            areas[row] = (null.searchsorted(true, "left") + null.searchsorted(true, "right")).mean() / (
                2 * len(null)
            )
    return areas


def fdx(rejected: np.ndarray, differential: np.ndarray, above: float = 0.1) -> np.ndarray:
    return (rejected & ~differential).sum(axis=-1) > above * rejected.sum(axis=-1) + 1e-9


def k_fwer(rejected: np.ndarray, differential: np.ndarray, k: int = 2) -> np.ndarray:
    return (rejected & ~differential).sum(axis=-1) >= k


def fnr(rejected: np.ndarray, differential: np.ndarray) -> np.ndarray:
    return np.nan_to_num(_mean_among(differential * 1.0, ~rejected))


def sign_errors(
    rejected: np.ndarray, differential: np.ndarray, estimate: np.ndarray, effect: np.ndarray
) -> np.ndarray:
    return _mean_among(np.heaviside(-estimate * effect, 0), rejected & differential)


def exaggeration(
    rejected: np.ndarray, differential: np.ndarray, estimate: np.ndarray, effect: np.ndarray
) -> np.ndarray:
    found = rejected & differential & ~np.isnan(estimate)
    return ratio(_mean_among(np.abs(estimate), found), np.nan_to_num(_mean_among(np.abs(effect), found)))


def bias(differential: np.ndarray, estimate: np.ndarray, effect: np.ndarray) -> np.ndarray:
    return _mean_among(estimate - effect, differential)


def _misses(
    estimate: np.ndarray, se: np.ndarray, df: np.ndarray, effect: np.ndarray, level: float
) -> np.ndarray:
    """1 where the two-sided interval misses the effect, and NaN where there is none."""
    distinct, position = np.unique(df, return_inverse=True)  # the quantile is slow, and the df are few
    half_width = se * special.stdtrit(distinct, 1 - level / 2)[position].reshape(df.shape)
    return np.heaviside(np.abs(estimate - effect) - half_width, 0)


def coverage(
    estimate: np.ndarray, se: np.ndarray, df: np.ndarray, effect: np.ndarray, level: float
) -> np.ndarray:
    return 1 - _mean_among(_misses(estimate, se, df, effect, level), np.array(True))


def fcr(
    rejected: np.ndarray,
    estimate: np.ndarray,
    se: np.ndarray,
    df: np.ndarray,
    effect: np.ndarray,
    level: float,
) -> np.ndarray:
    return np.where(rejected.any(axis=-1), _mean_among(_misses(estimate, se, df, effect, level), rejected), 0)


_BUILT_IN = [
    Metric.of("auc", "the chance that a differential gene outranks a null one", auc),
    Metric.of("fdx", "the chance that the share of false discoveries is above a bound", fdx, above=BELOW_ONE),
    Metric.of("k_fwer", "the chance of k or more false discoveries", k_fwer, k=FALSE_DISCOVERIES),
    Metric.of("fnr", "the share of the unrejected genes that are differential", fnr),
    Metric.of(
        "sign_errors", "the share of the true discoveries whose estimate has the wrong sign", sign_errors
    ),
    Metric.of(
        "exaggeration",
        "the mean size of the true discoveries' estimates over that of their effects",
        exaggeration,
    ),
    Metric.of("bias", "the estimate less the effect, over the differential genes", bias),
    Metric.of("coverage", "the share of all 1 - level intervals that hold the effect", coverage),
    Metric.of("fcr", "the share of the discoveries' 1 - level intervals that miss the effect", fcr),
]
FURTHER_METRICS = {metric.name: metric for metric in _BUILT_IN}
REGISTRIES.append(FURTHER_METRICS)


class MetricNames(NamedList):
    """The seven and `failures` may be named too, and need no function."""

    examples = tuple(FURTHER_METRICS)
    may_be_empty = True

    def find(self, name: str) -> tuple[str, Mapping[str, Any], Mapping[str, Kind]]:
        if (key := name.casefold()) in (*METRICS, FAILURES):
            return key, {}, {}
        if not (metric := FURTHER_METRICS.get(key)):
            known = [*(each.name for each in FURTHER_METRICS.values()), FAILURES]
            raise InputError(f"unknown metric {quoted(name)}. {suggestion(name, known)}")
        return metric.name, metric.options, metric.kinds


def register_metric(name: str) -> Callable[[Function], Function]:
    """Register a measure of one replicate, to be chosen by ``metrics: [NAME]``. Its mean is reported.

    The function gets, by name, those of these that it has. ``level`` is a number, and the others have a value
    for each gene: ``rejected``, ``adjusted``, ``p``, ``score``, ``estimate``, ``se``, ``df``,
    ``differential``, ``effect`` and ``covariate``. An untested gene has a p and an adjusted value of 1, the
    lowest score, and NaN for its estimate. Its other parameters are its options. It returns a number, or NaN
    where it is undefined, as it also is for a procedure that does not give what it takes.

    Parameters
    ----------
    name : str
        A letter followed by letters, digits or underscores.

    Returns
    -------
    callable
        A decorator, which leaves the function as it is.

    Raises
    ------
    InputError
        If the name cannot be used.

    Examples
    --------
    >>> @register_metric("top_is_true")
    ... def top_is_true(p, differential):
    ...     return differential[p.argmin()]
    """
    if (key := registry_key(name, "metric")) in (*METRICS, FAILURES, *_COLUMNS):
        raise InputError(f"the name {quoted(name)} is already used by simstudy; choose another.")

    def register(function: Function) -> Function:
        summary = (getattr(function, "__doc__", None) or "").strip().partition("\n")[0].rstrip(".")
        is_own = summary and getattr(type(function), "__doc__", None) != function.__doc__
        description = summary if is_own else f"the mean of the user's function {name}"
        FURTHER_METRICS[key] = Metric.of(name, description, UserCode(name, function))
        return function

    return register
