"""Procedures on one real data set, in which some genes cannot be tested."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Self

import numpy as np

from simstudy.errors import InputError, RunError
from simstudy.procedures.counts.libraries import prepare_counts
from simstudy.procedures.data_sets import Annotations, DataSets, RandomSource
from simstudy.procedures.design import Design
from simstudy.procedures.evidence import Adjustment, Evidence, Test
from simstudy.procedures.least_squares import Fit
from simstudy.procedures.options import Options
from simstudy.procedures.plugins.calling import ProcedureError
from simstudy.procedures.registry import Procedure

_ROUNDING = 1e-13  # a spread this small beside the values themselves is left by arithmetic


def rounding_error(values: np.ndarray) -> np.ndarray:
    """For each gene, the spread that is too small to be real."""
    return _ROUNDING * np.fmax.reduce(np.abs(values), axis=0)


def varying_genes(fit: Fit, values: np.ndarray) -> np.ndarray:
    """Which genes have a residual variance above rounding error."""
    return (fit.df > 0) & (np.sqrt(fit.residual / len(values)) > rounding_error(values))


@dataclass
class DataSet:
    """One real data set. Each test is computed once, on the genes that it can test."""

    data: DataSets
    options: Options
    kept: np.ndarray  # of the experiment's genes, those that `data` has
    level: float = 0.05  # for an adjustment that takes it
    _tested: dict[object, tuple[np.ndarray, Evidence]] = field(default_factory=dict)

    @classmethod
    def of(
        cls, design: Design, values: np.ndarray, options: Options, rng: RandomSource, *, counts: bool = False
    ) -> Self:
        if counts:
            data, kept = prepare_counts(design, values, rng)
            return cls(data, options, kept)
        return cls(DataSets.of(design, values[None], rng), options, np.ones(values.shape[1], bool))

    def on_all_genes(self, values: np.ndarray, among: np.ndarray | slice = slice(None)) -> np.ndarray:
        """From values of the kept genes, or of some among them, with NaN for the rest."""
        filled = np.full(len(self.kept), np.nan)
        filled[np.flatnonzero(self.kept)[among]] = values
        return filled

    @cached_property
    def varying(self) -> np.ndarray:
        return varying_genes(self.data.fit[0], self.data.values(0))

    def testable(self, test: Test) -> np.ndarray:
        fit = self.data.fit[0]
        testable = self.varying & ~np.isnan(fit.estimate)
        for size, squares in zip(fit.sizes, fit.squares, strict=True) if test.own_variances else ():
            # Of two groups one may be constant; of several, it would take all the weight.
            testable &= (
                size > 1
                if len(fit.sizes) == 2
                else (size == 0) | (np.sqrt(squares) > rounding_error(self.data.values(0)))
            )
        return testable

    def annotated(self, level: float, annotations: Annotations) -> Self:
        """The annotations are of all the experiment's genes."""
        return replace(
            self, data=replace(self.data, annotations=lambda _: annotations.only(self.kept)), level=level
        )

    def evidence(self, procedure: Procedure) -> tuple[np.ndarray, Evidence]:
        """Which genes its test applies to, and the test's results on those."""
        test, options = procedure.test, procedure.options(self.options)
        if (key := procedure.test_key(self.options)) not in self._tested:
            tested = self.testable(test)
            evidence = self._on(tested, test, options)
            if test.estimates and tested.any() and np.isnan(evidence.p).any():  # it may pass on genes
                if evidence.estimates.p is None:
                    raise InputError(f"{test.name} returns no p-values, so it makes no discoveries.")
                tested[tested] = answered = ~np.isnan(evidence.p[0])
                evidence = evidence.only(answered)
            self._tested[key] = tested, evidence
        self._tested[key][1].options = options  # the adjustment's may differ
        return self._tested[key]

    def _on(self, genes: np.ndarray, test: Test, options: Options) -> Evidence:
        data = self.data.only(genes)
        if (genes != self.varying).any():
            data = replace(data, among=(self.data.only(self.varying), genes[self.varying]))
        return Evidence(test, data, options, levels=(self.level,))

    def apply(
        self, procedure: Procedure, progress: Callable[[float], None] | None = None
    ) -> tuple[np.ndarray, str | None]:
        """Adjusted values, NaN for untested genes, and what went wrong if anything did."""
        try:
            tested, evidence = self.evidence(procedure)
            evidence.progress = progress
            values, failure = adjusted_values(procedure.name, procedure.adjustment, tested, evidence)
            return self.on_all_genes(values), failure
        except ProcedureError as error:
            raise RunError(f"{procedure.name} raised {error.cause}.") from error.__cause__


def adjusted_values(
    name: str, adjustment: Adjustment, tested: np.ndarray, evidence: Evidence
) -> tuple[np.ndarray, str | None]:
    values = np.full(len(tested), np.nan)
    if not tested.any():
        return values, None
    adjusted = adjustment.adjust(evidence)
    failed = bool(np.any(adjusted.failed))
    if adjustment.falls_back or not failed:
        values[tested] = adjusted.values[0]
    if adjusted.only_decisions:
        return (
            values,
            f"{name} only decides, so its values are 0 for the genes rejected at "
            f"{evidence.levels[0]:g}, and 1 for the rest.",
        )
    return values, f"{name}: {adjusted.failure or adjustment.failure}." if failed else None


def checked_covariate(given: object, needed: np.ndarray) -> np.ndarray | None:
    """`needed` marks the genes that must have a value."""
    if given is None:
        return None
    try:
        values = np.array(given, dtype=float)
    except (TypeError, ValueError) as error:
        raise InputError(f"covariate must be numbers ({error}).", option="covariate") from None
    if values.shape != needed.shape or not np.isfinite(values[needed]).all():
        found = np.count_nonzero(np.isfinite(values))
        raise InputError(
            f"covariate needs a number for each of the {len(needed):,} genes; it has {found:,}.",
            option="covariate",
        )
    return values
