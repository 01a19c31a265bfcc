"""Estimators of power: what one simulated experiment finds among the genes that count."""

from dataclasses import replace

import numpy as np

from simstudy.errors import InputError
from simstudy.model.source import Source, Truth
from simstudy.model.streams import Streams, digest
from simstudy.planning.assumptions.planned import PlannedExperiment
from simstudy.procedures.registry import find_procedure
from simstudy.studies.metrics import NO_DECISIONS, ratio
from simstudy.studies.rejections import Counter

# Lower ends of the ranges of a gene's mean count in a control sample, by which power is reported.
EXPRESSION_LEVELS = (0, 10, 30, 100, 300, 1000)
_COUNTS = [
    (name, "<i4") for name in ("false", "true", "targeted", "found", "failed", "untested", "differential")
]
_CONTROLS = [("found_control", "<f8"), ("power_control", "<f8")]  # control variates, with a mean of 0
_RANK = [("rank", "<f8")]  # of the parameter draw
_BY_LEVEL = [(name, "<i4", (len(EXPRESSION_LEVELS),)) for name in ("targeted_by_level", "found_by_level")]
_FRESH_REPLICATES = 12


def blank_outcomes(count: int, *, by_level: bool) -> np.ndarray:
    return np.zeros(count, _COUNTS + _CONTROLS + _RANK + _BY_LEVEL * by_level)


def raw_power(outcomes: np.ndarray) -> np.ndarray:
    """In each replicate, the share of the targeted genes that were found."""
    return ratio(outcomes["found"], outcomes["targeted"])


def targeted_sets(planned: PlannedExperiment, truth: Truth) -> list[np.ndarray]:
    """The differential genes that count, and then of counts those at each level of expression."""
    targeted = truth.differential.copy()
    if planned.smallest_effect:
        targeted &= np.abs(truth.effect) >= planned.smallest_effect * (1 - 1e-6)
    if planned.smallest_size and truth.sd:
        targeted &= np.abs(truth.effect) >= planned.smallest_size * truth.sd()
    if named := planned.settings.genes_of_interest:
        targeted[:, named.count :] = False
    if truth.expected_counts is None:
        return [targeted]
    targeted &= truth.expected_counts >= planned.fewest_reads
    level = np.digitize(truth.expected_counts, EXPRESSION_LEVELS[1:])
    return [targeted, *(targeted & (level == index) for index in range(len(EXPRESSION_LEVELS)))]


class Estimator:
    """This base class simulates the experiment in full."""

    @property
    def key(self) -> object:
        """Estimators with the same key may share their records."""
        return None

    def drawn(self, planned: PlannedExperiment) -> PlannedExperiment:
        """The experiment that is drawn in its place."""
        return planned

    def size_to_run(self, planned: PlannedExperiment, chunks: dict[int, int]) -> int:
        """The n whose records serve this one, given the chunks that each n has already."""
        return planned.settings.n_control

    def run(self, planned: PlannedExperiment, streams: Streams, size: int) -> np.ndarray:
        """A record for each of `size` replicates."""
        return _outcomes(planned, planned.model.draw(streams, size), size)

    def outcomes(self, records: np.ndarray, planned: PlannedExperiment, made_at: int) -> np.ndarray:
        """From records that were made at another n, or at the same."""
        return records


class ControlVariate(Estimator):
    """For a costly procedure. The t test on the same data shows how favourable a replicate was."""

    def run(self, planned: PlannedExperiment, streams: Streams, size: int) -> np.ndarray:
        source = planned.model.draw(streams, size)
        outcomes = _outcomes(planned, source, size)
        name = {"fwer": "TT-Bonf", "fdr": "TT-BH"}.get(planned.method.adjustment.controls or "", "TT")
        control, many = replace(planned, method=find_procedure(name)), _FRESH_REPLICATES * size
        # Each replicate is compared with fresh ones of its own, so replicates stay independent.
        fresh = planned.model.draw(replace(streams, content=digest([streams.content, "twins"])), many)
        others = _outcomes(control, fresh, many).reshape(size, _FRESH_REPLICATES)
        same = _outcomes(control, source, size)
        outcomes["found_control"] = same["found"] - others["found"].mean(axis=1)
        outcomes["power_control"] = np.nan_to_num(raw_power(same) - raw_power(others).mean(axis=1))
        return outcomes


def _outcomes(planned: PlannedExperiment, source: Source, count: int) -> np.ndarray:
    name, has_levels = planned.method.name, planned.model.depth is not None
    some_count = has_levels or bool(planned.describe_counted())

    def track(truth: Truth) -> list[np.ndarray]:
        return targeted_sets(planned, truth) if some_count else []

    counter = Counter({name: planned.method}, planned.options, (planned.level,), track=track)
    if ((records := counter.count(source, count)[name])["false"] == NO_DECISIONS).any():
        raise InputError(
            f"{name} returns no p-values, so it makes no discoveries to plan for.", option="procedure"
        )
    outcomes = blank_outcomes(count, by_level=has_levels)
    outcomes["true"], outcomes["false"] = records["true"][:, 0], records["false"][:, 0]
    for field in ("failed", "untested", "differential"):
        outcomes[field] = records[field]
    outcomes["targeted"] = records["tracked"][:, 0] if some_count else outcomes["differential"]
    outcomes["found"] = records["among"][:, 0, 0] if some_count else outcomes["true"]
    if has_levels:
        outcomes["targeted_by_level"], outcomes["found_by_level"] = (
            records["tracked"][:, 1:],
            records["among"][:, 1:, 0],
        )
    return outcomes
