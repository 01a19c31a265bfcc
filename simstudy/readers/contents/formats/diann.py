"""DIA-NN's matrices: a few columns on the protein or precursor, then one for each run's file."""

from simstudy.readers.contents.file_names import short_names
from simstudy.readers.contents.formats.format import Format, one_quantity
from simstudy.readers.tables.table import Table

_DESCRIPTIONS = {
    *("Protein.Group", "Protein.Ids", "Protein.Names", "Genes", "First.Protein.Description"),
    *("N.Sequences", "N.Proteotypic.Sequences", "Proteotypic"),
    *("Stripped.Sequence", "Modified.Sequence", "Precursor.Charge", "Precursor.Id"),
}


def recognise(table: Table) -> Format | None:
    if "Protein.Group" not in table.header:
        return None
    if {"Run", "Precursor.Quantity"} <= set(table.header):
        raise table.error("this is DIA-NN's long report, with a row for each run. Give its pg_matrix.tsv.")
    runs = [name for name in table.header if name and name not in _DESCRIPTIONS and "Q.Value" not in name]
    samples = dict(zip(runs, short_names(runs), strict=True))
    return one_quantity("DIA-NN output", table.header, samples, ["Precursor.Id", "Protein.Group"])
