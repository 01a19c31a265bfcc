"""Starting and ending the app."""

import asyncio
import errno
import signal
import socket
from collections.abc import Callable
from pathlib import Path

import uvicorn
from shiny import App
from starlette.applications import Starlette
from starlette.requests import ClientDisconnect, Request
from starlette.responses import PlainTextResponse, Response
from starlette.routing import Mount, Route

from simstudy.app.fields import FILES
from simstudy.app.guard import Guard
from simstudy.app.page import page
from simstudy.app.tab import Tab
from simstudy.app.uploads import Uploads, scratch_folder
from simstudy.app.worker_link import WorkerLink
from simstudy.errors import InputError

USUAL_PORT = 8765
_LONGEST_MESSAGE = 2**20  # of the websocket, which carries only the form


def listen(port: int | None) -> socket.socket:
    """Without a port, the usual one or else any that is free."""
    try:
        return socket.create_server(("127.0.0.1", USUAL_PORT if port is None else port))
    except OSError as error:
        if port is None:
            return listen(0)
        cause = (
            "is in use, perhaps by another simstudy app" if error.errno == errno.EADDRINUSE else "is barred"
        )
        raise InputError(f"port {port} {cause}. Choose another, or leave out --port.") from None


def _application(scratch: Path, worker: WorkerLink) -> Starlette:
    tabs: dict[str, Uploads] = {}  # by Shiny's session id, which only that tab knows

    def open_tab(inputs, outputs, session) -> None:  # type: ignore[no-untyped-def]
        tabs[session.id] = Uploads(scratch)
        Tab(session, tabs[session.id], worker)
        session.on_ended(lambda: tabs.pop(session.id).remove())

    async def upload(request: Request) -> Response:
        uploads, field = tabs.get(request.path_params["tab"]), request.path_params["field"]
        if uploads is None or field not in FILES:
            return PlainTextResponse("This page is out of date. Reload it.", 404)
        try:
            if request.method == "DELETE":
                uploads.discard(field)
            else:
                await uploads.receive(field, request.query_params.get("name", ""), request.stream())
        except InputError as error:
            return PlainTextResponse(str(error), 400)
        except (OSError, ClientDisconnect) as error:
            return PlainTextResponse(f"The file could not be kept: {getattr(error, 'strerror', '')}.", 400)
        return Response(status_code=204)

    shiny = App(page(), open_tab, static_assets={"/static": Path(__file__).absolute().parent / "static"})
    shiny.sanitize_errors = True
    return Starlette(
        routes=[Route("/upload/{tab}/{field}", upload, methods=["PUT", "DELETE"]), Mount("/", shiny)]
    )


async def _serve(listener: socket.socket, scratch: Path, announce: Callable[[str], None]) -> None:
    port, worker = listener.getsockname()[1], WorkerLink(scratch)
    server = uvicorn.Server(
        uvicorn.Config(
            Guard(_application(scratch, worker), port),
            lifespan="off",
            log_level="error",
            proxy_headers=False,
            ws_max_size=_LONGEST_MESSAGE,
            timeout_graceful_shutdown=2,
        )
    )
    for name in ("SIGINT", "SIGTERM", "SIGHUP", "SIGBREAK"):  # the last two tell that the window was closed
        if hasattr(signal, name):
            signal.signal(getattr(signal, name), lambda *_: setattr(server, "should_exit", True))
    try:
        await worker.start()
        announce(f"http://127.0.0.1:{port}/")
        await server.serve([listener])
    finally:
        await worker.close()


def serve(port: int | None, announce: Callable[[str], None]) -> None:
    """Until a signal ends it. `announce` is given the address."""
    with listen(port) as listener, scratch_folder() as scratch:
        asyncio.run(_serve(listener, scratch, announce))
