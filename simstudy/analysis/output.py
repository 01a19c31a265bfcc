"""An analysis as files: the table, and beside it a folder with the report and figures."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from simstudy.analysis.data_set import DataSet
from simstudy.analysis.diagnostics import Diagnostics
from simstudy.analysis.gene_table import difference_for
from simstudy.analysis.result import Analysis
from simstudy.analysis.sample_map import SampleMap
from simstudy.files import unlisted
from simstudy.files.outputs import Outputs
from simstudy.presentation.page import Picture, Section, page
from simstudy.presentation.spreadsheet import csv_text, require_table_name, table_file
from simstudy.presentation.tables import Table, frame_as_table
from simstudy.procedures.counts.voom import mean_variance
from simstudy.procedures.evidence import LEVEL_GUARD
from simstudy.procedures.registry import NO_ADJUSTMENT, Procedure
from simstudy.readers import Experiment

_LISTED_GENES = 50
_FIGURES = {
    "volcano": "Each gene's difference against its significance",
    "p_values": "The histogram of unadjusted p-values",
    "samples": "The samples' first two principal components",
    "diagnostics": "Residuals, variances and the distribution of z",
}
_COUNT_FIGURES = {
    "ma": "Each gene's difference against its mean",
    "libraries": "The library sizes",
    "mean_variance": "The mean-variance trend",
}


@dataclass(frozen=True)
class Workings:
    """What the report needs besides the results."""

    experiment: Experiment
    data: DataSet
    procedures: list[Procedure]
    diagnostics: Diagnostics
    sample_map: SampleMap


def _report_folder(output: Path) -> Path:
    return output.parent / f"{output.stem}_report"


def claim_analysis(
    output: Path,
    inputs: Sequence[object],
    formats: Sequence[str],
    *,
    top_genes: bool,
    counts: bool,
    force: bool,
) -> Outputs:
    """Make sure, before the work, of every file that `write_analysis` will write."""
    require_table_name(output)
    folder = _report_folder(output)
    names = ["discoveries.csv", "report.html", *["top_genes.csv"] * top_genes]
    names += [
        f"{stem}.{kind}" for stem in (*_FIGURES, *(_COUNT_FIGURES if counts else ())) for kind in formats
    ]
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
    analysis: Analysis, workings: Workings, outputs: Outputs, output: Path, formats: Sequence[str]
) -> list[Path]:
    folder = _report_folder(output)
    files: dict[Path, bytes | str] = {
        output: table_file(analysis.table, output, digits=12),
        folder / "discoveries.csv": csv_text(analysis.summary),
    }
    if analysis.top_genes is not None:
        files[folder / "top_genes.csv"] = csv_text(analysis.top_genes)
    images = _draw(analysis, workings, formats) if formats else {}
    files |= {
        folder / name: content for name, content in images.items() if name.rpartition(".")[2] in formats
    }
    files[folder / "report.html"] = _report(analysis, workings, images, output.name)
    results = [analysis.table, analysis.summary, analysis.top_genes]
    edition = workings.experiment.contrast + "".join(
        csv_text(table) for table in results if table is not None
    )
    outputs.write(files, edition)
    outputs.clear_stale(edition)
    return list(files)


def _report(analysis: Analysis, workings: Workings, images: dict[str, bytes], table_name: str) -> str:
    def pictures(*stems: str) -> list[Picture]:
        descriptions = _FIGURES | _COUNT_FIGURES
        return [
            Picture(descriptions[stem], images[f"{stem}.png"]) for stem in stems if f"{stem}.png" in images
        ]

    experiment, options, numbers = workings.experiment, workings.data.options, analysis.diagnostics
    statistic = analysis.table.columns[2]
    strongest = analysis.table.loc[analysis.table[statistic].abs().nlargest(_LISTED_GENES).index]
    as_scenario = not (experiment.counts or experiment.design.pair is not None)
    described = [
        f"The log of the genes' true residual variances has mean {numbers['variance_log_mean']:.3f} and sd "
        f"{numbers['variance_log_sd']:.3f}"
        + ("; these are a scenario's log_mean and log_sd." if as_scenario else "."),
        "The empirical null of z could not be fitted."
        if np.isnan(numbers["null_sd"])
        else f"The empirical null of z has mean {numbers['null_mean']:.2f} and sd {numbers['null_sd']:.2f}. "
        "An sd well above 1 means that many genes differ a little, "
        "or that something unrecorded differs between the groups.",
    ]
    methods = [
        f"Alternative: {options.alternative.replace('_', '-')}. Resamples, where used: up to "
        f"{options.resamples:,}."
    ]
    meanings = [[step.name, step.describe(experiment.design)] for step in workings.procedures]
    caption = (
        f"The {len(strongest)} largest {'F' if statistic == 'F' else 'absolute t'}; all are in {table_name}"
    )
    sections = [
        Section("Findings", tables=analysis_tables(analysis), pictures=pictures("volcano", "ma", "p_values")),
        Section("Genes", tables=[frame_as_table(caption, strongest)]),
        Section("Samples", analysis.read, pictures=pictures("samples", "libraries")),
        Section("Diagnostics", described, pictures=pictures("mean_variance", "diagnostics")),
        Section("Methods", methods, [Table("", ["procedure", "meaning"], meanings)]),
    ]
    lead = f"{experiment.design.describe()}; differences are {experiment.contrast}."
    return page(f"Analysis of {Path(experiment.source).name}", lead, sections, analysis.warnings)


def _draw(analysis: Analysis, workings: Workings, formats: Sequence[str]) -> dict[str, bytes]:
    from simstudy.analysis import figures, sample_figures  # matplotlib is slow to import
    from simstudy.presentation.style import figure_style, render_all

    experiment, data, procedure = workings.experiment, workings.data, workings.procedures[0]
    p, _ = data.apply(Procedure(procedure.test, NO_ADJUSTMENT))
    found = analysis.table[procedure.name].to_numpy() <= analysis.level * LEVEL_GUARD
    difference, test = difference_for(analysis.table, procedure).to_numpy(), procedure.test.name
    words = {"found_by": f"found by {procedure.name} at {analysis.level:g}", "contrast": experiment.contrast}
    with figure_style():
        drawn = {
            "volcano": figures.volcano(experiment.genes, difference, p, found, test=test, **words),
            "p_values": figures.p_histogram(p, test),
            "samples": sample_figures.components_figure(experiment, workings.sample_map),
            "diagnostics": figures.diagnostics_figure(workings.diagnostics),
        }
        if reads := data.data.reads:
            average = data.on_all_genes(data.data.values(0).mean(axis=0))
            drawn |= {
                "ma": figures.ma_figure(average, difference, found, **words),
                "libraries": sample_figures.libraries_figure(experiment, reads.library_sizes),
                "mean_variance": figures.mean_variance_figure(mean_variance(data.data)),
            }
        return render_all(drawn, {"png", *formats})
