"""featureCounts: the command in a comment, six columns on the gene, then one for each BAM file."""

from simstudy.readers.contents.formats.format import Format, SampleFiles
from simstudy.readers.tables.table import Table

_GENE_HEADINGS = ["geneid", "chr", "start", "end", "strand", "length"]


GENES = SampleFiles("featureCounts", lambda _, rows: any(row[:2] == ["Geneid", "Chr"] for row in rows[:2]))


def recognise(table: Table) -> Format | None:
    if table.header[0] == "Status" and table.rows_matching("Unassigned_"):
        raise table.error("this is featureCounts' summary. The counts are in the file without .summary.")
    own = {name: table.header[at] for at, name in enumerate(table.header_words) if name in _GENE_HEADINGS}
    if len(own) < len(_GENE_HEADINGS):
        return None
    return Format("featureCounts output", "counts", other_columns=own.values(), gene_column=own["geneid"])
