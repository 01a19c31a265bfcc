"""`Analysis`, the result of `analyze`."""

from dataclasses import dataclass, field
from pathlib import Path

import pandas as pd


@dataclass(frozen=True, repr=False)
class Analysis:
    """The results of `analyze`.

    Attributes
    ----------
    table : DataFrame
        ``gene, difference, t`` and a column per procedure, in the input's row order. The difference
        (treatment minus control) and t are those of least squares under the design. With `all_groups`,
        ``F`` replaces ``t``. Voom and NB add ``Voom.difference`` and ``NB.difference``.
        Then come the input's ``symbol``, the ``mean`` log2 expression, and for each test its unadjusted
        p-value, standard error and interval, as ``MT.p, MT.se, MT.low, MT.high``.
        With `shares` the rows are cell types: ``cell_type``, each group's mean share as ``share.NAME``, and
        then the same, with differences in log2 odds.
    summary : DataFrame
        For each procedure: the genes ``tested``, and the ``discoveries``, ``up`` and ``down`` at `level`.
    top_genes : DataFrame or None
        On request, the top genes' effects and intervals, corrected for their selection.
    diagnostics : dict
        The lognormal of the variances with and without sampling noise, and the empirical null of z.
        Empty with `shares`.
    warnings : list of str
    files : list of Path
    read : list of str
        What was read and assumed: the genes, each group's samples, and the design.
    outliers : list of str
        Samples that lie far from the rest of their group.
    predictor : str or None
        The column whose slope was tested. A difference is then the change for one unit of it.
    """

    table: pd.DataFrame
    summary: pd.DataFrame
    level: float
    top_genes: pd.DataFrame | None
    diagnostics: dict[str, float]
    warnings: list[str]
    files: list[Path] = field(default_factory=list)
    read: list[str] = field(default_factory=list)
    outliers: list[str] = field(default_factory=list)
    predictor: str | None = None

    @property
    def shares(self) -> bool:
        return "cell_type" in self.table

    @property
    def noun(self) -> str:
        """What a row of the table is."""
        return "cell type" if self.shares else "gene"

    def __repr__(self) -> str:
        return f"<Analysis of {len(self.table):,} {self.noun}s: {', '.join(self.summary['procedure'])}>"
