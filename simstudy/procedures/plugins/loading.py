"""Loading users' procedures from files and packages, and noticing when their code changes."""

import hashlib
import importlib
import marshal
import os
import sys
import types
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any, TypeVar

import cloudpickle

from simstudy.errors import InputError, input_error, quoted
from simstudy.files.text import read_bytes
from simstudy.procedures.evidence import Adjustment, Test
from simstudy.procedures.plugins.registration import UNKNOWN_CODE, describe_exception
from simstudy.procedures.registry import ADJUSTMENTS, TESTS, Procedure, find_procedure

Part = TypeVar("Part", Test, Adjustment)
_package_digests: dict[str, str] = {}  # as first imported, which is the code that this process runs


def load_plugins(plugins: Iterable[str | Path], folder: Path = Path()) -> None:
    """Run each Python file, or import each package, so that it registers its procedures."""
    for plugin in plugins:
        path = folder / Path(plugin).expanduser()
        before = {id(part): part for table in (TESTS, ADJUSTMENTS) for part in table.values()}
        if path.suffix == ".py":
            code_digest = _run_locally(path, None)
        elif (local := folder / str(plugin).split(".")[0]).is_dir() or local.with_suffix(".py").is_file():
            code_digest = _run_locally(local, str(plugin))
        else:
            code_digest = _import_installed(str(plugin))
        _stamp(TESTS, before, code_digest)
        _stamp(ADJUSTMENTS, before, code_digest)


def _stamp(table: dict[str, Part], before: dict[int, Any], code_digest: str) -> None:
    for key, part in table.items():
        if id(part) not in before:
            table[key] = replace(part, code_digest=code_digest)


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
    except (Exception, SystemExit) as error:
        raise input_error(f"loading the plugin raised {describe_exception(error)}.", source) from error


def _run_locally(path: Path, module_name: str | None) -> str:
    """Load a file, or a package beside the scenario, and then forget the modules loaded from its folder.

    Functions of a module that cannot be imported are sent to workers whole, so they need no shared disk.
    """
    folder = path.parent.resolve()
    source = b"" if module_name else read_bytes(path, limit=16 * 2**20)
    known = set(sys.modules)
    sys.path.insert(0, str(folder))
    # Cached bytecode is trusted by file size and whole seconds, and so can miss a quick edit.
    settings = sys.dont_write_bytecode
    sys.dont_write_bytecode = True
    importlib.invalidate_caches()
    try:
        with _reporting(path):
            if module_name:
                importlib.import_module(module_name)
            else:
                module = sys.modules["simstudy_plugin"] = types.ModuleType("simstudy_plugin")
                module.__file__ = str(path)
                exec(compile(source, str(path), "exec"), module.__dict__)
    finally:
        sys.dont_write_bytecode = settings
        sys.path.remove(str(folder))
        sys.modules.pop("simstudy_plugin", None)
        local = {name: module for name, module in sorted(sys.modules.items()) if _is_beside(name, folder)}
        for name in set(local) - known:
            del sys.modules[name]
    files = [getattr(module, "__file__", None) for module in local.values()]
    return _digest([source, *(Path(file).read_bytes() for file in files if file)])


def _is_beside(name: str, folder: Path) -> bool:
    top = name.split(".")[0]
    places = [place for place in (folder / top, folder / f"{top}.py") if top != "simstudy" and place.exists()]
    return any(
        Path(getattr(sys.modules[name], "__file__", None) or place).is_relative_to(place) for place in places
    )


def _import_installed(name: str) -> str:
    if not all(part.isidentifier() for part in name.split(".")):
        raise InputError(f"the plugin {quoted(name)} is neither a .py file nor the name of a package.")
    with _reporting(name):
        importlib.import_module(name)
    return _package_digest(name)


def _package_digest(module_name: str) -> str:
    top = module_name.split(".")[0]
    if top not in _package_digests:
        module = sys.modules[top]
        files = [
            file for folder in getattr(module, "__path__", []) for file in sorted(Path(folder).rglob("*.py"))
        ]
        _package_digests[top] = _digest(file.read_bytes() for file in files or [Path(str(module.__file__))])
    return _package_digests[top]


def _digest(contents: Iterable[bytes]) -> str:
    return hashlib.sha256(b"".join(hashlib.sha256(content).digest() for content in contents)).hexdigest()


def resolve_procedure(name: str) -> Procedure:
    """The procedure, with a digest of its code if it was registered from a script or notebook."""
    procedure = find_procedure(name)
    return Procedure(_with_digest(procedure.test), _with_digest(procedure.adjustment))


def _with_digest(part: Part) -> Part:
    if part.code_digest != UNKNOWN_CODE:
        return part
    method: Any = part.p_values if isinstance(part, Test) else part.adjust
    function = method.__self__.function
    try:
        contents = [cloudpickle.dumps(function)]  # the code and all it refers to, unless it can be imported
    except Exception:
        contents = [os.urandom(16)]  # what cannot be compared is never reused
    module = sys.modules.get(getattr(function, "__module__", ""))
    if module and module.__name__ != "__main__" and (file := getattr(module, "__file__", None)):
        # Importable functions pickle by name, so their file, as it is now, stands for them as well.
        contents += [marshal.dumps(getattr(function, "__code__", None), 2), Path(file).read_bytes()]
        if hasattr(sys.modules.get(module.__name__.split(".")[0]), "__path__"):
            contents.append(_package_digest(module.__name__).encode())
    return replace(part, code_digest=_digest(contents))
