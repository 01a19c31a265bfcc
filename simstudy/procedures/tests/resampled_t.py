"""The least-squares t or F against each gene's own resamples: PT, BW and BA."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from simstudy.procedures.design import Design
from simstudy.procedures.evidence import Evidence, Scheme
from simstudy.procedures.resampling.relabelled_fits import relabelled_scores
from simstudy.procedures.resampling.resampled_statistics import Genes, Scores, marginal_counts
from simstudy.procedures.resampling.resamples import Resamples, draw_resamples, resampled_p, scheme_objection
from simstudy.procedures.resampling.single_gene_resamples import one_gene_p
from simstudy.procedures.resampling.two_group_statistics import pooled_scores


@dataclass(frozen=True)
class ResampledT:
    scheme: Scheme

    def __call__(self, evidence: Evidence) -> np.ndarray:
        data, options = evidence.data, evidence.options
        if data.genes == 1 and evidence.fast and not data.design.features:
            return one_gene_p(data, self.scheme, options)[:, None]
        p = np.empty(data.shape)
        for replicate in range(data.replicates):
            for genes, design, values in complete_subsets(data.design, data.values(replicate)):
                resamples = draw_resamples(
                    self.scheme, design, options, data.rng(f"resample {self.scheme}", replicate)
                )
                counts = marginal_counts(
                    least_squares_scores(design, values, resamples, evidence), evidence.progress
                )
                p[replicate, genes] = resampled_p(counts, len(resamples), resamples.exhaustive, options)
        return p

    def objection(self, design: Design) -> str | None:
        return scheme_objection(self.scheme, design)


def least_squares_scores(
    design: Design, values: np.ndarray, resamples: Resamples, evidence: Evidence
) -> Scores:
    """Two groups must be complete. Their closed form also serves the bootstraps."""
    if design.features:
        return relabelled_scores(design, values, resamples, evidence.options, evidence.resampling_dtype)
    control, treatment = design.split(values)
    return pooled_scores(control, treatment, resamples, evidence.options, evidence.resampling_dtype)


def complete_subsets(design: Design, values: np.ndarray) -> Iterator[tuple[Genes, Design, np.ndarray]]:
    """Of two groups, genes that have the same sizes, with their missing values squeezed out."""
    if design.features or not np.isnan(values).any():
        yield slice(None), design, values
        return
    groups = design.split(values)
    sizes = np.stack([(~np.isnan(group)).sum(axis=0) for group in groups], axis=1)
    control, treatment = (
        np.take_along_axis(group, np.argsort(np.isnan(group), axis=0, kind="stable"), axis=0)
        for group in groups
    )
    for n1, n2 in np.unique(sizes, axis=0).tolist():
        genes = np.flatnonzero((sizes == (n1, n2)).all(axis=1))
        yield genes, Design.of_groups(n1, n2), np.concatenate([control[:n1, genes], treatment[:n2, genes]])
