"""Simulating one procedure at one level, and counting what it finds among the genes that count."""

from collections.abc import Sequence
from typing import Any, Self

import numpy as np

from simstudy.model.simulate import draw_chunk
from simstudy.model.source import Source
from simstudy.model.streams import Streams, digest
from simstudy.procedures.registry import Procedure, find_procedure
from simstudy.studies.cell import Values
from simstudy.studies.metrics import ratio
from simstudy.studies.multiple_testing import MultipleTestingCell, uses_arrays

# Lower ends of the ranges of a gene's mean count in a control sample, by which power is reported.
EXPRESSION_LEVELS = (0, 10, 30, 100, 300, 1000)
_COUNTS = [(name, "<i4") for name in ("false", "true", "targeted", "found", "failed", "untested")]
_LUCK = [("luck", "<f8"), ("power_luck", "<f8")]  # how far the twin did better than usual on the same data
_RANK = [("rank", "<f8")]  # of the truth, under a doubt
_TWINS = 12
_REPLICATE_OVERHEAD = 3000  # genes that cost as much as handling a replicate by itself does
_BY_LEVEL = [(name, "<i4", (len(EXPRESSION_LEVELS),)) for name in ("targeted_by_level", "found_by_level")]


class Simulated(MultipleTestingCell):
    smallest_effect: float = 0.0  # the genes that the target is about have at least this, on the log2 scale
    smallest_size: float = 0.0  # and at least this, in sds
    smallest_cpm: float = 0.0  # and at least so many reads in a million
    batch: int | None = None

    quick_errors = True

    def changed(self, **settings: Any) -> Self:
        return self.model_copy(update=settings)

    @property
    def fewest_reads(self) -> float:
        """In a control sample, of a gene that counts."""
        return self.smallest_cpm * (self.depth or 0) / 1e6

    @property
    def method(self) -> Procedure:
        return self.procedure(self.procedures[0])

    @property
    def level(self) -> float:
        return self.levels[0]

    @property
    def is_costly(self) -> bool:
        return self.needs_arrays or uses_arrays(self.method)

    @property
    def has_twin(self) -> bool:
        """Whether the t test on the same summaries can steady a costly procedure's mean power."""
        return self.is_costly and not self.needs_arrays and self.batch is None

    @property
    def patience(self) -> float:
        """How many times the usual chunks it takes, where they are small and no twin makes up for that."""
        return (
            1.0
            if self.has_twin or self.filters_genes or not self.is_costly
            else max(1.0, 10 / self.chunk_size())
        )

    def chunk_size(self) -> int:
        """The step by which replicates are added: about as much work whatever the number of genes."""
        if self.batch:
            return self.batch
        if self.tests_share:
            return min(max(300_000 // self.samples, 100), 500 if uses_arrays(self.method) else 5000)
        if self.filters_genes:
            return max(40_000 // (self.genes + _REPLICATE_OVERHEAD), 2)
        if self.is_costly:
            return min(max(20_000 // self.genes, 4), 250)
        largest = 50_000 if self.method.adjustment.region and not self.method.adjustment.failure else 1000
        return min(max(500_000 // self.genes, 5), largest)

    def simulate(self, streams: Streams, count: int, procedures: Sequence[str]) -> Values:
        source = draw_chunk(self, streams, self.chunk_size())
        values = self._outcomes(source, count)
        if self.has_twin:
            # A control variate. Each replicate has fresh twins of its own, so replicates stay independent.
            twin = self._twin()
            fresh = Streams(streams.seed, digest([streams.content, "twins"]), streams.chunk)
            others = twin._outcomes(draw_chunk(twin, fresh, _TWINS * self.chunk_size()), _TWINS * count)
            same, others = twin._outcomes(source, count), others.reshape(count, _TWINS)
            values["luck"] = same["found"] - others["found"].mean(axis=1)
            values["power_luck"] = np.nan_to_num(raw_power(same) - raw_power(others).mean(axis=1))
        return {self.method.name: values}

    def _twin(self) -> Self:
        name = {"fwer": "TT-Bonf", "fdr": "TT-BH"}.get(self.method.adjustment.controls or "", "TT")
        twin = self.changed(procedures=(name,))
        twin._resolved = {name: find_procedure(name)}
        return twin

    def targeted(self, source: Source, count: int) -> tuple[np.ndarray, list[np.ndarray]]:
        """Which of the differential genes count: in all, and of counts at each level of expression."""
        genes = source.genes
        targeted = np.abs(genes.effect[:count]) >= self.smallest_effect * (1 - 1e-6)
        if self.smallest_size:
            targeted &= np.abs(genes.effect[:count]) >= self.smallest_size * genes.differential_sd[:count]
        if self.genes_of_interest:
            targeted[:, self.genes_of_interest.count :] = False
        by_level = []
        if (expected := source.expected_counts) is not None:
            targeted &= expected[:count] >= self.fewest_reads
            level = np.digitize(expected[:count], EXPRESSION_LEVELS[1:])
            by_level = [targeted & (level == index) for index in range(len(EXPRESSION_LEVELS))]
        return targeted, by_level

    def _outcomes(self, source: Source, count: int) -> np.ndarray:
        targeted, by_level = self.targeted(source, count)
        tracked = [] if targeted.all() else [targeted]
        counts = self.count_rejections(source, count, self.procedures, tracked + by_level)[self.method.name]
        values = blank_outcomes(count, by_level=bool(by_level))
        values["true"], values["false"] = counts["true"][:, 0], counts["false"][:, 0]
        values["targeted"], values["failed"] = targeted.sum(axis=1), counts["failed"]
        values["found"] = counts["among"][:, 0, 0] if tracked else values["true"]
        values["untested"] = counts["untested"]
        if by_level:
            values["targeted_by_level"] = np.sum(by_level, axis=2).T
            values["found_by_level"] = counts["among"][:, len(tracked) : len(tracked) + len(by_level), 0]
        return values


def blank_outcomes(count: int, *, by_level: bool) -> np.ndarray:
    return np.zeros(count, _COUNTS + _LUCK + _RANK + _BY_LEVEL * by_level)


def raw_power(values: np.ndarray) -> np.ndarray:
    """In each replicate, the share of the targeted genes that were found."""
    return ratio(values["found"], values["targeted"])
