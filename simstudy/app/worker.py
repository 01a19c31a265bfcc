"""The process that does the app's jobs. Requests and replies are lines of JSON; the newest request wins.

A plan's figures, warnings and working folder belong to a whole process, and only a main thread can be
interrupted wherever it is. So plans are made here, which also keeps the page lively meanwhile.
"""

import _thread
import contextlib
import json
import os
import queue
import signal
import threading
import time
import traceback
from pathlib import Path
from types import FrameType
from typing import Any, TextIO

from simstudy.app.answer_view import ANSWERED
from simstudy.app.jobs import JOBS
from simstudy.errors import SimstudyError

_SECONDS_BETWEEN_REPORTS = 0.2  # a flood of progress would stall the page
_UNEXPECTED = "simstudy failed unexpectedly. The window that started the app has the details."


class _Superseded(BaseException):
    pass


class Worker:
    def __init__(self, replies: TextIO) -> None:
        self.replies = replies
        self.requests: queue.SimpleQueue[dict[str, Any] | None] = queue.SimpleQueue()
        self.newest: dict[str, Any] | None = None
        self.running: dict[str, Any] | None = None

    def listen(self, lines: TextIO) -> None:
        for line in lines:
            self._supersede(json.loads(line))
        self._supersede(None)

    def _supersede(self, request: dict[str, Any] | None) -> None:
        self.newest = request
        while self.running is not None:
            _thread.interrupt_main()
            time.sleep(0.02)
        self.requests.put(request)

    def interrupt(self, _: int, frame: FrameType | None) -> None:
        """Once for a job, so that it can tidy up, and never in an import, which would stay half done."""
        if self.running is None or self.running is self.newest:
            return
        if not any("importlib._bootstrap" in at.f_code.co_filename for at, _ in traceback.walk_stack(frame)):
            self.running = None
            raise _Superseded

    def work(self) -> None:
        while (request := self.requests.get()) is not None:
            with contextlib.suppress(_Superseded):
                self.running = request
                reply = self._do(request) if "job" in request and request is self.newest else {}
                self.running = None
                if reply:
                    self._send(request, reply)

    def _do(self, request: dict[str, Any]) -> dict[str, Any]:
        quiet_until = 0.0

        def progress(label: str, done: float) -> None:
            nonlocal quiet_until
            if request is not self.newest:
                self.running = None
                raise _Superseded
            if time.monotonic() >= quiet_until or label.startswith(ANSWERED):
                quiet_until = time.monotonic() + _SECONDS_BETWEEN_REPORTS
                self._send(request, {"progress": [label, done]})

        try:
            with contextlib.chdir(request["folder"]):
                return {"result": JOBS[request["job"]](progress, **request["options"])}
        except SimstudyError as error:
            return {"problem": str(error), "option": getattr(error, "option", None)}
        except MemoryError:
            return {"problem": "there is not enough memory."}
        except OSError as error:
            return {"problem": f"a temporary file could not be used: {error.strerror}."}
        except Exception:
            traceback.print_exc()
            return {"problem": _UNEXPECTED}

    def _send(self, request: dict[str, Any], reply: dict[str, Any]) -> None:
        self.replies.write(json.dumps({"id": request["id"]} | reply, default=int) + "\n")
        self.replies.flush()


def _own_input() -> TextIO:
    """The requests, with nothing left as standard input for children to inherit.

    On Windows a child hangs as it starts if it shares a pipe on which a thread is waiting.
    """
    requests = os.fdopen(os.dup(0))
    with Path(os.devnull).open() as nothing:
        os.dup2(nothing.fileno(), 0)
    return requests


def main() -> None:
    # Whatever else prints, here or in a child, must stay out of the replies.
    with contextlib.suppress(BrokenPipeError), os.fdopen(os.dup(1), "w") as replies:
        os.dup2(2, 1)
        worker = Worker(replies)
        signal.signal(signal.SIGINT, worker.interrupt)
        threading.Thread(target=worker.listen, args=(_own_input(),), daemon=True).start()
        worker.work()


if __name__ == "__main__":
    main()
