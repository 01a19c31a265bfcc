"""A user's function, fixed at one moment under a digest, and sent to workers as it then was.

Workers never import the user's modules from a disk. They get a copy of what the function reaches in memory.
Where something cannot be copied, such as a handle on R or on a C library, they run the modules' text
instead, and go on only if that gives the same digest.
"""

import functools
import hashlib
import importlib
import io
import os
import pickle
import sys
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import dataclass, replace
from pathlib import Path
from types import ModuleType
from typing import Any

import cloudpickle

from simstudy.errors import RunError, warn
from simstudy.procedures.plugins.imports import Source, imported_names, importing_from, standing_in
from simstudy.procedures.plugins.inventory import (
    CACHED_FUNCTION,
    GLOBAL_GENERATOR,
    PLAIN,
    Inventory,
    contents,
)
from simstudy.procedures.plugins.libraries import library_digest, package_of, refuse_replaced
from simstudy.procedures.registry import ADJUSTMENTS, TESTS

_last_read: dict[str, tuple[object, bytes]] = {}  # for each file, its module's spec and its text


@dataclass(frozen=True)
class Parcel:
    name: str
    memory_digest: str
    libraries: tuple[tuple[str, str | None], ...]
    pickled: bytes = b""
    sources: tuple[tuple[str, Source], ...] = ()  # if the pickle refers to the user's modules by name
    obstacle: str = ""  # why the function cannot travel at all


@dataclass(frozen=True, eq=False)
class Sealed:
    """Called as the function is."""

    __wrapped__: Callable[..., Any]  # where inspect.signature looks
    imported: Mapping[str, ModuleType]
    parcel: Parcel
    digest: str = ""

    def __call__(self, *arguments: Any, **options: Any) -> Any:
        if not self.imported:
            return self.__wrapped__(*arguments, **options)
        with standing_in(self.imported):
            return self.__wrapped__(*arguments, **options)

    def __reduce__(self) -> tuple[Any, ...]:
        if self.parcel.obstacle:
            raise RunError(
                f"{self.parcel.name} cannot be sent to workers: {self.parcel.obstacle}. "
                "Move it to a plugin file, or use one job."
            )
        return _unpack, (self.parcel,)


def seal(name: str, function: Callable[..., Any], earlier: Sealed | None = None) -> Sealed:
    """`earlier` is given back if nothing has changed since."""
    inventory = Inventory(function)
    sources = _sources(inventory)
    libraries = tuple((package, library_digest(package)) for package in sorted(inventory.libraries))
    for package, found in libraries:
        if found:
            refuse_replaced(package)
    texts = [source.text for _, source in sources]
    digest = hashlib.sha256(ascii((inventory.digest, libraries, texts)).encode()).hexdigest()
    if earlier and earlier.__wrapped__ is function and earlier.digest == digest:
        return earlier
    parcel = Parcel(name, inventory.digest, libraries)
    try:
        if copy := _copy(function, inventory):
            parcel = replace(parcel, pickled=copy)
        else:
            parcel = replace(parcel, pickled=_references(function, inventory), sources=sources)
    except Exception as error:  # what cannot be compared is never reused
        parcel, digest = replace(parcel, obstacle=str(error)), os.urandom(32).hex()
    return Sealed(function, inventory.imported, parcel, digest)


def _sources(inventory: Inventory) -> tuple[tuple[str, Source], ...]:
    """The files, as they are now, of the modules reached and of the user's others that those import."""
    sources, waiting = {}, list(inventory.homes)
    while waiting:
        module = waiting.pop()
        if module.__name__ in sources:
            continue
        file, text = vars(module).get("__file__"), b""
        if file:
            with suppress(OSError):
                text = Path(file).read_bytes()
            spec, last = _last_read.get(file, (None, text))
            if spec is not None and spec is module.__spec__ and last != text:
                warn(f"{file} was edited after it was imported. The old code runs until it is reloaded.")
            _last_read[file] = module.__spec__, text
        sources[module.__name__] = source = Source(file, "__path__" in vars(module), text)
        with suppress(SyntaxError, ValueError):  # in the middle of an edit
            names = (module.__name__.rpartition(".")[0], *imported_names(source.code(), module.__package__))
            waiting += [sys.modules[name] for name in names if name in sys.modules and inventory.is_own(name)]
    return tuple(sorted(sources.items()))


class _Pickler(cloudpickle.Pickler):
    """Leaves a (module, attribute) in place of each object in `places`, which is by id."""

    def __init__(self, file: io.BytesIO, homes: list[ModuleType], places: dict[int, tuple[str, str]]) -> None:
        super().__init__(file)
        self.places = places | {id(GLOBAL_GENERATOR): ("numpy.random.mtrand", "_rand")}
        for module in homes:
            if sys.modules.get(module.__name__) is module:
                # A module and its functions must go on sharing one namespace.
                self.globals_ref[id(vars(module))] = vars(module)
                self.places[id(vars(module))] = module.__name__, "__dict__"
                self.places[id(module)] = module.__name__, ""

    def persistent_id(self, item: Any) -> str | None:
        place = self.places.get(id(item))
        return place and ":".join(place)

    def reducer_override(self, item: Any) -> Any:
        if type(item) is CACHED_FUNCTION and package_of(item.__module__) in self.copied:
            return _cached, (item.__wrapped__, item.cache_parameters())
        return super().reducer_override(item)

    @functools.cached_property
    def copied(self) -> set[str]:
        return {"__main__", *map(package_of, cloudpickle.list_registry_pickle_by_value())}


def _cached(function: Callable[..., Any], parameters: dict[str, Any]) -> Callable[..., Any]:
    return functools.lru_cache(**parameters)(function)


def _copy(function: Callable[..., Any], inventory: Inventory) -> bytes | None:
    if not inventory.copyable:
        return None
    homes = [module for module in inventory.homes if sys.modules.get(module.__name__) is module]
    spaces = {
        module.__name__: {
            key: list(value) if key == "__path__" else value
            for key, value in vars(module).items()
            if key in ("__file__", "__package__", "__path__", "__all__")
        }
        | (contents(module) if module in inventory.whole else {})
        for module in homes
    }
    added = [module for module in homes if module.__name__ not in cloudpickle.list_registry_pickle_by_value()]
    for module in added:
        cloudpickle.register_pickle_by_value(module)
    try:
        pickle.dump(list(spaces), file := io.BytesIO())
        _Pickler(file, homes, {}).dump((function, inventory.imported, spaces))
        return file.getvalue()
    except Exception:
        return None
    finally:
        for module in added:
            cloudpickle.unregister_pickle_by_value(module)


def _references(function: Callable[..., Any], inventory: Inventory) -> bytes:
    places = {
        id(value): (module.__name__, key)
        for module in inventory.homes
        for key, value in contents(module).items()
        if type(value) not in PLAIN
    }
    pickle.dump([], file := io.BytesIO())
    _Pickler(file, inventory.homes, places).dump((function, inventory.imported, {}))
    return file.getvalue()


def _unpickle(pickled: bytes) -> tuple[Callable[..., Any], dict[str, ModuleType]]:
    file = io.BytesIO(pickled)
    copies = {name: ModuleType(name) for name in pickle.load(file)}

    class Unpickler(pickle.Unpickler):
        def persistent_load(self, place: str) -> Any:
            name, _, attribute = place.partition(":")
            module = copies.get(name) or importlib.import_module(name)
            return getattr(module, attribute) if attribute else module

    function, imported, spaces = Unpickler(file).load()
    for name, space in spaces.items():
        vars(copies[name]).update(space)
    return function, imported


@functools.lru_cache(16)
def _unpack(parcel: Parcel) -> Sealed:
    for package, digest in parcel.libraries:
        if (found := library_digest(package)) != digest:
            raise RunError(
                f"{parcel.name} uses {package}, and a worker has {'another version' if found else 'none'}. "
                "Install the same on every machine, then restart Python and the workers."
            )
    sources = dict(parcel.sources)
    try:
        with _afresh(sources):
            function, imported = _unpickle(parcel.pickled)
            digest = Inventory(function, map(package_of, sources)).digest if sources else parcel.memory_digest
    except (Exception, SystemExit) as error:
        raise RunError(f"a worker could not load {parcel.name}: {type(error).__name__}: {error}.") from None
    if digest != parcel.memory_digest:
        files = ", ".join(source.file for source in sources.values() if source.file)
        raise RunError(
            f"a worker that ran {files} got another {parcel.name} than the one in memory here. "
            "A file was edited, or a value has changed, since the import. "
            "Reload it or restart Python, or use one job."
        )
    return Sealed(function, imported, parcel)


@contextmanager
def _afresh(sources: Mapping[str, Source]) -> Iterator[None]:
    """Run these modules, and afterwards forget them and what they registered."""
    with standing_in(dict.fromkeys(sources)), importing_from(lambda name, _: sources.get(name)):
        tests, adjustments = dict(TESTS), dict(ADJUSTMENTS)
        try:
            for name in sources:
                importlib.import_module(name)
            yield
        finally:
            for table, before in ((TESTS, tests), (ADJUSTMENTS, adjustments)):
                for key in table.keys() - before.keys():
                    del table[key]
            TESTS.update(tests)
            ADJUSTMENTS.update(adjustments)
