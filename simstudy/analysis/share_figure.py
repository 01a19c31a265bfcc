"""The figure of the cell types: every replicate's share, and beside it the type's difference."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, NullFormatter

from simstudy.analysis.report import strongest_types
from simstudy.analysis.result import Analysis
from simstudy.analysis.sample_figures import legend_key, short_label
from simstudy.analysis.shares import sample_shares
from simstudy.presentation.style import GUIDE_COLOUR, series_style, wrapped
from simstudy.procedures.evidence import LEVEL_GUARD
from simstudy.procedures.registry import Procedure
from simstudy.readers import Experiment

_MOST_TYPES = 40
_SPAN_FOR_LOGS = 30  # fold
_BAND = 0.72  # of the distance between two types


def shares_figure(analysis: Analysis, experiment: Experiment, procedure: Procedure) -> Figure:
    table = strongest_types(analysis)[:_MOST_TYPES]
    row_height = min(0.16 + 0.08 * len(experiment.subgroups), 0.6)
    figure = Figure(figsize=(8, 1.8 + row_height * len(table)), layout="constrained")
    shares, differences = figure.subplots(1, 2, sharey=True, width_ratios=(3, 2))
    _draw_shares(shares, experiment, sample_shares(experiment)[:, table.index])
    _draw_differences(differences, table, procedure, analysis.level)
    shares.set_yticks(range(len(table)), map(short_label, table["cell_type"]))
    shares.set_ylim(len(table) - 0.5, -0.5)
    differences.set_xlabel(wrapped(f"Log2 odds: {experiment.contrast}", 34))
    for axes in (shares, differences):
        axes.grid(axis="y", visible=False)
        axes.tick_params(axis="y", length=0)
        for row in range(1, len(table), 2):
            axes.axhspan(row - 0.5, row + 0.5, color="#F5F5F5", linewidth=0, zorder=0)
    figure.legend(loc="outside lower center", ncols=4, handletextpad=0.5, markerscale=1.3)
    if len(table) < len(analysis.table):
        figure.suptitle(f"The {len(table)} strongest of {len(analysis.table):,} cell types")
    return figure


def _draw_shares(axes: Axes, experiment: Experiment, shares: np.ndarray) -> None:
    rows, groups = np.arange(shares.shape[1]), experiment.subgroups
    dots: dict = {"s": 11, "alpha": 0.7, "linewidths": 0, "clip_on": False}
    if (predictor := experiment.design.predictor) is not None:
        heights = _BAND * ((predictor - predictor.min()) / np.ptp(predictor) - 0.5)
        colours = np.repeat(predictor, len(rows))
        drawn = axes.scatter(shares.ravel(), (rows + heights[:, None]).ravel(), c=colours, **dots)
        axes.figure.colorbar(
            drawn, ax=axes, label=short_label(experiment.terms.predictor or ""), location="top", aspect=40
        )
    else:
        for number, (name, members) in enumerate(groups.items()):
            heights = rows + _BAND * ((number + 0.5) / len(groups) - 0.5)
            x, y = shares[members].ravel(), np.tile(heights, members.sum())
            axes.scatter(x, y, label=legend_key(name), **dots, **series_style(number))
            label = "mean" if number == len(groups) - 1 else None
            axes.plot(shares[members].mean(axis=0), heights, "|", color="black", markersize=7, label=label)
    least, top = shares[shares > 0].min(), min(1, 1.2 * shares.max())
    decade = 10 ** np.floor(np.log10(least))
    if top < _SPAN_FOR_LOGS * least:
        axes.set_xlim(0, top)
    elif shares.all():
        axes.set(xscale="log", xlim=(decade, top))
    else:  # linear below the least share, so that a sample with none is drawn too
        axes.set_xscale("symlog", linthresh=decade, linscale=0.5)
        axes.set_xlim(0, top)
    percent = FuncFormatter(lambda share, _: f"{100 * share:g}%")
    axes.xaxis.set_major_formatter(percent)
    axes.xaxis.set_minor_formatter(NullFormatter())
    axes.set_xlabel("Share of a replicate's cells")


def _draw_differences(axes: Axes, table: pd.DataFrame, procedure: Procedure, level: float) -> None:
    rows, test = np.arange(len(table)), procedure.test.name
    found = (table[procedure.name] <= level * LEVEL_GUARD).to_numpy()
    axes.axvline(0, color=GUIDE_COLOUR, linewidth=0.8)
    if f"{test}.low" in table:
        ends = table[f"{test}.low"], table[f"{test}.high"]
        axes.hlines(rows, *ends, color="black", linewidth=0.9, label="interval, for each type alone")
    for chosen, face, label in (
        (found, "black", f"found by {procedure.name} at {level:g}"),
        (~found, "white", "not found"),
    ):
        axes.plot(
            table["difference"][chosen], rows[chosen], "o", color="black", markerfacecolor=face, label=label
        )
