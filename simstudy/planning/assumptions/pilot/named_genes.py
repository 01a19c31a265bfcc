"""What a pilot shows of single genes. A few samples say little of one variance, so each is a posterior."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from scipy import special

from simstudy.errors import InputError, blaming
from simstudy.model.designs.settings import Units
from simstudy.model.distributions import with_tail
from simstudy.model.fitting.counting import OFFSET, log_count_variances
from simstudy.model.fitting.profile import expressed_genes, median_counts, rounded, variance_of_cells
from simstudy.model.gene_settings import MOST_GENES
from simstudy.planning.assumptions.pilot.noise.fit import PilotNoise
from simstudy.procedures.counts.tmm import tmm_factors
from simstudy.procedures.least_squares import solve_present
from simstudy.readers.experiments.gene_list import find_genes
from simstudy.readers.names import listing
from simstudy.scenario.tree import from_python

_LOG_STEPS = np.linspace(-4, 4, 161)  # of a gene's variation, about the median gene's


@dataclass(frozen=True)
class NamedGenes:
    names: list[str]  # as the pilot has them
    not_found: list[str]
    settings: dict[str, Any]  # a scenario's `genes_of_interest`


@blaming("genes_of_interest")
def fit_named_genes(noise: PilotNoise, given: str | Path | Sequence[str]) -> NamedGenes:
    experiment, design, keys = noise.experiment, noise.experiment.design, noise.settings()
    found = find_genes(given, experiment)
    rows = list(dict.fromkeys(row for each in found.values() for row in each))
    if not 0 < len(rows) <= MOST_GENES:
        raise InputError(
            f"genes_of_interest must name from 1 to {MOST_GENES:,} genes of the pilot, such as "
            f"{listing(experiment.genes, 2)}; of {listing(found, 3) or 'no names'} it has {len(rows):,}."
        )
    values, grid = experiment.values[:, rows].astype(float), noise.variation * np.exp(_LOG_STEPS)
    within, settings = np.hypot(grid * _unexplained(keys) ** 0.5, variance_of_cells(keys) ** 0.5), {}
    if experiment.counts:
        expressed = experiment.values[:, expressed_genes(experiment.values)]
        totals = expressed.sum(axis=1)
        sizes, bcv = (totals * tmm_factors(expressed, totals) / totals.mean())[:, None], keys["counts"]["bcv"]
        abundance = median_counts(values, sizes) / median_counts(expressed, sizes).mean()
        solution = solve_present(design, (logs := np.log(values + OFFSET)) - np.log(sizes))
        expected = log_count_variances(logs - solution.residuals, within.clip(max=5))
        centres = np.interp(np.log(abundance + 1e-12), np.log(bcv["at"]), np.log(bcv["median"]))
        prior = _log_prior(np.log(grid) - centres[:, None], bcv["log_sd"], bcv["tail"])
        prior[abundance == 0] += np.log(expected[abundance == 0]) * design.df / 2  # no reads, no evidence
        settings["abundance"] = rounded(abundance)
    else:
        solution, expected, variance = solve_present(design, values), within**2, keys["variance"]
        prior = _log_prior(np.log(grid / noise.variation), variance["log_sd"] / 2, variance["tail"] / 2)
        grid = grid * math.exp(variance["log_mean"] / 2) / noise.variation  # the controls' own
        if "missing" in keys:
            settings["missing"] = np.isnan(values).mean(axis=0).round(3).tolist()
    squares, df = np.nan_to_num(solution.fit.residual)[:, None], np.asarray(solution.fit.df)[:, None]
    weights = special.softmax(prior - (df * np.log(expected) + squares / expected) / 2, axis=1)
    mean = weights @ np.log(grid)
    log_sd = np.sqrt(np.maximum(weights @ np.log(grid) ** 2 - mean**2, 0))
    settings |= {"variation": rounded(np.exp(mean)), "log_sd": log_sd.round(2).tolist()}
    names = [experiment.genes[row] for row in rows]
    return NamedGenes(names, [name for name, each in found.items() if not each], settings)


def _unexplained(keys: dict[str, Any]) -> float:
    """The share of a sample's variance that the pilot's design leaves in its residuals."""
    subject, units = keys.get("design", {}).get("correlation", 0), keys.get("units")
    merged = Units.model_validate(from_python(units)).variance_of_mean if units else 1
    return (1 - subject) * merged * (1 - keys.get("batches", {}).get("variance_share", 0))


def _log_prior(logs: np.ndarray, sd: float, tail: float) -> np.ndarray:
    """Of a gene's log variation about its centre, which is `with_tail` of a normal deviate."""
    z, sd = np.linspace(-40, 40, 1601), max(sd, 0.05)
    deviates = np.interp(logs, with_tail(z, sd, tail), z)
    return -(deviates**2) / 2 - np.log(sd + 2 * tail * np.maximum(deviates, 0))
