"""Procedures of the user's own."""

import inspect
import re
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any, TypeVar

import numpy as np

from simstudy.errors import InputError, quoted
from simstudy.procedures.design import Design
from simstudy.procedures.evidence import Adjusted, Adjustment, ErrorRate, Evidence, Test
from simstudy.procedures.plugins.code import UserCode
from simstudy.procedures.registry import ADJUSTMENTS, TESTS, YIELDING_NAMES

Function = TypeVar("Function", bound=Callable[..., Any])
Order = np.ndarray | slice  # of the genes
UNKNOWN_CODE = "unknown"  # stands until the code's digest is taken, just before it is used


class ProcedureError(Exception):
    """A user's function failed on one replicate of a batch."""

    advice = " simstudy.replay gives that replicate's data."

    def __init__(self, replicate: int, cause: str) -> None:
        super().__init__(replicate, cause)
        self.replicate, self.cause = replicate, cause

    def describe(self, cell: str, first_replicate: int) -> str:
        return (
            f"in the cell ({cell}), replicate {first_replicate + self.replicate}: {self.cause}.{self.advice}"
        )


class ModelError(ProcedureError):
    """That function was the model, so there are no data."""

    advice = ""


@contextmanager
def seeded_globally(rng: np.random.Generator) -> Iterator[None]:
    """So that code which uses NumPy's global generator repeats too. Its state is restored afterwards."""
    state = np.random.get_state()
    np.random.seed(rng.integers(2**32))
    try:
        yield
    finally:
        np.random.set_state(state)


@dataclass(frozen=True)
class UserFunction:
    """Calls the user's function on one replicate at a time, on copies, and checks what it returns."""

    name: str
    function: Callable[..., Any]

    @property
    def takes_design(self) -> bool:
        return list(inspect.signature(self.function).parameters)[1:2] == ["design"]

    def objection(self, design: Design) -> str | None:
        if self.takes_design or not design.features:
            return None
        return (
            f"{self.name} was written for two independent groups, and this design has {design.features[0]}. "
            "A test for any design takes (values, design) in place of (control, treatment)."
        )

    def p_values(self, evidence: Evidence) -> np.ndarray:
        data = evidence.data

        def inputs(replicate: int, order: Order) -> Sequence[Any]:
            values = (
                data.reads.counts if data.reads and evidence.test.needs_counts else data.values(replicate)
            )
            values = np.array(values[:, order], dtype=float, order="C")
            return (values, data.design.as_matrix()) if self.takes_design else data.design.split(values)

        return self._each_replicate(evidence, inputs)

    def adjust(self, evidence: Evidence) -> Adjusted:
        p = evidence.p
        return Adjusted(
            self._each_replicate(evidence, lambda replicate, order: [p[replicate, order].astype(float)])
        )

    def _each_replicate(
        self, evidence: Evidence, inputs: Callable[[int, Order], Sequence[Any]]
    ) -> np.ndarray:
        data = evidence.data
        wanted = inspect.signature(self.function).parameters
        if (
            evidence.options.alternative != "two_sided"
            and self.name == evidence.test.name
            and "alternative" not in wanted
        ):
            raise InputError(f'{self.name} takes no "alternative" argument, so it cannot be one-sided.')
        values = np.empty(data.shape)
        global_state = np.random.get_state()
        try:
            for replicate in range(data.replicates):
                rng = data.rng(f"custom {self.name}", replicate)
                np.random.seed(rng.integers(2**32))  # code that uses the global generator repeats too
                offered = {"rng": rng, "alternative": evidence.options.alternative}
                order = data.order(replicate) if data.order else slice(None)
                arguments = inputs(replicate, order)
                try:
                    result = self.function(
                        *arguments, **{key: offered[key] for key in offered if key in wanted}
                    )
                    values[replicate, order] = _checked(result, data.genes, allow_missing=not evidence.fast)
                except (Exception, SystemExit) as error:
                    raise ProcedureError(replicate, describe_exception(error)) from error
        finally:
            np.random.set_state(global_state)
        return values


def _checked(result: object, genes: int, *, allow_missing: bool) -> np.ndarray:
    values = np.asarray(result, dtype=float)
    if values.shape != (genes,):
        raise ValueError(f"it must return one value for each of {genes} genes, but gave shape {values.shape}")
    wrong = ~((values >= 0) & (values <= 1)) & ~(np.isnan(values) & allow_missing)
    if wrong.any():
        raise ValueError(f"it must return values from 0 to 1, but gave {values[wrong][0]}")
    return values


def describe_exception(error: BaseException) -> str:
    """The exception, with the first place outside simstudy that it passed through."""
    place, trace = "", error.__traceback__
    while trace and not place:
        if not trace.tb_frame.f_globals.get("__name__", "").startswith(("simstudy.", "importlib")):
            # Code that was sent to a worker has lost its file name, but its module has not.
            file = trace.tb_frame.f_globals.get("__file__", trace.tb_frame.f_code.co_filename)
            place = f" ({file}, line {trace.tb_lineno})"
        trace = trace.tb_next
    return f"{type(error).__name__}: {error}{place}"


def _key(name: str) -> str:
    if not isinstance(name, str) or not re.fullmatch(r"[A-Za-z][A-Za-z0-9_]{0,39}", name):
        raise InputError(
            f"a procedure's name is a letter followed by letters, digits or _; got {quoted(name)}."
        )
    key = name.casefold()
    taken = TESTS.get(key) or ADJUSTMENTS.get(key)
    if (
        (taken and taken.code_digest is None and key not in YIELDING_NAMES)
        or key.startswith(("maxt", "minp"))
        or key in ("gene", "difference", "t")
    ):
        raise InputError(f"the name {quoted(name)} is already used by simstudy; choose another.")
    return key


def register_test(name: str, *, counts: bool = False) -> Callable[[Function], Function]:
    """Register a test, to be used as ``NAME`` or ``NAME-ADJUSTMENT``.

    The function gets ``control`` and ``treatment``, each of shape (samples, genes), and returns one
    p-value per gene. If its second parameter is called ``design``, it gets all the values and a
    `DesignMatrix` instead, and serves every design. If it has a parameter called ``rng`` or
    ``alternative``, that is passed too. Of RNA-seq data it gets log2 counts per million, or with
    `counts` the raw counts of the genes that the filter keeps.

    Examples
    --------
    >>> from scipy import stats
    >>> @register_test("Yuen")
    ... def yuen(control, treatment):
    ...     return stats.ttest_ind(treatment, control, trim=0.2, equal_var=False).pvalue
    """
    key = _key(name)

    def register(function: Function) -> Function:
        user = UserFunction(name, UserCode(name, function))
        TESTS[key] = Test(
            name,
            f"the {name} test",
            p_values=user.p_values,
            objection=user.objection,
            scales=("counts",) if counts else Test.scales,
            code_digest=UNKNOWN_CODE,
        )
        return function

    return register


def register_adjustment(name: str, *, controls: ErrorRate | None = None) -> Callable[[Function], Function]:
    """Register an adjustment, to be used as ``TEST-NAME``.

    The function gets one data set's p-values, none missing, and returns the adjusted values.
    `controls` names the error rate that it should hold, by which reports judge it.

    Examples
    --------
    >>> @register_adjustment("HalfBonf", controls="fwer")
    ... def half_bonferroni(p):
    ...     return np.minimum(p * len(p) / 2, 1)
    """
    key = _key(name)
    if controls not in (None, "pcer", "fwer", "fdr"):
        raise InputError(f'controls must be "pcer", "fwer" or "fdr"; got {quoted(controls)}.')

    def register(function: Function) -> Function:
        adjust = UserFunction(name, UserCode(name, function)).adjust
        ADJUSTMENTS[key] = Adjustment(
            name, f"the {name} adjustment", adjust, controls, code_digest=UNKNOWN_CODE
        )
        return function

    return register
