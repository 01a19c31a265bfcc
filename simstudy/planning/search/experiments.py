"""The simulated experiments of a belief, and their summaries."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd
from scipy import special

from simstudy.planning.beliefs.belief import Belief
from simstudy.planning.beliefs.futures import CHUNKS, Futures
from simstudy.planning.beliefs.outcomes import raw_power
from simstudy.planning.beliefs.proposal import Proposal
from simstudy.planning.question.kinds import Row
from simstudy.planning.question.target import Target
from simstudy.planning.search.measure import EVENLY_SPACED, Measure, power_of
from simstudy.planning.search.search import Effort
from simstudy.planning.search.simulator import Simulator
from simstudy.results.findings import excess_in_se
from simstudy.studies.metrics import mean_and_se, replicate_metrics

INTERVAL = (0.1, 0.9)
SURE_EXCESS = 3  # standard errors by which an error rate must exceed its level
_REPORTING_CHUNKS, _MOST_REPORTING_CHUNKS = 8, 48
_REPORTED_SE = 0.005  # of the power of counts and real noise, whose chunks are small
_FEWEST_FOR_QUANTILES = 10  # replicates; the quantiles of fewer lie too close together
# With a doubt: experiments times genes at one n, and the fewest and most experiments. They set a plan's time,
# and keep the Monte Carlo error small beside the doubt.
_WORK, _EXPERIMENTS = 1_400_000, (72, 120)
_COSTLY_WORK, _COSTLY_EXPERIMENTS = 150_000, (36, 120)
_BEYOND_ASSURANCE, _MOST_ASSURED = 5, 600  # experiments that should fall short, and the most in all
_SIZES_TRIED = 5  # after which a search settles for a size within Monte Carlo error


@dataclass(frozen=True)
class Experiments:
    """Without a doubt, replicates are added as needed. With one, all numbers come from one set of them."""

    belief: Belief
    target: Target | None
    simulator: Simulator

    @cached_property
    def _batch(self) -> int:
        design, chance = self.belief.typical, self.target and self.target.assurance
        work, limits = (_COSTLY_WORK, _COSTLY_EXPERIMENTS) if design.is_costly else (_WORK, _EXPERIMENTS)
        assured = _BEYOND_ASSURANCE / min(chance, 1 - chance) if chance else 0
        wanted = max(np.clip(work / design.genes, *limits), min(assured, _MOST_ASSURED))
        return math.ceil(wanted / CHUNKS - 1e-9)

    def simulated(self, design: Proposal) -> Proposal:
        """What is run to judge a design."""
        doubt = self.belief.doubt
        return Futures.around(design, doubt, self._batch) if doubt else design

    def effort(self, wanted: Effort) -> Effort:
        total = _SIZES_TRIED * CHUNKS
        return Effort(CHUNKS // 3, CHUNKS, total, 1, total) if self.belief.doubt else wanted

    @property
    def measure(self) -> Measure:
        """For a search. Under a doubt a quantile moves more smoothly than a chance does."""
        target, median = self.target, self.belief.median
        assert target is not None
        if self.belief.doubt and (target.assurance or median):
            return Measure(replace(target, assurance=None), 1 - (target.assurance or 0.5), median)
        return Measure(target)

    def attained(self, values: np.ndarray) -> float:
        """What is to reach the target's threshold."""
        assert self.target is not None
        measure = Measure(self.target, ranked=self.belief.median) if self.target.assurance else self.measure
        return measure(values)[0]

    def glance(self, sizes: Sequence[int], chunks: int = 1) -> list[np.ndarray]:
        """Few replicates, or all that there are already."""
        design = self.belief.typical
        if self.belief.doubt:
            chunks = CHUNKS // 3 if design.is_costly else CHUNKS
        elif design.chunk_size() < (4 if design.is_costly else 20):
            chunks = max(chunks, 2)
        return self.simulator.each([self.simulated(design.sized(n)) for n in sizes], chunks)

    def reported(self, n: int) -> np.ndarray:
        """The replicates behind a number that the plan states."""
        design = self.simulated(self.belief.typical.sized(n))
        if self.belief.doubt:
            return self.simulator.values(design, CHUNKS)
        values = self.simulator.values(design, _REPORTING_CHUNKS)
        while (chunks := len(values) // design.chunk_size()) < _MOST_REPORTING_CHUNKS and self._is_rough(
            values
        ):
            values = self.simulator.each([design], chunks + _REPORTING_CHUNKS)[0]
        return values

    def _is_rough(self, values: np.ndarray) -> bool:
        if self.belief.typical.filters_genes and mean_and_se(power_of(values))[1] > _REPORTED_SE:
            return True
        return 1 < self.promised_rate(values)["error_rate_excess"] < SURE_EXCESS

    def quantiles(self, values: np.ndarray, shares: Sequence[float]) -> list[float]:
        if not len(values := values[~np.isnan(values)]):
            return [math.nan] * len(shares)
        if self.belief.doubt:
            return np.quantile(values, shares, method=EVENLY_SPACED).tolist()
        if 1 < len(values) < _FEWEST_FOR_QUANTILES:
            return (values.mean() + values.std(ddof=1) * special.ndtri(shares)).clip(0).tolist()
        return np.quantile(values, shares).tolist()

    def row(self, n: int, values: np.ndarray) -> Row:
        """The intervals hold 80% of experiments."""
        median, power = self.belief.median, raw_power(values)
        row: Row = {"n_per_group": n, "n_total": self.belief.typical.total(n)}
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
        for name, outcome in outcomes.items():
            low, middle, high = self.quantiles(outcome.astype(float), (INTERVAL[0], 0.5, INTERVAL[1]))
            mean, se, _ = mean_and_se(power_of(values) if name == "power" and not median else outcome * 1.0)
            # A median's standard error is about a quarter more than a mean's.
            centre, error = (middle, 1.25 * se.item()) if median else (mean.item(), se.item())
            high = min(high, 1) if name == "power" else high
            row |= {name: centre, f"{name}_se": error, f"{name}_low": low, f"{name}_high": high}
        if self.target and self.target.assurance:
            chance = self.attained(values)
            row |= {"assurance": chance, "assurance_se": math.sqrt(chance * (1 - chance) / len(values))}
        return row

    def error_rates(self, values: np.ndarray) -> pd.DataFrame:
        design = self.belief.typical
        null = design.genes - design.differential - values["untested"]
        metrics = replicate_metrics(values["false"], values["true"], null, design.differential)
        rows = [(name, *(number.item() for number in mean_and_se(each))) for name, each in metrics.items()]
        return pd.DataFrame(rows, columns=["metric", "estimate", "se", "replicates"]).assign(
            level=design.level
        )

    def promised_rate(self, values: np.ndarray) -> Row:
        """The one that the procedure claims to control, and its excess in standard errors."""
        rates = self.error_rates(values).assign(excess=excess_in_se).set_index("metric")
        rate = rates.reindex([self.belief.typical.method.adjustment.controls]).iloc[0]
        return {
            "error_rate": rate["estimate"],
            "error_rate_se": rate["se"],
            "error_rate_excess": rate["excess"],
        }
