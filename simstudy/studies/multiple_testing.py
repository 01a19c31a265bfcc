"""Many genes, two groups: the error rates and power of tests and their adjustments."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from simstudy.model.expression import ExpressionModel
from simstudy.model.simulate import draw_experiments
from simstudy.model.streams import Streams
from simstudy.procedures.registry import Procedure
from simstudy.procedures.rejections import Counter, work_order
from simstudy.scenario.tree import ScenarioError
from simstudy.studies.cell import Estimate, Replicate, Values, averages, chunk_size_for
from simstudy.studies.metrics import METRICS, replicate_metrics
from simstudy.studies.testing import MAX_ARRAY_VALUES, TestingCell, naming_failures


class MultipleTestingCell(TestingCell, ExpressionModel):
    leading_columns = ("genes", "percent_differential", "n_control", "n_treatment")
    metrics = METRICS
    precision_metrics = ("pcer", "fwer", "fdr", "power")

    def check_procedure(self, procedure: Procedure, arrays: int) -> None:
        super().check_procedure(procedure, arrays)
        if (self.needs_arrays or uses_arrays(procedure)) and self.genes * arrays > MAX_ARRAY_VALUES:
            raise ScenarioError(
                f"{procedure.name} needs whole arrays here, and genes times arrays is above the limit of "
                f"{MAX_ARRAY_VALUES:,}.",
                key="genes",
            )

    def data_identity(self) -> dict[str, Any]:
        return self.model_identity()

    def procedure_identity(self, name: str) -> dict[str, Any]:
        return self.procedure(name).identity(self.options()) | {"levels": self.levels}

    def chunk_size(self) -> int:
        factors = self.hidden_factors.count if self.hidden_factors else 0
        return chunk_size_for(self.genes * (1 + factors // 4), 1_000_000, 250)

    def simulate(self, streams: Streams, count: int, procedures: Sequence[str]) -> Values:
        groups, _ = draw_experiments(self, streams, self.chunk_size(), count)
        differential = np.ones((count, self.differential), bool)
        counter = Counter(groups, self.options(), np.array(self.levels), [differential])
        layout = [
            ("false", "<i4", (len(self.levels),)),
            ("true", "<i4", (len(self.levels),)),
            ("failed", "?"),
        ]
        values = {name: np.empty(count, layout) for name in procedures}
        for name in sorted(procedures, key=lambda name: work_order(self.procedure(name))):
            with naming_failures(name):
                counts = counter.count(self.procedure(name))
            values[name]["true"] = counts.among[0]
            values[name]["false"] = counts.rejected - counts.among[0]
            values[name]["failed"] = counts.failed
        return values

    def replay(self, streams: Streams, index: int) -> Replicate:
        groups, genes = draw_experiments(self, streams, self.chunk_size(), index + 1)
        effect = np.pad(genes.effect[index].astype(float), (0, self.genes - self.differential))
        return Replicate(*groups.arrays(index), effect, np.arange(self.genes) < self.differential)

    def replicate_metrics(self, values: np.ndarray) -> dict[str, np.ndarray]:
        return replicate_metrics(
            values["false"], values["true"], self.genes - self.differential, self.differential
        )

    def summarise(self, procedure: str, values: np.ndarray) -> Iterator[Estimate]:
        step = max(
            1, 200_000 // len(values)
        )  # levels at a time: the metrics take far more room than the counts
        for start in range(0, len(self.levels), step):
            false, true = (values[name][:, start : start + step] for name in ("false", "true"))
            metrics = replicate_metrics(false, true, self.genes - self.differential, self.differential)
            yield from averages(procedure, self.levels[start : start + step], metrics)

    def failed_fits(self, values: np.ndarray) -> int:
        return int(values["failed"].sum())

    def cautions(self) -> list[str]:
        return [*filter(None, [self.rounding_caution()]), *self.reach_cautions(self.genes)]

    def seconds_per_replicate(self, procedures: Sequence[str]) -> float:
        """From nanoseconds measured on one core; only the proportions matter for the time remaining."""
        arrays, chosen = self.n_control + self.n_treatment, [self.procedure(name) for name in procedures]
        dependent = self.correlation or self.hidden_factors
        per_gene: float = 25 * arrays if self.needs_arrays else 90 if dependent else 35
        per_gene += 15 * len({procedure.test.name for procedure in chosen})
        fixed = 0.0
        for procedure in chosen:
            if uses_arrays(procedure):
                per_gene += 15 * arrays
            if procedure.resamples:
                products = 1 if (procedure.test.scheme or procedure.adjustment.scheme) == "P" else 3
                is_general = procedure.test.name in ("WT", "MT") or (
                    procedure.test.discrete and procedure.adjustment.scheme
                )
                per_gene += self.resamples * (25 if is_general else products * (0.3 + 0.018 * arrays))
                fixed += 150_000 + 12 * self.resamples * arrays
            fixed += 40_000 if procedure.adjustment.failure else 1000
            per_gene += 1 if procedure.adjustment.region else 50
        return (per_gene * self.genes + fixed) * 1e-9

    def working_bytes(self) -> int:
        arrays = self.n_control + self.n_treatment
        chosen = [self.procedure(name) for name in self.procedures]
        total = 150 * self.genes * self.chunk_size()
        if self.needs_arrays or any(map(uses_arrays, chosen)):
            total += 32 * self.genes * arrays
        return total + 40 * self.resamples * arrays * any(procedure.resamples for procedure in chosen)


def uses_arrays(procedure: Procedure) -> bool:
    return procedure.resamples or procedure.test.p_values is not None
