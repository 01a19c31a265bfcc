"""What a plan is asked: the keys of a scenario's ``plan`` block, which are also the options of `plan`."""

import math
from typing import Annotated

from simstudy.scenario.fields import (
    CELL_COUNT,
    DEPTH,
    PROBABILITY,
    Flag,
    ListOf,
    Maybe,
    Number,
    Settings,
    Words,
)
from simstudy.scenario.tree import ScenarioError

_GROUP_SIZE = Number(2, 100_000, whole=True)
_MONEY = Number(0, 1e12, "(]", large=True)


class Question(Settings):
    procedure: Annotated[str | None, Maybe(Words())] = None
    level: Annotated[float | None, Maybe(PROBABILITY)] = None
    power: Annotated[float | None, Maybe(PROBABILITY)] = None
    discoveries: Annotated[float | None, Maybe(Number(0, 1e7, "(]", large=True))] = None
    assurance: Annotated[float | None, Maybe(PROBABILITY)] = None
    min_fold_change: Annotated[float | None, Maybe(Number(1, 1e6, "(]"))] = None
    min_cpm: Annotated[float | None, Maybe(Number(0, 1e6, "(]"))] = None
    at: Annotated[tuple[int, ...] | None, Maybe(ListOf(_GROUP_SIZE, longest=100))] = None
    detectable: Annotated[bool, Flag()] = False
    allocation: Annotated[float | None, Maybe(Number(0.01, 100))] = None
    cost_per_sample: Annotated[float | None, Maybe(_MONEY)] = None
    cost_per_million_reads: Annotated[float | None, Maybe(_MONEY)] = None
    depth: Annotated[tuple[float, ...] | None, Maybe(ListOf(DEPTH, longest=20))] = None
    per_unit: Annotated[tuple[int, ...] | None, Maybe(ListOf(Number(1, 100, whole=True), longest=20))] = None
    unit_name: Annotated[str | None, Maybe(Words(60))] = None
    cost_per_unit: Annotated[float | None, Maybe(_MONEY)] = None
    cells: Annotated[tuple[int, ...] | None, Maybe(ListOf(CELL_COUNT, longest=20))] = None
    cost_per_cell: Annotated[float | None, Maybe(_MONEY)] = None
    dropout: Annotated[float | None, Maybe(Number(0, 0.9, percent="share"))] = None
    budget: Annotated[float | None, Maybe(_MONEY)] = None
    max_n: Annotated[int | None, Maybe(_GROUP_SIZE)] = None

    def check(self) -> None:
        if self.power and self.discoveries:
            raise ScenarioError("give one target, power or discoveries, not both.", key="discoveries")
        if self.budget and not self.is_priced:
            raise ScenarioError("a budget needs a cost per sample.", key="budget")
        if len(self.depth or ()) > 1 and len(self.per_unit or ()) > 1:
            raise ScenarioError("compare several depths or several numbers per unit, not both.", key="depth")
        if len(self.cells or ()) > 1 and len(self.per_unit or ()) > 1:
            raise ScenarioError(
                "compare several numbers of cells or several per unit, not both.", key="cells"
            )
        if self.detectable and not (self.at or self.budget):
            raise ScenarioError(
                "the detectable fold change needs a sample size: give `at` or a budget.", key="detectable"
            )
        if self.detectable and self.min_fold_change:
            raise ScenarioError(
                "the detectable fold change gives all differential genes the same one, "
                "so it takes no minimum.",
                key="detectable",
            )

    @property
    def is_priced(self) -> bool:
        return bool(
            self.cost_per_sample or self.cost_per_unit or self.cost_per_million_reads or self.cost_per_cell
        )

    def enrolled(self, n: int) -> int:
        """So that n are expected to be left for the analysis."""
        return math.ceil(n / (1 - (self.dropout or 0)) - 1e-9)

    def sample_cost(self, depth: float | None, cells: int | None) -> float | None:
        """Of one sample with its cells, or else its reads, if any cost is known."""
        more = (
            (self.cost_per_cell or 0) * cells
            if cells
            else (self.cost_per_million_reads or 0) * (depth or 0) / 1e6
        )
        return (self.cost_per_sample or 0) + more or None
