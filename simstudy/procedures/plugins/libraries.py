"""Telling the user's own modules from installed libraries, and one version of a library from another."""

import hashlib
import importlib.util
import os
import sys
import sysconfig
from functools import cache
from importlib.machinery import EXTENSION_SUFFIXES
from pathlib import Path

from simstudy.errors import RunError

# A cluster's versions of these are checked for every procedure, built in or not.
FOUNDATIONS = sys.stdlib_module_names | {"__main__", "numpy", "scipy", "simstudy"}
_first_seen: dict[str, tuple[str, dict[str, tuple[int, int] | None]]] = {}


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
def is_installed(place: Path) -> bool:
    """Whether an installer put the module or package there. An editable install leaves it the user's."""
    return (
        not {"site-packages", "dist-packages"}.isdisjoint(place.parts)
        or place.parent == Path(sysconfig.get_path("stdlib"))
        or any(place.parent.glob("*.dist-info"))
    )


def library_digest(package: str) -> str | None:
    """Of its files when this process first asked, which are the ones that it runs. None if it is absent."""
    if package not in _first_seen:
        if (place := location(package)) is None:
            return None
        # An installer's binaries differ between operating systems, though the version is the same.
        suffixes = (".py",) if is_installed(place) else (".py", *EXTENSION_SUFFIXES)
        files = sorted(place.rglob("*")) if place.is_dir() else [place]
        files = [file for file in files if file == place or (file.name.endswith(suffixes) and file.is_file())]
        digest = hashlib.sha256()
        for file in files:
            digest.update(hashlib.sha256(file.read_bytes().replace(b"\r\n", b"\n")).digest())
        _first_seen[package] = digest.hexdigest(), {str(file): _state(str(file)) for file in files}
    return _first_seen[package][0]


def refuse_replaced(package: str) -> None:
    """After a reinstall, nothing tells which of a library's parts in memory are old and which are new."""
    states = _first_seen[package][1]
    for name, module in list(sys.modules.items()):
        file = getattr(module, "__file__", None) if package_of(name) == package else None
        if file in states and _state(file) != states[file]:
            raise RunError(f"{file} has changed since {package} was imported. Restart Python to use it.")


def _state(file: str) -> tuple[int, int] | None:
    try:
        status = os.stat(file)  # noqa: PTH116
    except OSError:
        return None
    return status.st_mtime_ns, status.st_size
