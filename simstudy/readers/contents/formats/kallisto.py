"""kallisto: abundance.tsv for each sample, with a row for each transcript."""

from simstudy.readers.contents.formats.format import Format, SampleFiles, refuse_sample_file
from simstudy.readers.tables.table import Table

_HEADER = ["target_id", "length", "eff_length", "est_counts", "tpm"]

TRANSCRIPTS = SampleFiles(
    "kallisto",
    # With --plaintext, each bootstrap has a file of the same layout.
    lambda name, rows: set(_HEADER) <= set(rows[0]) and not name.startswith("bs_abundance"),
    names="target_id",
    counts=["est_counts"],
    of_transcripts=True,
)


def recognise(table: Table) -> Format | None:
    if table.header == _HEADER:
        refuse_sample_file(table, "kallisto")
    return None
