"""The maxT and minP adjustments of Westfall and Young (1993), single-step and step-down."""

from dataclasses import dataclass

import numpy as np

from simstudy.procedures.design import Design
from simstudy.procedures.evidence import Adjusted, Evidence, Scheme, Test
from simstudy.procedures.options import Options
from simstudy.procedures.resampling.relabelled_fits import relabelled_scores
from simstudy.procedures.resampling.resampled_statistics import Progress, Scores, blocks, ranked_scores
from simstudy.procedures.resampling.resamples import (
    SCHEME_NAMES,
    Resamples,
    draw_resamples,
    resampled_p,
    scheme_objection,
)
from simstudy.procedures.resampling.two_group_statistics import general_scores
from simstudy.procedures.tests.probit_table import exact_probit, t_probit
from simstudy.procedures.tests.rank_tests import rank_scores, rank_test
from simstudy.procedures.tests.resampled_t import least_squares_scores
from simstudy.procedures.tests.t_statistics import (
    Df,
    Formula,
    extremeness,
    pooled_formula,
    pooled_t,
    t_p_values,
)


def resampled_maxima(scores: Scores, progress: Progress = None) -> np.ndarray:
    maxima = np.full(scores.resamples, -np.inf, scores.threshold.dtype)
    for genes in blocks(scores, progress):
        np.maximum(maxima, scores.resampled(genes).max(axis=0), out=maxima)
    return maxima


def single_step_counts(scores: Scores, progress: Progress = None) -> np.ndarray:
    """For each gene, the number of resamples whose maximum over all genes reaches it."""
    if scores.screening is None:
        maxima = resampled_maxima(scores, progress)
    else:  # float32 settles most resamples; those whose maximum is near some gene's value are redone
        maxima, ordered = (
            resampled_maxima(scores.screening.rough(), progress).astype(float),
            np.sort(scores.threshold),
        )
        below, above = (np.searchsorted(ordered, maxima + side * scores.screening.error) for side in (-1, 1))
        if (doubtful := np.flatnonzero(below < above)).size:
            maxima[doubtful] = resampled_maxima(scores.screening.only(doubtful))
    return scores.resamples - np.searchsorted(np.sort(maxima), scores.threshold)


def step_down_counts(scores: Scores, progress: Progress = None) -> np.ndarray:
    """The same with maxima over the genes that are no more significant, then made monotone."""
    order = np.argsort(scores.threshold)
    thresholds = scores.threshold[order]
    counts = np.empty(len(order), np.intp)
    running = np.full(scores.resamples, -np.inf, thresholds.dtype)
    for genes in blocks(scores, progress):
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
        data, options = evidence.data, evidence.options
        values = np.empty(data.shape)
        for replicate in range(data.replicates):
            rng = data.rng(f"resample {self.scheme}", replicate)
            resamples = draw_resamples(self.scheme, data.design, options, rng)
            count = step_down_counts if self.step_down else single_step_counts
            counts = count(self._scores(evidence, replicate, resamples), evidence.progress)
            values[replicate] = resampled_p(counts, len(resamples), resamples.exhaustive, options)
        return Adjusted(values)

    def _scores(self, evidence: Evidence, replicate: int, drawn: Resamples) -> Scores:
        test, options, design = evidence.test, evidence.options, evidence.data.design
        values = evidence.data.values(replicate)
        if test.p_values is rank_test:  # the t of the ranks orders relabellings as the rank test does
            values = rank_scores(design, values)
        is_pooled = test.statistic in (None, pooled_t)
        from_t_distribution = self.on_p_values and test.statistic is not None

        def significance(t: np.ndarray, df: Df) -> np.ndarray:
            if not from_t_distribution:
                return extremeness(t, options.alternative)
            if evidence.fast:
                return -t_probit(t, df, evidence.statistic.df_range, options.alternative, design.tested)
            return -exact_probit(t_p_values(t, df, options.alternative, design.tested))

        if is_pooled and not np.isnan(values).any():  # with one df for all genes, p orders them as t does
            scores = least_squares_scores(design, values, drawn, evidence)
        else:
            formula: Formula = pooled_formula
            if not is_pooled:
                assert evidence.statistic.formula is not None
                formula = evidence.statistic.formula(replicate)
            if design.features:
                scores = relabelled_scores(
                    design, values, drawn, options, np.dtype(float), (formula, significance)
                )
            else:
                control, treatment = design.split(values)
                scores = general_scores(
                    control, treatment, drawn, options, formula, significance, 1 + test.own_variances
                )
        if self.on_p_values and not from_t_distribution:
            return ranked_scores(scores, drawn.exhaustive, options)
        return scores

    def objection(self, test: Test, design: Design, options: Options) -> str | None:
        step = "sd" if self.step_down else ""
        if test.code_digest is not None:
            return "resampling recomputes the test on every resample, which only built-in tests support."
        if not test.repeatable or (test.own_variances and design.features):
            return (
                f"resampling recomputes the test on every resample, which {test.name} does not support here. "
                f"Use MT-maxT{step}-P, or {test.name}-Holm."
            )
        if reason := scheme_objection(self.scheme, design):
            return reason
        if test.p_values is rank_test and self.scheme != "P":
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
