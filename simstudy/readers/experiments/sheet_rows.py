"""The sample sheet's further columns, for the samples that an analysis uses."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from simstudy.errors import quoted, suggestion
from simstudy.readers.experiments.groups import Grouping, check_case
from simstudy.readers.experiments.request import Request
from simstudy.readers.names import columns_called, listing, natural_order, tidy


@dataclass(frozen=True)
class SheetRows:
    """The chosen samples, in the design's order."""

    grouping: Grouping
    samples: list[str]  # as the sheet names them
    group: np.ndarray
    group_names: list[str]
    request: Request
    grouped_by: str = "group"  # or the heading of a column that takes its place

    def doubt(self, assumed: str, remedy: str) -> None:
        self.request.doubt(self.grouping.source, assumed, remedy)

    def split(self, given: str) -> tuple[str, str | None]:
        """``batch:factor`` as its two parts, unless that is a column's whole name."""
        name, _, suffix = given.rpartition(":")
        whole = columns_called(given, list(self.grouping.columns))
        return (given, None) if whole or not name else (name, tidy(suffix))

    def heading(self, name: str, option: str, used: Sequence[str] = ()) -> str:
        """The column that an option names, as the sheet spells it."""
        columns = list(self.grouping.columns)
        if not columns:
            raise self.grouping.error(
                f"{option} names a column of the sample sheet, but there is none besides the samples and "
                "their groups. Give --samples a sheet with such a column."
            )
        found = [columns[at] for at in columns_called(name, columns)]
        if not found:
            raise self.grouping.error(
                f"{option}: besides the samples and their groups there is no column {quoted(name)}. "
                f"{suggestion(name, columns)}"
            )
        if found[0] in used:
            raise self.grouping.error(f"the column {quoted(found[0])} is named twice. Give it one role.")
        return found[0]

    def column(self, heading: str) -> list[str]:
        return [self.grouping.columns[heading].get(sample, "") for sample in self.samples]

    def filled(self, heading: str) -> list[str]:
        texts = self.column(heading)
        if blank := [sample for sample, text in zip(self.samples, texts, strict=True) if not text]:
            raise self.grouping.error(
                f"the column {quoted(heading)} is blank for {listing(blank)}. Fill it in, or clear the "
                f"{self.grouping.role} of such a sample to leave it out.",
                blank[0],
            )
        return texts

    def levels(self, heading: str) -> tuple[list[str], np.ndarray]:
        """The column's values in order, and each sample's position among them."""
        texts = self.filled(heading)
        names = sorted(set(texts), key=lambda name: (natural_order(name.casefold()), name))
        holder = dict(zip(texts, self.samples, strict=True))
        check_case(Counter(texts), f"the {quoted(heading)} values", self.grouping, self.request, holder)
        codes = {name: code for code, name in enumerate(names)}
        return names, np.array([codes[text] for text in texts])

    def two_levels(self, heading: str) -> tuple[list[str], np.ndarray]:
        """Those of an interaction's column."""
        levels, codes = self.levels(heading)
        if len(levels) != 2:
            raise self.grouping.error(
                f"--interaction needs a column with two levels, and {quoted(heading)} has {len(levels)}: "
                f"{listing(levels)}. To leave samples out, clear their group."
            )
        return levels, codes

    def crosstab(self, codes: np.ndarray) -> np.ndarray:
        """How many samples each level has in each group."""
        table = np.zeros((codes.max() + 1, len(self.group_names)), int)
        np.add.at(table, (codes, self.group), 1)
        return table
