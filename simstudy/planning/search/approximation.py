"""Power without simulation: independent genes, and a normal approximation to the noncentral t.

It tells a search where to start, and how far to step.
"""

import math
from functools import lru_cache

import numpy as np
from scipy import special

from simstudy.model.base import GeneNoise, midpoints
from simstudy.model.designs.layout import lay_out
from simstudy.model.designs.settings import Batches, DesignSettings
from simstudy.planning.assumptions.planned import PlannedExperiment
from simstudy.planning.question import Target
from simstudy.procedures.least_squares import fit_genes

_POINTS = 64
_REFERENCE_N = 600
_UNKNOWN_NOISE = GeneNoise(np.ones(1), np.ones(1))  # enough to tell which genes count


@lru_cache(maxsize=32)
def _scaling(design: DesignSettings, batches: Batches | None) -> tuple[float, float, float, int]:
    """The mean of t beside that of two groups, the slope and intercept of df on the samples, and F's df."""
    small, large = (lay_out(design, batches, n, n) for n in (_REFERENCE_N, 2 * _REFERENCE_N))
    fit = fit_genes(small.design, small.dose[:, None])
    slope = (large.design.df - small.design.df) / small.design.samples
    efficiency = (fit.estimate / np.sqrt(fit.unscaled * _REFERENCE_N / 2)).item()
    return efficiency, slope, small.design.df - slope * small.design.samples, small.design.tested


def _noise(planned: PlannedExperiment) -> tuple[GeneNoise, np.ndarray]:
    """And which of those genes have reads enough to count."""
    noise = planned.model.gene_noise() or _UNKNOWN_NOISE
    counts = noise.expected_counts
    return noise, np.ones(len(noise.sd), bool) if counts is None else counts >= planned.fewest_reads


def _standardised_effects(planned: PlannedExperiment) -> tuple[np.ndarray, np.ndarray, float]:
    """Quantiles of the effects in residual sds, of all and of the targeted genes, and the latter's share."""
    effect, (noise, abundant) = planned.settings.effect, _noise(planned)
    sizes = effect.quantile(midpoints(_POINTS)) * effect.multiplier
    if effect.direction == "both":
        sizes[::2] *= -1
    log2 = sizes[:, None] * (noise.sd if effect.scale == "sd" else np.ones_like(noise.sd))
    turned = {"two_sided": np.abs(log2), "greater": log2, "less": -log2}[planned.options.alternative]
    turned = turned / noise.residual_sd
    least = np.maximum(planned.smallest_effect * (1 - 1e-6), planned.smallest_size * noise.sd)
    targeted = abundant & (np.abs(log2) >= least)

    def quantiles(values: np.ndarray) -> np.ndarray:
        return np.sort(values, axis=None)[(midpoints(_POINTS) * values.size).astype(int)]

    return (
        quantiles(turned),
        quantiles(turned[targeted] if targeted.any() else np.zeros(1)),
        float(targeted.mean()),
    )


def share_filtered(planned: PlannedExperiment) -> float:
    """Roughly, of the genes that count."""
    noise, abundant = _noise(planned)
    return float(np.sum(np.isinf(noise.residual_sd) & abundant) / max(np.sum(abundant), 1))


class Approximation:
    def __init__(self, planned: PlannedExperiment) -> None:
        self.planned, differential = planned, planned.settings.differential
        self.effects, self.targeted_effects, share = _standardised_effects(planned)
        if named := planned.settings.genes_of_interest:
            self.effects = _standardised_effects(planned.changed(genes_of_interest=None))[0]
            share = share * named.count / max(differential, named.count)
        self.targeted = share * differential

    def power(self, n: int) -> float:
        """Among the targeted genes."""
        planned, settings, adjustment = self.planned, self.planned.settings, self.planned.method.adjustment
        treated = planned.treatment_size(n)
        efficiency, slope, intercept, tested = _scaling(settings.design, settings.batches)
        df = max(slope * settings.design.total(n, treated) + intercept, 1)
        root_n = efficiency * math.sqrt(n * treated / (n + treated))
        sides = 2 if planned.options.alternative == "two_sided" else 1

        def at(alpha: float, effects: np.ndarray) -> float:
            alpha, mean = min(max(alpha, 1e-14), 0.99), effects * root_n
            if tested == 1:
                critical = -special.stdtrit(df, alpha / sides)
            else:  # the root of a noncentral chi-square is nearly normal too
                critical = math.sqrt(tested * special.fdtri(tested, df, 1 - alpha))
                mean = np.hypot(mean, (tested - 1) ** 0.5)
            z = (mean - critical * (1 - 0.25 / df)) / math.sqrt(1 + critical**2 / (2 * df))
            return float(special.ndtr(z).mean())

        alpha = planned.level / (settings.genes if adjustment.controls == "fwer" else 1)
        if (
            adjustment.controls == "fdr"
        ):  # the p at which the step-up line meets the share of p-values below it
            share = settings.differential / settings.genes
            slope = planned.level / (max(1 - share, planned.level) if adjustment.name == "Storey" else 1)
            for _ in range(12):
                alpha = slope * ((1 - share) * alpha + share * at(alpha, self.effects))
        return at(alpha, self.targeted_effects)

    def measure(self, n: int, target: Target) -> float:
        power, genes = self.power(n), max(self.targeted, 1e-9)
        mean = power * (1 if target.power else genes)
        if not target.assurance:
            return mean
        sd = 1.3 * math.sqrt(
            power * (1 - power) * (1 / genes if target.power else genes)
        )  # the cutoff varies too
        return float(special.ndtr((mean - target.goal) / (sd + 1e-9)))

    def needed(self, target: Target, largest: int) -> int:
        """The smallest n that reaches the target, or `largest` + 1."""
        low, high = 1, largest + 1
        while high - low > 1:
            middle = max((low + high) // 2, 2)
            low, high = (low, middle) if self.measure(middle, target) >= target.threshold else (middle, high)
        return high
