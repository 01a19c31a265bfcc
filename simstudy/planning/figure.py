"""A plan's power curve."""

from matplotlib.figure import Figure

from simstudy.planning.answer import Plan
from simstudy.presentation.style import GUIDE_COLOUR, PALETTE, sample_size_axis, wrapped
from simstudy.scenario.question import Question


def power_curve(plan: Plan, question: Question, *, equal_groups: bool) -> Figure:
    figure = Figure(figsize=(7.5, 3.9))
    power, discoveries = figure.subplots(
        1, 2, gridspec_kw={"left": 0.07, "right": 0.98, "bottom": 0.27, "top": 0.87, "wspace": 0.27}
    )
    curve, n = plan.curve, plan.curve["n_per_group"]
    if plan.pilot and "pilot_low" in curve:
        power.fill_between(
            n,
            curve["pilot_low"],
            curve["pilot_high"],
            color=PALETTE[4],
            alpha=0.25,
            linewidth=0,
            label="80% interval, given the pilot",
        )
        if len(forecast := plan.forecast):
            reach = [
                forecast["discoveries"] - forecast["discoveries_low"],
                forecast["discoveries_high"] - forecast["discoveries"],
            ]
            discoveries.errorbar(
                forecast["n_per_group"], forecast["discoveries"], reach, fmt="D", color=PALETTE[4], capsize=3
            )
    for axes, name in ((power, "power"), (discoveries, "discoveries")):
        axes.fill_between(
            n,
            curve[f"{name}_low"],
            curve[f"{name}_high"],
            color=PALETTE[0],
            alpha=0.2,
            linewidth=0,
            label="80% of experiments",
        )
        axes.errorbar(
            n,
            curve[name],
            2 * curve[f"{name}_se"].fillna(0),
            marker="o",
            color=PALETTE[0],
            label="mean, with two standard errors",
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
