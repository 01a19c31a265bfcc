"""The linear model fitted again under each relabelling of any design, as matrix products.

The other terms are removed from the data once. A relabelling's statistic is then the correlation of what
is left with its own labels, less those same terms, which is all that a full fit would give.
"""

import numpy as np

from simstudy.procedures.design import Design
from simstudy.procedures.least_squares import ALIASED, Fit
from simstudy.procedures.options import Options
from simstudy.procedures.resampling.resampled_statistics import (
    NO_VARIANCE,
    Genes,
    Scores,
    Significance,
    bounded,
    tie_threshold,
)
from simstudy.procedures.resampling.resamples import Resamples
from simstudy.procedures.tests.t_statistics import Formula, extremeness

_EXACT = np.dtype(float)


class _NuisanceTerms:
    """The model without the groups, on the samples that each gene has: `present` is (samples, genes)."""

    def __init__(self, design: Design, present: np.ndarray) -> None:
        self.blocks, self.present = design.blocks, present
        sizes = self.blocks.sums(present)
        self.shares = 1 / np.where(sizes > 0, sizes, np.inf)
        self.basis: list[np.ndarray] = []
        for column in design.columns.T[: -design.tested]:
            left = self.removed_from(column[:, None] * present)
            squares = np.square(left).sum(axis=0)
            implied = squares <= ALIASED[_EXACT] * (column @ column)
            self.basis.append(left / np.sqrt(np.where(implied, np.inf, squares)))
        self.df = present.sum(axis=0) - (sizes > 0).sum(axis=0) - sum(axis.any(axis=0) for axis in self.basis)

    def removed_from(self, values: np.ndarray) -> np.ndarray:
        left = values - self.present * self.blocks.spread(self.blocks.sums(values) * self.shares)
        for axis in self.basis:
            left -= axis * (axis * left).sum(axis=0)
        return left

    def gram(self, labels: list[np.ndarray]) -> np.ndarray:
        """Products of the groups' labels once these terms are removed: (groups, groups, genes, resamples)."""
        gram = np.zeros((len(labels), len(labels), self.present.shape[1], labels[0].shape[1]))
        for group, members in enumerate(labels):
            gram[group, group] = self.present.T @ np.square(members)
        for block, share in enumerate(self.shares):
            inside = np.flatnonzero(self.blocks.levels == block)
            along = np.array(
                [(self.present[inside] * np.sqrt(share)).T @ members[inside] for members in labels]
            )
            gram -= along[:, None] * along
        for axis in self.basis:
            along = np.array([axis.T @ members for members in labels])
            gram -= along[:, None] * along
        return gram


def _correlations(products: list[np.ndarray], gram: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """With the labels, or with several the multiple correlation; and how many of them could be fitted."""
    gram, parts, fitted = gram.copy(), [], np.zeros(gram.shape[2:], int)
    for group, _ in enumerate(products):
        usable = gram[group, group] > ALIASED[_EXACT] * 100  # the labels' own sums of squares are about n
        scale = 1 / np.sqrt(np.where(usable, gram[group, group], np.inf))
        parts.append(products[group] * scale.astype(products[group].dtype))
        fitted += usable
        column = gram[group] * scale
        for later in range(group + 1, len(products)):
            products[later] -= parts[-1] * column[later].astype(parts[-1].dtype)
        gram -= column[:, None] * column
    return parts[0] if len(parts) == 1 else np.sqrt(sum(part * part for part in parts)), fitted


def relabelled_scores(
    design: Design,
    values: np.ndarray,
    resamples: Resamples,
    options: Options,
    dtype: np.dtype,
    statistic: tuple[Formula, Significance] | None = None,
) -> Scores:
    """Without a `statistic` the score is the correlation, which orders a gene's resamples as its t does."""
    missing = np.isnan(values)
    complete = not missing.any()
    present = np.ones((design.samples, 1)) if complete else (~missing).astype(float)
    nuisance = _NuisanceTerms(design, present)
    left = nuisance.removed_from(np.where(missing, 0.0, values))
    total = np.maximum(np.einsum("sg,sg->g", left, left), np.finfo(float).tiny)
    unit = (left / np.sqrt(total)).T

    def score(genes: Genes, data: np.ndarray, labels: list[np.ndarray], gram: np.ndarray) -> np.ndarray:
        correlation, fitted = _correlations([data[genes] @ members for members in labels], gram)
        if statistic is None:
            scores = extremeness(correlation, options.alternative, in_place=True)
        else:
            squares, (formula, significance) = total[genes, None], statistic
            residual = squares * np.maximum(1 - correlation**2, NO_VARIANCE[_EXACT])
            df = design.df if complete else np.maximum(nuisance.df[genes, None] - fitted, 1)
            fit = Fit(correlation * np.sqrt(squares), 1.0, (residual,), df)
            scores = bounded(significance(*formula(fit)), design.samples)
        return scores if fitted.all() else np.where(fitted > 0, scores, -1)

    precision = dtype if statistic is None else _EXACT
    data = np.ascontiguousarray(unit, precision)
    drawn = [np.ascontiguousarray(weights.T, precision) for weights in resamples.weights[-design.tested :]]
    shared_gram = nuisance.gram(drawn) if complete else None

    def resampled(genes: Genes) -> np.ndarray:
        gram = _NuisanceTerms(design, present[:, genes]).gram(drawn) if shared_gram is None else shared_gram
        return score(genes, data, drawn, gram)

    own = design.columns_under(design.labels.levels[None])
    actual = [column.T.astype(float) for column in own[-design.tested :]]
    observed = score(slice(None), unit, actual, nuisance.gram(actual))[:, 0]
    return Scores(tie_threshold(observed, precision, options), resampled, len(resamples), design.samples)
