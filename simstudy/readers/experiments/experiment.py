"""Expression values under a design: what reading gives."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from simstudy.procedures.design import Design
from simstudy.readers.names import counted, listing

if TYPE_CHECKING:
    from simstudy.readers.experiments.terms import Terms

_MOST_NAMED = 200


class Unmerged(NamedTuple):
    values: np.ndarray  # (samples, genes)
    unit: np.ndarray  # each sample's row among the experiment's values


class SummedCells(NamedTuple):
    """What is kept of the single cells of one type, beside each donor's pseudobulk counts."""

    types: int  # in the file. With one, its share is unknown
    of_type: np.ndarray  # cells of each unit in the groups that were read, with those left out for too few
    of_all: np.ndarray  # their cells of every type
    group: np.ndarray  # their groups' numbers
    summed: np.ndarray  # (replicates,): the cells in each row of the experiment's values
    size_squares: np.ndarray  # (replicates,): the sum over those cells of the square of a cell's UMIs
    count_squares: np.ndarray  # (replicates, genes): the sum over them of the square of a cell's count


@dataclass(frozen=True)
class Experiment:
    """Expression values, and how their samples are arranged.

    Attributes
    ----------
    genes : list of str
        In the input's row order. A name may be repeated.
    values : ndarray of shape (samples, genes)
        NaN marks a missing value.
    samples : list of str
        In order of group and then of name, with s2 before s10. A file's path is cut short.
        With `unit`, these are the units.
    group_names : list of str
        The control first, and a contrast's treatment last. With a `predictor` there is one.
    source : str
        The matrix's path, or "matrix" for a data frame.
    counts : bool
        The values are raw read counts, not logarithms.
    notes : list of str
        What was recognised and assumed in reading, in short sentences.
    cautions : tuple of str
        Each warning of reading that bears on a result: a sentence that can stand in a methods
        paragraph, and after it any advice.
    inputs : tuple of Path
        Every file that was read. `input_files` gives them before the reading.
    symbols : list of str or None
        The genes' symbols, if the input has them beside their names.
    unmerged : Unmerged or None
        With `unit`, the samples as they were read, unless they are single cells.
    cells : SummedCells or None
        If the values are pseudobulk counts, unless `cell_squares` was turned off.
    shares : bool
        The `genes` are cell types, and the values their numbers of cells.
    cell_type : str or None
        The type that was asked for, as the input spells it.
    """

    genes: list[str]
    values: np.ndarray
    samples: list[str]
    group_names: list[str]
    terms: "Terms"
    source: str
    counts: bool = False
    notes: list[str] = field(default_factory=list)
    cautions: tuple[str, ...] = ()
    inputs: tuple[Path, ...] = ()
    symbols: list[str] | None = None
    unmerged: Unmerged | None = None
    cells: SummedCells | None = None
    shares: bool = False
    cell_type: str | None = None

    @property
    def noun(self) -> str:
        """What each of `genes` is."""
        return "cell type" if self.shares else "gene"

    @property
    def design(self) -> Design:
        return self.terms.design

    @property
    def by_group(self) -> list[np.ndarray]:
        return self.design.split(self.values)

    @property
    def members(self) -> list[list[str]]:
        """Each group's samples."""
        names = iter(self.samples)
        return [[next(names) for _ in range(size)] for size in self.design.sizes]

    @property
    def subgroups(self) -> dict[str, np.ndarray]:
        """Which samples are in each group; of an interaction, in each group at each of its levels."""
        groups = {name: self.design.group == group for group, name in enumerate(self.group_names)}
        crossed = {
            f"{name}, {level}": members & (self.design.crossed == code)
            for name, members in groups.items()
            for code, level in enumerate(self.terms.crossed_levels)
        }
        return crossed or groups

    @property
    def contrast(self) -> str:
        """What a gene's difference is."""
        if self.terms.predictor:
            return f"the slope per unit of {self.terms.predictor}"
        if self.design.tested > 1:
            return "the highest group minus the lowest"
        difference = f"{self.group_names[-1]} minus {self.group_names[0]}"
        if levels := self.terms.crossed_levels:
            return f"{difference} at {levels[1]}, less the same at {levels[0]}"
        return difference

    def describe(self) -> list[str]:
        """What was read, for the user to check."""
        what = counted(len(self.genes), self.noun)
        lines = [f"Read {what} from {self.source}{', as read counts' * self.counts}."]
        for name, samples in zip(self.group_names, self.members, strict=True):
            lines.append(f"{name}: {counted(len(samples), 'sample')} ({listing(samples, _MOST_NAMED, str)}).")
        return lines + self.notes
