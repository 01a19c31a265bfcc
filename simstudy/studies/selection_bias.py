"""How well intervals cover the effect of the gene with the largest t."""

from collections.abc import Sequence
from typing import Annotated, Any

import numpy as np

from simstudy.model.expression import GENES, GroupSizes
from simstudy.model.streams import Streams, chunk_size_for
from simstudy.procedures.resampling.top_gene_intervals import (
    METHODS,
    NESTED_METHODS,
    Selection,
    bootstrap_top_genes,
)
from simstudy.scenario.fields import Choice, ListOf, Maybe, Number
from simstudy.scenario.tree import ScenarioError
from simstudy.studies.cell import LEVELS, Cell, Replicate, Values

INTERVAL_METHODS = ListOf(Choice(*METHODS))
BOOTSTRAPS = Number(10, 100_000, whole=True)
_MAX_VALUES = 20_000_000


class SelectionBiasCell(Cell, GroupSizes):
    genes: Annotated[int, GENES]
    differential: Annotated[int | None, Maybe(Number(0, GENES.high, whole=True))] = None  # none: all of them
    largest_effect: Annotated[float, Number(-100, 100)] = 1.0
    select: Annotated[str, Choice("largest_t", "largest_absolute_t")] = "largest_t"
    procedures: Annotated[tuple[str, ...], INTERVAL_METHODS] = tuple(METHODS)
    levels: Annotated[tuple[float, ...], LEVELS] = (0.5, 0.8, 0.9, 0.95)
    resamples: Annotated[int, BOOTSTRAPS] = Selection.resamples
    inner_resamples: Annotated[int, BOOTSTRAPS] = Selection.inner_resamples

    leading_columns = ("genes", "n_control", "n_treatment")
    standard_metrics = ("coverage", "mean_length", "truth_below", "truth_above")
    precision_metrics = ("coverage",)

    def check(self) -> None:
        if (self.differential or 0) > self.genes:
            raise ScenarioError(f"differential cannot exceed the {self.genes:,} genes.", key="differential")
        for key in ("genes", "resamples", "inner_resamples"):
            if getattr(self, key) * (self.n_control + self.n_treatment) > _MAX_VALUES:
                raise ScenarioError(f"{key} times samples is above the limit of {_MAX_VALUES:,}.", key=key)

    def effects(self) -> np.ndarray:
        """Evenly spaced up to the largest, and then zero."""
        count = self.genes if self.differential is None else self.differential
        return np.pad(np.linspace(0, self.largest_effect, count + 1)[1:], (0, self.genes - count))

    def data_identity(self) -> dict[str, Any]:
        keys = ("genes", "differential", "largest_effect", "n_control", "n_treatment")
        return {key: value for key, value in self.identity().items() if key in keys}

    def procedure_identity(self, name: str) -> dict[str, Any]:
        resamples = None if name == "naive" else self.resamples
        inner = self.inner_resamples if name in NESTED_METHODS else None
        return {"method": name, "select": self.select, "levels": self.levels, "resamples": [resamples, inner]}

    def describe_procedure(self, name: str) -> dict[str, str | None]:
        return {"description": METHODS[name], "controls": None, "failure": ""}

    def chunk_size(self) -> int:
        return chunk_size_for(self.genes, 5000, 25)

    def replay(self, streams: Streams, index: int) -> Replicate:
        rng, effects = streams.generator("arrays", index), self.effects()
        control, treatment = (
            rng.standard_normal((n, self.genes)) for n in (self.n_control, self.n_treatment)
        )
        return Replicate(control, treatment + effects, effects, effects != 0)

    def simulate(self, streams: Streams, count: int, procedures: Sequence[str]) -> Values:
        """The ends of each interval, less the true effect: (replicates, levels, 2)."""
        selection = Selection(1, self.select == "largest_absolute_t", self.resamples, self.inner_resamples)
        values = {name: np.empty((count, len(self.levels), 2)) for name in procedures}
        for index in range(count):
            data, rng = self.replay(streams, index), streams.generator("bootstraps", index)
            top = bootstrap_top_genes(data.control, data.treatment, procedures, selection, rng)
            for name in procedures:
                values[name][index] = np.hstack(top.interval(name, self.levels)) - data.effect[top.genes]
        return values

    def replicate_metrics(self, values: np.ndarray) -> dict[str, np.ndarray]:
        low, high = values[..., 0], values[..., 1]
        return {
            "coverage": ((low <= 0) & (high >= 0)).astype(float),
            "mean_length": high - low,
            "truth_below": (low > 0).astype(float),
            "truth_above": (high < 0).astype(float),
        }

    def seconds_per_replicate(self, procedures: Sequence[str]) -> float:
        arrays = self.n_control + self.n_treatment
        resamples = self.resamples * (1 + self.inner_resamples * bool(set(procedures) & set(NESTED_METHODS)))
        return resamples * (self.genes * (1.5 + 0.04 * arrays) + 8 * arrays) * 1e-9 + 0.001
