"""The maxT and minP adjustments of Westfall and Young (1993), single-step and step-down."""

from dataclasses import dataclass

import numpy as np

from simstudy.procedures.evidence import Adjusted, Evidence, Scheme, Test
from simstudy.procedures.groups import Options
from simstudy.procedures.resampling.resampled_statistics import (
    Scores,
    blocks,
    general_scores,
    pooled_scores,
    ranked_scores,
)
from simstudy.procedures.resampling.resamples import SCHEME_NAMES, Resamples, draw_resamples, resampled_p
from simstudy.procedures.tests.probit_table import exact_probit, t_probit
from simstudy.procedures.tests.rank_tests import midranks, rank_sum
from simstudy.procedures.tests.t_statistics import Df, extremeness, pooled_formula, pooled_t, t_p_values


def resampled_maxima(scores: Scores) -> np.ndarray:
    maxima = np.full(scores.resamples, -np.inf, scores.threshold.dtype)
    for genes in blocks(scores):
        np.maximum(maxima, scores.resampled(genes).max(axis=0), out=maxima)
    return maxima


def single_step_counts(scores: Scores) -> np.ndarray:
    """For each gene, the number of resamples whose maximum over all genes reaches it."""
    if scores.screening is None:
        maxima = resampled_maxima(scores)
    else:  # float32 settles most resamples; those whose maximum is near some gene's value are redone
        maxima, ordered = resampled_maxima(scores.screening.rough()).astype(float), np.sort(scores.threshold)
        below, above = (np.searchsorted(ordered, maxima + side * scores.screening.error) for side in (-1, 1))
        if (doubtful := np.flatnonzero(below < above)).size:
            maxima[doubtful] = resampled_maxima(scores.screening.only(doubtful))
    return scores.resamples - np.searchsorted(np.sort(maxima), scores.threshold)


def step_down_counts(scores: Scores) -> np.ndarray:
    """The same with maxima over the genes that are no more significant, then made monotone."""
    order = np.argsort(scores.threshold)
    thresholds = scores.threshold[order]
    counts = np.empty(len(order), np.intp)
    running = np.full(scores.resamples, -np.inf, thresholds.dtype)
    for genes in blocks(scores):
        block, limits = scores.resampled(order[genes]), thresholds[genes]
        updated = np.maximum(running, block.max(axis=0))
        # Most resamples reach every gene of a block or none; only the rest need successive maxima.
        always = running >= limits[-1]
        doubtful = np.flatnonzero(~always & (updated >= limits[0]))
        successive = np.maximum(np.maximum.accumulate(block[:, doubtful], axis=0), running[doubtful])
        counts[genes] = np.count_nonzero(always) + (successive >= limits[:, None]).sum(axis=1)
        running = updated
    monotone = np.maximum.accumulate(counts[::-1])[::-1]
    counts[order] = monotone[np.searchsorted(thresholds, thresholds, side="right") - 1]  # ties share a value
    return counts


@dataclass(frozen=True)
class WestfallYoung:
    on_p_values: bool
    step_down: bool
    scheme: Scheme

    def adjust(self, evidence: Evidence) -> Adjusted:
        groups, options = evidence.groups, evidence.options
        values = np.empty(groups.difference.shape)
        for replicate in range(groups.replicates):
            control, treatment = groups.arrays(replicate)
            rng = groups.rng(f"resample {self.scheme}", replicate)
            resamples = draw_resamples(self.scheme, len(control), len(treatment), options, rng)
            scores = self._scores(evidence, replicate, control, treatment, resamples)
            counts = step_down_counts(scores) if self.step_down else single_step_counts(scores)
            values[replicate] = resampled_p(counts, len(resamples), resamples.exhaustive, options)
        return Adjusted(values)

    def _scores(
        self, evidence: Evidence, replicate: int, control: np.ndarray, treatment: np.ndarray, drawn: Resamples
    ) -> Scores:
        test, options = evidence.test, evidence.options
        if test.p_values is rank_sum:  # the pooled t of the ranks orders relabellings as the rank sum does
            control, treatment = np.split(midranks(np.concatenate([control, treatment])), [len(control)])
        is_pooled = test.statistic in (None, pooled_t)
        from_t_distribution = self.on_p_values and test.p_values is None

        def significance(t: np.ndarray, df: Df) -> np.ndarray:
            if not from_t_distribution:
                return extremeness(t, options.alternative)
            if evidence.fast:
                return -t_probit(t, df, evidence.statistic.df_range, options.alternative)
            return -exact_probit(t_p_values(t, df, options.alternative))

        if is_pooled and evidence.groups.complete:  # with one df for all genes, p orders them as t does
            scores = pooled_scores(control, treatment, drawn, options, evidence.resampling_dtype)
        else:
            formula = pooled_formula if is_pooled else evidence.statistic.formula(replicate)
            scores = general_scores(
                control, treatment, drawn, options, formula, significance, test.smallest_group
            )
        if self.on_p_values and not from_t_distribution:
            return ranked_scores(scores, drawn.exhaustive, options)
        return scores

    def objection(self, test: Test, options: Options) -> str | None:
        step = "sd" if self.step_down else ""
        if test.code_digest is not None:
            return "resampling recomputes the test on every resample, which only built-in tests support."
        if test.p_values is rank_sum and self.scheme != "P":
            return "the bootstraps centre each group, which destroys the ranks. Use the scheme P."
        if test.scheme and not self.on_p_values:
            return (
                f"maxT uses the t statistic and not {test.name}'s p-value. "
                f"Use maxT{step}-{self.scheme}, or {test.name}-minP{step}-{test.scheme}."
            )
        if test.scheme and test.scheme != self.scheme:
            return (
                f"{test.name} resamples by {SCHEME_NAMES[test.scheme]} and minP must use those same "
                f"resamples. Use {test.name}-minP{step}-{test.scheme}."
            )
        return None
