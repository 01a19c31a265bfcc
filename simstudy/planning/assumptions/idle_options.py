"""Options that can change nothing in a plan, each with the reason."""

from collections.abc import Collection, Iterator

from simstudy.planning.assumptions.assumptions import Assumptions
from simstudy.planning.question import Forecast


def idle_options(given: Collection[str], asked: Forecast, assumed: Assumptions) -> dict[str, str]:
    """Only options that were typed: a scenario file may hold keys for other questions too."""
    return {option: why for options, why in _idle(asked, assumed) for option in options if option in given}


def _idle(asked: Forecast, assumed: Assumptions) -> Iterator[tuple[tuple[str, ...], str]]:
    design = assumed.typical
    if asked.question.detectable:
        yield (
            ("fold_change", "effect", "effect_size", "share_change"),
            "--detectable looks for the effect.",
        )
    if not asked.seeks_size:
        yield ("max_n",), "it limits the search for n, and these sizes are given. Add --power to search."
    if not design.method.resamples:
        yield (
            ("resamples",),
            f"{design.method.name} does not resample. PT and maxT-P are among those that do.",
        )
    if design.design.has_one_size:
        slope = design.design.kind == "slope"
        yield (
            ("allocation",),
            "a slope has no groups." if slope else "each pair or subject is in every group.",
        )
    if not design.batches:
        yield ("batch_share",), "it takes two or more --batches."
    if design.tests_share:
        of_genes = ("discoveries", "assurance", "min_fold_change", "min_cpm", "umis_per_cell", "fewest_cells")
        yield (
            (*of_genes, "percent_differential", "genes_of_interest"),
            "it is about genes, and this is one test of the type's share.",
        )
    if not design.cells:
        yield ("cost_per_cell",), "this plan has no --cells."
    else:
        yield ("cost_per_million_reads",), "count the sequencing of single cells in --cost-per-cell."
    if (
        (design.like or assumed.pilot)
        and design.draws_counts
        and design.smallest_cpm <= 1
        and not design.cells
    ):
        yield ("min_cpm",), "the plan is for the genes with at least one read in a million already."
    if not design.draws_counts:
        yield ("cost_per_million_reads", "min_cpm"), "these are log-scale values, which have no reads."
