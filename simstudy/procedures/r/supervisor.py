"""A program that runs R, passes its own input on, and ends R when that input closes.

    python supervisor.py FOLDER MARKER COMMAND ...

The input closes however simstudy ends, even if it is killed. R itself would notice only between two calls.
"""

import os
import shutil
import signal
import subprocess
import sys
import threading
from contextlib import suppress


def end(r: subprocess.Popen[bytes]) -> None:
    """With the processes that it started."""
    if sys.platform == "win32":
        subprocess.run(["taskkill", "/F", "/T", "/PID", str(r.pid)], capture_output=True)
    else:
        with suppress(OSError):
            os.killpg(r.pid, signal.SIGKILL)


def relay(r: subprocess.Popen[bytes]) -> None:
    assert r.stdin
    with suppress(OSError):
        while request := os.read(0, 64):
            r.stdin.write(request)
    end(r)


def main(folder: str, marker: str, *command: str) -> None:
    # joblib stops a worker by killing all its descendants, which would leave the folder behind.
    if sys.platform != "win32" and os.fork():
        return
    try:
        r = subprocess.Popen(command, stdin=subprocess.PIPE, bufsize=0, start_new_session=True)
        threading.Thread(target=relay, args=(r,), daemon=True).start()
        status = r.wait()
        end(r)
    finally:
        shutil.rmtree(folder, ignore_errors=True)
    with suppress(OSError):  # nobody may be reading
        os.write(1, f"{marker}{status}\n".encode())


if __name__ == "__main__":
    main(*sys.argv[1:])
