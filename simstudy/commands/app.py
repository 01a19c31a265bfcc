"""``simstudy app``."""

import re
import threading
from typing import Annotated

from typer import Option

from simstudy.commands.terminal import tell
from simstudy.errors import RunError

_INSTALL = (
    'the app needs the extra "app". In a checkout of simstudy, run pip install ".[app]". '
    'Or, with the address of its repository, pip install "simstudy[app] @ git+URL".'
)
_LOWEST_SHINY = (1, 6, 4)  # as in pyproject.toml; an older one may be there for other uses


def _shiny_version() -> tuple[int, ...]:
    from importlib import metadata

    try:
        return tuple(map(int, re.findall(r"\d+", metadata.version("shiny"))))
    except metadata.PackageNotFoundError:
        return ()


def app(
    port: Annotated[
        int | None, Option(metavar="N", min=0, max=65535, help="Default: 8765, or any that is free.")
    ] = None,
    no_browser: Annotated[bool, Option("--no-browser", help="Only print the address.")] = False,
) -> None:
    """Plan an experiment in your browser."""
    if _shiny_version() < _LOWEST_SHINY:
        raise RunError(_INSTALL)
    import webbrowser

    from simstudy.app.serving import serve

    def announce(address: str) -> None:
        print(f"The app is at {address}", flush=True)
        tell("Keep this window open while you use it. Ctrl-C stops it.")
        if not no_browser:  # some browsers do not return until they are closed
            threading.Thread(target=webbrowser.open, args=(address,), daemon=True).start()

    serve(port, announce)
