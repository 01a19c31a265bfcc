"""`adjust`: multiple-testing adjustments of p-values that were computed elsewhere."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from simstudy.analysis.data_set import adjusted_values, checked_covariate
from simstudy.errors import InputError, RunError, quoted, suggestion, unknown_keyword, warn
from simstudy.procedures.data_sets import Annotations, DataSets
from simstudy.procedures.design import Design
from simstudy.procedures.evidence import Evidence, Test
from simstudy.procedures.options import Options
from simstudy.procedures.plugins.calling import ProcedureError
from simstudy.procedures.registry import ADJUSTMENTS
from simstudy.scenario.fields import FALSE_DISCOVERIES, PROBABILITY


def adjust(
    p_values: ArrayLike | Sequence[float | None],
    method: str = "BH",
    *,
    storey_lambda: float = 0.5,
    covariate: ArrayLike | None = None,
    level: float = 0.05,
    **options: Any,
) -> np.ndarray:
    """Adjust p-values from anywhere.

    Parameters
    ----------
    p_values : array_like
        Missing ones stay missing and are not counted.
    method : str
        Any adjustment that needs only p-values: Bonf, Sidak, SidakSD, Holm, Hochberg, kHolm, BH, BY, BKY,
        WBH, Storey, STS, Efron, or one that you have registered.
    storey_lambda : float
        The p-value above which Storey and STS count the null genes.
    covariate : array_like, optional
        A number for each p-value: the weights of WBH.
    level : float
        For an adjustment of your own that takes it. The built-in ones serve every level.
    **options
        The adjustment's own, such as `k` for kHolm.

    Returns
    -------
    ndarray
        The adjusted values. A gene is rejected at every level that is at least its value.

    Raises
    ------
    InputError
        If the p-values, the method or an option cannot be used.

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
    if unknown := [name for name in options if name not in adjustment.defaults]:
        raise unknown_keyword(
            unknown[0], adjustment.name, ["storey_lambda", "covariate", "level", *adjustment.defaults]
        )
    if "k" in options and not adjustment.code_digest:
        options["k"] = FALSE_DISCOVERIES.argument(options["k"], "k")
    present = ~np.isnan(p)
    given = p[None, present]
    annotations = Annotations(covariate=checked_covariate(covariate, present)).only(present)
    data = DataSets.of_statistics(Design.of_groups(1, 1), given, lambda *_: np.random.default_rng(0))
    own = tuple({**adjustment.defaults, **options}.items())
    evidence = Evidence(
        Test("", "", p_values=lambda _: given),
        replace(data, annotations=lambda _: annotations),
        Options(storey_lambda=PROBABILITY.argument(storey_lambda, "storey_lambda"), own=own),
        levels=(PROBABILITY.argument(level, "level"),),
    )
    try:
        values, failure = adjusted_values(adjustment.name, adjustment, present, evidence)
    except ProcedureError as error:
        raise RunError(f"{adjustment.name} raised {error.cause}.") from error.__cause__
    if failure:
        warn(failure)
    return values
