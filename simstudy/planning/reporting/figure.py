"""A plan's figures."""

import pandas as pd
from matplotlib.figure import Figure

from simstudy.model.library.profiles import KINDS, Profile, studies
from simstudy.phrases import capital
from simstudy.planning.question import Forecast, Target
from simstudy.planning.reporting.phrases import count_range, money
from simstudy.planning.reporting.plan import Plan
from simstudy.presentation.style import GUIDE_COLOUR, PALETTE, sample_size_axis, wrapped

_MEASURES = {
    "power": "Power, with two standard errors",
    "assurance": "Chance of reaching the target",
    "counted_discoveries": "True discoveries among those {feature.many}",
    "cost": "Cost",
    "n_total": "{sample.many} in all",
    "detectable_fold_change": "Detectable fold change",
}


def power_curve(plan: Plan, target: Target | None) -> Figure:
    figure = Figure(figsize=(7.5, 3.9))
    names = ["power"] if plan.one_test else ["power", "discoveries"]
    margins = {"left": 0.07, "right": 0.98, "bottom": 0.27, "top": 0.87, "wspace": 0.27}
    power, *_ = panels = figure.subplots(1, len(names), squeeze=False, gridspec_kw=margins)[0]
    curve, n = plan.curve, plan.curve["n_per_group"]
    for axes, name in zip(panels, names, strict=True):
        if plan._has_range:
            low, high = curve[f"{name}_low"], curve[f"{name}_high"]
            axes.fill_between(n, low, high, color=PALETTE[0], alpha=0.2, linewidth=0, label=plan._range_label)
        axes.errorbar(
            n,
            curve[name],
            2 * curve[f"{name}_se"].fillna(0),
            marker="o",
            color=PALETTE[0],
            label=f"{plan.centre}, with two standard errors",
        )
        if plan.studies is not None:
            each = plan.studies.pivot(index="n_per_group", columns="study", values=name)
            lines = axes.plot(each, color=GUIDE_COLOUR, linewidth=0.7, zorder=1)
            lines[0].set_label(f"each of {len(lines)} {'cell types' if plan.cells_per_donor else 'studies'}")
        for size, style, remark in ((plan.n_per_group, "-", ""), (plan.affordable_n, ":", " (the budget)")):
            if size:
                label = f"{size:,} {plan.n_unit}{remark}"
                axes.axvline(size, color=PALETTE[1], linewidth=1, linestyle=style, label=label)
        axes.set(
            xlabel=capital(plan.n_unit),
            ylabel=name.capitalize(),
        )
        axes.set_ylim(0, 1.02 if name == "power" else None)
        sample_size_axis(axes, n.tolist())
    if target and target.power:
        power.axhline(target.power, color=GUIDE_COLOUR, linestyle="--", linewidth=0.9, label="target")
    figure.legend(*power.get_legend_handles_labels(), loc="lower center", ncols=3)
    figure.suptitle(wrapped(f"Power {plan._among}, by {plan.procedure} at level {plan.level:g}", 95))
    return figure


def among_studies(pilot: Profile, feature: str) -> Figure:
    """The pilot's variation beside that of the library's studies."""
    kinds = [kind for kind in KINDS if any(study.data == pilot.data for study in studies(kind))]
    figure = Figure(figsize=(7.5, 1.3 + 0.3 * len(kinds)), layout="constrained")
    axes = figure.add_subplot()
    for kind in reversed(kinds):
        variations = [study.variation for study in studies(kind)]
        axes.plot(variations, [KINDS[kind].words] * len(variations), "o", color=PALETTE[0], alpha=0.6)
    axes.axvline(pilot.variation, color=PALETTE[1])
    axes.margins(y=0.5 / len(kinds))
    axes.set_xlim(left=0)
    axes.set(
        xlabel=f"The median {feature}'s {pilot.measure}",
        title="The pilot (the line) among the library's studies (dots)",
    )
    return figure


def by_expression(plan: Plan, each_sample: str) -> Figure:
    assert plan.by_expression is not None
    figure, table, feature = Figure(figsize=(7.5, 3.4)), plan.by_expression, plan.nouns["feature"]
    axes = figure.add_axes((0.07, 0.19, 0.91, 0.68))  # an automatic layout would draw it twice
    labels = [
        f"{count_range(row.count_from, row.count_below)}\n{row.genes:,.0f} {feature.many}"
        for row in table.itertuples()
    ]
    bars = axes.bar(labels, table["power"], yerr=2 * table["power_se"].fillna(0), color=PALETTE[0], capsize=3)
    axes.bar_label(bars, [f"{power:.2f}" for power in table["power"]], padding=2)
    axes.grid(axis="x", visible=False)
    axes.set(
        xlabel=f"The {feature.one}'s mean count in the controls",
        ylabel="Power",
        ylim=(0, 1.1),
        title=wrapped(
            f"Power {plan._among}, with {table['n_per_group'][0]:,} {plan.n_unit} at {each_sample}",
            95,
        ),
    )
    return figure


def trade_off(plan: Plan, asked: Forecast, compared: pd.DataFrame) -> Figure:
    """By the measure on which the design was chosen."""
    figure, table = Figure(figsize=(7.5, 3.6), layout="constrained"), compared.dropna(subset="n_per_group")
    sample, unit = plan.nouns["sample"], plan.nouns["unit"]
    name, scale = {
        "depth": (f"Million reads per {sample.one}", 1e6),
        "per_unit": (f"{capital(sample.many)} per {unit.one}", 1),
        "cells": (f"Cells per {sample.one}", 1),
    }[key := compared.columns[0]]
    axes, places = figure.add_subplot(), table[key] / scale
    measure, budget = asked.measure[0], asked.question.budget
    y, errors = table[measure].astype(float), 2 * table.get(f"{measure}_se", places * 0).fillna(0)
    label = capital(_MEASURES[measure].format(**plan.nouns))
    title = f"What {plan.target} needs" if plan.target else f"Power {plan._among}"
    if budget:
        title = f"What a budget of {money(budget)} buys, for {plan.target or f'power {plan._among}'}"
    axes.errorbar(places, y, errors, marker="o", color=PALETTE[0], capsize=3)
    axes.plot(
        places[table["chosen"]],
        y[table["chosen"]],
        "o",
        markersize=12,
        markerfacecolor="none",
        color=PALETTE[1],
        label="best",
    )
    for x, height, n in zip(places, y, table["n_per_group"], strict=True):
        axes.annotate(f"n = {n:,}", (x, height), (0, 10), textcoords="offset points", ha="center")
    axes.set_xscale("log")
    if y.max() > 10 * y.min() > 0 and asked.measure[1] < 0:
        axes.set_yscale("log")
    axes.yaxis.set_major_formatter("{x:,g}")
    axes.minorticks_off()
    axes.set_xticks(compared[key] / scale, [f"{value / scale:,.8g}" for value in compared[key]])
    axes.margins(x=0.1, y=0.25)
    if axes.get_yscale() == "linear" and y.max() > 0:  # or a small difference would look large
        axes.set_ylim(0, 1.2 * y.max())
    axes.set(xlabel=f"{name} (n counts {plan.n_unit})", ylabel=label, title=wrapped(title, 95))
    axes.legend()
    return figure
