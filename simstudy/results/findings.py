"""Which procedures of a multiple-testing study hold their level, and which of those has the most power."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import special

from simstudy.phrases import listed
from simstudy.results.labels import marked
from simstudy.results.pairing import Difference
from simstudy.results.results import Results
from simstudy.studies.layout import Point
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


@dataclass(frozen=True)
class Lead:
    """Which of some procedures has the highest mean of a metric, judged by paired differences."""

    best: str
    mean: float
    cells: list[int]  # those that define the metric for all of them
    margins: dict[str, Difference]  # over each of the others, from the nearest on

    @classmethod
    def among(
        cls, results: Results, names: Iterable[str], metric: str, level: float, cells: Iterable[int]
    ) -> "Lead | None":
        """An oracle competes only with oracles."""
        names = list(names)
        names = [name for name in names if "oracle" not in results._procedures[name]] or names
        estimates = {
            index: [results._estimates.get(Point(index, name, level, metric), (np.nan,))[0] for name in names]
            for index in cells
        }
        common = [index for index, row in estimates.items() if row and not np.isnan(row).any()]
        if not common:
            return None
        means = dict(
            zip(names, np.mean([estimates[index] for index in common], axis=0).tolist(), strict=True)
        )
        ranked = sorted(names, key=lambda name: -means[name])

        def margins(best: str) -> dict[str, Difference]:
            others = (name for name in ranked if name != best)
            found = {name: results._difference(best, name, metric, level, common) for name in others}
            defined = [(name, margin) for name, margin in found.items() if margin]
            return dict(sorted(defined, key=lambda pair: pair[1].estimate))

        # One that fails on the hard data sets has a high mean, and yet loses on those that they share.
        unbeaten = (name for name in ranked if all(each.sign >= 0 for each in margins(name).values()))
        best = next(unbeaten, ranked[0])
        return cls(best, means[best], common, margins(best))

    @property
    def level_with(self) -> list[str]:
        return [name for name, margin in self.margins.items() if margin.sign <= 0]

    def describe_margin(self) -> str:
        if self.level_with:
            return f"level with {listed(self.level_with)}"
        return next((f"{margin} above {name}" for name, margin in self.margins.items()), "")


@dataclass(frozen=True)
class Finding:
    level: float
    rate: str
    holding: list[str]
    exceeding: dict[str, str]  # procedure -> where and by how much
    strongest: str
    names: dict[str, str]  # as they are shown

    def _listed(self, procedures: Iterable[str]) -> str:
        return ", ".join(self.names[name] for name in procedures)

    def verdict(self) -> str:
        parts = (("held", self.holding), ("exceeded", self.exceeding))
        return ", and ".join(f"{verb} by {self._listed(names)}" for verb, names in parts if names)

    def cells(self) -> dict[str, str]:
        return {
            "Level": f"{self.level:g}",
            "Error rate": METRIC_LABELS[self.rate],
            "Hold it": self._listed(self.holding) or "none",
            "Exceed it": "; ".join(
                f"{self.names[name]} ({detail})" for name, detail in self.exceeding.items()
            )
            or "none",
            "Most power among those that hold it": self.strongest,
        }


def findings(results: Results) -> list[Finding]:
    summary = with_cell_numbers(results).dropna(subset="estimate")
    promised = summary["procedure"].map(
        {name: about["controls"] for name, about in results._procedures.items()}
    )
    rates = summary[summary["metric"] == promised]
    rates = rates.assign(excess=excess_in_se(rates))
    names = {name: marked(name, results._procedures) for name in results._procedures}
    found = []
    for (level, rate), family in rates.groupby(["level", "metric"]):
        holding, exceeding = [], {}
        for name, rows in family.groupby("procedure", sort=False):
            over = rows["excess"].to_numpy() > critical_z(len(rows) * rates["level"].nunique())
            if over.any():
                exceeding[name] = f"in {over.sum()} of {len(rows)} cells, up to {rows['estimate'].max():.3f}"
            else:
                holding.append(name)
        lead = Lead.among(results, holding, "power", level, range(len(results._cells)))
        found.append(Finding(level, rate, holding, exceeding, _describe(lead, names) if lead else "", names))
    return found


def _describe(lead: Lead, names: dict[str, str]) -> str:
    cells = f"mean over {len(lead.cells)} cells" if lead.cells[1:] else "in one cell"
    return f"{names[lead.best]}, {lead.mean:.3f} ({'; '.join(filter(None, [cells, lead.describe_margin()]))})"
