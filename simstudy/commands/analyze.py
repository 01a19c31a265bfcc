"""``simstudy analyze``."""

from pathlib import Path
from typing import Annotated, Any, ClassVar

from typer import Argument, Option

import simstudy
from simstudy.commands.help import CommandByTopic, with_options
from simstudy.commands.studies import Force, Formats, NoFigures
from simstudy.commands.terminal import progress_display, show
from simstudy.planning.options import CELLS, READING, TESTS, AnalysisOptions, declared

_TOP = "The top genes"
Plugins = Annotated[
    list[str] | None,
    Option(
        "--plugin",
        metavar="FILE.py",
        help="A file or package with procedures of your own.",
        rich_help_panel=TESTS,
    ),
]


class AnalyzeCommand(CommandByTopic):
    examples: ClassVar = {
        "From a sample sheet": "simstudy analyze matrix.csv --samples sheet.csv --control healthy",
        "By the samples' names": 'simstudy analyze matrix.csv --group "control=wt_*" --group "ko=ko_*"',
        "RNA-seq, in batches": "simstudy analyze counts.csv --counts --samples sheet.csv --adjust-for batch",
        "Two samples from each patient": "simstudy analyze matrix.csv --samples sheet.csv --pair patient",
        "Arms, before and after": "simstudy analyze data.csv --samples s.csv --pair id --interaction visit",
        "A slope": "simstudy analyze matrix.csv --samples sheet.csv --predictor age --adjust-for sex",
        "Lanes of one mouse": "simstudy analyze counts.csv --counts --samples sheet.csv --unit mouse",
        "Cells of one type": "simstudy analyze cells.h5ad --unit donor --cell-type B --control healthy",
        "The types' shares": "simstudy analyze cells.h5ad --unit donor --shares --control healthy",
    }


@with_options(declared(AnalysisOptions))
def analyze(
    matrix: Annotated[Path, Argument(metavar="MATRIX", help="Genes in rows, samples in columns.")],
    counts: Annotated[
        bool, Option("--counts", help="The values are RNA-seq read counts.", rich_help_panel=READING)
    ] = False,
    procedures: Annotated[
        str | None,
        Option(
            metavar="LIST",
            help="Separated by commas. Default: TT-BH,MT-BH; for counts Voom-BH, for shares MT-BH.",
            rich_help_panel=TESTS,
        ),
    ] = None,
    output: Annotated[
        Path,
        Option(
            metavar="FILE.csv",
            help="The per-gene table: .csv, .tsv, .gz or .xlsx. The report goes beside it.",
        ),
    ] = Path("analysis.csv"),
    level: Annotated[
        str,
        Option(metavar="ALPHA", help="The level at which discoveries are counted.", rich_help_panel=TESTS),
    ] = "0.05",
    storey_lambda: Annotated[
        float, Option(help="Storey's threshold for counting null genes.", rich_help_panel=TESTS)
    ] = 0.5,
    seed: Annotated[int, Option(metavar="S", help="For the resampling.", rich_help_panel=TESTS)] = 2005,
    top: Annotated[
        int,
        Option(
            metavar="K", help="Correct the top K genes' effects for their selection.", rich_help_panel=_TOP
        ),
    ] = 0,
    interval: Annotated[
        str,
        Option(
            metavar="METHOD", help="nested_percentile, bias_corrected, basic or naive.", rich_help_panel=_TOP
        ),
    ] = "nested_percentile",
    confidence: Annotated[
        str,
        Option(metavar="C", help="Of every gene's interval, and the top genes'.", rich_help_panel=TESTS),
    ] = "0.95",
    *,
    plugins: Plugins = None,
    shares: Annotated[
        bool,
        Option(
            "--shares",
            help="Test each cell type's share, in an .h5ad file or a table of cells by sample and type.",
            rich_help_panel=CELLS,
        ),
    ] = False,
    no_figures: NoFigures = False,
    formats: Formats = None,
    force: Force = False,
    **options: Any,
) -> None:
    """Apply tests and adjustments to an expression matrix."""
    options |= {name: value for name, value in locals().items() if name not in ("options", "no_figures")}
    options = {name: value for name, value in options.items() if value is not None}
    options |= {"figures": not no_figures, "formats": ",".join(formats or ())}
    from simstudy.analysis.report import analysis_answer, analysis_tables

    with progress_display() as progress:
        analysis = simstudy.analyze(progress=progress, **options)
    wrote = f"Wrote {output} and {analysis.files[-1]}."
    show([analysis_answer(analysis), *analysis_tables(analysis), "\n".join(analysis.read), wrote])
