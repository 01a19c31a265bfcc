"""report.html: one file that opens offline, with the answer and its chart first."""

import base64
import math
import re
from dataclasses import dataclass, field
from functools import cache
from pathlib import Path
from typing import Any

from jinja2 import Environment, FileSystemLoader, StrictUndefined, Template

from simstudy.presentation.palette import PALETTE
from simstudy.presentation.tables import Table
from simstudy.version import __version__

_NUMERIC = re.compile(r"[-+\d(][-+\d.,e%() ]*(to [-+\d.,e]+\)?)?|")


@dataclass(frozen=True)
class Picture:
    description: str
    png: bytes

    @property
    def width(self) -> int:
        """In pixels, from the PNG's header."""
        return int.from_bytes(self.png[16:20])

    @property
    def address(self) -> str:
        return "data:image/png;base64," + base64.b64encode(self.png).decode()


@dataclass(frozen=True)
class Section:
    title: str
    paragraphs: list[str] = field(default_factory=list)
    tables: list[Table] = field(default_factory=list)
    pictures: list[Picture] = field(default_factory=list)
    code: str = ""
    live: bool = False  # the view's script puts a table here, in #live


@dataclass(frozen=True)
class View:
    """What follows the answer. `script` draws `data` into #view, with elements.js and chart.js."""

    script: Path
    data: dict[str, Any]
    still: Section  # for a reader without JavaScript


def rounded(value: float, digits: int = 4) -> float | None:
    """A number for a view's data: short, and null where JSON has no spelling for it."""
    return float(f"{value:.{digits}g}") if math.isfinite(value) else None


def _alignments(table: Table) -> list[str]:
    return [
        "number" if all(_NUMERIC.fullmatch(row[column]) for row in table.rows) else "words"
        for column in range(len(table.header))
    ]


@cache
def _template(name: str) -> Template:
    loader = FileSystemLoader(Path(__file__).parent / "templates")
    environment = Environment(loader=loader, autoescape=True, undefined=StrictUndefined, trim_blocks=True)
    environment.policies["json.dumps_kwargs"] = {"separators": (",", ":"), "allow_nan": False}
    return environment.get_template(name)


def page(
    title: str, answer: str, about: str, view: View | None, sections: list[Section], warnings: list[str]
) -> str:
    return _template("report.html").render(
        title=title, answer=answer, about=about, view=view, script=view and view.script.read_text("utf-8"),
        sections=sections, warnings=warnings, alignments=_alignments, palette=PALETTE, version=__version__,
    )  # fmt: skip


def fragment(paragraphs: list[str], table: Table | None) -> str:
    """HTML for a notebook's cell."""
    return _template("fragment.html").render(paragraphs=paragraphs, table=table, alignments=_alignments)
