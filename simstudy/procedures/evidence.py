"""The vocabulary of procedures: tests, adjustments, and the evidence one hands to the other."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, Literal

import numpy as np
from scipy import special

from simstudy.procedures.data_sets import DataSets, Scale
from simstudy.procedures.design import Design
from simstudy.procedures.options import Options
from simstudy.procedures.order_statistics import Ranking
from simstudy.procedures.tests.probit_table import exact_probit, t_probit
from simstudy.procedures.tests.t_statistics import TStatistic, t_p_values

Scheme = Literal["P", "W", "A"]
ErrorRate = Literal["pcer", "fwer", "fdr"]
RESAMPLING_OPTIONS = ("resamples", "add_one", "count_ties", "exact")
# 10/1000 must count as at most 0.01 however it was rounded.
LEVEL_GUARD = 1 + 1e-9


@dataclass(frozen=True)
class Estimates:
    """What a test returns, where it has more to say than its p-values. Each has a value for each gene.

    Parameters
    ----------
    p : array_like, optional
        NaN leaves a gene untested. By default that of Wald's test, if there are `estimate` and `se`. A test
        without p-values makes no discoveries, and is judged by metrics such as ``auc`` alone.
    score : array_like, optional
        A larger score is stronger evidence. By default the genes are ranked by `p`.
    estimate : array_like, optional
        Of the gene's effect.
    se : array_like, optional
        The standard error of `estimate`.
    df : array_like or float, optional
        The degrees of freedom of Student's t for intervals. By default they are normal.
    """

    p: Any = None
    score: Any = None
    estimate: Any = None
    se: Any = None
    df: Any = None

    def given(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if value is not None}


@dataclass(frozen=True)
class Test:
    """Gives each gene a p-value: from t or F if it has a `statistic`, else from `p_values` or `estimates`."""

    name: str
    description: str
    statistic: Callable[[DataSets], TStatistic] | None = None
    p_values: Callable[["Evidence"], np.ndarray] | None = None
    # Arrays of shape (replicates, genes), with NaN for untested genes and for replicates that failed.
    estimates: Callable[["Evidence"], Estimates] | None = None
    scheme: Scheme | None = None
    discrete: bool = False
    own_variances: bool = False  # each group needs a variance of its own
    objection: Callable[[Design], str | None] | None = None  # why it cannot serve a design
    scales: tuple[Scale, ...] = ("values", "counts")  # of the data that it can take
    repeatable: bool = True  # it can be computed again on every resample
    description_for: Callable[[Design], str | None] | None = None  # where the design gives it another name
    code_digest: str | None = None  # of a user's code, so that stored results follow its changes
    defaults: Mapping[str, Any] = field(default_factory=dict, hash=False)  # of its own options
    needs: tuple[str, ...] = ()  # of the `Annotations`
    software: Callable[[], str] | None = None  # the version of the program that runs it, or an InputError
    nanoseconds: tuple[float, float, float] = (0, 0, 0)  # in that program: for a data set, a gene and a value

    @property
    def needs_counts(self) -> bool:
        return self.scales == ("counts",)


@dataclass(frozen=True)
class Adjusted:
    values: np.ndarray  # (replicates, genes), or (replicates, levels, genes) if they depend on the level
    failed: np.ndarray | bool = False  # per replicate: the fit failed, or fell back
    failure: str = ""  # what went wrong, if not the adjustment's usual failure
    only_decisions: bool = False  # the values are then 0 for the rejected genes and 1 for the others
    errors: Mapping[int, str] = field(default_factory=dict)  # that were raised and tolerated, by replicate

    @property
    def by_level(self) -> np.ndarray:
        return self.values if self.values.ndim == 3 else self.values[:, None]


@dataclass(frozen=True)
class Region:
    """Where on the z scale genes are rejected, as a list of boundaries.

    A boundary with sign +1 ends a rejected stretch and one with sign -1 starts it, so the number
    rejected is the signed sum of the numbers of genes at or below each boundary.
    """

    replicate: np.ndarray
    level: np.ndarray
    z: np.ndarray
    sign: np.ndarray
    failed: np.ndarray | bool = False

    @classmethod
    def below(cls, cutoffs: np.ndarray, failed: np.ndarray | bool = False) -> "Region":
        """Everything at or below cutoffs of shape (replicates, levels)."""
        replicate, level = np.indices(cutoffs.shape).reshape(2, -1)
        return cls(replicate, level, cutoffs.ravel(), np.ones_like(level), failed)


@dataclass(frozen=True)
class Adjustment:
    """Turns a test's evidence into adjusted values. `region` is an optional shortcut to its decisions."""

    name: str
    description: str
    adjust: Callable[["Evidence"], Adjusted]
    controls: ErrorRate | None
    region: Callable[["Evidence", np.ndarray], Region] | None = None
    options: tuple[str, ...] = ()
    scheme: Scheme | None = None
    objection: Callable[[Test, Design, Options], str | None] | None = None
    failure: str = ""  # what it means when `Adjusted.failed`
    falls_back: bool = False  # the values are sound all the same
    code_digest: str | None = None
    defaults: Mapping[str, Any] = field(default_factory=dict, hash=False)  # of its own options
    needs: tuple[str, ...] = ()  # of the `Annotations`


@dataclass
class Evidence:
    """One test's results on a batch. Each is computed once and shared by the adjustments."""

    test: Test
    data: DataSets
    options: Options
    fast: bool = False  # simulations interpolate distribution functions and resample in float32
    progress: Callable[[float], None] | None = None  # hears how far a long resampling has come
    levels: tuple[float, ...] = (0.05,)  # for an adjustment that takes the level
    errors: dict[int, str] | None = None  # the test's, by replicate. With None, an error stops the work

    @cached_property
    def statistic(self) -> TStatistic:
        assert self.test.statistic is not None
        return self.test.statistic(self.data)

    @property
    def interpolated(self) -> bool:
        return self.fast and self.test.statistic is not None

    @property
    def resampling_dtype(self) -> np.dtype:
        return np.dtype(np.float32 if self.fast else np.float64)

    @cached_property
    def p(self) -> np.ndarray:
        if self.test.p_values is not None:
            return self.test.p_values(self)
        if self.test.estimates is not None:
            return np.full(self.data.shape, np.nan) if self.estimates.p is None else self.estimates.p
        if self.fast:
            return special.ndtr(self.z.astype(float))
        statistic = self.statistic
        return t_p_values(statistic.t, statistic.df, self.options.alternative, statistic.tested)

    @cached_property
    def z(self) -> np.ndarray:
        """Φ⁻¹(p): the more significant, the lower."""
        if not self.interpolated:
            return exact_probit(self.p)
        statistic, tested = self.statistic, self.data.design.tested
        return t_probit(statistic.t, statistic.df, statistic.df_range, self.options.alternative, tested)

    @cached_property
    def ranking(self) -> Ranking:
        return Ranking(self.z)

    @cached_property
    def signed_z(self) -> np.ndarray:
        """The normal deviate with the same tail area and sign as the gene's statistic."""
        if self.interpolated:
            statistic = self.statistic
            return t_probit(statistic.t, statistic.df, statistic.df_range, "less").astype(float)
        if self.test.statistic is not None:
            tail = t_p_values(self.statistic.t, self.statistic.df, "two_sided") / 2
            return -np.sign(self.statistic.t) * exact_probit(tail)
        tail = self.p / 2 if self.options.alternative == "two_sided" else np.minimum(self.p, 1 - self.p)
        own = self.test.estimates and self.estimates.estimate
        return -np.sign(self.data.fit.estimate if own is None else own) * exact_probit(tail)

    @cached_property
    def estimates(self) -> Estimates:
        """All that the test says of each gene, on the scale of the data."""
        test, data = self.test, self.data
        if test.estimates is not None:
            return test.estimates(self)
        if data.design.tested > 1 or test.scales == ("p",):
            return Estimates(self.p)
        if test.statistic is None or (estimate := self.statistic.difference) is None:
            estimate = data.fit.estimate * np.sqrt(data.unit_variance())
        if test.statistic is None:
            return Estimates(self.p, estimate=estimate)
        statistic = self.statistic
        # Summaries that were drawn in units of a gene's sd are never exactly 0.
        se = np.broadcast_to(statistic.standard_error() if statistic.standard_error else 1.0, data.shape)
        se = np.divide(estimate, statistic.t, out=se.astype(float), where=statistic.t != 0)
        return Estimates(self.p, None, estimate, se, np.broadcast_to(statistic.df, data.shape))

    def only(self, genes: np.ndarray, replicate: int = 0) -> "Evidence":
        """One data set's results on some of its genes, which are not computed again."""
        part = Estimates(
            **{name: each[None, replicate, genes] for name, each in self.estimates.given().items()}
        )
        test = replace(self.test, estimates=lambda _: part)
        return replace(self, test=test, data=self.data.only(genes, replicate))
