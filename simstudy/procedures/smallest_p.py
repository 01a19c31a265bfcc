"""The smallest p-value that a procedure can attain in a design, and so whether it can reject at all."""

from collections.abc import Sequence

from simstudy.procedures.design import Design
from simstudy.procedures.evidence import LEVEL_GUARD
from simstudy.procedures.options import Options
from simstudy.procedures.registry import ADJUSTMENTS, Procedure
from simstudy.procedures.resampling.resamples import is_exhaustive
from simstudy.procedures.tests.rank_tests import rank_test, smallest_rank_p

_MAY_LOWER = ("STS", "BKY", "WBH", "kHolm")  # adjustments whose values can be below the p-values


def smallest_p(procedure: Procedure, design: Design, options: Options) -> float:
    """The floor that relabellings and the number of resamples put under the procedure's p-values."""
    scheme = procedure.test.scheme or procedure.adjustment.scheme
    floor = 0.0
    if scheme == "P" and options.count_ties:
        floor = design.labels.smallest_p(options.alternative)
    elif procedure.test.p_values is rank_test:
        floor = smallest_rank_p(design, options.alternative)
    if scheme and options.add_one and not is_exhaustive(scheme, design, options):
        floor = max(floor, 1 / (options.resamples + 1))
    return floor


def smallest_adjusted(procedure: Procedure, design: Design, genes: int, options: Options) -> float:
    """The least adjusted value that the procedure can give, were every gene at the floor."""
    floor = smallest_p(procedure, design, options)
    if procedure.adjustment in (ADJUSTMENTS["bonf"], ADJUSTMENTS["holm"]):
        return min(1.0, genes * floor)
    if procedure.adjustment in (ADJUSTMENTS["sidak"], ADJUSTMENTS["sidaksd"]):
        return 1 - (1 - floor) ** genes
    return 0.0 if procedure.adjustment.name in _MAY_LOWER else floor


def unreachable_levels(
    procedure: Procedure, design: Design, genes: int, options: Options, levels: Sequence[float]
) -> str | None:
    """A warning if the procedure cannot reject at some of the levels."""
    options = procedure.options(options)
    least = smallest_adjusted(procedure, design, genes, options)
    missed = [level for level in levels if least > level * LEVEL_GUARD]
    if not missed:
        return None
    by_resamples = procedure.resamples and smallest_p(procedure, design, options) == 1 / (
        options.resamples + 1
    )
    cause = f"{options.resamples:,} resamples" if by_resamples else design.describe()
    is_random = procedure.resamples and not by_resamples and not is_exhaustive("P", design, options)
    return (
        f"{procedure.name} cannot reject at level {', '.join(f'{level:g}' for level in missed)}: "
        f"with {cause} "
        f"its smallest possible value is {least:.3g}{', apart from resampling noise' if is_random else ''}."
    )
