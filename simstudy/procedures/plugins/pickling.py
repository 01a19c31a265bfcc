"""Pickling a user's function so that a worker needs none of the user's files."""

import ctypes
import functools
import importlib
import inspect
import io
import os
import pickle
import pkgutil
import sys
from collections.abc import Collection, Iterable, Mapping
from contextlib import ExitStack, suppress
from types import CodeType, FunctionType, ModuleType
from typing import Any, TypeVar

import cloudpickle
import numpy as np

from simstudy.errors import warn
from simstudy.procedures.plugins.modules import (
    ALWAYS_PRESENT,
    Source,
    imported_names,
    is_own,
    location,
    package_of,
)
from simstudy.procedures.plugins.tracing import value_digest

_CACHED_FUNCTION = type(functools.lru_cache(len))
_GLOBAL_GENERATOR = "numpy.random.mtrand:_rand"  # it is seeded before each call, which a copy would miss


class Pickler(cloudpickle.Pickler):
    """Copies what it meets of the user's modules, as cloudpickle does for a script, and notes them."""

    def __init__(self, own_packages: Iterable[str] = (), named: Mapping[str, Any] = {}) -> None:
        """`own_packages` are the user's even if installed. `named` has variables that are not copied."""
        self._file, self._registered, self._own = io.BytesIO(), ExitStack(), set(own_packages)
        super().__init__(self._file)
        self._runs_text = bool(named)
        self._names = {id(value): name for name, value in named.items()}
        self._names[id(pkgutil.resolve_name(_GLOBAL_GENERATOR))] = _GLOBAL_GENERATOR
        self.modules: dict[str, ModuleType] = {}
        self.imported: dict[str, ModuleType] = {}  # those that a function imports when it is called
        self.libraries: set[str] = set()
        self.files: list[str] = []  # that a callable names in its attribute `files`
        self.content, self.obstacle = b"", ""  # the pickle, and why it is no whole copy
        self.repeatable = True  # another process would get the same pickle

    def dump_all(self, function: Any, outlines: dict[str, Any], modules: Collection[ModuleType] = ()) -> None:
        """`modules`, and those that are imported in a call, are copied with all their variables."""
        with self._registered:
            for module in modules:
                self.note(module.__name__)
                with suppress(SyntaxError, ValueError):  # in the middle of an edit
                    self.note_imports(Source.of(module).code(), module.__package__)
            self.dump((function, outlines, list(modules)))
            imported: dict[str, ModuleType] = {}
            while len(imported) < len(self.imported):  # their functions may import more
                self.dump(imported := dict(self.imported))
        self.content = self._file.getvalue()

    def persistent_id(self, item: Any) -> Any:
        """An equal string, or a function and the arguments from which it makes the item."""
        if type(item) is str:  # whether equal strings are one object differs between processes
            return sys.intern(item)
        if callable(item):
            with suppress(Exception):  # there is no such attribute, or it means something else
                files = [item.files] if isinstance(item.files, str | os.PathLike) else item.files
                self.files += sorted(str(os.fspath(file)) for file in files)
        if type(item) in (set, frozenset) and item and all(type(member) is str for member in item):
            return type(item), [sorted(item)]  # a set's own order differs between processes
        return (pkgutil.resolve_name, [self._names[id(item)]]) if id(item) in self._names else None

    def reducer_override(self, item: Any) -> Any:
        if isinstance(item, ModuleType):
            if self.note(item.__name__) and self.modules[item.__name__] is item:
                return importlib.import_module, (item.__name__,), _variables(item)
            return NotImplemented
        if isinstance(item, ctypes.CDLL):  # cloudpickle takes it, but cannot load it
            raise pickle.PicklingError("a handle on a C library cannot be pickled")
        home = getattr(item, "__module__", None)
        is_copied = home == "__main__" or self.note(home)
        if isinstance(item, FunctionType) and is_copied:
            self.note_imports(item.__code__, item.__globals__.get("__package__"))
            self.note(item.__globals__.get("__name__"))  # a decorator may be from another module
        elif isinstance(item, type) and is_copied:
            make, arguments, *rest = super().reducer_override(item)
            return make, (*arguments[:-2], None, arguments[-1]), *rest  # without cloudpickle's random id
        elif isinstance(item, TypeVar) and is_copied:  # it would get one too
            return TypeVar, (item.__name__,)
        elif type(item) is _CACHED_FUNCTION and is_copied:
            return _cached, (item.__wrapped__, item.cache_parameters())
        elif is_copied and type(item) not in self.dispatch_table:
            self.repeatable &= not (callable(item) and hasattr(item, "__wrapped__"))  # Numba adds a random id
            if not self._runs_text and home != "__main__" and isinstance(item.__reduce_ex__(4), str):
                raise pickle.PicklingError(f"{item!r} can only be pickled by its name")
        return super().reducer_override(item)

    def note(self, name: Any) -> bool:
        """Record a module as the user's or as a library's, and say whether it is the user's."""
        if not isinstance(name, str) or (module := sys.modules.get(name)) is None:
            return False
        if not is_own(name, self._own):
            self.libraries |= {package_of(name)} - ALWAYS_PRESENT
        elif name not in self.modules:
            self.modules[name] = module
            self.note(name.rpartition(".")[0])
            # The module and its functions must go on sharing their variables.
            self.globals_ref[id(vars(module))] = vars(module)
            self._names[id(vars(module))] = f"{name}:__dict__"
            if name not in cloudpickle.list_registry_pickle_by_value():
                cloudpickle.register_pickle_by_value(module)
                self._registered.callback(cloudpickle.unregister_pickle_by_value, module)
        return name in self.modules

    def note_imports(self, code: CodeType, package: str | None) -> None:
        """The user's modules are imported now, so that the function gets the code that was digested."""
        for name in imported_names(code, package):
            try:
                if is_own(top := package_of(name), self._own):
                    self.imported[name] = importlib.import_module(name)
                    self.note(name)
                elif top not in ALWAYS_PRESENT and location(top):
                    self.libraries.add(top)
            except ImportError as error:  # the function may be ready for that
                if not f"{name}.".startswith(f"{error.name}."):
                    warn(f"{name}, which a procedure imports, cannot be imported: {error}.")


def pickle_function(function: Any, own_packages: list[str]) -> Pickler:
    """A copy if possible. Otherwise the modules' code, and what cannot be pickled, is only named."""
    modules: dict[str, ModuleType] = {}
    obstacle = ""
    while True:
        named = _named_variables(modules)
        pickler = Pickler(own_packages, named)
        try:
            outlines = {name: outline(value) for name, value in named.items()}
            pickler.dump_all(function, outlines, modules.values())
        except Exception as error:
            obstacle = str(error) or type(error).__name__
        if not obstacle or pickler.modules.keys() <= modules.keys():
            pickler.obstacle = obstacle
            return pickler
        modules |= pickler.modules  # each attempt may meet more of them


def _named_variables(modules: dict[str, ModuleType]) -> dict[str, Any]:
    """Those that a worker takes from its own run of the text, by "module:variable"."""
    return {
        f"{name}:{key}": value
        for name, module in modules.items()
        for key, value in _variables(module).items()
        if not isinstance(value, ModuleType) and (callable(value) or value_digest(value) is None)
    }


def outline(value: Any, depth: int = 2) -> Any:
    """The code and the plain values in a variable, to see whether a module's text still gives it."""
    if isinstance(value, int | float | str | list | tuple | np.ndarray):
        return value_digest(value)
    if isinstance(value, FunctionType | _CACHED_FUNCTION):
        return getattr(inspect.unwrap(value), "__code__", None)
    if is_own(str(getattr(value, "__module__", "builtins"))):
        value = dict(getattr(value, "__dict__", {}))
    if type(value) is dict and depth:
        return {
            key: outline(value[key], depth - 1)
            for key in value
            if type(key) is str and key != "__slotnames__"
        }
    return None


def _variables(module: ModuleType) -> dict[str, Any]:
    """Without what Python itself keeps there."""
    kept = ("__all__", "__getattr__", "__version__")
    return {key: value for key, value in vars(module).items() if key[:2] != "__" or key in kept}


def _cached(function: Any, parameters: dict[str, Any]) -> Any:
    return functools.lru_cache(**parameters)(function)


def loads(pickled: bytes) -> tuple[Any, dict[str, Any], dict[str, ModuleType]]:
    """The function, the outlines and `imported`. The user's modules must be importable, if only as empty."""

    class Unpickler(pickle.Unpickler):
        def persistent_load(self, found: Any) -> Any:
            return found if isinstance(found, str) else found[0](*found[1])

    unpickler = Unpickler(file := io.BytesIO(pickled))
    (function, outlines, _), imported = unpickler.load(), {}
    while file.tell() < len(pickled):
        imported = unpickler.load()
    return function, outlines, imported
