"""A plan's figures."""

from matplotlib.figure import Figure

from simstudy.planning.telling.answer import Plan
from simstudy.planning.telling.wording import count_range, reads
from simstudy.presentation.style import GUIDE_COLOUR, PALETTE, sample_size_axis, wrapped
from simstudy.scenario.question import Question


def power_curve(plan: Plan, question: Question, *, equal_groups: bool) -> Figure:
    figure = Figure(figsize=(7.5, 3.9))
    power, discoveries = figure.subplots(
        1, 2, gridspec_kw={"left": 0.07, "right": 0.98, "bottom": 0.27, "top": 0.87, "wspace": 0.27}
    )
    curve, n = plan.curve, plan.curve["n_per_group"]
    for axes, name in ((power, "power"), (discoveries, "discoveries")):
        axes.fill_between(
            n,
            curve[f"{name}_low"],
            curve[f"{name}_high"],
            color=PALETTE[0],
            alpha=0.2,
            linewidth=0,
            label="80% of the experiments that the pilot allows" if plan.pilot else "80% of experiments",
        )
        axes.errorbar(
            n,
            curve[name],
            2 * curve[f"{name}_se"].fillna(0),
            marker="o",
            color=PALETTE[0],
            label=f"{plan.centre}, with two standard errors",
        )
        if plan.n_per_group:
            axes.axvline(plan.n_per_group, color=PALETTE[1], linewidth=1, label=f"n = {plan.n_per_group:,}")
        axes.set(
            xlabel=plan.n_unit.capitalize() if equal_groups else "Control samples",
            ylabel=name.capitalize(),
        )
        axes.set_ylim(0, 1.02 if name == "power" else None)
        sample_size_axis(axes, n.tolist())
    if plan.target and not question.discoveries:
        power.axhline(
            question.power or 0.8, color=GUIDE_COLOUR, linestyle="--", linewidth=0.9, label="target"
        )
    figure.legend(*power.get_legend_handles_labels(), loc="lower center", ncols=3)
    figure.suptitle(
        wrapped(f"{plan.procedure} at level {plan.level:g}" + (f": {plan.target}" if plan.target else ""), 95)
    )
    return figure


def by_expression(plan: Plan) -> Figure:
    assert plan.by_expression is not None
    assert plan.depth is not None
    figure, table = Figure(figsize=(7.5, 3.4), layout="constrained"), plan.by_expression
    axes = figure.add_subplot()
    labels = [
        f"{count_range(row.count_from, row.count_below)}\n{row.genes:,.0f} genes"
        for row in table.itertuples()
    ]
    bars = axes.bar(labels, table["power"], yerr=2 * table["power_se"].fillna(0), color=PALETTE[0], capsize=3)
    axes.bar_label(bars, [f"{power:.2f}" for power in table["power"]], padding=2)
    axes.grid(axis="x", visible=False)
    axes.set(
        xlabel="A differential gene's mean count in the controls",
        ylabel="Power",
        ylim=(0, 1.1),
        title=f"Power by expression, with {table['n_per_group'][0]:,} {plan.n_unit} at {reads(plan.depth)}",
    )
    return figure


def depths(plan: Plan, question: Question) -> Figure:
    """Power where the budget or n is given; otherwise what the target costs, in money or in samples."""
    assert plan.depths is not None
    figure, table = Figure(figsize=(7.5, 3.6), layout="constrained"), plan.depths.dropna(subset="n_per_group")
    axes, millions = figure.add_subplot(), table["depth"] / 1e6
    if question.budget or not plan.target or question.detectable:
        y, errors, label = table["power"], 2 * table["power_se"].fillna(0), "Power, with two standard errors"
        title = f"What a budget of {question.budget:,.10g} buys" if question.budget else "Power by depth"
    else:
        priced = table["cost"].notna().any()
        y, errors = table["cost" if priced else "n_per_group"].astype(float), None
        label, title = "Cost" if priced else plan.n_unit.capitalize(), f"What {plan.target} needs"
    axes.errorbar(millions, y, errors, marker="o", color=PALETTE[0], capsize=3)
    axes.plot(
        millions[table["chosen"]],
        y[table["chosen"]],
        "o",
        markersize=12,
        markerfacecolor="none",
        color=PALETTE[1],
        label="chosen",
    )
    for x, height, n in zip(millions, y, table["n_per_group"], strict=True):
        axes.annotate(f"n = {n:,}", (x, height), (0, 10), textcoords="offset points", ha="center")
    axes.set_xscale("log")
    axes.minorticks_off()
    axes.set_xticks(plan.depths["depth"] / 1e6, [f"{depth / 1e6:,.3g}" for depth in plan.depths["depth"]])
    axes.margins(x=0.1, y=0.25)
    axes.set(
        xlabel=f"Million reads per sample (n counts {plan.n_unit})", ylabel=label, title=wrapped(title, 95)
    )
    axes.legend()
    return figure
