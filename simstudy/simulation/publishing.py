"""From a run's outcomes to the files in its results and figures folders."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from simstudy.errors import warn
from simstudy.execution.runner import Outcome, Progress
from simstudy.execution.store import Store, exclusive
from simstudy.files.writing import write_files
from simstudy.presentation.spreadsheet import csv_text
from simstudy.presentation.tables import latex, markdown
from simstudy.results.comparison import compare_with_print
from simstudy.results.record import fingerprint, load_results, read_comparison, record_text
from simstudy.results.results import CellRecord, Results, summary_table
from simstudy.simulation.report import study_report
from simstudy.simulation.tables import comparison_as_table, summary_as_table
from simstudy.studies.loading import Scenario, figure_formats


def assemble(
    scenario: Scenario, outcomes: list[Outcome], store: Store, folder: Path | None, compare: bool
) -> Results:
    procedures = {name: cell.describe_procedure(name) for cell in scenario.cells for name in cell.procedures}
    warnings = []
    for name, about in procedures.items():
        if failed := sum(outcome.failed_fits.get(name, 0) for outcome in outcomes):
            total = sum(outcome.replicates for outcome in outcomes if name in outcome.shelf.procedures)
            warnings.append(
                f"{name}: in {failed:,} of {total:,} replicates {about['failure']}. "
                "run.json counts them by cell."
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
        CellRecord(outcome.shelf, len(outcome.estimates), outcome.replicates, outcome.failed_fits)
        for outcome in outcomes
    ]
    summary = summary_table(scenario, [outcome.estimates for outcome in outcomes])
    results = Results(summary, [*scenario.cautions(), *warnings], folder, scenario, cells, procedures, store)
    return replace(results, comparison=compare_with_print(results)) if compare else results


def write_results(results: Results, formats: Sequence[str], progress: Progress | None) -> Results:
    folder, summary = results.folder, csv_text(results.summary)
    assert folder is not None
    path = folder / "summary.csv"
    unchanged = path.is_file() and path.read_bytes() == summary.encode()
    files = {path: summary, folder / "run.json": record_text(results, summary)}
    if results.comparison is not None:
        files[folder / "comparison.csv"] = csv_text(results.comparison, digits=15)
    elif unchanged:  # an earlier comparison still describes these numbers
        results = replace(results, comparison=read_comparison(folder))
    if not formats and not unchanged and any(_figure_folder(folder).glob("*.*")):
        warn(
            f"the figures in {_figure_folder(folder)} are of an earlier run. "
            f"`simstudy report {folder}` redraws them."
        )
    return _present(results, summary, files, formats, progress)


def report(
    folder: str | Path,
    *,
    figures: bool = True,
    formats: str | Sequence[str] | None = None,
    progress: Progress | None = None,
) -> Results:
    """Redraw a stored study's tables, figures and report.html, without simulating.

    `folder` is the study's own, such as ``results/appendix_f``. The options are those of `run`.
    """
    results = load_results(folder)
    chosen = figure_formats(figures, formats, results._scenario.header.figures.formats)
    with exclusive(Path(folder)):
        return _present(results, csv_text(results.summary), {}, chosen, progress)


def _figure_folder(folder: Path) -> Path:
    """Beside the results folder, or inside a study's folder that has been moved elsewhere."""
    if folder.parent.name != "results":
        folder = folder.resolve()
    return (
        folder.parent.parent / "figures" / folder.name
        if folder.parent.name == "results"
        else folder / "figures"
    )


def _present(
    results: Results, summary: str, files: dict[Path, str], formats: Sequence[str], progress: Progress | None
) -> Results:
    folder, table = results.folder, summary_as_table(results)
    assert folder is not None
    files = files | {folder / "summary.md": markdown(table), folder / "summary.tex": latex(table)}
    if results.comparison is not None:
        files[folder / "comparison.md"] = markdown(comparison_as_table(results.comparison))
    # The numbers go first, with a report to match, so that a failure while drawing costs only figures.
    write_files(files | {folder / "report.html": study_report(results)})
    if results.comparison is None:
        for stale in ("comparison.csv", "comparison.md"):
            (folder / stale).unlink(missing_ok=True)
    if formats:
        from simstudy.simulation.figures.study_figures import draw_figures  # matplotlib is slow to import

        drawn = draw_figures(results, _figure_folder(folder), formats, fingerprint(summary), progress)
        results = replace(results, figures=drawn)
        write_files({folder / "report.html": study_report(results)})
    return results
