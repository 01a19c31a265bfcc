"""Intervals for the effects of the top genes that allow for their having been chosen (Jeffries).

The pivot of the gene at a rank is (estimated - true difference) / standard error. Bootstraps of whole
samples within groups choose the top genes again each time, with the observed differences as the truth.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from scipy import special

from simstudy.procedures.least_squares import moments
from simstudy.procedures.resampling.resamples import tally_draws

METHODS = {
    "naive": "Student's interval, which ignores the selection",
    "basic": "the bootstrap interval that repeats the selection",
    "bias_corrected": "the bootstrap interval, shifted by the bias that a second bootstrap finds",
    "nested_percentile": "the bootstrap interval, with its levels calibrated by a second bootstrap",
}
NESTED_METHODS = ("bias_corrected", "nested_percentile")
_NO_VARIANCE = 1e-5  # of the observed squared standard error
_BLOCK = 60_000  # resampled statistics at a time, to stay in the processor's cache


@dataclass(frozen=True)
class Selection:
    top: int = 1
    by_absolute_t: bool = False
    resamples: int = 500
    inner_resamples: int = 250


@dataclass(frozen=True)
class TopGenes:
    """The chosen genes, and their pivots' bootstrap distributions with the rank on the last axis."""

    genes: np.ndarray
    difference: np.ndarray
    standard_error: np.ndarray
    df: np.ndarray
    sign: np.ndarray  # pivots are turned so that selection pushes them up
    pivots: np.ndarray  # (resamples, top)
    inner_mean: np.ndarray  # of the second-level pivots of each first-level bootstrap
    inner_share: np.ndarray  # of those that are at most the first-level pivot

    def _pivot_quantiles(self, method: str, shares: np.ndarray) -> np.ndarray:
        if method == "naive":
            return special.stdtrit(self.df, shares[:, None])
        if method == "nested_percentile":
            calibrated = np.quantile(self.inner_share, shares, axis=0)
            return np.stack(
                [np.quantile(*pair) for pair in zip(self.pivots.T, calibrated.T, strict=True)], axis=1
            )
        bias = self.inner_mean.mean(axis=0) - self.pivots.mean(axis=0) if method == "bias_corrected" else 0
        return np.quantile(self.pivots, shares, axis=0) - bias

    def _effects_at(self, method: str, shares: np.ndarray) -> np.ndarray:
        return self.difference - self.sign * self.standard_error * self._pivot_quantiles(method, shares)

    def interval(self, method: str, confidences: Sequence[float]) -> tuple[np.ndarray, np.ndarray]:
        """Lower and upper ends, each of shape (confidences, top)."""
        tail = (1 - np.array(confidences)) / 2
        ends = self._effects_at(method, tail), self._effects_at(method, 1 - tail)
        return np.minimum(*ends), np.maximum(*ends)

    def corrected(self, method: str) -> np.ndarray:
        """The estimate that is as likely to be too high as too low."""
        return self._effects_at(method, np.array([0.5]))[0]


def bootstrap_top_genes(
    control: np.ndarray,
    treatment: np.ndarray,
    methods: Sequence[str],
    selection: Selection,
    rng: np.random.Generator,
    progress: Callable[[float], None] | None = None,
) -> TopGenes:
    """From data of shape (samples, genes), in which NaN marks a missing value."""
    (n1, mean1, ss1), (n2, mean2, ss2) = moments(control), moments(treatment)
    difference, df = mean2 - mean1, np.broadcast_to(n1 + n2 - 2, mean1.shape)
    standard_error = np.sqrt((ss1 + ss2) / df * (1 / n1 + 1 / n2))
    t = difference / standard_error
    genes = np.argsort(-np.abs(t) if selection.by_absolute_t else -t, kind="stable")[: selection.top]
    sign = np.where(selection.by_absolute_t & (t[genes] < 0), -1.0, 1.0)

    # In units of each gene's standard error, float32 is ample.
    groups = [
        ((control - mean1) / standard_error).astype(np.float32),
        ((treatment - mean2) / standard_error + t).astype(np.float32),
    ]
    outer = [rng.integers(len(group), size=(selection.resamples, len(group))) for group in groups]
    pivots = inner_mean = inner_share = np.empty((0, selection.top))
    if set(methods) != {"naive"}:
        pivots = _pivots([group[None] for group in groups], [draws[None] for draws in outer], selection)[0]
    if set(methods) & set(NESTED_METHODS):
        inner_mean, inner_share = np.empty((2, *pivots.shape))
        step = max(1, _BLOCK // (selection.inner_resamples * control.shape[1]))
        for start in range(0, selection.resamples, step):
            rows = slice(start, start + step)
            samples = [group[draws[rows]] for group, draws in zip(groups, outer, strict=True)]
            draws = [
                rng.integers(
                    sample.shape[1],
                    size=(len(sample), selection.inner_resamples, sample.shape[1]),
                    dtype=np.int32,
                )
                for sample in samples
            ]
            inner = _pivots(samples, draws, selection)
            inner_mean[rows], inner_share[rows] = (
                inner.mean(axis=1),
                (inner <= pivots[rows, None]).mean(axis=1),
            )
            if progress:
                progress(min(1, (start + step) / selection.resamples))
    return TopGenes(
        genes, difference[genes], standard_error[genes], df[genes], sign, pivots, inner_mean, inner_share
    )


def _pivots(groups: list[np.ndarray], draws: list[np.ndarray], selection: Selection) -> np.ndarray:
    """From data (sets, samples, genes) and draws (sets, resamples, samples) to (sets, resamples, top)."""
    sets, resamples, genes = *draws[0].shape[:2], groups[0].shape[2]
    weights = [
        tally_draws(drawn.reshape(sets * resamples, -1), drawn.shape[2]).reshape(drawn.shape)
        for drawn in draws
    ]
    present = [~np.isnan(group) for group in groups]
    complete = all(flags.all() for flags in present)
    filled = [np.where(flags, group, 0) for flags, group in zip(present, groups, strict=True)]
    means = [
        group.sum(axis=1, keepdims=True) / np.maximum(flags.sum(axis=1, keepdims=True, dtype=np.float32), 1)
        for flags, group in zip(present, filled, strict=True)
    ]
    centred = [(group - mean) * flags for group, mean, flags in zip(filled, means, present, strict=True)]
    truth, squares = means[1] - means[0], np.square(np.concatenate(centred, axis=1))
    both, sizes = np.concatenate(weights, axis=2), [group.shape[1] for group in groups]

    pivots = np.empty((sets, resamples, selection.top))
    step = max(16, _BLOCK // (sets * genes))
    for start in range(0, resamples, step):
        rows = slice(start, start + step)
        n1, n2 = (
            sizes
            if complete
            else (drawn[:, rows] @ flags for drawn, flags in zip(weights, present, strict=True))
        )
        first, second = (drawn[:, rows] @ group for drawn, group in zip(weights, centred, strict=True))
        spread = both[:, rows] @ squares
        with np.errstate(all="ignore"):
            error = second / n2
            second *= error
            spread -= second
            np.divide(first, n1, out=second)
            error -= second
            first *= second
            spread -= first
            spread *= (1 / n1 + 1 / n2) / (n1 + n2 - 2)
        # A gene with no variance in a resample cannot be tested, and so is not chosen.
        if not (complete and spread.min() > _NO_VARIANCE):
            untestable = ~(spread > _NO_VARIANCE) | (n1 + n2 < 3)
            spread[untestable], error[untestable] = np.inf, 0
        standard_error = np.sqrt(spread, out=spread)
        t = np.add(error, truth, out=first)
        t /= standard_error
        pivots[:, rows] = _at_top_ranks(t, error, standard_error, selection)
    return pivots


def _at_top_ranks(
    t: np.ndarray, error: np.ndarray, standard_error: np.ndarray, selection: Selection
) -> np.ndarray:
    merit = np.abs(t) if selection.by_absolute_t else t
    starts = t.shape[-1] * np.arange(t.shape[0] * t.shape[1]).reshape(t.shape[:2])
    pivots = np.empty((*t.shape[:2], selection.top))
    for rank in range(selection.top):
        chosen = starts + merit.argmax(axis=-1)
        sign = np.sign(t.take(chosen)) if selection.by_absolute_t else 1
        pivots[..., rank] = sign * error.take(chosen) / standard_error.take(chosen)
        merit.put(chosen, -np.inf)
    return pivots
