"""Figures of a selection-bias study."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from simstudy.presentation.style import GUIDE_COLOUR, procedure_styles, wrapped
from simstudy.results.results import Results
from simstudy.simulation.figures.drawing import Drawing, cell_rows, drawing, group_sizes

_PANELS = {
    "coverage": "Coverage",
    "truth_below": "Share wholly above the true effect",
    "mean_length": "Mean length",
}


def drawings(results: Results) -> Iterator[Drawing]:
    scenario, styles = results._scenario, procedure_styles(list(results._procedures))
    for index, rows in cell_rows(results):
        yield drawing(_intervals(_title(scenario.cells[index]), rows, styles))


def _title(cell: Any) -> str:
    sizes = group_sizes(cell)
    effects = f"{np.count_nonzero(cell.effects()):,} with effects up to {cell.largest_effect:g}"
    return f"{cell.label + '. ' if cell.label else ''}The top of {cell.genes:,} genes, {effects}; {sizes}"


def _intervals(title: str, rows: pd.DataFrame, styles: dict[str, dict]) -> Figure:
    figure = Figure(figsize=(7.5, 3.4), layout="constrained")
    levels = rows["level"].drop_duplicates().sort_values()
    nominal = {"coverage": levels, "truth_below": (1 - levels) / 2}
    for axes, (metric, label) in zip(figure.subplots(1, 3), _PANELS.items(), strict=True):
        for name, points in (
            rows[rows["metric"] == metric]
            .sort_values("level", kind="stable")
            .groupby("procedure", sort=False)
        ):
            axes.errorbar(
                points["level"],
                points["estimate"],
                2 * points["se"].fillna(0),
                label=name,
                capsize=2,
                **styles[name],
            )
        if metric in nominal:
            axes.plot(levels, nominal[metric], "--", color=GUIDE_COLOUR, linewidth=0.9, label="nominal")
        axes.set(xlabel="Confidence", ylabel=label, ylim=(0, 1.02 if metric in nominal else None))
    figure.legend(*figure.axes[0].get_legend_handles_labels(), loc="outside lower center", ncols=5)
    figure.suptitle(wrapped(title, 100))
    return figure
