"""What is said of a plan, in report.html and in the terminal."""

from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from scipy.interpolate import PchipInterpolator

from simstudy.planning.beliefs.belief import Belief
from simstudy.planning.telling.answer import Plan
from simstudy.planning.telling.wording import count_range, reads
from simstudy.presentation.page import Picture, Section, View, page, rounded
from simstudy.presentation.tables import Table, significant, with_se
from simstudy.studies.metrics import METRIC_LABELS

_MOST_STOPS = 200
_FIGURES = {
    "power_curve": "Power and discoveries against the sample size.",
    "depths": "The design at each sequencing depth.",
    "by_expression": "Power by expression. Genes with few reads are harder to find.",
    "diagnostics": "The pilot's residuals, variances and distribution of z.",
}


def _ranges(caption: str, unit: str, forecast: pd.DataFrame) -> Table:
    def between(row: Any, name: str, style: str) -> str:
        centre, low, high = (row[name + suffix] for suffix in ("", "_low", "_high"))
        return "" if pd.isna(centre) else f"{centre:{style}} ({low:{style}} to {high:{style}})"

    style = ",.0f" if forecast["discoveries"].max() >= 10 else ".2f"
    rows = [
        [
            f"{row['n_per_group']:,}",
            between(row, "power", ".2f"),
            between(row, "discoveries", style),
            between(row, "true_discoveries", style),
        ]
        for row in forecast.to_dict("records")
    ]
    return Table(caption, [unit, "power", "discoveries", "true discoveries"], rows)


def plan_tables(plan: Plan) -> list[Table]:
    experiments = "the experiments that the pilot allows" if plan.pilot else "experiments"
    tables = [
        _ranges(
            f"Power curve: {plan.centre}s, and the range of 80% of {experiments}", plan.n_unit, plan.curve
        )
    ]
    if len(plan.error_rates):
        n = plan.sensitivity["n_per_group"][0]
        rates = {
            METRIC_LABELS[row.metric]: with_se(row.estimate, row.se)
            for row in plan.error_rates.itertuples()
            if row.metric in ("pcer", "fwer", "fdr", "pfdr", "pfer") and plan.centre == "mean"
        }
        rows = [
            {
                "assumption": row["assumption"],
                f"power at n = {n:,}": with_se(row["power"], row["power_se"]),
                "true discoveries": f"{row['true_discoveries']:,.1f}",
            }
            | (
                {"n needed": "unreachable" if pd.isna(row["n_needed"]) else f"{row['n_needed']:,}"}
                if "n_needed" in row
                else {}
            )
            for row in plan.sensitivity.to_dict("records")
        ]
        if rates:
            tables.append(Table.of(f"Error rates achieved with {n:,} {plan.n_unit}", [rates]))
        tables.append(Table.of(f"Sensitivity (n counts {plan.n_unit})", rows))
    return [*_count_tables(plan), *tables]


def _count_tables(plan: Plan) -> list[Table]:
    tables = []
    if plan.depths is not None:
        rows = [
            {
                "depth": reads(row.depth) + " (chosen)" * row.chosen,
                plan.n_unit: "none" if pd.isna(row.n_per_group) else f"{row.n_per_group:,}",
                "power": with_se(row.power, row.power_se),
                "true discoveries": significant(round(row.true_discoveries, 1)),
                "cost": "" if pd.isna(row.cost) else f"{row.cost:,.10g}",
            }
            for row in plan.depths.itertuples()
        ]
        tables.append(Table.of("Depth against replicates", rows))
    if plan.by_expression is not None and len(plan.by_expression):
        rows = [
            {
                "mean count": count_range(row.count_from, row.count_below),
                "power": with_se(row.power, row.power_se),
                "differential genes": f"{row.genes:,.0f}",
            }
            for row in plan.by_expression.itertuples()
        ]
        n = plan.by_expression["n_per_group"][0]
        tables.append(
            Table.of(f"Power by a gene's mean count in the controls, with {n:,} {plan.n_unit}", rows)
        )
    return tables


def _simulated(plan: Plan, assumptions: Belief) -> pd.DataFrame:
    """The curve by n. Where the answer has the same model with more replicates, its numbers are taken."""
    curve = plan.curve.set_index("n_per_group").astype(float)
    if len(plan.forecast) and not assumptions.question.detectable:
        curve.update(plan.forecast.set_index("n_per_group").astype(float))
    elif plan.n_per_group in curve.index:
        curve.loc[plan.n_per_group, "power"] = plan.power
    return curve.drop(columns=["n_total", *curve.filter(regex="_se$|^pilot_").columns])


def slider_sizes(plan: Plan, assumptions: Belief) -> pd.DataFrame:
    """The simulated sizes and whole numbers between them, on a monotone cubic in log n."""
    curve = _simulated(plan, assumptions)
    low, high = curve.index[0], curve.index[-1]
    between = np.arange(low, high) if high - low < _MOST_STOPS else np.geomspace(low, high, _MOST_STOPS)
    sizes = curve.reindex(np.union1d(between.round().astype(int), curve.index))
    for name, column in curve.items():
        if len(known := column.dropna()) > 1:
            cubic = PchipInterpolator(np.log(known.index), known, extrapolate=False)
            sizes[name] = sizes[name].fillna(pd.Series(cubic(np.log(sizes.index)), sizes.index))
    total = sizes.index.map(assumptions.design.total)
    sizes.insert(0, "n_total", total)
    sizes.insert(1, "simulated", sizes.index.isin(curve.index))
    if each := assumptions.question.sample_cost(plan.depth):
        sizes["cost"] = total * each
    return sizes.rename_axis("n_per_group").reset_index()


def _slider(plan: Plan, assumptions: Belief) -> dict[str, Any]:
    """What report.js draws."""
    sizes, question = slider_sizes(plan, assumptions), assumptions.question
    asked = plan.forecast["n_per_group"].tolist() if len(plan.forecast) else [sizes["n_per_group"].median()]
    start = asked[-1] if question.detectable else plan.n_per_group or plan.affordable_n or asked[0]
    notes = [
        "Between the simulated sizes the values are interpolated: confirm a size by planning at it.",
        f"Each sample has {reads(plan.depth)}." if plan.depth else "",
        "The intervals include the pilot's uncertainty." if plan.pilot else "",
        f"The curves are for one fold change, the one tried at n = {start:,}." if question.detectable else "",
        "With --cost-per-sample, the cost is shown too." if "cost" not in sizes else "",
    ]
    return {
        "sizes": [
            {
                name: rounded(value, 12 if name == "cost" else 4) if isinstance(value, float) else value
                for name, value in row.items()
            }
            for row in sizes.to_dict("records")
        ],
        "start": int((sizes["n_per_group"] - start).abs().argmin()),
        "unit": plan.n_unit if assumptions.design.allocation == 1 else "control samples",
        "target": (question.power or 0.8) if plan.target and not question.discoveries else None,
        "budget": question.budget,
        "centre": plan.centre,
        "note": " ".join(filter(None, notes)),
    }


def plan_report(plan: Plan, assumptions: Belief, images: dict[str, bytes]) -> str:
    """`images` holds the figures that were drawn, by file name. The report is whole without any."""

    def pictures(*stems: str) -> list[Picture]:
        return [Picture(_FIGURES[stem], images[f"{stem}.png"]) for stem in stems if f"{stem}.png" in images]

    view = View(
        Path(__file__).with_suffix(".js"),
        _slider(plan, assumptions),
        Section("", pictures=pictures("power_curve")),
    )
    answer = Section("The answer in full", plan.conclusions, pictures=pictures("depths", "by_expression"))
    sections = [
        *[answer] * bool(plan.conclusions[1:] or answer.pictures),
        Section("Details", tables=plan_tables(plan)),
        Section("Assumptions", [*plan.assumptions, *plan.read], pictures=pictures("diagnostics")),
        Section("For a proposal", [plan.methods]),
        Section("How to rerun", ["Save this as scenario.yaml, then plan or run it."], code=plan.scenario),
    ]
    about = " ".join([*plan.assumptions[:3], f"Analysis: {plan.procedure} at level {plan.level:g}."])
    title = f"Sample size: {assumptions.scenario.header.name}"
    return page(title, plan.conclusions[0], about, view, sections, plan.warnings)
