"""The genes of an analysis as its report shows them: a volcano plot, and a table to search."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from simstudy.analysis.gene_table import difference_for
from simstudy.analysis.result import Analysis
from simstudy.presentation.page import rounded
from simstudy.procedures.evidence import LEVEL_GUARD
from simstudy.procedures.registry import Procedure

LISTED_GENES = 5_000
_GRID = 250  # squares along each axis; one is about the size of a dot


@dataclass(frozen=True)
class Volcano:
    """Each gene under the first procedure, in the input's order."""

    genes: list[str]  # by symbol, where there is one
    difference: np.ndarray
    p: np.ndarray  # unadjusted
    found: np.ndarray
    signed: bool  # with more than two groups, a difference has no direction
    test: str
    found_by: str
    contrast: str

    @classmethod
    def of(cls, analysis: Analysis, procedure: Procedure, contrast: str) -> "Volcano":
        table = analysis.table
        return cls(
            [
                symbol or gene
                for gene, symbol in zip(table["gene"], table.get("symbol", table["gene"]), strict=True)
            ],
            difference_for(table, procedure).to_numpy(),
            table[f"{procedure.test.name}.p"].to_numpy(),
            table[procedure.name].to_numpy() <= analysis.level * LEVEL_GUARD,
            "up" in analysis.summary,
            procedure.test.name,
            f"{procedure.name} at {analysis.level:g}",
            contrast,
        )

    @property
    def height(self) -> np.ndarray:
        return -np.log10(np.maximum(self.p, 1e-300))

    @property
    def kinds(self) -> np.ndarray:
        return np.where(self.found, np.where(self.difference < 0, "down", "up"), "other")

    def legend(self) -> dict[str, str]:
        """By kind."""
        up, down = ((self.kinds == kind).sum() for kind in ("up", "down"))
        found = {"down": f"{down:,} down", "up": f"{up:,} up"} if self.signed else {"up": f"{up:,} found"}
        return found | {"other": f"not found by {self.found_by}"}

    def strongest_first(self) -> np.ndarray:
        """Resampled p-values tie, and the larger difference then leads. Untested genes come last."""
        return np.lexsort((-np.abs(self.difference), self.p))

    def without_overlaps(self, genes: np.ndarray) -> np.ndarray:
        """Of the genes of one kind that share a spot in the plot, the first."""
        places = np.column_stack([self.difference, self.height])
        genes = genes[np.isfinite(places[genes]).all(axis=1)]
        if not len(genes):
            return genes
        spans = np.ptp(places[np.isfinite(places).all(axis=1)], axis=0)
        squares = np.floor(places[genes] / np.where(spans > 0, spans, 1) * _GRID)
        _, first = np.unique(np.column_stack([squares, self.found[genes]]), axis=0, return_index=True)
        return genes[np.sort(first)]


def gene_rows(analysis: Analysis, volcano: Volcano) -> pd.DataFrame:
    """The columns that a reader wants first, first."""
    table = analysis.table
    columns = {"gene": volcano.genes, "difference": volcano.difference, "p-value": volcano.p}
    columns |= {name: table[name] for name in analysis.summary["procedure"]}
    return pd.DataFrame(columns | ({"id": table["gene"]} if "symbol" in table else {}))


def volcano_data(analysis: Analysis, volcano: Volcano, table_name: str) -> dict[str, Any]:
    """What report.js draws."""
    order, kinds = volcano.strongest_first(), volcano.kinds.tolist()
    listed, others = order[:LISTED_GENES], order[LISTED_GENES:]
    drawn = np.concatenate([listed, volcano.without_overlaps(others)])
    rows = gene_rows(analysis, volcano).iloc[drawn]
    thinned = " Where weaker genes would cover each other, one is drawn." * (len(others) > 0)
    return {
        "header": list(rows.columns),
        "genes": [
            [kinds[gene], *(cell if isinstance(cell, str) else rounded(cell) for cell in cells)]
            for gene, *cells in rows.itertuples(name=None)
        ],
        "listed": len(listed),
        "total": len(order),
        "kinds": list(volcano.legend().items()),
        "x": f"log2 difference, {volcano.contrast}",
        "y": f"−log10 p of {volcano.test}",
        "note": f"Each dot is a gene: point at it, or tap it, for its name.{thinned}",
        "file": table_name,
    }
