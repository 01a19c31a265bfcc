"""Assembling a run's `Results`, and writing its tables, report and figures."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from simstudy.errors import warn
from simstudy.execution.runner import Outcome, Progress
from simstudy.execution.store import Store
from simstudy.files.ledger import sha256
from simstudy.files.locking import exclusive
from simstudy.files.outputs import State
from simstudy.presentation.spreadsheet import csv_text
from simstudy.results.comparison.verdicts import Comparison
from simstudy.results.record import load_results, read_comparison, run_record, stored_summary
from simstudy.results.results import CellRecord, Results, summary_table
from simstudy.simulation.checksums import record_text
from simstudy.simulation.destinations import Destination, claim_study
from simstudy.simulation.report import study_report
from simstudy.simulation.tables import tables_to_paste
from simstudy.studies.loading import Scenario, figure_formats

_MANY_FILTERED = 0.1


def assemble(scenario: Scenario, outcomes: list[Outcome], store: Store, folder: Path | None) -> Results:
    procedures = {
        str(name): cell.describe_procedure(name) for cell in scenario.cells for name in cell.procedures
    }
    warnings = []
    for name, about in procedures.items():
        total = sum(outcome.replicates for outcome in outcomes if name in outcome.keys.procedures)
        if failed := sum(outcome.failed_fits.get(name, 0) for outcome in outcomes):
            warnings.append(
                f"{name}: in {failed:,} of {total:,} replicates {about['failure']}. "
                "run.json counts them by cell."
            )
        if errors := sum((Counter(outcome.errors.get(name)) for outcome in outcomes), Counter[str]()):
            warnings.append(
                f"{name} failed in {errors.total():,} of {total:,} replicates, which its "
                "estimates leave out. "
                f"Most often: {errors.most_common(1)[0][0]}."
            )
    if (most := max(outcome.share_filtered for outcome in outcomes)) >= _MANY_FILTERED:
        warnings.append(
            f"the filter dropped {'up to ' * (len(outcomes) > 1)}{most:.0%} of the null "
            "genes for having too few "
            "reads. A differential gene that it drops counts as missed. counts: {filter: "
            "false} switches it off."
        )
    if (precision := scenario.header.precision) and (
        short := sum(not outcome.precise for outcome in outcomes)
    ):
        warnings.append(
            f"{short} of {len(outcomes)} cells stopped at max_replicates, {precision.max_replicates:,}, "
            f"with a standard error still above {precision.se:g}."
        )
    for warning in warnings:
        warn(warning)
    cells = [
        CellRecord(
            outcome.keys,
            len(outcome.estimates),
            outcome.replicates,
            outcome.failed_fits,
            outcome.workers,
            outcome.errors,
            outcome.share_filtered,
        )
        for outcome in outcomes
    ]
    summary = summary_table(scenario, [outcome.estimates for outcome in outcomes])
    results = Results(summary, [*scenario.cautions(), *warnings], folder, scenario, cells, procedures, store)
    return replace(
        results,
        _metrics={name: words for cell in scenario.cells for name, words in cell.describe_metrics().items()},
    )


def write_results(results: Results, destination: Destination, progress: Progress | None) -> Results:
    folder, outputs, summary = destination.folder, destination.outputs, csv_text(results.summary)
    files, record = {folder / "summary.csv": summary}, run_record(results, summary)
    path = folder / "comparison.csv"
    if results.comparison is not None:
        files[path] = csv_text(results.comparison, digits=15)
        record["comparison_sha256"] = sha256(files[path])
    elif outputs.state(path) is State.OURS and path not in outputs.stale(summary):
        # An earlier comparison still describes these numbers.
        results = replace(results, comparison=read_comparison(folder))
        record["comparison_sha256"] = sha256(path.read_text(encoding="utf-8"))
    files[folder / "run.json"] = record_text(record)
    return _present(results, summary, files, destination, progress)


def report(
    folder: str | Path,
    *,
    figures: bool = True,
    formats: str | Sequence[str] | None = None,
    force: bool = False,
    progress: Progress | None = None,
) -> Results:
    """Redraw a stored study's tables, figures and report.html, without simulating.

    `folder` is the study's own, such as ``results/appendix_f``. The options are those of `run`.
    """
    results = load_results(folder)
    chosen = figure_formats(figures, formats, results._scenario.header.figures.formats)
    if results.comparison is not None and not set(Comparison._fields) <= set(results.comparison.columns):
        warn(f"{Path(folder) / 'comparison.csv'} is not a comparison with print; the report leaves it out.")
        results = replace(results, comparison=None)
    tables = [] if results.comparison is None else ["comparison.md"]
    destination = claim_study(results._scenario, Path(folder), tables, chosen, force)
    with exclusive(destination.folder):
        return _present(results, stored_summary(destination.folder), {}, destination, progress)


def _present(
    results: Results,
    summary: str,
    files: dict[Path, str],
    destination: Destination,
    progress: Progress | None,
) -> Results:
    """Write `files` and all that follows from the results. The summary's text is their edition."""
    folder, outputs = destination.folder, destination.outputs
    files = files | {folder / name: text for name, text in tables_to_paste(results).items()}
    tables = {stem: results._display(each, stem).table() for stem, each in results._scenario.tables.items()}
    for stem, table in tables.items():
        files[folder / f"{stem}.tex"] = str(table.to_latex(label=re.sub(r"[^A-Za-z0-9.-]", "-", stem)))
        files[folder / f"{stem}.md"] = str(table.to_markdown())
    shown = {stem: table.as_table() for stem, table in tables.items()}
    # The numbers go first, with a report to match, so that a failure while drawing costs only figures.
    outputs.write(files | {destination.report: study_report(results, shown)}, summary)
    try:
        if destination.figures:
            from simstudy.simulation.figures.study_figures import draw_figures  # matplotlib is slow to import

            results = replace(results, figures=draw_figures(results, destination, summary, progress))
            outputs.write({destination.report: study_report(results, shown)}, summary)
    finally:
        undrawn = [] if results.figures else list(destination.figure_folder.glob("*"))
        outputs.clear_stale(summary, spare=undrawn, remedy=f"`simstudy report {folder}` redraws the figures.")
    return results
