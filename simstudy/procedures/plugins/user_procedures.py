"""Applying a function to one data set at a time, as a test or an adjustment, and checking its result."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, ClassVar, Self

import numpy as np

from simstudy.errors import InputError
from simstudy.procedures.data_sets import Annotations, Order
from simstudy.procedures.design import Design
from simstudy.procedures.evidence import Adjusted, Estimates, Evidence
from simstudy.procedures.plugins.calling import (
    ProcedureError,
    ReturnError,
    describe_exception,
    from_fields,
    option_defaults,
    parameters,
    repeatedly,
    restoring_seeds,
    seed_globally,
)
from simstudy.procedures.tests.t_statistics import INFINITE_DF, t_p_values

_BOOL = np.dtype(bool)


@dataclass(frozen=True)
class _Caller:
    name: str
    function: Callable[..., Any]
    takes: tuple[str, ...]  # of the arguments that are supplied by name
    needs: tuple[str, ...]  # those of them that the data must have
    defaults: dict[str, Any]  # of its options

    positional: ClassVar[int]
    annotations: ClassVar[tuple[str, ...]]

    @classmethod
    def of(cls, name: str, function: Callable[..., Any]) -> Self:
        """A parameter with a default keeps it, even if its name is that of something that can be supplied."""
        every = parameters(function)
        needs = tuple(
            key for key in cls.annotations if key in every and every[key].default is every[key].empty
        )
        optional = [key for key in ("covariate", "samples") if key in every and every[key].default is None]
        takes = (*(key for key in ("rng", "alternative") if key in every), *needs)
        takes += tuple(key for key in optional if key in cls.annotations)
        first = [key for key, each in every.items() if each.kind is not each.KEYWORD_ONLY][: cls.positional]
        takes, needs = (tuple(key for key in keys if key not in first) for keys in (takes, needs))
        return cls(name, function, takes, needs, option_defaults(function, (*first, *takes)))

    def with_function(self, function: Callable[..., Any]) -> Self:
        return replace(self, function=function)

    def each(
        self, evidence: Evidence, errors: dict[int, str] | None, call: Callable[..., Any]
    ) -> list[tuple[int, Order, Any]]:
        """``call(function, replicate, order, keywords)`` for each replicate that does not fail."""
        data, own, purpose = evidence.data, dict(evidence.options.own), f"custom {self.name}"
        keywords = {
            key: own[key] for key, default in self.defaults.items() if own.get(key, default) != default
        }
        if "alternative" in self.takes:
            keywords["alternative"] = evidence.options.alternative
        annotations = [key for key in self.takes if key in self.annotations and key != "level"]
        seeds, results = None if "rng" in self.takes else data.seeds(purpose), []
        with restoring_seeds(), repeatedly(self.function) as function:
            for replicate in range(data.replicates):
                if seeds is None:
                    keywords["rng"] = data.rng(purpose, replicate)
                seed_globally(seeds[replicate] if seeds else int(keywords["rng"].integers(2**32)))
                order = data.order(replicate)
                for key in annotations:
                    keywords[key] = self._annotation(data.annotations(replicate), key, order)
                try:
                    results.append((replicate, order, call(function, replicate, order, keywords)))
                except (Exception, SystemExit) as error:
                    if errors is None or isinstance(error, ReturnError):
                        raise ProcedureError(replicate, describe_exception(error)) from error
                    errors[replicate] = describe_exception(error)
        return results

    def _annotation(self, known: Annotations, key: str, order: Order) -> Any:
        if key == "samples":
            return {name: column.copy() for name, column in known.samples.items()}
        if (values := getattr(known, key)) is None and key in self.needs:
            raise InputError(f"{self.name} needs `{key}`, which these data do not have.")
        return None if values is None else values[order].copy()


class UserTest(_Caller):
    positional = 2
    annotations = "covariate", "samples"

    @property
    def takes_design(self) -> bool:
        return list(parameters(self.function))[1:2] == ["design"]

    def objection(self) -> Callable[[Design], str | None] | None:
        return None if self.takes_design else partial(_only_two_groups, self.name)

    def __call__(self, evidence: Evidence) -> Estimates:
        data, alternative, takes_design = evidence.data, evidence.options.alternative, self.takes_design
        if alternative != "two_sided" and "alternative" not in self.takes:
            raise InputError(f'{self.name} takes no "alternative" argument, so it cannot be one-sided.')

        counts = data.reads.counts if data.reads and evidence.test.needs_counts else None

        def call(function: Callable[..., Any], replicate: int, order: Order, keywords: dict[str, Any]) -> Any:
            values = (data.values(replicate) if counts is None else counts)[:, order]
            values = np.array(values, dtype=float, order="C")
            arguments = (values, data.design.as_matrix()) if takes_design else data.design.split(values)
            result = function(*arguments, **keywords)
            if not isinstance(result, np.ndarray):
                result = from_fields(Estimates, result)
            if not isinstance(result, Estimates):
                return {"p": _probabilities(result, data.genes, allow_missing=not evidence.fast)}
            return _checked_estimates(result, data.genes)

        found: dict[str, np.ndarray] = {}
        for replicate, order, result in self.each(evidence, evidence.errors, call):
            for name, values in result.items():
                if name not in found:
                    found[name] = np.full(data.shape, np.nan)
                found[name][replicate, order] = values
        if "p" not in found and {"estimate", "se"} <= set(found):
            with np.errstate(divide="ignore", invalid="ignore"):
                t = found["estimate"] / found["se"]
            found["p"] = t_p_values(t, np.minimum(found.get("df", INFINITE_DF), INFINITE_DF), alternative)
        return Estimates(**found)


def _only_two_groups(name: str, design: Design) -> str | None:
    if not design.features:
        return None
    return (
        f"{name} was written for two independent groups, and this design has {design.features[0]}. "
        "A test for any design takes (values, design) in place of (control, treatment)."
    )


class UserAdjustment(_Caller):
    positional = 1
    annotations = "level", "covariate", "differential"

    def __call__(self, evidence: Evidence) -> Adjusted:
        p, genes = evidence.p, evidence.data.genes
        errors: dict[int, str] | None = None if evidence.errors is None else {}

        def call(function: Callable[..., Any], replicate: int, order: Order, keywords: dict[str, Any]) -> Any:
            def at(**level: float) -> np.ndarray:
                return np.asarray(function(p[replicate, order].astype(float), **keywords | level))

            if "level" not in self.takes and (result := at()).dtype != bool:
                return [_probabilities(result, genes, allow_missing=not evidence.fast)]
            if "level" not in (*self.takes, *self.defaults):
                raise ReturnError(
                    "it returned True and False, but an adjustment returns adjusted values, as in `return "
                    "adjusted`. To return who is rejected, give it a parameter called `level`"
                )
            results = [at(level=level) for level in evidence.levels]
            return [
                _shaped(each, genes, bool) if each.dtype == bool else _probabilities(each, genes)
                for each in results
            ]

        values, only_decisions = np.ones((len(p), 1, genes)), False
        for replicate, order, results in self.each(evidence, errors, call):
            if len(results) > values.shape[1]:
                values = values.repeat(len(results), axis=1)
            for place, result in enumerate(results):
                only_decisions = result.dtype == bool
                values[replicate, place, order] = ~result if only_decisions else result
        return Adjusted(
            values if values.shape[1] > 1 else values[:, 0],
            only_decisions=only_decisions,
            errors=errors or {},
        )


def _shaped(result: object, genes: int, dtype: type = float) -> np.ndarray:
    try:
        values: np.ndarray = np.array(result, dtype=dtype)  # a copy, since the function may fill it again
    except (TypeError, ValueError) as error:
        raise ReturnError(f"it must return numbers: {error}") from None
    if values.shape != (genes,):
        raise ReturnError(
            f"it must return one value for each of {genes} genes, but gave shape {values.shape}"
        )
    return values


def _probabilities(result: object, genes: int, *, allow_missing: bool = False) -> np.ndarray:
    if getattr(result, "dtype", None) is _BOOL:
        raise ReturnError("it returned True and False, but a test returns p-values, or simstudy.Estimates")
    values = _shaped(result, genes)
    if values[values.argmin()] >= 0 and values[values.argmax()] <= 1:  # quicker than min and max
        return values
    wrong = ~((values >= 0) & (values <= 1)) & ~(np.isnan(values) & allow_missing)
    if wrong.any():  # which a fit that does not converge may well give
        raise ValueError(f"it must return values from 0 to 1, but gave {values[wrong][0]}")
    return values


def _checked_estimates(result: Estimates, genes: int) -> dict[str, np.ndarray]:
    given = result.given()
    if not {"p", "score", "estimate"} & set(given):
        raise ReturnError("its Estimates need at least one of p, score and estimate")
    if "df" in given and np.size(given["df"]) == 1:
        given["df"] = np.full(genes, np.ravel(given["df"])[0])
    found = {name: _shaped(value, genes) for name, value in given.items()}
    if "p" in found:
        _probabilities(result.p, genes, allow_missing=True)
    if any((found[name] < 0).any() for name in {"se", "df"} & set(found)):
        raise ValueError("se and df cannot be negative")
    return found
