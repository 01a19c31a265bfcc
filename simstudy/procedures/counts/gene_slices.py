"""Working through genes a few at a time, so that temporaries stay small and in the processor's cache."""

from collections.abc import Iterable, Iterator

import numpy as np

from simstudy.procedures.design import Design
from simstudy.procedures.least_squares import Fit, Solution, joined

_VALUES = 65_000
_FEWEST_GENES = 256


def gene_slices(design: Design, *arrays: np.ndarray, only: np.ndarray | None = None) -> Iterator[tuple]:
    """Each slice's index, then that slice of each array. `only` holds increasing positions of genes."""
    genes, step = arrays[0].shape[-1], max(_VALUES // design.samples, _FEWEST_GENES)
    if only is None or len(only) == genes:
        for start in range(0, genes, step):
            part = slice(start, start + step)
            yield part, *(array[..., part] for array in arrays)
    else:
        for start in range(0, len(only), step):
            chosen = only[start : start + step]
            yield chosen, *(array.take(chosen, axis=-1) for array in arrays)


def concatenated_fits(solutions: Iterable[Solution]) -> tuple[Fit, np.ndarray]:
    """The fit and the difference of all the slices' genes."""
    fits, differences = zip(*((solution.fit, solution.difference) for solution in solutions), strict=True)
    return joined(list(fits), (-1,)), np.concatenate(differences)
