"""Whether the plan's analysis is the one to use: what would hold its level, and what would find more."""

from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

from simstudy.planning.question import Row
from simstudy.planning.search.evaluation import Evaluation
from simstudy.planning.search.experiments import exceeds_level, is_within_level
from simstudy.planning.search.sensitivity import Sensitivity
from simstudy.procedures.registry import find_procedure

_USUAL_TESTS = {"values": ("MT", "TT"), "counts": ("Trend", "Voom")}  # NB often exceeds its level
_FEW_DF = 8  # residual ones, up to which an excess may come from the size itself
_WORTH_PLANNING = 0.025  # a gain in the typical model's power
_MORE_POWER, _FEWER_SAMPLES = 0.05, 0.85  # what is markedly better: a difference, and a ratio


class Alternative(NamedTuple):
    """Another usual procedure, and its forecast at a size where it holds the level."""

    procedure: str
    row: Row


def _with_other_tests(evaluation: Evaluation) -> Iterator[Evaluation]:
    """And the same adjustment."""
    assumed, planned = evaluation.assumed, evaluation.planned
    if planned.is_one_test or planned.method.adjustment.controls is None:
        return
    for name in _USUAL_TESTS.get(planned.model.scale, ()):
        method = replace(planned.method, test=find_procedure(name).test, label="")
        unfit = method.objection(planned.settings.sample_design, planned.options, planned.model.scale)
        if name != planned.method.test.name and not unfit:
            yield evaluation.under(assumed.under(replace(planned, method=method))).anew()


def procedure_that_holds(evaluation: Evaluation, n: int) -> Alternative | None:
    for other in _with_other_tests(evaluation):
        if is_within_level(rate := other.error_rate(n), other.planned.level):
            return Alternative(other.planned.method.name, {"n_per_group": n} | rate)
    return None


def size_that_holds(evaluation: Evaluation, failing: int) -> int | None:
    """The next, while the degrees of freedom are few."""
    planned = evaluation.planned
    for n in range(failing + 1, evaluation.largest + 1):
        if planned.sized(n - 1).settings.sample_design.df > _FEW_DF:
            break
        if is_within_level(evaluation.error_rate(n), planned.level):
            return n
    return None


class Excess(NamedTuple):
    """A size at which the level fails, and what would hold it: another procedure, or else a larger size."""

    row: Row
    alternative: Alternative | None
    holding_n: int | None


def excess_at(evaluation: Evaluation, n: int) -> Excess | None:
    if not exceeds_level(rate := evaluation.error_rate(n), evaluation.planned.level):
        return None
    alternative = procedure_that_holds(evaluation, n)
    return Excess(
        {"n_per_group": n} | rate, alternative, None if alternative else size_that_holds(evaluation, n)
    )


def better_procedure(evaluation: Evaluation, row: Row, *, reached: bool) -> Alternative | None:
    """One that needs markedly fewer samples than `row` has, or failing that has markedly more power."""
    planned, n = evaluation.planned, row["n_per_group"]
    # Equal variances flatter a moderated test, and a pilot's effects were measured by the plan's own test.
    if planned.model.with_unequal_variances() or evaluation.assumed.effects_from_pilot:
        return None
    rough = Sensitivity(evaluation, row, reached)
    for other in _with_other_tests(evaluation):
        if not rough.forecast(other.planned)["power"] - rough.forecast(planned)["power"] > _WORTH_PLANNING:
            continue
        if not is_within_level(other.error_rate(n), planned.level):
            continue
        size = other.anew().size().best if reached else None
        if size and size <= _FEWER_SAMPLES * n and is_within_level(other.error_rate(size), planned.level):
            return Alternative(other.planned.method.name, other.forecast(size))
        if (forecast := other.forecast(n))["power"] - row["power"] >= _MORE_POWER:
            return Alternative(other.planned.method.name, forecast)
    return None
