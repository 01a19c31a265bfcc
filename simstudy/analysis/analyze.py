"""`analyze`: the procedures of the simulations on a user's own data."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from simstudy.analysis.data_set import DataSet
from simstudy.analysis.diagnostics import Diagnostics, diagnose, varying_genes
from simstudy.analysis.output import claim_analysis, write_analysis
from simstudy.analysis.result import Analysis
from simstudy.errors import InputError, input_error, warn
from simstudy.execution.runner import Progress
from simstudy.model.streams import Streams, digest
from simstudy.procedures.data_sets import DataSets
from simstudy.procedures.design import Design
from simstudy.procedures.evidence import LEVEL_GUARD
from simstudy.procedures.plugins.loading import load_plugins
from simstudy.procedures.registry import TESTS, Procedure, find_procedure
from simstudy.procedures.resampling.top_gene_intervals import METHODS, Selection, bootstrap_top_genes
from simstudy.procedures.smallest_p import unreachable_levels
from simstudy.readers import Experiment, load_experiment
from simstudy.scenario.fields import PROBABILITY, Choice, Number
from simstudy.scenario.tree import ScenarioError, from_python
from simstudy.studies.loading import SEED, figure_formats
from simstudy.studies.testing import PROCEDURES, ProcedureOptions

DEFAULT_PROCEDURES = "TT-BH,MT-BH"
_FEWEST_TO_BOOTSTRAP = 6


def analyze(
    matrix: str | Path | pd.DataFrame,
    samples: str | Path | pd.DataFrame | pd.Series | Mapping[str, Any] | None = None,
    *,
    control: str | None = None,
    treatment: str | None = None,
    procedures: str | Sequence[str] = DEFAULT_PROCEDURES,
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
    """Test every gene of a two-group experiment.

    Parameters
    ----------
    matrix : DataFrame or path
        Genes in rows and samples in columns, on the log2 scale.
    samples : DataFrame, Series, dict or path
        Each sample's group.
    control, treatment : str
        The groups to compare. `treatment` is needed only if there are more than two.
    procedures : str or sequence of str
        Such as ``"TT-BH,maxTsd-P"``.
    level : float
        At which the summary counts discoveries.
    alternative : {"two_sided", "greater", "less"}
        ``greater`` looks for genes that are higher under treatment.
    resamples : int
        If there are no more relabellings than this, all of them are enumerated.
    top, interval, confidence
        How many top genes get corrected intervals, by which method, and at what confidence.
    plugins : sequence of path or str
        Python files or packages that register procedures.
    output : path, optional
        The table: .csv, .tsv, either with .gz, or .xlsx. The report and figures go in a folder beside it.
    force : bool
        Replace files that simstudy did not write, or that were edited.
    **reading
        ``groups, log2, group_column, gene_column, worksheet, decimal``; see docs/input-files.md.

    Examples
    --------
    >>> data = pd.DataFrame([[1, 2, 3, 7, 8, 9]], index=["g1"], columns=list("abcxyz"))
    >>> groups = {"control": ["a", "b", "c"], "drug": ["x", "y", "z"]}
    >>> analyze(data, groups, procedures="TT").table.round(4)
      gene  difference       t      TT
    0   g1         6.0  7.3485  0.0018
    """
    plugins = [plugins] if isinstance(plugins, str | Path) else plugins
    load_plugins(plugins)
    chosen = [find_procedure(name) for name in PROCEDURES.argument(procedures, "procedures")]
    at_level, coverage = PROBABILITY.argument(level, "level"), PROBABILITY.argument(confidence, "confidence")
    top, interval = (
        Number(0, 100, whole=True).argument(top, "top"),
        Choice(*METHODS).argument(interval, "interval"),
    )
    file_formats = figure_formats(figures, formats)
    streams = Streams(SEED.argument(seed, "seed"), digest("analysis"))
    if output is not None:
        outputs = claim_analysis(Path(output), [matrix, samples, *plugins], file_formats, bool(top), force)

    experiment = load_experiment(matrix, samples, control=control, treatment=treatment, **reading)
    sizes = len(experiment.control), len(experiment.treatment)
    design = Design.of_groups(*sizes)
    try:
        given = {
            "alternative": alternative,
            "resamples": resamples,
            "storey_lambda": storey_lambda,
            "exact": True,
        }
        settings = ProcedureOptions.model_validate(from_python(given))
        for procedure in chosen:
            settings.check_procedure(procedure, design)
    except ScenarioError as error:
        raise InputError(error.cause) from None
    data = DataSet(
        DataSets.of(
            design, np.concatenate([experiment.control, experiment.treatment])[None], streams.generator
        ),
        settings.options(),
    )

    table, notes = _per_gene_table(experiment, data, chosen, progress)
    for procedure in chosen:
        tested = int(table[procedure.name].notna().sum())
        notes += filter(
            None, [unreachable_levels(procedure, design, max(tested, 1), data.options, [at_level])]
        )
    top_genes = None
    if top:
        top_genes = _top_genes(
            experiment, Selection(top, by_absolute_t=True), interval, coverage, streams, progress
        )
        if min(sizes) < _FEWEST_TO_BOOTSTRAP and interval != "naive":
            notes.append(f"with {min(sizes)} arrays in a group, bootstrap intervals are wide and only rough.")
    for note in notes:
        warn(note)

    diagnostics = diagnose(experiment.control, experiment.treatment)
    analysis = Analysis(
        table, _discoveries(table, chosen, at_level), at_level, top_genes, _numbers(diagnostics), notes
    )
    if output is None:
        return analysis

    return replace(
        analysis,
        files=write_analysis(
            analysis, experiment, data, chosen, diagnostics, outputs, Path(output), file_formats
        ),
    )


def _per_gene_table(
    experiment: Experiment, data: DataSet, procedures: list[Procedure], progress: Progress | None
) -> tuple[pd.DataFrame, list[str]]:
    tested, pooled = data.evidence(TESTS["tt"])
    if not tested.any():
        raise input_error("no gene can be tested: each is constant or has too few values.", experiment.source)
    t = np.full(len(tested), np.nan)
    t[tested] = pooled.statistic.t[0]
    columns = {
        "gene": experiment.genes,
        "difference": data.data.fit.estimate[0],
        "t": t,
    }
    notes = []
    if not tested.all():
        examples = ", ".join(experiment.genes[index] for index in np.flatnonzero(~tested)[:3])
        notes.append(
            f"{(~tested).sum():,} of {len(tested):,} genes cannot be tested, "
            "being constant within the groups or "
            f"having too few values (such as {examples}). Their p-values are missing and are not counted."
        )
    for done, procedure in enumerate(procedures):
        if progress:
            progress("procedures", done / len(procedures))
        columns[procedure.name], trouble = data.apply(procedure)
        notes += filter(None, [trouble])
    return pd.DataFrame(columns), notes


def _discoveries(table: pd.DataFrame, procedures: list[Procedure], level: float) -> pd.DataFrame:
    rows = []
    for procedure in procedures:
        found = table.loc[table[procedure.name] <= level * LEVEL_GUARD, "difference"]
        counts = {"discoveries": len(found), "up": (found > 0).sum(), "down": (found < 0).sum()}
        rows.append(
            {"procedure": procedure.name, "level": level, "tested": table[procedure.name].count()} | counts
        )
    return pd.DataFrame(rows)


def _top_genes(
    experiment: Experiment,
    selection: Selection,
    method: str,
    confidence: float,
    streams: Streams,
    progress: Progress | None,
) -> pd.DataFrame:
    tested = np.flatnonzero(varying_genes([experiment.control, experiment.treatment]))
    top = bootstrap_top_genes(
        experiment.control[:, tested],
        experiment.treatment[:, tested],
        [method],
        replace(selection, top=min(selection.top, len(tested))),
        streams.generator("top genes"),
        (lambda done: progress("top genes", done)) if progress else None,
    )
    (low,), (high,) = top.interval(method, [confidence])
    (naive_low,), (naive_high,) = top.interval("naive", [confidence])
    return pd.DataFrame(
        {
            "rank": np.arange(1, len(top.genes) + 1),
            "gene": [experiment.genes[index] for index in tested[top.genes]],
            "t": top.difference / top.standard_error,
            "difference": top.difference,
            "corrected": top.corrected(method),
            "low": low,
            "high": high,
            "naive_low": naive_low,
            "naive_high": naive_high,
            "method": method,
            "confidence": confidence,
        }
    )


def _numbers(diagnostics: Diagnostics) -> dict[str, float]:
    return {
        "sample_variance_log_mean": diagnostics.observed.log_mean,
        "sample_variance_log_sd": diagnostics.observed.log_sd,
        "variance_log_mean": diagnostics.denoised.log_mean,
        "variance_log_sd": diagnostics.denoised.log_sd,
        "null_mean": diagnostics.null_mean,
        "null_sd": diagnostics.null_sd,
    }
