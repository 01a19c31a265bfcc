"""Figures of the genes: volcano and MA plots, p-values, and the diagnostics."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from simstudy.analysis.diagnostics import Diagnostics
from simstudy.analysis.volcano import Volcano
from simstudy.presentation.style import GUIDE_COLOUR, PALETTE, wrapped
from simstudy.procedures.counts.voom import MeanVariance

_BARS = "#9DBFD9"
_KINDS = {"other": "#AAB3BB", "up": PALETTE[1], "down": PALETTE[0]}
_LABELLED_GENES = 10
_LETTER_WIDTH = 0.012  # as a share of the axes
_TREND_BINS = 15


def _genes_figure(volcano: Volcano, x: np.ndarray, y: np.ndarray) -> tuple[Figure, Axes]:
    figure = Figure(figsize=(6, 4.2), layout="constrained")
    axes, size = figure.add_subplot(), 2.2 if len(x) > 5000 else 4
    for kind, label in volcano.legend().items():
        chosen = volcano.kinds == kind
        style: dict = {"color": _KINDS[kind], "markersize": size, "zorder": 2 + (kind != "other")}
        axes.plot(
            x[chosen], y[chosen], "o", markeredgewidth=0, alpha=0.7, label=label, rasterized=True, **style
        )
    figure.legend(loc="outside lower center", ncols=3, markerscale=6 / size, handletextpad=0.1)
    return figure, axes


def _name_strongest(axes: Axes, volcano: Volcano) -> None:
    """A name goes on the outer side of its gene if it fits, and is left out where it would cover another."""
    x, y, (low, high) = volcano.difference, volcano.height, axes.get_xlim()
    taken: list[tuple[float, float, float]] = []  # start and end as shares of the width, and height
    for gene in filter(volcano.found.__getitem__, volcano.strongest_first()[:_LABELLED_GENES]):
        name = " ".join(volcano.genes[gene].split())[:24]
        at, width = (x[gene] - low) / (high - low), _LETTER_WIDTH * (len(name) + 2)
        near = [(left, right) for left, right, other in taken if abs(y[gene] - other) < 0.04 * np.nanmax(y)]
        for start in (at - width, at) if x[gene] < 0 else (at, at - width):
            if 0 < start < 1 - width and all(start > right or start + width < left for left, right in near):
                taken.append((start - _LETTER_WIDTH, start + width + _LETTER_WIDTH, y[gene]))
                offset, side = (5, "left") if start == at else (-5, "right")
                place = x[gene], y[gene]
                axes.plot(*place, "o", color="black", fillstyle="none", markeredgewidth=0.6, zorder=4)
                text = axes.annotate(
                    name,
                    place,
                    (offset, 0),
                    textcoords="offset points",
                    size=7,
                    va="center",
                    ha=side,
                    zorder=4,
                )
                text.set_bbox({"color": "white", "alpha": 0.7, "pad": 0.5, "linewidth": 0})
                break


def volcano_figure(volcano: Volcano) -> Figure:
    x, y = volcano.difference, volcano.height
    figure, axes = _genes_figure(volcano, x, y)
    axes.margins(x=0.12)
    _name_strongest(axes, volcano)
    axes.set(xlabel=wrapped(f"log2 difference, {volcano.contrast}"), ylabel=f"−log10 p of {volcano.test}")
    return figure


def p_histogram(p: np.ndarray, test: str) -> Figure:
    figure = Figure(figsize=(6, 4.2), layout="constrained")
    axes, p = figure.add_subplot(), p[~np.isnan(p)]
    axes.hist(p, 40, range=(0, 1), color=_BARS)
    axes.axhline(len(p) / 40, color=GUIDE_COLOUR, linestyle="--", label="if no gene were differential")
    axes.set(xlabel=f"Unadjusted p-value of {test}", ylabel="Genes", xlim=(0, 1))
    axes.legend()
    return figure


def _normal_curve(axes: Axes, mean: float, sd: float, share: float = 1.0, **style: Any) -> None:
    if sd > 0:
        x = np.linspace(*axes.get_xlim(), 300)
        axes.plot(
            x,
            share * np.exp(-0.5 * ((x - mean) / sd) ** 2) / (sd * np.sqrt(2 * np.pi)),
            scalex=False,
            **style,
        )


def diagnostics_figure(diagnostics: Diagnostics) -> Figure:
    figure = Figure(figsize=(7.5, 6.2), layout="constrained")
    residuals, variances, trend, z = figure.subplots(2, 2).flat

    observed, normal = (diagnostics.standardised_residuals(of_normal_data=flag) for flag in (False, True))
    edges = np.linspace(-1, 1, 50) * min(5, 1.05 * np.abs(observed).max())
    residuals.hist(observed, edges, density=True, color=_BARS, label="this data")
    residuals.hist(
        normal,
        edges,
        density=True,
        histtype="step",
        color="black",
        label="normal data of this size",
    )
    residuals.set(title="Are the errors normal?", xlabel="Standardised residual", ylabel="Density")

    logs = np.log(diagnostics.variances)
    variances.hist(logs, 50, range=(logs.min() - 0.5, logs.max() + 0.5), density=True, color=_BARS)
    for fit, label, dash in (
        (diagnostics.observed, "lognormal fit", "-"),
        (diagnostics.denoised, "less sampling noise", "--"),
    ):
        _normal_curve(
            variances,
            fit.log_mean,
            fit.log_sd,
            color="black",
            linestyle=dash,
            label=f"{label}: mean {fit.log_mean:.2f}, sd {fit.log_sd:.2f}",
        )
    variances.set(
        title="How much do the variances differ?", xlabel="Natural log of a gene's variance", ylabel="Density"
    )

    means, sds = np.nanmean(diagnostics.values, axis=0), np.sqrt(diagnostics.variances)
    trend.plot(means, sds, ".", color=_BARS, markersize=3, markeredgewidth=0, alpha=0.6, rasterized=True)
    if len(np.unique(means.round(6))) > 10 * _TREND_BINS:
        bins = np.array_split(np.argsort(means), _TREND_BINS)
        medians = ([np.median(values[genes]) for genes in bins] for values in (means, sds))
        trend.plot(*medians, color="black", label="median")
    trend.set(
        title="Does the noise depend on the level?",
        xlabel="A gene's mean",
        ylabel="Residual sd",
        ylim=(0, None),
    )

    z.set_visible(diagnostics.z.size > 0)
    if diagnostics.z.size:
        z.hist(
            diagnostics.z,
            60,
            range=(min(diagnostics.z.min(), -4), max(diagnostics.z.max(), 4)),
            density=True,
            color=_BARS,
        )
        _normal_curve(z, 0, 1, color="black", linestyle="--", label="theoretical null")
        label = f"empirical null: mean {diagnostics.null_mean:.2f}, sd {diagnostics.null_sd:.2f}"
        _normal_curve(
            z,
            diagnostics.null_mean,
            diagnostics.null_sd,
            diagnostics.null_share,
            color=PALETTE[1],
            label=label,
        )
        z.set(
            title="Do most genes behave as chance predicts?",
            xlabel=f"z of the least-squares {'F' if diagnostics.design.tested > 1 else 't'}",
            ylabel="Density",
        )
    for axes in figure.axes:
        if axes.get_legend_handles_labels()[0]:
            axes.set_ylim(0, 1.25 * axes.get_ylim()[1])
            axes.legend(loc="upper left", fontsize=7.5)
    return figure


def ma_figure(volcano: Volcano, average: np.ndarray) -> Figure:
    figure, axes = _genes_figure(volcano, average, volcano.difference)
    axes.axhline(0, color=GUIDE_COLOUR, linewidth=0.8, zorder=4)
    axes.set(
        xlabel="Mean log2 counts per million", ylabel=wrapped(f"log2 difference, {volcano.contrast}", 55)
    )
    return figure


def mean_variance_figure(trend: MeanVariance) -> Figure:
    figure = Figure(figsize=(6, 4.2), layout="constrained")
    axes = figure.add_subplot()
    axes.plot(
        trend.mean_log_count,
        trend.root_sd,
        ".",
        color=_BARS,
        markersize=3,
        markeredgewidth=0,
        alpha=0.6,
        rasterized=True,
    )
    axes.plot(trend.curve_x, trend.curve_y, color="black", label="the trend that gives voom's weights")
    axes.set(xlabel="Mean log2 count", ylabel="Square root of the residual sd", ylim=(0, None))
    axes.legend()
    return figure
