"""A plan's report.html."""

from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from simstudy.planning.reporting.plan import Plan
from simstudy.planning.reporting.statement import lines
from simstudy.planning.reporting.tables import all_tables
from simstudy.planning.search.answer import Answer
from simstudy.presentation.page import Picture, Section, View, page, rounded

_MOST_STOPS = 200
_FIGURES = {
    "power_curve": "Power and discoveries against the sample size.",
    "depths": "The design at each sequencing depth.",
    "units": "The design with each number of {sample.many} per {unit.one}.",
    "cells": "The design with each number of cells per {sample.one}.",
    "by_expression": "Power by expression: {feature.many} with few reads are harder to find.",
    "among_studies": "How much the pilot's replicates vary, beside those of public studies.",
    "diagnostics": "The pilot's residuals, variances and distribution of z.",
}


def slider_sizes(plan: Plan, answer: Answer) -> pd.DataFrame:
    """The simulated sizes and whole numbers between them, on straight lines in log n."""
    shown = (
        f"^power{'(_low|_high)?' * plan._has_range}$"
        if plan.one_test
        else "^(power|(true_)?discoveries)(_low|_high)?$"
    )
    curve = plan.curve.set_index("n_per_group").filter(regex=shown)
    low, high = curve.index[0], curve.index[-1]
    between = np.arange(low, high) if high - low < _MOST_STOPS else np.geomspace(low, high, _MOST_STOPS)
    sizes = curve.reindex(np.union1d(between.round().astype(int), curve.index))
    for name, column in curve.items():
        if len(known := column.dropna()) > 1:
            line = np.interp(np.log(sizes.index), np.log(known.index), known, np.nan, np.nan)
            sizes[name] = sizes[name].fillna(pd.Series(line, sizes.index))
    total = sizes.index.map(answer.evaluation.planned.total)
    sizes.insert(0, "n_total", total)
    sizes.insert(1, "simulated", sizes.index.isin(curve.index))
    if answer.evaluation.asked.question.is_priced:
        sizes["cost"] = sizes.index.map(answer.evaluation.cost)
    return sizes.rename_axis("n_per_group").reset_index()


def _slider(plan: Plan, answer: Answer) -> dict[str, Any]:
    """What report.js draws."""
    sizes, question, target = (
        slider_sizes(plan, answer),
        answer.evaluation.asked.question,
        answer.evaluation.asked.target,
    )
    each_sample = answer.evaluation.planned.model.describe_sample()
    start = plan.affordable_n or answer.n or sizes["n_per_group"].median()
    notes = [
        "Between the simulated sizes the values are interpolated: confirm a size by planning at it.",
        f"Each {plan.nouns['sample'].one} has {each_sample}." if each_sample else "",
        *lines(
            [each for each in plan.statements if each.topic in ("Range", "Uncertainty")], "finding", "limit"
        ),
        f"The curves are for one fold change, the one tried with {start:,} {plan.n_unit}."
        if question.detectable
        else "",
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
        "unit": plan.n_unit,
        "totals": [answer.evaluation.planned.tally(n).totals.strip(" ()") for n in sizes["n_per_group"]],
        "features": plan.nouns["feature"].many,
        "among": plan._among,
        "oneTest": plan.one_test,
        "range": plan._range_label if plan._has_range else None,
        "cells": bool(plan.cells_per_donor),
        "target": target and target.power,
        "budget": question.budget,
        "studies": []
        if plan.studies is None
        else [
            curve[["n_per_group", "power", "discoveries"]].fillna(0).round(3).to_dict("records")
            for _, curve in plan.studies.groupby("study")
        ],
        "centre": plan.centre,
        "note": " ".join(filter(None, notes)),
    }


def plan_report(plan: Plan, answer: Answer, images: dict[str, bytes]) -> str:
    """`images` holds the figures that were drawn, by file name. The report is whole without any."""

    def pictures(*stems: str) -> list[Picture]:
        drawn = [stem for stem in stems if f"{stem}.png" in images]
        return [Picture(_FIGURES[stem].format(**plan.nouns), images[f"{stem}.png"]) for stem in drawn]

    view = View(
        Path(__file__).with_suffix(".js"),
        _slider(plan, answer),
        Section("", pictures=pictures("power_curve")),
    )
    sections = [
        Section(
            "The answer in full",
            lines(plan.statements, "finding", "limit"),
            pictures=pictures("depths", "units", "cells", "by_expression"),
        ),
        Section("Details", tables=all_tables(plan)),
        Section(
            "Assumptions", [*plan.assumptions, *plan.read], pictures=pictures("among_studies", "diagnostics")
        ),
        Section("For a proposal", [plan.methods, *plan.references]),
        Section("How to rerun", ["Save this as scenario.yaml, then plan or run it."], code=plan.scenario),
    ]
    title = f"Sample size: {answer.evaluation.assumed.scenario.header.name}"
    return page(title, plan.conclusions[0], "", view, sections, plan.warnings)
