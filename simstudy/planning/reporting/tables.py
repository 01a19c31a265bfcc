"""A plan's numbers as tables. Each caption says of which genes its powers are."""

from typing import Any

import pandas as pd

from simstudy.phrases import count
from simstudy.planning.reporting.phrases import count_range, money, option
from simstudy.planning.reporting.plan import Plan
from simstudy.planning.search.choices import TABLE_NAMES
from simstudy.presentation.tables import Table, with_se
from simstudy.studies.metrics import METRIC_LABELS


def main_tables(plan: Plan) -> list[Table]:
    return list(filter(None, [_compared(plan), _curve(plan), _sensitivity(plan)]))


def all_tables(plan: Plan) -> list[Table]:
    return [
        *main_tables(plan),
        *filter(None, [_studies(plan), _forecasts(plan), _by_expression(plan), _error_rates(plan)]),
    ]


def _or_blank(value: Any, words: Any) -> str:
    return "" if pd.isna(value) else words(value)


def _ranges(plan: Plan, row: dict[str, Any]) -> dict[str, str]:
    style = ",.0f" if plan.curve["discoveries"].max() >= 10 else ".2f"

    def between(name: str, style: str) -> str:
        centre, low, high = (row[name + suffix] for suffix in ("", "_low", "_high"))
        return "" if pd.isna(centre) else f"{centre:{style}} ({low:{style}} to {high:{style}})"

    if plan.one_test:
        power = between("power", ".2f") if plan._has_range else with_se(row["power"], row["power_se"])
        return {plan.n_unit: f"{row['n_per_group']:,}", "power": power}
    return {
        plan.n_unit: f"{row['n_per_group']:,}",
        "power": between("power", ".2f"),
        "discoveries": between("discoveries", style),
        "true discoveries": between("true_discoveries", style),
    }


def _curve(plan: Plan) -> Table:
    caption = f"Power curve, {plan._among}"
    if not plan.one_test:
        caption += f": {plan.centre}s, and the range of 80% of experiments"
    elif plan._has_range:
        caption += ", with 80% intervals"
    return Table.of(caption, [_ranges(plan, row) for row in plan.curve.to_dict("records")])


def _totals(plan: Plan, row: dict[str, Any]) -> dict[str, str]:
    """Where a unit is one sample, both have one heading."""
    units, samples = plan.nouns["unit"].many, plan.nouns["sample"].many
    columns = {
        f"{units} in all": "total_units",
        f"{samples} in all": "n_total",
        f"{units} to enrol in all": "total_units_to_enrol",
    }
    if row["total_units"] == row["n_per_group"]:  # which has its own column
        del columns[f"{units} in all"]
    return {heading: f"{row[name]:,}" for heading, name in columns.items() if name in row}


def _forecasts(plan: Plan) -> Table | None:
    rows = []
    for row in plan.forecast.to_dict("records"):
        more = {
            "detectable fold change": _or_blank(row.get("detectable_fold_change"), "{:g}".format),
            "power at the threshold": _or_blank(row.get("threshold_power"), "{:.2f}".format),
            "error rate": with_se(row["error_rate"], row["error_rate_se"]),
            "cost": _or_blank(row["cost"], money),
        }
        sizes = {plan.n_unit: f"{row['n_per_group']:,}"} | _totals(plan, row)
        rows.append(sizes | _ranges(plan, row) | {name: value for name, value in more.items() if value})
    return Table.of(f"The sizes asked about, with the power {plan._among}", rows) if rows else None


def _sensitivity(plan: Plan) -> Table | None:
    if plan.sensitivity.empty:
        return None
    rows = []
    for row in plan.sensitivity.to_dict("records"):
        cells = {"assumption": row["words"], "power": with_se(row["power"], row["power_se"])}
        if not plan.one_test:
            cells["true discoveries"] = f"{row['true_discoveries']:,.1f}"
        if "n_needed" in row:
            cells[f"{plan.n_unit} needed"] = _or_blank(row["n_needed"], "{:,}".format) or "unreachable"
        rows.append(cells)
    size = f"{plan.sensitivity['n_per_group'][0]:,} {plan.n_unit}"
    return Table.of(f"Sensitivity, with {size}; as assumed, power is {plan._among}", rows)


def _error_rates(plan: Plan) -> Table | None:
    if plan.error_rates.empty:
        return None
    rates = {
        METRIC_LABELS[row.metric]: with_se(row.estimate, row.se)
        for row in plan.error_rates.itertuples()
        if row.metric not in ("power", "discoveries")
        and row.replicates
        and (row.metric == "pcer" or not plan.one_test)
    }
    return Table.of(f"Error rates with {plan.sensitivity['n_per_group'][0]:,} {plan.n_unit}", [rates])


def _compared(plan: Plan) -> Table | None:
    tables = (getattr(plan, name) for name in TABLE_NAMES.values())
    if (table := next((each for each in tables if each is not None), None)) is None:
        return None
    key, rows = table.columns[0], []
    for row in table.to_dict("records"):
        cells = {
            "design": option(key, row[key], plan.nouns) + " (best)" * row["chosen"],
            plan.n_unit: _or_blank(row["n_per_group"], "{:,}".format) or "none",
            "detectable fold change": _or_blank(row.get("detectable_fold_change"), "{:g}".format),
            "assurance": _or_blank(row.get("assurance"), "{:.2f}".format),
            "power": with_se(row["power"], row["power_se"]),
            "true discoveries": "" if plan.one_test else _or_blank(row["true_discoveries"], count),
            "cost": _or_blank(row["cost"], money),
        }
        rows.append(cells)
    filled = [name for name in rows[0] if any(row[name] for row in rows)]
    caption = f"The designs compared, with the power {plan._among}"
    return Table(caption, filled, [[row[name] for name in filled] for row in rows])


def _studies(plan: Plan) -> Table | None:
    if plan.studies is None:
        return None
    rows = [
        {
            "study": name,
            "material": curve["material"].iloc[0],
            "variation": f"{curve['variation'].iloc[0]:.2f}",
        }
        | {f"{row.n_per_group:,}": _or_blank(row.power, "{:.2f}".format) for row in curve.itertuples()}
        for name, curve in plan.studies.groupby("study", sort=False)
    ]
    return Table.of(f"Power {plan._among} in each of the studies, by {plan.n_unit}", rows)


def _by_expression(plan: Plan) -> Table | None:
    if plan.by_expression is None or plan.by_expression.empty:
        return None
    rows = [
        {
            "mean count": count_range(row.count_from, row.count_below),
            "power": with_se(row.power, row.power_se),
            plan.nouns["feature"].many: f"{row.genes:,.0f}",
        }
        for row in plan.by_expression.itertuples()
    ]
    size = f"{plan.by_expression['n_per_group'][0]:,} {plan.n_unit}"
    return Table.of(f"Power {plan._among}, by their mean count in the controls, with {size}", rows)
