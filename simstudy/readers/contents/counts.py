"""Whether values can be read counts, and whether they look it."""

from collections.abc import Sequence

import numpy as np

from simstudy.errors import input_error, quoted
from simstudy.readers.contents.formats.format import Kind
from simstudy.readers.names import counted, listing
from simstudy.readers.reading import Reading
from simstudy.readers.tables.table import Table

# No scanner or sequencer yields 2**32, so log2 values stay below this.
LARGEST_LOG = 32
# The typical gene has hundreds of reads, and the typical protein an intensity of millions.
_LARGEST_TYPICAL_COUNT = 1e5
# Salmon shares out only the reads that fit several genes, so many of its counts stay whole. Scaled
# values are whole by chance alone: one in ten, if they are rounded to one decimal.
_WHOLE_SHARE_OF_COUNTS = 0.25


def look_like_counts(present: np.ndarray) -> bool:
    positive = present[present > 0]
    if not len(positive) or present.min() < 0 or np.median(positive) > _LARGEST_TYPICAL_COUNT:
        return False
    return _whole_share(positive) >= (_WHOLE_SHARE_OF_COUNTS if positive.max() > LARGEST_LOG else 1)


def _whole_share(positive: np.ndarray) -> float:
    return float(np.mean(positive == np.round(positive)))


def refuse_non_counts(values: np.ndarray, table: Table, columns: Sequence[int]) -> None:
    if values.min() >= 0:
        return
    for wrong, what, remedy in (
        (values < 0, "negative value", "If these are logarithms, leave out --counts."),
        (np.isnan(values), "missing value", "Write 0 where a gene has no reads."),
    ):
        if wrong.any():
            row, position = np.argwhere(wrong.T)[0]
            where = f"the first in column {quoted(table.header[columns[position]])}"
            raise table.error(f"{counted(wrong.sum(), what)} among the counts, {where}. {remedy}", row)


def check_libraries(
    values: np.ndarray, names: Sequence[str], source: str, kind: Kind | None, reading: Reading
) -> None:
    totals = values.sum(axis=1)
    if empty := [name for name, total in zip(names, totals, strict=True) if not total]:
        cause = f"the library is empty for {listing(empty)}. Take such samples out of their group."
        raise input_error(cause, source)
    # A sample at a time, which stays in the processor's cache.
    fractions = sum(np.count_nonzero(sample != np.rint(sample)) for sample in values)
    whole = 1 - fractions / np.count_nonzero(values) if fractions else 1
    fractional = "" if whole == 1 else " Fractional counts are kept as they are."
    reading.note(
        f"The values are read counts, {totals.min():,.0f} to {totals.max():,.0f} a sample.{fractional}"
    )
    if likeness := _other_likeness(values, totals, whole, kind):
        remedy = "--counts needs raw counts, whose size tells their precision."
        reading.doubt(source, f"the values were taken as counts, but look like {likeness}.", remedy)


def _other_likeness(values: np.ndarray, totals: np.ndarray, whole: float, kind: Kind | None) -> str | None:
    if kind == "intensities":
        return "protein intensities, by the table's headings"
    if np.allclose(totals, 1e6, rtol=0.01):
        return "TPM or CPM: each sample sums to a million"
    if whole >= _WHOLE_SHARE_OF_COUNTS or kind == "counts":
        return None
    if values.max() < LARGEST_LOG:
        return f"logarithms: few are whole, and none exceeds {values.max():g}"
    return "FPKM, TPM, CPM or normalised counts: few are whole numbers"
