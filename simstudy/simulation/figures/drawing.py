"""What the figures of all studies share."""

from collections.abc import Callable, Iterator
from functools import partial

import pandas as pd
from matplotlib.figure import Figure

from simstudy.model.expression import GroupSizes
from simstudy.presentation.style import render
from simstudy.results.results import Results

# A figure's content in the given format. Studies yield them one by one, so that few are in memory.
Drawing = Callable[[str], bytes]


def drawing(figure: Figure) -> Drawing:
    return partial(render, figure)


def cell_rows(results: Results) -> Iterator[tuple[int, pd.DataFrame]]:
    """Each grid cell's place in the scenario, and its rows of the summary."""
    start = 0
    for index, record in enumerate(results._cells):
        yield index, results.summary.iloc[start : start + record.rows]
        start += record.rows


def group_sizes(cell: GroupSizes) -> str:
    return f"n = {cell.n_control}" + (
        "" if cell.n_control == cell.n_treatment else f" and {cell.n_treatment}"
    )
