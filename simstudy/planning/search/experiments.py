"""The simulated experiments under a plan's assumptions, and their summaries."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
import pandas as pd
from scipy import special

from simstudy.planning.assumptions.assumptions import Assumptions
from simstudy.planning.assumptions.planned import PlannedExperiment
from simstudy.planning.assumptions.uncertainty import INTERVAL, Uncertainty
from simstudy.planning.question import Row, Target
from simstudy.planning.search.effort import SearchLimits
from simstudy.planning.search.estimators import raw_power
from simstudy.planning.search.measure import (
    EVENLY_SPACED,
    Measure,
    mean_and_error,
    power_of,
    quantile_and_error,
)
from simstudy.planning.search.rescaling import LOOSE, Rescaled, rescaling_for
from simstudy.planning.search.simulator import CHUNKS, Simulation, Simulator
from simstudy.results.findings import excess_in_se
from simstudy.studies.metrics import mean_and_se, replicate_metrics

_SURE_EXCESS = 3  # standard errors by which an error rate must exceed its level
_TOLERATED, _GROSS = 1.1, 1.3  # times the level: an error rate that holds it, and one that must not be missed
_REPORTING_CHUNKS, _COMPARED_CHUNKS = 8, 2
_REPORTED_SE = 0.005  # of the power of counts and real noise, whose chunks are small
_FEWEST_FOR_QUANTILES = 10  # replicates; the quantiles of fewer lie too close together
_WORK, _COSTLY_WORK = 1_400_000, 200_000  # experiments times genes at one n, under uncertainty
_MORE_IF_SPARSE = 3  # most genes then only need drawing, and experiments differ more by chance
_BEYOND_ASSURANCE, _MOST_ASSURED = 5, 600  # experiments that should fall short, and the most in all
_FEWEST_FOUND = 25  # in the typical subsample of genes; with fewer it is too coarse for a forecast
_SIZES_TRIED = 5  # after which a search settles for a size within Monte Carlo error


def exceeds_level(rate: Row, level: float) -> bool:
    """Surely, and by enough to matter."""
    return rate["error_rate_excess"] > _SURE_EXCESS and not is_within_level(rate, level)


def is_within_level(rate: Row, level: float) -> bool:
    """More than that no excess was shown: the estimate itself is close enough."""
    return rate["error_rate"] <= _TOLERATED * level


@dataclass(frozen=True)
class Experiments:
    """Replicates are added as needed. Under uncertainty, all numbers come from one set of them."""

    assumed: Assumptions
    target: Target | None
    simulator: Simulator
    _reported: dict[int, np.ndarray] = field(default_factory=dict)
    _checked: dict[int, np.ndarray] = field(default_factory=dict)

    @cached_property
    def rescaling(self) -> Rescaled | None:
        planned, drawn, comparing = self.assumed.typical, self.assumed.drawn, self.simulator.comparing
        if not self.simulator.effort.rescales:
            return None
        found = rescaling_for(planned, drawn or Uncertainty(), self.target, only_means=comparing)
        if found and comparing:
            return self.simulator.rescaling or replace(found, reach=LOOSE)
        return found if drawn else found and found.with_every_gene(planned)

    @property
    def is_rescaled(self) -> bool:
        """Whether it draws from an uncertainty at a cost that hardly grows with n."""
        return bool(self.assumed.drawn and self.rescaling)

    def _chunk_size(self, planned: PlannedExperiment, genes: int) -> int:
        effort = self.simulator.effort
        if not self.assumed.drawn:
            return (
                effort.compared_replicates if self.simulator.comparing else self.simulator.chunk_size(planned)
            )
        chance = self.target and self.target.assurance
        work, limits = (
            (_COSTLY_WORK, effort.costly_experiments) if planned.is_costly else (_WORK, effort.experiments)
        )
        work *= _MORE_IF_SPARSE if planned.model.is_sparse else 1
        assured = _BEYOND_ASSURANCE / min(chance, 1 - chance) if chance else 0
        wanted = max(np.clip(work / genes, *limits), min(assured, _MOST_ASSURED))
        return math.ceil(wanted / CHUNKS - 1e-9)

    def simulation(
        self, planned: PlannedExperiment, *, reach: float | None = None, every_gene: bool = False
    ) -> Simulation:
        """What is run to judge an experiment."""
        drawn, rescaled, typical = self.assumed.drawn, self.rescaling, self.assumed.typical
        if not rescaled or planned.settings.differential != typical.settings.differential:
            if not drawn:
                return self.simulator.in_full(planned)
            return Simulation(planned, self._chunk_size(planned, planned.settings.genes), uncertainty=drawn)
        rescaled = rescaled.with_every_gene(typical) if every_gene else rescaled
        rescaled = rescaled if reach is None else replace(rescaled, reach=reach)
        size = self._chunk_size(planned, rescaled.differential + rescaled.null)
        return Simulation(planned, size, rescaled, drawn or Uncertainty())

    def limits(self, wanted: SearchLimits) -> SearchLimits:
        total = _SIZES_TRIED * CHUNKS
        if self.assumed.drawn:
            wanted = SearchLimits(CHUNKS // 3, CHUNKS, total, 1, total)
        elif self.has_few_replicates:
            wanted = SearchLimits(_COMPARED_CHUNKS, _COMPARED_CHUNKS, total, 1, total)
        return self.simulator.effort.limits or wanted

    @property
    def has_few_replicates(self) -> bool:
        """Whether every model has the same few, so that their sampling error cancels in a comparison."""
        return bool(self.simulator.comparing and self.rescaling)

    @property
    def measure(self) -> Measure:
        """For a search. Under uncertainty a quantile moves more smoothly than a chance does."""
        target, median = self.target, self.assumed.median
        assert target is not None
        if self.assumed.drawn and (target.assurance or median):
            return Measure(replace(target, assurance=None), 1 - (target.assurance or 0.5), median)
        return Measure(target, under_uncertainty=bool(self.assumed.drawn))

    def attained(self, values: np.ndarray) -> float:
        """What is to reach the target's threshold."""
        assert self.target is not None
        measure = Measure(self.target, ranked=self.assumed.median) if self.target.assurance else self.measure
        return measure(values)[0]

    def preview(self, sizes: Sequence[int], chunks: int = 1) -> list[np.ndarray]:
        """Few replicates, or all that there are already."""
        planned = self.assumed.typical
        if self.assumed.drawn:
            chunks = CHUNKS // 3 if planned.is_costly else CHUNKS
        elif self.has_few_replicates:
            chunks = _COMPARED_CHUNKS
        elif self.simulator.chunk_size(planned) < (4 if planned.is_costly else 20):
            chunks = max(chunks, 2)
        others = [n for n in sizes if n not in self._reported]
        reach = None if self.simulator.comparing else LOOSE
        seen = self.simulator.each([self.simulation(planned.sized(n), reach=reach) for n in others], chunks)
        known = self._reported | dict(zip(others, seen, strict=True))
        return [known[n] for n in sizes]

    def reported(self, n: int) -> np.ndarray:
        """The replicates behind a number that the plan states."""
        if n not in self._reported:
            planned = self.assumed.typical.sized(n)
            self._reported[n] = (
                self._of_all_draws(planned) if self.assumed.drawn else self._precisely(planned)
            )
        return self._reported[n]

    def _of_all_draws(self, planned: PlannedExperiment, rounds: int = 1) -> np.ndarray:
        def of(simulation: Simulation, chunks: int) -> np.ndarray:
            return self.simulator.values(simulation, chunks)[: chunks * simulation.size]

        values = of(simulation := self.simulation(planned), CHUNKS)
        each = planned.settings.differential / self.rescaling.differential if self.rescaling else 1
        if np.median(values["true"]) < each * _FEWEST_FOUND:
            simulation = self.simulation(planned, every_gene=True)
        elif rounds == 1:
            return values
        return of(simulation, rounds * CHUNKS)

    def for_error_rates(self, n: int) -> np.ndarray:
        """Those that are reported, and more for as long as they can neither show nor rule out an excess."""
        if n not in self._checked:
            values, planned = self.reported(n), self.assumed.typical.sized(n)
            for rounds in range(2, 1 + self.simulator.effort.most_level_rounds * self.is_rescaled):
                rate = self.promised_rate(values)
                highest = rate["error_rate"] + 2 * rate["error_rate_se"]
                if exceeds_level(rate, planned.level) or not highest > _GROSS * planned.level:
                    break
                values = self._of_all_draws(planned, rounds)
            self._checked[n] = values
        return self._checked[n]

    def _precisely(self, planned: PlannedExperiment) -> np.ndarray:
        simulation, most = self.simulation(planned), self.simulator.effort.most_reporting_chunks
        values = self.simulator.values(simulation, _REPORTING_CHUNKS)
        while (chunks := len(values) // simulation.size) < most and self._wants_more(values):
            values = self.simulator.each([simulation], chunks + _REPORTING_CHUNKS)[0]
        return values

    def _wants_more(self, values: np.ndarray) -> bool:
        if self.assumed.typical.model.filters_genes and mean_and_se(power_of(values))[1] > _REPORTED_SE:
            return True
        return 1 < self.promised_rate(values)["error_rate_excess"] < _SURE_EXCESS

    def quantiles(self, values: np.ndarray, shares: Sequence[float]) -> list[float]:
        if not len(values := values[~np.isnan(values)]):
            return [math.nan] * len(shares)
        if self.assumed.drawn:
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
        ranks = values["rank"] if self.assumed.drawn else None
        for name, outcome in outcomes.items():
            low, high = self.quantiles(outcome.astype(float), INTERVAL)
            if median:
                centre, error = quantile_and_error(outcome * 1.0, values["rank"], 0.5)
            else:
                centre, error = mean_and_error(power_of(values) if name == "power" else outcome * 1.0, ranks)
            high = min(high, 1) if name == "power" else high
            row |= {name: centre, f"{name}_se": error, f"{name}_low": low, f"{name}_high": high}
        if self.assumed.typical.is_one_test:  # one test finds all or nothing, so the interval is of its power
            others = (Experiments(assumed, None, self.simulator) for assumed in self.assumed.extremes())
            powers = [row["power"], *(raw_power(each.preview([n])[0]).mean() for each in others)]
            row |= {"power_low": min(powers), "power_high": max(powers)}
        if self.target and self.target.assurance:
            chance = self.attained(values)
            reached = Measure(self.target, ranked=median).outcomes(values) >= self.target.goal - 1e-9
            row |= {"assurance": chance, "assurance_se": mean_and_error(reached * 1.0, ranks)[1]}
        return row

    def error_rates(self, values: np.ndarray) -> pd.DataFrame:
        planned, differential = self.assumed.typical, values["differential"]
        null = planned.settings.genes - differential - values["untested"]
        metrics = replicate_metrics(values["false"], values["true"], null, differential)
        if self.rescaling and self.rescaling != self.rescaling.with_every_gene(planned):
            metrics["fwer"] = metrics["fwer"] * math.nan  # fewer genes err at all less often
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
