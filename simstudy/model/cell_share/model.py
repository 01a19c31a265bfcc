"""The model of a cell type's share: one test, of the donors' logits."""

import math
from collections.abc import Iterator
from functools import cached_property
from typing import Any, Self

import numpy as np

from simstudy.model.base import GeneNoise
from simstudy.model.distributions import FixedEffect, FoldChangeEffect
from simstudy.model.facts import Remark
from simstudy.model.genes import Genes
from simstudy.model.single_cells.model import DonorModel
from simstudy.model.single_cells.samples import DonorCells
from simstudy.model.source import Drawn, Source
from simstudy.model.streams import Streams
from simstudy.phrases import percent
from simstudy.procedures.data_sets import DataSets
from simstudy.procedures.least_squares import fit_genes, solve
from simstudy.procedures.shares import logit_shares
from simstudy.scenario.tree import ScenarioError

# What says how genes vary, of which a type's share has none.
_OF_GENES = (
    "like",
    "counts",
    "variance",
    "errors",
    "correlation",
    "hidden_factors",
    "missing",
    "genes_of_interest",
)
_ROUNDING = 1e-18
_SMALL_CHANGE = 0.5  # on the log2 scale. Two digits of a share would blur a smaller one


class CellShareModel(DonorModel):
    def draw(self, streams: Streams, size: int) -> Source:
        return _Logits(Genes(self.settings, streams, size), streams)

    @property
    def changed_share(self) -> float:
        return self.cells.share * 2**self.settings.effect.middle

    def check(self) -> None:
        settings, effect, cells = self.settings, self.settings.effect, self.cells
        settings.refuse_keys(_OF_GENES, "is about genes, and this is a test of the type's share. Remove it.")
        if settings.genes != 1:
            raise ScenarioError("the share of one type is one test, so it takes no genes.", key="genes")
        if not settings.differential:
            return
        is_one_number = isinstance(effect, FoldChangeEffect | FixedEffect)
        if not is_one_number or effect.scale != "log2" or effect.direction != "up":
            raise ScenarioError(
                "the effect on a type's share is one fold change, as in effect: {fold_change: 1.5}, or 0.5 "
                "for a fall by half.",
                key="effect",
            )
        if (changed := self.changed_share) >= cells.largest_share:
            remedy = "Lower the change." if changed >= 1 else "Lower the change, or share_cv."
            raise ScenarioError(
                f"the change takes the type's share from {cells.share:.3g} to {changed:.3g}, but with a "
                f"share_cv of {cells.share_cv:g} it must stay below {cells.largest_share:.3g}. {remedy}",
                key="effect",
            )

    @property
    def unused_keys(self) -> tuple[str, ...]:
        return "cells.umis", "cells.fewest"

    def gene_noise(self) -> GeneNoise:
        """Of the log of the share."""
        cells, sd = self.cells, np.array([self.cells.share_cv / math.log(2)])
        counting = (1 - cells.share) / cells.of_type / math.log(2) ** 2
        return GeneNoise(sd, np.sqrt(sd * sd * self.settings.unexplained + counting + 1e-9))

    def replicates_at_once(self, *, uses_values: bool) -> int:
        return min(max(300_000 // self.settings.samples, 100), 500 if uses_values else 5000)

    @property
    def largest_fold_change(self) -> float:
        room = max(round(self.cells.largest_share / self.cells.share - 0.01, 2), 1.02)
        return min(room, super().largest_fold_change)

    def with_variances_times(self, factor: float) -> Self:
        return self.with_cells(share_cv=self.cells.share_cv * factor**0.5)

    def describe_change(self) -> str:
        small = abs(self.settings.effect.middle) < _SMALL_CHANGE
        changed = float(f"{self.changed_share:.{3 if small else 2}g}")
        shares = f"from {percent(self.cells.share)} to {percent(changed)}"
        return f"a change in the cell type's share {shares}{self._span}"

    def describe_analysis(self, test: str) -> str:
        return (
            f"Each {self.tally.sample.one}'s share of the type will be put on the logit scale "
            f"(Phipson et al. 2022) and analysed by {test}."
        )

    def remarks(self, tested_genes: int | None, smallest: Self) -> Iterator[Remark]:
        text = (
            "The level is for this one type, named in advance, and a change in one share "
            "moves all the others."
        )
        yield Remark("limit", "Types", text, "If every type is to be tested, divide --level by their number.")
        yield from super().remarks(tested_genes, smallest)

    def plan_fields(self, tested_genes: int | None) -> dict[str, Any]:
        return super().plan_fields(tested_genes) | {"of_share": True}


class _Logits(DonorCells):
    """The one gene's value is the type's logit share. A donor with no cell of the type stays."""

    @property
    def change(self) -> float:
        return self.genes.effect[0, 0].item() if self.settings.differential else 0.0

    @cached_property
    def _logits(self) -> np.ndarray:
        of_all = self.merged(np.full((self.settings.samples, 1), self.cells.count))
        return logit_shares(self.merged(self.of_type), of_all).T[:, :, None]

    def values(self, replicate: int) -> np.ndarray:
        return self._logits[replicate]

    def data_sets(self, count: int) -> Iterator[Drawn]:
        design, values = self.layout.design, self._logits[:count].copy()
        # Where the donors do not vary, as if none has a cell of the type, there is no test. These give t = 0.
        constant = fit_genes(design, values).residual[:, 0] < _ROUNDING
        values[constant] = solve(design, np.sin(np.arange(1.0, design.samples + 1))[:, None]).residuals
        yield self.drawn(DataSets.of(design, values, self.random_source()))
