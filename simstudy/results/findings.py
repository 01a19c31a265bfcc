"""Which procedures of a multiple-testing study hold their level, and which of those has the most power."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import special

from simstudy.results.results import Results
from simstudy.studies.metrics import METRIC_LABELS

# A study is summed up by the first of these that a procedure promises.
RATE_NAMES = {
    "fdr": "false discovery rate",
    "fwer": "family-wise error rate",
    "pcer": "per-comparison error rate",
}


def excess_in_se(rows: pd.DataFrame) -> pd.Series:
    """How far each error rate is above its level. A FWER's standard error is taken at the level itself."""
    at_level = np.sqrt(rows["level"] * (1 - rows["level"]) / rows["replicates"])
    se = rows["se"].where((rows["metric"] != "fwer") & (rows["se"] > 0), at_level)
    return (rows["estimate"] - rows["level"]) / se


def critical_z(comparisons: int) -> float:
    """The one-sided Bonferroni bound, in standard errors, for a family-wise error rate of 0.01."""
    return float(-special.ndtri(0.01 / max(comparisons, 1)))


def with_cell_numbers(results: Results) -> pd.DataFrame:
    summary = results.summary
    return summary.assign(
        cell=summary.groupby(list(results.cells.columns), sort=False, dropna=False).ngroup()
    )


def headline_level(levels: pd.Series) -> float:
    """The level that most grid cells have, and of those the nearest to 0.05."""
    counts = levels.value_counts()
    return float(
        min(counts.index[counts == counts.max()], key=lambda level: (abs(np.log(level / 0.05)), level))
    )


@dataclass(frozen=True)
class Finding:
    level: float
    rate: str
    holding: list[str]
    exceeding: dict[str, str]  # procedure -> where and by how much
    strongest: str

    def verdict(self) -> str:
        parts = (("held", self.holding), ("exceeded", self.exceeding))
        return ", and ".join(f"{verb} by {', '.join(names)}" for verb, names in parts if names)

    def cells(self) -> dict[str, str]:
        return {
            "Level": f"{self.level:g}",
            "Error rate": METRIC_LABELS[self.rate],
            "Hold it": ", ".join(self.holding) or "none",
            "Exceed it": "; ".join(f"{name} ({detail})" for name, detail in self.exceeding.items()) or "none",
            "Most power among those that hold it": self.strongest,
        }


def findings(results: Results) -> list[Finding]:
    summary = with_cell_numbers(results).dropna(subset="estimate")
    promised = summary["procedure"].map(
        {name: about["controls"] for name, about in results._procedures.items()}
    )
    rates = summary[summary["metric"] == promised]
    rates = rates.assign(excess=excess_in_se(rates))
    powers = {
        level: rows.pivot(index="cell", columns="procedure", values="estimate")
        for level, rows in summary[summary["metric"] == "power"].groupby("level")
    }
    found = []
    for (level, rate), family in rates.groupby(["level", "metric"]):
        holding, exceeding = [], {}
        for name, rows in family.groupby("procedure", sort=False):
            over = rows["excess"].to_numpy() > critical_z(len(rows) * rates["level"].nunique())
            if over.any():
                exceeding[name] = f"in {over.sum()} of {len(rows)} cells, up to {rows['estimate'].max():.3f}"
            else:
                holding.append(name)
        found.append(Finding(level, rate, holding, exceeding, _most_powerful(powers.get(level), holding)))
    return found


def _most_powerful(power: pd.DataFrame | None, holding: list[str]) -> str:
    """The most powerful of them, over the grid cells in which all were run."""
    common = None if power is None or not holding else power.reindex(columns=holding).dropna()
    if common is None or common.empty:
        return ""
    means = common.mean().sort_values(ascending=False, kind="stable")
    cells = f"mean over {len(common)} cells" if len(common) > 1 else "in the one cell that they share"
    runner_up = f"; next {means.index[1]}, {means.iloc[1]:.3f}" if len(means) > 1 else ""
    return f"{means.index[0]}, {means.iloc[0]:.3f} ({cells}{runner_up})"
