"""Salmon: quant.sf for each sample, and the tables that tximport and nf-core merge from those."""

from pathlib import Path

from simstudy.readers.contents.formats.format import Format, SampleFiles, refuse_sample_file
from simstudy.readers.tables.table import Table

_HEADER = ["Name", "Length", "EffectiveLength", "TPM", "NumReads"]
_MERGED_HEADINGS = (["gene_id", "gene_name"], ["tx", "gene_id"])


GENES = SampleFiles("Salmon", lambda name, rows: rows[0] == _HEADER and ".genes." in name)
TRANSCRIPTS = SampleFiles("Salmon", lambda _, rows: rows[0] == _HEADER, of_transcripts=True)


def recognise(table: Table) -> Format | None:
    if table.header == _HEADER:
        refuse_sample_file(table, "Salmon")
    # Many tables have these headings, so the file's name must agree.
    name = Path(table.source).name.casefold()
    if table.header[:2] in _MERGED_HEADINGS and "salmon" in name and "counts" in name:
        return Format("Salmon's merged counts", "counts", other_columns=table.header[:2])
    return None
