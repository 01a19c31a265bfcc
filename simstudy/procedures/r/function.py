"""`r_function`: a function in an R script, as a Python callable."""

import hashlib
import keyword
import re
import sys
from dataclasses import dataclass
from functools import cached_property
from inspect import Parameter, Signature
from pathlib import Path
from typing import Any

from simstudy.errors import input_error
from simstudy.files.text import decode, read_bytes
from simstudy.procedures.plugins import tracing
from simstudy.procedures.plugins.calling import next_seed
from simstudy.procedures.r.session import RError, Session, find_rscript, session

_LARGEST_SCRIPT = 16 * 2**20


def r_function(file: str | Path, name: str) -> "RFunction":
    """A function in an R script, to be registered as a model, a test, an adjustment or a metric.

    It has the R function's arguments, and those with constant defaults are its options. Matrices keep their
    shape, NaN is NA, None is NULL, and a dict or a `DesignMatrix` is a named list. A test may return a named
    list or a data frame with the fields of `Estimates`, and a model one with those of `Data`. R's generator
    is seeded from the replicate's stream before each call.

    Parameters
    ----------
    file : str or Path
        The script. A relative path starts at the folder of the Python file that has this call, or in a
        notebook at the working directory.
    name : str
        A function that the script defines.

    Returns
    -------
    callable
        It returns an array for a vector or a matrix, and a dict for a named list or a data frame.

    Raises
    ------
    InputError
        If R is not installed, or the script cannot be run or does not define the function.

    Examples
    --------
    >>> hommel = r_function("hommel.R", "hommel")  # doctest: +SKIP
    >>> register_adjustment("Hommel", controls="fwer")(hommel)  # doctest: +SKIP
    """
    caller = Path(sys._getframe(1).f_globals.get("__file__") or "")
    function = RFunction((caller.parent / Path(file).expanduser()).absolute(), name)
    try:
        function.formals  # noqa: B018  (a fault in the script shows now, before any work)
    except RError as error:
        raise input_error(f"R could not load {name}: {error}.", function.path) from None
    return function


@dataclass(frozen=True)
class _Script:
    path: Path
    text: str

    @cached_property
    def key(self) -> str:
        return hashlib.sha256(ascii((str(self.path), self.text)).encode()).hexdigest()

    def ask(self, r: Session, action: str, **arguments: Any) -> Any:
        """R first runs the script, unless it has done so and the files that it read are unchanged."""
        folder = self.path.parent if self.path.parent.is_dir() else Path.cwd()  # as on a cluster
        read = r.scripts.get(self.key)
        if read is None or any(tracing.file_digest(file) != digest for file, digest in read.items()):
            _, files = r.ask("load_script", folder, key=self.key, text=self.text, label=self.path.name)
            read = r.scripts[self.key] = {file: tracing.file_digest(file) for file in files}
        tracing.note_files(read)
        return r.ask(action, folder, key=self.key, **arguments)[0]


@dataclass(frozen=True)
class _Expression:
    """A default that only R can evaluate."""

    code: str

    def __repr__(self) -> str:
        return self.code


class RFunction:
    """It follows the edits of its file. A worker's copy has the script's text, and so needs no file."""

    def __init__(self, path: Path, name: str) -> None:
        self.path, self.__name__ = path, name
        self._script: _Script | None = None
        self._digest: str | None = None
        self._is_copy = False

    def __repr__(self) -> str:
        return f"r_function({str(self.path)!r}, {self.__name__!r})"

    def _current_script(self) -> _Script:
        if self._script and (self._is_copy or tracing.file_digest(self.path) == self._digest):
            return self._script
        digest, text = tracing.file_digest(self.path), read_bytes(self.path, limit=_LARGEST_SCRIPT)
        script = _Script(self.path, decode(text, self.path).replace("\r\n", "\n"))
        if self._script and self._formals_in(script) != self.formals:
            raise input_error(
                f"the arguments of {self.__name__} have changed. Call r_function and register it again.",
                self.path,
            )
        self._script, self._digest = script, digest
        return script

    @cached_property
    def formals(self) -> dict[str, Any]:
        """Each argument's default, by its name in R."""
        return self._formals_in(self._current_script())

    def _formals_in(self, script: _Script) -> dict[str, Any]:
        with session() as r:
            found = script.ask(r, "arguments_of", name=self.__name__)
        return {name: _default(about) for name, about in dict(found).items()}

    @cached_property
    def _r_names(self) -> dict[str, str]:
        names = {_python_name(name): name for name in self.formals}
        if len(names) < len(self.formals):
            cause = (
                f"two arguments of {self.__name__} differ only by . and _, so Python cannot tell them apart."
            )
            raise input_error(cause, self.path)
        return names

    @cached_property
    def __signature__(self) -> Signature:
        parameters: list[Parameter] = []
        by_name = has_default = False
        for name, r_name in self._r_names.items():
            default = self.formals[r_name]
            if r_name == "...":
                by_name = True
                continue
            by_name |= has_default and default is Parameter.empty  # R allows that order, and Python does not
            has_default |= default is not Parameter.empty
            kind = Parameter.KEYWORD_ONLY if by_name else Parameter.POSITIONAL_OR_KEYWORD
            parameters.append(Parameter(name, kind, default=default))
        return Signature(parameters)

    def __call__(self, /, *positional: Any, **named: Any) -> Any:
        named = {self._r_names.get(name, name): value for name, value in named.items()}
        arguments = {"positional": dict(enumerate(positional)), "named": named, "seed": next_seed()}
        try:
            script = self._current_script()
            if not self._is_copy:
                tracing.note_files([str(self.path)])
            with session() as r:
                return script.ask(r, "call_function", name=self.__name__, **arguments)
        except RError as error:
            raise RError(f"{error} ({self.path.name}, {self.__name__})") from None

    def __getstate__(self) -> tuple[str, str, str, dict[str, Any]]:
        return str(self.path), self.__name__, self._current_script().text, self.formals

    def __setstate__(self, state: tuple[str, str, str, dict[str, Any]]) -> None:
        find_rscript()  # a worker without R is an error, and no failure to be counted
        path, self.__name__, text, self.formals = state
        self.path, self._script, self._is_copy = Path(path), _Script(Path(path), text), True


def _python_name(name: str) -> str:
    """``n.iter`` is ``n_iter``, and ``lambda`` is ``lambda_``."""
    name = re.sub(r"\W|^(?=\d)", "_", name)
    return name + "_" * keyword.iskeyword(name)


def _default(about: dict[str, Any]) -> Any:
    if "value" not in about:
        return _Expression(code) if (code := str(about["code"][0])) else Parameter.empty
    if about["value"] is None:
        return None
    # R's 4 is a double, but a scenario and its summary write it as 4.
    items = [
        int(item) if isinstance(item, float) and item.is_integer() and abs(item) < 2**53 else item
        for item in about["value"].tolist()
    ]
    return items[0] if len(items) == 1 else tuple(items)
