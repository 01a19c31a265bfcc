"""The two ways in which a table's cells are kept. Each gives any column, but only on request."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property
from itertools import compress
from typing import TypeAlias

import numpy as np

from simstudy.readers.tables.rows import JOINT

# Text with one cell on each line, or floats. One string is searched far faster than many.
Column: TypeAlias = str | np.ndarray
STARTING_ROWS = 500  # enough to tell what a column holds
_BLOCK_ROWS = 100  # going down whole columns would miss the processor's cache at every cell


@dataclass(frozen=True)
class Listed:
    """Columns side by side, as a data frame or a folder has them."""

    columns: Sequence[Column]

    def whole(self, columns: Sequence[int]) -> list[Column]:
        return [self.columns[column] for column in columns]

    def start(self, column: int) -> Column:
        cells = self.columns[column]
        if isinstance(cells, str):
            return "\n".join(cells[: 100 * STARTING_ROWS].split("\n")[:STARTING_ROWS])
        return cells[:STARTING_ROWS]

    def last_text(self, column: int) -> str:
        cells = self.columns[column]
        return cells[cells.rfind("\n") + 1 :] if isinstance(cells, str) else ""

    def picked(self, columns: Sequence[int]) -> "Listed":
        return Listed(self.whole(columns))

    def only(self, kept: np.ndarray) -> "Listed":
        flags = kept.tolist()
        return Listed(
            [
                "\n".join(compress(cells.split("\n"), flags)) if isinstance(cells, str) else cells[kept]
                for cells in self.columns
            ]
        )


@dataclass(frozen=True)
class Packed:
    """Rows of one width, each a single string. Most cells are numbers, and need never become strings."""

    rows: list[str]
    width: int
    _split: dict[int, str] = field(default_factory=dict)

    def whole(self, columns: Sequence[int]) -> list[Column]:
        if wanted := sorted(set(columns) - self._split.keys()):
            self._split.update(zip(wanted, self._transposed(self.rows, wanted), strict=True))
        return [self._split[column] for column in columns]

    def start(self, column: int) -> str:
        return self._starts[column]

    def last_text(self, column: int) -> str:
        return self._last[column]

    def picked(self, columns: Sequence[int]) -> "Packed":
        split = (row.split(JOINT) for row in self.rows)
        return Packed([JOINT.join([cells[at] for at in columns]) for cells in split], len(columns))

    def only(self, kept: np.ndarray) -> "Packed":
        return Packed(list(compress(self.rows, kept.tolist())), self.width)

    @cached_property
    def _starts(self) -> list[str]:
        return self._transposed(self.rows[:STARTING_ROWS], range(self.width))

    @cached_property
    def _last(self) -> list[str]:
        return self.rows[-1].split(JOINT)

    def _transposed(self, rows: list[str], columns: Sequence[int]) -> list[str]:
        """Rows are split from the nearer end, and only as far as the columns reach."""
        from_left = columns[-1] < self.width - columns[0]
        pieces: list[list[str]] = [[] for _ in columns]
        for first in range(0, len(rows), _BLOCK_ROWS):
            block = [
                row.split(JOINT, columns[-1] + 1) if from_left else row.rsplit(JOINT, self.width - columns[0])
                for row in rows[first : first + _BLOCK_ROWS]
            ]
            cells = list(zip(*block, strict=True))
            for piece, column in zip(pieces, columns, strict=True):
                piece.append("\n".join(cells[column if from_left else column - self.width]))
        pieces.reverse()
        return ["\n".join(pieces.pop()) for _ in columns]


Columns: TypeAlias = Listed | Packed
