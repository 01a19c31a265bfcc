"""The options of `plan`, sorted into the question, the model, and how to read the data."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, fields, replace
from pathlib import Path
from typing import Any, Self

from simstudy import readers
from simstudy.errors import InputError, input_error, suggestion
from simstudy.execution.executors import choose_executor
from simstudy.execution.runner import Progress
from simstudy.model.library.like import LIKE
from simstudy.planning.assumptions.assumptions import Assumptions
from simstudy.planning.assumptions.gathering import gather
from simstudy.planning.assumptions.idle_options import idle_options
from simstudy.planning.assumptions.pilot.effects.subsamples import Subsamples
from simstudy.planning.assumptions.pilot.fit import Pilot, fit_pilot
from simstudy.planning.assumptions.pilot.named_genes import fit_named_genes
from simstudy.planning.assumptions.pilot.shares import SharePilot, fit_share
from simstudy.planning.model_options import ModelOptions, noise_block
from simstudy.planning.question import Forecast, ask
from simstudy.planning.search.evaluation import Evaluation
from simstudy.planning.search.simulator import AnchoredSimulator, Simulator
from simstudy.scenario.question import Question
from simstudy.scenario.tree import from_python, line_of
from simstudy.studies.loading import SEED, ScenarioSource, ScenarioText, read_scenario

_MODEL_OPTIONS = [
    item.name for item in fields(ModelOptions) if item.name not in ("noise_from", "single_cells")
]
OPTIONS = (*Question.model_fields, *_MODEL_OPTIONS, "genes_of_interest")


@dataclass(frozen=True)
class Request:
    text: ScenarioText
    asked: Forecast
    model: ModelOptions
    typed: Mapping[str, Any]
    pilot: Any
    reading: dict[str, Any]  # the options of `load_experiment`

    @classmethod
    def of(
        cls,
        scenario: ScenarioSource | None,
        pilot: Any,
        noise_from: Any,
        samples: Any,
        options: Mapping[str, Any],
    ) -> Self:
        given = {name: value for name, value in options.items() if value is not None and value is not False}
        reading = {name: value for name, value in given.items() if name not in OPTIONS}
        model = ModelOptions(**{name: given[name] for name in _MODEL_OPTIONS if name in given})
        if str(given.get("cells")).casefold() == "true":  # as many as is usual
            model = replace(model, single_cells=bool(given.pop("cells")))
        if pilot is not None and model.tests_share:
            reading["shares"] = True
        elif pilot is not None and model.fewest_cells is not None:
            reading["fewest_cells"] = model.fewest_cells
        if pilot is not None and model.contrast and not model.group_count:  # it is of the pilot's groups
            model, reading["contrast"] = replace(model, contrast=False), True
        if pilot is None and "genes_of_interest" in given:
            raise InputError("--genes-of-interest needs a --pilot, which shows how those genes vary.")
        sources = {"pilot": pilot, "setting": model.setting, "noise_from": noise_from}
        if len(chosen := [name for name, value in sources.items() if value is not None]) > 1:
            raise InputError(f"{' and '.join(chosen)} each give the noise. Choose one.")
        if model.like and chosen and pilot is None:
            raise InputError(f"like and {chosen[0]} each give the noise. Choose one.")
        if noise_from is not None:
            model = replace(model, noise_from=noise_block(noise_from, samples, reading))
        elif pilot is None and (unused := [*["samples"] * (samples is not None), *reading]):
            hint = close if (close := suggestion(unused[0], OPTIONS)).startswith("Did") else ""
            raise InputError(f"{unused[0]} is not an option of a plan without a pilot. {hint}".strip())
        text = _read(scenario)
        asked = ask(text, {name: given[name] for name in Question.model_fields if name in given})
        return cls(text, asked, model, given, pilot, reading | {"samples": samples})

    def assume(self, pilot: Pilot | SharePilot | None) -> Assumptions:
        return gather(self.text, self.asked.question, self.model, pilot)

    def without(self, options: Collection[str]) -> Self:
        typed = {name: value for name, value in self.typed.items() if name not in options}
        model = replace(self.model, **dict[str, Any].fromkeys({*_MODEL_OPTIONS} & {*options}))  # type: ignore[arg-type]
        asked = ask(self.text, {name: typed[name] for name in Question.model_fields if name in typed})
        return replace(self, asked=asked, model=model, typed=typed)

    def evaluation(self, seed: int | None, jobs: int | None, progress: Progress | None) -> Evaluation:
        seed = None if seed is None else SEED.argument(seed, "seed")
        fit, executor = self._fit_pilot(progress), choose_executor(jobs, None)
        asked, assumed = self.asked, self.assume(fit)
        if idle := idle_options(self.typed, asked, assumed):
            request = self.without(idle)
            asked, assumed = request.asked, replace(request.assume(fit), idle_options=idle)
        seed = assumed.scenario.header.seed if seed is None else seed
        simulator = Simulator(seed, executor)
        if (pilot := assumed.pilot) and assumed.like_pilot:
            subsamples = Subsamples(pilot.experiment, seed)
            simulator = AnchoredSimulator(seed, executor, subsamples=subsamples, depth=pilot.noise.depth)
        return Evaluation(asked, assumed, simulator)

    def _fit_pilot(self, progress: Progress | None) -> Pilot | SharePilot | None:
        if self.pilot is None:
            return None
        reading: dict[str, Any] = self.reading | {"counts": self.model.counts, "progress": progress}
        like = LIKE.argument(self.model.like or self.text.tree.get("like"), "like")
        experiment, named = (
            readers.load_experiment(self.pilot, allow_one_group=True, **reading),
            self.typed.get("genes_of_interest"),
        )
        if self.model.tests_share:
            return fit_share(experiment)
        pilot = fit_pilot(experiment, like)
        return pilot if named is None else replace(pilot, named=fit_named_genes(pilot.noise, named))


def _read(scenario: ScenarioSource | None) -> ScenarioText:
    if scenario is None:
        return ScenarioText(from_python({"name": "plan"}), "plan", Path())
    text = read_scenario(scenario)
    if "multiple" not in str(study := text.tree.get("study", "multiple_testing")).casefold():
        raise input_error(
            f"a plan needs a multiple_testing scenario, not {study}.", text.source, line_of(study)
        )
    return text
