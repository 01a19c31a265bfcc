"""``simstudy app``."""

import threading
import webbrowser
from importlib.util import find_spec
from typing import Annotated

from typer import Option

from simstudy.commands.terminal import tell
from simstudy.errors import RunError

_INSTALL = (
    'the app needs the extra "app". In a checkout of simstudy, run pip install ".[app]". '
    'Or, with the address of its repository, pip install "simstudy[app] @ git+URL".'
)


def app(
    port: Annotated[
        int | None, Option(metavar="N", min=0, max=65535, help="Default: 8765, or any that is free.")
    ] = None,
    no_browser: Annotated[bool, Option("--no-browser", help="Only print the address.")] = False,
) -> None:
    """Plan an experiment in your browser."""
    if find_spec("shiny") is None:
        raise RunError(_INSTALL)
    from simstudy.app.serving import serve

    def announce(address: str) -> None:
        print(f"The app is at {address}", flush=True)
        tell("Keep this window open while you use it. Ctrl-C stops it.")
        if not no_browser:  # some browsers do not return until they are closed
            threading.Thread(target=webbrowser.open, args=(address,), daemon=True).start()

    serve(port, announce)
