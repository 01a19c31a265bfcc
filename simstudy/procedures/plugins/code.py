"""A user's function, its digest, and how it gets to workers.

Workers never import the user's modules from a disk: they get the function's pickle, and the digest is that
of the pickle and of the modules' text. Where something cannot be pickled, such as a lock or a handle on R,
workers first run that text.
"""

import hashlib
import os
import sys
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager, nullcontext
from contextvars import ContextVar
from dataclasses import dataclass, field, replace
from functools import lru_cache, partial
from importlib import import_module
from pkgutil import resolve_name
from types import ModuleType
from typing import Any

from simstudy.errors import RunError
from simstudy.procedures.plugins import tracing
from simstudy.procedures.plugins.modules import (
    Source,
    importing_from,
    library_digest,
    loaded_library_digest,
    package_of,
    replacing_modules,
)
from simstudy.procedures.plugins.pickling import loads, outline, pickle_function
from simstudy.procedures.registry import ADJUSTMENTS, TESTS

# What a worker registers in these by running a module's text is undone.
REGISTRIES: list[dict[str, Any]] = [TESTS, ADJUSTMENTS]
_made: ContextVar[list["UserCode"] | None] = ContextVar("made", default=None)


class UserCode:
    """A registered function. It is called as the function is."""

    def __init__(self, name: str, function: Callable[..., Any]) -> None:
        self.name, self.__wrapped__ = name, function  # where inspect.signature looks
        self.files_loaded: tracing.Files = {}  # read while its plugin was loaded
        self.as_loaded: Snapshot | None = None  # of a plugin, whose modules are not kept
        self._last = _Message(name)
        if (made := _made.get()) is not None:
            made.append(self)

    def __call__(self, *arguments: Any, **options: Any) -> Any:
        return (self.as_loaded or self.__wrapped__)(*arguments, **options)

    def snapshot(self, *, just_loaded: bool = False) -> "Snapshot":
        """The code as it is at this moment; that of a plugin file, as it was when loaded."""
        if self.as_loaded:
            return self.as_loaded
        found = pickle_function(self.__wrapped__, _installed_plugin(self.__wrapped__))
        sources = tuple((name, Source.of(module)) for name, module in sorted(found.modules.items()))
        libraries = tuple((package, loaded_library_digest(package)) for package in sorted(found.libraries))
        texts, files = [source.text for _, source in sources], [*map(tracing.file_digest, found.files)]
        pickled = found.content or os.urandom(16)  # what cannot be compared is never reused
        if just_loaded and not found.repeatable:  # the text that was just run must do
            pickled = b""
        digest = hashlib.sha256(pickled + ascii((texts, libraries, files)).encode()).hexdigest()
        files_loaded = tuple(self.files_loaded.items())
        message = _Message(self.name, sources, libraries, files_loaded, found.content, found.obstacle)
        if message != self._last:  # a grid's cells share one pickle
            self._last = message
        return Snapshot(self.__wrapped__, found.imported, digest, self._last)


@contextmanager
def collecting_code() -> Iterator[list[UserCode]]:
    """The `UserCode`s that are made meanwhile."""
    token = _made.set(made := list[UserCode]())
    try:
        with tracing.files_read() as files:
            yield made
    finally:
        _made.reset(token)
    for code in made:
        code.files_loaded = files


@dataclass(frozen=True)
class _Message:
    """What a worker is sent."""

    name: str
    sources: tuple[tuple[str, Source], ...] = ()
    libraries: tuple[tuple[str, str | None], ...] = ()
    files_loaded: tuple[tuple[str, str | None], ...] = ()
    pickled: bytes = b""
    obstacle: str = ""  # to copying the function, so that the sources must be run


@dataclass(frozen=True, eq=False)
class Snapshot:
    """Called as the function is, and picklable."""

    __wrapped__: Callable[..., Any]
    imported: Mapping[str, ModuleType]
    digest: str
    message: _Message
    # A worker loads each snapshot anew, since its copy of an earlier one may have cached a file.
    serial: bytes = field(default_factory=lambda: os.urandom(16))

    def __call__(self, *arguments: Any, **options: Any) -> Any:
        with self.entered() as function:
            return function(*arguments, **options)

    @contextmanager
    def entered(self) -> Iterator[Callable[..., Any]]:
        """The function, while its modules are in place and the files that are read are recorded."""
        with replacing_modules(self.imported) if self.imported else nullcontext():
            if (trace := tracing.current.get()) is None:
                yield self.__wrapped__
                return
            with tracing.files_read() as files:
                yield self.__wrapped__ if trace.outputs is None else partial(self._noting, trace.outputs)
        tracing.add_files(trace.files, dict(self.message.files_loaded) | files)

    def _noting(self, outputs: list[str | None], /, *arguments: Any, **options: Any) -> Any:
        result = self.__wrapped__(*arguments, **options)
        outputs.append(tracing.value_digest(result))
        return result

    def __reduce__(self) -> tuple[Any, ...]:
        if not self.message.pickled:
            raise RunError(
                f"{self.message.name} cannot be sent to workers: {self.message.obstacle}. "
                "Move it to a plugin file, or use one job."
            )
        return _receive, (self.message, self.digest, self.serial)


def _installed_plugin(function: Callable[..., Any]) -> list[str]:
    """The function's package, if that is written for simstudy and so is no mere library."""
    package = package_of(getattr(function, "__module__", None) or "__main__")
    modules = [module for name, module in list(sys.modules.items()) if package_of(name) == package and module]
    marks = {"simstudy", "register_test", "register_adjustment", "register_model", "register_metric"}
    return [package] if any(marks & vars(module).keys() for module in modules) else []


@lru_cache(16)
def _receive(message: _Message, digest: str, serial: bytes) -> Snapshot:
    for package, wanted in message.libraries:
        if (found := library_digest(package)) != wanted:
            raise RunError(
                f"{message.name} uses {package}, and a worker has {'another version' if found else 'none'}. "
                "Install the same on every machine, then restart Python and the workers."
            )
    # A copy is unpickled into empty modules.
    sources = {name: each if message.obstacle else replace(each, text=b"") for name, each in message.sources}
    try:
        with _running(sources):
            function, outlines, imported = loads(message.pickled)
            unlike = [name for name, ours in outlines.items() if outline(resolve_name(name)) != ours]
    except (Exception, SystemExit) as error:
        raise RunError(f"a worker could not load {message.name}: {type(error).__name__}: {error}.") from None
    if unlike:
        module, _, variable = unlike[0].partition(":")
        raise RunError(
            f"a worker that ran {sources[module].file} for {message.name} got another {variable} than the "
            "one in memory here. A file was edited, or a value has changed, since the import. "
            "Reload it or restart Python, or use one job."
        )
    return Snapshot(function, imported, digest, message, serial)


@contextmanager
def _running(sources: Mapping[str, Source]) -> Iterator[None]:
    """Run these modules, and afterwards forget them and what they registered."""
    with replacing_modules(dict.fromkeys(sources)), importing_from(lambda name, _: sources.get(name)):
        before = [dict(table) for table in REGISTRIES]
        try:
            for name in sources:
                import_module(name)
            yield
        finally:
            for table, entries in zip(REGISTRIES, before, strict=True):
                for key in table.keys() - entries.keys():
                    del table[key]
                table.update(entries)
