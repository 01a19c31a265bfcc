"""A scenario's ``model``: a registered model by its name, with values for its options."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any

from simstudy.errors import quoted, suggestion
from simstudy.procedures.data_sets import Scale
from simstudy.scenario.fields import Kind, Maybe, Parsed, Words
from simstudy.scenario.function_options import as_block, kind_for, read_options
from simstudy.scenario.tree import ScenarioError


@dataclass(frozen=True)
class Signature:
    """What a scenario must know of a model. A result records it, and so opens without the user's code."""

    name: str
    gives: Scale
    takes: list[str]  # of the arguments that simstudy supplies
    defaults: dict[str, Any]  # of its options
    nouns: dict[str, list[str]] = field(default_factory=dict)  # the singular and plural of any that it states

    @property
    def has_samples(self) -> bool:
        return self.gives in ("values", "counts") or not {"design", "sheet"}.isdisjoint(self.takes)


@dataclass(frozen=True)
class Registered:
    signature: Signature
    build: Callable[[Any], Any]  # from the settings to their `DataModel`
    kinds: Mapping[str, Kind] = field(default_factory=dict)  # of options that a default does not describe
    snapshot: Callable[[], Any] | None = None  # of a user's function
    summary: str = ""  # a sentence on what it draws
    effect_words: Callable[[float], str] | None = None  # what an effect of that size means


MODELS: dict[str, Registered] = {}  # by name, in lower case


@dataclass(frozen=True)
class ModelChoice(Parsed):
    name: str
    options: tuple[tuple[str, Any], ...]
    signature: Signature = field(compare=False)
    build: Callable[[Any], Any] = field(compare=False)
    function: Any = field(default=None, compare=False)  # a user's, as it was when the scenario was read

    def as_stated(self) -> dict[str, Any]:
        return {"name": self.name} | dict(self.options)

    def identity(self) -> dict[str, Any]:
        defaults = self.signature.defaults
        return {"name": self.name} | {key: value for key, value in self.options if value != defaults[key]}


class _ModelKey(Kind):
    """The context's "models" are those of a stored result, which stand in for any of the same name."""

    @staticmethod
    def _find(name: Any, context: Any) -> Registered:
        models = MODELS | ((context or {}).get("models") or {})
        if (key := Words().parse(name, "model").casefold()) not in models:
            names = [model.signature.name for model in models.values()]
            raise ScenarioError(
                f"unknown model {quoted(name)}. {suggestion(name, names)} A model of your own needs its file "
                "under plugins.",
                name,
            )
        return models[key]

    def parse(self, value: Any, key: str, context: Any = None) -> ModelChoice:
        if isinstance(value, ModelChoice):
            return value
        block = as_block(value, key)
        model = self._find(block["name"], context)
        options = tuple(read_options(block, model.signature.defaults, model.kinds).items())
        function = model.snapshot() if model.snapshot else None
        return ModelChoice(model.signature.name, options, model.signature, model.build, function)

    def kinds_within(self, block: dict[str, Any], context: Any) -> Mapping[str, Kind]:
        names = as_block(block, "model")["name"]
        models = [self._find(name, context) for name in (names if isinstance(names, list) else [names])]
        return {key: kind_for(value) for model in models for key, value in model.signature.defaults.items()}

    def json_schema(self) -> dict[str, Any]:
        name = {"type": "string", "examples": ["z_scores"]}
        block = {
            "type": "object",
            "properties": {"name": {"type": ["string", "array"]}},
            "required": ["name"],
        }
        return {"anyOf": [name, block]}


MODEL = Maybe(_ModelKey())
