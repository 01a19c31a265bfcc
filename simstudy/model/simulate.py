"""Drawing a chunk of expression experiments.

With normal errors a gene's mean difference and two sums of squares are drawn directly, whatever n is.
Arrays are then drawn given those summaries, only on request, so asking for them changes nothing else.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache

import numpy as np

from simstudy.model import variates
from simstudy.model.dependence import Shared, draw_shared
from simstudy.model.expression import ExpressionModel
from simstudy.model.genes import Genes
from simstudy.model.streams import Streams
from simstudy.procedures.groups import TwoGroups, moments

Arrays = Callable[[int], tuple[np.ndarray, np.ndarray]]
_MOST_CACHED_VALUES = 4_000_000


def draw_experiments(
    model: ExpressionModel, streams: Streams, size: int, count: int
) -> tuple[TwoGroups, Genes]:
    """The first `count` replicates of a chunk of `size`; they are the same whatever `count` is."""
    genes = Genes(model, streams, size)
    small = count * model.genes * (model.n_control + model.n_treatment) <= _MOST_CACHED_VALUES
    sizes = model.n_control, model.n_treatment
    if not model.needs_arrays:
        summaries = _NormalSummaries(genes, streams)
        arrays: Arrays = cache(summaries.arrays) if small else summaries.arrays
        drawn = (values[:count] for values in (summaries.difference, *summaries.sums_of_squares))
        difference, ss_control, ss_treatment = drawn
        return TwoGroups(
            *sizes,
            difference,
            ss_control,
            ss_treatment,
            arrays,
            streams.generator,
            lambda: genes.control_variance[:count],
        ), genes

    def draw(replicate: int) -> tuple[np.ndarray, np.ndarray]:
        return _draw_arrays(genes, replicate, streams.generator("arrays", replicate))

    arrays = cache(draw) if small else draw
    difference, ss_control, ss_treatment = np.empty((3, count, model.genes))
    for replicate in range(count):
        control, treatment = arrays(replicate)
        _, control_mean, ss_control[replicate] = moments(control)
        _, treatment_mean, ss_treatment[replicate] = moments(treatment)
        difference[replicate] = treatment_mean - control_mean
    return TwoGroups(*sizes, difference, ss_control, ss_treatment, arrays, streams.generator), genes


def _draw_arrays(genes: Genes, replicate: int, rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
    model = genes.model
    arrays = model.n_control + model.n_treatment
    errors = model.errors.draw(rng, (arrays, model.genes))
    if correlation := model.correlation:
        block = genes.block[replicate]
        rho = correlation.rho * (block > 0)
        shared = model.errors.draw(rng, (arrays, correlation.blocks(model.genes) + 1))
        errors = np.sqrt(1 - rho) * errors + np.sqrt(rho) * shared[:, block]
    if factors := model.hidden_factors:
        loadings, own = genes.loadings
        values = rng.standard_normal((arrays, factors.count))
        values[model.n_control :] += factors.confounding
        errors = own[replicate] * errors + values @ loadings[replicate]
    control, treatment = errors[: model.n_control], errors[model.n_control :]
    control *= np.sqrt(genes.control_variance[replicate])
    treatment *= np.sqrt(genes.treatment_variance[replicate])
    treatment[:, : model.differential] += genes.effect[replicate]
    return control, treatment


@dataclass(frozen=True)
class _Spread:
    """One group's residuals: their length along the shared direction, and the sum of squares across it."""

    shared: Shared | None
    along: np.ndarray | None
    across: np.ndarray

    @classmethod
    def draw(cls, genes: Genes, arrays: int, is_treatment: bool, rng: np.random.Generator) -> "_Spread":
        shape = (genes.replicates, genes.model.genes)
        shared = draw_shared(genes, arrays, is_treatment, rng)
        if shared is None:
            return cls(None, None, variates.chi_square(rng, arrays - 1, shape))
        along = shared.length + shared.own * variates.normal(rng, shape)
        return cls(shared, along, shared.own**2 * variates.chi_square(rng, arrays - 2, shape))

    def sum_of_squares(self) -> np.ndarray:
        return self.across if self.along is None else self.across + self.along**2


class _NormalSummaries:
    """Summaries in units of each gene's control sd, so that null genes need no variance drawn."""

    def __init__(self, genes: Genes, streams: Streams) -> None:
        model, rng = genes.model, streams.generator("summaries")
        self.genes, self.streams, self.sizes = genes, streams, (model.n_control, model.n_treatment)
        self.difference = variates.normal(rng, (genes.replicates, model.genes))
        self.spreads = [_Spread.draw(genes, n, bool(group), rng) for group, n in enumerate(self.sizes)]
        self.sums_of_squares = [spread.sum_of_squares() for spread in self.spreads]
        control, treatment = (spread.shared for spread in self.spreads)
        for part, ratio in genes.variance_ratios:
            difference = self.difference[:, part]
            difference *= (1 / model.n_control + ratio / model.n_treatment) ** 0.5
            if control and treatment:
                difference *= control.own[:, part]
                difference += ratio**0.5 * treatment.mean[:, part] - control.mean[:, part]
            if np.ndim(ratio) or ratio != 1:
                self.sums_of_squares[1][:, part] *= ratio
        self.difference[:, : model.differential] += genes.effect / np.sqrt(genes.differential_variance)

    def arrays(self, replicate: int) -> tuple[np.ndarray, np.ndarray]:
        genes, rng = self.genes, self.streams.generator("arrays", replicate)
        sd = np.sqrt(genes.control_variance[replicate], dtype=float)
        ratio = genes.treatment_variance[replicate] / sd**2
        difference = self.difference[replicate].astype(float)

        # The control mean, given the difference of the means.
        noise = difference.copy()
        noise[: genes.model.differential] -= genes.effect[replicate] / sd[: genes.model.differential]
        control, treatment = (spread.shared for spread in self.spreads)
        centre, own = 0.0, 1.0
        if control and treatment:
            centre, own = control.mean[replicate], control.own[replicate]
            noise -= np.sqrt(ratio) * treatment.mean[replicate] - centre
        share = 1 / (1 + ratio * self.sizes[0] / self.sizes[1])
        mean = (
            centre - share * noise + own * np.sqrt((1 - share) / self.sizes[0]) * rng.standard_normal(len(sd))
        )

        first, second = (self._residuals(group, replicate, rng, sd) for group in (0, 1))
        first += sd * mean
        second += sd * (mean + difference)
        return first, second

    def _residuals(self, group: int, replicate: int, rng: np.random.Generator, sd: np.ndarray) -> np.ndarray:
        spread, arrays = self.spreads[group], self.sizes[group]
        vectors = variates.normal(rng, (arrays, len(sd))).astype(float)
        vectors -= vectors.mean(axis=0)
        if spread.shared and spread.along is not None:
            direction = _with_length(spread.shared.direction(replicate, rng), 1.0)
            vectors -= direction * np.einsum("ag,ag->g", direction, vectors)
            vectors = _with_length(vectors, np.sqrt(spread.across[replicate]))
            vectors += direction * spread.along[replicate]
        return _with_length(vectors, sd * np.sqrt(self.sums_of_squares[group][replicate], dtype=float))


def _with_length(vectors: np.ndarray, length: np.ndarray | float) -> np.ndarray:
    vectors *= length / np.sqrt(np.einsum("ag,ag->g", vectors, vectors) + 1e-300)
    return vectors
