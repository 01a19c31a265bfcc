"""What every call of a user's function shares: its parameters, its random numbers and its errors."""

import inspect
import itertools
import re
from collections.abc import Callable, Collection, Iterator, Mapping
from contextlib import AbstractContextManager, contextmanager, nullcontext
from contextvars import ContextVar
from dataclasses import fields
from typing import Any

import numpy as np

from simstudy.errors import InputError, quoted, suggestion

REQUIRED = "(required)"  # stands for the default of a parameter that has none
_SCALARS = (type(None), bool, int, float, str)
# For another program's generator. NumPy's global one will not do, since a worker's threads share it.
_seeds: ContextVar[Iterator[tuple[int, int]] | None] = ContextVar("seeds", default=None)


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


class ReturnError(ValueError):
    """The function returned the wrong kind of thing. That is no failure of a fit, so it is never counted."""


def seed_globally(seed: int) -> None:
    """So that code which uses NumPy's global generator, or R's, repeats too."""
    np.random.seed(seed)
    _seeds.set(zip(itertools.repeat(seed), itertools.count()))


@contextmanager
def restoring_seeds() -> Iterator[None]:
    state, seeds = np.random.get_state(), _seeds.get()
    try:
        yield
    finally:
        np.random.set_state(state)
        _seeds.set(seeds)


@contextmanager
def seeded_globally(rng: np.random.Generator) -> Iterator[None]:
    with restoring_seeds():
        seed_globally(int(rng.integers(2**32)))
        yield


def repeatedly(function: Callable[..., Any]) -> AbstractContextManager[Callable[..., Any]]:
    """For many calls in a row, which then share the cost of entering a user's code."""
    return function.entered() if hasattr(function, "entered") else nullcontext(function)


def next_seed() -> int:
    """Of 31 bits, for one call of another program. Outside a study it is from NumPy's global generator."""
    if (seeds := _seeds.get()) is None:
        return int(np.random.randint(2**31 - 1))
    return int(np.random.SeedSequence(next(seeds)).generate_state(1)[0]) >> 1


def from_fields(kind: type, result: Any) -> Any:
    """A dict, which is how R's named lists arrive, as `Estimates` or `Data`. Anything else stays as it is."""
    if not isinstance(result, Mapping):
        return result
    known = [field.name for field in fields(kind)]
    given = {name or known[0]: value for name, value in result.items()}  # the first needs no name
    if unknown := [name for name in given if name not in known]:
        raise ReturnError(
            f"{quoted(unknown[0])}, which is no field of simstudy.{kind.__name__}. "
            f"{suggestion(unknown[0], known).rstrip('.')}"
        )
    return kind(**dict.fromkeys(known) | given)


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
