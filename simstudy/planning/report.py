"""What is said of a plan, in report.html and in the terminal."""

from typing import Any

import pandas as pd

from simstudy.planning.answer import Plan
from simstudy.planning.assumptions import Assumptions
from simstudy.planning.wording import count_range, reads
from simstudy.presentation.page import Picture, Section, page
from simstudy.presentation.tables import Table, significant, with_se
from simstudy.studies.metrics import METRIC_LABELS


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
    model = " under the most typical model" if plan.pilot else ""
    tables = [
        _ranges(f"Power curve{model}: means, and the range of 80% of experiments", plan.n_unit, plan.curve)
    ]
    if len(plan.error_rates):
        n = plan.sensitivity["n_per_group"][0]
        rates = {
            METRIC_LABELS[row.metric]: with_se(row.estimate, row.se)
            for row in plan.error_rates.itertuples()
            if row.metric in ("pcer", "fwer", "fdr", "pfdr", "pfer")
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
        tables += [
            Table.of(f"Error rates achieved with {n:,} {plan.n_unit}", [rates]),
            Table.of(f"Sensitivity (n counts {plan.n_unit})", rows),
        ]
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


def plan_report(plan: Plan, assumptions: Assumptions, images: dict[str, bytes]) -> str:
    """`images` holds the figures that were drawn, by file name."""
    pictures = {
        stem: [Picture(stem, images[f"{stem}.png"])] if f"{stem}.png" in images else []
        for stem in ("power_curve", "depths", "by_expression", "diagnostics")
    }
    sections = [
        Section(
            "Answer",
            plan.conclusions[1:],
            pictures=pictures["depths"] + pictures["power_curve"] + pictures["by_expression"],
        ),
        Section("Details", tables=plan_tables(plan)),
        Section("Assumptions", [*plan.assumptions, *plan.read], pictures=pictures["diagnostics"]),
        Section("For a proposal", [plan.methods]),
        Section("How to rerun", ["This is scenario.yaml, beside the report."], code=plan.scenario),
    ]
    return page(
        f"Sample size: {assumptions.scenario.header.name}", plan.conclusions[0], sections, plan.warnings
    )
