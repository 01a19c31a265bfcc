"""`adjust`: multiple-testing adjustments of p-values that were computed elsewhere."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from simstudy.analysis.data_set import adjusted_values
from simstudy.errors import InputError, RunError, quoted, suggestion, warn
from simstudy.procedures.data_sets import DataSets
from simstudy.procedures.design import Design
from simstudy.procedures.evidence import Evidence, Test
from simstudy.procedures.options import Options
from simstudy.procedures.plugins.registration import ProcedureError
from simstudy.procedures.registry import ADJUSTMENTS
from simstudy.scenario.fields import PROBABILITY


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
    data = DataSets.of(
        Design.of_groups(1, 1), np.ones((1, 2, given.size)), lambda *_: np.random.default_rng(0)
    )
    options = Options(storey_lambda=PROBABILITY.argument(storey_lambda, "storey_lambda"))
    try:
        values, failure = adjusted_values(
            adjustment.name,
            adjustment,
            ~np.isnan(p),
            Evidence(Test("", "", p_values=lambda _: given), data, options),
        )
    except ProcedureError as error:
        raise RunError(f"{adjustment.name} raised {error.cause}.") from error.__cause__
    if failure:
        warn(failure)
    return values
