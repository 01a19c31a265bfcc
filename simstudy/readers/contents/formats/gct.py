"""GCT: a version line, a line of sizes, then the table. Version 1.3 describes samples in its first rows."""

from simstudy.readers.contents.formats.format import Format
from simstudy.readers.tables.preambles import gct_sizes
from simstudy.readers.tables.table import Table


def recognise(table: Table) -> Format | None:
    if not (sizes := gct_sizes(table.aside.remarks)):
        return None
    genes, samples, gene_columns, sample_rows = sizes
    found = len(table) - sample_rows, len(table.header) - 1 - gene_columns
    doubt = (
        f"the second line promises {genes:,} genes and {samples:,} samples, but there are {found[0]:,} and "
        f"{found[1]:,}, so the file may be edited or cut short."
    )
    return Format(
        f"GCT {table.aside.remarks[0][0].strip('# ')}",
        other_rows={"GCT's description of the samples": range(min(sample_rows, len(table)))},
        other_columns=table.header[: 1 + gene_columns],
        gene_column=table.header[0],
        doubt=None if found == (genes, samples) else doubt,
    )
