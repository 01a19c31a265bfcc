"""Wald and likelihood-ratio tests in a negative binomial model (Love, Huber and Anders 2014)."""

from dataclasses import replace

import numpy as np

from simstudy.procedures.counts.dispersions import shrunken_dispersions
from simstudy.procedures.counts.gene_slices import gene_slices
from simstudy.procedures.counts.quantile import quantile
from simstudy.procedures.counts.regression import Regression
from simstudy.procedures.data_sets import DataSets
from simstudy.procedures.design import Design
from simstudy.procedures.least_squares import fitted_values
from simstudy.procedures.tests.t_statistics import INFINITE_DF, TStatistic


def negative_binomial_name(design: Design) -> str | None:
    return "the negative binomial likelihood-ratio test" if design.tested > 1 else None


def negative_binomial(data: DataSets) -> TStatistic:
    """Wald's z, or the root of the likelihood ratio's chi-square: a t with infinite degrees of freedom."""
    assert data.reads is not None
    counts = np.rint(data.reads.counts)
    factors = size_factors(counts, data.reads.library_sizes).astype(counts.dtype)
    model = Regression(data.design, counts, factors[:, None])
    dispersions, log_rates = shrunken_dispersions(model)
    model.refine(log_rates, dispersions)
    fit, difference = model.estimates(log_rates, dispersions)
    if data.design.tested == 1:
        t = fit.estimate / np.sqrt(fit.unscaled)
    else:
        t = np.sqrt(np.maximum(_likelihood_ratio(model, log_rates, dispersions), 0))
    return TStatistic(
        t[None],
        INFINITE_DF,
        (INFINITE_DF, INFINITE_DF),
        tested=data.design.tested,
        difference=difference[None] / np.log(2),
        standard_error=lambda: np.sqrt(fit.unscaled)[None] / np.log(2),
    )


def size_factors(counts: np.ndarray, library_sizes: np.ndarray) -> np.ndarray:
    """Median ratios to geometric means (Anders and Huber 2010), or TMM's if each gene has a zero."""
    logs = counts.compress(counts.min(axis=0) > 0, axis=1)
    if not logs.size:
        return library_sizes / np.exp(np.log(library_sizes).mean())
    np.log(logs, out=logs)
    logs -= logs.mean(axis=0)
    return np.exp([quantile(sample, 0.5) for sample in logs])


def _likelihood_ratio(model: Regression, log_rates: np.ndarray, dispersions: np.ndarray) -> np.ndarray:
    null = replace(model, design=model.design.untested)
    null_log_rates = fitted_values(null.design, log_rates)
    null.refine(null_log_rates, dispersions)
    ratios = np.empty_like(dispersions)
    for part, *arrays in gene_slices(model.design, model.counts, log_rates, null_log_rates, 1 / dispersions):
        counts, full, reduced, shape = (array.astype(float) for array in arrays)  # large terms cancel
        totals = (np.exp(full) * model.size_factors + shape) / (np.exp(reduced) * model.size_factors + shape)
        ratios[part] = 2 * (counts * (full - reduced) - (counts + shape) * np.log(totals)).sum(axis=0)
    return ratios
