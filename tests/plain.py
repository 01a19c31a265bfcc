"""Plain, slow versions of the fast paths: every array is drawn, and every statistic comes from SciPy."""

import functools

import numpy as np
from scipy import interpolate, stats

from simstudy.procedures.data_sets import DataSets
from simstudy.procedures.design import Design
from simstudy.procedures.evidence import Evidence
from simstudy.procedures.options import Options
from simstudy.procedures.registry import find_procedure


def seeded(purpose, replicate):
    return np.random.default_rng([len(purpose), ord(purpose[-1]), replicate])


def two_groups(control, treatment, source=seeded):
    """A batch, from groups of shape (replicates, samples, genes)."""
    design = Design.of_groups(control.shape[1], treatment.shape[1])
    return DataSets.of(design, np.concatenate([control, treatment], axis=1), source)


def apply(name, control, treatment, *, fast=False, source=seeded, **options):
    """One procedure of the package on one data set of shape (arrays, genes)."""
    procedure = find_procedure(name)
    groups, chosen = two_groups(control[None], treatment[None], source), procedure.options(Options(**options))
    return procedure.adjustment.adjust(Evidence(procedure.test, groups, chosen, fast)).values[0]


def experiment(rng, genes, differential, n1, n2, *, rho=0.0, factors=None, redraw="differential", ratio=1.0):
    """The dissertation's model, literally. Half of the genes are in blocks of ten if `rho` is set."""
    truth = rng.permutation(genes) < differential
    first, second = np.exp(rng.normal(-1.365223, 1.057166, (2, genes)))
    second = ratio * np.where({"none": False, "differential": truth, "all": True}[redraw], second, first)
    errors = rng.standard_normal((n1 + n2, genes))
    if rho:
        root = np.linalg.cholesky(np.full((10, 10), rho) + (1 - rho) * np.eye(10))
        half = genes // 2
        errors[:, :half] = (errors[:, :half].reshape(n1 + n2, -1, 10) @ root.T).reshape(n1 + n2, half)
    if factors:
        count, share, confounding = factors
        loadings = rng.normal(0, np.sqrt(share / count), (count, genes))
        values = rng.standard_normal((n1 + n2, count)) + confounding * (np.arange(n1 + n2) >= n1)[:, None]
        errors = (values @ loadings + np.sqrt(1 - share) * errors) / np.sqrt(
            1 - share + (loadings**2).sum(axis=0)
        )
    effect = truth * rng.chisquare(10, genes) / 10
    return errors[:n1] * np.sqrt(first), errors[n1:] * np.sqrt(second) + effect, truth


@functools.cache
def natural_splines(df):
    return interpolate.CubicSpline(np.linspace(0, 1, df + 1), np.eye(df + 1), bc_type="natural")


def efron(p, bins=60, df=7):
    """The local fdr at each gene's own z, or None if the fit fails."""
    z = stats.norm.ppf(np.clip(p, 1e-300, 1 - 1e-9))
    counts, edges = np.histogram(z, bins)
    centres = (edges[1:] + edges[:-1]) / 2

    def spline(x):
        return natural_splines(df)((x - centres[0]) / (centres[-1] - centres[0]))

    basis, mean = spline(centres), counts + 0.1
    for _ in range(25):
        working, root = np.log(mean) + counts / mean - 1, np.sqrt(mean)
        coefficients = np.linalg.lstsq(basis * root[:, None], working * root)[0]
        before, mean = mean, np.exp(np.clip(basis @ coefficients, -36, 25))
        if np.abs(mean / before - 1).max() < 1e-9:
            break
    near = np.abs(centres - centres[mean.argmax()]) <= 1.5
    a2, a1, _ = np.polyfit(centres[near], np.log(mean[near]), 2)
    if a2 >= 0:
        return None
    density = np.exp(spline(z) @ coefficients) / (len(z) * (edges[1] - edges[0]))
    return np.minimum(stats.norm.pdf(z, -a1 / (2 * a2), (-2 * a2) ** -0.5) / density, 1)


def p_values(test, control, treatment, alternative="two-sided"):
    return stats.ttest_ind(treatment, control, equal_var=test == "TT", alternative=alternative).pvalue


def adjusted(name, p):
    """Along the last axis."""
    if name == "Efron":
        return np.apply_along_axis(
            lambda row: np.ones_like(row) if (fdr := efron(row)) is None else fdr, -1, p
        )
    if name == "BH":
        return stats.false_discovery_control(p, axis=-1)
    return {"": p, "Bonf": np.minimum(p * p.shape[-1], 1)}[name]


def resampled_data(control, treatment, resamples):
    """Each resample's two groups, by repeating whole arrays as the weights say."""
    if resamples.scheme != "P":
        control, treatment = control - np.nanmean(control, axis=0), treatment - np.nanmean(treatment, axis=0)
    pool = np.concatenate([control, treatment])
    for first, second in zip(*(weights.astype(int) for weights in resamples.weights), strict=True):
        yield np.repeat(pool, first, axis=0), np.repeat(pool, second, axis=0)


def westfall_young(observed, resampled, *, step_down, extra):
    """From significance scores, larger being more significant: (genes,) and (resamples, genes)."""
    order = np.argsort(-observed)
    values = np.empty(len(observed))
    for rank, gene in enumerate(order):
        maxima = resampled[:, order[rank:] if step_down else order].max(axis=1)
        values[gene] = (extra + np.sum(maxima >= observed[gene] - 1e-9 * abs(observed[gene]))) / (
            extra + len(resampled)
        )
    values[order] = np.maximum.accumulate(values[order])
    return values


def indicators(samples, terms):
    """An intercept, a column for each level of a term of whole numbers, and any other term as it is."""
    columns = [term[:, None] == np.unique(term) if term.dtype.kind == "i" else term for term in terms]
    return np.column_stack([np.ones(samples), *columns])


def nested_fits(values, others, tested):
    """The residual sums of squares and df of complete data, without and with the tested term."""
    for terms in (others, [*others, tested]):
        matrix = indicators(len(values), terms)
        fitted, _, rank, _ = np.linalg.lstsq(matrix, values, rcond=1e-9)
        yield np.square(values - matrix @ fitted).sum(axis=0), len(values) - rank


def f_test(values, others, tested):
    (without, more_df), (residual, df) = nested_fits(values, others, tested)
    return stats.f.sf((without - residual) / (more_df - df) / (residual / df), more_df - df, df)
