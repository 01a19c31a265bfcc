"""The numbers of a plan: the sample size, forecasts, the power curve and sensitivity."""

import bisect
import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from simstudy.model.arrangement import TWO_GROUPS
from simstudy.model.distributions import FoldChangeEffect
from simstudy.planning.beliefs.futures import CHUNKS, Doubt, Futures
from simstudy.planning.beliefs.proposal import EXPRESSION_LEVELS, Proposal, raw_power, times
from simstudy.planning.question.target import Target
from simstudy.planning.search.approximation import Approximation, share_filtered
from simstudy.planning.search.measure import EVENLY_SPACED, Measure, outcomes, power_of
from simstudy.planning.search.search import QUICK, THOROUGH, Effort, Found, Search
from simstudy.planning.search.simulator import Simulator
from simstudy.procedures.evidence import LEVEL_GUARD
from simstudy.procedures.smallest_p import smallest_adjusted
from simstudy.studies.metrics import mean_and_se, ratio, replicate_metrics

INTERVAL = (0.1, 0.9)
REPORTING_CHUNKS = 8
# Of the power of counts and real noise, whose chunks are small.
_REPORTED_SE, _MOST_REPORTING_CHUNKS = 0.005, 48
_FEWEST_FOR_QUANTILES = 10  # replicates
_SURELY_FILTERED = 0.8  # of the genes that the approximation takes to be, whatever their effects
LARGEST_FOLD_CHANGE = 1000
# Experiments times genes at one n, and the fewest and most experiments. They set a plan's time, and keep the
# Monte Carlo error small beside the pilot's.
_WORK, _EXPERIMENTS = 1_400_000, (72, 120)
_COSTLY_WORK, _COSTLY_EXPERIMENTS = 150_000, (36, 120)
_BEYOND_ASSURANCE, _MOST_ASSURED = 5, 600  # experiments that should fall short, and the most in all
_SIZES_TRIED = 5  # after which a search settles for a size within Monte Carlo error


@dataclass
class Evaluation:
    """Without a doubt, replicates are added as needed. With one, all numbers come from one set of them."""

    design: (
        Proposal  # the typical one. It says where to search, and how other assumptions would change things
    )
    simulator: Simulator
    max_n: int | None
    doubt: Doubt | None = None
    assurance: float | None = None

    @cached_property
    def largest(self) -> int:
        usual = 500 if self.design.draws_counts else 1000 if self.design.is_costly else 10_000
        return max(min(self.max_n or usual, self.design.largest_n()), self.smallest)

    @cached_property
    def smallest(self) -> int:
        return self.design.smallest_n()

    @property
    def median(self) -> bool:
        """Whether a forecast's centre is the median experiment, and not the mean."""
        return bool(self.doubt and self.doubt.median)

    def quantiles(self, values: np.ndarray, shares: tuple[float, ...]) -> list[float]:
        values = values[~np.isnan(values)]
        if (
            not self.doubt and 1 < len(values) < _FEWEST_FOR_QUANTILES
        ):  # their own would lie too close together
            return (values.mean() + values.std(ddof=1) * special.ndtri(shares)).clip(0).tolist()
        return np.quantile(
            values if len(values) else math.nan, shares, method=EVENLY_SPACED if self.doubt else "linear"
        ).tolist()

    @cached_property
    def _typical(self) -> "Evaluation":
        return Evaluation(self.design, self.simulator, self.max_n)

    @cached_property
    def experiments(self) -> int:
        work, limits = (_COSTLY_WORK, _COSTLY_EXPERIMENTS) if self.design.is_costly else (_WORK, _EXPERIMENTS)
        assured = _BEYOND_ASSURANCE / min(self.assurance, 1 - self.assurance) if self.assurance else 0
        wanted = max(np.clip(work / self.design.genes, *limits), min(assured, _MOST_ASSURED))
        return CHUNKS * math.ceil(wanted / CHUNKS - 1e-9)

    def simulated(self, design: Proposal) -> Proposal:
        """What is run to judge a design."""
        return Futures.around(design, self.doubt, self.experiments // CHUNKS) if self.doubt else design

    def _measure(self, target: Target) -> Measure:
        if self.doubt and (target.assurance or self.median):
            return Measure(replace(target, assurance=None), 1 - (target.assurance or 0.5))
        return Measure(target)

    def attained(self, target: Target, values: np.ndarray) -> float:
        """What is to reach the target's threshold."""
        return (Measure(target) if target.assurance else self._measure(target))(values)[0]

    def search(
        self,
        design_at: Callable[[int], Proposal],
        approximate: Callable[[int, Target], float],
        target: Target,
        effort: Effort,
    ) -> Search:
        measure = self._measure(target)
        if self.doubt:
            effort = Effort(CHUNKS // 3, CHUNKS, _SIZES_TRIED * CHUNKS, 1, _SIZES_TRIED * CHUNKS)
        return Search(
            lambda value: self.simulated(design_at(value)),
            lambda value: approximate(value, measure.target),
            measure,
            self.simulator,
            effort,
        )

    def obstacle(self, design: Proposal, target: Target) -> str | None:
        """Why no sample size can reach the target, where that is plain without simulating."""
        if self.median:  # the approximation is too coarse for the few largest of a pilot's effects
            design = design.changed(smallest_effect=0.0, smallest_size=0.0)
        targeted = Approximation([design]).targeted[0]
        if design.differential == 0:
            return "no gene is differential, so there is nothing to find."
        if targeted == 0:
            return f"next to no differential gene changes as much as {2**design.smallest_effect:g}-fold."
        if target.discoveries and target.discoveries > targeted * (1.05 if design.smallest_effect else 1):
            return f"the model has only {targeted:,.0f} such genes to find."
        dropped = share_filtered(design)
        if dropped and (target.power or target.goal / targeted) > 1 - dropped * _SURELY_FILTERED:
            return (
                f"at this depth about {dropped:.0%} of the genes have too few reads to pass the filter, "
                "and count as "
                "missed whatever n is. Raise --depth, or lower the target."
            )
        largest = design.sized(self.largest).sample_design
        if (
            least := smallest_adjusted(design.method, largest, design.genes, design.options())
        ) > design.level * LEVEL_GUARD:
            return (
                f"with {design.resamples:,} resamples, {design.method.name} cannot "
                f"go below {least:.3g}, whatever n is. Raise --resamples."
            )
        return None

    def needed(
        self, design: Proposal, target: Target, effort: Effort = THOROUGH, correction: float = 1.0
    ) -> Found:
        if self.obstacle(design, target):
            return Found(None)
        if (
            self.doubt and target.assurance
        ):  # start where it holds for a pilot that has misjudged things accordingly
            correction = math.exp(special.ndtri(target.assurance) * self.doubt.log_sd_of_n)
        approximation = Approximation([design])
        search = self.search(design.sized, lambda n, aim: approximation.measure(n, aim)[0], target, effort)
        start = approximation.needed(search.measure.target, self.largest)[0]
        return search.run(round(start * correction), self.smallest, self.largest)

    def shortfall(self, target: Target) -> str:
        if reason := self.obstacle(self.design, target):
            return reason
        design = self.design
        values = self.simulator.values(self.simulated(design.sized(self.largest)))
        reached = self.attained(target, values)
        cause = "Too many effects are small beside their genes' noise for this procedure"
        if values["failed"].mean() > 0.5:
            cause = f"In most replicates {design.method.adjustment.failure}"
        elif (dropped := share_filtered(design)) > 0.05:
            cause = f"About {dropped:.0%} of the genes have too few reads at this depth, and count as missed"
        elif design.alternative != "two_sided" and (Approximation([design]).targeted_effects < 0).any():
            cause = "The test is one-sided, and some effects go the other way"
        if design.total(self.largest + 1) > design.available_samples:
            return (
                f"the matrix supplies no more than {self.largest:,} {design.design.unit}, which reach "
                f"{reached:,.3f}. "
                "To plan beyond its size, fit a model to it with --pilot."
            )
        measure = (
            "the assurance is"
            if target.assurance
            else "the power is"
            if target.power
            else "the true discoveries are"
        )
        return (
            f"even at n = {self.largest:,} {measure} only {reached:,.3f}. "
            f"{cause}. Lower the target, count only genes "
            "above --min-fold-change, or raise --max-n."
        )

    def correction(self, n: int, target: Target) -> float:
        """Simulated over approximate sample size, which carries over to similar designs."""
        return n / Approximation([self.design]).needed(target, 10 * self.largest)[0]

    def reported(self, design: Proposal) -> np.ndarray:
        """The replicates behind a number that the plan states."""
        if self.doubt:
            return self.simulator.values(self.simulated(design), CHUNKS)
        values = self.simulator.values(design, REPORTING_CHUNKS)
        while design.filters_genes and len(values) < _MOST_REPORTING_CHUNKS * design.chunk_size():
            if not mean_and_se(power_of(values))[1] > _REPORTED_SE:
                break
            values = self.simulator.values(design, len(values) // design.chunk_size() + REPORTING_CHUNKS)
        return values

    def by_expression(self, n: int) -> pd.DataFrame:
        """Power among the targeted genes in each range of mean count in a control sample."""
        values = self.reported(self.design.sized(n))
        power, se, _ = mean_and_se(ratio(values["found_by_level"], values["targeted_by_level"]))
        table = {
            "count_from": EXPRESSION_LEVELS,
            "count_below": [*EXPRESSION_LEVELS[1:], math.inf],
            "genes": values["targeted_by_level"].mean(axis=0),
            "power": power,
            "power_se": se,
        }
        return pd.DataFrame(table).query("genes >= 1").reset_index(drop=True).assign(n_per_group=n)

    def error_rates(self, n: int) -> pd.DataFrame:
        design = self.design
        values = self.reported(design.sized(n))
        null = design.genes - design.differential - values["untested"]
        metrics = replicate_metrics(values["false"], values["true"], null, design.differential)
        rows = [
            (metric, *(number.item() for number in mean_and_se(each))) for metric, each in metrics.items()
        ]
        table = (
            pd.DataFrame(rows, columns=["metric", "estimate", "se", "replicates"])
            .assign(level=design.level)
            .set_index("metric")
        )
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

    def forecast(self, n: int) -> dict[str, Any]:
        """The intervals hold 80% of experiments."""
        return self._row(n, self.reported(self.design.sized(n)))

    def _row(self, n: int, values: np.ndarray) -> dict[str, Any]:
        row: dict[str, Any] = {"n_per_group": n, "n_total": self.design.total(n)}
        results = {
            "power": raw_power(values),
            "discoveries": values["true"] + values["false"],
            "true_discoveries": values["true"],
        }
        for name, outcome in results.items():
            low, middle, high = self.quantiles(outcome.astype(float), (INTERVAL[0], 0.5, INTERVAL[1]))
            mean, se, _ = mean_and_se(power_of(values) if name == "power" else outcome.astype(float))
            # A median's standard error is about a quarter more than a mean's.
            centre = (
                {name: middle, f"{name}_se": 1.25 * se.item()}
                if self.median
                else {name: mean.item(), f"{name}_se": se.item()}
            )
            row |= centre | {f"{name}_low": low, f"{name}_high": min(high, 1) if name == "power" else high}
        return row

    def curve_chunks(self) -> int:
        if self.doubt:
            return CHUNKS // 3 if self.design.is_costly else CHUNKS
        return 1 + (self.design.chunk_size() < (4 if self.design.is_costly else 20))

    def curve(self, sizes: list[int]) -> pd.DataFrame:
        """At sizes that were forecast, it has the same replicates and so the same numbers."""
        sizes = sorted({min(size, self.design.largest_n()) for size in sizes})
        low, high = max(self.smallest, min(sizes) // 4), min(2 * max(sizes), max(self.largest, *sizes))
        around = [
            n
            for n in np.geomspace(low, max(high, low + 4), 8).round().astype(int).tolist()
            if all(abs(n / size - 1) > 0.08 for size in sizes) and n <= self.design.largest_n()
        ]
        points = sorted({*around, *sizes})
        designs = [self.simulated(self.design.sized(n)) for n in points]
        simulated = self.simulator.each(designs, self.curve_chunks())
        curve = pd.DataFrame([self._row(n, values) for n, values in zip(points, simulated, strict=True)])
        return (
            curve.assign(pilot_low=curve["power_low"], pilot_high=curve["power_high"])
            if self.doubt
            else curve
        )

    def interval(self, n: int, target: Target, curve: pd.DataFrame) -> tuple[int, int | None]:
        """The sizes at which the most and the least favourable tenth of the experiments reach the goal."""
        sizes = curve["n_per_group"].tolist()

        def band(size: int) -> np.ndarray:
            values = self.simulator.values(self.simulated(self.design.sized(size)), self.curve_chunks())
            return np.nan_to_num(self.quantiles(outcomes(target, values), INTERVAL))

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

    def _anchored_sensitivity(self, n: int, target: Target | None, reached: bool) -> pd.DataFrame:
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

    def _variants(self) -> dict[str, Proposal]:
        design, effect = self.design, self.design.effect
        # Effects that are given in sds keep their size on the log2 scale as the variances grow.
        in_sds = 1.5**-0.5 if effect.scale == "sd" else 1
        changes = {
            "as assumed": design,
            "effects 25% smaller": design.changed(effect=times(effect, 0.75)),
        }
        if not design.noise_from:
            noisier = f"{'biological ' if design.counts else ''}variances 50% larger"
            changes[noisier] = design.with_variances_times(1.5).changed(effect=times(effect, in_sds))
        if design.differential > 1:
            changes["half as many genes differential"] = design.changed(
                percent_differential=design.percent_differential / 2
            )
        return changes

    def needed_by_variants(self, n: int, target: Target) -> list[int | None]:
        correction, (_, *variants) = self.correction(n, target), self._variants().values()
        return [n, *(self.needed(variant, target, QUICK, correction).best for variant in variants)]

    def sensitivity(self, n: int, target: Target | None, *, reached: bool) -> pd.DataFrame:
        if self.doubt:
            return self._anchored_sensitivity(n, target, reached)
        table = pd.DataFrame(
            {"assumption": change} | self._row(n, self.simulator.values(variant.sized(n), 2))
            for change, variant in self._variants().items()
        )[["assumption", "n_per_group", "power", "power_se", "true_discoveries"]]
        if target and reached:
            return table.assign(n_needed=pd.array(self.needed_by_variants(n, target), "Int64"))
        return table

    def unpaired(self, n: int, target: Target) -> int | None:
        """The samples per group that the same question would need without the pairs."""
        if self.doubt:
            typical_n, target = self._typical_n(target)
            unpaired = typical_n and self._typical.unpaired(typical_n, target)
            return round(unpaired * n / typical_n) if unpaired and typical_n else None
        independent = Evaluation(self.design.changed(design=TWO_GROUPS), self.simulator, self.max_n)
        effort = QUICK if self.design.is_costly else THOROUGH
        return independent.needed(independent.design, target, effort, self.correction(n, target)).best

    def with_fold_change(self, fold_change: float) -> Proposal:
        down = self.design.alternative == "less" and self.design.effect.direction == "up"
        effect = FoldChangeEffect.model_construct(
            distribution="fold_change",
            fold_change=1 / fold_change if down else fold_change,
            direction=self.design.effect.direction,
        )
        return self.design.changed(effect=effect)

    def detectable(self, n: int, target: Target) -> float | None:
        """The least fold change, to 0.01, that reaches the target if every differential gene has it."""

        def design_at(hundredths: int) -> Proposal:
            return self.with_fold_change(1 + hundredths / 100).sized(n)

        def approximate(hundredths: int, aim: Target) -> float:
            return float(Approximation([design_at(hundredths)]).measure(n, aim)[0])

        steps, search = (
            range(1, 100 * LARGEST_FOLD_CHANGE),
            self.search(design_at, approximate, target, THOROUGH),
        )
        start = 1 + bisect.bisect_left(steps, search.threshold, key=search.approximate)
        best = search.run(start, steps[0], steps[-1]).best
        return None if best is None else round(1 + best / 100, 2)
