"""`analyze`: the procedures of the simulations on a user's own data."""

import inspect
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from simstudy.analysis.data_set import DataSet, checked_covariate
from simstudy.analysis.diagnostics import diagnose
from simstudy.analysis.gene_table import discoveries, gene_table
from simstudy.analysis.output import claim_analysis, render_genes, render_shares, write_analysis
from simstudy.analysis.report import ReportData
from simstudy.analysis.result import Analysis
from simstudy.analysis.sample_pca import sample_pca
from simstudy.analysis.shares import share_cautions, share_data, share_table
from simstudy.analysis.top_genes import corrected_top_genes
from simstudy.errors import InputError, input_error, unknown_keyword, warn
from simstudy.execution.runner import Progress
from simstudy.model.streams import Streams, digest
from simstudy.procedures.data_sets import Annotations
from simstudy.procedures.options import Options
from simstudy.procedures.plugins.loading import load_plugins
from simstudy.procedures.r.session import ending_r
from simstudy.procedures.registry import Procedure
from simstudy.procedures.resampling.top_gene_intervals import METHODS, Selection
from simstudy.procedures.smallest_p import unreachable_levels
from simstudy.readers import Experiment, input_files, load_experiment
from simstudy.scenario.fields import PROBABILITY, Choice, Number
from simstudy.scenario.tree import ScenarioError, from_python
from simstudy.studies.loading import SEED, figure_formats
from simstudy.studies.testing import PROCEDURES, ProcedureOptions, procedure_for

if TYPE_CHECKING:
    from anndata import AnnData

_FEWEST_TO_BOOTSTRAP = 6


@ending_r()
def analyze(
    matrix: "str | Path | pd.DataFrame | AnnData",
    samples: str | Path | pd.DataFrame | pd.Series | Mapping[str, Any] | None = None,
    *,
    control: str | None = None,
    treatment: str | None = None,
    counts: bool = False,
    shares: bool = False,
    procedures: str | Sequence[str | Mapping[str, Any]] | None = None,
    covariate: pd.Series | Mapping[str, float] | Sequence[float] | None = None,
    level: float | str = 0.05,
    alternative: str = "two_sided",
    resamples: int | str = 999,
    storey_lambda: float = 0.5,
    seed: int = 2005,
    top: int = 0,
    interval: str = "nested_percentile",
    confidence: float | str = 0.95,
    plugins: Sequence[str | Path] = (),
    output: str | Path | None = None,
    figures: bool = True,
    formats: str | Sequence[str] = "png",
    force: bool = False,
    progress: Progress | None = None,
    **reading: Any,
) -> Analysis:
    """Test every gene of an experiment.

    Parameters
    ----------
    matrix : DataFrame, AnnData or path
        Genes in rows and samples in columns, on the log2 scale; with `counts`, RNA-seq read counts.
    samples : DataFrame, Series, dict or path
        Each sample's group.
    control, treatment : str
        The groups to compare. `treatment` is needed only if there are more than two.
    shares : bool
        Test each cell type's share of the cells, in an .h5ad file or a table of cells by sample and type.
    procedures : str or sequence of str
        Such as ``"TT-BH,maxTsd-P"``. Default: TT-BH and MT-BH; Voom-BH for counts, and MT-BH for shares.
        An entry may be a dict with options, as in ``{"name": "MT-kHolm", "k": 3}``.
    covariate : Series, dict or sequence of float, optional
        A number for each gene, by its name or in the matrix's order, for WBH and for functions of your own.
    level : float
        At which the summary counts discoveries.
    alternative : {"two_sided", "greater", "less"}
        ``greater`` looks for genes that are higher under treatment.
    resamples : int
        If there are no more relabellings than this, all of them are enumerated.
    top, interval, confidence
        How many top genes get corrected intervals, and by which method; the confidence of all intervals.
    plugins : sequence of path or str
        Python files or packages that register procedures.
    output : path, optional
        The table: .csv, .tsv, either with .gz, or .xlsx. The report and figures go in a folder beside it.
    force : bool
        Replace files that simstudy did not write, or that were edited.
    **reading
        The design: ``pair, unit, adjust_for, all_groups, contrast, interaction, predictor``; see
        docs/designs.md. The files:
        ``groups, log2, group_column, sample_column, gene_column, worksheet, decimal, zeros, missing,
        encoding, strand, layer, tx2gene, where, gene_where, ignore, transpose``; see docs/input-files.md.
        Single cells: ``cell_type, cell_type_column, fewest_cells``; see the same page.

    Examples
    --------
    >>> data = pd.DataFrame([[1, 2, 3, 7, 8, 9]], index=["g1"], columns=list("abcxyz"))
    >>> groups = {"control": ["a", "b", "c"], "drug": ["x", "y", "z"]}
    >>> analyze(data, groups, procedures="TT").table.iloc[:, :4].round(4)
      gene  difference       t      TT
    0   g1         6.0  7.3485  0.0018
    """
    keywords = {*inspect.signature(analyze).parameters, *inspect.signature(load_experiment).parameters}
    keywords -= {"reading", "cell_squares", "allow_lone_samples"}
    if unknown := [name for name in reading if name not in keywords]:
        raise unknown_keyword(unknown[0], "analyze", sorted(keywords))
    plugins = [plugins] if isinstance(plugins, str | Path) else plugins
    load_plugins(plugins)
    chosen = None if procedures is None else _procedures(procedures)
    at_level, coverage = PROBABILITY.argument(level, "level"), PROBABILITY.argument(confidence, "confidence")
    top, interval = (
        Number(0, 100, whole=True).argument(top, "top"),
        Choice(*METHODS).argument(interval, "interval"),
    )
    if shares:
        _refuse_for_shares(chosen or [], top, reading.get("cell_type"))
    file_formats = figure_formats(figures, formats)
    streams = Streams(SEED.argument(seed, "seed"), digest("analysis"))
    if output is not None:
        outputs = claim_analysis(
            Path(output),
            [*input_files(matrix, samples, reading.get("tx2gene")), *plugins],
            file_formats,
            top_genes=bool(top),
            counts=counts or bool(reading.get("unit")),  # a unit's rows may prove to be single cells
            shares=shares,
            force=force,
        )

    experiment = load_experiment(
        matrix,
        samples,
        control=control,
        treatment=treatment,
        counts=counts,
        shares=shares,
        cell_squares=False,
        allow_lone_samples=True,
        progress=progress,
        **reading,
    )
    design, counts = experiment.design, experiment.counts
    chosen = chosen or _procedures("MT-BH" if shares else "Voom-BH" if counts else "TT-BH,MT-BH")
    options = _options(
        experiment, chosen, alternative=alternative, resamples=resamples, storey_lambda=storey_lambda
    )
    if top and design.features:
        raise InputError(
            f"--top bootstraps two independent groups, and this design has {design.features[0]}. Leave it "
            "out."
        )

    if top and min(design.sizes) < 2:
        raise InputError("--top resamples within each group, and one has a single sample. Leave it out.")

    if shares:
        data = share_data(experiment, options, streams.generator)
    else:
        data = DataSet.of(design, experiment.values, options, streams.generator, counts=counts)
    data = data.annotated(at_level, _annotations(experiment, covariate, chosen))
    if not data.kept.any():
        raise input_error(
            "the filter keeps no gene: none has about 10 reads in enough samples.", experiment.source
        )
    table, notes = gene_table(experiment, data, chosen, coverage, bool(reading.get("all_groups")), progress)
    for procedure in chosen:
        tested = max(table[procedure.name].count(), 1)
        notes += filter(None, [unreachable_levels(procedure, design, tested, options, [at_level])])
    top_genes = None
    if top:
        selection = Selection(top, by_absolute_t=True)
        top_genes = corrected_top_genes(
            experiment.genes, data, selection, interval, coverage, streams, progress
        )
        if min(design.sizes) < _FEWEST_TO_BOOTSTRAP and interval != "naive":
            notes.append(
                f"with {min(design.sizes)} samples in a group, bootstrap intervals are wide and only rough."
            )
    report_data = None
    if shares:  # a few types show neither a distribution of variances nor an outlying sample
        table = share_table(table, experiment)
        notes += share_cautions(table, experiment, chosen[0].name, at_level)
    else:
        values = data.data.values(0)
        report_data = ReportData(
            experiment, data, chosen, diagnose(design, values), sample_pca(experiment, values)
        )
        notes += filter(None, [report_data.pca.caution()])
    for note in notes:
        warn(note)

    analysis = Analysis(
        table,
        discoveries(table, chosen, at_level, signed=design.tested == 1),
        at_level,
        top_genes,
        report_data.diagnostics.numbers() if report_data else {},
        [*experiment.cautions, *notes],
        read=[*experiment.describe(), *_filter_note(data)],
        outliers=report_data.pca.outliers if report_data else [],
        predictor=experiment.terms.predictor,
    )
    if output is None:
        return analysis
    if report_data:
        rendered = render_genes(analysis, report_data, Path(output), file_formats)
    else:
        rendered = render_shares(analysis, experiment, chosen, options.alternative, file_formats)
    files = write_analysis(analysis, rendered, experiment.contrast, outputs, Path(output), file_formats)
    return replace(analysis, files=files)


def _refuse_for_shares(procedures: list[Procedure], top: int, cell_type: str | None) -> None:
    if cell_type is not None:
        raise InputError("--shares tests the share of every cell type. Leave out --cell-type.")
    if top:
        raise InputError("--top is for genes, chosen among thousands. With --shares, leave it out.")
    if of_reads := [procedure.name for procedure in procedures if procedure.test.needs_counts]:
        raise InputError(f"{of_reads[0]} models read counts, and --shares tests logits. Use MT-BH.")


def _procedures(names: str | Sequence[str | Mapping[str, Any]]) -> list[Procedure]:
    return [procedure_for(entry) for entry in PROCEDURES.argument(names, "procedures")]


def _options(experiment: Experiment, procedures: list[Procedure], **given: Any) -> Options:
    try:
        settings = ProcedureOptions.model_validate(from_python(given | {"exact": True}))
        for procedure in procedures:
            settings.check_procedure(
                procedure, experiment.design, "counts" if experiment.counts else "values"
            )
    except ScenarioError as error:
        raise InputError(error.cause) from None
    return settings.options()


def _annotations(experiment: Experiment, covariate: Any, procedures: list[Procedure]) -> Annotations:
    for procedure in procedures:
        if "differential" in procedure.needs:
            raise InputError(
                f"{procedure.name} is an oracle, which needs the truth that only a simulation has."
            )
        if "covariate" in procedure.needs and covariate is None:
            raise InputError(
                f"{procedure.name} needs a covariate. In Python, give analyze a `covariate` for each gene."
            )
    if isinstance(covariate, pd.Series | Mapping):
        covariate = list(map({str(gene): value for gene, value in covariate.items()}.get, experiment.genes))
    design = experiment.design
    sheet = {
        "group": design.group,
        "pair": design.pair,
        "factor": design.crossed,
        "predictor": design.predictor,
    }
    samples = {name: column for name, column in sheet.items() if column is not None}
    return Annotations(
        covariate=checked_covariate(covariate, np.ones(len(experiment.genes), bool)), samples=samples
    )


def _filter_note(data: DataSet) -> list[str]:
    if data.data.reads is None:
        return []
    return [
        f"The filter keeps {data.kept.sum():,} of {len(data.kept):,} genes; the others have too few "
        "reads, and are "
        "not tested or counted. Libraries were normalised by TMM."
    ]
