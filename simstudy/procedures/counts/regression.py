"""The negative binomial regression of each gene's counts, by iteratively reweighted least squares."""

from dataclasses import dataclass

import numpy as np

from simstudy.procedures.counts.gene_slices import concatenated_fits, gene_slices
from simstudy.procedures.design import Design
from simstudy.procedures.least_squares import Fit, fitted_values, solve

LEAST_MEAN = 0.5  # DESeq2's `minmu`: it keeps the estimates finite when a group has no reads
_TOLERANCE = {np.dtype(np.float32): 1e-2, np.dtype(np.float64): 1e-6}  # of the last change in a log mean
_LONGEST_STEP = 3.0
_FULL_STEPS, _MOST_STEPS = 12, 100


@dataclass(frozen=True)
class Regression:
    """Arrays are (samples, genes). A log rate is ln(mean / size factor): the linear predictor."""

    design: Design
    counts: np.ndarray
    size_factors: np.ndarray  # (samples, 1)

    def means(self, log_rates: np.ndarray) -> np.ndarray:
        means = np.exp(log_rates)
        means *= self.size_factors
        return np.maximum(means, LEAST_MEAN, out=means)

    def initial_log_rates(self) -> np.ndarray:
        log_rates = np.empty_like(self.counts)
        for part, counts in gene_slices(self.design, self.counts):
            log_rates[:, part] = fitted_values(self.design, np.log(counts / self.size_factors + 0.1))
        return log_rates

    def refine(self, log_rates: np.ndarray, dispersions: np.ndarray) -> None:
        """Moves `log_rates` to the maximum of the likelihood."""
        change, moving = np.empty_like(dispersions), None
        for number in range(_MOST_STEPS):
            for part, counts, start, dispersion in gene_slices(
                self.design, self.counts, log_rates, dispersions, only=moving
            ):
                step = fitted_values(self.design, *self._linearised(counts, start, dispersion))
                step -= start
                change[part] = longest = np.abs(step).max(axis=0)
                # A gene that is still moving this late is oscillating about its maximum.
                if number >= _FULL_STEPS or longest.max() > _LONGEST_STEP:
                    step *= (1 if number < _FULL_STEPS else 0.5) / np.maximum(longest / _LONGEST_STEP, 1)
                log_rates[:, part] = np.add(step, start, out=step)
            moving = np.flatnonzero(change > _TOLERANCE[log_rates.dtype])
            if not len(moving):
                break

    def estimates(self, log_rates: np.ndarray, dispersions: np.ndarray) -> tuple[Fit, np.ndarray]:
        """At refined log rates: the fit, whose `unscaled` is the estimate's variance, and its difference."""
        slices = gene_slices(self.design, self.counts, log_rates, dispersions)
        return concatenated_fits(solve(self.design, *self._linearised(*arrays)) for _, *arrays in slices)

    def _linearised(
        self, counts: np.ndarray, log_rates: np.ndarray, dispersions: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """The working response and its weights."""
        inverse = np.reciprocal(self.means(log_rates))
        response = np.maximum(log_rates, np.log(LEAST_MEAN / self.size_factors))
        response += counts * inverse
        response -= 1
        inverse += dispersions
        return response, np.reciprocal(inverse, out=inverse)
