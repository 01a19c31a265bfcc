"""Many genes: the error rates and power of tests and their adjustments."""

from collections.abc import Iterator, Sequence
from typing import Annotated, Any, Self

import numpy as np
from numpy.lib import recfunctions
from pydantic import PrivateAttr, ValidationInfo, model_validator

from simstudy.errors import quoted
from simstudy.model import variates
from simstudy.model.base import DataModel
from simstudy.model.expression import ExpressionModel
from simstudy.model.registry import data_model
from simstudy.model.streams import Streams
from simstudy.model.tally import Tally
from simstudy.procedures.data_sets import Scale
from simstudy.procedures.registry import Procedure
from simstudy.scenario.fields import Choice
from simstudy.scenario.function_options import Labelled
from simstudy.scenario.tree import ScenarioError
from simstudy.studies.cell import Estimate, Replicate, Values, averages
from simstudy.studies.further_metrics import FAILURES, FURTHER_METRICS, Metric, MetricNames
from simstudy.studies.metrics import DESCRIPTIONS, METRICS, replicate_metrics
from simstudy.studies.rejections import Counter, seconds_per_replicate
from simstudy.studies.testing import TestingCell

_MAX_VALUES = 200_000_000  # genes times samples


class MultipleTestingCell(TestingCell, ExpressionModel):
    leading_columns = ("genes", "percent_differential", "n_control", "n_treatment")
    standard_metrics = METRICS
    precision_metrics = ("pcer", "fwer", "fdr", "power")

    metrics: Annotated[tuple[Labelled, ...], MetricNames()] = ()
    on_failure: Annotated[str, Choice("stop", "count")] = "stop"
    _metrics: list[Metric] = PrivateAttr(default_factory=list)  # they travel with the cell, as procedures do

    @model_validator(mode="after")
    def _resolve_metrics(self, info: ValidationInfo) -> Self:
        if not (info.context and info.context.get("stored")):
            self._metrics = [
                FURTHER_METRICS[each.name.casefold()].chosen(dict(each.options)) for each in self._further
            ]
            for metric in self._metrics:
                self._require_covariate(f"the metric {metric.name}", metric.takes, "metrics")
        return self

    @property
    def _further(self) -> list[Labelled]:
        return [entry for entry in self.metrics if entry.name not in (*METRICS, FAILURES)]

    @property
    def metric_names(self) -> tuple[str, ...]:
        has_failures = self.on_failure == "count" or any(entry.name == FAILURES for entry in self.metrics)
        return *METRICS, *map(str, self._further), *[FAILURES] * has_failures

    def describe_metrics(self) -> dict[str, str]:
        further = {
            str(entry): metric.describe() for entry, metric in zip(self._further, self._metrics, strict=True)
        }
        return {name: further.get(name) or DESCRIPTIONS[name] for name in self.metric_names}

    @property
    def data_model(self) -> DataModel:
        return data_model(self)

    @property
    def scale(self) -> Scale:
        return self.data_model.scale

    @property
    def tally(self) -> Tally:
        return self.data_model.tally

    @property
    def unused_keys(self) -> tuple[str, ...]:
        return self.data_model.unused_keys

    def check(self) -> None:
        self.data_model.check()
        self.check_design()
        if taken := next(
            (each for each in self.metrics if each != each.name and each in (*METRICS, FAILURES)), None
        ):
            raise ScenarioError(f"the label {quoted(taken)} is that of another metric.", key="metrics")

    def _require_covariate(self, name: str, needs: Sequence[str], key: str) -> None:
        if "covariate" in needs and not self.data_model.may_give_covariate:
            cause = f"{name} needs a covariate, which only a model of your own can give, in simstudy.Data."
            raise ScenarioError(cause, key=key)

    def check_use(self, procedure: Procedure) -> None:
        super().check_use(procedure)
        self._require_covariate(procedure.name, procedure.needs, "procedures")
        has_own_test = procedure.test.code_digest or self.scale in ("z", "p")
        if self.design.kind == "cohort" and (procedure.resamples or not has_own_test):
            raise ScenarioError(
                f"a cohort has no groups, so {procedure.name} has nothing to compare or to resample. Use a "
                "test of your own that takes (values, design, samples).",
                key="procedures",
            )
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
        return (
            bool(self.code_identity())
            or any(each.is_users for each in self._metrics)
            or super().runs_users_code(procedure)
        )

    def procedure_identity(self, name: str) -> dict[str, Any]:
        further = {
            "metrics": [metric.identity() for metric in self._metrics],
            "counts_failures": self._counts_failures(name),
            "unfiltered": not self.filters_counts,
        }
        identity = self.procedure(name).identity(self.options()) | {"levels": self.levels}
        return identity | {key: value for key, value in further.items() if value}

    def _counts_failures(self, name: str) -> bool:
        procedure = self.procedure(name)
        return self.on_failure == "count" and bool(procedure.is_users or procedure.test.estimates)

    def chunk_size(self) -> int:
        return self.data_model.chunk_size()

    def simulate(self, streams: Streams, count: int, procedures: Sequence[str]) -> Values:
        model, chosen = self.data_model, {name: self.procedure(name) for name in procedures}
        source = model.draw(streams, model.chunk_size())
        counter = Counter(chosen, self.options(), self.levels, self._metrics, self.on_failure == "count")
        records = counter.count(source, count)
        return {name: recfunctions.repack_fields(records[name][self._stored(name)]) for name in procedures}

    def _stored(self, name: str) -> list[str]:
        """The fields of a procedure's records."""
        declines = ["untested"] * bool(self.procedure(name).test.estimates)
        further = ["metrics"] * bool(self._metrics) + ["error"] * self._counts_failures(name)
        return [
            *dict.fromkeys(["false", "true", "failed", *self.data_model.stored_counts, *declines, *further])
        ]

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
        further = source.sheet(index), source.covariate(index), np.arange(self.genes)[source.order(index)]
        return Replicate(control, treatment, effect, differential, *further)

    def replicate_metrics(self, values: np.ndarray, levels: slice = slice(None)) -> dict[str, np.ndarray]:
        fields = values.dtype.names or ()
        differential = values["differential"][:, None] if "differential" in fields else self.differential
        null = self.genes - differential - (values["untested"][:, None] if "untested" in fields else 0)
        found = replicate_metrics(values["false"][:, levels], values["true"][:, levels], null, differential)
        found |= {
            str(entry): values["metrics"][:, index, levels] for index, entry in enumerate(self._further)
        }
        if FAILURES in self.metric_names:
            failed = values["error"] != b"" if "error" in fields else np.zeros(len(values))
            found[FAILURES] = failed[:, None] * np.ones(found["fdr"].shape)
        return found

    def summarise(self, procedure: str, values: np.ndarray) -> Iterator[Estimate]:
        # A few levels at a time: the metrics take far more room than the counts.
        step = max(1, 200_000 // len(values))
        for start in range(0, len(self.levels), step):
            levels = slice(start, start + step)
            yield from averages(procedure, self.levels[levels], self.replicate_metrics(values, levels))

    def error_messages(self, values: np.ndarray) -> dict[str, int]:
        if "error" not in (values.dtype.names or ()):
            return {}
        messages, counts = np.unique(values["error"][values["error"] != b""], return_counts=True)
        return {
            messages[index].decode(errors="ignore"): int(counts[index])
            for index in np.argsort(-counts, kind="stable")
        }

    def share_filtered(self, values: Values) -> float:
        if not (self.data_model.is_normalised and self.filters_counts):
            return 0.0
        untested = min(each["untested"].mean() for each in values.values())  # a test may decline more
        return round(float(untested) / max(self.genes - self.differential, 1), 3)

    def failed_fits(self, values: np.ndarray) -> int:
        return int(values["failed"].sum())

    def cautions(self) -> list[str]:
        procedures = [self.procedure(name) for name in self.procedures]
        tail = tail_cautions(self.data_model, procedures, min(self.levels))
        return [*self.data_model.cautions(), *tail, *self.procedure_cautions(self.genes)]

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
