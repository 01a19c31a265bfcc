"""What a plan is asked: its target, and the kinds of question, each with its measure of a design."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, ClassVar, Protocol

from simstudy.errors import InputError
from simstudy.scenario.question import Question
from simstudy.scenario.tree import ScenarioError
from simstudy.studies.loading import ScenarioText, locating

Row = dict[str, Any]
USUAL_POWER = 0.8


@dataclass(frozen=True)
class Target:
    """A power or a number of true discoveries: on average, or with an assurance in the one experiment."""

    power: float | None
    discoveries: float | None
    assurance: float | None

    @property
    def goal(self) -> float:
        """What one experiment is to reach."""
        return self.power or self.discoveries or math.nan

    @property
    def threshold(self) -> float:
        """What the measure of many experiments is to reach."""
        return self.assurance or self.goal

    @property
    def column(self) -> str:
        """That measure's name in a forecast."""
        if self.assurance:
            return "assurance"
        return "power" if self.power else "counted_discoveries"


class Estimator(Protocol):
    def forecast(self, n: int) -> Row: ...

    def detectable(self, n: int) -> Row: ...


@dataclass(frozen=True)
class Forecast:
    """What will these sizes find?"""

    question: Question
    target: Target | None

    seeks_size: ClassVar[bool] = False

    def row(self, estimator: Estimator, n: int) -> Row:
        return estimator.forecast(n)

    @property
    def measure(self) -> tuple[str, int]:
        """The column that ranks designs, and its sign."""
        return "power", 1


class SampleSize(Forecast):
    """How many samples reach the target?"""

    seeks_size = True

    @property
    def measure(self) -> tuple[str, int]:
        assert self.target is not None
        if self.question.budget:
            return self.target.column, 1
        return "cost" if self.question.is_priced else "n_total", -1


class Detectable(Forecast):
    """How small a change reaches the target at these sizes?"""

    def row(self, estimator: Estimator, n: int) -> Row:
        return estimator.detectable(n)

    @property
    def measure(self) -> tuple[str, int]:
        return "detectable_fold_change", -1


def ask(text: ScenarioText, options: Mapping[str, Any]) -> Forecast:
    """The options, which are parsed already, replace the keys of the scenario's ``plan`` block."""
    with locating(text.source):
        block = text.tree.get("plan", {})
        if not isinstance(block, dict):
            raise ScenarioError("plan must be a block, as in {power: 0.8, level: 0.05}.", block)
        question = Question.model_validate(block)
    if {"power", "discoveries"} & set(options):  # a target among the options replaces the file's
        options = {"power": None, "discoveries": None, **options}
    question = question.model_copy(update=options)
    try:
        question.check()
    except ScenarioError as error:
        raise InputError(error.cause, option=error.key) from None

    power = question.power or (None if question.discoveries else USUAL_POWER)
    target = Target(power, question.discoveries, question.assurance)
    if question.detectable:
        return Detectable(question, target)
    if question.power or question.discoveries or question.assurance or not (question.at or question.budget):
        return SampleSize(question, target)
    return Forecast(question, None)
