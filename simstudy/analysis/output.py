"""An analysis as files: the table, and beside it a folder with the report and figures."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from simstudy.analysis.data_set import DataSet
from simstudy.analysis.diagnostics import Diagnostics
from simstudy.analysis.result import Analysis
from simstudy.files import unlisted
from simstudy.files.outputs import Outputs
from simstudy.presentation.page import Picture, Section, page
from simstudy.presentation.spreadsheet import csv_text, require_table_name, table_file
from simstudy.presentation.tables import Table, frame_as_table
from simstudy.procedures.evidence import LEVEL_GUARD
from simstudy.procedures.registry import NO_ADJUSTMENT, Procedure
from simstudy.readers import Experiment

_LISTED_GENES = 50
_FIGURES = ("volcano", "p_values", "diagnostics")


def _report_folder(output: Path) -> Path:
    return output.parent / f"{output.stem}_report"


def claim_analysis(
    output: Path, inputs: Sequence[object], formats: Sequence[str], top_genes: bool, force: bool
) -> Outputs:
    """Make sure, before the work, of every file that `write_analysis` will write."""
    require_table_name(output)
    folder = _report_folder(output)
    names = ["discoveries.csv", "report.html", *["top_genes.csv"] * top_genes]
    names += [f"{stem}.{kind}" for stem in _FIGURES for kind in formats]
    outputs = Outputs("analyze", folders=[folder], beside=output, inputs=inputs, force=force)
    outputs.adopt(unlisted.analysis_files(output, folder))
    outputs.claim([output, *(folder / name for name in names)])
    return outputs


def analysis_tables(analysis: Analysis) -> list[Table]:
    tables = [frame_as_table(f"Discoveries among {len(analysis.table):,} genes", analysis.summary)]
    if (top := analysis.top_genes) is not None:
        caption = (
            f"Top genes, corrected for their selection ({top['method'][0]}, "
            f"{top['confidence'][0]:.0%} intervals)"
        )
        tables.append(frame_as_table(caption, top.drop(columns=["method", "confidence"])))
    return tables


def write_analysis(
    analysis: Analysis,
    experiment: Experiment,
    data: DataSet,
    procedures: list[Procedure],
    diagnostics: Diagnostics,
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
    contrast = f"{experiment.treatment_name} minus {experiment.control_name}"
    images = _draw(analysis, data, procedures[0], diagnostics, contrast, formats) if formats else {}
    files |= {
        folder / name: content for name, content in images.items() if name.rpartition(".")[2] in formats
    }
    pictures = {name: [Picture(name, images[f"{name}.png"])] if images else [] for name in _FIGURES}

    strongest = analysis.table.loc[analysis.table["t"].abs().nlargest(_LISTED_GENES).index]
    options, numbers = data.options, analysis.diagnostics
    described = [
        f"The log of the genes' true variances has mean {numbers['variance_log_mean']:.3f} and sd "
        f"{numbers['variance_log_sd']:.3f}; these are a scenario's log_mean and log_sd.",
        "The empirical null of z could not be fitted."
        if np.isnan(numbers["null_sd"])
        else f"The empirical null of z has mean {numbers['null_mean']:.2f} and sd {numbers['null_sd']:.2f}. "
        "An sd well above 1 means that many genes differ a little, "
        "or that something unrecorded differs between the groups.",
    ]
    methods = [
        f"{experiment.control_name}: {', '.join(experiment.control_samples)}.",
        f"{experiment.treatment_name}: {', '.join(experiment.treatment_samples)}.",
        f"Alternative: {options.alternative.replace('_', '-')}. "
        f"Resamples, where used: up to {options.resamples:,}.",
    ]
    sections = [
        Section(
            "Findings", tables=analysis_tables(analysis), pictures=pictures["volcano"] + pictures["p_values"]
        ),
        Section(
            "Genes",
            tables=[
                frame_as_table(
                    f"The {len(strongest)} largest absolute t; all are in {output.name}", strongest
                )
            ],
        ),
        Section("Diagnostics", described, pictures=pictures["diagnostics"]),
        Section(
            "Methods",
            methods,
            [
                Table(
                    "",
                    ["procedure", "meaning"],
                    [[step.name, step.describe(data.data.design)] for step in procedures],
                )
            ],
        ),
    ]
    lead = (
        f"{len(experiment.treatment)} against {len(experiment.control)} arrays; differences are {contrast}."
    )
    files[folder / "report.html"] = page(
        f"Analysis of {Path(experiment.source).name}", lead, sections, analysis.warnings
    )
    results = [analysis.table, analysis.summary, analysis.top_genes]
    edition = contrast + "".join(csv_text(table) for table in results if table is not None)
    outputs.write(files, edition)
    outputs.clear_stale(edition)
    return list(files)


def _draw(
    analysis: Analysis,
    data: DataSet,
    procedure: Procedure,
    diagnostics: Diagnostics,
    contrast: str,
    formats: Sequence[str],
) -> dict[str, bytes]:
    from simstudy.analysis import figures  # matplotlib is slow to import
    from simstudy.presentation.style import figure_style, render_all

    p, _ = data.apply(Procedure(procedure.test, NO_ADJUSTMENT))
    found = analysis.table[procedure.name].to_numpy() <= analysis.level * LEVEL_GUARD
    found_by, test = f"found by {procedure.name} at {analysis.level:g}", procedure.test.name
    with figure_style():
        drawn = {
            "volcano": figures.volcano(
                analysis.table, p, found, test=test, found_by=found_by, contrast=contrast
            ),
            "p_values": figures.p_histogram(p, test),
            "diagnostics": figures.diagnostics_figure(diagnostics),
        }
        return render_all(drawn, {"png", *formats})
