"""Which modules a piece of code imports, and importing them from sources of our choosing."""

import dis
import importlib.abc
import importlib.util
import sys
import threading
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from functools import lru_cache
from importlib.machinery import ModuleSpec
from pathlib import Path
from types import CodeType, ModuleType
from typing import Any

_PADDING = ("EXTENDED_ARG", "PUSH_NULL")
_SWAPPING = threading.RLock()  # a Dask worker may have several threads


@dataclass(frozen=True)
class Source(importlib.abc.Loader):
    """A module's text. Cached bytecode is trusted by size and whole seconds, and so can miss an edit."""

    file: str | None  # a folder without __init__.py has none
    is_package: bool
    text: bytes

    def code(self) -> CodeType:
        return _compiled(self.text, self.file or "")

    def exec_module(self, module: ModuleType) -> None:
        exec(self.code(), vars(module))

    def spec(self, name: str) -> ModuleSpec:
        spec = ModuleSpec(name, self, origin=self.file, is_package=self.is_package)
        spec.has_location = self.file is not None
        if self.file and self.is_package:
            spec.submodule_search_locations = [str(Path(self.file).parent)]
        return spec


@lru_cache(64)
def _compiled(text: bytes, file: str) -> CodeType:
    return compile(text, file, "exec", dont_inherit=True)


def nested(code: CodeType) -> Iterator[CodeType]:
    yield code
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from nested(constant)


@lru_cache(1024)
def imported_names(code: CodeType, package: str | None) -> tuple[str, ...]:
    """What the code may import, parents first. In ``from a import b``, ``a.b`` may be no module."""
    names = []
    for block in nested(code):
        steps = [step for step in dis.get_instructions(block) if step.opname not in _PADDING]
        for earlier, last, step in zip(steps, steps[1:], steps[2:], strict=False):
            if step.opname == "IMPORT_NAME":
                with suppress(ImportError):
                    name = importlib.util.resolve_name("." * earlier.argval + step.argval, package)
                    names += [name, *(f"{name}.{member}" for member in last.argval or ())]
            elif last.argval in ("import_module", "__import__") and step.opname == "LOAD_CONST":
                names.append(str(step.argval))
    paths = [path for name in names if all(map(str.isidentifier, path := name.split(".")))]
    return tuple(sorted({".".join(path[: depth + 1]) for path in paths for depth in range(len(path))}))


@contextmanager
def importing_from(find: Callable[[str, Sequence[str] | None], Source | None]) -> Iterator[None]:
    """`find` is given a module's name and its parent's folders."""

    class Finder(importlib.abc.MetaPathFinder):
        def find_spec(self, name: str, path: Sequence[str] | None, target: Any = None) -> ModuleSpec | None:
            return source.spec(name) if (source := find(name, path)) else None

    sys.meta_path.insert(0, finder := Finder())
    try:
        yield
    finally:
        sys.meta_path.remove(finder)


@contextmanager
def standing_in(modules: Mapping[str, ModuleType | None]) -> Iterator[None]:
    """Meanwhile these names import as these modules, or afresh for None."""

    def place(chosen: Mapping[str, ModuleType | None]) -> None:
        for name, module in chosen.items():
            sys.modules.pop(name, None)
            if module is not None:
                sys.modules[name] = module

    with _SWAPPING:
        before = {name: sys.modules.get(name) for name in modules}
        place(modules)
        try:
            yield
        finally:
            place(before)
