"""How far a pilot may have misjudged the noise."""

import math
from dataclasses import dataclass

import numpy as np
from scipy import special

from simstudy.model.distributions import UnevenErrors
from simstudy.model.expression import ExpressionModel
from simstudy.planning.assumptions.planned import PlannedExperiment
from simstudy.planning.assumptions.uncertainty import Draw, Uncertainty

FEWEST_DF = 3  # below which Student's t has no variance


@dataclass(frozen=True)
class Level:
    """Of all variances together. Each figure is the variance of the log of a factor that misjudges them."""

    scatter: float  # for one residual degree of freedom
    mean_square_correlation: float
    genes: int
    df: int

    @classmethod
    def of(cls, residuals: np.ndarray, df: int) -> "Level":
        """From residuals of shape (samples, genes) that may be missing."""
        present, genes = ~np.isnan(residuals), residuals.shape[1]
        unit = np.nan_to_num(residuals) / np.sqrt(np.nansum(np.square(residuals), axis=0))
        seen = present.any(axis=1)
        levels = (np.square(unit) @ present.sum(axis=0))[seen] / present.sum(axis=1)[seen]
        return cls(
            float(levels.var(ddof=1) / levels.mean() ** 2), mean_square_correlation(unit, df), genes, df
        )

    @property
    def error(self) -> float:
        """The pilot's."""
        return (max(self.scatter, 2 * self.mean_square_correlation) + 2 / self.genes) / self.df

    @property
    def inflated_error(self) -> float:
        """The same as Student's t has it, since so few samples misjudge their error too."""
        df = max(self.df, FEWEST_DF)
        return self.error * df / (df - 2)

    def unmodelled(self, settings: ExpressionModel) -> float:
        """An experiment's own, beyond what the simulated hidden factors and noisy samples give already."""
        if isinstance(settings.errors, UnevenErrors):
            return 0.0
        return max(self.scatter - 2 * self.mean_square_correlation, 0) / settings.sample_design.df


def mean_square_correlation(unit: np.ndarray, df: int) -> float:
    """Between genes, from their residuals scaled to length 1."""
    genes, gram = unit.shape[1], unit @ unit.T if len(unit) <= unit.shape[1] else unit.T @ unit
    sample = (np.square(gram).sum() - genes) / (genes * (genes - 1))
    # With df degrees of freedom, a squared sample correlation averages 1/df + ρ²·(df - 1)/(df + 2).
    return float(np.clip((sample - 1 / df) * (df + 2) / (df - 1), 0, 0.5))


@dataclass(frozen=True)
class NoiseUncertainty(Uncertainty):
    """With stated effects. `level` is None if the variances are stated too."""

    level: Level | None
    settled: float = 0.0  # the share of the pilot's error that the library takes away

    @property
    def log_sd_of_n(self) -> float:
        return math.sqrt(self.level.error * (1 - self.settled)) if self.level else 0.0

    def at(self, planned: PlannedExperiment, draw: Draw) -> PlannedExperiment:
        if not (level := self.level):
            return planned
        misjudged = -self.log_sd_of_n * special.stdtrit(max(level.df, FEWEST_DF), draw.rank)
        factor = math.exp(misjudged - math.sqrt(level.unmodelled(planned.settings)) * draw.error)
        return planned.under(planned.model.with_variances_times(factor))
