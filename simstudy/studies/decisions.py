"""One procedure's results on a simulated batch: its counts of rejections, and what metrics may ask for."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from simstudy.errors import InputError
from simstudy.model.source import Drawn
from simstudy.procedures.evidence import LEVEL_GUARD, Adjusted, Adjustment, Evidence
from simstudy.procedures.order_statistics import Ranking
from simstudy.procedures.plugins.calling import ProcedureError
from simstudy.procedures.tests.probit_table import exact_probit
from simstudy.procedures.tests.t_statistics import INFINITE_DF


@dataclass
class Tested:
    """A test's evidence, which its adjustments share. Each set is a mask: (replicates, first k genes)."""

    evidence: Evidence
    sets: Sequence[np.ndarray]

    @cached_property
    def rankings(self) -> list[Ranking]:
        return [Ranking(np.where(mask, self.evidence.z[:, : mask.shape[1]], np.nan)) for mask in self.sets]

    @cached_property
    def declined(self) -> np.ndarray | None:
        """The genes to which it gave no p-value, if there are any."""
        return (
            missing if self.evidence.test.estimates and (missing := np.isnan(self.evidence.p)).any() else None
        )


@dataclass
class Decisions:
    drawn: Drawn
    tested: Tested
    adjustment: Adjustment
    _inputs: dict[str, np.ndarray | None] = field(default_factory=dict)

    @property
    def evidence(self) -> Evidence:
        return self.tested.evidence

    @cached_property
    def has_p(self) -> bool:
        """Otherwise the test only ranks or estimates."""
        evidence = self.evidence
        if not evidence.test.estimates or evidence.estimates.p is not None:
            return True
        if self.adjustment.name and evidence.estimates.given():
            raise InputError(
                f"{evidence.test.name} returns no p-values, so {self.adjustment.name} has none to adjust."
            )
        return False

    @cached_property
    def adjusted(self) -> Adjusted:
        evidence, declined = self.evidence, self.tested.declined
        if declined is None:
            return self.adjustment.adjust(evidence)
        # Each replicate then has its own number of tests.
        values = np.ones((len(declined), len(evidence.levels), declined.shape[1]))
        failed, only_decisions = np.zeros(len(declined), bool), False
        errors: dict[int, str] = {}
        for row in np.flatnonzero(~declined.all(axis=1)).tolist():
            try:
                part = self.adjustment.adjust(evidence.only(~declined[row], row))
            except ProcedureError as error:
                raise ProcedureError(row, error.cause) from error.__cause__
            values[row][:, ~declined[row]], failed[row] = part.by_level[0], np.any(part.failed)
            errors |= dict.fromkeys([row] * len(part.errors), part.errors.get(0, ""))
            only_decisions |= part.only_decisions
        return Adjusted(values, failed, only_decisions=only_decisions, errors=errors)

    @cached_property
    def rejected(self) -> np.ndarray:
        """(replicates, levels, genes)"""
        return self.adjusted.by_level <= np.array(self.evidence.levels)[:, None] * LEVEL_GUARD

    @property
    def _by_region(self) -> bool:
        return self.adjustment.region is not None and self.evidence.interpolated

    @property
    def errors(self) -> dict[int, str]:
        """By replicate, of the test or the adjustment."""
        of_adjustment = self.adjusted.errors if self.has_p and not self._by_region else {}
        return {**of_adjustment, **(self.evidence.errors or {})}

    def counts(self) -> tuple[list[np.ndarray], np.ndarray | bool]:
        """The rejections in all and then in each set, each (replicates, levels); and where a fit failed."""
        evidence, levels = self.evidence, np.array(self.evidence.levels)
        if not (self._by_region and self.adjustment.region):
            among = [
                (self.rejected[..., : mask.shape[1]] & mask[:, None]).sum(axis=-1)
                for mask in self.tested.sets
            ]
            return [self.rejected.sum(axis=-1), *among], self.adjusted.failed
        region, shape = self.adjustment.region(evidence, levels), (evidence.data.replicates, len(levels))
        slots = np.ravel_multi_index((region.replicate, region.level), shape)

        def inside(ranking: Ranking) -> np.ndarray:
            signed = region.sign * ranking.at_most(region.replicate, region.z)
            return np.bincount(slots, signed, minlength=shape[0] * shape[1]).astype(np.intp).reshape(shape)

        return [*map(inside, (evidence.ranking, *self.tested.rankings))], region.failed

    def metric_input(self, name: str, column: int) -> Any:
        """At the level in that column, for all the model's genes: (replicates, genes), or None."""
        if name == "level":
            return self.evidence.levels[column]
        if name not in self._inputs:
            self._inputs[name] = self._of_all_genes(name)
        values = self._inputs[name]
        return (
            values[:, min(column, values.shape[1] - 1)] if values is not None and values.ndim == 3 else values
        )

    def _of_all_genes(self, name: str) -> np.ndarray | None:
        drawn, (replicates, tested) = self.drawn, self.drawn.data.shape
        genes = tested if drawn.kept is None else len(drawn.kept)
        if name in ("differential", "effect"):
            first = getattr(drawn.truth, name)
            return np.pad(
                first.astype(bool if name == "differential" else float), ((0, 0), (0, genes - first.shape[1]))
            )
        if name == "covariate":
            found = [drawn.annotations(row).covariate for row in range(replicates)]
            if any(each is None for each in found):
                raise InputError("a metric needs `covariate`, which the model does not give.")
            return np.array(found)
        untested = {"rejected": False, "adjusted": 1.0, "p": 1.0, "score": -np.inf}.get(name, np.nan)
        if (values := self._of_tested_genes(name) if tested else np.empty((replicates, 0))) is None:
            return None
        every = np.full((*values.shape[:-1], genes), untested)
        every[..., slice(None) if drawn.kept is None else drawn.kept] = np.where(
            values == values, values, untested
        )
        return every

    def _of_tested_genes(self, name: str) -> np.ndarray | None:
        if name == "rejected":
            return self.rejected if self.has_p else None
        if name == "adjusted":
            return self.adjusted.by_level if self.has_p and not self.adjusted.only_decisions else None
        estimates = self.evidence.estimates
        if name == "score" and estimates.score is None and estimates.p is not None:
            return -exact_probit(estimates.p)
        if name == "df" and estimates.df is None and estimates.se is not None:
            return np.full(estimates.se.shape, INFINITE_DF)
        return getattr(estimates, name)
