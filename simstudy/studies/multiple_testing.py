"""Many genes: the error rates and power of tests and their adjustments."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from numpy.lib import recfunctions

from simstudy.model import variates
from simstudy.model.base import DataModel
from simstudy.model.expression import ExpressionModel
from simstudy.model.registry import data_model
from simstudy.model.streams import Streams
from simstudy.procedures.data_sets import Scale
from simstudy.procedures.registry import Procedure
from simstudy.scenario.tree import ScenarioError
from simstudy.studies.cell import Estimate, Replicate, Values, averages
from simstudy.studies.metrics import METRICS, replicate_metrics
from simstudy.studies.rejections import count_rejections, seconds_per_replicate
from simstudy.studies.testing import TestingCell

_MAX_VALUES = 200_000_000  # genes times samples


class MultipleTestingCell(TestingCell, ExpressionModel):
    leading_columns = ("genes", "percent_differential", "n_control", "n_treatment")
    metrics = METRICS
    precision_metrics = ("pcer", "fwer", "fdr", "power")

    @property
    def data_model(self) -> DataModel:
        return data_model(self)

    @property
    def scale(self) -> Scale:
        return self.data_model.scale

    @property
    def n_unit(self) -> str:
        return self.data_model.n_unit

    @property
    def unused_keys(self) -> tuple[str, ...]:
        return self.data_model.unused_keys

    def check(self) -> None:
        self.data_model.check()
        self.check_design()

    def check_use(self, procedure: Procedure) -> None:
        super().check_use(procedure)
        draws_values = procedure.uses_values or not self.data_model.draws_summaries
        if draws_values and self.genes * self.samples > _MAX_VALUES:
            raise ScenarioError(
                f"{procedure.name} needs every value drawn here, and genes times samples is above the "
                f"limit of {_MAX_VALUES:,}.",
                key="genes",
            )

    def data_identity(self) -> dict[str, Any]:
        return self.data_model.identity()

    def code_identity(self) -> str | None:
        return self.data_model.code_digest

    def runs_users_code(self, procedure: str) -> bool:
        return bool(self.code_identity()) or super().runs_users_code(procedure)

    def procedure_identity(self, name: str) -> dict[str, Any]:
        return self.procedure(name).identity(self.options()) | {"levels": self.levels}

    def chunk_size(self) -> int:
        return self.data_model.chunk_size()

    def simulate(self, streams: Streams, count: int, procedures: Sequence[str]) -> Values:
        model, chosen = self.data_model, {name: self.procedure(name) for name in procedures}
        source = model.draw(streams, model.chunk_size())
        records = count_rejections(source, count, chosen, self.options(), self.levels)
        kept = ["false", "true", "failed", *model.stored_counts]
        return {name: recfunctions.repack_fields(records[name][kept]) for name in procedures}

    def replay(self, streams: Streams, index: int) -> Replicate:
        source = self.data_model.draw(streams, self.chunk_size())
        values, truth = source.values(index), source.truth(index)
        control, treatment = np.split(
            values, [self.sample_design.sizes[0] if values.ndim > 1 else self.genes]
        )
        null = (0, self.genes - truth.effect.shape[1])
        effect, differential = (
            np.pad(truth.effect[0].astype(float), null),
            np.pad(truth.differential[0], null),
        )
        further = source.sheet(index), source.covariate(index), source.order(index)
        return Replicate(control, treatment, effect, differential, *further)

    def replicate_metrics(self, values: np.ndarray, levels: slice = slice(None)) -> dict[str, np.ndarray]:
        stored = {name: values[name][:, None] for name in self.data_model.stored_counts}
        differential = stored.get("differential", self.differential)
        null = self.genes - differential - stored.get("untested", 0)
        return replicate_metrics(values["false"][:, levels], values["true"][:, levels], null, differential)

    def summarise(self, procedure: str, values: np.ndarray) -> Iterator[Estimate]:
        # A few levels at a time: the metrics take far more room than the counts.
        step = max(1, 200_000 // len(values))
        for start in range(0, len(self.levels), step):
            levels = slice(start, start + step)
            yield from averages(procedure, self.levels[levels], self.replicate_metrics(values, levels))

    def failed_fits(self, values: np.ndarray) -> int:
        return int(values["failed"].sum())

    def cautions(self) -> list[str]:
        procedures = [self.procedure(name) for name in self.procedures]
        tail = tail_cautions(self.data_model, procedures, min(self.levels))
        return [*self.data_model.cautions(), *tail, *self.reach_cautions(self.genes)]

    def seconds_per_replicate(self, procedures: Sequence[str]) -> float:
        return seconds_per_replicate(self.data_model, [*map(self.procedure, procedures)], self.options())

    def working_bytes(self) -> int:
        model, chosen = self.data_model, [self.procedure(name) for name in self.procedures]
        draws_values = not model.draws_summaries or any(procedure.uses_values for procedure in chosen)
        values = 32 * self.genes * self.samples * (draws_values and not model.filters_genes)
        resamples = 40 * self.resamples * self.samples * any(procedure.resamples for procedure in chosen)
        return model.working_bytes() + values + resamples


def tail_cautions(model: DataModel, procedures: Sequence[Procedure], level: float) -> list[str]:
    adjusted = any(procedure.adjustment.name for procedure in procedures)
    threshold = level / (model.settings.genes if adjusted else 1)
    # Whole samples reach a small p by many moderate values, and not by one far out in its sampler's tail.
    if not model.draws_summaries or threshold >= variates.SMALLEST_TAIL:
        return []
    return [
        f"level {level:g} asks for p-values as small as {threshold:.2g}, but the normal sampler ends at 6.76 "
        f"sds. Below {variates.SMALLEST_TAIL:g} null genes are rejected too rarely, so "
        "error rates are too low."
    ]
