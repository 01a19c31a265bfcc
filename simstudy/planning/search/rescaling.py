"""Sketches of experiments: some of their genes, at one size, from which nearby sizes follow.

A sketch is drawn by the model's own `Source` and tested by the procedure's own test. It keeps each gene's t,
and the part of that t which is the true effect. At another size that part scales with the design's standard
error, the degrees of freedom change, and the noise stays. `shortcuts.py` says where this is safe.
"""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from pydantic import PrivateAttr
from scipy import special

from simstudy.model.counts.distributions import Abundance
from simstudy.model.simulate import draw_chunk
from simstudy.model.streams import Streams
from simstudy.planning.assumptions.outcomes import blank_outcomes
from simstudy.planning.assumptions.planned import PlannedExperiment
from simstudy.planning.assumptions.uncertainty import Futures
from simstudy.procedures.tests.t_statistics import extremeness, t_p_values

# For each step-up adjustment, the share of the level that a p-value of some rank among m must not exceed.
CRITICAL: dict[str, Callable[[np.ndarray, np.ndarray], np.ndarray | float]] = {
    "": lambda rank, m: 1.0,
    "BH": lambda rank, m: rank / m,
    "Bonf": lambda rank, m: 1 / m,
}
CLOSE, LOOSE = 0.02, 0.06  # the reach of sketches: for the answer and the forecasts, and for the rest
_FEWEST_DF_FOR_HILL = 6


class Shortcut(NamedTuple):
    differential: int  # genes that are drawn, and stand for all
    null: int
    drift: float  # what a step of 1 in log n adds to the distance
    reach: float = CLOSE

    def distance(self, n: int, other: int) -> float:
        """About the relative error in n, if sketches of one size stand for the other."""
        return 0.0 if n == other else abs(1 / n - 1 / other) + self.drift * abs(math.log(n / other))


class _Strata(Abundance):
    """Another's means in equal strata, or its largest genes would come and go with much of the depth."""

    whole: Abundance
    strata: int

    def pool(self) -> np.ndarray:
        sums = np.append(0, self.whole.pool().cumsum())
        return np.diff(np.interp(np.linspace(0, len(sums) - 1, self.strata + 1), np.arange(len(sums)), sums))


class Sketched(Futures):
    """Its replicates are sketches, which `outcomes` turns into those of any other design."""

    _shortcut: Shortcut = PrivateAttr()

    @property
    def shortcut(self) -> Shortcut:
        return self._shortcut

    def by(self, shortcut: Shortcut) -> "Sketched":
        sketched = self.changed(label=f"{self.label} {shortcut[:2]}")
        sketched._shortcut = shortcut
        return sketched

    def seconds_per_replicate(self, procedures: Sequence[str]) -> float:
        return self._miniature(PlannedExperiment.of(self)).seconds_per_replicate(procedures)

    def _miniature(self, truth: PlannedExperiment) -> PlannedExperiment:
        """With fewer genes, each of which has the reads that it had."""
        if (genes := sum(self.shortcut[:2])) == truth.genes:
            return truth
        small = truth.changed(genes=genes, percent_differential=100 * self.shortcut.differential / genes)
        if not (counts := truth.counts):
            return small
        share = genes / truth.genes
        strata = _Strata.model_construct(distribution="strata", whole=counts.abundance, strata=genes)
        counts = counts.model_copy(update={"depth": counts.depth * share, "abundance": strata})
        small = small.with_cells(umis=truth.cells.umis * share) if truth.cells else small
        return small.changed(counts=counts, smallest_cpm=truth.smallest_cpm / share)

    def run(self, truth: PlannedExperiment, streams: Streams) -> np.ndarray:
        truth, (differential, null) = self._miniature(truth), self.shortcut[:2]
        source = draw_chunk(truth, streams, 1)
        targeted, by_level = truth.targeted(source, 1)
        sets = np.concatenate([targeted, *by_level])
        layout = [(name, "<f4", (differential,)) for name in ("t", "signal", "df")]
        sketch = np.zeros(
            1, [*layout, ("null_p", "<f4", (null,)), ("sets", "?", sets.shape), ("rank", "<f8")]
        )
        t, per_unit, df = np.full((3, truth.genes), np.nan, np.float32)  # NaN for a gene that is not tested
        (drawn,) = source.data_sets(1)
        if drawn.data.genes:
            assert self.method.test.statistic is not None
            kept = slice(None) if drawn.kept is None else drawn.kept
            statistic = self.method.test.statistic(drawn.data)
            estimate = drawn.data.fit.estimate if statistic.difference is None else statistic.difference
            t[kept], df[kept] = statistic.t[0], np.broadcast_to(statistic.df, statistic.t.shape)[0]
            per_unit[kept] = statistic.t[0] / np.where(estimate[0], estimate[0], np.inf)
        sketch["t"], sketch["df"], sketch["sets"] = t[:differential], df[:differential], sets
        sketch["signal"] = source.genes.effect[0] * per_unit[:differential]
        sketch["null_p"] = self._p_values(t[differential:], df[differential:])
        return sketch

    def _p_values(self, t: np.ndarray, df: np.ndarray) -> np.ndarray:
        if (tested := self.sample_design.tested) > 1 or (df < _FEWEST_DF_FOR_HILL).any():
            return t_p_values(t, df, self.alternative, tested)
        tail = special.ndtr(-normal_deviates(extremeness(t, self.alternative), df))
        return 2 * tail if self.alternative == "two_sided" else tail

    def outcomes(self, sketches: np.ndarray, made_at: PlannedExperiment) -> np.ndarray:
        """At this design's size, from sketches of another size or of the same."""
        here, there, (differential, null) = self.sample_design, made_at.sample_design, self.shortcut[:2]
        gain = float(there.covariance[0, 0] / here.covariance[0, 0]) ** 0.5 - 1
        df = np.maximum(sketches["df"] + (here.df - there.df), 1)
        p = self._p_values(sketches["t"] + gain * sketches["signal"], df)
        null_p, nulls = sketches["null_p"], self.genes - self.differential
        each, each_null = self.differential / differential, nulls / null
        untested = each_null * np.isnan(null_p).sum(axis=1)
        tested = self.genes - untested - each * np.isnan(p).sum(axis=1)

        null_p = np.sort(null_p)[:, : (null_p <= self.level).sum(axis=1).max()]
        both = np.fmin(np.hstack([p, null_p]), 2)  # a NaN would slow the sort
        order = np.argsort(both)
        ordered, ranks = np.take_along_axis(both, order, 1), np.where(order < differential, each, each_null)
        critical = CRITICAL[self.method.adjustment.name](ranks.cumsum(axis=1), tested.clip(1)[:, None])
        cutoff = np.where(ordered <= self.level * critical, ordered, -1).max(axis=1, keepdims=True)

        found, sets = p <= cutoff, sketches["sets"]
        values = blank_outcomes(len(sketches), by_level=sets.shape[1] > 1)
        values["true"], values["rank"] = np.rint(each * found.sum(axis=1)), sketches["rank"]
        values["false"] = np.rint(each_null * (null_p <= cutoff).sum(axis=1))
        values["untested"] = np.rint(untested)
        for name, members in (("targeted", sets), ("found", sets & found[:, None])):
            counts = np.rint(each * np.count_nonzero(members, axis=2))
            values[name] = counts[:, 0]
            if sets.shape[1] > 1:
                values[f"{name}_by_level"] = counts[:, 1:]
        return values


def normal_deviates(t: np.ndarray, df: np.ndarray) -> np.ndarray:
    """With the tail areas of Student's t (Hill 1970). A table for each new df would cost more."""
    a = df - 0.5
    y, b = a * np.log1p(t * t / df), 48 * a * a
    series = (((-0.4 * y - 3.3) * y - 24) * y - 85.5) / (0.8 * y * y + 100 + b) + y + 3
    return np.copysign((series / b + 1) * np.sqrt(y), t)
