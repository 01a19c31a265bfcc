"""Salmon: quant.sf for each sample, and the tables that tximport and nf-core merge from those."""

from dataclasses import replace
from pathlib import Path

from simstudy.readers.contents.formats.format import Format, SampleFiles, refuse_sample_file
from simstudy.readers.tables.table import Table

_HEADER = ["Name", "Length", "EffectiveLength", "TPM", "NumReads"]
_MERGED_HEADINGS = (["gene_id", "gene_name"], ["tx", "gene_id"])


TRANSCRIPTS = SampleFiles(
    "Salmon", lambda _, rows: set(_HEADER) <= set(rows[0]), "Name", ["NumReads"], of_transcripts=True
)
GENES = replace(
    TRANSCRIPTS,
    matches=lambda name, rows: ".genes." in name and TRANSCRIPTS.matches(name, rows),
    of_transcripts=False,
)


def recognise(table: Table) -> Format | None:
    if table.header == _HEADER:
        refuse_sample_file(table, "Salmon")
    # Many tables have these headings, so the file's name must agree.
    name = Path(table.source).name.casefold()
    if table.header[:2] in _MERGED_HEADINGS and "salmon" in name and "counts" in name:
        return Format("Salmon's merged counts", "counts", other_columns=table.header[:2])
    return None
