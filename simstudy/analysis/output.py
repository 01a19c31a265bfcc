"""An analysis as files: the table, and beside it a folder with the report and figures."""

from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

from simstudy.analysis.report import (
    COUNT_FIGURES,
    FIGURES,
    SHARE_FIGURES,
    ReportData,
    analysis_report,
    share_report,
)
from simstudy.analysis.result import Analysis
from simstudy.analysis.volcano import Volcano
from simstudy.files.outputs import Outputs
from simstudy.presentation.spreadsheet import csv_text, header_of, require_table_name, table_file
from simstudy.procedures.counts.voom import mean_variance
from simstudy.procedures.registry import Procedure
from simstudy.readers import Experiment


def _report_folder(output: Path) -> Path:
    return output.parent / f"{output.stem}_report"


def claim_analysis(
    output: Path,
    inputs: Sequence[object],
    formats: Sequence[str],
    *,
    top_genes: bool,
    counts: bool,
    shares: bool,
    force: bool,
) -> Outputs:
    """Make sure, before the work, of every file that `write_analysis` will write."""
    require_table_name(output)
    folder = _report_folder(output)
    names = ["discoveries.csv", "report.html", *["top_genes.csv"] * top_genes]
    stems = SHARE_FIGURES if shares else FIGURES | (COUNT_FIGURES if counts else {})
    names += [f"{stem}.{kind}" for stem in stems for kind in formats]
    outputs = Outputs("analyze", folders=[folder], beside=output, inputs=inputs, force=force)
    if header_of(output)[:3] == ["gene", "difference", "t"]:
        outputs.presume(output)
    outputs.claim([output, *(folder / name for name in names)])
    return outputs


class Rendered(NamedTuple):
    report: str
    images: dict[str, bytes]  # by file name


def render_genes(
    analysis: Analysis, report_data: ReportData, output: Path, formats: Sequence[str]
) -> Rendered:
    volcano = Volcano.of(analysis, report_data.procedures[0], report_data.experiment.contrast)
    images = _draw(volcano, report_data, formats) if formats else {}
    return Rendered(analysis_report(analysis, report_data, volcano, images, output.name), images)


def render_shares(
    analysis: Analysis,
    experiment: Experiment,
    procedures: list[Procedure],
    alternative: str,
    formats: Sequence[str],
) -> Rendered:
    images = {}
    if formats:
        from simstudy.analysis.share_figure import shares_figure  # matplotlib is slow to import
        from simstudy.presentation.style import figure_style, render_all

        with figure_style():
            images = render_all(
                {"shares": shares_figure(analysis, experiment, procedures[0])}, {"png", *formats}
            )
    return Rendered(share_report(analysis, experiment, procedures, alternative, images), images)


def write_analysis(
    analysis: Analysis,
    rendered: Rendered,
    contrast: str,
    outputs: Outputs,
    output: Path,
    formats: Sequence[str],
) -> list[Path]:
    folder = _report_folder(output)
    files: dict[Path, bytes | str] = {
        output: table_file(analysis.table, output, digits=12),
        folder / "discoveries.csv": csv_text(analysis.summary),
    }
    if analysis.top_genes is not None:
        files[folder / "top_genes.csv"] = csv_text(analysis.top_genes)
    files |= {
        folder / name: content
        for name, content in rendered.images.items()
        if name.rpartition(".")[2] in formats
    }
    files[folder / "report.html"] = rendered.report
    results = [analysis.table, analysis.summary, analysis.top_genes]
    edition = contrast + "".join(csv_text(table) for table in results if table is not None)
    outputs.write(files, edition)
    outputs.clear_stale(edition)
    return list(files)


def _draw(volcano: Volcano, report_data: ReportData, formats: Sequence[str]) -> dict[str, bytes]:
    from simstudy.analysis import figures, sample_figures  # matplotlib is slow to import
    from simstudy.presentation.style import figure_style, render_all

    experiment, data = report_data.experiment, report_data.data
    with figure_style():
        drawn = {
            "volcano": figures.volcano_figure(volcano),
            "p_values": figures.p_histogram(volcano.p, volcano.test),
            "samples": sample_figures.components_figure(experiment, report_data.pca),
            "diagnostics": figures.diagnostics_figure(report_data.diagnostics),
        }
        if reads := data.data.reads:
            average = data.on_all_genes(data.data.values(0).mean(axis=0))
            drawn |= {
                "ma": figures.ma_figure(volcano, average),
                "libraries": sample_figures.libraries_figure(experiment, reads.library_sizes),
                "mean_variance": figures.mean_variance_figure(mean_variance(data.data)),
            }
        return render_all(drawn, {"png", *formats})
