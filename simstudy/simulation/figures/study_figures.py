"""Writing all of a study's figures, and clearing away those of an earlier grid."""

from collections.abc import Callable, Iterator, Sequence
from pathlib import Path

from simstudy.execution.runner import Progress
from simstudy.files.writing import write_files
from simstudy.presentation.style import figure_style
from simstudy.results.results import Results
from simstudy.simulation.figures import grid_figures, selection_figures, two_sample_figures
from simstudy.simulation.figures.drawing import Drawing

_DRAWINGS: dict[str, Callable[[Results], Iterator[Drawing]]] = {
    "multiple_testing": grid_figures.drawings,
    "two_sample": two_sample_figures.drawings,
    "selection_bias": selection_figures.drawings,
}
_LIST_OF_DRAWN = ".drawn"


@figure_style()
def draw_figures(
    results: Results, folder: Path, formats: Sequence[str], fingerprint: str, progress: Progress | None
) -> list[Path]:
    """`fingerprint` stands for the summary: figures that we drew of another summary are removed."""
    drawings = list(_DRAWINGS.get(results._scenario.header.study, lambda _: iter(()))(results))
    listing = folder / _LIST_OF_DRAWN
    paths: list[Path] = []
    stems: set[str] = set()
    for number, drawing in enumerate(drawings, 1):
        stem = f"{drawing.stem}-{number}" if drawing.stem.casefold() in stems else drawing.stem
        stems.add(stem.casefold())
        render = drawing.prepare()
        files = {folder / f"{stem}.{file_format}": render(file_format) for file_format in formats}
        write_files(files)
        paths += files
        if progress:
            progress(f"{results.name} figures", number / len(drawings))
    names = {path.name for path in paths}
    drawn_of, *earlier = listing.read_text(encoding="utf-8").split("\n") if listing.is_file() else [""]
    if drawn_of == fingerprint:
        names.update(earlier)
    for path in folder.glob("*"):
        if path.name in earlier and path.name not in names:
            path.unlink()
    write_files({listing: "\n".join([fingerprint, *sorted(names)])})
    return paths
