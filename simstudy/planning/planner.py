"""`plan`: from a question to its answer."""

import inspect
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

import pandas as pd

from simstudy.errors import InputError, warn
from simstudy.execution.runner import Progress
from simstudy.files.outputs import Outputs
from simstudy.planning.assumptions.assumptions import Assumptions
from simstudy.planning.reporting.assembly import assemble
from simstudy.planning.reporting.findings import headline
from simstudy.planning.reporting.output import claim_plan, write_plan
from simstudy.planning.reporting.plan import Plan
from simstudy.planning.request import OPTIONS, Request
from simstudy.planning.search.answer import answer
from simstudy.procedures.plugins.loading import load_plugins
from simstudy.readers import input_files
from simstudy.studies.loading import ScenarioSource, figure_formats


def plan(
    scenario: ScenarioSource | None = None,
    *,
    pilot: str | Path | pd.DataFrame | None = None,
    noise_from: str | Path | None = None,
    samples: str | Path | pd.DataFrame | pd.Series | Mapping[str, Any] | None = None,
    plugins: Sequence[str | Path] = (),
    seed: int | None = None,
    jobs: int | None = None,
    out: str | Path | None = ".",
    figures: bool = True,
    formats: str | Sequence[str] = "png",
    force: bool = False,
    progress: Progress | None = None,
    on_answer: Callable[[str], None] | None = None,
    **options: Any,
) -> Plan:
    """Find the smallest n that reaches a target, or forecast what a given n yields.

    A number may be text, which is read as in a scenario: "80%", "20,000". An option that can change
    nothing gets a warning.

    Parameters
    ----------
    scenario : str, Path or dict, optional
        The model. By default the dissertation's, with 2,000 genes of which 10% are differential.
    power, discoveries : float
        The target: a share, or a number, of true discoveries. Default: power 0.8.
    level, procedure
        The analysis. Default: the scenario's, or TT-BH at 0.05.
    assurance : float
        The chance that the one experiment reaches the target. Without it the target is for the mean.
    min_fold_change : float
        Count only the genes that change at least this much.
    min_cpm : float
        Count only the genes with at least so many reads in a million. For single cells the default is 100.
    at : int or sequence of int
        Sizes to forecast. With no target, nothing else is done.
    detectable : bool
        Find the smallest fold change that reaches the target at each size, instead of the size.
    allocation, cost_per_sample, budget, max_n
        Treatment samples for each control; money; and the largest n to try.
    dropout : float
        The share of the samples, subjects or units expected to fail. Costs are for all that are enrolled.
    per_unit, unit_correlation, cost_per_unit
        Samples from each cage, litter or donor, and their correlation. Several numbers are compared.
    genes_of_interest : path or sequence of str
        Count only these genes of the pilot, each with its own abundance and variance.
    genes, percent_differential, alternative, resamples
        Replace the scenario's.
    fold_change, effect, effect_size, sd : float
        One effect for all differential genes, as a ratio, a log2 difference or in sds; one sd for all genes.
    counts : bool
        Plan an RNA-seq experiment: by default like human tissue, with effects up or down, and Voom-BH.
    like : str
        A kind of study, or one study, of those that ``simstudy studies`` lists. It gives the noise; with
        a pilot, what the pilot cannot show.
    depth : float or sequence of float
        Reads in genes per sample, such as ``"20M"``. Several are compared, with `cost_per_million_reads`.
    bcv, setting
        One biological coefficient of variation for all genes; or that of one study: "inbred",
        "human_cell_lines" or "human_tissue".
    cells : int or sequence of int, or True
        Plan a single-cell experiment with so many cells of all types from each donor; True takes 5,000.
        Several are compared, with `cost_per_cell`.
    cell_share, share_cv, umis_per_cell, fewest_cells
        The type's share of the cells and its CV between donors; a cell's UMIs; and the fewest cells of the
        type with which a donor is kept. A pilot, read with `unit` and `cell_type`, gives the first three.
    share_change : float
        Plan for this fold change in the type's share, not in its genes. `shares` asks that with `detectable`.
    design : {"two_groups", "paired", "groups", "interaction", "slope"}
        By default the scenario's or the pilot's. `Plan.n_unit` says what n counts.
    contrast : bool
        Of several groups, test one against the control.
    paired, group_count, batches, batch_share
        The correlation within pairs or subjects; the number of groups; of batches, which add to the
        variance; and their share of the total.
    pilot, samples, **reading
        A pilot's matrix and groups, with the options that `analyze` takes to read them and their design.
    noise_from : path
        In place of a model or a pilot, spike the effects into this matrix's `control` samples.
    out : str, Path or None
        The root below which the report, the scenario and the figures are written. None writes nothing.
    on_answer : callable
        Is given the first of the conclusions as soon as it is known, before the curve and the sensitivity.
    force : bool
        Replace files that simstudy did not write, or that were edited.

    Examples
    --------
    >>> plan(genes=1, effect_size=0.5, procedure="TT", power=0.8, level=0.05, out=None).n_per_group
    64
    """
    request = Request.of(scenario, pilot, noise_from, samples, options)
    plugins = [plugins] if isinstance(plugins, str | Path) else plugins
    load_plugins(plugins)
    file_formats = figure_formats(figures, formats)
    report = progress or (lambda label, done: None)
    report("plan", 0.0)

    def claim(assumed: Assumptions) -> Outputs:
        inputs = [
            scenario,
            *input_files(pilot, samples, *map(options.get, ("tx2gene", "genes_of_interest"))),
            *plugins,
        ]
        has_genes = pilot is not None and not assumed.typical.tests_share
        return claim_plan(request.asked, assumed, has_genes, Path(out or ""), inputs, file_formats, force)

    if out is not None and pilot is not None:
        # Which files are written does not depend on the pilot, and reading it is slow.
        early = None
        with suppress(InputError):  # if the question is at fault, that is said with the pilot in hand
            early = request.assume(None)
        if early:
            claim(early)
    evaluation = request.evaluation(seed, jobs, progress)
    outputs = None if out is None else claim(evaluation.assumed)

    found = answer(evaluation, report)
    if on_answer:
        on_answer(str(headline(found)))
    told = assemble(found, plugins)
    for statement in told.statements:
        if (
            statement.kind in ("caution", "notice") and statement.topic != "Reading"
        ):  # the reader has warned of its own
            warn(str(statement))
    report("plan", 1.0)
    if out is None or outputs is None:
        return told
    return write_plan(told, found, outputs, Path(out), file_formats)


def _with_options(signature: inspect.Signature) -> inspect.Signature:
    """So that editors and `help` show every keyword."""
    *named, reading = signature.parameters.values()
    options = [
        inspect.Parameter(
            name,
            inspect.Parameter.KEYWORD_ONLY,
            default=False if name in ("counts", "detectable", "contrast", "shares") else None,
        )
        for name in OPTIONS
    ]
    return signature.replace(parameters=[named[0], *options, *named[1:], reading.replace(name="reading")])


plan.__signature__ = _with_options(inspect.signature(plan))  # type: ignore[attr-defined]


def forecast(
    scenario: ScenarioSource | None = None,
    *,
    seed: int | None = None,
    jobs: int | None = None,
    **options: Any,
) -> pd.DataFrame:
    """What `plan` gives as `forecast` for the sizes `at`, without the time for the rest of it."""
    files = [options.pop(name, None) for name in ("pilot", "noise_from", "samples")]
    evaluation = Request.of(scenario, files[0], files[1], files[2], options).evaluation(seed, jobs, None)
    experiments, sizes = evaluation.experiments, sorted(evaluation.asked.question.at or ())
    return pd.DataFrame([experiments.row(n, experiments.reported(n)) for n in sizes])
