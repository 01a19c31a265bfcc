"""Figures of the samples: their principal components and, for counts, their libraries."""

import numpy as np
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from simstudy.analysis.sample_map import SampleMap
from simstudy.presentation.style import MARKERS, PALETTE
from simstudy.readers import Experiment
from simstudy.readers.names import natural_order

_LONGEST_NAME = 24
_MOST_NAMED = 12
_MOST_LABELLED_LIBRARIES = 60


def _short(name: str) -> str:
    return name if len(name) <= _LONGEST_NAME else f"{name[: _LONGEST_NAME - 1]}…"


def _group_keys(experiment: Experiment) -> list[Line2D]:
    return [
        Line2D([], [], linestyle="", marker="o", color=PALETTE[group % len(PALETTE)], label=_short(name))
        for group, name in enumerate(experiment.group_names)
    ]


def components_figure(experiment: Experiment, sample_map: SampleMap) -> Figure:
    figure = Figure(figsize=(7, 4.6), layout="constrained")
    axes, design, (x, y) = figure.add_subplot(), experiment.design, sample_map.scores.T
    heading, batch = experiment.terms.batches or ("", [""] * design.samples)
    batches = sorted(set(batch), key=natural_order)
    if design.pair is not None:
        axes.plot(x[design.by_pair], y[design.by_pair], color="#CCCCCC", linewidth=0.6, zorder=1)
    keys = _group_keys(experiment)
    for number, name in enumerate(batches):
        marker, members = MARKERS[number % len(MARKERS)], np.array(batch) == name
        colours = [PALETTE[group % len(PALETTE)] for group in design.group[members]]
        axes.scatter(x[members], y[members], 26, colours, marker=marker, alpha=0.85, linewidths=0, zorder=2)
        if heading and number < len(MARKERS):
            keys.append(
                Line2D(
                    [],
                    [],
                    linestyle="",
                    marker=marker,
                    color="#777777",
                    label=_short(f"{heading} {name or 'blank'}"),
                )
            )
    if sample_map.outliers:
        keys += axes.plot(
            x[sample_map.outlying],
            y[sample_map.outlying],
            "o",
            markersize=11,
            color="black",
            markerfacecolor="none",
            markeredgewidth=0.8,
            label="outlying",
        )
    for name in sample_map.outliers[:_MOST_NAMED]:
        at = experiment.samples.index(name)
        leftwards = x[at] > (x.min() + x.max()) / 2
        axes.annotate(
            _short(name),
            (x[at], y[at]),
            (-8 if leftwards else 8, 0),
            textcoords="offset points",
            size=7.5,
            va="center",
            ha="right" if leftwards else "left",
        )
    first, second = (
        f"Component {number}: {share:.0%} of the variance"
        for number, share in enumerate(sample_map.shares, 1)
    )
    lines = "; lines join a subject's samples" if design.pair is not None else ""
    axes.set(
        xlabel=first,
        ylabel=second,
        title=f"The samples, by the {sample_map.genes:,} most variable genes{lines}",
    )
    figure.legend(handles=keys, loc="outside right upper")
    return figure


def libraries_figure(experiment: Experiment, normalised_sizes: np.ndarray) -> Figure:
    figure = Figure(figsize=(7, 3.6), layout="constrained")
    axes, places = figure.add_subplot(), np.arange(len(experiment.samples))
    colours = [PALETTE[group % len(PALETTE)] for group in experiment.design.group]
    axes.bar(places, experiment.values.sum(axis=1) / 1e6, color=colours)
    marks = axes.plot(
        places,
        normalised_sizes / 1e6,
        "_",
        color="black",
        markersize=min(10, 300 / len(places)),
        label="after the filter and TMM",
    )
    labelled = len(places) <= _MOST_LABELLED_LIBRARIES
    axes.set_xticks(
        places if labelled else [], map(_short, experiment.samples) if labelled else [], rotation=90, size=6.5
    )
    axes.set(ylabel="Million reads in genes", xlabel="" if labelled else "Samples", title="Library sizes")
    axes.grid(axis="x", visible=False)
    figure.legend(handles=[*_group_keys(experiment), *marks], loc="outside lower center", ncols=4)
    return figure
