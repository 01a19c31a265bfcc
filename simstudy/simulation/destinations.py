"""Where a study's files go. They are known, and claimed, before anything is simulated."""

from pathlib import Path

from simstudy.files.outputs import Outputs, State
from simstudy.studies.loading import Scenario


def scenario_inputs(scenario: Scenario) -> list[Path]:
    """The files that a scenario was read from."""
    source = Path(scenario.source)
    # A file of values is listed as "path", or as "path: column".
    named = [name for key in scenario.value_files for name in (key, key.rpartition(": ")[0]) if name]
    return [source, *(source.parent / Path(name).expanduser() for name in (*named, *scenario.header.plugins))]


def report_path(outputs: Outputs, folder: Path, command: str, others_record: str) -> Path:
    """report.html, unless a study and a plan share the folder and the other one has that name."""
    usual, second = folder / "report.html", folder / f"{command}_report.html"
    taken = outputs.state(usual) is State.FOREIGN and (folder / others_record).is_file()
    return second if taken or outputs.state(second) in (State.OURS, State.EDITED) else usual
