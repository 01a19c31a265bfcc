"""Options that can change nothing in a plan, each with the reason."""

from collections.abc import Collection, Iterator

from simstudy.planning.assumptions.assumptions import Assumptions
from simstudy.planning.question import Forecast


def idle_options(given: Collection[str], asked: Forecast, assumed: Assumptions) -> dict[str, str]:
    """Only options that were typed: a scenario file may hold keys for other questions too."""
    return {option: why for options, why in _idle(asked, assumed) for option in options if option in given}


def _idle(asked: Forecast, assumed: Assumptions) -> Iterator[tuple[tuple[str, ...], str]]:
    planned, model, settings = assumed.typical, assumed.typical.model, assumed.typical.settings
    effects = "fold_change", "effect", "effect_size", "share_change"
    if asked.question.detectable:
        yield effects, "--detectable looks for the effect."
    if not planned.states_effects:
        yield (*effects, "percent_differential"), "the model does not take `effect`, and chooses its own."
    if not asked.seeks_size:
        yield ("max_n",), "it limits the search for n, and these sizes are given. Add --power to search."
    if not planned.method.resamples:
        yield (
            ("resamples",),
            f"{planned.method.name} does not resample. PT and maxT-P are among those that do.",
        )
    if settings.design.has_one_size:
        repeated = settings.design.pair_correlation is not None
        yield (
            ("allocation",),
            "each pair or subject is in every group."
            if repeated
            else f"a {settings.design.kind} has no groups.",
        )
    if not settings.batches:
        yield ("batch_share",), "it takes two or more --batches."
    if "cells.umis" in model.unused_keys:
        of_genes = "discoveries", "assurance", "min_fold_change", "percent_differential", "genes_of_interest"
        yield (
            (*of_genes, "umis_per_cell", "fewest_cells"),
            "it is about genes, and this is one test of a share.",
        )
    if model.depth is None:
        yield ("cost_per_million_reads", "min_cpm"), "this model has no sequencing depth."
    elif (model.next_study or assumed.pilot) and planned.smallest_cpm <= 1 and not model.is_sparse:
        yield ("min_cpm",), "the plan is for the genes with at least one read in a million already."
    if model.cell_count:
        yield ("cost_per_million_reads",), "count the sequencing of single cells in --cost-per-cell."
    else:
        yield ("cost_per_cell",), "this plan has no --cells."
