"""The negative binomial regression of each gene's counts, by iteratively reweighted least squares."""

from dataclasses import dataclass

import numpy as np

from simstudy.procedures.counts.gene_runs import gathered, gene_runs
from simstudy.procedures.design import Design
from simstudy.procedures.least_squares import Fit, fitted_values, solve

LEAST_MEAN = 0.5  # DESeq2's `minmu`: it keeps the estimates finite when a group has no reads
_TOLERANCE = {np.dtype(np.float32): 1e-2, np.dtype(np.float64): 1e-6}  # of the last change in a log mean
_LONGEST_STEP = 3.0
_FULL_STEPS, _MOST_STEPS = 12, 100


@dataclass(frozen=True)
class Regression:
    """Arrays are (samples, genes). A level is the natural log of a mean over its sample's size factor."""

    design: Design
    counts: np.ndarray
    size_factors: np.ndarray  # (samples, 1)

    def means(self, levels: np.ndarray) -> np.ndarray:
        means = np.exp(levels)
        means *= self.size_factors
        return np.maximum(means, LEAST_MEAN, out=means)

    def rough_levels(self) -> np.ndarray:
        levels = np.empty_like(self.counts)
        for run, counts in gene_runs(self.design, self.counts):
            levels[:, run] = fitted_values(self.design, np.log(counts / self.size_factors + 0.1))
        return levels

    def refine(self, levels: np.ndarray, dispersions: np.ndarray) -> None:
        """Moves `levels` to the maximum of the likelihood."""
        change, moving = np.empty_like(dispersions), None
        for number in range(_MOST_STEPS):
            for run, counts, start, dispersion in gene_runs(
                self.design, self.counts, levels, dispersions, only=moving
            ):
                step = fitted_values(self.design, *self._linearised(counts, start, dispersion))
                step -= start
                change[run] = longest = np.abs(step).max(axis=0)
                # A gene that is still moving this late is swinging about its maximum.
                if number >= _FULL_STEPS or longest.max() > _LONGEST_STEP:
                    step *= (1 if number < _FULL_STEPS else 0.5) / np.maximum(longest / _LONGEST_STEP, 1)
                levels[:, run] = np.add(step, start, out=step)
            moving = np.flatnonzero(change > _TOLERANCE[levels.dtype])
            if not len(moving):
                break

    def estimates(self, levels: np.ndarray, dispersions: np.ndarray) -> tuple[Fit, np.ndarray]:
        """At refined levels: the fit, whose `unscaled` is the estimate's variance, and its difference."""
        runs = gene_runs(self.design, self.counts, levels, dispersions)
        return gathered(solve(self.design, *self._linearised(*parts)) for _, *parts in runs)

    def _linearised(
        self, counts: np.ndarray, levels: np.ndarray, dispersions: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """The working response and its weights."""
        inverse = np.reciprocal(self.means(levels))
        response = np.maximum(levels, np.log(LEAST_MEAN / self.size_factors))
        response += counts * inverse
        response -= 1
        inverse += dispersions
        return response, np.reciprocal(inverse, out=inverse)
