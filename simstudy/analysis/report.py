"""The text and tables of an analysis, for report.html and for the terminal."""

from dataclasses import dataclass
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

from simstudy.analysis.data_set import DataSet
from simstudy.analysis.diagnostics import Diagnostics
from simstudy.analysis.result import Analysis
from simstudy.analysis.sample_pca import SamplePca
from simstudy.analysis.volcano import Volcano, gene_rows, volcano_data
from simstudy.presentation.page import Picture, Section, View, page
from simstudy.presentation.tables import Table, frame_as_table
from simstudy.procedures.registry import Procedure, find_procedure
from simstudy.readers import Experiment
from simstudy.results.findings import RATE_NAMES

_GENES_WITHOUT_SCRIPT = 50
FIGURES = {
    "volcano": "Each gene's difference against its significance.",
    "p_values": "The unadjusted p-values. A peak at the left is signal; the rest should be about flat.",
    "samples": "The samples' first two principal components. Samples that are alike lie close together.",
    "diagnostics": "Residuals, variances and the distribution of z.",
}
COUNT_FIGURES = {
    "ma": "Each gene's difference against its mean. The cloud should be centred on zero.",
    "libraries": "The library sizes. A dot far from the top of its bar shows an unusual composition.",
    "mean_variance": "The mean-variance trend. Genes with few reads are noisier.",
}
SHARE_FIGURES = {
    "shares": "Each replicate's share of each cell type, and the type's difference in log2 odds."
}
_RELATIVE = (
    "Shares add up to one, so when one type grows, the others' shares fall though their cells may be as many "
    "as before."
)


@dataclass(frozen=True)
class ReportData:
    """The data and intermediate results that a report of genes shows beside the `Analysis`."""

    experiment: Experiment
    data: DataSet
    procedures: list[Procedure]
    diagnostics: Diagnostics
    pca: SamplePca


def analysis_answer(analysis: Analysis) -> str:
    """A sentence that counts the first procedure's discoveries."""
    first = analysis.summary.iloc[0]
    rate = RATE_NAMES.get(find_procedure(first["procedure"]).adjustment.controls or "", "level")
    found = first["discoveries"]
    sides = f": {first['up']:,} up and {first['down']:,} down" if found and "up" in first else ""
    in_share = " in share" * analysis.shares
    change = f"change{in_share} with {analysis.predictor}" if analysis.predictor else f"differ{in_share}"
    return (
        f"{first['procedure']} finds {f'{found:,}' if found else 'none'} of {first['tested']:,} tested "
        f"{analysis.noun}s to {change}, at a {rate} of {analysis.level:g}{sides}."
    )


def analysis_tables(analysis: Analysis) -> list[Table]:
    tables = [frame_as_table(f"Discoveries among {len(analysis.table):,} {analysis.noun}s", analysis.summary)]
    if analysis.shares:
        tables.insert(0, _types_table(analysis))
    if (top := analysis.top_genes) is not None:
        caption = (
            f"Top genes, corrected for their selection ({top['method'][0]}, "
            f"{top['confidence'][0]:.0%} intervals)"
        )
        tables.append(frame_as_table(caption, top.drop(columns=["method", "confidence"])))
    return tables


def strongest_types(analysis: Analysis) -> pd.DataFrame:
    """The table in the order of the first procedure's p-values."""
    test = find_procedure(analysis.summary["procedure"][0]).test.name
    return analysis.table.sort_values(f"{test}.p", kind="stable")


def _types_table(analysis: Analysis) -> Table:
    table = strongest_types(analysis)
    shares = [name for name in table if name.startswith("share.")]
    # A list, since a group may be called as another column is.
    columns = [table["cell_type"].rename("cell type")]
    columns += [table[name].map(_percent).rename(name.removeprefix("share.")) for name in shares]
    columns += [
        table[name].map("{:.3g}".format).replace("nan", "")
        for name in ("difference", *analysis.summary["procedure"])
    ]
    return frame_as_table(
        "Each group's mean share, and the difference in log2 odds", pd.concat(columns, axis=1)
    )


def _percent(share: float) -> str:
    return f"{share:.1%}" if share >= 0.01 or not share else f"{100 * share:.2g}%"


def _diagnosis(analysis: Analysis, experiment: Experiment) -> list[str]:
    numbers, design = analysis.diagnostics, experiment.design
    as_scenario = not (experiment.counts or experiment.unmerged or design.pair is not None)
    cause = f"goes with {analysis.predictor}" if analysis.predictor else "differs between the groups"
    return [
        f"The log of the genes' true residual variances has mean {numbers['variance_log_mean']:.3f} and sd "
        f"{numbers['variance_log_sd']:.3f}"
        + ("; these are a scenario's log_mean and log_sd." if as_scenario else "."),
        "The empirical null of z could not be fitted."
        if np.isnan(numbers["null_sd"])
        else f"The empirical null of z has mean {numbers['null_mean']:.2f} and sd {numbers['null_sd']:.2f}. "
        "An sd well above 1 means that many genes differ a little, "
        f"or that something unrecorded {cause}.",
    ]


def analysis_report(
    analysis: Analysis, report_data: ReportData, volcano: Volcano, images: dict[str, bytes], table_name: str
) -> str:
    """`images` holds the figures that were drawn, by file name."""
    pictures = partial(_pictures, images)
    experiment, options = report_data.experiment, report_data.data.options
    strongest = gene_rows(analysis, volcano).iloc[volcano.strongest_first()[:_GENES_WITHOUT_SCRIPT]]
    still = [frame_as_table(f"The {len(strongest)} strongest genes; all are in {table_name}", strongest)]
    view = View(
        Path(__file__).with_suffix(".js"),
        volcano_data(analysis, volcano, table_name),
        Section("", tables=still, pictures=pictures("volcano")),
    )
    methods = [
        f"Alternative: {options.alternative.replace('_', '-')}. Resamples, where used: up to "
        f"{options.resamples:,}. A procedure's column in the table of genes holds its adjusted p-values, and "
        "the test's columns .p, .se, .low and .high the unadjusted p-value, standard error and interval."
    ]
    design = f"{experiment.design.describe()}; differences are {experiment.contrast}."
    sections = [
        Section("Findings", [design], analysis_tables(analysis), pictures("ma", "p_values")),
        *[Section("Samples", pictures=pictures("samples", "libraries"))] * bool(images),
        Section("What was read", analysis.read),
        Section(
            "Diagnostics", _diagnosis(analysis, experiment), pictures=pictures("diagnostics", "mean_variance")
        ),
        _methods(methods, report_data.procedures, experiment),
    ]
    title = f"Analysis of {Path(experiment.source).name}: {experiment.contrast}"
    return page(title, analysis_answer(analysis), "", view, sections, analysis.warnings)


def share_report(
    analysis: Analysis,
    experiment: Experiment,
    procedures: list[Procedure],
    alternative: str,
    images: dict[str, bytes],
) -> str:
    design = f"{experiment.design.describe()}; differences are {experiment.contrast}. {_RELATIVE}"
    methods = [
        "A type's share of each replicate's cells is tested as its log2 odds, with half a cell added to the "
        "type and to the rest, after propeller (Phipson et al. 2022). For a rare type, a difference of 1 is "
        f"about a doubling. Alternative: {alternative.replace('_', '-')}. A procedure's column holds its "
        "adjusted p-values."
    ]
    sections = [
        Section("Findings", [design], pictures=_pictures(images, "shares")),
        Section("Cell types", tables=analysis_tables(analysis)),
        Section("What was read", analysis.read),
        _methods(methods, procedures, experiment),
    ]
    title = f"Shares of cell types in {Path(experiment.source).name}: {experiment.contrast}"
    return page(title, analysis_answer(analysis), "", None, sections, analysis.warnings)


def _pictures(images: dict[str, bytes], *stems: str) -> list[Picture]:
    descriptions = FIGURES | COUNT_FIGURES | SHARE_FIGURES
    return [Picture(descriptions[stem], images[f"{stem}.png"]) for stem in stems if f"{stem}.png" in images]


def _methods(paragraphs: list[str], procedures: list[Procedure], experiment: Experiment) -> Section:
    meanings = [[procedure.name, procedure.describe(experiment.design)] for procedure in procedures]
    return Section("Methods", paragraphs, [Table("", ["procedure", "meaning"], meanings)])
