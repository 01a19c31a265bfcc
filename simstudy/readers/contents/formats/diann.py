"""DIA-NN's matrices: a few columns on the gene, protein or precursor, then one for each run's file."""

import re

from simstudy.readers.contents.file_names import short_names
from simstudy.readers.contents.formats.format import Format, one_quantity
from simstudy.readers.tables.table import Table

_DESCRIPTIONS = {
    *("Protein.Group", "Protein.Ids", "Protein.Names", "Genes", "First.Protein.Description"),
    *("N.Sequences", "N.Proteotypic.Sequences", "Proteotypic"),
    *("Stripped.Sequence", "Modified.Sequence", "Precursor.Charge", "Precursor.Id"),
}
_RUN_FILE = re.compile(r"\.(raw|d|mzml|wiff|dia)$", re.IGNORECASE)


def recognise(table: Table) -> Format | None:
    if {"Run", "Precursor.Quantity"} <= set(table.header):
        raise table.error("this is DIA-NN's long report, with a row for each run. Give its pg_matrix.tsv.")
    # Before version 1.9, the matrices of genes have no other description.
    of_genes = "Genes" in table.header and (
        "N.Sequences" in table.header
        or all(_RUN_FILE.search(name) for name in table.header if name != "Genes")
    )
    if "Protein.Group" not in table.header and not of_genes:
        return None
    runs = [name for name in table.header if name and name not in _DESCRIPTIONS and "Q.Value" not in name]
    samples = dict(zip(runs, short_names(runs), strict=True))
    return one_quantity("DIA-NN output", table.header, samples, ["Precursor.Id", "Protein.Group", "Genes"])
