"""Results to standard output; progress and warnings to standard error. Users' text is never markup."""

import sys
import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from simstudy.presentation.tables import Table

_SECONDS_BETWEEN_LINES = 10


def _printable(text: str) -> str:
    return "".join(letter if letter.isprintable() or letter == "\n" else " " for letter in text)


def tell(text: str) -> None:
    print(_printable(text), file=sys.stderr, flush=True)


def show(parts: Iterable["Table | str"]) -> None:
    from rich import box
    from rich.console import Console
    from rich.table import Column
    from rich.table import Table as RichTable
    from rich.text import Text

    console = Console(width=None if sys.stdout.isatty() else 200, highlight=False)
    for part in parts:
        console.print(
            Text(_printable(part if isinstance(part, str) else part.caption)),
            soft_wrap=not sys.stdout.isatty(),
        )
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
        console.print()


def duration(seconds: float) -> str:
    for unit, size in (("days", 86400), ("hours", 3600), ("minutes", 60)):
        if seconds >= 2 * size:
            return f"{seconds / size:,.0f} {unit}"
    return f"{max(seconds, 2):.0f} seconds"


@contextmanager
def progress_display() -> Iterator[Callable[[str, float], None]]:
    """A bar on a terminal, and an occasional line in a log."""
    if not sys.stderr.isatty():
        yield _progress_lines()
        return
    from rich.console import Console
    from rich.progress import BarColumn, Progress, TaskProgressColumn, TextColumn, TimeRemainingColumn

    columns = (
        TextColumn("{task.description}", markup=False),
        BarColumn(),
        TaskProgressColumn(),
        TimeRemainingColumn(),
    )
    with Progress(*columns, console=Console(stderr=True), transient=True, redirect_stdout=False) as bar:
        task, current = bar.add_task("", total=1, visible=False), ""

        def update(label: str, done: float) -> None:
            nonlocal current
            if label != current or done == 0:
                current = label
                bar.reset(task, description=_printable(label))
            bar.update(task, completed=done, visible=done < 1)

        yield update


def _progress_lines() -> Callable[[str, float], None]:
    current, started, last_line = "", 0.0, 0.0

    def update(label: str, done: float) -> None:
        nonlocal current, started, last_line
        now = time.monotonic()
        if label != current or done == 0:
            current, started, last_line = label, now, now - _SECONDS_BETWEEN_LINES + 2
        elif done >= 1 and now - started > 2:
            tell(f"{label}: 100%, in {duration(now - started)}")
        elif now - last_line > _SECONDS_BETWEEN_LINES:
            last_line = now
            tell(f"{label}: {done:.0%}, about {duration((now - started) * (1 - done) / done)} remaining")

    return update
