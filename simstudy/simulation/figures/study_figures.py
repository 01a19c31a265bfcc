"""Drawing and writing all of a study's figures."""

from collections.abc import Callable, Iterator
from itertools import chain
from pathlib import Path

from simstudy.execution.runner import Progress
from simstudy.files.ledger import sha256
from simstudy.presentation.style import figure_style
from simstudy.results.plots import plot
from simstudy.results.results import Results
from simstudy.simulation.checksums import with_checksum
from simstudy.simulation.destinations import Destination
from simstudy.simulation.figures import grid_figures, selection_figures, two_sample_figures
from simstudy.simulation.figures.drawing import Drawing, drawing

_DRAWINGS: dict[str, Callable[[Results], Iterator[Drawing]]] = {
    "multiple_testing": grid_figures.drawings,
    "two_sample": two_sample_figures.drawings,
    "selection_bias": selection_figures.drawings,
}
_FILES_AT_ONCE = 20  # each write rewrites the ledger too


@figure_style()
def draw_figures(
    results: Results, destination: Destination, summary: str, progress: Progress | None
) -> list[Path]:
    scenario, edition = results._scenario, sha256(summary)
    plots = (drawing(plot(results._display(each, stem))) for stem, each in scenario.plots.items())
    drawings = chain(_DRAWINGS[scenario.header.study](results), plots)
    waiting: dict[Path, bytes] = {}
    for number, (render, paths) in enumerate(zip(drawings, destination.figures, strict=True), 1):
        for path in paths:
            content = render(path.suffix.removeprefix("."))
            waiting[path] = with_checksum(content, edition) if path.suffix == ".png" else content
        if len(waiting) >= _FILES_AT_ONCE or number == len(destination.figures):
            destination.outputs.write(waiting, summary)
            waiting = {}
        if progress:
            progress(f"{results.name} figures", number / len(destination.figures))
    return [path for paths in destination.figures for path in paths]
