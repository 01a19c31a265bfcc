"""The scenario keys shared by studies that apply the registered tests and adjustments."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import fields
from typing import Annotated, Any, Self

from pydantic import PrivateAttr, ValidationInfo, model_validator

from simstudy.errors import InputError
from simstudy.model.expression import GroupSizes
from simstudy.procedures.data_sets import Scale
from simstudy.procedures.design import Design
from simstudy.procedures.options import Alternative, Options
from simstudy.procedures.plugins.loading import resolve_procedure
from simstudy.procedures.plugins.registration import ProcedureError
from simstudy.procedures.registry import Procedure, find_procedure
from simstudy.procedures.smallest_p import unreachable_levels
from simstudy.scenario.fields import ALTERNATIVE, PROBABILITY, Flag, Kind, ListOf, Number, Settings, Words
from simstudy.scenario.tree import ScenarioError
from simstudy.studies.cell import Cell

MAX_WEIGHTS = 100_000_000  # resamples times arrays


class ProcedureName(Kind):
    def parse(self, value: Any, key: str, context: Any = None) -> str:
        name = Words().parse(value, key)
        if context and context.get("stored"):  # reopening a result never runs the user's code
            return name
        try:
            return find_procedure(name).name
        except InputError as error:
            raise ScenarioError(str(error), value) from None

    def json_schema(self) -> dict[str, Any]:
        return {"type": "string", "examples": ["TT", "WT-Bonf", "TT-BH", "MT-Storey", "maxT-P"]}


PROCEDURES = ListOf(ProcedureName())


class ProcedureOptions(Settings):
    alternative: Annotated[Alternative, ALTERNATIVE] = Options.alternative
    resamples: Annotated[int, Number(1, 10_000_000, whole=True)] = Options.resamples
    add_one: Annotated[bool, Flag()] = Options.add_one
    count_ties: Annotated[bool, Flag()] = Options.count_ties
    exact: Annotated[bool, Flag()] = Options.exact
    storey_lambda: Annotated[float, PROBABILITY] = Options.storey_lambda
    efron_bins: Annotated[int, Number(10, 1000, whole=True)] = Options.efron_bins
    efron_df: Annotated[int, Number(2, 20, whole=True)] = Options.efron_df

    def options(self) -> Options:
        return Options(**{field.name: getattr(self, field.name) for field in fields(Options)})

    def check_procedure(self, procedure: Procedure, design: Design, scale: Scale = "values") -> None:
        if reason := procedure.objection(design, self.options(), scale):
            raise ScenarioError(reason, key="procedures")
        if self.efron_bins <= self.efron_df + 1:
            raise ScenarioError("efron_bins must exceed efron_df by at least 2.", key="efron_df")
        if procedure.resamples and self.resamples * design.samples * design.tested > MAX_WEIGHTS:
            raise ScenarioError(
                f"resamples times samples is above the limit of {MAX_WEIGHTS:,}.", key="resamples"
            )


class TestingCell(Cell, ProcedureOptions, GroupSizes):
    procedures: Annotated[tuple[str, ...], PROCEDURES]
    # The procedures travel with the cell, so that workers need neither the user's files nor a registry.
    _resolved: dict[str, Procedure] = PrivateAttr(default_factory=dict)

    @model_validator(mode="after")
    def _resolve_procedures(self, info: ValidationInfo) -> Self:
        if not (info.context and info.context.get("stored")):
            self._resolved = {name: resolve_procedure(name) for name in self.procedures}
            for procedure in self._resolved.values():
                self.check_use(procedure)
        return self

    @property
    def scale(self) -> Scale:
        return "values"

    def check_use(self, procedure: Procedure) -> None:
        self.check_procedure(procedure, self.sample_design, self.scale)

    def procedure(self, name: str) -> Procedure:
        return self._resolved[name]

    def runs_users_code(self, procedure: str) -> bool:
        resolved = self.procedure(procedure)
        return bool(resolved.test.code_digest or resolved.adjustment.code_digest)

    def describe_procedure(self, name: str) -> dict[str, str | None]:
        procedure = self.procedure(name)
        adjustment = procedure.adjustment
        return {
            "description": procedure.describe(self.sample_design),
            "controls": adjustment.controls,
            "failure": adjustment.failure,
        }

    def reach_cautions(self, genes: int) -> list[str]:
        design = self.sample_design, genes, self.options(), self.levels
        return list(
            filter(None, (unreachable_levels(self.procedure(name), *design) for name in self.procedures))
        )


@contextmanager
def naming_failures(procedure: str, first_replicate: int = 0) -> Iterator[None]:
    try:
        yield
    except ProcedureError as error:
        raise ProcedureError(
            first_replicate + error.replicate, f"{procedure} raised {error.cause}"
        ) from error.__cause__
