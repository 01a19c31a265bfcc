"""Loading users' procedures from files and packages, each under a digest of its code."""

import importlib
import sys
import types
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from importlib.machinery import PathFinder, SourceFileLoader
from pathlib import Path
from typing import Any, TypeVar

from simstudy.errors import InputError, RunError, input_error, quoted
from simstudy.files.text import read_bytes
from simstudy.procedures.evidence import Adjustment, Test
from simstudy.procedures.plugins.calling import describe_exception
from simstudy.procedures.plugins.code import collecting_code
from simstudy.procedures.plugins.modules import ALWAYS_PRESENT, Source, importing_from, location, package_of
from simstudy.procedures.plugins.registration import UNKNOWN_CODE
from simstudy.procedures.registry import Procedure

Part = TypeVar("Part", Test, Adjustment)
_PLUGIN_MODULE = "simstudy_plugin"


def load_plugins(plugins: Iterable[str | Path], folder: Path = Path()) -> None:
    """Run each Python file, or import each package, so that it registers its functions."""
    for plugin in plugins:
        path, name = folder / Path(plugin).expanduser(), str(plugin)
        if path.suffix == ".py":
            source = Source(str(path), False, read_bytes(path, limit=16 * 2**20))
            with _reporting(path), _beside(path):
                module = sys.modules[_PLUGIN_MODULE] = types.ModuleType(_PLUGIN_MODULE)
                module.__file__ = source.file
                source.exec_module(module)
        elif local := local_package(path):
            with _reporting(local), _beside(local):
                importlib.import_module(path.name)
        elif all(part.isidentifier() for part in name.split(".")):
            with _reporting(name), collecting_code():
                importlib.import_module(name)
        else:
            raise InputError(f"the plugin {quoted(name)} is neither a .py file nor the name of a package.")


def local_package(plugin: Path) -> Path | None:
    """The package's folder, or the module without its suffix, if ``folder/name.inner`` is on the disk."""
    name = package_of(plugin.name)
    local = plugin.parent / name
    return local if name and (local.is_dir() or local.with_suffix(".py").is_file()) else None


def with_current_code(procedure: Procedure) -> Procedure:
    """With a user's code as it is at this moment."""
    with _reporting(procedure.name):
        return replace(
            procedure, test=_with_snapshot(procedure.test), adjustment=_with_snapshot(procedure.adjustment)
        )


@contextmanager
def _reporting(source: str | Path) -> Iterator[None]:
    try:
        yield
    except SyntaxError as error:
        raise input_error(
            f"this is not valid Python: {error.msg}.", error.filename or source, error.lineno
        ) from None
    except InputError as error:
        raise input_error(str(error), source) from None
    except RunError:
        raise
    except (Exception, SystemExit) as error:
        raise input_error(f"loading the plugin raised {describe_exception(error)}.", source) from error


@contextmanager
def _beside(path: Path) -> Iterator[None]:
    """Make the plugin's neighbours importable, take snapshots of its code, and forget them again."""
    folder, known = path.parent.resolve(), set(sys.modules)

    def is_neighbour(name: str) -> bool:
        package = package_of(name)
        places = (folder / package, folder / f"{package}.py")
        return package not in ALWAYS_PRESENT and any(map(Path.exists, places)) and location(package) in places

    def find(name: str, folders: Sequence[str] | None) -> Source | None:
        spec = PathFinder.find_spec(name, folders or [str(folder)])
        if not (spec and spec.origin and spec.origin.endswith(".py")):
            return None
        if package_of(name) in ALWAYS_PRESENT or (folders and not is_neighbour(name)):
            return None
        # Read as Python reads a module, so that it does not count among the plugin's data files.
        text = SourceFileLoader(name, spec.origin).get_data(spec.origin)
        return Source(spec.origin, bool(spec.submodule_search_locations), text)

    sys.path.insert(0, str(folder))
    importlib.invalidate_caches()
    try:
        with importing_from(find):
            with collecting_code() as made:
                yield
            for code in made:
                code.as_loaded = code.snapshot(just_loaded=True)
    finally:
        for name in [name for name in set(sys.modules) - known if is_neighbour(name)]:
            del sys.modules[name]
        sys.modules.pop(_PLUGIN_MODULE, None)
        sys.path.remove(str(folder))


def _with_snapshot(part: Part) -> Part:
    if part.code_digest != UNKNOWN_CODE:
        return part
    field = "estimates" if isinstance(part, Test) else "adjust"
    code = (caller := getattr(part, field)).function.snapshot()
    changes: dict[str, Any] = {field: caller.with_function(code), "code_digest": code.digest}
    return replace(part, **changes)
