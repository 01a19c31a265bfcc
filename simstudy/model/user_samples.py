"""Drawing a chunk from a user's model, and checking what its function returns."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from simstudy.errors import quoted
from simstudy.model.genes import Genes
from simstudy.model.log_scale.whole_samples import testable_genes
from simstudy.model.named_model import NamedModel
from simstudy.model.source import Drawn, GenesInOrder, Truth
from simstudy.model.streams import Streams
from simstudy.procedures.data_sets import DataSets
from simstudy.procedures.plugins.calling import (
    ModelError,
    describe_exception,
    from_fields,
    repeatedly,
    seeded_globally,
)

_NO_TRUTH = "no truth. A model that does not take `effect` returns simstudy.Data(array, differential=...)"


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


@dataclass
class _Replicates:
    """The arrays have a row for each replicate."""

    arrays: np.ndarray
    differential: np.ndarray
    effect: np.ndarray
    covariates: dict[int, np.ndarray] = field(default_factory=dict)
    samples: dict[int, dict[str, np.ndarray]] = field(default_factory=dict)
    is_complete: bool = True

    def add(self, replicate: int, result: Any, *, has_truth: bool) -> None:
        data, shape = (
            result if isinstance(result, np.ndarray) else from_fields(Data, result),
            self.arrays.shape[1:],
        )
        self.arrays[replicate] = _array(data.array if isinstance(data, Data) else data, shape, "an array")
        if isinstance(data, Data):
            has_truth |= self._add_annotations(replicate, data)
        if not has_truth:
            raise ValueError(_NO_TRUTH)

    def _add_annotations(self, replicate: int, data: Data) -> bool:
        """Returns whether they say which genes are differential."""
        differential, effect, covariate = (
            None if (value := getattr(data, name)) is None else _array(value, self.effect.shape[1:], name)
            for name in ("differential", "effect", "covariate")
        )
        if differential is not None and not ((differential == 0) | (differential == 1)).all():
            raise ValueError("a differential that is not True or False for each gene")
        if any(each is not None and not np.isfinite(each).all() for each in (effect, covariate)):
            raise ValueError("an effect or a covariate that is not finite")
        if effect is not None:
            self.effect[replicate] = effect
        if (truth := effect if differential is None else differential) is not None:
            self.differential[replicate] = truth != 0
        if covariate is not None:
            self.covariates[replicate] = covariate.copy()
        self.samples[replicate] = {str(name): np.array(each) for name, each in (data.samples or {}).items()}
        return truth is not None


class UserSamples(GenesInOrder):
    """Replicates are drawn in turn from one generator, so the first ones never depend on the rest."""

    def __init__(self, model: NamedModel, genes: Genes, streams: Streams) -> None:
        super().__init__(genes, streams)
        self.model, self.sums_units = model, model.scale == "counts"
        self._drawn: _Replicates | None = None

    def _replicates(self, count: int) -> _Replicates:
        """At least so many."""
        if self._drawn is None or len(self._drawn.arrays) < count:
            self._drawn = self._draw(count)
        return self._drawn

    def _arguments(self) -> dict[str, Any]:
        """Those that are the same for every replicate."""
        layout, rng = self.settings.layout_of_samples, self.streams.generator("model")
        design, sheet = layout.design.as_matrix(), layout.sheet() | {"dose": layout.dose.copy()}
        for array in (design.matrix, design.group, design.strata, *sheet.values()):
            array.flags.writeable = False
        supplied = {"rng": rng, "genes": self.settings.genes, "design": design, "sheet": sheet}
        takes = self.model.choice.signature.takes
        return self.model.options | {name: supplied[name] for name in takes if name in supplied}

    def _draw(self, count: int) -> _Replicates:
        choice, arguments, shape = self.model.choice, self._arguments(), (count, self.settings.genes)
        takes_effect = "effect" in choice.signature.takes
        given = (
            super().truth(0, count) if takes_effect else Truth(np.zeros(shape, bool), np.full(shape, np.nan))
        )
        drawn = _Replicates(
            np.empty((count, *self.model.shape)), given.differential.copy(), given.effect.copy()
        )
        with (
            seeded_globally(self.streams.generator("global generator")),
            repeatedly(choice.function) as function,
        ):
            for replicate in range(count):
                if takes_effect:
                    arguments["effect"] = given.effect[replicate].copy()
                try:
                    result = function(**arguments)
                except (Exception, SystemExit) as error:
                    cause = f"the model {choice.name} raised {describe_exception(error)}"
                    raise ModelError(replicate, cause) from error
                try:
                    drawn.add(replicate, result, has_truth=takes_effect)
                except (TypeError, ValueError) as error:
                    raise self._returned(replicate, error) from None
        self._check(drawn)
        if not takes_effect:
            drawn.effect[np.isnan(drawn.effect) & ~drawn.differential] = 0
        if drawn.arrays.ndim == 3 and self.settings.units:
            drawn.arrays = np.array([*map(self.merged, drawn.arrays)])
        return drawn

    def _returned(self, replicate: int, what: object) -> ModelError:
        return ModelError(replicate, f"the model {self.model.choice.name} returned {what}")

    def _check(self, drawn: _Replicates) -> None:
        """All the replicates at once, which is quicker."""
        for replicate, columns in drawn.samples.items():
            for name, column in columns.items():
                if column.shape != (samples := self.settings.samples,):
                    raise self._returned(
                        replicate, f"{quoted(name)} of shape {column.shape} for {samples} samples"
                    )
        scale, arrays = self.model.scale, drawn.arrays.reshape(len(drawn.arrays), -1)
        drawn.is_complete = bool(np.isfinite(arrays).all())
        faults = {} if drawn.is_complete else {"infinite values": np.isinf(arrays)}
        if scale == "counts":
            faults["a count of {}; counts cannot be negative or missing"] = ~(arrays >= 0)
        if scale == "p":
            faults["a p-value of {}, which is not from 0 to 1"] = (arrays < 0) | (arrays > 1)
        for cause, wrong in faults.items():
            if wrong.any():
                raise self._returned(int(wrong.any(axis=1).argmax()), cause.format(arrays[wrong][0]))

    def values(self, replicate: int) -> np.ndarray:
        return self._replicates(replicate + 1).arrays[replicate]

    def covariate(self, replicate: int) -> np.ndarray | None:
        return self._replicates(replicate + 1).covariates.get(replicate)

    def sheet(self, replicate: int) -> dict[str, np.ndarray]:
        """A merged unit has the values of its first sample."""
        own, unit = (
            self._replicates(replicate + 1).samples.get(replicate, {}),
            self.settings.layout_of_samples.unit,
        )
        if unit is not None and self.layout.unit is None:
            own = {name: column[np.unique(unit, return_index=True)[1]] for name, column in own.items()}
        return (self.layout.sheet() if self.model.choice.signature.has_samples else {}) | own

    def truth(self, first: int, count: int = 1) -> Truth:
        drawn, rows = self._replicates(first + count), slice(first, first + count)
        return Truth(drawn.differential[rows], drawn.effect[rows])

    def data_sets(self, count: int) -> Iterator[Drawn]:
        design, drawn = self.layout.design, self._replicates(count)
        arrays = drawn.arrays[:count]
        make = DataSets.of_statistics if arrays.ndim == 2 else DataSets.of
        if self.model.scale == "counts":
            yield from (self.drawn_counts(design, counts, index) for index, counts in enumerate(arrays))
            return
        data = make(design, arrays, self.random_source())
        if drawn.is_complete and (arrays.ndim == 2 or _surely_vary(data) or data.fit.residual.all()):
            yield self.drawn(data)
            return
        for index, array in enumerate(arrays):  # each leaves other genes untested
            kept = ~np.isnan(array)
            if array.ndim == 2:
                fit = DataSets.of(design, array[None], data.rng).fit[0]
                kept = testable_genes(design, array, fit) & (fit.residual > 0)
            yield self.drawn(make(design, array[None, ..., kept], self.random_source(index)), index, kept)


def _surely_vary(data: DataSets) -> bool:
    """Whether two samples with one fitted value differ in every gene, which is quicker than the fit."""
    matrix, values = data.design.as_matrix().matrix, data.all_values
    assert values is not None
    return bool((matrix[0] == matrix[1]).all() and (values[:, 0] != values[:, 1]).all())


def _array(value: Any, shape: tuple[int, ...], name: str) -> np.ndarray:
    try:
        array = np.asarray(value, dtype=float)
    except (TypeError, ValueError):
        raise ValueError(f"{name} that is not of numbers, but a {type(value).__name__}") from None
    if value is None or array.shape != shape:
        found = "nothing" if value is None else f"{name} of shape {array.shape}"
        axes = "(genes,)" if len(shape) == 1 else "(samples, genes)"
        turned = ". Transpose it" * (array.shape[::-1] == shape != ())
        raise ValueError(f"{found}, where {axes} is {shape}{turned}")
    return array
