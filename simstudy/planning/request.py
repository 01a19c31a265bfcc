"""The options of `plan`, sorted into the question, the model, and how to read the data."""

import re
from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, Self

from simstudy import readers
from simstudy.errors import InputError, input_error, quoted, warn
from simstudy.execution.executors import choose_executor
from simstudy.execution.runner import Progress
from simstudy.model.library.like import LIKE
from simstudy.planning.assumptions.assumptions import Assumptions
from simstudy.planning.assumptions.gathering import gather
from simstudy.planning.assumptions.idle_options import idle_options
from simstudy.planning.assumptions.pilot.effects.subsamples import Subsamples
from simstudy.planning.assumptions.pilot.fit import Pilot, fit_pilot, fit_share
from simstudy.planning.model_options import model_keys, noise_block, option_at_fault, parse
from simstudy.planning.options import (
    PLAN_OPTIONS,
    FileOrWords,
    Numbers,
    ReadingOptions,
    Words,
    declared,
    flag,
)
from simstudy.planning.question import Forecast, ask
from simstudy.planning.search.effort import Effort
from simstudy.planning.search.evaluation import Evaluation
from simstudy.planning.search.simulator import Simulator
from simstudy.scenario.question import Question
from simstudy.scenario.tree import from_python, line_of
from simstudy.studies.loading import SEED, ScenarioSource, ScenarioText, read_header, read_scenario

OPTIONS = [
    name for name in PLAN_OPTIONS if name not in (*declared(ReadingOptions), "pilot", "noise_from", "name")
]
_SEPARATOR = re.compile(r"(\s*[,;]\s*| +(?=[-+.\d]))")
_THOUSANDS = re.compile(r"\+?[1-9]\d{0,2}([, ]\d{3})+(\.\d+)? ?[A-Za-z]*")


@dataclass(frozen=True)
class Request:
    text: ScenarioText
    asked: Forecast
    typed: Mapping[str, Any]  # the options of the question and the model
    pilot: Any
    reading: dict[str, Any]  # the options of `load_experiment`
    warnings: list[str]  # of how the options were read

    @classmethod
    def of(
        cls,
        scenario: ScenarioSource | None,
        pilot: Any,
        noise_from: Any,
        samples: Any,
        options: Mapping[str, Any],
    ) -> Self:
        given, warnings = _given({"samples": samples, **options})
        typed = {name: given.pop(name) for name in OPTIONS if name in given}
        text, reading = _named(_read(scenario), given.pop("name", None)), given
        if str(typed.get("cells")).casefold() == "true":  # as many as is usual
            typed["cells"] = True
        if "share_change" in typed:
            typed["shares"] = True
        if pilot is not None and typed.get("shares"):
            reading["shares"] = True
        elif pilot is not None and "fewest_cells" in typed:
            reading["fewest_cells"] = parse("fewest_cells", typed["fewest_cells"])
        if pilot is not None and typed.get("contrast") and not typed.get("group_count"):
            reading["contrast"] = bool(typed.pop("contrast"))  # it is of the pilot's groups
        if pilot is None and "genes_of_interest" in typed:
            raise InputError(
                "--genes-of-interest needs a --pilot, which shows how those genes vary.",
                option="genes_of_interest",
            )
        sources = {"pilot": pilot, "setting": typed.get("setting"), "noise_from": noise_from}
        chosen = ["like"] if typed.get("like") and pilot is None else []  # a pilot borrows from the library
        if len(chosen := chosen + [name for name, value in sources.items() if value is not None]) > 1:
            raise InputError(f"{' and '.join(chosen)} each give the noise. Choose one.", option=chosen[-1])
        if noise_from is not None:
            typed["noise_from"] = noise_block(noise_from, reading)
        elif pilot is None and (unused := next(iter(reading), None)):
            raise InputError(f"{unused} is not an option of a plan without a pilot.", option=unused)
        return cls(text, _ask(text, typed), typed, pilot, reading, warnings)

    def assume(self, pilot: Pilot | None) -> Assumptions:
        try:
            return gather(self.text, self.asked.question, model_keys(self.typed), pilot)
        except InputError as error:
            error.option = error.option or option_at_fault(error, self.typed)
            raise

    def without(self, options: Collection[str]) -> Self:
        typed = {name: value for name, value in self.typed.items() if name not in options}
        return replace(self, asked=_ask(self.text, typed), typed=typed)

    def evaluation(
        self, seed: int | None, jobs: int | None, progress: Progress | None, effort: Effort
    ) -> Evaluation:
        seed = None if seed is None else SEED.argument(seed, "seed")
        fit, executor = self._fit_pilot(progress), choose_executor(jobs, None)
        asked, assumed = self.asked, self.assume(fit)
        if idle := idle_options(self.typed, asked, assumed):
            request = self.without(idle)
            asked, assumed = request.asked, replace(request.assume(fit), idle_options=idle)
        seed = assumed.scenario.header.seed if seed is None else seed
        simulator = Simulator(seed, executor, effort)
        if asked.question.assurance:
            simulator = simulator.seeking_chance(assumed.typical)
        if assumed.like_pilot and fit and fit.noise:
            simulator.subsamples = Subsamples(fit.experiment, seed, fit.noise.depth)
        return Evaluation(asked, assumed, simulator)

    def _fit_pilot(self, progress: Progress | None) -> Pilot | None:
        if self.pilot is None:
            return None
        reading: dict[str, Any] = self.reading | {
            "counts": self.typed.get("counts", False),
            "progress": progress,
        }
        like = LIKE.argument(self.typed.get("like") or self.text.tree.get("like"), "like")
        experiment = readers.load_experiment(self.pilot, allow_one_group=True, **reading)
        if self.typed.get("shares"):
            return fit_share(experiment)
        return fit_pilot(experiment, like, self.typed.get("genes_of_interest"))


def _given(options: Mapping[str, Any]) -> tuple[dict[str, Any], list[str]]:
    """The options that have a value, with every collection as a list; and the warnings that were given."""
    given, warnings = {}, []
    for name, value in options.items():
        if value is None or value is False or (name == "design" and not str(value)):
            continue
        value_type = PLAN_OPTIONS[name].type if name in PLAN_OPTIONS else None
        if value_type == Numbers:
            value, doubts = read_numbers(name, value)
            warnings += doubts
        elif value_type in (Words, FileOrWords):
            value = as_list(value)
        elif name in OPTIONS and isinstance(items := as_list(value), list):
            value = items[0] if len(items) == 1 else items  # as in a scenario, a list of one is its value
        given[name] = value
    for warning in warnings:
        warn(warning)
    return given, warnings


def as_list(value: Any) -> Any:
    """A Series, array, range, set or tuple as a list, and anything else as it is."""
    if isinstance(value, str | Mapping) or not isinstance(value, Iterable) or getattr(value, "ndim", 1) == 0:
        return value
    if isinstance(value, set | frozenset):  # whose order differs from run to run
        return sorted(value, key=lambda item: (isinstance(item, str), item))
    return list(value)


def read_numbers(name: str, value: Any) -> tuple[Any, list[str]]:
    """The one rule for lists, whether from the command, Python or the app. Also gives its warnings.

    Commas, semicolons and spaces separate numbers. Before three digits, a comma or a space may also mark
    thousands. If the option allows both readings, it is a list unless that has an implausibly small number.
    """
    numbers, warnings = [], []
    for item in items if isinstance(items := as_list(value), list) else [items]:
        if not isinstance(item, str):
            numbers.append(item)
            continue
        joined, apart = _split(item, thousands=r"\d"), _split(item, thousands="0")
        as_joined, as_apart = _allowed(name, joined), _allowed(name, apart)
        is_list = bool(as_apart) and (not as_joined or min(as_apart) >= PLAN_OPTIONS[name].least)
        numbers += apart if is_list else joined
        is_round = not is_list and len(joined) == 1 and joined[0].endswith("000")  # such as 1,500,000
        if as_joined and as_apart and joined != apart and not is_round:
            taken, other = (as_apart, as_joined) if is_list else (as_joined, as_apart)
            warnings.append(
                f"{flag(name)}: {quoted(item)} was read as {_in_words(taken)}. If you mean "
                f"{_in_words(other)}, write {quoted(', '.join(f'{number:.15g}' for number in other))}."
            )
    if len(numbers) == 1:  # which may be a word, such as "none"
        return numbers[0], warnings
    return numbers or ("" if items else items), warnings  # blank text is no value, but [] is refused


def _split(text: str, thousands: str) -> list[str]:
    """A separator marks thousands if it can, and if what follows it starts like the pattern `thousands`."""
    first, *rest = _SEPARATOR.split(text.strip())
    numbers = [first]
    for separator, part in zip(rest[::2], rest[1::2], strict=True):
        whole = numbers[-1] + separator + part
        if re.match(thousands, part) and _THOUSANDS.fullmatch(whole):
            numbers[-1] = whole
        else:
            numbers.append(part)
    return [number for number in numbers if number]


def _allowed(name: str, numbers: list[str]) -> tuple[float, ...]:
    try:
        return parse(name, numbers)
    except InputError:
        return ()


def _in_words(numbers: tuple[float, ...]) -> str:
    listed = " and ".join(f"{number:.15g}" for number in numbers)
    return f"the one number {listed}" if len(numbers) == 1 else f"the numbers {listed}"


def _ask(text: ScenarioText, typed: Mapping[str, Any]) -> Forecast:
    options = {name: value for name, value in typed.items() if name in Question.model_fields}
    if options.get("cells") is True:
        del options["cells"]
    return ask(text, {name: parse(name, value) for name, value in options.items()})


def _named(text: ScenarioText, name: Any) -> ScenarioText:
    if name is None:
        return text
    named = from_python({"name": name})
    try:
        read_header(replace(text, tree=named))
    except InputError as error:
        raise InputError(getattr(error.__context__, "cause", str(error)), option="name") from None
    return replace(text, tree=text.tree | named)


def _read(scenario: ScenarioSource | None) -> ScenarioText:
    if scenario is None:
        return ScenarioText(from_python({"name": "plan"}), "plan", Path())
    text = read_scenario(scenario)
    if "multiple" not in str(study := text.tree.get("study", "multiple_testing")).casefold():
        raise input_error(
            f"a plan needs a multiple_testing scenario, not {study}.", text.source, line_of(study)
        )
    return text
