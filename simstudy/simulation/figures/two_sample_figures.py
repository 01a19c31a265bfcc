"""Figures of a two-sample study: size and power curves, correctness, and null distributions."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from scipy import special

from simstudy.model.populations import Population
from simstudy.presentation.style import GUIDE_COLOUR, procedure_styles, wrapped
from simstudy.results.labels import column_label
from simstudy.results.results import Results
from simstudy.simulation.figures.drawing import Drawing, cell_rows, drawing, group_sizes
from simstudy.studies.two_sample import T_LIMIT


def drawings(results: Results) -> Iterator[Drawing]:
    styles = procedure_styles(list(results._procedures))
    for index, rows in cell_rows(results):
        cell: Any = results._scenario.cells[index]
        draw = {"rejection": _rejection_curves, "correctness": _correctness}.get(
            cell.measure, _null_distributions
        )
        yield drawing(draw(cell, rows, styles))


def _population(population: Population) -> str:
    return f"{population.describe()}, mean {population.mean:.3g}, sd {population.sd:.3g}"


def _title(cell: Any) -> str:
    sizes = group_sizes(cell)
    heading = wrapped(f"{cell.label}, {sizes}" if cell.label else sizes, 70)
    if cell.samples:
        return f"{heading}: resamples of the given samples"
    return f"{heading}\nControl: {_population(cell.control)}\nTreatment: {_population(cell.treatment)}"


def _rejection_curves(cell: Any, rows: pd.DataFrame, styles: dict[str, dict]) -> Figure:
    figure = Figure(figsize=(5.5, 4.6), layout="constrained")
    axes = figure.add_subplot()
    curves, is_size = rows[rows["metric"] == "rejection_curve"], cell.control.mean == cell.treatment.mean
    for index, (name, curve) in enumerate(curves.groupby("procedure", sort=False)):
        estimate, se = curve["estimate"], curve["se"]
        axes.plot(curve["level"], estimate, label=name, markevery=(index, 6), **styles[name])
        axes.fill_between(
            curve["level"],
            estimate - 2 * se,
            estimate + 2 * se,
            color=styles[name]["color"],
            alpha=0.15,
            linewidth=0,
        )
    top = curves["level"].max()
    axes.plot([0, top], [0, top], "--", color=GUIDE_COLOUR, linewidth=0.9, label="nominal")
    axes.set(
        xlim=(0, top),
        ylim=(0, None if is_size else 1),
        xlabel="Nominal level",
        ylabel="Size" if is_size else "Power",
    )
    definition = (
        f"B = {cell.resamples:,}, {'' if cell.add_one else 'no '}one added, "
        f"ties {'' if cell.count_ties else 'not '}counted"
    )
    axes.set_title(f"{definition}; bands are two standard errors", size=8, color=GUIDE_COLOUR)
    figure.legend(loc="outside lower center", ncols=6)
    figure.suptitle(_title(cell))
    return figure


def _correctness(cell: Any, rows: pd.DataFrame, styles: dict[str, dict]) -> Figure:
    figure = Figure(figsize=(7, 5.6), layout="constrained")
    for axes, metric in zip(figure.subplots(2, 2).flat, ("mean", "trimmed_mean", "sd", "mse"), strict=True):
        for name, points in rows[rows["metric"] == metric].groupby("procedure", sort=False):
            axes.errorbar(
                points["level"], points["estimate"], 2 * points["se"].fillna(0), label=name, **styles[name]
            )
        if "mean" in metric:
            axes.plot(cell.levels, cell.levels, "--", color=GUIDE_COLOUR, linewidth=0.9, label="true p")
        axes.set(xlabel="True p-value", ylabel=f"Resampled p: {column_label(metric)}", ylim=(0, None))
    figure.legend(*figure.axes[0].get_legend_handles_labels(), loc="outside lower center", ncols=6)
    figure.suptitle(_title(cell))
    return figure


def _null_distributions(cell: Any, rows: pd.DataFrame, styles: dict[str, dict]) -> Figure:
    histograms = rows[rows["metric"] == "density"].groupby("procedure", sort=False)
    figure = Figure(figsize=(max(5.5, 2.5 * len(histograms)), 3.4), layout="constrained")
    panels = figure.subplots(1, len(histograms), sharey=True, squeeze=False)[0]
    t = np.linspace(-T_LIMIT, T_LIMIT, 281)
    student = (1 + t**2 / cell.df) ** (-(cell.df + 1) / 2) / (
        np.sqrt(cell.df) * special.beta(0.5, cell.df / 2)
    )
    for axes, (name, bins) in zip(panels, histograms, strict=True):
        axes.stairs(
            bins["estimate"],
            np.linspace(-T_LIMIT, T_LIMIT, len(bins) + 1),
            fill=True,
            color=styles[name]["color"],
            alpha=0.6,
        )
        (line,) = axes.plot(t, student, color="black", linewidth=1)
        axes.set(title=name, xlabel=f"t, clipped to ±{T_LIMIT:g}")
    panels[0].set_ylabel("Density")
    figure.legend([line], [f"Student's t with {cell.df} df"], loc="outside lower center")
    figure.suptitle(_title(cell))
    return figure
