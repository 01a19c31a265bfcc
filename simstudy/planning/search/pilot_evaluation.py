"""The numbers of a plan from a pilot. All of them come from one set of the experiments that it allows."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Final

import numpy as np
import pandas as pd
from scipy import special

from simstudy.planning.beliefs.futures import CHUNKS, Doubt, Futures
from simstudy.planning.beliefs.pilot.effects.subsamples import Subsamples
from simstudy.planning.beliefs.proposal import Proposal, Target
from simstudy.planning.search.evaluation import INTERVAL, Evaluation
from simstudy.planning.search.search import QUICK, THOROUGH, Effort, Found, Search, Simulator

# Experiments times genes at one n, and the fewest and most experiments. They set a plan's time, and keep the
# Monte Carlo error small beside the pilot's.
_WORK, _EXPERIMENTS = 1_400_000, (72, 120)
_COSTLY_WORK, _COSTLY_EXPERIMENTS = 150_000, (36, 120)
_BEYOND_ASSURANCE, _MOST_ASSURED = 5, 600  # experiments that should fall short, and the most in all
_EVENLY_SPACED: Final = "hazen"  # the quantiles that are exact for the middles of equal steps
_SIZES_TRIED = 5  # after which a search settles for a size within Monte Carlo error


@dataclass
class AnchoredSimulator(Simulator):
    """Where a pilot is large enough to hold the design, its own subsamples have a say."""

    subsamples: Subsamples | None = None
    depth: float | None = None  # the pilot's
    _seen: dict[int, list[int]] = field(default_factory=dict)

    def anchors(self, design: Proposal) -> bool:
        return bool(self.subsamples and design.depth == self.depth and self.subsamples.weight(design))

    def each(self, designs: Sequence[Proposal], chunks: int = 1) -> list[np.ndarray]:
        results = super().each(designs, chunks)
        for place, (design, values) in enumerate(zip(designs, results, strict=True)):
            if self.subsamples and isinstance(design, Futures) and self.anchors(design):
                seen = self._seen.setdefault(design.n_control, [])
                seen += [
                    self.subsamples.discoveries(design, index) for index in range(len(seen), len(values))
                ]
                results[place] = self.subsamples.moved(design, values, seen[: len(values)])
        return results


@dataclass(frozen=True)
class _Quantile(Target):
    """The outcome that all but `share` of the experiments reach."""

    share: float

    def measure(self, values: np.ndarray) -> tuple[float, float]:
        outcomes = self.outcomes(values)
        outcomes = outcomes[~np.isnan(outcomes)]
        if len(outcomes) < 2:
            return 0.0, 0.0
        step = math.sqrt(self.share * (1 - self.share) / len(outcomes))  # the error of a quantile's rank
        shares = np.clip(self.share + np.array([-step, 0, step]), 0, 1)
        low, middle, high = np.quantile(outcomes, shares, method=_EVENLY_SPACED)
        return middle, (high - low) / 2 if len(outcomes) * step > 1.5 else outcomes.std(ddof=1)


@dataclass
class PilotEvaluation(Evaluation):
    """`design` is the typical one. It says where to search, and how other assumptions would change things."""

    uncertainty: Doubt
    assurance: float | None

    @property
    def median(self) -> bool:
        """A pilot's effects are so uncertain that the mean would be that of the few strongest truths."""
        return self.uncertainty.median

    def quantiles(self, values: np.ndarray, shares: tuple[float, ...]) -> list[float]:
        values = values[~np.isnan(values)]
        return np.quantile(values if len(values) else math.nan, shares, method=_EVENLY_SPACED).tolist()

    @cached_property
    def _typical(self) -> Evaluation:
        return Evaluation(self.design, self.simulator, self.max_n)

    @cached_property
    def experiments(self) -> int:
        work, limits = (_COSTLY_WORK, _COSTLY_EXPERIMENTS) if self.design.is_costly else (_WORK, _EXPERIMENTS)
        assured = _BEYOND_ASSURANCE / min(self.assurance, 1 - self.assurance) if self.assurance else 0
        wanted = max(np.clip(work / self.design.genes, *limits), min(assured, _MOST_ASSURED))
        return CHUNKS * math.ceil(wanted / CHUNKS - 1e-9)

    def simulated(self, design: Proposal) -> Proposal:
        return Futures.around(design, self.uncertainty, self.experiments // CHUNKS)

    def reported(self, design: Proposal) -> np.ndarray:
        return self.simulator.values(self.simulated(design), CHUNKS)

    def _as_measured(self, target: Target) -> Target:
        if target.assurance or self.median:
            return _Quantile(target.power, target.discoveries, None, 1 - (target.assurance or 0.5))
        return target

    def attained(self, target: Target, values: np.ndarray) -> float:
        return (target if target.assurance else self._as_measured(target)).measure(values)[0]

    def obstacle(self, design: Proposal, target: Target) -> str | None:
        # The approximation is too coarse for the few largest of a pilot's effects.
        return super().obstacle(
            design.changed(smallest_effect=0.0, smallest_size=0.0) if self.median else design, target
        )

    def search(
        self,
        design_at: Callable[[int], Proposal],
        approximate: Callable[[int, Target], float],
        target: Target,
        effort: Effort,
    ) -> Search:
        measured = self._as_measured(target)
        return Search(
            lambda value: self.simulated(design_at(value)),
            lambda value: approximate(value, measured),
            measured,
            self.simulator,
            Effort(CHUNKS // 3, CHUNKS, _SIZES_TRIED * CHUNKS, 1, _SIZES_TRIED * CHUNKS),
        )

    def needed(
        self, design: Proposal, target: Target, effort: Effort = THOROUGH, correction: float = 1.0
    ) -> Found:
        if target.assurance:  # start where it holds for a pilot that has misjudged things accordingly
            correction = math.exp(special.ndtri(target.assurance) * self.uncertainty.log_sd_of_n)
        return super().needed(design, target, effort, correction)

    def error_rates(self, n: int) -> pd.DataFrame:
        table = super().error_rates(n).set_index("metric")
        if self.median:  # they would follow from the count of null genes, which a pilot cannot make
            row = self.forecast(n)
            table[["estimate", "se", "replicates"]] = math.nan, math.nan, 0
            for metric in ("power", "discoveries"):
                table.loc[metric, ["estimate", "se", "replicates"]] = (
                    row[metric],
                    row[f"{metric}_se"],
                    self.experiments,
                )
        return table.reset_index()

    def curve_chunks(self) -> int:
        return CHUNKS // 3 if self.design.is_costly else CHUNKS

    def curve(self, sizes: list[int]) -> pd.DataFrame:
        curve = super().curve(sizes)
        return curve.assign(pilot_low=curve["power_low"], pilot_high=curve["power_high"])

    def interval(self, n: int, target: Target, curve: pd.DataFrame) -> tuple[int, int | None]:
        """The sizes at which the most and the least favourable tenth of the experiments reach the goal."""
        sizes = curve["n_per_group"].tolist()

        def band(size: int) -> np.ndarray:
            values = self.simulator.values(self.simulated(self.design.sized(size)), self.curve_chunks())
            outcomes = Target(target.power, target.discoveries, 0.5).outcomes(values)
            return np.nan_to_num(self.quantiles(outcomes, INTERVAL))

        # Beyond the curve, for as long as that is cheap.
        farthest = min(self.largest, 4 * n) if self.design.is_costly else self.largest
        while band(sizes[-1])[0] < target.goal and sizes[-1] < farthest:
            sizes.append(min(2 * sizes[-1], farthest))
        while band(sizes[0])[1] >= target.goal and sizes[0] > self.smallest:
            sizes.insert(0, max(sizes[0] // 2, self.smallest))
        low, high = np.maximum.accumulate([band(size) for size in sizes]).T

        def crossing(outcomes: np.ndarray) -> int:
            around = slice(max((first := int(np.argmax(outcomes >= target.goal))) - 1, 0), first + 1)
            return math.ceil(np.exp(np.interp(target.goal, outcomes[around], np.log(sizes[around]))) - 1e-6)

        return min(crossing(high), n), max(crossing(low), n) if low[-1] >= target.goal else None

    def _typical_n(self, target: Target) -> tuple[int | None, Target]:
        on_average = Target(target.power, target.discoveries, None)
        return self._typical.needed(self.design, on_average, QUICK).best, on_average

    def sensitivity(self, n: int, target: Target | None, *, reached: bool) -> pd.DataFrame:
        """The plan's own figures, changed as those of the typical model change."""
        typical_n, target = self._typical_n(target) if target and reached else (None, None)
        table, row = self._typical.sensitivity(n, None, reached=False), self.forecast(n)
        power = special.ndtri(table["power"].clip(1e-4, 1 - 1e-4))
        table["power"] = special.ndtr(power - power[0] + special.ndtri(row["power"]))
        table["power_se"] = np.hypot(table["power_se"], row["power_se"])
        table["true_discoveries"] *= row["true_discoveries"] / (table["true_discoveries"][0] or 1)
        for column in ("power", "power_se", "true_discoveries"):
            table.loc[0, column] = row[column]
        if target and typical_n:
            needed = self._typical.needed_by_variants(typical_n, target)
            table["n_needed"] = pd.array([size and round(size * n / typical_n) for size in needed], "Int64")
        return table

    def unpaired(self, n: int, target: Target) -> int | None:
        typical_n, target = self._typical_n(target)
        unpaired = typical_n and self._typical.unpaired(typical_n, target)
        return round(unpaired * n / typical_n) if unpaired and typical_n else None
