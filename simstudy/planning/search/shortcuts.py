"""Where a plan may use sketches. Whatever is not named here is simulated in full."""

import math

from simstudy.model.distributions import UnevenErrors
from simstudy.planning.assumptions.planned import PlannedExperiment
from simstudy.planning.assumptions.uncertainty import Chance, Uncertainty
from simstudy.planning.question import Target
from simstudy.planning.search.approximation import Approximation, share_filtered
from simstudy.planning.search.rescaling import CRITICAL, Shortcut
from simstudy.studies.testing import TestingCell

_TESTS = {"TT", "MT", "Trend", "Voom", "NB"}
_DESIGNS = {"two_groups", "paired", "groups", "interaction", "slope"}
_KEYS = {
    *TestingCell.model_fields,
    *("genes", "percent_differential", "effect", "variance", "errors", "correlation", "hidden_factors"),
    *("design", "batches", "units", "counts", "cells", "missing"),
    *("allocation", "batch", "smallest_effect", "smallest_cpm"),
}
_MOST_GENES = 200_000  # since a plan keeps its sketches
_COUNT_KEYS = {"depth", "depth_cv", "abundance", "bcv"}

# A miniature has so many genes that count, of which it is to find so many, and so many null genes.
_COUNTED, _FOUND, _NULL = 400, 150, 1000
_COARSER_FOR_CELLS = 4  # few of their genes count, and their experiments differ far more than genes do
_NULL_FOR_EACH = 3  # differential gene, which TMM needs; and the most by which null genes are thinned further
_NOTICEABLY_FILTERED = 0.05
_DRIFT = 0.1


def shortcut(
    design: PlannedExperiment, uncertainty: Uncertainty, target: Target | None, *, only_means: bool
) -> Shortcut | None:
    """`only_means`: nothing will be said of how much the experiments differ."""
    truth = uncertainty.truths(design, [Chance(0.5, 0.0)])[0]
    if not _is_known(truth):
        return None
    differential, null = design.differential, design.genes - design.differential
    # A miniature's genes add to the scatter, which matters little beside what whole samples add.
    differ = truth.hidden_factors or isinstance(truth.errors, UnevenErrors)
    if _is_scalable(truth) and (only_means or differ):
        each = _thinning(design, target)
        further = 1 if _is_lopsided(truth) else min(null / differential / _NULL_FOR_EACH, _NULL_FOR_EACH)
        differential, null = round(differential / each), round(null / each)
        null = min(null, max(round(null / further), _NULL))
    return Shortcut(differential, null, _drift(truth))


def _is_known(truth: PlannedExperiment) -> bool:
    method = truth.method
    return (
        type(truth) is PlannedExperiment
        and bool(truth.counts or (isinstance(truth.errors, UnevenErrors) and truth.missing))
        and 0 < truth.differential < truth.genes <= _MOST_GENES
        and set(truth.identity()) <= _KEYS
        and (not truth.counts or set(truth.counts.identity()) <= _COUNT_KEYS)
        and truth.design.kind in _DESIGNS
        and method.test.name in _TESTS
        and method.adjustment.name in CRITICAL
        and not (method.test.code_digest or method.adjustment.code_digest)
    )


def _is_scalable(truth: PlannedExperiment) -> bool:
    """Whether fewer genes of the same kinds have the same power."""
    from_file = truth.counts and truth.counts.bcv.distribution == "file"
    return truth.method.adjustment.controls != "fwer" and not (truth.correlation or from_file)


def _thinning(design: PlannedExperiment, target: Target | None) -> float:
    """How many differential genes each that is drawn stands for."""
    counted = design.differential
    if design.smallest_effect or design.smallest_cpm:
        counted = Approximation([design]).targeted[0]
    found = (target.discoveries or target.goal * counted) if target else counted
    coarser = _COARSER_FOR_CELLS if design.cells else 1
    return max(
        min(
            coarser * counted / _COUNTED,
            coarser * found / _FOUND,
            (design.genes - design.differential) / _NULL,
        ),
        1,
    )


def _drift(truth: PlannedExperiment) -> float:
    confounded = truth.hidden_factors and truth.hidden_factors.confounding
    ignored = truth.batches and not truth.batches.adjust
    if confounded or ignored or truth.sample_design.tested > 1:
        return math.inf
    return _DRIFT if _is_lopsided(truth) else 0.0


def _is_lopsided(truth: PlannedExperiment) -> bool:
    """Whether more of the tested genes go one way, which biases normalisation. The filter favours rises."""
    return bool(truth.counts) and (
        truth.effect.direction != "both" or bool(truth.cells) or share_filtered(truth) > _NOTICEABLY_FILTERED
    )
