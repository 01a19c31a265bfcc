"""The pooled t against each gene's own resamples: PT, BW and BA."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from simstudy.procedures.evidence import Evidence, Scheme
from simstudy.procedures.resampling.resampled_statistics import Genes, marginal_counts, pooled_scores
from simstudy.procedures.resampling.resamples import draw_resamples, resampled_p
from simstudy.procedures.resampling.single_gene_resamples import one_gene_p


@dataclass(frozen=True)
class ResampledT:
    scheme: Scheme

    def __call__(self, evidence: Evidence) -> np.ndarray:
        groups, options = evidence.groups, evidence.options
        if groups.genes == 1 and evidence.fast:
            return one_gene_p(groups, self.scheme, options)[:, None]
        p = np.empty(groups.difference.shape)
        for replicate in range(groups.replicates):
            for genes, control, treatment in complete_subsets(*groups.arrays(replicate)):
                rng = groups.rng(f"resample {self.scheme}", replicate)
                resamples = draw_resamples(self.scheme, len(control), len(treatment), options, rng)
                scores = pooled_scores(control, treatment, resamples, options, evidence.resampling_dtype)
                counts = marginal_counts(scores)
                p[replicate, genes] = resampled_p(counts, len(resamples), resamples.exhaustive, options)
        return p


def complete_subsets(
    control: np.ndarray, treatment: np.ndarray
) -> Iterator[tuple[Genes, np.ndarray, np.ndarray]]:
    """Genes that have the same group sizes, with their missing values squeezed out."""
    missing = np.isnan(control), np.isnan(treatment)
    if not (missing[0].any() or missing[1].any()):
        yield slice(None), control, treatment
        return
    control, treatment = (
        np.take_along_axis(values, np.argsort(absent, axis=0, kind="stable"), axis=0)
        for values, absent in zip((control, treatment), missing, strict=True)
    )
    sizes = np.stack([(~absent).sum(axis=0) for absent in missing], axis=1)
    for n1, n2 in np.unique(sizes, axis=0):
        genes = np.flatnonzero((sizes == (n1, n2)).all(axis=1))
        yield genes, control[:n1, genes], treatment[:n2, genes]
