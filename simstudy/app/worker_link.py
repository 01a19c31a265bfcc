"""The server's end of the worker process."""

import asyncio
import contextlib
import json
import os
import subprocess
import sys
from collections.abc import Awaitable, Callable, Mapping
from pathlib import Path
from typing import Any

_LONGEST_REPLY = 2**28
_SECONDS_TO_END = 3.0
_DIED = "the calculation was stopped from outside, perhaps for lack of memory."


class WorkerLink:
    """One job at a time, in the order asked. Cancelling `ask` stops its job."""

    def __init__(self, scratch: Path) -> None:
        self._scratch = scratch
        self._process: asyncio.subprocess.Process | None = None
        self._turn = asyncio.Lock()
        self._asked = 0

    async def start(self) -> asyncio.subprocess.Process:
        if self._process is None or self._process.returncode is not None:
            environment = os.environ | {
                # The same modules as here, and none from the folder of uploads that it works in.
                "PYTHONPATH": os.pathsep.join(str(Path(place).absolute()) for place in sys.path),
                "PYTHONSAFEPATH": "1",
                **dict.fromkeys(("TMPDIR", "TEMP", "TMP"), str(self._scratch)),
            }
            self._process = await asyncio.create_subprocess_exec(
                *(sys.executable, "-m", "simstudy.app.worker"),
                stdin=asyncio.subprocess.PIPE,
                stdout=asyncio.subprocess.PIPE,
                env=environment,
                limit=_LONGEST_REPLY,
                # Ctrl-C is for the server to handle. Each system ignores the other's way to say so.
                start_new_session=True,
                creationflags=getattr(subprocess, "CREATE_NEW_PROCESS_GROUP", 0),
            )
        return self._process

    def _send(self, process: asyncio.subprocess.Process, **request: Any) -> None:
        assert process.stdin is not None
        self._asked += 1
        if not process.stdin.is_closing():
            process.stdin.write(json.dumps({"id": self._asked} | request).encode() + b"\n")

    async def ask(
        self,
        job: str,
        folder: Path,
        options: Mapping[str, Any],
        progress: Callable[[str, float], Awaitable[None]],
    ) -> dict[str, Any]:
        """A `result`, or a `problem` in words, perhaps with the `option` at fault."""
        async with self._turn:
            process = await self.start()
            assert process.stdout is not None
            self._send(process, job=job, folder=str(folder), options=options)
            try:
                while (line := await process.stdout.readline()).endswith(b"\n"):
                    if (reply := json.loads(line))["id"] != self._asked:
                        continue
                    if "progress" not in reply:
                        return reply
                    await progress(*reply["progress"])
            except asyncio.CancelledError:
                self._send(process)
                raise
            await process.wait()
            return {"problem": _DIED}

    async def close(self) -> None:
        if (process := self._process) is None or process.stdin is None:
            return
        process.stdin.close()
        with contextlib.suppress(TimeoutError):
            await asyncio.wait_for(process.wait(), _SECONDS_TO_END if self._asked else 0)
        if process.returncode is None:
            process.kill()
            await process.wait()
