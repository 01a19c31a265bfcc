"""Models of the user's own: `register_model`, and the `DataModel` of what it registers."""

import inspect
from collections.abc import Callable, Sequence
from typing import Any, TypeVar, get_args

import numpy as np

from simstudy.errors import InputError, quoted
from simstudy.model.named import MODELS, Registered, Signature
from simstudy.model.named_model import NamedModel
from simstudy.model.nouns import Noun
from simstudy.model.source import Source
from simstudy.model.streams import Streams, chunk_size_for
from simstudy.model.user_samples import UserSamples
from simstudy.procedures.data_sets import Scale
from simstudy.procedures.plugins.calling import (
    describe_exception,
    option_defaults,
    parameters,
    registry_key,
)
from simstudy.procedures.plugins.code import REGISTRIES, UserCode
from simstudy.scenario.fields import Maybe

Function = TypeVar("Function", bound=Callable[..., Any])
SUPPLIED = ("rng", "genes", "design", "effect", "sheet")
REGISTRIES.append(MODELS)


def register_model(
    name: str,
    *,
    gives: Scale = "values",
    feature: str | Sequence[str] = "gene",
    sample: str | Sequence[str] = "sample",
    effect: str | Callable[[float], str] | None = None,
) -> Callable[[Function], Function]:
    """Register a function that draws one data set, to be used as ``model: NAME`` in scenarios and plans.

    The function gets, by name, those of these arguments that it has: ``rng``, a NumPy generator; ``genes``,
    their number; ``design``, a `DesignMatrix` with a row for each sample; ``sheet``, a dict with each
    sample's ``group``, its ``dose`` (the share of an effect that it has) and any ``pair``, ``factor``,
    ``predictor``, ``batch`` or ``unit``; and ``effect``, a value for each gene that is 0 for the null ones.
    Its other parameters are its options, which a scenario may set and vary. It returns an array or a `Data`.
    A model that does not take ``effect`` must return a `Data` that says which genes are differential.
    The first line of its docstring describes it in a plan's paragraph.

    Parameters
    ----------
    name : str
        A letter followed by letters, digits or underscores.
    gives : {"values", "counts", "z", "p"}
        Log-scale values or read counts, of shape (samples, genes); or a z score or a p-value for each gene.
    feature, sample : str or (str, str)
        What a plan calls the things that are tested and those that are measured, such as "site" and
        "patient". Give the singular, or the singular and the plural if the rules of English do not serve.
    effect : str or callable, optional
        What an effect means: a phrase with a place for the number, such as "a difference in β of {}", or a
        function from the effect to a phrase. The effect is as the model gets it: a fold change as its log2.

    Returns
    -------
    callable
        A decorator, which leaves the function as it is.

    Raises
    ------
    InputError
        If the name, `gives`, the words or the function's parameters cannot be used.

    Examples
    --------
    >>> @register_model("heavy_tails")
    ... def heavy_tails(rng, design, effect, df=4):
    ...     return rng.standard_t(df, (len(design.group), len(effect))) + np.outer(design.group, effect)
    """
    if not Maybe.is_given(key := registry_key(name, "model")):
        raise InputError(f"a model's name cannot be a word for none; got {quoted(name)}.")
    if gives not in get_args(Scale):
        raise InputError(f'gives must be "values", "counts", "z" or "p"; got {quoted(gives)}.')
    nouns = {"feature": [*Noun.of(feature, "feature")], "sample": [*Noun.of(sample, "sample")]}
    words = None if effect is None else _effect_words(name, effect)

    def register(function: Function) -> Function:
        every = parameters(function)
        if {"name", "label"} & set(every) or any(
            each.kind is each.POSITIONAL_ONLY for each in every.values()
        ):
            raise InputError(
                f"the model {name} gets its arguments by keyword, and none may be name or label."
            )
        takes = [argument for argument in SUPPLIED if argument in every]
        signature = Signature(name, gives, takes, option_defaults(function, SUPPLIED), nouns)
        MODELS[key] = Registered(
            signature,
            UserModel,
            snapshot=UserCode(name, function).snapshot,
            summary=_summary(function),
            effect_words=words,
        )
        return function

    return register


def _summary(function: Callable[..., Any]) -> str:
    """The docstring of a partial or another callable object would be that of its class."""
    text = inspect.getdoc(function) if inspect.isroutine(function) else None
    return (text or "").partition("\n")[0].strip()


def _effect_words(name: str, effect: str | Callable[[float], str]) -> Callable[[float], str]:
    def words(size: float) -> str:
        number = float(f"{size:.3g}")
        try:
            phrase = effect(size) if callable(effect) else effect
            return phrase.format(int(number) if number.is_integer() else number)
        except Exception as error:
            raise InputError(
                f"the effect of the model {name} gives no phrase for {number:g}: "
                f'{describe_exception(error)}. It must be, or return, text such as "a difference of {{}}".'
            ) from None

    if not callable(effect) and words(0.25) == words(25):
        raise InputError(
            f'effect needs {{}} for its number, as in "a difference of {{}}"; got {quoted(effect)}.'
        )
    return words


class UserModel(NamedModel):
    def draw(self, streams: Streams, size: int) -> Source:
        if self.choice.function is None:
            raise InputError(
                f"a stored result does not hold the code of the model {self.choice.name}. Give replay the "
                "scenario's file in its place."
            )
        return UserSamples(self, self.genes(streams, size), streams)

    @property
    def code_digest(self) -> str | None:
        return self.choice.function and self.choice.function.digest

    @property
    def stored_counts(self) -> tuple[str, ...]:
        return "untested", "differential"

    @property
    def may_give_covariate(self) -> bool:
        return True

    def chunk_size(self) -> int:
        return chunk_size_for(int(np.prod(self.shape)), 1_000_000, 50 if self.filters_genes else 500)

    def nanoseconds(self) -> float:
        return 30_000 + 2e6 * self.filters_genes + 30 * float(np.prod(self.shape))

    def working_bytes(self) -> int:
        return (40 * int(np.prod(self.shape)) + 130 * self.settings.genes) * self.chunk_size()

    def replicates_at_once(self, *, uses_values: bool) -> int | None:
        return None if self.filters_genes else min(max(40_000 // self.settings.genes, 4), 1000)
