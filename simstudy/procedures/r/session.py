"""This process's one Rscript: starting it, asking it, and ending it."""

import atexit
import os
import secrets
import shutil
import subprocess
import sys
import tempfile
import threading
import time
from collections import deque
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import cache
from pathlib import Path
from queue import Empty, SimpleQueue
from typing import Any

from simstudy.errors import InputError, RunError
from simstudy.procedures.plugins import tracing
from simstudy.procedures.r.values import decode, encode

FOLDER = Path(__file__).parent
_IDLE_SECONDS = 10.0  # workers outlive a run, and are not told that it is over
# As for NumPy, so that sums are rounded alike on any number of workers.
_ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")


class RError(RunError):
    """R's code raised an error, or R died."""


def find_rscript() -> str:
    home = os.environ.get("R_HOME")
    if found := shutil.which("Rscript") or (home and shutil.which("Rscript", path=Path(home, "bin"))):
        return found
    raise InputError(
        "R is needed, and there is no Rscript on the PATH. Install R from https://www.r-project.org, or on "
        "Debian and Ubuntu with `apt install r-base-core`."
    )


class Session:
    def __init__(self) -> None:
        rscript, marker = find_rscript(), f"end-{secrets.token_hex(16)}"
        folder = tempfile.mkdtemp(prefix="simstudy-r-")
        exchange = Path(folder, "exchange")
        supervisor = [sys.executable, "-I", "-S", str(FOLDER / "supervisor.py"), folder, marker]
        with tracing.unwatched():
            self._exchange = exchange.open("w+b", buffering=0)
            self._process = subprocess.Popen(
                [*supervisor, rscript, str(FOLDER / "server.R"), str(exchange), marker],
                bufsize=0,
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                stderr=subprocess.STDOUT,
                env=os.environ | _ONE_THREAD | {"TMPDIR": folder},
                # Ctrl-C is for Python to handle.
                start_new_session=True,
                creationflags=getattr(subprocess, "CREATE_NO_WINDOW", 0),
            )
        self.scripts: dict[str, tracing.Files] = {}  # those that are loaded, and the files that each read
        self.last_used, self.ended = time.monotonic(), threading.Event()
        self._printed: deque[str] = deque(maxlen=5)
        self._statuses: SimpleQueue[str] = SimpleQueue()  # empty for a reply, or else how R ended
        threading.Thread(target=self._read_output, args=(marker,), daemon=True).start()

    def _read_output(self, marker: str) -> None:
        assert self._process.stdout
        with self._process.stdout as pipe, open(pipe.fileno(), "rb", closefd=False) as lines:
            status = ""
            for line in lines:
                text, found, status = line.decode(errors="replace").partition(marker)
                if text:
                    self._printed.append(text)
                    with suppress(OSError, ValueError):
                        print(text.rstrip("\r\n"), file=sys.stderr)
                if status := status.strip():
                    break
                if found:
                    self._statuses.put("")
        self.ended.set()
        self._statuses.put(status or "unknown")

    def ask(
        self, action: str, folder: Path = FOLDER, seed: int = 0, **arguments: Any
    ) -> tuple[Any, list[str]]:
        """The value of one of server.R's functions, and the files that it read."""
        request = {"action": action, "arguments": arguments, "folder": folder, "seed": seed}
        content = b"".join(encode(request))
        self._printed.clear()
        try:
            status = self._send(content)
        except BaseException:  # such as Ctrl-C, while R is still at work
            self.end()
            raise
        finally:
            self.last_used = time.monotonic()
        if status:
            self.end()
            how = f"by signal {status[1:]}" if status.startswith("-") else f"with status {status}"
            printed = _one_line(" ".join(self._printed))[-300:]
            raise RError(f"R ended {how}" + f", after printing: {printed}" * bool(printed))
        self._exchange.seek(0)
        reply = decode(self._exchange)
        files = reply["files"].tolist()
        tracing.note_files(files)
        if "error" in reply:
            raise RError(_one_line(reply["error"][0]))
        return reply["value"], files

    def _send(self, content: bytes) -> str:
        assert self._process.stdin
        self._exchange.seek(0)
        if self._exchange.write(content) < len(content):
            raise OSError(f"there is no room for R's data in {self._exchange.name}")
        with suppress(OSError):  # R is dead, as its status will say
            self._process.stdin.write(b"\n")
        while True:
            with suppress(Empty):  # on Windows, Ctrl-C does not interrupt a wait
                return self._statuses.get(timeout=0.2)

    def release(self) -> None:
        """Close this process's files, which tells the supervisor to end R."""
        assert self._process.stdin
        self._exchange.close()
        self._process.stdin.close()

    def end(self) -> None:
        self.release()
        self._process.wait()
        self.ended.wait(5)
        self.ended.set()


def _one_line(text: str) -> str:
    return " ".join(text.split()).rstrip(".")


_lock = threading.RLock()  # a Dask worker may have several threads
_current: Session | None = None


@contextmanager
def session() -> Iterator[Session]:
    """R, for this thread alone. It is started if it is not running."""
    global _current
    with _lock:
        if _current is None or _current.ended.is_set():
            end_session()
            _current = Session()
            threading.Thread(target=_end_when_idle, args=(_current,), daemon=True).start()
        yield _current


def _end_when_idle(r: Session) -> None:
    while not r.ended.wait(_IDLE_SECONDS / 10):
        with _lock:
            if time.monotonic() - r.last_used > _IDLE_SECONDS:
                r.end()


def end_session() -> None:
    with _lock:
        if _current:
            _current.end()


@contextmanager
def ending_r() -> Iterator[None]:
    """Around a whole run. The next one gets a new R, with the packages that are installed by then."""
    try:
        yield
    finally:
        end_session()
        package_version.cache_clear()


@cache
def package_version(package: str) -> str:
    """Of one of Bioconductor's, as in "edgeR 3.40.2 in R 4.2.2"."""
    remedy = (
        f'Install {package} in R with BiocManager::install("{package}"), or on Debian and Ubuntu with '
        f"`apt install r-bioc-{package.lower()}`."
    )
    try:
        with session() as r:
            (of_r, *of_package), _ = r.ask("versions", package=package)
    except InputError as error:
        raise InputError(f"{error} {remedy}") from None
    if not of_package:
        raise InputError(f"R {of_r} does not have the package {package}. {remedy}")
    return f"{package} {of_package[0]} in R {of_r}"


@atexit.register
def _end_at_exit() -> None:
    if _current:  # without the lock, which a daemon thread may hold
        _current.end()


def _forget_in_child() -> None:
    """A forked process must neither use its parent's R nor keep it alive."""
    global _current, _lock
    if _current:
        _current.release()
    _current, _lock = None, threading.RLock()


if sys.platform != "win32":
    os.register_at_fork(after_in_child=_forget_in_child)
