"""Comparing a run of a bundled study with what its source prints."""

from collections.abc import Callable, Iterator

import pandas as pd

from simstudy.results.comparison import conclusions, tables
from simstudy.results.comparison.verdicts import Comparison
from simstudy.results.results import Results

_COMPARISONS: dict[str, tuple[Callable[[Results], Iterator[Comparison]], ...]] = {
    "appendix_f": (tables.quoted_powers, conclusions.error_rates, conclusions.max_t),
    "appendix_g": (
        tables.quoted_powers,
        conclusions.error_rates,
        conclusions.max_t,
        conclusions.fdr_procedures,
    ),
    "power_curves": (conclusions.number_of_genes, conclusions.sample_sizes),
    "appendix_a": (tables.resample_counts,),
    "appendix_b": (tables.rejection_rates,),
    "appendix_c": (tables.rejection_rates,),
    "appendix_d": (tables.correctness,),
    "selection_bias": (tables.selection_intervals,),
}


def compare_with_print(results: Results) -> pd.DataFrame:
    return pd.DataFrame([row for compare in _COMPARISONS[results.name] for row in compare(results)])
