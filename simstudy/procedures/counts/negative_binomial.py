"""A negative binomial model of each gene, with shrunken dispersions (Love, Huber and Anders 2014)."""

import numpy as np
from scipy import special

from simstudy.procedures.data_sets import DataSets
from simstudy.procedures.design import Design
from simstudy.procedures.least_squares import Solution, log_determinant, solve
from simstudy.procedures.tests.t_statistics import ENDLESS_DF, TStatistic


def negative_binomial_name(design: Design) -> str | None:
    return "the negative binomial likelihood-ratio test" if design.tested > 1 else None


def _glm(
    design: Design, counts: np.ndarray, sizes: np.ndarray, dispersion: np.ndarray
) -> tuple[Solution, np.ndarray]:
    working = np.log(counts / sizes + 0.1)
    solution = solve(design, working)
    for _ in range(12):
        means = np.maximum(np.exp(working - solution.residuals) * sizes, 0.5)
        working = np.log(means / sizes) + counts / means - 1
        solution = solve(design, working, means / (1 + dispersion * means))
    return solution, means


def negative_binomial(data: DataSets) -> TStatistic:
    assert data.reads is not None
    design, counts = data.design, np.rint(data.reads.counts.astype(float))
    sizes = (data.reads.library_sizes / data.reads.library_sizes.mean())[:, None]
    means = _glm(design, counts, sizes, np.full(data.genes, 0.1))[1]
    grid = np.linspace(-9, 2.3, 30)

    def likelihood(r: float) -> np.ndarray:
        terms = special.gammaln(counts + r) - special.gammaln(r) - (counts + r) * np.log(means + r)
        return (terms + r * np.log(r)).sum(axis=0) - log_determinant(design, 1 / (1 / means + 1 / r)) / 2

    profile = np.array([likelihood(r) for r in np.exp(-grid)])
    centre = np.median(grid[profile.argmax(axis=0)])
    dispersion = np.exp(grid[(profile - (grid[:, None] - centre) ** 2 / 2).argmax(axis=0)])
    solution = _glm(design, counts, sizes, dispersion)[0]
    t = solution.fit.estimate / np.sqrt(solution.fit.unscaled)
    difference = solution.difference[None] / np.log(2)
    return TStatistic(t[None], ENDLESS_DF, (ENDLESS_DF, ENDLESS_DF), None, design.tested, difference)
