"""Power without simulation: independent genes, and a normal approximation to the noncentral t.

It tells the search where to start, and carries a pilot's uncertainty to the sample size.
"""

import math
from collections.abc import Sequence
from functools import lru_cache

import numpy as np
from scipy import special

from simstudy.model.counts.settings import Counts
from simstudy.model.designs.settings import Batches, DesignSettings, Slope, lay_out
from simstudy.model.distributions import UnevenErrors
from simstudy.planning.assumptions.planned import PlannedExperiment
from simstudy.planning.question import Target
from simstudy.procedures.least_squares import fit_genes

_POINTS = 64
_COUNT_POINTS = 144
_FILTERED_COUNT = 8  # about the mean count below which the filter drops a gene
_REFERENCE_N = 600


def _midpoints(count: int) -> np.ndarray:
    return (np.arange(count) + 0.5) / count


def _unexplained(design: PlannedExperiment) -> float:
    """The multiple of the stated variance that batches and subjects leave in the residuals."""
    rho = design.design.pair_correlation
    removed = design.batches and (design.batches.adjust or rho is not None)
    within = design.within_batch * (design.variance_of_a_unit - (rho or 0))
    return within + (0 if removed else design.between_batches)


@lru_cache(maxsize=32)
def _scaling(arrangement: DesignSettings, batches: Batches | None) -> tuple[float, float, float, int]:
    """The mean of t beside that of two groups, the slope and intercept of df on the samples, and F's df."""
    small, large = (lay_out(arrangement, batches, n, n) for n in (_REFERENCE_N, 2 * _REFERENCE_N))
    fit = fit_genes(small.design, small.dose[:, None])
    slope = (large.design.df - small.design.df) / small.design.samples
    efficiency = (fit.estimate / np.sqrt(fit.unscaled * _REFERENCE_N / 2)).item()
    return efficiency, slope, small.design.df - slope * small.design.samples, small.design.tested


def _gene_noise(design: PlannedExperiment) -> tuple[np.ndarray, np.ndarray, np.ndarray | bool]:
    """For equally likely genes: the sd that effects may be in, that of the residuals, and which count."""
    left, named = _unexplained(design), design.genes_of_interest
    if design.noise_from:
        sd = np.quantile(design.noise_from.pool.sd, _midpoints(_COUNT_POINTS))
        return sd, sd, True
    if (cells := design.cells) and design.tests_share:  # of the log of the share
        sd = np.array([cells.share_cv / math.log(2)])
        return sd, np.sqrt(sd * sd * left + (1 - cells.share) / cells.of_type / math.log(2) ** 2 + 1e-9), True
    if design.counts and (depth := design.depth):
        sd, count = _count_genes(design.counts, design.genes, depth, isinstance(design.errors, UnevenErrors))
        if named and named.abundance:
            sd = np.multiply(named.variation, design.counts.bcv.multiplier / math.log(2))
            count = np.maximum(np.multiply(named.abundance, depth / design.genes), 1e-9)
        merged = count * (design.units.samples if design.units else 1)
        counting = 1 / merged
        if cells:  # a mean of 1/cells exceeds 1/mean
            counting = (counting + cells.dispersion / cells.of_type * count / merged) * (
                1 + cells.share_cv**2
            )
        noise = np.sqrt(sd * sd * left + counting / math.log(2) ** 2)
        return sd, np.where(merged < _FILTERED_COUNT, np.inf, noise), count >= design.fewest_reads
    variance, arrangement = design.variance, design.design
    control = variance.multiplier * (
        np.square(named.variation) if named else variance.quantile(_midpoints(12))
    )
    alike = variance.redraw == "none" or isinstance(arrangement, Slope)
    treatment = variance.ratio * (control if alike else control[:, None])
    mean = (control + treatment) / 2
    # A subject's part does not cancel between groups whose sds differ.
    rho = 0 if arrangement.subjects_in_arms else arrangement.pair_correlation or 0
    uncancelled = rho * design.within_batch * (mean - np.sqrt(control * treatment))
    return np.sqrt(mean).ravel(), np.sqrt(mean * left + uncancelled).ravel(), True


@lru_cache(maxsize=8)
def _count_genes(counts: Counts, genes: int, depth: float, uneven: bool) -> tuple[np.ndarray, np.ndarray]:
    """Biological sds on the log2 scale and mean counts, of genes spread evenly from quiet to noisy."""
    abundance, bcv = counts.draw_genes(np.random.default_rng(0), 50 * _COUNT_POINTS)
    count = np.maximum(abundance * (len(abundance) / genes * depth), 1e-9)
    dispersion = np.maximum(np.square(bcv, dtype=float), 1e-12)
    variance = dispersion if uneven else special.polygamma(1, 1 / dispersion)
    chosen = np.lexsort((variance + 1 / count, count < _FILTERED_COUNT))[25::50]
    return np.sqrt(variance[chosen]) / math.log(2), count[chosen]


def _standardised_effects(design: PlannedExperiment) -> tuple[np.ndarray, np.ndarray, float]:
    """Quantiles of the effects in residual sds, of all and of the targeted genes, and the latter's share."""
    if named := design.genes_of_interest:
        every = _standardised_effects(design.changed(genes_of_interest=None))[0]
        _, targeted, share = _of_genes(design)
        return every, targeted, share * named.count / max(design.differential, named.count)
    return _of_genes(design)


def _of_genes(design: PlannedExperiment) -> tuple[np.ndarray, np.ndarray, float]:
    effect, (sd, noise, abundant) = design.effect, _gene_noise(design)
    sizes = effect.quantile(_midpoints(_POINTS)) * effect.multiplier
    if effect.direction == "both":
        sizes[::2] *= -1
    log2 = sizes[:, None] * (sd if effect.scale == "sd" else np.ones_like(sd))
    turned = {"two_sided": np.abs(log2), "greater": log2, "less": -log2}[design.alternative] / noise
    targeted = abundant & (
        np.abs(log2) >= np.maximum(design.smallest_effect * (1 - 1e-6), design.smallest_size * sd)
    )

    def quantiles(values: np.ndarray) -> np.ndarray:
        return np.sort(values, axis=None)[(_midpoints(_POINTS) * values.size).astype(int)]

    return (
        quantiles(turned),
        quantiles(turned[targeted] if targeted.any() else np.zeros(1)),
        float(targeted.mean()),
    )


def share_filtered(design: PlannedExperiment) -> float:
    """Roughly, of the genes that count."""
    _, noise, abundant = _gene_noise(design)
    return float(np.sum(np.isinf(noise) & abundant) / max(np.sum(np.isreal(noise) & abundant), 1))


class Approximation:
    """For several designs at once that differ only in their genes. `n` is one size, or one for each."""

    def __init__(self, designs: Sequence[PlannedExperiment]) -> None:
        self.design = designs[0]
        self.effects, self.targeted_effects, shares = map(
            np.array, zip(*map(_standardised_effects, designs), strict=True)
        )
        self.differential = np.array([design.differential for design in designs])
        self.targeted = shares * self.differential

    def power(self, n: np.ndarray | int) -> np.ndarray:
        """Among the targeted genes."""
        design, adjustment = self.design, self.design.method.adjustment
        n1 = np.broadcast_to(n, len(self.effects))[:, None]
        n2 = np.maximum(2, np.ceil(n1 * design.allocation - 1e-9))
        efficiency, slope, intercept, tested = _scaling(design.design, design.batches)
        df = np.maximum(slope * design.design.total(n1, n2) + intercept, 1)
        root_n = efficiency * np.sqrt(n1 * n2 / (n1 + n2))
        sides = 2 if design.alternative == "two_sided" else 1

        def at(alpha: np.ndarray, effects: np.ndarray) -> np.ndarray:
            alpha, mean = np.clip(alpha[:, None], 1e-14, 0.99), effects * root_n
            if tested == 1:
                critical = -special.stdtrit(df, alpha / sides)
            else:  # the root of a noncentral chi-square is nearly normal too
                critical, mean = (
                    np.sqrt(tested * special.fdtri(tested, df, 1 - alpha)),
                    np.hypot(mean, (tested - 1) ** 0.5),
                )
            z = (mean - critical * (1 - 0.25 / df)) / np.sqrt(1 + critical**2 / (2 * df))
            return special.ndtr(z).mean(axis=1)

        alpha = np.full(len(df), design.level / (design.genes if adjustment.controls == "fwer" else 1))
        if (
            adjustment.controls == "fdr"
        ):  # the p at which the step-up line meets the share of p-values below it
            share = self.differential / design.genes
            slope = design.level / (np.maximum(1 - share, design.level) if adjustment.name == "Storey" else 1)
            for _ in range(12):
                alpha = slope * ((1 - share) * alpha + share * at(alpha, self.effects))
        return at(alpha, self.targeted_effects)

    def measure(self, n: np.ndarray | int, target: Target) -> np.ndarray:
        power, genes = self.power(n), np.maximum(self.targeted, 1e-9)
        mean = power * (1 if target.power else genes)
        if not target.assurance:
            return mean
        sd = np.sqrt(power * (1 - power) * (1 / genes if target.power else genes))
        return special.ndtr(
            (mean - target.goal) / (1.3 * sd + 1e-9)
        )  # wider than binomial: the cutoff varies too

    def needed(self, target: Target, largest: int) -> np.ndarray:
        """The smallest n that reaches the target, or `largest` + 1."""
        low, high = np.ones(len(self.effects), int), np.full(len(self.effects), largest + 1)
        while (high - low > 1).any():
            middle = np.maximum((low + high) // 2, 2)
            reached = self.measure(middle, target) >= target.threshold
            low, high = np.where(reached, low, middle), np.where(reached, middle, high)
        return high
