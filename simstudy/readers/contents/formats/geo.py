"""Series matrices of the Gene Expression Omnibus (GEO): a long preamble, then the table between two marks."""

from simstudy.readers.contents.formats.format import Format
from simstudy.readers.tables.table import Table


def recognise(table: Table) -> Format | None:
    return Format("a GEO series matrix", other_columns=["ID_REF"]) if table.titles else None
