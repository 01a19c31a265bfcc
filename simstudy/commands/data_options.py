"""Options of every command that reads an expression matrix."""

from pathlib import Path
from typing import Annotated

import typer

_PANEL = "Reading the data"

Samples = Annotated[
    Path | None,
    typer.Option(
        "--samples", metavar="SHEET", help="Table with the columns sample and group.", rich_help_panel=_PANEL
    ),
]
Control = Annotated[
    str | None, typer.Option("--control", metavar="GROUP", help="The control group.", rich_help_panel=_PANEL)
]
Treatment = Annotated[
    str | None,
    typer.Option(
        "--treatment",
        metavar="GROUP",
        help="The group to compare with the control, if there are more than two.",
        rich_help_panel=_PANEL,
    ),
]
Group = Annotated[
    list[str] | None,
    typer.Option(
        "--group",
        metavar="NAME=SAMPLES",
        help="A group, in place of --samples: 'ALL=s1,s2,s3' or 'ALL=ALL_*'. Give it once per group.",
        rich_help_panel=_PANEL,
    ),
]
Log2 = Annotated[
    bool, typer.Option("--log2", help="Take log2 of counts or unlogged intensities.", rich_help_panel=_PANEL)
]
GroupColumn = Annotated[
    str | None,
    typer.Option(
        "--group-column", metavar="NAME", help="The sample sheet's column of groups.", rich_help_panel=_PANEL
    ),
]
GeneColumn = Annotated[
    str | None,
    typer.Option(
        "--gene-column", metavar="NAME", help="The matrix's column of gene names.", rich_help_panel=_PANEL
    ),
]
Worksheet = Annotated[
    str | None,
    typer.Option(
        "--worksheet", metavar="NAME", help="The worksheet that holds the matrix.", rich_help_panel=_PANEL
    ),
]
Decimal = Annotated[
    str | None,
    typer.Option(
        "--decimal",
        metavar="MARK",
        help="The decimal mark, '.' or ',', if the numbers do not show it.",
        rich_help_panel=_PANEL,
    ),
]
