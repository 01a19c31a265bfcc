"""The names of a study's figures, which follow from its scenario alone."""

import re

from simstudy.files.names import file_stem
from simstudy.studies.loading import Scenario


def curves(scenario: Scenario) -> list[list[int]]:
    """The grid cells of each power curve, which differ only in their sizes."""
    found: dict[tuple, list[int]] = {}
    for index, columns in enumerate(scenario.columns):
        others = tuple(value for key, value in columns.items() if not key.startswith("n_"))
        found.setdefault(others, []).append(index)
    return list(found.values())


def figure_stems(scenario: Scenario) -> list[str]:
    """In the order in which they are drawn. No two are the same on a disk that ignores case."""
    settings, cells = scenario.header.figures, scenario.cells
    has_overview = scenario.header.study == "multiple_testing"
    if not has_overview:
        labels = [cell.label for cell in cells]
    elif settings.style == "power_curves":
        labels = [cells[curve[0]].label for curve in curves(scenario)]
    else:
        labels = [None for cell in cells for _ in cell.levels]
    wanted = ["overview"] * has_overview + [
        _label_stem(label) if label else file_stem(f"{settings.prefix}{number}")
        for number, label in enumerate(labels, 1)
    ]
    stems: dict[str, str] = {}
    plots = {stem.casefold() for stem in scenario.plots}
    for number, stem in enumerate(wanted, 1):
        while stem.casefold() in stems or stem.casefold() in plots:
            stem = f"{stem}-{number}"
        stems[stem.casefold()] = stem
    return list(stems.values())


def _label_stem(label: str) -> str:
    """``Figure 13`` is saved as figure-13, and ``B-1`` as B-1."""
    return file_stem(re.sub(r"^[A-Z](?=[a-z])", lambda letter: letter[0].lower(), label).replace(" ", "-"))
