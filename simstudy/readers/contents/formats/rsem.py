"""RSEM: a .genes.results and an .isoforms.results file for each sample. Options add further columns."""

from simstudy.readers.contents.formats.format import Format, SampleFiles, refuse_sample_file
from simstudy.readers.tables.table import Table

_OWN_HEADINGS = {"gene_id", "effective_length", "expected_count"}

GENES = SampleFiles(
    "RSEM",
    lambda _, rows: {*_OWN_HEADINGS, "transcript_id(s)"} <= set(rows[0]),
    names="gene_id",
    counts=["expected_count"],
)
TRANSCRIPTS = SampleFiles(
    "RSEM",
    lambda _, rows: {*_OWN_HEADINGS, "transcript_id"} <= set(rows[0]),
    names="transcript_id",
    counts=["expected_count"],
    of_transcripts=True,
)


def recognise(table: Table) -> Format | None:
    if _OWN_HEADINGS.issubset(table.header):
        refuse_sample_file(table, "RSEM")
    if table.header[:2] == ["gene_id", "transcript_id(s)"]:  # nf-core merges TPM under these headings too
        return Format("RSEM's merged table", other_columns=table.header[:2], gene_column="gene_id")
    return None
