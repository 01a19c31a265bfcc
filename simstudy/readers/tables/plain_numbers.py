"""The quick way to numbers: NumPy parses the rows, and gives up at any cell that needs a judgement."""

import warnings
from collections.abc import Callable, Sequence

import numpy as np

from simstudy.readers.tables.rows import JOINT

_BLOCK_CELLS = 250_000
_COMMON_GAPS = ("", "NA", "null")


def plain_numbers(
    rows: list[str], columns: Sequence[int], mark: str | None, report: Callable[[float], None]
) -> np.ndarray | None:
    """Shape (columns, rows), or None. Where no decimal `mark` is known, only whole numbers are taken."""
    values = np.empty((len(columns), len(rows)))
    step = max(_BLOCK_CELLS // (rows[0].count(JOINT) + 1), 16)
    readers = [_whole_numbers, *([_fractions, _with_gaps] if mark else [])]
    for first in range(0, len(rows), step):
        report(first / len(rows))
        block = rows[first : first + step]
        if mark == ",":  # a point among such numbers must fail
            block = [row.replace(".", "?").replace(",", ".") for row in block]
        while True:
            try:
                values[:, first : first + step] = readers[0](block, columns).T
                break
            except (ValueError, Warning):
                del readers[0]  # the next block would fail in the same way
                if not readers:
                    return None
    return values


def _whole_numbers(block: list[str], columns: Sequence[int]) -> np.ndarray:
    return _parsed(block, columns, np.int64)


def _fractions(block: list[str], columns: Sequence[int]) -> np.ndarray:
    return _parsed(block, columns, np.float64)


def _with_gaps(block: list[str], columns: Sequence[int]) -> np.ndarray:
    rows = [f"{JOINT}{row}{JOINT}" for row in block]
    for gap in _COMMON_GAPS:
        old, new = f"{JOINT}{gap}{JOINT}", f"{JOINT}nan{JOINT}"
        # Twice, since neighbouring gaps share a joint.
        rows = [row.replace(old, new).replace(old, new) if old in row else row for row in rows]
    return _fractions(rows, [column + 1 for column in columns])


def _parsed(block: list[str], columns: Sequence[int], kind: type) -> np.ndarray:
    with warnings.catch_warnings(action="error"):  # an older NumPy only warns as it cuts 1.5 to 1
        return np.loadtxt(block, kind, comments=None, delimiter=JOINT, usecols=columns, ndmin=2)
