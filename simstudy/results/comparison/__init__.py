"""Comparing a run with what its source prints."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Self

import pandas as pd

from simstudy.results.comparison.conclusions import CLAIMS
from simstudy.results.comparison.printed_table import PrintedTable, read_printed_table
from simstudy.results.comparison.verdicts import Comparison
from simstudy.results.results import Results
from simstudy.studies.loading import Scenario


@dataclass(frozen=True)
class Published:
    """A scenario's printed table, and for the dissertation's studies the claims of its text."""

    table: PrintedTable
    claims: Sequence[Callable[[Results], Iterator[Comparison]]]

    @classmethod
    def of(cls, scenario: Scenario, *, is_bundled: bool = False) -> Self:
        """A copy has no claims, since they need every cell of the original."""
        return cls(read_printed_table(scenario), CLAIMS.get(scenario.source, ()) if is_bundled else ())

    @property
    def cautions(self) -> list[str]:
        return self.table.cautions

    def added_to(self, results: Results) -> Results:
        rows = [*self.table.compare(results), *(row for claim in self.claims for row in claim(results))]
        comparison = pd.DataFrame(rows) if rows else None
        return replace(results, comparison=comparison, warnings=[*results.warnings, *self.cautions])
