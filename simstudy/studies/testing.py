"""The scenario keys shared by studies that apply the registered tests and adjustments."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import fields
from typing import Annotated, Any, Self

from pydantic import PrivateAttr, ValidationInfo, model_validator

from simstudy.model.expression import GroupSizes
from simstudy.procedures.data_sets import Scale
from simstudy.procedures.design import Design
from simstudy.procedures.options import Alternative, Options
from simstudy.procedures.plugins.calling import MetricError, ProcedureError
from simstudy.procedures.plugins.loading import with_current_code
from simstudy.procedures.registry import Procedure, find_procedure
from simstudy.procedures.smallest_p import unreachable_levels
from simstudy.scenario.fields import (
    ALTERNATIVE,
    FALSE_DISCOVERIES,
    PROBABILITY,
    Flag,
    Kind,
    Number,
    Settings,
    kinds_of,
)
from simstudy.scenario.function_options import Labelled, NamedList
from simstudy.scenario.tree import ScenarioError
from simstudy.studies.cell import Cell

MAX_WEIGHTS = 100_000_000  # resamples times arrays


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
        return Options(
            **{field.name: getattr(self, field.name) for field in fields(Options) if field.name != "own"}
        )

    def check_procedure(self, procedure: Procedure, design: Design, scale: Scale = "values") -> None:
        if reason := procedure.objection(design, self.options(), scale):
            raise ScenarioError(reason, key="procedures")
        options = procedure.options(self.options())
        if options.efron_bins <= options.efron_df + 1:
            raise ScenarioError("efron_bins must exceed efron_df by at least 2.", key="efron_df")
        if procedure.resamples and options.resamples * design.samples * design.tested > MAX_WEIGHTS:
            raise ScenarioError(
                f"resamples times samples is above the limit of {MAX_WEIGHTS:,}.", key="resamples"
            )


class _ProcedureNames(NamedList):
    examples = "TT", "WT-Bonf", "TT-BH", "MT-Storey", "maxT-P"

    def find(self, name: str) -> tuple[str, Mapping[str, Any], Mapping[str, Kind]]:
        procedure = find_procedure(name)
        kinds = kinds_of(ProcedureOptions) | {"k": FALSE_DISCOVERIES}
        users = (part.defaults for part in (procedure.test, procedure.adjustment) if part.code_digest)
        own = {option for defaults in users for option in defaults}
        return procedure.name, procedure.defaults, {key: kinds[key] for key in kinds.keys() - own}


PROCEDURES = _ProcedureNames()


def procedure_for(entry: Labelled) -> Procedure:
    return find_procedure(entry.name, entry.options, str(entry))


class TestingCell(Cell, ProcedureOptions, GroupSizes):
    procedures: Annotated[tuple[Labelled, ...], PROCEDURES]
    # The procedures travel with the cell, so that workers need neither the user's files nor a registry.
    _resolved: dict[str, Procedure] = PrivateAttr(default_factory=dict)

    @model_validator(mode="after")
    def _resolve_procedures(self, info: ValidationInfo) -> Self:
        if not (info.context and info.context.get("stored")):
            self._resolved = {
                str(entry): with_current_code(procedure_for(entry)) for entry in self.procedures
            }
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
        return self.procedure(procedure).is_users

    def describe_procedure(self, name: str) -> dict[str, str | None]:
        procedure = self.procedure(name)
        adjustment = procedure.adjustment
        return {
            "description": procedure.describe(self.sample_design),
            "controls": adjustment.controls,
            "failure": adjustment.failure,
        } | ({"oracle": "it knows which genes are differential"} if "differential" in procedure.needs else {})

    def procedure_cautions(self, genes: int) -> list[str]:
        found = []
        for procedure in map(self.procedure, self.procedures):
            found.append(
                unreachable_levels(procedure, self.sample_design, genes, self.options(), self.levels)
            )
            if (level := procedure.adjustment.defaults.get("level")) and self.levels != (level,):
                found.append(
                    f"if {procedure.adjustment.name} returns adjusted values, its `level` "
                    "keeps its default of "
                    f"{level}. To be given each level of the study, that parameter must have no default."
                )
        return list(filter(None, found))


@contextmanager
def naming_failures(procedure: str, first_replicate: int = 0) -> Iterator[None]:
    try:
        yield
    except ProcedureError as error:
        cause = (
            f"for {procedure}, {error.cause}"
            if isinstance(error, MetricError)
            else f"{procedure} raised {error.cause}"
        )
        raise ProcedureError(first_replicate + error.replicate, cause) from error.__cause__
