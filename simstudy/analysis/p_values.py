"""Procedures on one real data set, in which some genes cannot be tested."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike

from simstudy.errors import InputError, RunError, quoted, suggestion, warn
from simstudy.procedures.evidence import Adjustment, Evidence, Test
from simstudy.procedures.groups import Options, RandomSource, TwoGroups, moments
from simstudy.procedures.plugins.registration import ProcedureError
from simstudy.procedures.registry import ADJUSTMENTS, Procedure
from simstudy.scenario.fields import PROBABILITY

_ROUNDING = 1e-13  # a spread this small beside the values themselves is left by arithmetic


def testable_genes(control: np.ndarray, treatment: np.ndarray, smallest_group: int = 1) -> np.ndarray:
    """Genes with enough values, and with variance in at least one group."""
    (n1, mean1, ss1), (n2, mean2, ss2) = moments(control), moments(treatment)
    enough = (np.minimum(n1, n2) >= smallest_group) & (n1 + n2 > 2)
    return enough & (
        np.sqrt((ss1 + ss2) / np.maximum(n1 + n2, 1)) > _ROUNDING * np.fmax(abs(mean1), abs(mean2))
    )


@dataclass
class DataSet:
    """Arrays of shape (arrays, genes). Each test is computed once, on the genes that it can test."""

    control: np.ndarray
    treatment: np.ndarray
    options: Options
    rng: RandomSource

    def __post_init__(self) -> None:
        self._tested: dict[str, tuple[np.ndarray, Evidence]] = {}

    def evidence(self, test: Test) -> tuple[np.ndarray, Evidence]:
        """Which genes the test applies to, and its results on those."""
        if test.name not in self._tested:
            tested = testable_genes(self.control, self.treatment, test.smallest_group)
            evidence = self._on(tested, test)
            if (
                test.code_digest and tested.any() and np.isnan(evidence.p).any()
            ):  # a user's test may pass on genes
                answered = ~np.isnan(p := evidence.p[0])
                tested[tested] = answered
                evidence = self._on(tested, replace(test, p_values=lambda _: p[None, answered]))
            self._tested[test.name] = tested, evidence
        return self._tested[test.name]

    def _on(self, genes: np.ndarray, test: Test) -> Evidence:
        control, treatment = (
            group if genes.all() else group[:, genes] for group in (self.control, self.treatment)
        )
        return Evidence(test, TwoGroups.from_arrays(control[None], treatment[None], self.rng), self.options)

    def apply(self, procedure: Procedure) -> tuple[np.ndarray, str | None]:
        """Adjusted values, NaN for untested genes, and what went wrong if anything did."""
        try:
            tested, evidence = self.evidence(procedure.test)
            return _adjusted(procedure.name, procedure.adjustment, tested, evidence)
        except ProcedureError as error:
            raise RunError(f"{procedure.name} raised {error.cause}.") from error.__cause__


def _adjusted(
    name: str, adjustment: Adjustment, tested: np.ndarray, evidence: Evidence
) -> tuple[np.ndarray, str | None]:
    values = np.full(len(tested), np.nan)
    if not tested.any():
        return values, None
    adjusted = adjustment.adjust(evidence)
    failed = bool(np.any(adjusted.failed))
    if adjustment.falls_back or not failed:
        values[tested] = adjusted.values[0]
    return values, f"{name}: {adjustment.failure}." if failed else None


def adjust(
    p_values: ArrayLike | Sequence[float | None], method: str = "BH", *, storey_lambda: float = 0.5
) -> np.ndarray:
    """Adjust p-values from anywhere. Missing ones stay missing and are not counted.

    `method` is any adjustment that needs only p-values: Bonf, Sidak, SidakSD, Holm, Hochberg, BH, BY,
    Storey, Efron, or one that you have registered.

    Examples
    --------
    >>> adjust([0.01, None, 0.04, 0.03])
    array([0.03,  nan, 0.04, 0.04])
    """
    usable = {key: step for key, step in ADJUSTMENTS.items() if not step.scheme and key != "locfdr"}
    if (adjustment := usable.get(method.casefold())) is None:
        known = method.casefold() in ADJUSTMENTS
        hint = (
            "It needs the data: use analyze."
            if known
            else suggestion(method, [step.name for step in usable.values()])
        )
        raise InputError(f"{quoted(method)} is not an adjustment of p-values. {hint}")
    try:
        p = np.asarray(p_values, dtype=float)
    except (TypeError, ValueError) as error:
        raise InputError(f"p_values must be numbers ({error}).") from None
    if p.ndim != 1 or ((p < 0) | (p > 1)).any():
        raise InputError("p_values must be one list of numbers from 0 to 1.")
    given = p[None, ~np.isnan(p)]
    unused = np.ones((1, 2, given.size))
    groups = TwoGroups.from_arrays(unused, unused, lambda *_: np.random.default_rng(0))
    options = Options(storey_lambda=PROBABILITY.argument(storey_lambda, "storey_lambda"))
    try:
        values, trouble = _adjusted(
            adjustment.name,
            adjustment,
            ~np.isnan(p),
            Evidence(Test("", "", p_values=lambda _: given), groups, options),
        )
    except ProcedureError as error:
        raise RunError(f"{adjustment.name} raised {error.cause}.") from error.__cause__
    if trouble:
        warn(trouble)
    return values
