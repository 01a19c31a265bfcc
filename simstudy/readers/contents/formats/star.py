"""STAR's ReadsPerGene.out.tab: four rows of other reads, then each gene's counts under three protocols."""

import numpy as np

from simstudy.readers.contents.formats.format import Format, SampleFiles, refuse_sample_file
from simstudy.readers.reading import STRANDS, Reading
from simstudy.readers.tables.table import Table

# STAR writes no header. These are the headings in the copies of the Genomic Data Commons.
_HEADER = ["gene_id", "unstranded", "stranded_first", "stranded_second"]
_SUMMARY = "N_(unmapped|multimapping|noFeature|ambiguous)$"
# Unstranded libraries put half of their reads on each strand, and stranded ones over 90% on one.
_STRANDED_SHARE = 0.8


def _is_sample_file(_: str, first_rows: list[list[str]]) -> bool:
    if first_rows[0][0] == "N_unmapped":
        return len(first_rows[0]) == len(_HEADER)
    return any(set(_HEADER) <= set(row) for row in first_rows[:2])


GENES = SampleFiles(
    "STAR",
    _is_sample_file,
    counts=_HEADER[1:],
    missing_header=lambda first_row: _HEADER if first_row[0] == "N_unmapped" else None,
)


def recognise(table: Table) -> Format | None:
    if table.header[0] == "N_unmapped":
        refuse_sample_file(table, "STAR")
    rows = table.rows_matching(_SUMMARY)
    return Format("STAR counts", "counts", {"STAR's summary": rows}) if rows else None


def choose_strand(totals: np.ndarray, source: str, reading: Reading) -> int:
    """The position in `STRANDS`. `totals` holds each sample's reads in genes under the three protocols."""
    stranded = totals[:, 1:].sum(axis=1)
    forward = totals[stranded > 0, 1] / stranded[stranded > 0]
    seen = {1 if share > _STRANDED_SHARE else 2 if share < 1 - _STRANDED_SHARE else 0 for share in forward}
    likeliest = min(seen) if len(seen) == 1 else 0
    low, high = (f"{share:.0%}" for share in np.quantile(forward if len(forward) else [0], [0, 1]))
    evidence = f"{low if low == high else f'{low} to {high}'} of a sample's reads are on the forward strand"
    chosen = likeliest if reading.strand is None else STRANDS.index(reading.strand)
    taken = f"STAR's {STRANDS[chosen]} counts (column {chosen + 2} of ReadsPerGene) were taken"
    if reading.strand is None:
        mixed = " The samples seem to differ in protocol." if len(seen) > 1 else ""
        remedy = "--strand unstranded, forward or reverse overrides this."
        reading.doubt(source, f"{taken}, since {evidence}.{mixed}", remedy)
    elif chosen not in (0, likeliest):
        reading.doubt(source, f"{taken} as asked, but {evidence}.", "Check --strand.")
    else:
        reading.note(f"{taken}.")
    return chosen
