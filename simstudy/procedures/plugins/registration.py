"""Registering tests and adjustments of the user's own."""

from collections.abc import Callable
from typing import Any, TypeVar

from simstudy.errors import InputError, quoted
from simstudy.procedures.evidence import Adjustment, ErrorRate, Test
from simstudy.procedures.plugins.calling import registry_key
from simstudy.procedures.plugins.code import UserCode
from simstudy.procedures.plugins.user_procedures import UserAdjustment, UserTest
from simstudy.procedures.registry import ADJUSTMENTS, TESTS, YIELDING_NAMES

Function = TypeVar("Function", bound=Callable[..., Any])
UNKNOWN_CODE = "unknown"  # stands until the code's digest is taken, just before it is used


def _key(name: str) -> str:
    key = registry_key(name, "procedure")
    taken = TESTS.get(key) or ADJUSTMENTS.get(key)
    is_built_in = taken and taken.code_digest is None and key not in YIELDING_NAMES
    if is_built_in or key.startswith(("maxt", "minp")) or key in ("gene", "difference", "t"):
        raise InputError(f"the name {quoted(name)} is already used by simstudy; choose another.")
    return key


def register_test(name: str, *, counts: bool = False) -> Callable[[Function], Function]:
    """Register a test, to be used as ``NAME`` or ``NAME-ADJUSTMENT``.

    The function gets ``control`` and ``treatment``, each of shape (samples, genes). If its second parameter
    is called ``design``, it gets all the values and a `DesignMatrix` instead, and serves every design. It
    also gets, by name, those of these that it has: ``rng``; ``alternative``; ``covariate``, the model's value
    for each gene; and ``samples``, a dict with a value for each sample. Its other parameters are its options.
    It returns one p-value for each gene, or `Estimates`.

    Parameters
    ----------
    name : str
        A letter followed by letters, digits or underscores.
    counts : bool
        Of RNA-seq data it gets the raw counts of the genes that the filter keeps, and not their log2 counts
        per million.

    Returns
    -------
    callable
        A decorator, which leaves the function as it is.

    Raises
    ------
    InputError
        If the name cannot be used.

    Examples
    --------
    >>> from scipy import stats
    >>> @register_test("Yuen")
    ... def yuen(control, treatment, trim=0.2):
    ...     return stats.ttest_ind(treatment, control, trim=trim, equal_var=False).pvalue
    """
    key = _key(name)

    def register(function: Function) -> Function:
        user = UserTest.of(name, UserCode(name, function))
        TESTS[key] = Test(
            name,
            f"the {name} test",
            estimates=user,
            objection=user.objection(),
            scales=("counts",) if counts else Test.scales,
            code_digest=UNKNOWN_CODE,
            defaults=user.defaults,
            needs=user.needs,
        )
        return function

    return register


def register_adjustment(name: str, *, controls: ErrorRate | None = None) -> Callable[[Function], Function]:
    """Register an adjustment, to be used as ``TEST-NAME``.

    The function gets one data set's p-values, none missing, and returns the adjusted values. It also gets, by
    name, those of these that it has: ``rng``; ``alternative``; ``covariate``, the model's value for each
    gene; ``differential``, the truth, which makes it an oracle; and ``level``. With ``level`` it is called
    for each level, and may return True for the genes that it rejects. Its other parameters are its options.

    Parameters
    ----------
    name : str
        A letter followed by letters, digits or underscores.
    controls : {"pcer", "fwer", "fdr"}, optional
        The error rate that it should hold, by which reports judge it.

    Returns
    -------
    callable
        A decorator, which leaves the function as it is.

    Raises
    ------
    InputError
        If the name or `controls` cannot be used.

    Examples
    --------
    >>> @register_adjustment("HalfBonf", controls="fwer")
    ... def half_bonferroni(p, level):
    ...     return p <= 2 * level / len(p)
    """
    key = _key(name)
    if controls not in (None, "pcer", "fwer", "fdr"):
        raise InputError(f'controls must be "pcer", "fwer" or "fdr"; got {quoted(controls)}.')

    def register(function: Function) -> Function:
        user = UserAdjustment.of(name, UserCode(name, function))
        ADJUSTMENTS[key] = Adjustment(
            name,
            f"the {name} adjustment",
            user,
            controls,
            code_digest=UNKNOWN_CODE,
            defaults=user.defaults,
            needs=user.needs,
        )
        return function

    return register
