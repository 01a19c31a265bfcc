"""The ``simstudy`` command."""

import atexit
import gc
import os
import signal
import sys
import warnings
from typing import Annotated, Any

import typer

from simstudy.commands import analyze, inspect, library, normalize, plan, studies
from simstudy.commands.app import app as browser_app
from simstudy.commands.terminal import tell
from simstudy.errors import InputError, SimstudyError, SimstudyWarning
from simstudy.version import __version__

app = typer.Typer(
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
)
for command in (studies.reproduce, studies.run, studies.new, studies.check, studies.report):
    app.command()(command)
app.command(cls=plan.PlanCommand)(plan.plan)
app.command(cls=analyze.AnalyzeCommand)(analyze.analyze)
app.command()(inspect.inspect)
app.command()(browser_app)
app.command()(normalize.normalize)
app.command()(library.studies)
app.command("list")(studies.list_choices)
app.command()(studies.schema)


def _print_version(wanted: bool) -> None:
    if wanted:
        print(f"simstudy {__version__}")
        raise typer.Exit


@app.callback()
def _root(
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, help="Print the version.")
    ] = False,
) -> None:
    """Simulation studies of small-sample multiple testing."""


class _Stopped(BaseException):
    """Ctrl-C or a polite kill. Typer would swallow a KeyboardInterrupt without a word."""


def _stop(*_: Any) -> None:
    raise _Stopped


def _show_warning(message: Warning | str, *_: Any, **__: Any) -> None:
    tell(f"warning: {message}")


def main() -> None:
    for stream in (sys.stdout, sys.stderr):
        if reconfigure := getattr(stream, "reconfigure", None):
            reconfigure(errors="backslashreplace")
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, _stop)
    gc.set_threshold(100_000)  # importing makes many objects and no garbage
    atexit.register(gc.freeze)  # collecting the libraries' objects on the way out is time lost
    warnings.showwarning = _show_warning
    warnings.simplefilter("always", SimstudyWarning)
    try:
        app(prog_name="simstudy")
    except _Stopped:
        kept = " The finished chunks are kept, and the same command carries on from there."
        tell(f"Stopped.{kept if sys.argv[1:2] in (['run'], ['reproduce']) else ''}")
        sys.exit(1)
    except (SimstudyError, OSError, MemoryError) as error:
        if os.environ.get("SIMSTUDY_TRACEBACK"):
            raise
        tell("there is not enough memory." if isinstance(error, MemoryError) else str(error))
        sys.exit(2 if isinstance(error, InputError) else 1)
