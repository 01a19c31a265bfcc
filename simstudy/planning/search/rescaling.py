"""Rescaled statistics: an experiment at one size, perhaps with a subsample of genes, stands for nearby sizes.

It is drawn by the model and tested by the procedure as usual. Each gene's t is kept, and the part of that t
which is the true effect. At another size that part scales with the design's standard error, the degrees of
freedom change, and the noise stays. `rescaling_for` says where this is safe.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from scipy import special

from simstudy.model.distributions import UnevenErrors
from simstudy.model.streams import Streams
from simstudy.planning.assumptions.planned import PlannedExperiment
from simstudy.planning.assumptions.uncertainty import Draw, Uncertainty
from simstudy.planning.question import Target
from simstudy.planning.search.approximation import Approximation, share_filtered
from simstudy.planning.search.estimators import Estimator, blank_outcomes, targeted_sets
from simstudy.procedures.tests.t_statistics import extremeness, t_p_values

# For each step-up adjustment, the share of the level that a p-value of some rank among m must not exceed.
_CRITICAL: dict[str, Callable[[np.ndarray, np.ndarray], np.ndarray | float]] = {
    "": lambda rank, m: 1.0,
    "BH": lambda rank, m: rank / m,
    "Bonf": lambda rank, m: 1 / m,
}
_TESTS = {"TT", "MT", "Trend", "Voom", "NB"}
_DESIGNS = {"two_groups", "paired", "groups", "interaction", "slope"}
# A model with any other key is simulated in full.
_KEYS = {
    *("n_control", "n_treatment", "genes", "percent_differential", "effect", "variance", "errors"),
    *("correlation", "hidden_factors", "design", "batches", "units", "counts", "cells", "missing"),
}
_MOST_GENES = 200_000  # since a plan keeps their statistics
CLOSE, LOOSE = 0.02, 0.06  # how far a size may reach: for the answer and the forecasts, and for the curve
FAR = 0.35  # and for the ratio of two models' sizes, whose errors mostly cancel
_ALWAYS_RUN = 24  # up to this size, running a smaller one saves too little
_FEWEST_DF_FOR_HILL = 6

# A subsample has so many genes that count, of which it is to find so many, and so many null genes.
_COUNTED, _FOUND, _NULL = 400, 150, 1000
_COARSER_IF_SPARSE = 4  # few genes then count, and experiments differ far more than genes do
_COARSER_FOR_MEANS = 2  # which gain more from further experiments than from further genes
_NULL_FOR_EACH = 3  # differential gene, which TMM needs; and the most by which null genes are thinned further
_NOTICEABLY_FILTERED = 0.05
_DRIFT = 0.1


@dataclass(frozen=True)
class Rescaled(Estimator):
    differential: int  # genes that are drawn, and stand for all
    null: int
    drift: float  # what a step of 1 in log n adds to the distance
    reach: float = CLOSE

    @property
    def key(self) -> object:
        return self.differential, self.null

    def with_every_gene(self, planned: PlannedExperiment) -> Self:
        settings = planned.settings
        return replace(self, differential=settings.differential, null=settings.genes - settings.differential)

    def distance(self, n: int, other: int) -> float:
        """About the relative error in n, if the statistics of one size stand for the other."""
        return 0.0 if n == other else abs(1 / n - 1 / other) + self.drift * abs(math.log(n / other))

    def size_to_run(self, planned: PlannedExperiment, chunks: dict[int, int]) -> int:
        """The one within reach that has most chunks, or else a new one that leaves room for a search."""
        n = planned.settings.n_control
        if near := [size for size in chunks if self.distance(n, size) <= self.reach]:
            return max(near, key=lambda size: (chunks[size], -self.distance(n, size)))
        smaller = (size for size in range(_ALWAYS_RUN, n) if self.distance(n, size) <= self.reach / 2)
        return next((size for size in smaller if not planned.sized(size).model.layout_fault()), n)

    def drawn(self, planned: PlannedExperiment) -> PlannedExperiment:
        if self == self.with_every_gene(planned):
            return planned
        share = (self.differential + self.null) / planned.settings.genes
        fewer = planned.under(planned.model.with_fewer_genes(self.differential, self.null))
        return replace(fewer, smallest_cpm=planned.smallest_cpm / share)

    def run(self, planned: PlannedExperiment, streams: Streams, size: int) -> np.ndarray:
        """One replicate's statistics."""
        planned, differential, test = self.drawn(planned), self.differential, planned.method.test
        (drawn,) = planned.model.draw(streams, size).data_sets(size)
        sets = np.concatenate(targeted_sets(planned, drawn.truth))
        layout = [(name, "<f4", (differential,)) for name in ("t", "signal", "df")]
        record = np.zeros(
            1, [*layout, ("null_p", "<f4", (self.null,)), ("sets", "?", sets.shape), ("rank", "<f8")]
        )
        t, per_unit, df = np.full((3, planned.settings.genes), np.nan, np.float32)  # NaN for an untested gene
        if drawn.data.genes:
            assert test.statistic is not None
            kept, statistic = slice(None) if drawn.kept is None else drawn.kept, test.statistic(drawn.data)
            estimate = drawn.data.fit.estimate if statistic.difference is None else statistic.difference
            t[kept], df[kept] = statistic.t[0], np.broadcast_to(statistic.df, statistic.t.shape)[0]
            per_unit[kept] = statistic.t[0] / np.where(estimate[0], estimate[0], np.inf)
        record["t"], record["df"], record["sets"] = t[:differential], df[:differential], sets
        record["signal"] = drawn.truth.effect[0] * per_unit[:differential]
        record["null_p"] = _p_values(planned, t[differential:], df[differential:])
        return record

    def outcomes(self, records: np.ndarray, planned: PlannedExperiment, made_at: int) -> np.ndarray:
        settings, level, differential = planned.settings, planned.level, self.differential
        here, there = settings.sample_design, planned.sized(made_at).settings.sample_design
        gain = float(there.covariance[0, 0] / here.covariance[0, 0]) ** 0.5 - 1
        df = np.maximum(records["df"] + (here.df - there.df), 1)
        p, null_p = _p_values(planned, records["t"] + gain * records["signal"], df), records["null_p"]
        each, each_null = (
            settings.differential / differential,
            (settings.genes - settings.differential) / self.null,
        )
        untested = each_null * np.isnan(null_p).sum(axis=1)
        tested = settings.genes - untested - each * np.isnan(p).sum(axis=1)

        null_p = np.sort(null_p)[:, : (null_p <= level).sum(axis=1).max()]
        both = np.fmin(np.hstack([p, null_p]), 2)  # a NaN would slow the sort
        order = np.argsort(both)
        ordered, ranks = np.take_along_axis(both, order, 1), np.where(order < differential, each, each_null)
        critical = _CRITICAL[planned.method.adjustment.name](ranks.cumsum(axis=1), tested.clip(1)[:, None])
        cutoff = np.where(ordered <= level * critical, ordered, -1).max(axis=1, keepdims=True)

        found, sets = p <= cutoff, records["sets"]
        values = blank_outcomes(len(records), by_level=sets.shape[1] > 1)
        values["true"], values["rank"] = np.rint(each * found.sum(axis=1)), records["rank"]
        values["false"] = np.rint(each_null * (null_p <= cutoff).sum(axis=1))
        values["untested"], values["differential"] = np.rint(untested), settings.differential
        for name, members in (("targeted", sets), ("found", sets & found[:, None])):
            counts = np.rint(each * np.count_nonzero(members, axis=2))
            values[name] = counts[:, 0]
            if sets.shape[1] > 1:
                values[f"{name}_by_level"] = counts[:, 1:]
        return values


def _p_values(planned: PlannedExperiment, t: np.ndarray, df: np.ndarray) -> np.ndarray:
    tested, alternative = planned.settings.sample_design.tested, planned.options.alternative
    if tested > 1 or (df < _FEWEST_DF_FOR_HILL).any():
        return t_p_values(t, df, alternative, tested)
    tail = special.ndtr(-normal_deviates(extremeness(t, alternative), df))
    return 2 * tail if alternative == "two_sided" else tail


def normal_deviates(t: np.ndarray, df: np.ndarray) -> np.ndarray:
    """With the tail areas of Student's t (Hill 1970). A table for each new df would cost more."""
    a = df - 0.5
    y, b = a * np.log1p(t * t / df), 48 * a * a
    series = (((-0.4 * y - 3.3) * y - 24) * y - 85.5) / (0.8 * y * y + 100 + b) + y + 3
    return np.copysign((series / b + 1) * np.sqrt(y), t)


def rescaling_for(
    planned: PlannedExperiment, uncertainty: Uncertainty, target: Target | None, *, only_means: bool
) -> Rescaled | None:
    """`only_means`: nothing will be said of how much the experiments differ."""
    middle = uncertainty.at(planned, Draw(0.5))
    if not _is_rescalable(middle):
        return None
    settings, lopsided = middle.settings, _is_lopsided(middle)
    differential, null = settings.differential, settings.genes - settings.differential
    # Fewer genes add to the scatter, which matters little beside what whole samples add.
    differ = settings.hidden_factors or isinstance(settings.errors, UnevenErrors)
    same_power = middle.method.adjustment.controls != "fwer" and not settings.correlation
    if same_power and (only_means or differ) and middle.model.with_fewer_genes(differential, null):
        coarser = _COARSER_FOR_MEANS if only_means else 1
        each = _thinning(planned, target, coarser)
        further = 1 if lopsided else min(null / differential / _NULL_FOR_EACH, _NULL_FOR_EACH)
        differential, null = round(differential / each), round(null / each)
        null = min(null, max(round(null / further), _NULL // coarser))
    confounded = settings.hidden_factors and settings.hidden_factors.confounding
    ignored = settings.batches and not settings.batches.adjust
    is_biased = confounded or ignored or settings.sample_design.tested > 1
    return Rescaled(differential, null, math.inf if is_biased else _DRIFT * lopsided)


def _is_rescalable(planned: PlannedExperiment) -> bool:
    settings, method = planned.settings, planned.method
    return (
        planned.model.is_rescalable
        and not (settings.effect.null_where_zero or planned.smallest_size or method.is_users)
        and 0 < settings.differential < settings.genes <= _MOST_GENES
        and set(settings.identity()) <= _KEYS
        and settings.design.kind in _DESIGNS
        and method.test.name in _TESTS
        and method.adjustment.name in _CRITICAL
    )


def _thinning(planned: PlannedExperiment, target: Target | None, coarser: int) -> float:
    """How many differential genes each that is drawn stands for."""
    counted: float = planned.settings.differential
    null = planned.settings.genes - counted
    if planned.smallest_effect or planned.smallest_cpm:
        counted = Approximation(planned).targeted
    found = (target.discoveries or target.goal * counted) if target else counted
    sparse = _COARSER_IF_SPARSE if planned.model.is_sparse else 1
    return max(coarser * min(sparse * counted / _COUNTED, sparse * found / _FOUND, null / _NULL), 1)


def _is_lopsided(planned: PlannedExperiment) -> bool:
    """Whether more of the tested genes go one way, which biases normalisation. The filter favours rises."""
    model, one_way = planned.model, planned.settings.effect.direction != "both"
    return model.is_normalised and (
        one_way or model.is_sparse or share_filtered(planned) > _NOTICEABLY_FILTERED
    )
