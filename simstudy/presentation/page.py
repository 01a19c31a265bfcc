"""report.html: one file that opens offline."""

import base64
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from jinja2 import Environment, FileSystemLoader, StrictUndefined

from simstudy.presentation.tables import Table
from simstudy.version import __version__


@dataclass(frozen=True)
class Picture:
    description: str
    png: bytes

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
    explorer: dict[str, Any] | None = None  # the data of explorer.js


def page(title: str, lead: str, sections: list[Section], warnings: list[str]) -> str:
    loader = FileSystemLoader(Path(__file__).parent / "templates")
    environment = Environment(loader=loader, autoescape=True, undefined=StrictUndefined, trim_blocks=True)
    environment.policies["json.dumps_kwargs"] = {"separators": (",", ":")}
    template = environment.get_template("report.html")
    return template.render(title=title, lead=lead, sections=sections, warnings=warnings, version=__version__)
