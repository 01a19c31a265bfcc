"""Figures of the samples: their principal components and, for counts, their libraries."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from simstudy.analysis.sample_pca import SamplePca
from simstudy.presentation.style import series_style
from simstudy.readers import Experiment
from simstudy.readers.names import natural_order

_LONGEST_NAME = 24
_MOST_NAMED = 12
_MOST_KEYS = 12
_MOST_LABELLED_LIBRARIES = 60


def short_label(name: str) -> str:
    return name if len(name) <= _LONGEST_NAME else f"{name[: _LONGEST_NAME - 1]}…"


def legend_key(name: str) -> str:
    return f" {short_label(name)}"  # a legend would pass over a name that starts with an underscore


def _coloured_samples(axes: Axes, pca: SamplePca, members: dict[str, np.ndarray], first_style: int) -> None:
    x, y = pca.scores.T
    dots = [
        axes.scatter(x[chosen], y[chosen], s=24, alpha=0.85, linewidths=0, zorder=2, **series_style(style))
        for style, chosen in enumerate(members.values(), first_style)
    ]
    if len(members) <= _MOST_KEYS:
        below: dict = {"loc": "upper center", "bbox_to_anchor": (0.5, -0.14), "columnspacing": 1}
        columns = 4 if max(map(len, members)) <= _LONGEST_NAME / 2 else 2
        axes.legend(dots, list(map(legend_key, members)), ncols=columns, handletextpad=0, **below)


def _name_outliers(axes: Axes, experiment: Experiment, pca: SamplePca) -> None:
    x, y = pca.scores.T
    ring: dict = {"markersize": 10, "color": "black", "fillstyle": "none", "markeredgewidth": 0.8}
    axes.plot(x[pca.outlying], y[pca.outlying], "o", **ring)
    for name in pca.outliers[:_MOST_NAMED]:
        at = experiment.samples.index(name)
        leftwards = x[at] > (x.min() + x.max()) / 2
        axes.annotate(
            short_label(name),
            (x[at], y[at]),
            (-8 if leftwards else 8, 0),
            textcoords="offset points",
            size=7.5,
            va="center",
            ha="right" if leftwards else "left",
        )


def components_figure(experiment: Experiment, pca: SamplePca) -> Figure:
    """Coloured by group, and beside that by batch, so that it shows which of them separates the samples."""
    design, batches = experiment.design, experiment.terms.batches
    figure = Figure(figsize=(9 if batches else 6, 4.6), layout="constrained")
    panels = figure.subplots(1, 2 if batches else 1, sharex=True, sharey=True, squeeze=False)[0]
    groups = experiment.subgroups
    if predictor := experiment.terms.predictor:
        dots = panels[0].scatter(*pca.scores.T, c=design.predictor, s=24, linewidths=0, zorder=2)
        figure.colorbar(
            dots, ax=panels[0], label=short_label(predictor), location="bottom", aspect=40, shrink=0.7
        )
        panels[0].set_title(f"By {short_label(predictor)}")
    else:
        _coloured_samples(panels[0], pca, groups, 0)
        panels[0].set_title("By group" + "; lines join a subject's samples" * (design.pair is not None))
    if design.pair is not None:
        x, y = pca.scores.T
        panels[0].plot(x[design.by_pair], y[design.by_pair], color="#CCCCCC", linewidth=0.6, zorder=1)
    if pca.outliers:
        _name_outliers(panels[0], experiment, pca)
    if batches:
        heading, batch = batches
        members = {name or "blank": np.array(batch) == name for name in sorted(set(batch), key=natural_order)}
        _coloured_samples(panels[1], pca, members, len(groups))
        panels[1].set_title(f"By {short_label(heading)}, before any adjustment")
    first, second = (
        f"Component {number}: {share:.0%} of the variance" for number, share in enumerate(pca.shares, 1)
    )
    panels[0].set_ylabel(second)
    for axes in panels:
        axes.set_xlabel(first)
    ringed = "; outlying ones are ringed" * bool(pca.outliers)
    figure.suptitle(f"The samples, by the {pca.genes:,} most variable genes{ringed}")
    return figure


def libraries_figure(experiment: Experiment, normalised_sizes: np.ndarray) -> Figure:
    figure = Figure(figsize=(7.5, 3.6), layout="constrained")
    axes, places = figure.add_subplot(), np.arange(len(experiment.samples))
    millions, groups = experiment.values.sum(axis=1) / 1e6, experiment.design.group
    bars = [
        axes.bar(
            places[groups == group], millions[groups == group], color=series_style(group)["color"], alpha=0.6
        )
        for group in range(len(experiment.group_names))
    ]
    marks = axes.plot(
        places, normalised_sizes / 1e6, "o", color="black", markersize=min(3.5, 250 / len(places))
    )
    labelled = len(places) <= _MOST_LABELLED_LIBRARIES
    axes.set_xticks(
        places if labelled else [],
        map(short_label, experiment.samples) if labelled else [],
        rotation=90,
        size=6.5,
    )
    axes.set(ylabel="Million reads in genes", xlabel="" if labelled else "Samples", title="Library sizes")
    axes.margins(x=0.01)
    axes.grid(axis="x", visible=False)
    labels = [*map(legend_key, experiment.group_names), "size after normalisation (TMM)"]
    keys: list = [*bars, *marks]
    figure.legend(keys, labels, loc="outside lower center", ncols=4)
    return figure
