"""Results to standard output; progress and warnings to standard error. Users' text is never markup."""

import sys
import textwrap
import threading
import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from simstudy.presentation.tables import Table

_WIDTH = 100
_SECONDS_BETWEEN_LINES = 10.0
_BRIEF_SECONDS = 2.0  # work that ends sooner needs no line


class Verbatim(str):
    """Text to be copied, which gets no line breaks."""


def _printable(text: str) -> str:
    return "".join(letter if letter.isprintable() or letter == "\n" else " " for letter in text)


def tell(text: str) -> None:
    print(_printable(text), file=sys.stderr, flush=True)


def show(parts: Iterable["Table | str"], *, wrap: bool = False, end: str = "\n") -> None:
    """Tables fit `_WIDTH`. Text is wrapped on a terminal, or on request; a log's sentences stay whole."""
    from rich import box
    from rich.console import Console
    from rich.table import Column
    from rich.table import Table as RichTable
    from rich.text import Text

    console = Console(highlight=False)
    console.width = min(console.width, _WIDTH) if sys.stdout.isatty() else _WIDTH
    for part in parts:
        text = _printable(part if isinstance(part, str) else part.caption)
        if (wrap or sys.stdout.isatty()) and not isinstance(part, Verbatim):
            text = "\n".join(
                textwrap.fill(line, console.width, break_long_words=False, break_on_hyphens=False)
                for line in text.split("\n")
            )
        console.print(Text(text), soft_wrap=True)
        if not isinstance(part, str) and part.rows:
            crowded = len(part.header) > 8
            names = (
                name.replace("-", "-\n", 1).replace(" ", "\n", 1) if crowded else name for name in part.header
            )
            columns = (Column(Text(name), overflow="fold") for name in names)
            table = RichTable(
                *columns,
                box=box.SIMPLE_HEAD,
                show_edge=False,
                padding=(0, 0 if crowded else 1),
                pad_edge=False,
            )
            for row in part.rows:
                table.add_row(
                    *(Text(_printable(value)) for value in row),
                    style="bold" if row[-1] == "differs" else None,
                )
            console.print(table)
        console.print(end=end)


def duration(seconds: float) -> str:
    for unit, size in (("days", 86400), ("hours", 3600), ("minutes", 60)):
        if seconds >= 2 * size:
            return f"{seconds / size:,.0f} {unit}"
    return f"{max(seconds, 2):.0f} seconds"


@contextmanager
def progress_display() -> Iterator[Callable[[str, float], None]]:
    """A bar on a terminal, and an occasional line in a log. Both go on through one long step."""
    with _progress_bar() if sys.stderr.isatty() else _progress_lines() as update:
        yield update


@contextmanager
def _progress_bar() -> Iterator[Callable[[str, float], None]]:
    from rich import progress
    from rich.console import Console

    columns = (
        progress.SpinnerColumn("line"),
        progress.TextColumn("{task.description}", markup=False),
        progress.BarColumn(),
        progress.TaskProgressColumn(),
        progress.TimeElapsedColumn(),
        progress.TimeRemainingColumn(),
    )
    console = Console(stderr=True)
    with progress.Progress(*columns, console=console, transient=True, redirect_stdout=False) as bar:
        between, task, current = bar.add_task("working", total=None), bar.add_task("", visible=False), ""

        def update(label: str, done: float) -> None:
            nonlocal current
            if label != current or done == 0:
                current = label
                bar.reset(task, total=1, description=_printable(label))
            bar.update(task, completed=done, visible=done < 1)
            bar.update(between, visible=done >= 1)

        yield update


class _Log:
    def __init__(self) -> None:
        self.label, self.done = "", 1.0
        self.opened = self.started = self.advanced = time.monotonic()
        self.due = self.opened + _SECONDS_BETWEEN_LINES

    def update(self, label: str, done: float) -> None:
        now = time.monotonic()
        if label != self.label or done == 0:
            self.started, self.due = now, min(self.due, now + _BRIEF_SECONDS)
        self.label, self.done, self.advanced = label, done, now
        if done >= 1:
            self.due = now + _SECONDS_BETWEEN_LINES
            if now - self.started > _BRIEF_SECONDS:
                tell(f"{label}: 100%, in {duration(now - self.started)}")

    def beat(self) -> None:
        if (now := time.monotonic()) < self.due:
            return
        self.due, done = now + _SECONDS_BETWEEN_LINES, self.done
        if done >= 1:
            tell(f"still working after {duration(now - self.opened)}")
        elif done == 0 or self.advanced == self.started or now - self.advanced > _SECONDS_BETWEEN_LINES:
            tell(f"{self.label}: {done:.0%}, still working after {duration(now - self.started)}")
        else:
            remaining = (self.advanced - self.started) * (1 - done) / done
            tell(f"{self.label}: {done:.0%}, about {duration(remaining)} remaining")


@contextmanager
def _progress_lines() -> Iterator[Callable[[str, float], None]]:
    log, finished = _Log(), threading.Event()

    def keep_time() -> None:
        while not finished.wait(_BRIEF_SECONDS / 4):
            log.beat()

    (clock := threading.Thread(target=keep_time, daemon=True)).start()
    try:
        yield log.update
    finally:
        finished.set()
        clock.join()
