"""Local false discovery rates: Efron's as the dissertation runs it, and as the locfdr package does."""

from dataclasses import dataclass

import numpy as np
from scipy import special

from simstudy.procedures.adjustments.z_density import Density, fit_density
from simstudy.procedures.design import Design
from simstudy.procedures.evidence import LEVEL_GUARD, Adjusted, Evidence, Region, Test
from simstudy.procedures.options import Options
from simstudy.procedures.order_statistics import count_at_most

_PEAK_WINDOW = 1.5
_LOCFDR_BINS, _LOCFDR_DF = 119, 7
_LOG_ROOT_TWO_PI = 0.5 * np.log(2 * np.pi)


@dataclass(frozen=True)
class EmpiricalNull:
    """One entry per replicate; where `failed`, the others mean nothing."""

    mean: np.ndarray
    sd: np.ndarray
    share: np.ndarray
    failed: np.ndarray

    def log_density(self, z: np.ndarray) -> np.ndarray:
        mean, sd = self.mean[:, None], self.sd[:, None]
        return -0.5 * ((z - mean) / sd) ** 2 - np.log(sd) - _LOG_ROOT_TWO_PI


def central_null(density: Density) -> EmpiricalNull:
    """The normal whose log matches a quadratic fitted to the log density around its peak."""
    centres, log_density = density.centres, density.at_centres
    peak = np.take_along_axis(centres, log_density.argmax(axis=-1)[:, None], axis=-1)
    offset = centres - peak
    near = np.abs(offset) <= _PEAK_WINDOW
    powers = np.stack([near, near * offset, near * offset**2], axis=1)
    enough = near.sum(axis=-1) >= 3
    gram = np.where(enough[:, None, None], powers @ powers.transpose(0, 2, 1), np.eye(3))
    _, linear, quadratic = np.linalg.solve(gram, powers @ log_density[..., None])[..., 0].T
    failed = ~(density.converged & enough & (quadratic < 0))
    quadratic = np.where(failed, -0.5, quadratic)
    mean = peak[:, 0] - linear / (2 * quadratic)
    return EmpiricalNull(mean, (-2 * quadratic) ** -0.5, np.ones_like(mean), failed)


def _efron_curve(evidence: Evidence) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """A grid of z, the log local fdr there, and the failed fits. It is linear between grid points."""
    density = fit_density(evidence.z, evidence.options.efron_bins, evidence.options.efron_df)
    null = central_null(density)
    log_fdr = null.log_density(density.grid) - density.log_density
    log_fdr[null.failed] = 0
    return density.grid, log_fdr, null.failed


def efron(evidence: Evidence) -> Adjusted:
    grid, log_fdr, failed = _efron_curve(evidence)
    return Adjusted(np.exp(np.minimum(_interpolate(evidence.z, grid, log_fdr), 0)), failed)


def efron_region(evidence: Evidence, levels: np.ndarray) -> Region:
    grid, log_fdr, failed = _efron_curve(evidence)
    log_levels = np.log(levels * LEVEL_GUARD)
    inside = log_fdr[:, None, :] <= log_levels[:, None]
    changes = inside.copy()  # beyond the last point counts as outside, which closes the last stretch
    changes[..., :-1] ^= inside[..., 1:]
    replicate, level, point = np.unravel_index(np.flatnonzero(changes), changes.shape)
    last = point == grid.shape[1] - 1
    after = np.where(last, point, point + 1)
    start, end = log_fdr[replicate, point], log_fdr[replicate, after]
    share = (log_levels[level] - start) / np.where(last, 1, end - start)
    z = grid[replicate, point] + share * (grid[replicate, after] - grid[replicate, point])
    sign = np.where(inside[replicate, level, point], 1, -1)
    return Region(replicate, level, np.where(last, np.inf, z), sign, failed)


def truncated_null(ordered: np.ndarray) -> EmpiricalNull:
    """The null by maximum likelihood on the central z-values: twice, to centre the window on it."""
    genes = ordered.shape[-1]
    half_width = 4.3 * np.exp(-0.26 * np.log10(genes))  # Efron's rule, in sds
    lower, mean, upper = np.quantile(ordered, [0.25, 0.5, 0.75], axis=-1)
    null = EmpiricalNull(
        mean, (upper - lower) / (2 * special.ndtri(0.75)), np.ones_like(mean), upper <= lower
    )
    sums = np.pad(np.cumsum([ordered, ordered**2], axis=-1), ((0, 0), (0, 0), (1, 0)))
    rows = np.arange(len(ordered))
    for _ in range(2):
        centre, radius = null.mean, half_width * null.sd
        first, last = (count_at_most(ordered, rows, centre + side * radius) for side in (-1, 1))
        with np.errstate(all="ignore"):
            average, square = (sums[:, rows, last] - sums[:, rows, first]) / (last - first)
            mean, sd, solved = _match_truncated_normal(
                (average - centre) / radius, (square - 2 * centre * average + centre**2) / radius**2
            )
            covered = special.ndtr((1 - mean) / sd) - special.ndtr((-1 - mean) / sd)
            failed = null.failed | ~solved | ~(covered > 0)
            null = EmpiricalNull(
                np.where(failed, 0, centre + radius * mean),
                np.where(failed, 1, radius * sd),
                np.where(failed, 1, (last - first) / genes / covered),
                failed,
            )
    return null


def _match_truncated_normal(first: np.ndarray, second: np.ndarray) -> tuple[np.ndarray, ...]:
    """Mean and sd of the normal that has these two moments on (-1, 1), and whether there is one."""
    nodes, weights = np.polynomial.legendre.leggauss(48)
    linear, quadratic = np.zeros_like(first), np.zeros_like(first)
    for _ in range(20):  # Newton's method on a concave likelihood
        mass = weights * np.exp(linear[:, None] * nodes + quadratic[:, None] * nodes**2)
        m1, m2, m3, m4 = ((mass * nodes**power).sum(axis=-1) / mass.sum(axis=-1) for power in (1, 2, 3, 4))
        v11, v12, v22 = m2 - m1**2, m3 - m1 * m2, m4 - m2**2
        gap1, gap2, determinant = first - m1, second - m2, v11 * v22 - v12**2
        linear = linear + (v22 * gap1 - v12 * gap2) / determinant
        quadratic = quadratic + (v11 * gap2 - v12 * gap1) / determinant
    solved = (np.abs(gap1) + np.abs(gap2) < 1e-8) & (quadratic < 0)
    return -linear / (2 * quadratic), (-2 * quadratic) ** -0.5, solved


def locfdr(evidence: Evidence) -> Adjusted:
    z = evidence.signed_z
    ordered = np.sort(z, axis=-1)
    density, null = fit_density(ordered, _LOCFDR_BINS, _LOCFDR_DF), truncated_null(ordered)
    centres, log_null = density.centres, null.log_density(density.centres)
    log_null += (special.logsumexp(density.at_centres, axis=-1) - special.logsumexp(log_null, axis=-1))[
        :, None
    ]
    fdr = np.exp(np.minimum(np.log(null.share)[:, None] + log_null - density.at_centres, 0))

    # The fdr is 1 within one sd of the null's mean, and out to the last 1 on either side of it.
    mean, certain = null.mean[:, None], fdr == 1
    fdr[np.where(centres <= mean, certain.cumsum(axis=-1), certain[:, ::-1].cumsum(axis=-1)[:, ::-1]) > 0] = 1
    fdr[np.abs(centres - mean) <= null.sd[:, None]] = 1
    failed = null.failed | ~density.converged
    fdr[failed] = 1
    values = _interpolate(z, centres, fdr)
    if evidence.options.alternative != "two_sided":
        values[z < mean if evidence.options.alternative == "greater" else z > mean] = 1
    return Adjusted(values, failed)


def _interpolate(z: np.ndarray, grid: np.ndarray, curve: np.ndarray) -> np.ndarray:
    return np.array([np.interp(*row) for row in zip(z, grid, curve, strict=True)])


def _stepped_p_values(test: Test) -> str | None:
    if test.discrete:
        return (
            f"a local fdr fits a smooth density to z, but {test.name}'s p-values come in steps and pile up "
            "at their smallest value. Use TT, WT or MT."
        )
    return None


def locfdr_objection(test: Test, design: Design, options: Options) -> str | None:
    if design.tested > 1:
        return "locfdr needs the sign of each difference, and a test of several groups has none. Use BH."
    return _stepped_p_values(test)


def efron_objection(test: Test, design: Design, options: Options) -> str | None:
    if options.alternative != "two_sided":
        return (
            "Efron flags both tails of z, so with a one-sided test it would reject genes that moved "
            "the other way. Use locfdr."
        )
    return _stepped_p_values(test)
