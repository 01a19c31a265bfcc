"""Salmon: quant.sf for each sample, and the tables that tximport and nf-core merge from those."""

from pathlib import Path

from simstudy.readers.contents.formats.format import Format
from simstudy.readers.tables.table import Table

HEADER = ["Name", "Length", "EffectiveLength", "TPM", "NumReads"]
_MERGED_HEADINGS = (["gene_id", "gene_name"], ["tx", "gene_id"])


def is_sample_file(first_rows: list[list[str]]) -> bool:
    return first_rows[0] == HEADER


def is_by_gene(path: Path) -> bool:
    return ".genes." in path.name


def recognise(table: Table) -> Format | None:
    if table.header == HEADER:
        raise table.error("this is Salmon's file for one sample. Give the folder that holds all of them.")
    # Many tables have these headings, so the file's name must agree.
    name = Path(table.source).name.casefold()
    if table.header[:2] in _MERGED_HEADINGS and "salmon" in name and "counts" in name:
        return Format("Salmon's merged counts", "counts", other_columns=table.header[:2])
    return None
