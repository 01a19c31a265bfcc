"""``simstudy normalize``."""

from pathlib import Path
from typing import Annotated, Any

import typer

from simstudy.commands.help import with_options
from simstudy.commands.studies import Force
from simstudy.planning.options import PLAN_OPTIONS


@with_options({name: PLAN_OPTIONS[name] for name in ("decimal", "encoding")})
def normalize(
    spots: Annotated[
        list[Path],
        typer.Argument(metavar="SPOTS...", help="One file per array: spot, block, red, green."),
    ],
    output: Annotated[
        Path,
        typer.Option("--output", metavar="FILE.csv", help="The matrix to write: .csv, .tsv, .gz or .xlsx."),
    ],
    span: Annotated[float, typer.Option(help="Share of a block's spots in each local fit.")] = 0.4,
    dye_swap: Annotated[
        list[str] | None,
        typer.Option(
            metavar="ARRAY",
            help="An array with swapped dyes, whose sign is reversed. Give it once per array.",
        ),
    ] = None,
    no_figures: Annotated[bool, typer.Option("--no-figures", help="Do not draw the MA plots.")] = False,
    *,
    force: Force = False,
    **reading: Any,
) -> None:
    """Normalise two-colour arrays by print-tip loess."""
    from simstudy.analysis import normalization

    result = normalization.normalize(
        spots,
        span=span,
        output=output,
        figures=not no_figures,
        dye_swap=dye_swap or (),
        force=force,
        **reading,
    )
    for array, missing in result.missing.items():
        swapped = ", sign reversed" if array in result.dye_swap else ""
        typer.echo(f"{array}: {len(result.table):,} spots, {missing:,} missing{swapped}")
    for path in result.files:
        typer.echo(f"Wrote {path}")
