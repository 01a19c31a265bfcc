"""Drawing a study's figures into its folder."""

import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial

import pandas as pd
from matplotlib.figure import Figure

from simstudy.files.names import file_stem
from simstudy.model.expression import GroupSizes
from simstudy.presentation.style import render
from simstudy.results.results import Results


@dataclass(frozen=True)
class Drawing:
    """A figure that is drawn only when asked, so that they can be counted first and need not all be held."""

    stem: str
    prepare: Callable[[], Callable[[str], bytes]]  # gives a function from a format to the file's content

    @classmethod
    def of(cls, stem: str, draw: Callable[..., Figure], *arguments: object) -> "Drawing":
        return cls(stem, lambda: partial(render, draw(*arguments)))


def cell_rows(results: Results) -> Iterator[tuple[int, pd.DataFrame]]:
    """Each cell's place in the scenario, and its rows of the summary."""
    start = 0
    for index, record in enumerate(results._cells):
        yield index, results.summary.iloc[start : start + record.rows]
        start += record.rows


def label_stem(label: str | None, fallback: str) -> str:
    """``Figure 13`` is saved as figure-13, and ``B-1`` as B-1."""
    if not label:
        return fallback
    return file_stem(re.sub(r"^[A-Z](?=[a-z])", lambda letter: letter[0].lower(), label).replace(" ", "-"))


def group_sizes(cell: GroupSizes) -> str:
    return f"n = {cell.n_control}" + (
        "" if cell.n_control == cell.n_treatment else f" and {cell.n_treatment}"
    )
