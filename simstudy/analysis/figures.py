"""Figures of the genes: volcano and MA plots, p-values, and the diagnostics."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from simstudy.analysis.diagnostics import Diagnostics
from simstudy.presentation.style import GUIDE_COLOUR, PALETTE, wrapped
from simstudy.procedures.counts.voom import MeanVariance

_BARS = "#9DBFD9"
_LABELLED_GENES = 6


def _genes_figure(x: np.ndarray, y: np.ndarray, found: np.ndarray, found_by: str) -> tuple[Figure, Axes]:
    figure = Figure(figsize=(6, 4.6), layout="constrained")
    axes = figure.add_subplot()
    for chosen, colour, label in (
        (~found, "#AAAAAA", "other genes"),
        (found, PALETTE[1], f"{found.sum():,} {found_by}"),
    ):
        axes.plot(x[chosen], y[chosen], ".", color=colour, markersize=3, label=label, rasterized=True)
    figure.legend(loc="outside lower center", ncols=2, markerscale=3)
    return figure, axes


def volcano(
    genes: list[str],
    x: np.ndarray,
    p: np.ndarray,
    found: np.ndarray,
    *,
    test: str,
    found_by: str,
    contrast: str,
) -> Figure:
    y = -np.log10(np.maximum(p, 1e-300))
    figure, axes = _genes_figure(x, y, found, found_by)
    taken: list[int] = []
    for index in np.argsort(p)[:_LABELLED_GENES]:  # a name is left out where it would cover another
        if found[index] and all(
            abs(y[index] - y[other]) > 0.04 * np.nanmax(y) or x[index] * x[other] < 0 for other in taken
        ):
            taken.append(index)
            name, side = " ".join(genes[index].split())[:24], -np.sign(x[index])
            axes.annotate(
                name,
                (x[index], y[index]),
                (4 * side, 0),
                textcoords="offset points",
                size=7,
                va="center",
                ha="left" if side > 0 else "right",
            )
    axes.set(xlabel=wrapped(f"log2 difference, {contrast}"), ylabel=f"−log10 p of {test}")
    return figure


def p_histogram(p: np.ndarray, test: str) -> Figure:
    figure = Figure(figsize=(6, 3.4), layout="constrained")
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
    figure = Figure(figsize=(7.5, 6), layout="constrained")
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
    residuals.set(xlabel="Standardised residual", ylabel="Density")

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
            label=f"{label}: {fit.log_mean:.2f}, sd {fit.log_sd:.2f}",
        )
    variances.set(xlabel="Natural log of a gene's variance", ylabel="Density")

    means, sds = np.nanmean(diagnostics.values, axis=0), np.sqrt(diagnostics.variances)
    trend.plot(means, sds, ".", color=_BARS, markersize=2, rasterized=True)
    if len(np.unique(means.round(6))) > 10:
        x = np.linspace(np.quantile(means, 0.002), np.quantile(means, 0.998), 100)
        trend.plot(x, np.polynomial.Polynomial.fit(means, sds, 3)(x), color="black", label="cubic trend")
    trend.set(xlabel="A gene's mean", ylabel="Its sd", ylim=(0, None))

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
        label = f"empirical null: {diagnostics.null_mean:.2f}, sd {diagnostics.null_sd:.2f}"
        _normal_curve(
            z,
            diagnostics.null_mean,
            diagnostics.null_sd,
            diagnostics.null_share,
            color=PALETTE[1],
            label=label,
        )
        z.set(
            xlabel=f"z of the least-squares {'F' if diagnostics.design.tested > 1 else 't'}", ylabel="Density"
        )
    for axes in figure.axes:
        if axes.get_legend_handles_labels()[0]:
            axes.set_ylim(0, 1.2 * axes.get_ylim()[1])
            axes.legend(loc="upper left", fontsize=7.5)
    return figure


def ma_figure(
    average: np.ndarray, difference: np.ndarray, found: np.ndarray, *, found_by: str, contrast: str
) -> Figure:
    figure, axes = _genes_figure(average, difference, found, found_by)
    axes.axhline(0, color=GUIDE_COLOUR, linewidth=0.8)
    axes.set(xlabel="Mean log2 counts per million", ylabel=wrapped(f"log2 difference, {contrast}", 55))
    return figure


def mean_variance_figure(trend: MeanVariance) -> Figure:
    figure = Figure(figsize=(6, 3.8), layout="constrained")
    axes = figure.add_subplot()
    axes.plot(trend.mean_log_count, trend.root_sd, ".", color=_BARS, markersize=2, rasterized=True)
    axes.plot(trend.curve_x, trend.curve_y, color="black", label="the trend that gives voom's weights")
    axes.set(xlabel="Mean log2 count", ylabel="Square root of the residual sd", ylim=(0, None))
    axes.legend()
    return figure
