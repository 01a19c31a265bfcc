"""Where a study's files go. They are known, and claimed, before anything is simulated."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from simstudy.files.outputs import Outputs, State
from simstudy.readers import input_files
from simstudy.simulation.checksums import adopt_figures, adopt_tables
from simstudy.simulation.figures.names import figure_stems
from simstudy.studies.loading import Scenario


@dataclass(frozen=True)
class Destination:
    outputs: Outputs
    folder: Path
    report: Path
    figure_folder: Path
    figures: list[list[Path]]  # each figure's files; empty if none is to be drawn


def claim_study(
    scenario: Scenario, folder: Path, tables: Sequence[str], formats: Sequence[str], force: bool
) -> Destination:
    """`tables` are the names to be written besides the report, the tables to paste and the figures."""
    figure_folder, stems = _figure_folder(folder), figure_stems(scenario)
    outputs = Outputs("run", folders=[folder, figure_folder], inputs=scenario_inputs(scenario), force=force)
    adopt_tables(outputs, folder)
    # Under any other name, even a figure of simstudy's is the user's copy.
    adopt_figures(outputs, (figure_folder / f"{stem}.png" for stem in (*stems, *scenario.plots)))
    names = [*tables, "summary.md", "summary.tex"]
    names += [f"{stem}.{kind}" for stem in scenario.tables for kind in ("tex", "md")]
    if "comparison.csv" in tables or outputs.state(folder / "comparison.csv") is State.OURS:
        names.append("comparison.md")
    report = report_path(outputs, folder, "run", "plan.json")
    figures = [[figure_folder / f"{stem}.{kind}" for kind in formats] for stem in stems if formats]
    kinds = dict.fromkeys(["png", "pdf", *formats])
    figures += [[figure_folder / f"{stem}.{kind}" for kind in kinds] for stem in scenario.plots if formats]
    outputs.claim(
        [*(folder / name for name in names), report, *(path for paths in figures for path in paths)]
    )
    return Destination(outputs, folder, report, figure_folder, figures)


def _figure_folder(folder: Path) -> Path:
    """Beside the results folder, or inside a study's folder that has been moved elsewhere."""
    if folder.parent.name != "results":
        folder = folder.resolve()
    return (
        folder.parent.parent / "figures" / folder.name
        if folder.parent.name == "results"
        else folder / "figures"
    )


def scenario_inputs(scenario: Scenario) -> list[Path]:
    """The files that a scenario was read from."""
    source = Path(scenario.source)
    # A file of values is listed as "path", or as "path: column".
    named = [name for key in scenario.value_files for name in (key, key.rpartition(": ")[0]) if name]
    named += filter(None, [*scenario.header.plugins, scenario.header.published])
    paths = (scenario.folder / Path(name).expanduser() for name in named)
    return [source, *input_files(*paths)]


def report_path(outputs: Outputs, folder: Path, command: str, others_record: str) -> Path:
    """report.html, unless a study and a plan share the folder and the other one has that name."""
    usual, second = folder / "report.html", folder / f"{command}_report.html"
    taken = outputs.state(usual) is State.UNKNOWN and (folder / others_record).is_file()
    return second if taken or outputs.state(second) in (State.OURS, State.EDITED) else usual
