"""The top genes of a real experiment, with their effects corrected for their selection."""

from dataclasses import replace

import numpy as np
import pandas as pd

from simstudy.analysis.data_set import DataSet
from simstudy.execution.runner import Progress
from simstudy.model.streams import Streams
from simstudy.procedures.registry import find_procedure
from simstudy.procedures.resampling.top_gene_intervals import Selection, bootstrap_top_genes


def corrected_top_genes(
    genes: list[str],
    data: DataSet,
    selection: Selection,
    method: str,
    confidence: float,
    streams: Streams,
    progress: Progress | None,
) -> pd.DataFrame:
    testable, evidence = data.evidence(find_procedure("TT"))
    tested = np.flatnonzero(data.kept)[testable]
    control, treatment = evidence.data.design.split(evidence.data.values(0))
    top = bootstrap_top_genes(
        control,
        treatment,
        [method],
        replace(selection, top=min(selection.top, len(tested))),
        streams.generator("top genes"),
        (lambda done: progress("top genes", done)) if progress else None,
    )
    (low,), (high,) = top.interval(method, [confidence])
    (naive_low,), (naive_high,) = top.interval("naive", [confidence])
    return pd.DataFrame(
        {
            "rank": np.arange(1, len(top.genes) + 1),
            "gene": [genes[index] for index in tested[top.genes]],
            "t": top.difference / top.standard_error,
            "difference": top.difference,
            "corrected": top.corrected(method),
            "low": low,
            "high": high,
            "naive_low": naive_low,
            "naive_high": naive_high,
            "method": method,
            "confidence": confidence,
        }
    )
