"""``simstudy analyze``."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

import simstudy
from simstudy.commands import data_options as data
from simstudy.commands.studies import Force, Formats, NoFigures
from simstudy.commands.terminal import progress_display, show

Alternative = Annotated[
    str | None, Option(metavar="SIDE", help="two_sided, greater (higher under treatment) or less.")
]
Resamples = Annotated[
    str | None, Option(metavar="B", help="Resamples for PT, BW, BA, maxT and minP. Default: 999.")
]
Plugins = Annotated[
    list[str] | None,
    Option("--plugin", metavar="FILE.py", help="A file or package with procedures of your own."),
]


def analyze(
    matrix: Annotated[Path, Argument(metavar="MATRIX", help="Genes in rows, samples in columns.")],
    samples: data.Samples = None,
    control: data.Control = None,
    treatment: data.Treatment = None,
    group: data.Group = None,
    procedures: Annotated[str, Option(metavar="LIST", help="Separated by commas.")] = "TT-BH,MT-BH",
    output: Annotated[
        Path,
        Option(
            metavar="FILE.csv",
            help="The per-gene table: .csv, .tsv, .gz or .xlsx. The report goes beside it.",
        ),
    ] = Path("analysis.csv"),
    level: Annotated[
        str, Option(metavar="ALPHA", help="The level at which discoveries are counted.")
    ] = "0.05",
    alternative: Alternative = None,
    resamples: Resamples = None,
    storey_lambda: Annotated[float, Option(help="Storey's threshold for counting null genes.")] = 0.5,
    seed: Annotated[int, Option(metavar="S", help="For the resampling.")] = 2005,
    top: Annotated[
        int, Option(metavar="K", help="Correct the top K genes' effects for their selection.")
    ] = 0,
    interval: Annotated[
        str, Option(metavar="METHOD", help="nested_percentile, bias_corrected, basic or naive.")
    ] = "nested_percentile",
    confidence: Annotated[str, Option(metavar="C", help="Of the top genes' intervals.")] = "0.95",
    plugins: Plugins = None,
    log2: data.Log2 = False,
    group_column: data.GroupColumn = None,
    gene_column: data.GeneColumn = None,
    worksheet: data.Worksheet = None,
    decimal: data.Decimal = None,
    no_figures: NoFigures = False,
    formats: Formats = None,
    force: Force = False,
) -> None:
    """Apply tests and adjustments to an expression matrix."""
    from simstudy.analysis.output import analysis_tables

    with progress_display() as progress:
        analysis = simstudy.analyze(
            matrix, samples, control=control, treatment=treatment, groups=group, procedures=procedures,
            level=level, alternative=alternative or "two_sided", resamples=resamples or 999,
            storey_lambda=storey_lambda, seed=seed, top=top, interval=interval, confidence=confidence,
            plugins=plugins or (), output=output, figures=not no_figures, formats=",".join(formats or ()),
            progress=progress, log2=log2, group_column=group_column, gene_column=gene_column,
            worksheet=worksheet, decimal=decimal, force=force,
        )  # fmt: skip
    show([*analysis_tables(analysis), f"Wrote {output} and {analysis.files[-1]}."])
