"""One gene, two populations: the size, power, correctness and null distribution of tests."""

from collections.abc import Iterator, Sequence
from typing import Annotated, Any

import numpy as np
from scipy import special

from simstudy.model.populations import POPULATIONS, STANDARD_NORMAL, Population
from simstudy.model.streams import Streams, chunk_size_for
from simstudy.procedures.data_sets import DataSets
from simstudy.procedures.evidence import LEVEL_GUARD, Evidence, Test
from simstudy.procedures.options import Options
from simstudy.procedures.registry import Procedure
from simstudy.procedures.resampling.single_gene_resamples import p_at, resampled_correlations
from simstudy.procedures.tests.t_statistics import extremeness
from simstudy.scenario.fields import Block, Choice, Distribution, ListOf, Maybe, Number, Settings
from simstudy.scenario.tree import ScenarioError
from simstudy.studies.cell import Estimate, Replicate, Values, averages
from simstudy.studies.metrics import mean_and_se, ratio
from simstudy.studies.testing import TestingCell, naming_failures

CURVE_LEVELS = tuple(step / 200 for step in range(1, 41))
T_LIMIT, T_BINS = 7.0, 57  # an odd number, so that t = 0 is inside a bin and not on an edge
_TRIM = 0.1
_MAX_PAIR_VALUES = 20_000_000
_SAMPLE = ListOf(Number(), longest=1000, distinct=False)


class Samples(Settings):
    control: Annotated[tuple[float, ...], _SAMPLE]
    treatment: Annotated[tuple[float, ...], _SAMPLE]


class TwoSampleCell(TestingCell):
    measure: Annotated[str, Choice("rejection", "correctness", "null_distribution")] = "rejection"
    control: Annotated[Population, Distribution(POPULATIONS)] = STANDARD_NORMAL
    treatment: Annotated[Population, Distribution(POPULATIONS)] = STANDARD_NORMAL
    samples: Annotated[Samples | None, Maybe(Block(Samples))] = None
    pairs: Annotated[int, Number(1, 100_000, whole=True)] = 1  # in each replicate of a true null distribution

    leading_columns = ("n_control", "n_treatment")
    unlisted = ("samples",)
    standard_metrics = ("rejection_rate", "mean", "trimmed_mean", "sd", "mse", "tail_share")
    precision_metrics = ("rejection_rate", "mean", "tail_share")

    def check(self) -> None:
        if self.measure != "null_distribution" and (self.samples or self.pairs > 1):
            key = "samples" if self.samples else "pairs"
            raise ScenarioError(f"{key} belongs to measure: null_distribution.", key=key)
        if self.samples and not self.label:
            raise ScenarioError("samples need a label, which names them in the results.", key="samples")
        if self.pairs * (self.n_control + self.n_treatment) > _MAX_PAIR_VALUES:
            raise ScenarioError(
                f"pairs times samples is above the limit of {_MAX_PAIR_VALUES:,}.", key="pairs"
            )
        if self.samples and (len(self.samples.control), len(self.samples.treatment)) != (
            self.n_control,
            self.n_treatment,
        ):
            raise ScenarioError(
                f"the samples have {len(self.samples.control)} and "
                f"{len(self.samples.treatment)} values, but the "
                f"groups have {self.n_control} and {self.n_treatment}.",
                key="samples",
            )
        if self.samples and np.ptp(self.samples.control) == np.ptp(self.samples.treatment) == 0:
            raise ScenarioError("both samples are constant, so there is no t statistic.", key="samples")

    def check_use(self, procedure: Procedure) -> None:
        super().check_use(procedure)
        test, cause = procedure.test, None
        if procedure.adjustment.name:
            cause = f"there is one gene and so nothing to adjust. Use {test.name} alone."
        elif (self.measure == "correctness" or self.samples) and not test.scheme:
            cause = "this measure is about resampled statistics. Use PT, BW or BA."
        elif (
            self.measure == "null_distribution"
            and test.name not in ("TT", "WT")
            and (not test.scheme or self.pairs > 1)
        ):
            cause = (
                "a true null distribution is of TT or WT, and a resampled one of PT, BW or BA, without pairs."
            )
        if cause:
            raise ScenarioError(f"{procedure.name} makes no sense here: {cause}", key="procedures")

    def data_identity(self) -> dict[str, Any]:
        keys = ("n_control", "n_treatment", "control", "treatment", "samples", "pairs")
        return {key: value for key, value in self.identity().items() if key in keys}

    def procedure_identity(self, name: str) -> dict[str, Any]:
        levels = None if self.measure == "rejection" else self.levels
        return self.procedure(name).identity(self.options()) | {"measure": self.measure, "levels": levels}

    def chunk_size(self) -> int:
        return chunk_size_for(self.pairs * (self.n_control + self.n_treatment), 2_000_000, 2000)

    def _draw(self, streams: Streams, count: int) -> list[np.ndarray]:
        """Each group as (replicates, arrays, pairs)."""
        if self.samples:
            return [
                np.tile(np.array(group)[:, None], (count, 1, 1))
                for group in (self.samples.control, self.samples.treatment)
            ]
        groups = ("control", self.control, self.n_control), ("treatment", self.treatment, self.n_treatment)
        return [
            population.sample(streams.generator(name), (count, n, self.pairs))
            for name, population, n in groups
        ]

    def simulate(self, streams: Streams, count: int, procedures: Sequence[str]) -> Values:
        data = DataSets.of(
            self.sample_design, np.concatenate(self._draw(streams, count), axis=1), streams.generator
        )
        measure = {"rejection": self._p_values, "correctness": self._p_at_cutoffs}.get(
            self.measure, self._histograms
        )
        values = {}
        for name in procedures:
            procedure = self.procedure(name)
            with naming_failures(name):
                values[name] = measure(procedure.test, data, procedure.options(self.options()))
        return values

    def _p_values(self, test: Test, data: DataSets, options: Options) -> np.ndarray:
        # One p-value per replicate is cheap enough to take from the exact distribution function.
        return Evidence(test, data, options, fast=test.statistic is None).p[:, 0]

    @property
    def df(self) -> int:
        return self.n_control + self.n_treatment - 2

    def _cutoffs(self, options: Options) -> np.ndarray:
        """The t whose p-value under normal errors is each level, turned so that larger is more extreme."""
        return -special.stdtrit(
            self.df, np.array(self.levels) / (2 if options.alternative == "two_sided" else 1)
        )

    def _p_at_cutoffs(self, test: Test, data: DataSets, options: Options) -> np.ndarray:
        assert test.scheme is not None
        cutoffs = extremeness(self._cutoffs(options), options.alternative)
        correlations = cutoffs / np.sqrt(cutoffs**2 + self.df)
        return np.concatenate(
            [
                np.stack(
                    [p_at(np.array([cutoff]), resampled, exhaustive, options) for cutoff in correlations],
                    axis=1,
                )
                for _, resampled, exhaustive in resampled_correlations(data, test.scheme, options)
            ]
        )

    def _histograms(self, test: Test, data: DataSets, options: Options) -> np.ndarray:
        """Per replicate, the share of t beyond each cutoff and then the share in each bin."""
        if test.scheme:
            blocks = (
                block.astype(float) for _, block, _ in resampled_correlations(data, test.scheme, options)
            )
            statistics = (r * np.sqrt(self.df / np.maximum(1 - r * r, 1e-12)) for r in blocks)
        else:
            statistics = (t for t in [Evidence(test, data, options).statistic.t])
        rows = []
        for t in statistics:
            beyond = (extremeness(t, options.alternative)[:, None] >= self._cutoffs(options)[:, None]).mean(
                axis=-1
            )
            bins = np.clip((t + T_LIMIT) * (T_BINS / (2 * T_LIMIT)), 0, T_BINS - 1).astype(np.intp)
            counts = np.bincount(
                (bins + T_BINS * np.arange(len(t))[:, None]).ravel(), minlength=len(t) * T_BINS
            )
            rows.append(np.hstack([beyond, counts.reshape(len(t), T_BINS) / t.shape[1]]))
        return np.concatenate(rows)

    def replay(self, streams: Streams, index: int) -> Replicate:
        control, treatment = (group[index] for group in self._draw(streams, index + 1))
        effect = np.full(self.pairs, self.treatment.mean - self.control.mean)
        return Replicate(control, treatment, effect, effect != 0)

    def replicate_metrics(self, values: np.ndarray) -> dict[str, np.ndarray]:
        if self.measure == "rejection":
            return {"rejection_rate": (values[:, None] <= np.array(self.levels) * LEVEL_GUARD).astype(float)}
        if self.measure == "correctness":
            return {"mean": values, "mse": np.square(values - self.levels)}
        return {"tail_share": values[:, : len(self.levels)]}

    def summarise(self, procedure: str, values: np.ndarray) -> Iterator[Estimate]:
        yield from super().summarise(procedure, values)
        if self.measure == "rejection":
            count = len(values)
            rates = (
                np.searchsorted(np.sort(values), np.array(CURVE_LEVELS) * LEVEL_GUARD, side="right") / count
            )
            errors = np.sqrt(ratio(rates * (1 - rates), count - 1))
            for level, rate, se in zip(CURVE_LEVELS, rates.tolist(), errors.tolist(), strict=True):
                yield Estimate(procedure, level, "rejection_curve", rate, se, count)
        elif self.measure == "correctness":
            for level, p in zip(self.levels, values.T, strict=True):
                yield Estimate(procedure, level, "trimmed_mean", *_trimmed_mean(p), len(p))
                yield Estimate(procedure, level, "sd", *_standard_deviation(p), len(p))
        else:
            width = 2 * T_LIMIT / T_BINS
            centres = (width * (np.arange(T_BINS) - T_BINS // 2)).tolist()
            yield from averages(procedure, centres, {"density": values[:, len(self.levels) :] / width})

    def cautions(self) -> list[str]:
        return self.procedure_cautions(1) if self.measure == "rejection" else []

    def seconds_per_replicate(self, procedures: Sequence[str]) -> float:
        arrays, tests = self.n_control + self.n_treatment, [self.procedure(name).test for name in procedures]
        costs = (
            3 * arrays * self.resamples if test.scheme else 300_000 if not test.statistic else 300
            for test in tests
        )
        return (25 * arrays * self.pairs + sum(costs)) * 1e-9


def _trimmed_mean(values: np.ndarray) -> tuple[float, float]:
    """Without the lowest and the highest tenth. Its standard error is from the winsorised values."""
    cut = int(_TRIM * len(values))
    kept = np.sort(values)[cut : len(values) - cut]
    _, se, _ = mean_and_se(np.clip(values, kept[0], kept[-1]))
    return float(kept.mean()), float(se) * len(values) / len(kept)


def _standard_deviation(values: np.ndarray) -> tuple[float, float]:
    if len(values) < 2:
        return np.nan, np.nan
    sd = float(values.std(ddof=1))
    _, variance_se, _ = mean_and_se(np.square(values - values.mean()))
    return sd, float(variance_se) / (2 * sd) if sd else 0.0
