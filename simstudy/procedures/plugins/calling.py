"""What every call of a user's function shares: its parameters, its random numbers and its errors."""

import inspect
import re
from collections.abc import Callable, Collection, Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np

from simstudy.errors import InputError, quoted

REQUIRED = "(required)"  # stands for the default of a parameter that has none
_SCALARS = (type(None), bool, int, float, str)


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


class MetricError(ProcedureError):
    """That function was a metric of some procedure."""


@contextmanager
def seeded_globally(rng: np.random.Generator) -> Iterator[None]:
    """So that code which uses NumPy's global generator repeats too. Its state is restored afterwards."""
    state = np.random.get_state()
    np.random.seed(rng.integers(2**32))
    try:
        yield
    finally:
        np.random.set_state(state)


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


def registry_key(name: object, what: str) -> str:
    if not isinstance(name, str) or not re.fullmatch(r"[A-Za-z][A-Za-z0-9_]{0,39}", name):
        raise InputError(f"a {what}'s name is a letter followed by letters, digits or _; got {quoted(name)}.")
    return name.casefold()


def parameters(function: Callable[..., Any]) -> dict[str, inspect.Parameter]:
    """Those that have a name of their own."""
    every = inspect.signature(function).parameters
    unnamed = (inspect.Parameter.VAR_POSITIONAL, inspect.Parameter.VAR_KEYWORD)
    return {name: each for name, each in every.items() if each.kind not in unnamed}


def option_defaults(function: Callable[..., Any], supplied: Collection[str]) -> dict[str, Any]:
    """Its parameters other than those, less any whose default no scenario could write."""
    defaults = {}
    for name, parameter in parameters(function).items():
        default = REQUIRED if parameter.default is parameter.empty else parameter.default
        default = default.tolist() if isinstance(default, np.generic) else default
        items = default if isinstance(default, tuple | list) else [default]
        if name not in (*supplied, "name", "label") and all(type(item) in _SCALARS for item in items):
            defaults[name] = tuple(default) if isinstance(default, list) else default
    return defaults
