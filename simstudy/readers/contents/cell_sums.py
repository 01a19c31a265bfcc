"""The counts of single cells, summed by unit from a stored matrix that is never held whole."""

from bisect import bisect_left, bisect_right
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

# Values read at a time. The more, the more cells of one unit are summed in one step.
PIECE = 2**24
BLOCK = 2**18  # values worked on at a time, which stay in the processor's cache
_SPARE = 8
_EXACT = 2.0**24  # single precision has every whole number up to this
_Report = Callable[[float], None]  # is told the share that is done


class Sums(NamedTuple):
    counts: np.ndarray  # (units, genes)
    squares: tuple[np.ndarray, np.ndarray] | None  # summed: those of the counts, and of each cell's total


class NotCountsError(Exception):
    def __init__(self, value: float, cell: int) -> None:
        self.value, self.cell = value, cell


def arrays_of(stored: Any) -> list[Any]:
    """The data, indices and pointers of a sparse matrix, in memory or on the disk; none of a dense one.

    Slices of anndata's matrix on the disk would each take fresh memory, and their indices go unchecked.
    """
    names = ("data", "indices", "indptr") if hasattr(stored, "format") else ()
    return [stored.group[name] if hasattr(stored, "group") else getattr(stored, name) for name in names]


def sum_cells(stored: Any, unit: np.ndarray, genes: np.ndarray, *, squares: bool, report: _Report) -> Sums:
    """`stored` is dense, CSR or CSC. `unit` numbers each cell's unit from 0, with -1 to leave it out.

    `genes` tells which to keep.
    """
    units = int(unit.max()) + 1
    sums, sizes = np.zeros((1 + squares, units, len(genes))), np.zeros(len(unit))
    add = {"csr": _add_rows, "csc": _add_columns}[stored.format] if arrays_of(stored) else _add_dense
    add(stored, unit, genes, sums, sizes, report)
    sums = sums if genes.all() else sums[:, :, genes]
    return Sums(sums[0], (sums[1], np.bincount(unit + 1, sizes * sizes)[1:]) if squares else None)


def _add_dense(
    stored: Any, unit: np.ndarray, kept: np.ndarray, sums: np.ndarray, sizes: np.ndarray, report: _Report
) -> None:
    starts = np.arange(len(unit) + 1) * stored.shape[1]
    for first, last in _spans(starts, PIECE):
        report(first / len(unit))
        piece = np.asarray(stored[first:last])
        for rows, units, bounds in _by_unit(unit[first:last], np.diff(starts[first : last + 1])):
            block = piece[rows]
            block[:, ~kept] = 0
            if (wrong := _first_non_count(block)) is not None:
                raise NotCountsError(block.flat[wrong], first + rows[wrong // block.shape[1]])
            values = block.astype(float)
            sizes[first + rows] = values.sum(axis=1)
            members = sparse.csr_array((np.ones(len(rows)), np.arange(len(rows)), bounds))
            sums[0, units] += members @ values
            if len(sums) > 1:
                sums[1, units] += members @ np.square(values)


def _add_rows(
    stored: Any, unit: np.ndarray, kept: np.ndarray, sums: np.ndarray, sizes: np.ndarray, report: _Report
) -> None:
    genes, keeps_all = len(kept), kept.all()
    for first, piece in _pieces(stored, len(unit), genes, report):
        for rows, units, bounds in _by_unit(unit[first : first + piece.shape[0]], np.diff(piece.indptr)):
            block = piece[rows]
            _check_indices(block.indices, genes)
            if not keeps_all:
                block.data[~kept[block.indices]] = 0
            if (wrong := _first_non_count(block.data)) is not None:
                row = np.searchsorted(block.indptr, wrong, "right") - 1
                raise NotCountsError(block.data[wrong], first + rows[row])
            values = _summable(block.data, len(rows))
            if len(sums) > 1:
                filled = np.flatnonzero(np.diff(block.indptr))
                sizes[first + rows[filled]] = np.add.reduceat(values, block.indptr[filled])
            by_unit = sparse.csr_array((values, block.indices, block.indptr[bounds]), (len(units), genes))
            for total, added in zip(sums, _filled_in(by_unit), strict=False):
                for at, row in zip(units, added, strict=True):
                    total[at] += row


def _add_columns(
    stored: Any, unit: np.ndarray, kept: np.ndarray, sums: np.ndarray, sizes: np.ndarray, report: _Report
) -> None:
    _, units, genes = sums.shape
    # The cells left out go to spare slots: to several, since additions to one would wait for each other.
    slot = np.where(unit < 0, units + np.arange(len(unit)) % _SPARE, unit).astype(np.int32)
    for first, piece in _pieces(stored, genes, len(unit), report):
        _check_indices(piece.indices, len(unit))
        for gene in np.flatnonzero(~kept[first : first + piece.shape[0]]):
            piece.data[piece.indptr[gene] : piece.indptr[gene + 1]] = 0
        for start, end in _spans(piece.indptr, BLOCK):
            part = slice(piece.indptr[start], piece.indptr[end])
            data, cells = piece.data[part], piece.indices[part]
            if (wrong := _first_non_count(data)) is not None:
                raise NotCountsError(data[wrong], cells[wrong])
            values, slots = data.astype(float), slot.take(cells)
            starts = piece.indptr[start : end + 1] - part.start
            by_unit = sparse.csr_array((values, slots, starts), (end - start, units + _SPARE))
            for total, added in zip(sums, _filled_in(by_unit), strict=False):
                total[:, first + start : first + end] = added[:, :units].T
        if len(sums) > 1:
            sizes += np.ones(piece.shape[0], np.float32) @ piece


def _pieces(stored: Any, lines: int, width: int, report: _Report) -> Iterator[tuple[int, sparse.csr_array]]:
    """Runs of a sparse matrix's rows, or of its columns, each with the position of its first."""
    *arrays, stored_starts = arrays_of(stored)
    lengths = np.diff(starts := stored_starts[:].astype(np.int64))
    fits = len(lengths) == lines and starts[0] == 0 and starts[-1] <= min(map(len, arrays))
    if not (fits and lengths.min() >= 0 and lengths.max() <= width):
        raise ValueError("the sparse matrix's pointers are wrong")
    # Fresh memory for each piece would cost as much as the reading.
    room = min(max(PIECE, width), starts[-1])
    buffers = [np.empty(room, _computable(arrays[0].dtype)), np.empty(room, np.int32)]
    for first, last in _spans(starts, PIECE):
        report(first / lines)
        if not (count := starts[last] - starts[first]):
            continue
        for array, buffer in zip(arrays, buffers, strict=True):
            if isinstance(array, np.ndarray):
                buffer[:count] = array[starts[first] : starts[last]]
            else:
                array.read_direct(buffer, np.s_[starts[first] : starts[last]], np.s_[:count])
        pointers = (starts[first : last + 1] - starts[first]).astype(np.int32)
        yield (
            first,
            sparse.csr_array((buffers[0][:count], buffers[1][:count], pointers), (last - first, width)),
        )


def _computable(dtype: np.dtype) -> np.dtype:
    """scipy takes neither half precision nor another machine's byte order."""
    return np.dtype(np.float32) if dtype == np.float16 else dtype.newbyteorder("=")


def _spans(starts: np.ndarray, most: int) -> Iterator[tuple[int, int]]:
    """Runs of lines with at most this many values, or of one line."""
    first = 0
    while first < len(starts) - 1:
        last = max(first + 1, int(np.searchsorted(starts, starts[first] + most, "right")) - 1)
        yield first, last
        first = last


def _by_unit(unit: np.ndarray, lengths: np.ndarray) -> Iterator[tuple[np.ndarray, list[int], np.ndarray]]:
    """Blocks of rows in the order of their units; those units; and where each one's rows start and end."""
    ordered = np.argsort(unit, kind="stable")[np.count_nonzero(unit < 0) :]
    units, starts = (found.tolist() for found in np.unique(unit[ordered], return_index=True))
    for first, last in _spans(np.append(0, np.cumsum(lengths[ordered])), BLOCK):
        low, high = bisect_right(starts, first), bisect_left(starts, last)
        yield ordered[first:last], units[low - 1 : high], np.array([first, *starts[low:high], last]) - first


def _summable(counts: np.ndarray, cells: int) -> np.ndarray:
    """Single precision is faster, and serves where the sums are exact. Squares are then right to 5 digits."""
    is_exact = float(counts.max(initial=0)) * cells < _EXACT
    return counts.astype(np.float32 if is_exact else float, copy=False)


def _filled_in(matrix: sparse.csr_array) -> Iterator[np.ndarray]:
    """The sums, and on request those of the squares: scipy adds the values of a row that share a place."""
    yield matrix.toarray()
    np.square(matrix.data, out=matrix.data)
    yield matrix.toarray()


def _check_indices(indices: np.ndarray, width: int) -> None:
    """scipy would write wherever they point. Seen without its sign, a negative one is large."""
    if indices.view(f"u{indices.itemsize}").max(initial=0) >= width:
        raise ValueError("the sparse matrix's indices are out of range")


def _first_non_count(values: np.ndarray) -> int | None:
    if not values.size or values.dtype.kind in "ub":
        return None
    if values.min() >= 0 and values.max() < np.inf and (values.dtype.kind == "i" or _are_whole(values).all()):
        return None
    return int(np.argmin((values >= 0) & np.isfinite(values) & _are_whole(values)))


def _are_whole(values: np.ndarray) -> np.ndarray:
    return np.rint(values) == values
