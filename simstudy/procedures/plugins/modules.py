"""Finding modules, telling the user's own from installed libraries, and importing one from its text."""

import dis
import hashlib
import importlib.abc
import importlib.util
import sys
import sysconfig
import threading
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from functools import cache, lru_cache
from importlib.machinery import EXTENSION_SUFFIXES, ModuleSpec
from pathlib import Path
from types import CodeType, ModuleType
from typing import Any

from simstudy.errors import RunError, warn

# What simstudy itself runs on. These are neither the user's modules nor part of a digest.
ALWAYS_PRESENT = sys.stdlib_module_names | {"__main__", "cloudpickle", "numpy", "scipy", "simstudy"}
_REPLACING = threading.RLock()  # a Dask worker may have several threads
_last_read: dict[str, tuple[object, bytes]] = {}  # for each file, its module's spec and its text
_first_written: dict[str, int] = {}  # the time of each library's main file, when it was first seen


def package_of(module: str) -> str:
    return module.partition(".")[0]


def location(package: str) -> Path | None:
    """The file of a top-level module or the folder of a package, found without importing it."""
    if (module := sys.modules.get(package)) is not None:
        folders, file = vars(module).get("__path__"), vars(module).get("__file__")
    elif spec := importlib.util.find_spec(package):
        folders, file = spec.submodule_search_locations, spec.origin
    else:
        return None
    place = next(iter(folders or ()), file)
    return Path(place) if place else None


@cache
def _is_installed(place: Path) -> bool:
    """Whether an installer put the module or package there. An editable install leaves it the user's."""
    return (
        not {"site-packages", "dist-packages"}.isdisjoint(place.parts)
        or place.parent == Path(sysconfig.get_path("stdlib"))
        or any(place.parent.glob("*.dist-info"))
    )


def is_own(module: str, own_packages: Collection[str] = ()) -> bool:
    """Whether it is Python code of the user's. `own_packages` are, even if they are installed."""
    if (package := package_of(module)) in ALWAYS_PRESENT or (place := location(package)) is None:
        return False
    file = getattr(sys.modules.get(module), "__file__", None) or ".py"
    return file.endswith(".py") and (package in own_packages or not _is_installed(place))


@cache
def library_digest(package: str) -> str | None:
    """Of its files when this process first asked, which are the ones that it runs. None if it is absent."""
    if (place := location(package)) is None:
        return None
    # An installer's binaries differ between operating systems, though the version is the same.
    suffixes = (".py",) if _is_installed(place) else (".py", *EXTENSION_SUFFIXES)
    digest = hashlib.sha256()
    for file in [place, *sorted(place.rglob("*"))]:
        if (file == place or file.name.endswith(suffixes)) and file.is_file():
            digest.update(hashlib.sha256(file.read_bytes().replace(b"\r\n", b"\n")).digest())
    return digest.hexdigest()


def loaded_library_digest(package: str) -> str | None:
    """After a reinstall, nothing tells which of a library's parts in memory are old and which are new."""
    with suppress(OSError):
        if file := getattr(sys.modules.get(package), "__file__", None):
            written = Path(file).stat().st_mtime_ns
            if _first_written.setdefault(file, written) != written:
                raise RunError(f"{file} has changed since {package} was imported. Restart Python to use it.")
    return library_digest(package)


@lru_cache(1024)
def imported_names(code: CodeType, package: str | None) -> list[str]:
    """What the code may import, parents first. In ``from a import b``, ``a.b`` may be no module."""
    inner = [block for block in code.co_consts if isinstance(block, CodeType)]
    names = [name for block in inner for name in imported_names(block, package)]
    steps = [step for step in dis.get_instructions(code) if step.opname not in ("EXTENDED_ARG", "PUSH_NULL")]
    for earlier, last, step in zip(steps, steps[1:], steps[2:], strict=False):
        if step.opname == "IMPORT_NAME":
            with suppress(ImportError):
                name = importlib.util.resolve_name("." * earlier.argval + step.argval, package)
                names += [name, *(f"{name}.{member}" for member in last.argval or ())]
        elif last.argval in ("import_module", "__import__") and step.opname == "LOAD_CONST":
            names.append(str(step.argval))
    paths = [path for name in names if all(map(str.isidentifier, path := name.split(".")))]
    return sorted({".".join(path[: depth + 1]) for path in paths for depth in range(len(path))})


@dataclass(frozen=True)
class Source(importlib.abc.Loader):
    """A module's text. Cached bytecode is trusted by size and whole seconds, and so can miss an edit."""

    file: str | None  # a folder without __init__.py has none
    is_package: bool
    text: bytes

    @classmethod
    def of(cls, module: ModuleType) -> "Source":
        """As its file is now."""
        file, text = vars(module).get("__file__"), b""
        if file:
            with suppress(OSError):
                text = Path(file).read_bytes()
            spec, last = _last_read.get(file, (None, text))
            if spec is not None and spec is module.__spec__ and last != text:
                warn(f"{file} was edited after it was imported. The old code runs until it is reloaded.")
            _last_read[file] = module.__spec__, text
        return cls(file, "__path__" in vars(module), text)

    def code(self) -> CodeType:
        return compile(self.text, self.file or "", "exec", dont_inherit=True)

    def exec_module(self, module: ModuleType) -> None:
        exec(self.code(), vars(module))

    def spec(self, name: str) -> ModuleSpec:
        spec = ModuleSpec(name, self, origin=self.file, is_package=self.is_package)
        spec.has_location = self.file is not None
        if self.file and self.is_package:
            spec.submodule_search_locations = [str(Path(self.file).parent)]
        return spec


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
def replacing_modules(modules: Mapping[str, ModuleType | None]) -> Iterator[None]:
    """Meanwhile these names import as these modules, or afresh for None."""

    def place(chosen: Mapping[str, ModuleType | None]) -> None:
        for name, module in chosen.items():
            sys.modules.pop(name, None)
            if module is not None:
                sys.modules[name] = module

    with _REPLACING:
        before = {name: sys.modules.get(name) for name in modules}
        place(modules)
        try:
            yield
        finally:
            place(before)
