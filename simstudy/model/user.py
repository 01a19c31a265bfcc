"""Models of the user's own: `register_model`, and drawing from the function that it registers."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from typing import Any, TypeVar, get_args

import numpy as np
from numpy.typing import ArrayLike

from simstudy.errors import InputError, quoted
from simstudy.model.genes import Genes
from simstudy.model.log_scale.whole_samples import testable_genes
from simstudy.model.named import MODELS, Registered, Signature
from simstudy.model.named_model import NamedModel
from simstudy.model.source import Drawn, GenesInOrder, Source, Truth
from simstudy.model.streams import Streams, chunk_size_for
from simstudy.procedures.data_sets import DataSets, Scale
from simstudy.procedures.plugins.calling import (
    ModelError,
    describe_exception,
    from_fields,
    option_defaults,
    parameters,
    registry_key,
    seeded_globally,
)
from simstudy.procedures.plugins.code import REGISTRIES, UserCode
from simstudy.scenario.fields import Maybe

Function = TypeVar("Function", bound=Callable[..., Any])
SUPPLIED = ("rng", "genes", "design", "effect", "sheet")
REGISTRIES.append(MODELS)


@dataclass(frozen=True)
class Data:
    """What a model returns, where it has more to say than its array.

    Parameters
    ----------
    array : array_like
        Of shape (samples, genes); of shape (genes,) for z or p. NaN is a missing value, except among counts.
    differential : array_like of bool, optional
        For each gene, whether its null hypothesis is false. By default, where the effect is not 0.
    effect : array_like, optional
        Each gene's true effect. By default, the one that the model was given.
    covariate : array_like, optional
        A number for each gene, which procedures and metrics may ask for.
    samples : mapping, optional
        From names to a value for each sample, such as a survival time, which tests may ask for.
    """

    array: ArrayLike
    differential: ArrayLike | None = None
    effect: ArrayLike | None = None
    covariate: ArrayLike | None = None
    samples: Mapping[str, ArrayLike] | None = None


def register_model(name: str, *, gives: Scale = "values") -> Callable[[Function], Function]:
    """Register a function that draws one data set, to be used as ``model: NAME`` in scenarios and plans.

    The function gets, by name, those of these arguments that it has: ``rng``, a NumPy generator; ``genes``,
    their number; ``design``, a `DesignMatrix` with a row for each sample; ``sheet``, a dict with each
    sample's ``group``, its ``dose`` (the share of an effect that it has) and any ``pair``, ``factor``,
    ``predictor``, ``batch`` or ``unit``; and ``effect``, a value for each gene that is 0 for the null ones.
    Its other parameters are its options, which a scenario may set and vary. It returns an array or a `Data`.
    A model that does not take ``effect`` must return a `Data` that says which genes are differential.

    Parameters
    ----------
    name : str
        A letter followed by letters, digits or underscores.
    gives : {"values", "counts", "z", "p"}
        Log-scale values or read counts, of shape (samples, genes); or a z score or a p-value for each gene.

    Returns
    -------
    callable
        A decorator, which leaves the function as it is.

    Raises
    ------
    InputError
        If the name, `gives` or the function's parameters cannot be used.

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

    def register(function: Function) -> Function:
        every = parameters(function)
        if {"name", "label"} & set(every) or any(
            each.kind is each.POSITIONAL_ONLY for each in every.values()
        ):
            raise InputError(
                f"the model {name} gets its arguments by keyword, and none may be name or label."
            )
        takes = [argument for argument in SUPPLIED if argument in every]
        signature = Signature(name, gives, takes, option_defaults(function, SUPPLIED))
        MODELS[key] = Registered(signature, UserModel, snapshot=UserCode(name, function).snapshot)
        return function

    return register


class UserModel(NamedModel):
    def draw(self, streams: Streams, size: int) -> Source:
        if self.choice.function is None:
            raise InputError(
                f"a stored result does not hold the code of the model {self.choice.name}. Give replay the "
                "scenario's file in its place."
            )
        return _UserSamples(self, self.genes(streams, size), streams)

    @property
    def code_digest(self) -> str | None:
        return self.choice.function and self.choice.function.digest

    @property
    def stored_counts(self) -> tuple[str, ...]:
        return "untested", "differential"

    @property
    def may_give_covariate(self) -> bool:
        return True

    @property
    def shape(self) -> tuple[int, ...]:
        """Of what the function returns."""
        settings = self.settings
        return (settings.genes,) if self.scale in ("z", "p") else (settings.samples, settings.genes)

    def chunk_size(self) -> int:
        return chunk_size_for(int(np.prod(self.shape)), 1_000_000, 50 if self.filters_genes else 500)

    def nanoseconds(self) -> float:
        return 30_000 + 2e6 * self.filters_genes + 30 * float(np.prod(self.shape))

    def working_bytes(self) -> int:
        return (40 * int(np.prod(self.shape)) + 130 * self.settings.genes) * self.chunk_size()

    def replicates_at_once(self, *, uses_values: bool) -> int | None:
        return None if self.filters_genes else min(max(40_000 // self.settings.genes, 4), 1000)


class _UserSamples(GenesInOrder):
    """Replicates are drawn in turn from one generator, so the first ones never depend on the rest."""

    def __init__(self, model: UserModel, genes: Genes, streams: Streams) -> None:
        super().__init__(genes, streams)
        self.model, self.sums_units = model, model.scale == "counts"
        self._drawn: list[Any] = []

    def replicates(self, count: int) -> list[Any]:
        """At least so many, each as a `Data` of arrays, with its truth filled in."""
        if len(self._drawn) < count:
            self._drawn = list(self._draw(count))
        return self._drawn

    def _draw(self, count: int) -> Iterator[Data]:
        choice, layout, rng = (
            self.model.choice,
            self.settings.layout_of_samples,
            self.streams.generator("model"),
        )
        takes, options = choice.signature.takes, self.model.options
        design, sheet = layout.design.as_matrix(), layout.sheet() | {"dose": layout.dose.copy()}
        for array in (design.matrix, design.group, design.strata, *sheet.values()):
            array.flags.writeable = False  # every replicate gets the same ones
        supplied = {"rng": rng, "genes": self.settings.genes, "design": design, "sheet": sheet}
        arguments = options | {name: supplied[name] for name in takes if name in supplied}
        given = super().truth(0, count) if "effect" in takes else None
        with seeded_globally(self.streams.generator("global generator")):
            for replicate in range(count):
                if given:
                    arguments["effect"] = given.effect[replicate].copy()
                try:
                    result = choice.function(**arguments)
                except (Exception, SystemExit) as error:
                    cause = f"the model {choice.name} raised {describe_exception(error)}"
                    raise ModelError(replicate, cause) from error
                try:
                    result = from_fields(Data, result)
                    yield self._checked(
                        result if isinstance(result, Data) else Data(result), given, replicate
                    )
                except (TypeError, ValueError) as error:
                    raise ModelError(replicate, f"the model {choice.name} returned {error}") from None

    def _checked(self, data: Data, given: Truth | None, replicate: int) -> Data:
        scale, shape = self.model.scale, self.model.shape
        array = _array(data.array, shape, "an array", "(genes,)" if len(shape) == 1 else "(samples, genes)")
        low, high = np.fmin.reduce(array, None), np.fmax.reduce(array, None)
        if np.isinf(low) or np.isinf(high):
            raise ValueError("infinite values")
        if scale == "counts" and (low < 0 or np.isnan(array).any()):
            raise ValueError(f"a count of {low if low < 0 else 'nan'}; counts cannot be negative or missing")
        if scale == "p" and (low < 0 or high > 1):
            raise ValueError(f"a p-value of {low if low < 0 else high}, which is not from 0 to 1")
        differential, effect, covariate = (
            None if (value := getattr(data, name)) is None else _array(value, shape[-1:], name, "(genes,)")
            for name in ("differential", "effect", "covariate")
        )
        if differential is not None and not ((differential == 0) | (differential == 1)).all():
            raise ValueError("a differential that is not True or False for each gene")
        if any(each is not None and not np.isfinite(each).all() for each in (effect, covariate)):
            raise ValueError("an effect or a covariate that is not finite")
        if differential is None and effect is not None:
            differential = effect != 0
        elif differential is None and given:
            differential = given.differential[replicate]
        elif differential is None:
            raise ValueError(
                "no truth. A model that does not take `effect` returns simstudy.Data(array, differential=...)"
            )
        if effect is None:
            effect = given.effect[replicate] if given else np.where(differential, np.nan, 0.0)
        samples = {str(name): np.array(column) for name, column in (data.samples or {}).items()}
        for name, column in samples.items():
            if column.shape != (self.settings.samples,):
                raise ValueError(
                    f"{quoted(name)} of shape {column.shape} for {self.settings.samples} samples"
                )
        return Data(
            self.merged(array) if array.ndim == 2 else array, differential != 0, effect, covariate, samples
        )

    def values(self, replicate: int) -> np.ndarray:
        return self.replicates(replicate + 1)[replicate].array

    def covariate(self, replicate: int) -> np.ndarray | None:
        return self.replicates(replicate + 1)[replicate].covariate

    def sheet(self, replicate: int) -> dict[str, np.ndarray]:
        """A merged unit has the values of its first sample."""
        own, unit = self.replicates(replicate + 1)[replicate].samples, self.settings.layout_of_samples.unit
        if unit is not None and self.layout.unit is None:
            own = {name: column[np.unique(unit, return_index=True)[1]] for name, column in own.items()}
        return (self.layout.sheet() if self.model.choice.signature.has_samples else {}) | own

    def truth(self, first: int, count: int = 1) -> Truth:
        drawn = self.replicates(first + count)[first : first + count]
        return Truth(
            np.array([each.differential for each in drawn]), np.array([each.effect for each in drawn])
        )

    def data_sets(self, count: int) -> Iterator[Drawn]:
        design, arrays = self.layout.design, np.array([each.array for each in self.replicates(count)[:count]])
        make = DataSets.of_statistics if arrays.ndim == 2 else DataSets.of
        if self.model.scale == "counts":
            yield from (self.drawn_counts(design, counts, index) for index, counts in enumerate(arrays))
            return
        data = make(design, arrays, self.streams.generator)
        if not np.isnan(arrays).any() and (arrays.ndim == 2 or data.fit.residual.all()):
            yield self.drawn(data)
            return
        for index, array in enumerate(arrays):  # each leaves other genes untested
            kept = ~np.isnan(array)
            if array.ndim == 2:
                fit = DataSets.of(design, array[None], data.rng).fit[0]
                kept = testable_genes(design, array, fit) & (fit.residual > 0)
            yield self.drawn(make(design, array[None, ..., kept], self.random_source(index)), index, kept)


def _array(value: Any, shape: tuple[int, ...], name: str, axes: str) -> np.ndarray:
    """A copy, since the function may fill the same array again."""
    try:
        array = np.array(value, dtype=float)
    except (TypeError, ValueError):
        raise ValueError(f"{name} that is not of numbers, but a {type(value).__name__}") from None
    if value is None or array.shape != shape:
        found = "nothing" if value is None else f"{name} of shape {array.shape}"
        turned = " Transpose it" * (array.shape[::-1] == shape != ())
        raise ValueError(f"{found}, where {axes} is {shape}{'.' * bool(turned)}{turned}")
    return array
