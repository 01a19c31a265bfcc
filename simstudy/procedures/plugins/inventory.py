"""All that a user's function can reach, as it is in memory. Its files may have been edited since."""

import copyreg
import functools
import hashlib
import importlib
import sys
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from types import CodeType, FunctionType, MappingProxyType, ModuleType
from typing import Any

import numpy as np

from simstudy.errors import warn
from simstudy.procedures.plugins.imports import imported_names, nested
from simstudy.procedures.plugins.libraries import FOUNDATIONS, is_installed, location, package_of

CACHED_FUNCTION = type(functools.lru_cache(len))
GLOBAL_GENERATOR = np.random.rand.__self__  # type: ignore[attr-defined]
PLAIN = (type(None), type(...), bool, int, float, complex, str, bytes)
_BOOKKEEPING = ("__dict__", "__weakref__", "__slotnames__", "__dataclass_fields__", "_abc_impl")
Parts = tuple[object, Iterable[Any]]  # a label, and the objects within


class Inventory:
    """Follows the user's own code and values to their ends, and only names what is in libraries."""

    def __init__(self, function: Callable[..., Any], packages: Iterable[str] = ()) -> None:
        """`packages` count as the user's own wherever they are."""
        self.homes: list[ModuleType] = []  # the user's modules that hold something reached
        self.whole: list[ModuleType] = []  # those that are reached themselves
        self.imported: dict[str, ModuleType] = {}  # those that a function imports when it is called
        self.libraries: set[str] = set()
        self.copyable = True
        self._own = dict.fromkeys([*packages, *_installed_plugin(function)], True)
        digest, waiting = hashlib.sha256(), [function]
        seen: dict[int, tuple[int, object]] = {}  # holds each object, so that no other takes its id
        while waiting:
            item: Any = waiting.pop()
            if type(item) in PLAIN:
                digest.update(b"%d:%b" % (len(item), item) if type(item) is bytes else ascii(item).encode())
            elif id(item) in seen:
                digest.update(b"again %d" % seen[id(item)][0])
            else:
                if type(item) not in (tuple, frozenset, CodeType):  # whether these are shared is an accident
                    seen[id(item)] = len(seen), item
                label, within = self._parts(item)
                inner = list(within)
                digest.update(ascii((label, len(inner))).encode())
                waiting += inner
            digest.update(b";")
        self.digest = digest.hexdigest()

    def is_own(self, name: str) -> bool:
        package = package_of(name)
        if package not in self._own:
            place = None if package in FOUNDATIONS else location(package)
            self._own[package] = place is not None and not is_installed(place)
        file = getattr(sys.modules.get(name), "__file__", None) if self._own[package] else None
        return self._own[package] and (file is None or file.endswith(".py"))

    def _note(self, name: object) -> bool:
        """Record a module as the user's or as a library's, and say whether it is a library's."""
        if not isinstance(name, str) or name == "__main__" or (module := sys.modules.get(name)) is None:
            return False
        if self.is_own(name):
            self.homes += [module] * (module not in self.homes)
            return False
        self.libraries |= {package_of(name)} - FOUNDATIONS
        return True

    def _parts(self, item: Any) -> Parts:
        kind = type(item)
        if kind in (tuple, list):
            return kind.__name__, item
        if kind in (set, frozenset):
            return kind.__name__, sorted(item, key=repr)
        if kind in (dict, MappingProxyType):
            return "dict", item.items()
        if kind is CodeType:
            shape = item.co_argcount, item.co_kwonlyargcount, item.co_flags, item.co_exceptiontable
            return (item.co_code, item.co_names, item.co_varnames, item.co_freevars, shape), item.co_consts
        if kind in (staticmethod, classmethod):
            return kind.__name__, [item.__func__]
        if kind is property:
            return "property", [item.fget, item.fset]
        if kind is functools.cached_property:
            return "cached property", [item.func]
        if item is GLOBAL_GENERATOR:  # it is seeded before each call
            return "generator", []
        if kind is ModuleType:
            return self._module(item)
        if isinstance(item, FunctionType | type):
            if self._note(item.__module__) and (isinstance(item, type) or _is_found_by_name(item)):
                return (item.__module__, item.__qualname__, _version(item.__module__)), []
            if isinstance(item, FunctionType):
                return self._function(item)
            members = sorted((key, value) for key, value in vars(item).items() if key not in _BOOKKEEPING)
            return item.__qualname__, [item.__bases__, *members]
        return self._instance(item)

    def _module(self, module: ModuleType) -> Parts:
        name = module.__name__
        if sys.modules.get(name) is module and (self._note(name) or name == "__main__"):
            return (name, _version(name)), []
        self.homes += [module] * (module not in self.homes)
        self.whole.append(module)
        return name, sorted(contents(module).items())

    def _function(self, function: FunctionType) -> Parts:
        space, code = function.__globals__, function.__code__
        self._note(space.get("__name__"))
        names = sorted({name for block in nested(code) for name in block.co_names if name in space})
        within = [code, function.__defaults__, function.__kwdefaults__, vars(function)]
        within += [(name, space[name]) for name in names if name != "__file__"]
        for cell in function.__closure__ or ():
            with suppress(ValueError):  # not yet assigned
                within.append(cell.cell_contents)
        return "function", [*within, *self._import(imported_names(code, space.get("__package__")))]

    def _import(self, names: Iterable[str]) -> Iterator[ModuleType]:
        """The user's modules are imported now, so that the function gets the code that was digested."""
        for name in names:
            if not self.is_own(package := package_of(name)):
                if package not in FOUNDATIONS and location(package):
                    self.libraries.add(package)
                continue
            try:
                self.imported[name] = importlib.import_module(name)
                yield self.imported[name]
            except ImportError as error:  # the function may be ready for that
                if not f"{name}.".startswith(f"{error.name}."):
                    warn(f"{name}, which a procedure imports, cannot be imported: {error}.")

    def _instance(self, item: Any) -> Parts:
        kind = type(item)
        if callable(item) and "__wrapped__" in getattr(item, "__dict__", ()) and self._note(kind.__module__):
            # A library's decorator, whose own state is a cache or compiled code.
            self.copyable &= kind is CACHED_FUNCTION or not isinstance(_reduced(item), str)
            return "wrapper", [kind, item.__wrapped__]
        reduced = _reduced(item)
        if isinstance(reduced, tuple):
            return "object", [list(part) if isinstance(part, Iterator) else part for part in reduced]
        if isinstance(reduced, str) and not self._note(home := getattr(item, "__module__", "builtins")):
            self.copyable &= home is None or kind.__module__ == "typing"
        return reduced, [kind, getattr(item, "__dict__", None)]


def contents(module: ModuleType) -> dict[str, Any]:
    """Without what Python itself keeps there."""
    return {key: value for key, value in vars(module).items() if key[:2] != "__" or callable(value)}


def _reduced(item: Any) -> tuple[Any, ...] | str | None:
    """As pickle sees it: its parts, or its name, or None for such things as an open file."""
    try:
        reducer: Any = copyreg.dispatch_table.get(type(item))
        return reducer(item) if reducer else item.__reduce_ex__(4)
    except Exception:
        return None


def _is_found_by_name(function: FunctionType) -> bool:
    found: Any = sys.modules[function.__module__]
    for name in function.__qualname__.split("."):
        found = getattr(found, name, None)
    return found is function


def _version(module: str) -> str | None:
    package = package_of(module)
    return None if package in FOUNDATIONS else str(vars(sys.modules[package]).get("__version__"))


def _installed_plugin(function: Callable[..., Any]) -> list[str]:
    """The function's package, if that is written for simstudy and so is no mere library."""
    package = package_of(getattr(function, "__module__", None) or "__main__")
    marks = {"simstudy", "register_test", "register_adjustment"}
    modules = (module for name, module in list(sys.modules.items()) if package_of(name) == package)
    is_plugin = package not in FOUNDATIONS and any(marks & set(vars(module)) for module in modules if module)
    return [package] if is_plugin else []
