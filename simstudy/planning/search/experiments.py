"""The simulated experiments of a assumed, and their summaries."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
import pandas as pd
from scipy import special

from simstudy.planning.assumptions.assumptions import Assumptions
from simstudy.planning.assumptions.outcomes import raw_power
from simstudy.planning.assumptions.planned import PlannedExperiment
from simstudy.planning.assumptions.uncertainty import CHUNKS, INTERVAL, Futures, NoUncertainty
from simstudy.planning.question import Row, Target
from simstudy.planning.search.measure import (
    EVENLY_SPACED,
    Measure,
    mean_and_error,
    power_of,
    quantile_and_error,
)
from simstudy.planning.search.rescaling import LOOSE, Shortcut, Sketched
from simstudy.planning.search.search import Effort
from simstudy.planning.search.shortcuts import shortcut
from simstudy.planning.search.simulator import Simulator
from simstudy.results.findings import excess_in_se
from simstudy.studies.metrics import mean_and_se, replicate_metrics

SURE_EXCESS = 3  # standard errors by which an error rate must exceed its level
_REPORTING_CHUNKS, _MOST_REPORTING_CHUNKS = 8, 48
_REPORTED_SE = 0.005  # of the power of counts and real noise, whose chunks are small
_FEWEST_FOR_QUANTILES = 10  # replicates; the quantiles of fewer lie too close together
# Under uncertainty: experiments times genes at one n, and the fewest and most. They set a plan's time,
# and keep the Monte Carlo error small beside the uncertainty.
_WORK, _EXPERIMENTS = 1_400_000, (72, 120)
_COSTLY_WORK, _COSTLY_EXPERIMENTS = 200_000, (36, 120)
_MORE_FOR_CELLS = 3  # most of whose genes only need drawing, and whose experiments differ more by luck
_BEYOND_ASSURANCE, _MOST_ASSURED = 5, 600  # experiments that should fall short, and the most in all
_ROUGH_REPLICATES = 8
_FEWEST_FOUND = 25  # by the typical miniature; with fewer it is too coarse for a forecast
_SIZES_TRIED = 5  # after which a search settles for a size within Monte Carlo error


@dataclass(frozen=True)
class Experiments:
    """Replicates are added as needed. Under uncertainty, all numbers come from one set of them."""

    assumed: Assumptions
    target: Target | None
    simulator: Simulator
    _reported: dict[int, np.ndarray] = field(default_factory=dict)

    @cached_property
    def shortcut(self) -> Shortcut | None:
        assumed, rough = self.assumed, self.simulator.rough
        found = shortcut(
            assumed.typical, assumed.uncertainty or NoUncertainty(), self.target, only_means=rough
        )
        return found if assumed.uncertainty or rough else self._every_gene(found)

    def _every_gene(self, found: Shortcut | None) -> Shortcut | None:
        design = self.assumed.typical
        return found and found._replace(
            differential=design.differential, null=design.genes - design.differential
        )

    def _batch(self, design: PlannedExperiment, genes: int) -> int:
        if not self.assumed.uncertainty:
            return _ROUGH_REPLICATES if self.simulator.rough else design.chunk_size()
        chance = self.target and self.target.assurance
        work, limits = (_COSTLY_WORK, _COSTLY_EXPERIMENTS) if design.is_costly else (_WORK, _EXPERIMENTS)
        work *= _MORE_FOR_CELLS if design.cells else 1
        assured = _BEYOND_ASSURANCE / min(chance, 1 - chance) if chance else 0
        wanted = max(np.clip(work / genes, *limits), min(assured, _MOST_ASSURED))
        return math.ceil(wanted / CHUNKS - 1e-9)

    def simulated(
        self, design: PlannedExperiment, *, loosely: bool = False, every_gene: bool = False
    ) -> PlannedExperiment:
        """What is run to judge a design."""
        uncertainty, found = (
            self.assumed.uncertainty,
            self._every_gene(self.shortcut) if every_gene else self.shortcut,
        )
        if not found or design.differential != self.assumed.typical.differential:
            return (
                Futures.around(design, uncertainty, self._batch(design, design.genes))
                if uncertainty
                else design
            )
        batch = self._batch(design, found.differential + found.null)
        sketched = Sketched.around(design, uncertainty or NoUncertainty(), batch)
        return sketched.by(found._replace(reach=LOOSE) if loosely or self.simulator.rough else found)

    def effort(self, wanted: Effort) -> Effort:
        total = _SIZES_TRIED * CHUNKS
        if self.assumed.uncertainty:
            return Effort(CHUNKS // 3, CHUNKS, total, 1, total)
        return Effort(1, 1, total, 1, total) if self.is_rough else wanted

    @property
    def is_rough(self) -> bool:
        """Whether every design has the same few replicates, so that its luck cancels in a comparison."""
        return bool(self.simulator.rough and self.shortcut)

    @property
    def measure(self) -> Measure:
        """For a search. Under a doubt a quantile moves more smoothly than a chance does."""
        target, median = self.target, self.assumed.median
        assert target is not None
        if self.assumed.uncertainty and (target.assurance or median):
            return Measure(replace(target, assurance=None), 1 - (target.assurance or 0.5), median)
        return Measure(target, doubted=bool(self.assumed.uncertainty))

    def attained(self, values: np.ndarray) -> float:
        """What is to reach the target's threshold."""
        assert self.target is not None
        measure = Measure(self.target, ranked=self.assumed.median) if self.target.assurance else self.measure
        return measure(values)[0]

    def glance(self, sizes: Sequence[int], chunks: int = 1) -> list[np.ndarray]:
        """Few replicates, or all that there are already."""
        design = self.assumed.typical
        if self.assumed.uncertainty:
            chunks = CHUNKS // 3 if design.is_costly else CHUNKS
        elif self.is_rough:
            chunks = 1
        elif design.chunk_size() < (4 if design.is_costly else 20):
            chunks = max(chunks, 2)
        others = [n for n in sizes if n not in self._reported]
        seen = self.simulator.each([self.simulated(design.sized(n), loosely=True) for n in others], chunks)
        known = self._reported | dict(zip(others, seen, strict=True))
        return [known[n] for n in sizes]

    def reported(self, n: int) -> np.ndarray:
        """The replicates behind a number that the plan states."""
        if n not in self._reported:
            design = self.assumed.typical.sized(n)
            self._reported[n] = (
                self._under_doubt(design) if self.assumed.uncertainty else self._precisely(design)
            )
        return self._reported[n]

    def _under_doubt(self, design: PlannedExperiment) -> np.ndarray:
        values = self.simulator.values(self.simulated(design), CHUNKS)
        each = design.differential / self.shortcut.differential if self.shortcut else 1
        if np.median(values["true"]) < each * _FEWEST_FOUND:
            return self.simulator.values(self.simulated(design, every_gene=True), CHUNKS)
        return values

    def _precisely(self, design: PlannedExperiment) -> np.ndarray:
        design = self.simulated(design)
        values = self.simulator.values(design, _REPORTING_CHUNKS)
        while len(values) < _MOST_REPORTING_CHUNKS * design.chunk_size() and self._wants_more(values):
            chunks = len(values) // design.chunk_size()
            values = self.simulator.each([design], chunks + _REPORTING_CHUNKS)[0]
        return values

    def _wants_more(self, values: np.ndarray) -> bool:
        if self.assumed.typical.filters_genes and mean_and_se(power_of(values))[1] > _REPORTED_SE:
            return True
        return 1 < self.promised_rate(values)["error_rate_excess"] < SURE_EXCESS

    def quantiles(self, values: np.ndarray, shares: Sequence[float]) -> list[float]:
        if not len(values := values[~np.isnan(values)]):
            return [math.nan] * len(shares)
        if self.assumed.uncertainty:
            return np.quantile(values, shares, method=EVENLY_SPACED).tolist()
        if 1 < len(values) < _FEWEST_FOR_QUANTILES:
            return (values.mean() + values.std(ddof=1) * special.ndtri(shares)).clip(0).tolist()
        return np.quantile(values, shares).tolist()

    def row(self, n: int, values: np.ndarray) -> Row:
        """The intervals hold 80% of experiments."""
        median, power = self.assumed.median, raw_power(values)
        row: Row = {"n_per_group": n, "n_total": self.assumed.typical.total(n)}
        row |= {"none_counted": float(np.isnan(power).mean())}
        if median:  # of all experiments, as that of the discoveries is
            power = np.nan_to_num(power) if row["none_counted"] < 0.5 else power * math.nan
        outcomes = {
            "power": power,
            "discoveries": values["true"] + values["false"],
            "true_discoveries": values["true"],
            "counted_discoveries": values["found"],
            "counted_genes": values["targeted"],
        }
        ranks = values["rank"] if self.assumed.uncertainty else None
        for name, outcome in outcomes.items():
            low, high = self.quantiles(outcome.astype(float), INTERVAL)
            if median:
                centre, error = quantile_and_error(outcome * 1.0, values["rank"], 0.5)
            else:
                centre, error = mean_and_error(power_of(values) if name == "power" else outcome * 1.0, ranks)
            high = min(high, 1) if name == "power" else high
            row |= {name: centre, f"{name}_se": error, f"{name}_low": low, f"{name}_high": high}
        if self.assumed.typical.tests_share:  # one test finds all or nothing, so the interval is of its power
            others = (Experiments(assumed, None, self.simulator) for assumed in self.assumed.extremes())
            powers = [row["power"], *(raw_power(each.glance([n])[0]).mean() for each in others)]
            row |= {"power_low": min(powers), "power_high": max(powers)}
        if self.target and self.target.assurance:
            chance = self.attained(values)
            reached = Measure(self.target, ranked=median).outcomes(values) >= self.target.goal - 1e-9
            row |= {"assurance": chance, "assurance_se": mean_and_error(reached * 1.0, ranks)[1]}
        return row

    def error_rates(self, values: np.ndarray) -> pd.DataFrame:
        design = self.assumed.typical
        null = design.genes - design.differential - values["untested"]
        metrics = replicate_metrics(values["false"], values["true"], null, design.differential)
        if self.shortcut != self._every_gene(self.shortcut):  # fewer genes err at all less often
            metrics["fwer"] = metrics["fwer"] * math.nan
        rows = [(name, *(number.item() for number in mean_and_se(each))) for name, each in metrics.items()]
        table = pd.DataFrame(rows, columns=["metric", "estimate", "se", "replicates"])
        return table.assign(level=self.assumed.typical.level)

    def promised_rate(self, values: np.ndarray) -> Row:
        """The one that the procedure claims to control, and its excess in standard errors."""
        rates = self.error_rates(values).assign(excess=excess_in_se).set_index("metric")
        rate = rates.reindex([self.assumed.typical.method.adjustment.controls]).iloc[0]
        return {
            "error_rate": rate["estimate"],
            "error_rate_se": rate["se"],
            "error_rate_excess": rate["excess"],
        }
