"""What procedures are given: a batch of two-group data sets, and the options of the analysis."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal, Self

import numpy as np

Alternative = Literal["two_sided", "greater", "less"]
Size = int | np.ndarray
# (purpose, replicate) -> a generator that nothing else draws from.
RandomSource = Callable[[str, int], np.random.Generator]


@dataclass(frozen=True)
class Options:
    alternative: Alternative = "two_sided"
    resamples: int = 999
    add_one: bool = True
    count_ties: bool = True
    exact: bool = False  # enumerate the relabellings if there are no more of them than `resamples`
    storey_lambda: float = 0.5
    efron_bins: int = 60
    efron_df: int = 7


@dataclass(frozen=True)
class TwoGroups:
    """A batch of data sets, as summaries of shape (replicates, genes) with the arrays on demand.

    The summaries may be in units of each gene's own sd, which t statistics do not notice;
    ``unit_variance()`` converts sums of squares to the data's scale. Group sizes are per-gene
    arrays only where values are missing. ``arrays(i)`` gives replicate i's control and treatment
    data, each of shape (arrays, genes).
    """

    n_control: Size
    n_treatment: Size
    difference: np.ndarray
    ss_control: np.ndarray
    ss_treatment: np.ndarray
    arrays: Callable[[int], tuple[np.ndarray, np.ndarray]]
    rng: RandomSource
    unit_variance: Callable[[], np.ndarray | float] = lambda: 1.0
    all_arrays: tuple[np.ndarray, np.ndarray] | None = None  # of every replicate, if they are at hand

    @classmethod
    def from_arrays(cls, control: np.ndarray, treatment: np.ndarray, rng: RandomSource) -> Self:
        """Summarise data of shape (replicates, arrays, genes), in which NaN marks a missing value."""
        n_control, mean_control, ss_control = moments(control)
        n_treatment, mean_treatment, ss_treatment = moments(treatment)
        return cls(
            n_control,
            n_treatment,
            mean_treatment - mean_control,
            ss_control,
            ss_treatment,
            lambda replicate: (control[replicate], treatment[replicate]),
            rng,
            all_arrays=(control, treatment),
        )

    @property
    def replicates(self) -> int:
        return self.difference.shape[0]

    @property
    def genes(self) -> int:
        return self.difference.shape[1]

    @property
    def complete(self) -> bool:
        return isinstance(self.n_control, int) and isinstance(self.n_treatment, int)


def moments(values: np.ndarray) -> tuple[Size, np.ndarray, np.ndarray]:
    """Count, mean and sum of squared deviations over the arrays, which are the last axis but one."""
    missing = np.isnan(values)
    if not missing.any():
        mean = values.mean(axis=-2)
        return values.shape[-2], mean, np.square(values - mean[..., None, :]).sum(axis=-2)
    count = (~missing).sum(axis=-2)
    with np.errstate(invalid="ignore"):
        mean = np.nansum(values, axis=-2) / count
    return count, mean, np.nansum(np.square(values - mean[..., None, :]), axis=-2)
