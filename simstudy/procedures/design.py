"""How an experiment's samples are arranged, as one linear model for every gene."""

import itertools
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import Literal, NamedTuple, Self

import numpy as np

from simstudy.procedures.labels import Labels

Feature = Literal[
    "a slope", "pairs", "batches or covariates", "several groups", "a contrast among groups", "an interaction"
]
_ALIASED = 1e-7  # a column with less than this share of its length left is implied by those before it
_MOST_BLOCKS_FOR_A_PRODUCT = 32


class DesignMatrix(NamedTuple):
    """A design as a user's test is given it. Each array has one row for each sample."""

    matrix: np.ndarray  # of full rank, with the intercept first
    tested: list[int]  # its columns that the test is about
    group: np.ndarray  # from 0, the control
    strata: np.ndarray  # labels may be permuted among samples that share this: a pair, or a batch


@dataclass(frozen=True, eq=False)
class Design:
    """Each array has one entry for each sample. Samples are in order of group, and levels count from 0.

    The model is ``~ pair + factors + covariates + group``, and the test is of all of group's coefficients.
    With a `crossed` factor it is ``... + group * crossed``, and the test is of the interaction. A `contrast`
    tests only the last group against the first. With a `predictor` there is one group, and the test is of the
    slope, per unit of the predictor.
    """

    group: np.ndarray
    pair: np.ndarray | None = None  # each sample's subject
    factors: tuple[np.ndarray, ...] = ()
    covariates: tuple[np.ndarray, ...] = ()
    crossed: np.ndarray | None = None
    predictor: np.ndarray | None = None
    contrast: bool = False

    @classmethod
    @lru_cache(maxsize=32)
    def of_groups(cls, *sizes: int) -> Self:
        return cls(np.repeat(np.arange(len(sizes)), sizes))

    @property
    def samples(self) -> int:
        return len(self.group)

    @cached_property
    def sizes(self) -> tuple[int, ...]:
        return tuple(np.bincount(self.group).tolist())

    @cached_property
    def smallest_cell(self) -> float:
        """The size of the smallest group, or of the smallest of a 2 × 2 design's four cells.

        That is one over the largest leverage, which also gives a slope its size.
        """
        if self.predictor is not None:
            return 1 / self.leverages.max().item()
        cells = self.group if self.crossed is None else 2 * self.group + self.crossed
        return int(np.unique(cells, return_counts=True)[1].min())

    @cached_property
    def features(self) -> tuple[Feature, ...]:
        """What sets it apart from two independent groups."""
        present: dict[Feature, object] = {
            "a slope": self.predictor is not None,
            "pairs": self.pair is not None,
            "batches or covariates": self.factors or self.covariates,
            "several groups": self.tested > 1,
            "a contrast among groups": self.contrast and len(self.sizes) > 2,
            "an interaction": self.crossed is not None,
        }
        return tuple(feature for feature, applies in present.items() if applies)

    @property
    def independent_groups(self) -> bool:
        return self.features in ((), ("several groups",))

    @property
    def tested(self) -> int:
        """The number of coefficients that the test is about."""
        return 1 if self.contrast or self.predictor is not None else len(self.sizes) - 1

    def split(self, values: np.ndarray) -> list[np.ndarray]:
        """Each group's part of data whose last axes are (samples, genes)."""
        return [values[..., rows, :] for rows in self._rows_of_groups]

    @cached_property
    def _rows_of_groups(self) -> list[slice]:
        return [slice(*ends) for ends in itertools.pairwise(np.cumsum([0, *self.sizes]).tolist())]

    def of_samples(self, chosen: np.ndarray) -> "Design":
        """The same model for the samples at these positions, which must be in order of group."""

        def levels(factor: np.ndarray) -> np.ndarray:
            return np.unique(factor[chosen], return_inverse=True)[1]

        return Design(
            self.group[chosen],
            None if self.pair is None else levels(self.pair),
            tuple(map(levels, self.factors)),
            tuple(values[chosen] for values in self.covariates),
            None if self.crossed is None else self.crossed[chosen],
            None if self.predictor is None else self.predictor[chosen],
            self.contrast,
        )

    @cached_property
    def by_pair(self) -> np.ndarray:
        """The samples' positions, as (a subject's samples in order of group and crossed level, subjects)."""
        assert self.pair is not None
        within = (self.group,) if self.crossed is None else (self.crossed, self.group)
        return np.lexsort((*within, self.pair)).reshape(self.pair.max() + 1, -1).T

    @cached_property
    def arms_and_times(self) -> tuple[np.ndarray, np.ndarray] | None:
        """An interaction's two factors, if each subject keeps its level of one and has both of the other."""
        if self.pair is None or self.crossed is None:
            return None
        for arm, time in itertools.permutations((self.group, self.crossed.astype(int))):
            if not np.ptp(arm[self.by_pair], axis=0).any() and np.ptp(time[self.by_pair], axis=0).all():
                return arm, time
        return None

    @cached_property
    def blocks(self) -> "Blocks":
        """The factor with the most levels, which a fit removes by centring and so needs no columns for."""
        return Blocks(max(self._all_factors, key=np.max, default=np.zeros_like(self.group)))

    @property
    def _all_factors(self) -> tuple[np.ndarray, ...]:
        return self.factors if self.pair is None else (self.pair, *self.factors)

    @cached_property
    def _terms(self) -> tuple[list[np.ndarray], list[np.ndarray]]:
        """The other columns that are not implied by those before them, and the tested ones."""
        others = [
            (factor == level).astype(float)
            for factor in self._all_factors
            if factor is not self.blocks.levels
            for level in range(1, factor.max() + 1)
        ]
        others += map(_standardised, self.covariates)
        tested = [(self.group == level).astype(float) for level in range(1, len(self.sizes))]
        if self.crossed is not None:
            others, tested = [*others, self.crossed.astype(float), *tested], [tested[0] * self.crossed]
        elif self.predictor is not None:
            tested = [self.predictor - self.predictor.mean()]
        elif self.contrast:
            others, tested = others + tested[:-1], tested[-1:]
        kept = self._independent([*others, *tested])
        return (
            [column for column, keep in zip(others, kept, strict=False) if keep],
            [column for column, keep in zip(tested, kept[len(others) :], strict=True) if keep],
        )

    def _independent(self, columns: list[np.ndarray]) -> list[bool]:
        basis, kept = np.empty((self.samples, 0)), []
        for column in columns:
            left = self.blocks.centred(column[:, None])
            for _ in range(2):  # the second pass removes what rounding left
                left -= basis @ (basis.T @ left)
            kept.append(bool(np.linalg.norm(left) > _ALIASED * np.linalg.norm(column)))
            if kept[-1]:
                basis = np.hstack([basis, left / np.linalg.norm(left)])
        return kept

    @property
    def confounded(self) -> bool:
        """Whether the other terms imply a tested one, so that it cannot be estimated."""
        return len(self._terms[1]) < self.tested

    @cached_property
    def columns(self) -> np.ndarray:
        """(samples, terms), centred within the blocks, with the tested terms last."""
        others, tested = self._terms
        return self.blocks.centred(np.array([*others, *tested]).reshape(-1, self.samples).T)

    @property
    def df(self) -> int:
        """Of the residuals."""
        return self.samples - self.blocks.count - self.columns.shape[1]

    @cached_property
    def covariance(self) -> np.ndarray:
        """Of the tested coefficients, for complete data with unit variance."""
        inverse = np.linalg.inv(self.columns.T @ self.columns)
        return inverse[len(inverse) - self.tested :, len(inverse) - self.tested :]

    @property
    def leverages(self) -> np.ndarray:
        of_columns = np.einsum("sc,cs->s", self.columns, np.linalg.pinv(self.columns))
        return 1 / self.blocks.sizes[self.blocks.levels] + of_columns

    @cached_property
    def untested(self) -> "Design":
        """The model of the null hypothesis that the groups do not differ."""
        assert self.crossed is None
        others = (self.group % (len(self.sizes) - 1),) if self.contrast else ()  # the last joins the control
        return Design(np.zeros_like(self.group), None, (*self._all_factors, *others), self.covariates)

    @cached_property
    def cell_means(self) -> "Design | None":
        """The same model as one factor, if it has a coefficient for every distinct kind of sample."""
        further = [column for column in (self.crossed, self.predictor) if column is not None]
        kinds = np.column_stack([self.group, *self._all_factors, *self.covariates, *further])
        cells = np.unique(kinds, axis=0, return_inverse=True)[1].ravel()
        return (
            Design(np.zeros_like(cells), factors=(cells,))
            if cells.max() + 1 == self.samples - self.df
            else None
        )

    def as_matrix(self) -> DesignMatrix:
        levels = self.blocks.levels[:, None] == np.arange(1, self.blocks.count)
        matrix = np.column_stack([np.ones(self.samples), levels, *self._terms[0], *self._terms[1]])
        tested = list(range(matrix.shape[1] - self.tested, matrix.shape[1]))
        return DesignMatrix(matrix, tested, self.group.copy(), self.strata.copy())

    @cached_property
    def strata(self) -> np.ndarray:
        """Samples that share every factor's level, among which a permutation may move the labels."""
        shared = list(self.factors) if self.pair is None else [self.pair]
        if self.contrast:  # the groups that are not compared keep their labels
            shared.append(self.group % (len(self.sizes) - 1))
        return _combinations(shared, self.samples)

    @cached_property
    def labels(self) -> Labels:
        """What a permutation moves: samples' groups, their values of a predictor, or whole subjects' arms."""
        if self.predictor is not None:
            values, levels = np.unique(_standardised(self.predictor), return_inverse=True)
            return Labels(levels, self.strata, values)
        if self.arms_and_times:
            shared = [levels for factor in self.factors for levels in factor[self.by_pair]]
            arms = self.arms_and_times[0][self.by_pair[0]]
            return Labels(arms, _combinations(shared, len(arms)))
        return Labels(self.group, self.strata)

    def columns_under(self, levels: np.ndarray) -> tuple[np.ndarray, ...]:
        """From rows of relabellings to (relabellings, samples) for each group, or for the one tested term."""
        if self.labels.values is not None:
            return (self.labels.values[levels],)
        if self.arms_and_times:
            return ((levels[:, self.pair] * self.arms_and_times[1]).astype(np.float32),)
        return tuple((levels == group).astype(np.float32) for group in range(len(self.sizes)))

    def describe(self) -> str:
        if self.arms_and_times:
            return " against ".join(f"{size:,}" for size in np.bincount(self.labels.levels)) + " subjects"
        if self.pair is not None:
            return f"{self.pair.max() + 1:,} {'pairs' if len(self.sizes) == 2 else 'subjects'}"
        within = ", adjusted for other terms" if self.factors or self.covariates else ""
        sizes = (self.sizes[0], self.sizes[-1]) if self.contrast else self.sizes
        return " against ".join(f"{size:,}" for size in sizes) + f" samples{within}"


def _standardised(values: np.ndarray) -> np.ndarray:
    return (values - values.mean()) / (values.std() or 1)


def _combinations(factors: list[np.ndarray], length: int) -> np.ndarray:
    """One factor, with a level for each combination of theirs."""
    if not factors:
        return np.zeros(length, int)
    return np.unique(np.column_stack(factors), axis=0, return_inverse=True)[1].ravel()


@dataclass(frozen=True, eq=False)
class Blocks:
    """Sums and means within the levels of one factor, of data of shape (samples, genes)."""

    levels: np.ndarray

    @cached_property
    def sizes(self) -> np.ndarray:
        return np.bincount(self.levels)

    @property
    def count(self) -> int:
        return len(self.sizes)

    @cached_property
    def _rounds(self) -> list[np.ndarray]:
        """The first sample of each block, then the second of each that has one, and so on."""
        order = np.argsort(self.levels, kind="stable")
        starts = np.cumsum(self.sizes) - self.sizes
        return [order[starts[self.sizes > turn] + turn] for turn in range(self.sizes.max())]

    def sums(self, values: np.ndarray) -> np.ndarray:
        if self.count <= min(_MOST_BLOCKS_FOR_A_PRODUCT, 4 * self.sizes.max()):
            return (np.arange(self.count)[:, None] == self.levels).astype(values.dtype) @ values
        sums = values[self._rounds[0]]
        for samples in self._rounds[1:]:
            sums[slice(None) if len(samples) == self.count else self.levels[samples]] += values[samples]
        return sums

    def spread(self, by_block: np.ndarray) -> np.ndarray:
        """Each sample's block's row, or something that broadcasts to that."""
        return by_block if self.count == 1 else by_block[self.levels]

    def centred(self, values: np.ndarray) -> np.ndarray:
        return values - self.spread(self.sums(values) / self.sizes[:, None].astype(values.dtype))
